import os

import xarray as xr

from csemdist.store.tree import open_tree


def open(store: str | os.PathLike[str]) -> xr.DataTree:
    """Open a store lazily. Draws that are not finished read as NaN, in whole blocks, as of this call."""
    return open_tree(store)
