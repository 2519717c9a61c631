"""The Dask settings of every cluster that we start. `cluster/dask.yaml` has them for other clusters."""

import os
import tempfile
from typing import Any

import dask

LOOPBACK = "127.0.0.1"
SETTINGS = {
    "distributed.scheduler.allowed-failures": 20,  # a queue's time limit is not the task's fault
    "distributed.scheduler.preload": ["csemdist.service.dashboard"],
    "distributed.worker.preload": ["csemdist.service.preload"],
    "distributed.worker.http.routes": [],  # a worker's web server has no secret, so it serves nothing
    "distributed.worker.profile.enabled": False,  # it cannot see into compiled code
    # At their usual pace, Dask's checks on itself take 5 % of the cores that it shares with two workers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "500ms",
}


def configured() -> dask.config.set:
    """Apply the settings within a `with` block, apart from those that the environment has."""
    return dask.config.set({key: value for key, value in SETTINGS.items() if _variable(key) not in os.environ})


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a `local_directory`. Dask imports from that, and its usual one lies where any user could replace it."""
    if parent := dask.config.get("temporary-directory", None):
        os.makedirs(parent, exist_ok=True)
    return tempfile.TemporaryDirectory(prefix="csemdist-", dir=parent, ignore_cleanup_errors=True)


def as_environment(settings: dict[str, Any]) -> dict[str, str]:
    """Give the environment variables from which another Dask process takes these settings."""
    return {_variable(key): repr(value) for key, value in settings.items()}


def _variable(key: str) -> str:
    return "DASK_" + key.upper().replace(".", "__").replace("-", "_")
