"""A run's summary, as plain values and as text."""

import math
from typing import Any

import xarray as xr

from csemdist import registry


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the main figures and the verdict. JSON can hold all of it, and what is unknown is None."""
    common = {name: tree.attrs[name] for name in ("name", "state", "notes")}
    return _finite(common | registry.for_tree(tree, "summary").summary_of(tree))


def summary_text(tree: xr.DataTree, summary: dict[str, Any]) -> str:
    """Lay a tree's summary out for a terminal: a heading, the kind's own tables, the notes and the verdict."""
    title, body = registry.for_tree(tree, "summary").describe(summary)
    heading = f"{summary['name']}: {summary['state']}, {title}"
    return "\n".join([heading, *body, *filter(None, [summary["notes"]]), "", summary["verdict"]])


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
