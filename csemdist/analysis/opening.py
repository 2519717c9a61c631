"""A store as a tree that has the `.csem` accessor."""

import os

import xarray as xr

from csemdist.analysis import accessor  # noqa: F401  # it registers `.csem`
from csemdist.store.tree import open_tree


def open(store: str | os.PathLike[str]) -> xr.DataTree:
    """Open a store lazily. Draws that are not finished read as NaN, in whole blocks, as of this call."""
    return open_tree(store)
