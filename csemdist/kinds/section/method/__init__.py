"""How a section is fitted and sampled. Nothing here knows of Dask, Zarr or files."""
