"""Dask's own processes as we start them: the local cluster, the scheduler and workers, TLS and the dashboard page."""
