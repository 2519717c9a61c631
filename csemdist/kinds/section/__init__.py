"""One 2D earth under a whole survey line: its best model, and then draws from its posterior."""

from typing import Any

DESCRIPTION = 'a section, from a job with [model] kind = "section"'
EXAMPLES = {"section": ("examples", "The posterior of a whole line: a reservoir with edges, under a sloping seafloor")}


def advice(tree: Any) -> str:
    """Say what to do after asking this run a question that is for another kind."""
    return "`tree.csem.sections()` gives every cell's statistics, and `tree.csem.well(distance)` one column's draws."
