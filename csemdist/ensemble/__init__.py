"""A job as work for a Dask cluster."""
