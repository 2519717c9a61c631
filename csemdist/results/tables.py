"""Tables of statistics as plain values, and any table as text."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

_LABELS = "top", "frequency", "receiver", "component", "angle", "axis", "polarisation", "zone"


def rows_of(table: xr.DataArray) -> list[dict[str, Any]]:
    """List a table of statistics, with a row and its labels for each unknown."""
    each = table.isel(statistic=0)
    labels = {
        name: table[name].broadcast_like(each).transpose(*each.dims).values.ravel().tolist()
        for name in _LABELS
        if name in table.coords
    }
    names = table["statistic"].values.tolist()
    return [
        {name: values[index] for name, values in labels.items()} | dict(zip(names, row, strict=True))
        for index, row in enumerate(table.values.reshape(-1, len(names)).tolist())
    ]


def as_text(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Give the lines of a table, after an empty one. A table with no rows has no lines."""
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *rows))]
