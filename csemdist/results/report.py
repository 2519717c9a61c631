"""One page that a colleague can read: the verdict, the kind's own figures, the instruments, and the job."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from csemdist import registry
from csemdist.job.input_files import refuse_run_input
from csemdist.job.stored import stored_keys
from csemdist.outputs import Output, mark_of, way_between
from csemdist.results import accessor, page  # noqa: F401  # The first registers `.csem`.
from csemdist.results.base import EarthResults, Results
from csemdist.results.findings.verdict import Severity
from csemdist.results.page import Block, Overlays, Table, Text
from csemdist.results.plots.fit import MOST_UNKNOWNS
from csemdist.results.receivers import instrument_tables
from csemdist.results.summary import summary_of


def write_report(tree: xr.DataTree, store: str, path: Path, overlays: Overlays, overwrite: bool) -> None:
    """Write the page of the store at this URL. An earlier page of the same run, or of one in its place, is replaced."""
    place = store if "://" in store else way_between(path, Path(store))
    marks = mark_of("report of run", tree.attrs["run_id"], tree.attrs.get("site")), mark_of("report of store", place)
    geometries = [file for model in overlays.paths for file in model.parent.glob("*.[pP][oO][lL][yY]")]
    output = Output(path, overwrite, [*overlays.paths, *geometries], marks)
    refuse_run_input(path, tree.attrs)
    output.check()
    output.write_text(_page(tree, overlays, marks))


def _page(tree: xr.DataTree, overlays: Overlays, marks: Sequence[str]) -> str:
    results = registry.results_of(tree)
    summary = summary_of(tree)
    verdict = summary["verdict"].splitlines()
    if summary["state"] != "done":
        verdict.insert(0, f"This run is unfinished ({summary['state']}). What follows rests on the work done so far.")
    is_doubtful = any(finding["severity"] in (Severity.WARNING, Severity.FAULT) for finding in summary["findings"])
    blocks = [
        *(Text("quiet", note) for note in summary["notes"].splitlines()),
        *results.report_blocks(summary, overlays),
        *_instruments(results, summary),
        *_job(tree),
    ]
    is_good = summary["converged"] and summary["state"] == "done" and not is_doubtful
    return page.html(summary["name"], verdict, is_good, blocks, marks)


def _instruments(results: Results, summary: dict[str, Any]) -> Iterator[Block]:
    if isinstance(results, EarthResults) and (rows := summary.get("instruments")):
        caption = "Each error beside its prior. A bar that fills the grey band is one that the data say nothing of."
        height = 1.4 + 0.25 * min(len(rows), MOST_UNKNOWNS)
        yield Text("heading", "The instruments' errors")
        yield page.figure(caption, results.tree.csem.plot.instruments, height=height, stacked=True)
    for title, headings, cells in instrument_tables(summary):
        yield Text("heading", title)
        yield Table(headings, cells)


def _job(tree: xr.DataTree) -> Iterator[Block]:
    versions = ", ".join(map(" ".join, json.loads(tree.attrs["versions"]).items()))
    yield Text("heading", "The job")
    yield Text("preformatted", tomli_w.dumps(_without_unset(stored_keys(tree.attrs))))
    yield Text("quiet", f"Made with {versions}.")


def _without_unset(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_unset(item) for key, item in value.items() if item not in (None, [])}
    return [_without_unset(item) for item in value] if isinstance(value, list) else value
