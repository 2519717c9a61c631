# For a cluster that `csemdist scheduler` and `csemdist worker` do not start. Point DASK_CONFIG at this file.
# A stock cluster works without it.
distributed:
  scheduler:
    allowed-failures: 20  # a queue's time limit is not the task's fault
    preload: [csemdist.ensemble.dashboard]
  worker:
    preload: [csemdist.ensemble.preload]
    profile:
      enabled: false  # it cannot see into compiled code
