"""The base of each kind's `tree.csem.plot`."""

from typing import Any

from csemdist.results.accessor import refusal_of
from csemdist.results.base import EarthResults, Results


class BasePlots:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._tree = results.tree

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return refusal_of(name, self._results, lambda kind: kind.plots_class())


class EarthPlots(BasePlots):
    """The base of the plots of one earth."""

    _results: EarthResults
