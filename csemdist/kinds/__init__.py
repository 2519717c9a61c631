"""One folder for each kind of job, which imports no other but `common`. `csemdist/registry.py` lists them."""
