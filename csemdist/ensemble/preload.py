from csemdist.service.preload import dask_setup as dask_setup
