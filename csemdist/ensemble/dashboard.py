from csemdist.service.dashboard import dask_setup as dask_setup
