"""For `dask worker --preload csemdist.service.preload`: load the package before the first task needs it."""

import threading
from typing import Any

from csemdist import registry
from csemdist.allocator import collect_seldom
from csemdist.service import tls_sockets


def dask_setup(worker: Any) -> None:
    """Import the stages of the most usual kind of job, in the background."""
    collect_seldom()
    tls_sockets.dask_setup(worker)
    threading.Thread(target=registry.kinds()[0].stages, daemon=True).start()
