"""TLS sockets whose faults stay their own.

With OpenSSL 3.4 or later, Python leaves a broken pipe in the thread's queue of errors, and raises it again on the next
connection that has to wait (python/cpython#148594). One client that hangs up could then cut off a worker.
"""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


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


def use_in_this_process() -> None:
    """Dask's scheduler and workers make their own TLS contexts, so the default for all contexts is changed."""
    if ssl.SSLContext.sslsocket_class is ssl.SSLSocket:
        ssl.SSLContext.sslsocket_class = _Socket
