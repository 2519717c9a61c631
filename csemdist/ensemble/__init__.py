"""The module paths that the files in `cluster/` and `workers/` name. Users have copied those, so these stay."""
