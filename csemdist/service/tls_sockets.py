"""TLS sockets whose faults stay their own.

With OpenSSL 3.4 or later, Python leaves a broken pipe in the thread's queue of errors, and raises it again on the next
connection that has to wait (python/cpython#148594). One client that hangs up could then cut off a worker.

Only the contexts of a cluster are given these sockets. The rest of the process keeps Python's.
"""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Security
from distributed.comm.tcp import TLSListener


@contextmanager
def _leaving_no_error() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not isinstance(error, ssl.SSLError):
            with suppress(ssl.SSLError):  # Python empties the queue only when it raises one of these.
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("none at all")
        raise


class _Socket(ssl.SSLSocket):
    def do_handshake(self, *arguments: Any, **options: Any) -> None:
        with _leaving_no_error():
            super().do_handshake(*arguments, **options)

    def read(self, *arguments: Any, **options: Any) -> Any:
        with _leaving_no_error():
            return super().read(*arguments, **options)

    def send(self, *arguments: Any, **options: Any) -> int:
        with _leaving_no_error():
            return super().send(*arguments, **options)


def guard(context: ssl.SSLContext | None) -> None:
    """Make a context's later connections clear their errors. A cluster without TLS has no context."""
    if context is not None:
        context.sslsocket_class = _Socket


class GuardedSecurity(Security):
    """Dask's credentials, with a guard on each context that is made from them."""

    def get_connection_args(self, role: str) -> dict[str, Any]:
        arguments = super().get_connection_args(role)
        guard(arguments["ssl_context"])
        return arguments

    def get_listen_args(self, role: str) -> dict[str, Any]:
        arguments = super().get_listen_args(role)
        guard(arguments["ssl_context"])
        return arguments


def dask_setup(server: Any) -> None:
    """Guard a scheduler, nanny or worker whose contexts Dask has made already. This is a preload."""
    guard(server.connection_args["ssl_context"])
    for listener in server.listeners:
        if isinstance(listener, TLSListener):
            guard(listener.server_args["ssl_options"])
