"""One folder for each kind of job. `csemdist/registry.py` lists them, and says what each must hold."""
