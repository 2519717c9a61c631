"""The Zarr layout, checkpoints and status."""
