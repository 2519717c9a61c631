"""The posterior of marine CSEM soundings, from chains on a Dask cluster."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from csemdist.errors import InputError, RunError

if TYPE_CHECKING:
    from csemdist.analysis.opening import open
    from csemdist.ensemble.handle import Run
    from csemdist.ensemble.launch import resume, run, submit
    from csemdist.job import Job

__version__ = "0.1.0"
__all__ = ["InputError", "Job", "Run", "RunError", "open", "resume", "run", "submit"]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Job": "job",
    "Run": "ensemble.handle",
    "open": "analysis.opening",
    **dict.fromkeys(("run", "submit", "resume"), "ensemble.launch"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'csemdist' has no attribute {name!r}")
    import_module("csemdist.analysis.accessor")
    return getattr(import_module(f"csemdist.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


if "xarray" in sys.modules:  # then `.csem` costs little, and trees that xarray opens have it too
    import_module("csemdist.analysis.accessor")
