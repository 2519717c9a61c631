"""For `dask worker --preload csemdist.ensemble.preload`: load the package before the first task needs it."""

import threading
from typing import Any

from csemdist import registry


def dask_setup(worker: Any) -> None:
    """Import the stages of the most usual kind of job, in the background."""
    threading.Thread(target=registry.part, args=(next(iter(registry.KINDS)), "stages"), daemon=True).start()
