"""The Dask settings of every cluster that we start. `cluster/dask.yaml` has them for other clusters."""

SETTINGS = {
    "distributed.scheduler.allowed-failures": 20,  # a queue's time limit is not the task's fault
    "distributed.scheduler.preload": ["csemdist.ensemble.dashboard"],
    "distributed.worker.preload": ["csemdist.ensemble.preload"],
    "distributed.worker.profile.enabled": False,  # it cannot see into compiled code
    # With Dask's own, every array of a 3D iteration is mapped afresh, which takes a fifth of its time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 128 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}
