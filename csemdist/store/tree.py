"""A store as a lazy xarray tree."""

import math
import os
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from csemdist.store.chains import ChainStore, earths_of
from csemdist.store.chunks import Chunks, Grid, with_length
from csemdist.store.ledger import LEDGER, require_store
from csemdist.store.location import Location, store_url
from csemdist.store.status import latest_snapshot
from csemdist.store.zarr_store import ZarrStore, read_ahead

_CHUNK_VALUES = 2_000_000  # in one Dask chunk


def open_tree(store: str | os.PathLike[str]) -> xr.DataTree:
    """Open a store, with all that no checkpoint vouches for hidden."""
    location = Location(store_url(store))
    _, snapshot, earths = location.each(lambda read: read(location), (require_store, latest_snapshot, earths_of))
    state, stores = snapshot["state"], {f"/{part}".rstrip("/"): chains for part, chains in earths.items()}
    # The ledger is read first, since whatever it vouches for was written before it.
    vouched = location.each(partial(_vouched_for, verify=state not in ("running", "done")), stores.values())
    groups = _open_groups(location, stores, read_ahead(location))
    groups["/"].attrs["state"] = state
    for (root, chains), (done, summarised) in zip(stores.items(), vouched, strict=True):
        _show_draws(groups, root, chains, done, Chunks(chains.location))
        _hide_unfinished(groups, root, chains, state, summarised)
    return xr.DataTree.from_dict(groups)


def open_finished(chains: ChainStore) -> xr.DataTree:
    """Open one earth whose chains are known to be finished, waiting for whatever does not show on this machine yet."""
    chains.wait_for_chains()
    objects = read_ahead(chains.location, whole=True, skipped="diagnostics", copies=chains.copies)
    groups = _open_groups(chains.location, {"": chains}, objects)
    done = [chains.layout["draws"]] * chains.layout["chains"]
    _show_draws(groups, "", chains, done, Chunks(chains.location, patient=True))
    return xr.DataTree.from_dict(groups)


def _vouched_for(chains: ChainStore, verify: bool) -> list[Any]:
    """Give each chain's count of draws, and whether the summary covers them all."""
    return chains.location.together(partial(chains.draws_done, verify=verify), chains.is_summarised)


def _open_groups(location: Location, stores: dict[str, ChainStore], objects: dict[str, bytes]) -> dict[str, xr.Dataset]:
    """The number of draws is the layout's, since the arrays are lengthened one by one when draws are added."""
    lengthened = {}
    for root, chains in stores.items():
        for path in chains.layout["arrays"]:
            key = f"{root}/{path}/zarr.json".lstrip("/")
            lengthened[key] = with_length(objects[key], chains.layout["draws"])
    store: Any = ZarrStore(location, objects | lengthened)
    groups = xr.open_groups(store, engine="zarr", consolidated=False, zarr_format=3, drop_variables=[LEDGER, "draw"])
    return {
        path: group.assign_coords(draw=np.arange(group.sizes["draw"])) if "draw" in group.dims else group
        for path, group in groups.items()
    }


def _show_draws(groups: dict[str, xr.Dataset], root: str, chains: ChainStore, done: list[int], chunks: Chunks) -> None:
    """Make each array of draws a Dask array that is blank past the draws that are `done`."""
    for path in chains.layout["arrays"]:
        group, _, name = path.rpartition("/")
        variable = groups[f"{root}/{group}"][name].variable
        grid = Grid(path, variable.shape, variable.encoding["chunks"], variable.dtype)
        chunks.add_grid(grid)
        variable.data = _finished_part(_Reader(chunks, grid, np.array(done)))
        variable.encoding = {}
    if "divergences" in (stats := groups.get(f"{root}/sample_stats", xr.Dataset())) and "diverging" not in stats:
        stats["diverging"] = stats["divergences"] > 0  # ArviZ looks for this, and a store of format 1 lacks it.


def _hide_unfinished(
    groups: dict[str, xr.Dataset], root: str, chains: ChainStore, state: str, summarised: bool
) -> None:
    attributes = groups[root or "/"].attrs
    if not chains.layout["draws"] and np.isfinite(seconds := _seconds(chains)).any():
        attributes["annealing_seconds"] = seconds
    if state != "done" and "draw" not in groups[f"{root}/{chains.group}"].dims:
        groups[f"{root}/{chains.group}"] = _finished_chains(groups[f"{root}/{chains.group}"], chains.intact_results())
    if not summarised:
        groups.pop(f"{root}/diagnostics", None)
        if "/volume" in groups:
            groups["/volume"] = groups["/volume"].map(lambda array: xr.full_like(array, np.nan), keep_attrs=True)
    attributes["state"] = "done" if summarised and "site" in attributes else state


def _seconds(chains: ChainStore) -> np.ndarray:
    """Give each chain's CPU time, where it was noted. Format 1 may have it in a record of its own."""

    def of_chain(chain: int) -> float:
        noted = (chains.ledger.read(f"{chains.group}/{chain}") or {}).get("seconds")
        return noted or chains.ledger.read(f"seconds/{chain}") or np.nan

    return np.array(chains.location.each(of_chain, range(chains.layout["chains"])))


def _finished_chains(results: xr.Dataset, done: list[int]) -> xr.Dataset:
    return results.isel(chain=done).load().reindex(chain=results["chain"])


def _finished_part(reader: "_Reader") -> dask.array.Array:
    chains, draws, *rest = reader.shape
    block = reader.grid.chunks[1]
    width = math.prod(rest)
    along = min(max(draws, 1), max(_CHUNK_VALUES // max(width, 1) // block, 1) * block)
    across = min(chains, max(_CHUNK_VALUES // max(width * along, 1), 1))
    meta = np.empty((0,) * reader.ndim, reader.dtype)
    return dask.array.from_array(reader, (across, along, *rest), name=False, fancy=False, meta=meta)


class _Reader:
    """An array of draws that never touches a chunk which no checkpoint vouches for."""

    def __init__(self, chunks: Chunks, grid: Grid, done: np.ndarray) -> None:
        self.grid = grid
        self.shape = grid.shape
        self.ndim = len(grid.shape)
        self.dtype = grid.dtype
        self._chunks = chunks
        self._done = done  # each chain's count of draws

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        key += (slice(None),) * (self.ndim - len(key))
        chains = np.atleast_1d(np.arange(self.shape[0])[key[0]])
        draws = np.atleast_1d(np.arange(self.shape[1])[key[1]])
        first, end = (int(draws.min()), int(draws.max()) + 1) if draws.size else (0, 0)
        values = self._draws_between(chains, first, end)
        if (np.diff(draws) != 1).any():
            values = values[:, draws - first]
        # An integer index drops its dimension.
        leading = [slice(None) if isinstance(index, slice) else 0 for index in key[:2]]
        return values[(*leading, *key[2:])]

    def _draws_between(self, chains: np.ndarray, first: int, end: int) -> np.ndarray:
        are_neighbours = chains.size > 0 and (np.diff(chains) == 1).all()
        if are_neighbours and (self._done[chains] >= end).all():  # One read serves them all.
            return self._read(slice(int(chains[0]), int(chains[-1]) + 1), slice(first, end))
        values = self.grid.blank((len(chains), end - first, *self.shape[2:]))
        for row, chain in enumerate(chains):
            reached = int(min(self._done[chain], end))
            if reached > first:
                values[row, : reached - first] = self._read(int(chain), slice(first, reached))
        return values

    def _read(self, *where: int | slice) -> np.ndarray:
        return self._chunks.read([self.grid.path], where)[self.grid.path]
