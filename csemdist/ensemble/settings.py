"""The Dask settings of every cluster that we start. `cluster/dask.yaml` has them for other clusters."""

SETTINGS = {
    "distributed.scheduler.allowed-failures": 20,  # a queue's time limit is not the task's fault
    "distributed.scheduler.preload": ["csemdist.ensemble.dashboard"],
    "distributed.worker.preload": ["csemdist.ensemble.preload"],
    "distributed.worker.profile.enabled": False,  # it cannot see into compiled code
}
