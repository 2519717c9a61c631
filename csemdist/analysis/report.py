"""One page that a colleague can read: the verdict first, then the figures, then the job."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from csemdist.analysis import accessor, page  # noqa: F401  # it registers `.csem`
from csemdist.analysis.annealing import annealing_lines
from csemdist.analysis.plots.sections import plot_line_fit, plot_section
from csemdist.analysis.sections import RESISTOR
from csemdist.analysis.summary import as_text, summary_of
from csemdist.analysis.verdict import poor_fit_finding
from csemdist.analysis.volume import is_volume
from csemdist.analysis.volume_report import volume_parts
from csemdist.errors import InputError
from csemdist.survey.blocks import read_blocks
from csemdist.survey.well_log import is_las, read_log

_DRAWS_TO_PLOT = 8


def report_of(
    tree: xr.DataTree, overlays: Sequence[Path] = (), *, curve: str | None = None, elevation: float | None = None
) -> str:
    """The page as HTML. `curve` and `elevation` apply to the well logs among `overlays`, as in `plot.overlay`."""
    if is_volume(tree) and len(overlays) > 1:
        raise InputError("The report of a 3D run takes one --overlay. Put all the blocks in one table.")
    _check_overlays(tree, overlays, curve, elevation)
    draw_overlays = partial(_draw_overlays, tree, overlays, curve=curve, elevation=elevation)
    summary = summary_of(tree)
    lines = summary["verdict"].splitlines()
    if summary["state"] != "done":
        lines.insert(0, f"This run is unfinished ({summary['state']}). What follows rests on the work done so far.")
    good = summary["converged"] and summary["state"] == "done" and not poor_fit_finding(summary["verdict"])
    parts = [page.verdict(lines, good)]
    parts += [page.text("p", note, "quiet") for note in summary["notes"].splitlines()]
    if "sites" in summary:
        parts += _line(tree, summary)
    elif is_volume(tree):
        parts += volume_parts(tree, next(iter(overlays), None), summary)
    elif summary.get("solutions"):
        parts += [*_annealing(tree, draw_overlays, summary), *_fit(tree)]
    elif summary["chains"] * summary["draws"] >= _DRAWS_TO_PLOT:
        parts += [
            *(_materials(tree) if "permittivity" in tree.posterior else _earth(tree, draw_overlays)),
            *_fit(tree),
            *_chains(tree, summary),
        ]
    return page.page(summary["name"], [*parts, *_job(tree)])


def _check_overlays(tree: xr.DataTree, overlays: Sequence[Path], curve: str | None, elevation: float | None) -> None:
    """Refuse a bad overlay before the slow part, and an option that none would use."""
    for path in overlays if is_volume(tree) else ():
        read_blocks(path)
    logs = [] if is_volume(tree) else [path for path in overlays if not read_log(path, curve, elevation).layered]
    if curve is not None and not any(map(is_las, logs)):
        raise InputError("--curve chooses a curve of a LAS file. Give one with --overlay, or leave out --curve.")
    if elevation is not None and not logs:
        raise InputError("--elevation shifts a well log. Give one with --overlay, or leave out --elevation.")


def _draw_overlays(tree: xr.DataTree, overlays: Sequence[Path], **options: Any) -> None:
    for path in overlays:
        tree.csem.plot.overlay(path, **options)


def _line(tree: xr.DataTree, summary: dict[str, Any]) -> Iterator[str]:
    found = tree.csem.sections()
    captions = {
        "median": "Each column is one site's layered earth. Below the dotted line is its half-space.",
        "spread": "Dark is poorly known. One decade means that the 95 % point is ten times the 5 % point.",
        "probability": "A layered inversion of a body that has edges makes it weaker and shallower than it is.",
    }
    yield page.text("h2", "Sections")
    if found["poor_fit"].any():
        yield page.text("p", "Hatched columns fit their data poorly. What they show is no evidence about the earth.")
    for quantity, caption in captions.items():
        if found[quantity].notnull().any():
            yield page.figure(caption, partial(plot_section, found, quantity), height=3.8, stacked=True)
    yield page.text("h2", "The sites")
    yield page.figure("The fit along the line.", partial(plot_line_fit, found), height=2.6, stacked=True)
    yield page.table(
        ("Site", "Verdict"), ((f"{site['site_name']} {site['side']}", site["verdict"]) for site in summary["sites"])
    )
    yield page.text("p", "For one site's own report: csemdist report STORE/sites/SITE", "quiet")


def _annealing(tree: xr.DataTree, draw_overlays: Callable[..., None], summary: dict[str, Any]) -> Iterator[str]:
    plot = tree.csem.plot

    def profiles(ax: Any) -> None:
        plot.solutions(ax=ax)
        draw_overlays(ax=ax)

    yield page.text("h2", "The solutions")
    if "permittivity" in tree.anneal:
        yield page.figure("Each chain's misfit as it cools.", plot.annealing_trace, height=3.6, stacked=True)
    else:
        yield page.figure("Every chain's best profile, and its misfit as it cools.", profiles, plot.annealing_trace)
    yield page.text("pre", "\n".join(annealing_lines(summary)))


def _materials(tree: xr.DataTree) -> Iterator[str]:
    yield page.text("h2", "The layers")
    panels = (partial(tree.csem.plot.material, name) for name in ("log10_rho", "permittivity", "permeability"))
    yield page.figure(
        "A property whose spread is near its prior's is one that the data cannot resolve.",
        *panels,
        height=8,
        stacked=True,
    )


def _earth(tree: xr.DataTree, draw_overlays: Callable[..., None]) -> Iterator[str]:
    plot = tree.csem.plot

    def overlaid(draw: Any, horizontal: bool = False) -> Any:
        def panel(ax: Any) -> None:
            draw(horizontal=horizontal, ax=ax)
            draw_overlays(horizontal=horizontal, ax=ax)

        return panel

    yield page.text("h2", "The earth")
    caption = (
        "Resistivity by depth: the marginal density, and its percentiles. Below the dotted line is the half-space."
    )
    yield page.figure(caption, overlaid(plot.density), overlaid(plot.percentiles))
    if "log10_rho_h" in tree.posterior:
        yield page.figure("Horizontal resistivity, and anisotropy.", overlaid(plot.density, True), plot.anisotropy)
    caption = "Where a resistor lies, where resistivity changes sharply, and how much the data added to the prior."
    yield page.figure(
        caption, partial(plot.resistivity_probability, RESISTOR), plot.interface_probability, plot.information_gain
    )
    caption = "The mean of each family of draws, by the depth of their highest resistivity; and how layers trade off."
    yield page.figure(caption, plot.modes, plot.correlation, height=4.8)
    if tree.posterior.sizes["layer"] > 1:
        caption = "Sums over all that lies above the half-space. The data fix these better than any one layer."
        yield page.figure(caption, plot.transverse_resistance, plot.centre_of_resistivity, height=3.4)


def _fit(tree: xr.DataTree) -> Iterator[str]:
    plot = tree.csem.plot
    yield page.text("h2", "The fit")
    for component in dict.fromkeys(tree.constant_data.component.values.tolist()):
        caption = f"{component}: the data with one error, and the median and 90 % band of the predictions."
        yield page.figure(caption, partial(plot.amplitude, component), partial(plot.phase, component), height=4)
        caption = f"{component}: residuals. With honest errors, 95 % lie in the grey band and show no trend."
        yield page.figure(caption, partial(plot.residuals, component), height=3.2, stacked=True)


def _chains(tree: xr.DataTree, summary: dict[str, Any]) -> Iterator[str]:
    plot, slowest = (
        tree.csem.plot,
        min(summary["variables"]["log10_rho"], key=lambda row: row["ess_bulk"] or float("inf")),
    )
    yield page.text("h2", "The chains")
    caption = "The misfit, and the layer that mixes most slowly. Chains that agree overlap everywhere."
    yield page.figure(caption, plot.trace, partial(plot.trace, slowest["top"]), height=3.4)
    if "frechet_error" in tree.sample_stats:
        yield page.figure("The worst Fréchet check of each draw.", plot.frechet_error, height=3.2, stacked=True)
    yield page.text("pre", as_text(summary).removesuffix(summary["verdict"]).strip())


def _job(tree: xr.DataTree) -> Iterator[str]:
    def without_unset(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_unset(item) for key, item in value.items() if item not in (None, [])}
        return [without_unset(item) for item in value] if isinstance(value, list) else value

    yield page.text("h2", "The job")
    yield page.text("pre", tomli_w.dumps(without_unset(json.loads(tree.attrs["job"]))))
    yield page.text(
        "p", "Made with " + ", ".join(map(" ".join, json.loads(tree.attrs["versions"]).items())) + ".", "quiet"
    )
