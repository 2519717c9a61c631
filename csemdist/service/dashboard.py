"""The csemdist page on the scheduler's own web server. It reads the scheduler's memory, never a store."""

import json
from importlib.resources import files
from typing import Any

from distributed.http.utils import RequestHandler

from csemdist.service import tls_sockets
from csemdist.service.coordinators import coordinators

PAGE = "csemdist"
_POLICY = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:"
_FILES = {
    name: (kind, (files(__package__) / file).read_bytes())
    for name, kind, file in (("", "text/html", "dashboard.html"), (".js", "text/javascript", "dashboard.js"))
}


class _Handler(RequestHandler):
    def get(self, suffix: str) -> None:
        if suffix == ".json":
            runs = [run.snapshot() | run.progress.figures() for run in reversed(coordinators(self.server).values())]
            kind, content = "application/json", json.dumps({"workers": len(self.server.workers), "runs": runs}).encode()
        else:
            kind, content = _FILES[suffix]
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.write(content)


def dask_setup(scheduler: Any) -> None:
    """Add the page. This is a preload, and the first submission to any other scheduler calls it too."""
    tls_sockets.dask_setup(scheduler)
    if not scheduler.extensions.get("csemdist-page"):
        scheduler.extensions["csemdist-page"] = True
        scheduler.http_application.add_handlers(
            ".*", [(rf".*/{PAGE}(|\.js|\.json)", _Handler, {"dask_server": scheduler})]
        )
