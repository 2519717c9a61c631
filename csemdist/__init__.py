"""The posterior of marine CSEM soundings, from chains on a Dask cluster."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from csemdist.errors import InputError, RunError
from csemdist.version import __version__ as __version__

if TYPE_CHECKING:
    from csemdist.job.loading import Job
    from csemdist.modelling.simulation import Simulation2D
    from csemdist.modelling.volume_simulation import Simulation3D
    from csemdist.results.accessor import open
    from csemdist.runs.handle import Run
    from csemdist.runs.launch import resume, run, submit
    from csemdist.service.connect import connect

__all__ = [
    "InputError",
    "Job",
    "Run",
    "RunError",
    "Simulation2D",
    "Simulation3D",
    "connect",
    "open",
    "resume",
    "run",
    "submit",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Job": "job.loading",
    "Run": "runs.handle",
    "Simulation2D": "modelling.simulation",
    "Simulation3D": "modelling.volume_simulation",
    "connect": "service.connect",
    "open": "results.accessor",
    **dict.fromkeys(("run", "submit", "resume"), "runs.launch"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'csemdist' has no attribute {name!r}")
    import_module("csemdist.results.accessor")
    return getattr(import_module(f"csemdist.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


if "xarray" in sys.modules:  # then `.csem` costs little, and trees that xarray opens have it too
    import_module("csemdist.results.accessor")
