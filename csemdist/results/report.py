"""One page that a colleague can read: the verdict first, then the kind's own figures, then the job."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.job.input_files import refuse_run_input
from csemdist.job.stored import stored_keys
from csemdist.outputs import Output, mark_of, way_between
from csemdist.results import accessor, page  # noqa: F401  # The first registers `.csem`.
from csemdist.results.summary import summary_of
from csemdist.results.verdict import poor_fit_finding
from csemdist.survey.formats.well_log import is_las, read_log


class Overlays(NamedTuple):
    """The files to lay over a report's figures. `curve` and `elevation` apply to well logs, as in `plot.overlay`."""

    paths: Sequence[Path] = ()
    curve: str | None = None
    elevation: float | None = None

    def check_logs(self, paths: Sequence[Path]) -> None:
        """Read these as model tables or well logs, and refuse an option that none of them would use."""
        logs = [path for path in paths if not read_log(path, self.curve, self.elevation).layered]
        if self.curve is not None and not any(map(is_las, logs)):
            raise InputError("--curve chooses a curve of a LAS file. Give one with --overlay, or leave out --curve.")
        if self.elevation is not None and not logs:
            raise InputError("--elevation shifts a well log. Give one with --overlay, or leave out --elevation.")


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
    summary = summary_of(tree)
    findings = summary["verdict"].splitlines()
    if summary["state"] != "done":
        findings.insert(0, f"This run is unfinished ({summary['state']}). What follows rests on the work done so far.")
    good = summary["converged"] and summary["state"] == "done" and not poor_fit_finding(summary["verdict"])
    notes = [page.text("p", note, "quiet") for note in summary["notes"].splitlines()]
    own = registry.for_tree(tree, "report").report_parts(tree, summary, overlays)
    return page.page(summary["name"], [page.verdict(findings, good), *notes, *own, *_job(tree)], marks)


def _job(tree: xr.DataTree) -> Iterator[str]:
    def without_unset(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_unset(item) for key, item in value.items() if item not in (None, [])}
        return [without_unset(item) for item in value] if isinstance(value, list) else value

    yield page.text("h2", "The job")
    yield page.text("pre", tomli_w.dumps(without_unset(stored_keys(tree.attrs))))
    yield page.text(
        "p", "Made with " + ", ".join(map(" ".join, json.loads(tree.attrs["versions"]).items())) + ".", "quiet"
    )
