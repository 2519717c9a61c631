"""A store as a lazy xarray tree."""

import os
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from csemdist.store.chains import ChainStore, parts_of
from csemdist.store.ledger import LEDGER, require_store
from csemdist.store.location import Location, store_url
from csemdist.store.status import latest_snapshot

_CHUNK_VALUES = 2_000_000  # in one Dask chunk


def open_tree(store: str | os.PathLike[str]) -> xr.DataTree:
    """Open a store, with all that no checkpoint vouches for hidden."""
    location = Location(store_url(store))
    require_store(location)
    state = latest_snapshot(location)["state"]
    groups = xr.open_groups(
        location.zarr(read_only=True), engine="zarr", consolidated=False, zarr_format=3, drop_variables=[LEDGER]
    )
    groups["/"].attrs["state"] = state
    for part in parts_of(location):
        _hide_unfinished(groups, f"/{part}".rstrip("/"), ChainStore(location.child(part), read_only=True), state)
    return xr.DataTree.from_dict(groups)


def _hide_unfinished(groups: dict[str, xr.Dataset], root: str, chains: ChainStore, state: str) -> None:
    done, attributes = chains.draws_done(verify=state not in ("running", "done")), groups[root or "/"].attrs
    for path in chains.layout["arrays"]:
        group, _, name = path.rpartition("/")
        variable = groups[f"{root}/{group}"][name].variable
        variable.data, variable.encoding = _finished_part(chains.arrays[path], done), {}
    if not chains.layout["draws"] and chains.ledger.names("seconds"):
        seconds = [chains.ledger.get(f"seconds/{chain}") or np.nan for chain in range(chains.layout["chains"])]
        attributes["annealing_seconds"] = np.array(seconds)
    if state != "done" and "draw" not in groups[f"{root}/{chains.group}"].dims:
        groups[f"{root}/{chains.group}"] = _finished_chains(groups[f"{root}/{chains.group}"], chains.intact_results())
    if not (summarised := chains.is_summarised()):
        groups.pop(f"{root}/diagnostics", None)
        if "/volume" in groups:
            groups["/volume"] = groups["/volume"].map(lambda array: xr.full_like(array, np.nan), keep_attrs=True)
    attributes["state"] = "done" if summarised and "site" in attributes else state


def _finished_chains(results: xr.Dataset, done: list[int]) -> xr.Dataset:
    return results.isel(chain=done).load().reindex(chain=results["chain"])


def _finished_part(array: Any, done: list[int]) -> dask.array.Array:
    reader = _Reader(array, np.array(done))
    chains, draws, *rest = reader.shape
    block, width = array.chunks[1], int(np.prod(rest))
    along = min(draws, max(_CHUNK_VALUES // max(width, 1) // block, 1) * block)
    across = min(chains, max(_CHUNK_VALUES // max(width * along, 1), 1))
    return dask.array.from_array(
        reader, (across, along, *rest), name=False, fancy=False, meta=np.empty((0,) * reader.ndim)
    )


class _Reader:
    """An array of draws that never touches a chunk which no checkpoint vouches for."""

    dtype = np.dtype(float)

    def __init__(self, array: Any, done: np.ndarray) -> None:
        self._array, self._done = array, done
        self.shape: tuple[int, ...] = array.shape
        self.ndim = len(self.shape)

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        chains, draws = (np.atleast_1d(np.arange(size)[part]) for size, part in zip(self.shape, key[:2], strict=False))
        if not draws.size or (self._done[chains] > draws.max()).all():
            return self._array[key]
        values = np.full((len(chains), draws.max() + 1 - draws.min(), *self.shape[2:]), np.nan)
        for index, chain in enumerate(chains):
            if (end := min(self._done[chain], draws.max() + 1)) > draws.min():
                values[index, : end - draws.min()] = self._array[int(chain), draws.min() : end]
        kept = (slice(None) if isinstance(part, slice) else 0 for part in key[:2])
        return values[:, draws - draws.min()][(*kept, *key[2:])]
