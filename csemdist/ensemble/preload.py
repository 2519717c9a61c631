"""For `dask worker --preload csemdist.ensemble.preload`: load the package before the first task needs it."""

import threading
from importlib import import_module
from typing import Any


def dask_setup(worker: Any) -> None:
    threading.Thread(target=import_module, args=("csemdist.ensemble.layered_tasks",), daemon=True).start()
