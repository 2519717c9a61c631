"""The kinds of job, and the one way in which shared code reaches them.

A kind of job is a folder in `kinds/` and a line in `KINDS`. Shared code never imports that folder. It asks this module
for one of the kind's parts, which is imported on first use:

============  ==========================================================================================================
Part          What it holds
============  ==========================================================================================================
`__init__`    `DESCRIPTION`, such as "a 3D run with [linear]". It may also have `EXAMPLES` and `advice(tree)`.
`tables`      `Job`, a `BaseJob` with the kind's `model` and its other tables, and `is_own(job)`.
`problem`     `problem_of(job)`, if `Job.problem` serves this kind.
`submission`  `pack(job, attributes)`, which reads and checks the job's files and designs its store.
`stages`      `Workspace`, `plan(store, failed, threads)`, `STAGES` and `COUNTED`, which the workers use.
`summary`     `summary_of(tree)`, with at least `converged` and `verdict`, and `describe(summary)` for its text.
`report`      `report_parts(tree, summary, overlays)`, the middle of the HTML page.
`export`      `exported(tree, path, draws)`, which gives a tree for netCDF or else pieces of text.
`accessor`    `Csem`, which is `tree.csem`.
`plots`       `Plots`, which is `tree.csem.plot`.
============  ==========================================================================================================

A part that has no file of its own is looked for in the kind's own module, so a small kind can be a single file.
`tests/kinds/toy.py` is one.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

# The key is the group that only this kind's stores have. A tree with none of these groups is taken as the first kind.
KINDS = {
    "anneal": "csemdist.kinds.layered",
    "line": "csemdist.kinds.layered.line",
    "monte_carlo": "csemdist.kinds.volume.linear",
    "contrast_source": "csemdist.kinds.volume.contrast_source",
    "section": "csemdist.kinds.section",
}


def part(kind: str, name: str = "") -> Any:
    """Import one part of a kind of job or, with no name, the kind's own module."""
    module = import_module(KINDS[kind])
    has_file = name and hasattr(module, "__path__") and find_spec(f"{KINDS[kind]}.{name}")
    return import_module(f"{KINDS[kind]}.{name}") if has_file else module


def kind_of_job(job: Any) -> str:
    """Find the kind that runs a job."""
    return next(kind for kind in KINDS if part(kind, "tables").is_own(job))


def kind_of_tree(tree: Any) -> str:
    """Find the kind that wrote an opened store."""
    return next((kind for kind in KINDS if kind in tree.children), next(iter(KINDS)))


def for_tree(tree: Any, name: str = "") -> Any:
    """Import one part of the kind that wrote an opened store."""
    return part(kind_of_tree(tree), name)
