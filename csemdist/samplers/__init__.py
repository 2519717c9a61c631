"""One algorithm in each file. Nothing here knows of Dask, Zarr or files."""
