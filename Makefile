PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
# pip would compile on one core, and the packages' own tests too. A file that fails here is left for its import.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true

.PHONY: demo test test-slow lint

demo: .venv/installed
	$(BIN)/csemdist example thin-resistor demo --overwrite
	$(BIN)/csemdist run demo/job.toml -o demo/out.zarr --overwrite
	$(BIN)/csemdist report demo/out.zarr -o demo/report.html --overlay demo/truth.csv --overwrite

# With these, glibc reuses large arrays and does not map each one afresh.
test: export MALLOC_MMAP_THRESHOLD_ = 33554432
test: export MALLOC_TRIM_THRESHOLD_ = 134217728
test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

test-slow: .venv/installed-dev
	$(BIN)/pytest -q -m slow -n 2 --dist worksteal --timeout 3600

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_layout.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	$(COMPILE)
	touch $@ .venv/installed
