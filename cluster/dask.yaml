# For a cluster that `csemdist scheduler` and `csemdist worker` do not start. Point DASK_CONFIG at this file.
# A stock cluster works without it. It does not close a cluster: give yours TLS, and keep its dashboard private.
distributed:
  admin:  # Dask checks on itself less often, since that takes time from the chains
    tick:
      interval: 1s
    system-monitor:
      interval: 2s
  scheduler:
    allowed-failures: 20  # a queue's time limit is not the task's fault
    preload: [csemdist.service.dashboard]
  worker:
    preload: [csemdist.service.preload]
    http:
      routes: []  # a worker's web server has no secret, so it serves nothing
    memory:
      monitor-interval: 500ms
    profile:
      enabled: false  # it cannot see into compiled code
