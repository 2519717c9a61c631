"""A first job for some data files: commented, and ready to run."""
