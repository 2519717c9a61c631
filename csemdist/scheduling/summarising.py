"""The last stage of every run: its diagnostics, worked out from the store and written to it."""

from typing import TYPE_CHECKING

from csemdist import registry
from csemdist.store.chains import ChainStore

if TYPE_CHECKING:
    import xarray as xr


def diagnosed(store: ChainStore) -> "xr.Dataset":
    """Work out the `diagnostics` group of an earth whose chains are all finished."""
    from csemdist.results.base import EarthResults  # Only the worker that summarises needs xarray.
    from csemdist.store.tree import open_finished

    results = registry.results_of(open_finished(store))
    assert isinstance(results, EarthResults)
    return results.diagnose()


def save_diagnostics(store: ChainStore, diagnostics: "xr.Dataset", fault: str | None = None) -> None:
    variables = {
        str(name): (tuple(map(str, array.dims)), array.values) for name, array in diagnostics.variables.items()
    }
    store.save_summary(diagnostics.attrs, variables, fault)
