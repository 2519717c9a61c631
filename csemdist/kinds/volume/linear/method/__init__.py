"""The equations of the linear 3D inversion. Nothing here knows of Dask, Zarr or files."""
