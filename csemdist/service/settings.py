"""The Dask settings of every cluster that we start. `cluster/dask.yaml` has them for other clusters."""

from typing import Any

SETTINGS = {
    "distributed.scheduler.allowed-failures": 20,  # a queue's time limit is not the task's fault
    "distributed.scheduler.preload": ["csemdist.service.dashboard"],
    "distributed.worker.preload": ["csemdist.service.preload"],
    "distributed.worker.profile.enabled": False,  # it cannot see into compiled code
    # At their usual pace, Dask's checks on itself take 5 % of the cores that it shares with two workers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "500ms",
}


def as_environment(settings: dict[str, Any]) -> dict[str, str]:
    """Give the environment variables from which another Dask process takes these settings."""
    return {"DASK_" + key.upper().replace(".", "__").replace("-", "_"): repr(value) for key, value in settings.items()}
