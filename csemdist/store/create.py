"""A new store: every array at its full size, reading as NaN."""

from collections import defaultdict
from typing import Any

import numpy as np

from csemdist.errors import InputError
from csemdist.store.arrays import Arrays
from csemdist.store.attempts import Attempt, still_running
from csemdist.store.ledger import FORMAT_VERSION, LEDGER, Ledger, refuse_site, root_attributes
from csemdist.store.location import Location

_COMPLEX = ("/anomaly", "/predicted")


def check_free(location: Location, overwrite: bool) -> None:
    """Refuse a place where a new store may not go."""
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
        location.remove()
    # Of two runs that start together, only one can write this.
    if not Ledger(location).put("created", design["attributes"]["run_id"], only_if_new=True):
        raise still_running(location.url)
    _lay_out(location, design)


def _lay_out(location: Location, design: dict[str, Any]) -> None:
    arrays = Arrays(location)
    arrays.make_group("", {"format_version": FORMAT_VERSION, **design["attributes"]})
    arrays.put("", {LEDGER: ((), np.array(FORMAT_VERSION))})

    layout, sizes = design["layout"], defaultdict[str, dict[str, int]](dict)
    for group, variables in design["constant"].items():
        arrays.make_group(group)
        arrays.put(group, variables)
    if "parts" in design:
        arrays.make_group("sites")
        for path, part in design["parts"].items():
            _lay_out(location.child(path), part)
            Ledger(location.child(path)).put("created", part["attributes"]["run_id"])
        Ledger(location).put("layout", layout)
        return
    for leading, chunks, paths in (
        ({"chain": layout["chains"]}, (1,), design.get("by_chain", {})),
        ({"chain": layout["chains"], "draw": layout["draws"]}, (1, layout["block"]), design.get("by_draw", {})),
        ({}, (), design.get("whole", {})),
    ):
        for path, own in paths.items():
            sizes[path.rpartition("/")[0]] |= leading | own
            shape, dtype = (*leading.values(), *own.values()), complex if path.endswith(_COMPLEX) else float
            arrays.reserve(path, (*leading, *own), shape, (*chunks, *own.values()), dtype)
    for group, dimensions in sizes.items():
        given = {name: variable for name, variable in design["coordinates"].items() if variable[0][0] in dimensions}
        arrays.put(group, {name: ((name,), np.arange(size)) for name, size in dimensions.items()} | given)
    Ledger(location).put("layout", layout | {"arrays": list(design.get("by_draw", {}))})
