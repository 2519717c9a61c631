"""Dask's scheduler, with a web server that answers only under a secret path.

The secret is in the path and not in a cookie, since a browser sends a cookie to every port of the host, and on a shared
machine other users have some of those.
"""

import secrets
from typing import Any

from distributed import Scheduler
from distributed.http import health, statics
from distributed.utils import format_dashboard_link
from tornado import routing, web

_REFUSAL = "This dashboard needs its whole link, with the secret. `csemdist runs --scheduler ADDRESS` prints it.\n"


class PrivateScheduler(Scheduler):
    """The web server listens from within `__init__`, so a preload would come too late to guard it."""

    def __init__(self, **options: Any) -> None:
        self._secret = secrets.token_hex(16)
        super().__init__(**options, http_prefix=f"/{self._secret}")

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        super().start_http_server(*arguments, **options)
        self.http_server.request_callback = _Gate(self.http_application, self._secret)

    @property
    def secret_link(self) -> str:
        """The link to the dashboard's first page."""
        host = self.http_server.address
        if host in ("0.0.0.0", "::"):
            host = "localhost"
        root = format_dashboard_link(host, self.http_server.port).removesuffix("status").rstrip("/")
        return f"{root}/{self._secret}/status"


class _Gate(routing.Router):
    """Passes on the requests under the secret path. Dask's own `/` and `/sitemap.json` would give that path away."""

    def __init__(self, application: web.Application, secret: str) -> None:
        self._inside = application
        # Some of Dask's pages look for its style sheets at the root.
        public: list[Any] = [*health.routes, *statics.routes]
        self._outside = web.Application([*public, (".*", _Refusal)], log_function=lambda _: None)
        self._prefix = f"/{secret}/".encode()

    def find_handler(self, request: Any, **options: Any) -> Any:
        knows_secret = secrets.compare_digest(request.path.encode()[: len(self._prefix)], self._prefix)
        application = self._inside if knows_secret else self._outside
        return application.find_handler(request, **options)


class _Refusal(web.RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(_REFUSAL)
