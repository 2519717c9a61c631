"""A new store: every array at its full size, reading as NaN."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csemdist.errors import InputError
from csemdist.outputs import refuse_inside_store
from csemdist.store.arrays import Draft
from csemdist.store.attempts import Attempt, still_running
from csemdist.store.ledger import FORMAT_VERSION, LEDGER, Ledger, refuse_site, root_attributes
from csemdist.store.location import Location

_DTYPES = dict.fromkeys(("anomaly", "predicted", "fields", "slopes"), complex) | {"diverging": bool}  # Or else floats.
_MOST_COPIED = 4e6  # bytes; reading more than this takes longer than the calls do


def check_free(location: Location, overwrite: bool) -> None:
    """Refuse a place where a new store may not go."""
    if location.is_local:
        refuse_site(location)
        refuse_inside_store(Path(location.url))
    if not location.exists():
        return
    if root_attributes(location) is None:
        raise InputError(
            f"{location.url}: this exists and is not a csemdist store, so it is left alone. Choose another name."
        )
    refuse_site(location)
    if Attempt.latest(Ledger(location)).snapshot() is not None:
        raise still_running(location.url)
    if not overwrite:
        raise InputError(
            f"{location.url}: this store exists. Continue it with `csemdist resume`, choose another name, "
            "or replace it with --overwrite."
        )


def create(location: Location, design: dict[str, Any], overwrite: bool) -> None:
    """Make a store from the design that a kind's `pack` gave."""
    check_free(location, overwrite)
    if location.exists():
        Ledger(location).remove("layout")
        location.remove()
    # Of two runs that start together, only one can write this.
    if not Ledger(location).put("created", design["attributes"]["run_id"], only_if_new=True):
        raise still_running(location.url)
    _lay_out(location, design)


def _lay_out(location: Location, design: dict[str, Any]) -> None:
    """The record `layout` comes last, and vouches for the rest."""
    draft = Draft(location)
    draft.make_group("", {"format_version": FORMAT_VERSION, **design["attributes"]})
    draft.put("", {LEDGER: ((), np.array(FORMAT_VERSION))})
    layout, sizes = design["layout"], defaultdict[str, dict[str, int]](dict)
    for group, variables in design["constant"].items():
        draft.make_group(group)
        draft.put(group, variables)
    if "parts" in design:
        draft.make_group("sites")
        draft.write()
        for path, part in design["parts"].items():
            Ledger(location.child(path)).put("created", part["attributes"]["run_id"])
            _lay_out(location.child(path), part)
        Ledger(location).put("layout", layout)
        return
    for leading, chunks, paths in (
        ({"chain": layout["chains"]}, (1,), design.get("by_chain", {})),
        ({"chain": layout["chains"], "draw": layout["draws"]}, (1, layout["block"]), design.get("by_draw", {})),
        ({}, (), design.get("whole", {})),
    ):
        for path, trailing in paths.items():
            group, _, name = path.rpartition("/")
            sizes[group] |= leading | trailing
            shape = (*leading.values(), *trailing.values())
            draft.reserve(path, (*leading, *trailing), shape, (*chunks, *trailing.values()), _DTYPES.get(name, float))
    for group, dimensions in sizes.items():
        given = {name: variable for name, variable in design["coordinates"].items() if variable[0][0] in dimensions}
        draft.make_group(group, design.get("group_attributes", {}).get(group))
        draft.put(group, {name: ((name,), np.arange(size)) for name, size in dimensions.items()} | given)
    location.together(partial(_copy, location, draft.objects), draft.write)
    Ledger(location).put("layout", layout | {"arrays": list(design.get("by_draw", {}))})


def _copy(location: Location, objects: dict[str, bytes]) -> None:
    """Every worker reads the data, the survey and the arrays' metadata. One record saves each some 100 calls."""
    if sum(map(len, objects.values())) < _MOST_COPIED:
        Ledger(location).put("inputs", {key: np.frombuffer(content, np.uint8) for key, content in objects.items()})
