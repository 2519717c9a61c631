"""Passes over draws in bounded memory, however many there are."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.delayed import delayed

_IN_MEMORY = 20_000_000  # values; more than this are turned on their side in a scratch file
_PIECE = 2_000_000  # values read at once


def here(lazy: Any) -> Any:
    """Compute in this thread. In a worker's task, Dask would hand the work to the cluster, and could wait for ever."""
    return lazy.compute(scheduler="synchronous")


def finished_draws(tree: xr.DataTree) -> np.ndarray:
    """Count the draws that each chain has."""
    return here(tree.sample_stats.rms.notnull().sum("draw")).values


def rectangle(done: np.ndarray) -> tuple[np.ndarray, int]:
    """Choose the chains, and the draws of each, that hold the most finished draws with none missing."""
    longest = np.sort(done)[::-1]
    draws = int(longest[np.argmax(longest * np.arange(1, len(done) + 1))])
    return np.flatnonzero(done >= max(draws, 1)), draws


def pieces(array: xr.DataArray) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Read the draws in storage order. Each piece is its chains, its draws and its values, (chain, draw, column)."""
    array = array.transpose("chain", "draw", ...)
    chains, draws, width = *array.shape[:2], int(np.prod(array.shape[2:]))
    along = array.chunks[1][0] if array.chunks else max(_PIECE // width, 1)
    across = max(_PIECE // (width * along), 1) if along >= draws else 1
    for chain in range(0, chains, across):
        for draw in range(0, draws, along):
            where = slice(chain, min(chain + across, chains)), slice(draw, min(draw + along, draws))
            values = here(array.variable[where]).values
            yield *where, values.reshape(*values.shape[:2], width)


def columns(array: xr.DataArray, chosen: slice = slice(None)) -> Iterator[np.ndarray]:
    """Give each layer's draws in turn, or those of the `chosen` layers, as (chain, draw). The store is read once."""
    chains, draws = array.sizes["chain"], array.sizes["draw"]
    count = len(range(array.size // max(chains * draws, 1))[chosen])
    with tempfile.SpooledTemporaryFile(8 * _IN_MEMORY) as scratch:
        if count * chains * draws > _IN_MEMORY:
            scratch.rollover()
        for some_chains, some_draws, values in pieces(array) if count else ():
            for column, part in enumerate(np.ascontiguousarray(values.transpose(2, 0, 1)[chosen], float)):
                scratch.seek(8 * ((column * chains + some_chains.start) * draws + some_draws.start))
                scratch.write(part.data)
        scratch.seek(0)
        for _ in range(count):
            values = np.empty((chains, draws))
            scratch.readinto(values.data)
            yield values


def deferred(compute: Callable[[], Any], template: xr.DataArray) -> xr.DataArray:
    """Make a lazy array like `template`, whose values `compute` gives when they are first wanted."""
    task = delayed(lambda: np.asarray(compute(), template.dtype).reshape(template.shape), pure=False)()
    return template.copy(data=dask.array.from_delayed(task, template.shape, template.dtype))


def by_column(array: xr.DataArray, statistic: Callable[[np.ndarray], Any], **leading: Sequence[Any]) -> xr.DataArray:
    """Apply a statistic lazily to each layer's (chain, draw) values. `leading` names and labels its own axis."""
    template = xr.zeros_like(array.isel(chain=0, draw=0, drop=True), float).expand_dims(
        {name: list(labels) for name, labels in leading.items()}
    )
    return deferred(lambda: np.transpose([statistic(values) for values in columns(array)]), template)


def finite(values: np.ndarray) -> np.ndarray:
    """Give the values that are not NaN or infinite, flattened."""
    return values[np.isfinite(values)]
