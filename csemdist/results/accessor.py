"""`tree.csem`, through which a geophysicist asks questions of a run."""

import os
from collections.abc import Callable
from typing import Any, NoReturn

import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.results.base import Results
from csemdist.store.tree import open_tree


@xr.register_datatree_accessor("csem")
def csem(tree: xr.DataTree) -> Any:
    """Give the accessor of the kind of job that wrote this tree."""
    return registry.kind_of_tree(tree).accessor_class()(registry.results_of(tree))


def open(store: str | os.PathLike[str]) -> xr.DataTree:
    """Open a store lazily, as a tree of datasets with the `.csem` accessor.

    A run that is still going can be opened. Its unfinished draws read as NaN, in whole blocks, as of this call.

    Parameters
    ----------
    store : str or path-like
        The Zarr store: a path, or an `s3://bucket/name` URL.

    Returns
    -------
    xarray.DataTree
        The groups of the store, such as `posterior`, `sample_stats` and `diagnostics`.

    Raises
    ------
    InputError
        If there is no csemdist store there, or a later version of csemdist wrote it in a newer format.

    Examples
    --------
    >>> tree = csemdist.open("demo/out.zarr")
    >>> tree.posterior.log10_rho.dims
    ('chain', 'draw', 'layer')
    >>> print(tree.diagnostics.verdict)
    Converged: R-hat ...
    """
    return open_tree(store)


def refusal_of(name: str, results: Results, class_of: Callable[[registry.Kind[Any]], type]) -> Callable[..., NoReturn]:
    """Give a stand-in for a method that only another kind of run has. It says so in plain words when it is called."""
    kinds = [] if name.startswith("_") else registry.kinds()
    owners = [kind for kind in kinds if hasattr(class_of(kind), name)]
    if not owners:
        raise AttributeError(
            f"'{class_of(registry.kind_of_tree(results.tree)).__name__}' object has no attribute '{name}'"
        )

    def refuse(*_: Any, **__: Any) -> NoReturn:
        description = registry.kind_of_tree(results.tree).description
        raise InputError(
            f"This is {description}, and `{name}` is for {owners[0].description}. {results.advice()}".strip()
        )

    return refuse


class Accessor:
    """What `tree.csem` has for every run."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._tree = results.tree

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return refusal_of(name, self._results, lambda kind: kind.accessor_class())

    @property
    def plot(self) -> Any:
        """The plots of this run. Each one takes a matplotlib `ax`, or makes a figure, and returns the axes.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.density()
        """
        return registry.kind_of_tree(self._tree).plots_class()(self._results)

    def findings(self) -> list[dict[str, Any]]:
        """List what the verdict says, as data. `csemdist summary --json` has the same list.

        Returns
        -------
        list of dict
            Each has a `code`, a `severity`, some `figures` and a `message`. [The verdict](verdict.md) lists the codes.

        Examples
        --------
        >>> [finding["code"] for finding in csemdist.open("demo/out.zarr").csem.findings()]
        ['converged', 'fitted', 'residuals_clean']
        """
        return [finding.as_plain() for finding in self._results.verdict.findings]


def named(array: xr.DataArray, name: str, units: str) -> xr.DataArray:
    """Give an answer its name and its units."""
    array = array.rename(name)
    array.attrs = {"long_name": name.replace("_", " "), "units": units}
    return array
