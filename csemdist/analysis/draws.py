"""Passes over draws in bounded memory, however many there are."""

import tempfile
from collections.abc import Iterator

import numpy as np
import xarray as xr

_IN_MEMORY = 20_000_000  # values; more than this are turned on their side in a scratch file
_PIECE = 2_000_000  # values read at once


def finished_draws(tree: xr.DataTree) -> np.ndarray:
    """How many draws each chain has."""
    return tree.sample_stats.rms.notnull().sum("draw").values


def rectangle(done: np.ndarray) -> tuple[np.ndarray, int]:
    """The chains, and the draws of each, that hold the most finished draws with none missing."""
    longest = np.sort(done)[::-1]
    draws = int(longest[np.argmax(longest * np.arange(1, len(done) + 1))])
    return np.flatnonzero(done >= max(draws, 1)), draws


def pieces(array: xr.DataArray) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """The chains, the draws and the values, (chain, draw, column), of each piece in storage order."""
    array = array.transpose("chain", "draw", ...)
    chains, draws, width = *array.shape[:2], int(np.prod(array.shape[2:]))
    along = array.chunks[1][0] if array.chunks else max(_PIECE // width, 1)
    across = max(_PIECE // (width * along), 1) if along >= draws else 1
    for chain in range(0, chains, across):
        for draw in range(0, draws, along):
            where = slice(chain, min(chain + across, chains)), slice(draw, min(draw + along, draws))
            values = array.variable[where].compute(scheduler="synchronous").values
            yield *where, values.reshape(*values.shape[:2], width)


def columns(array: xr.DataArray) -> Iterator[np.ndarray]:
    """Each layer's draws in turn, (chain, draw), after one pass over the store."""
    chains, draws = array.sizes["chain"], array.sizes["draw"]
    with tempfile.SpooledTemporaryFile(8 * _IN_MEMORY) as scratch:
        if array.size > _IN_MEMORY:
            scratch.rollover()
        for some_chains, some_draws, values in pieces(array):
            for column, part in enumerate(np.ascontiguousarray(values.transpose(2, 0, 1), float)):
                scratch.seek(8 * ((column * chains + some_chains.start) * draws + some_draws.start))
                scratch.write(part.data)
        scratch.seek(0)
        for _ in range(array.size // max(chains * draws, 1)):
            values = np.empty((chains, draws))
            scratch.readinto(values.data)
            yield values
