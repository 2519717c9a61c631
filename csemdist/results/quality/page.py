"""That page's contents: what the files hold, what a job keeps of it, and the figures."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from csemdist.errors import listed
from csemdist.results import page
from csemdist.results.page import Block, Table, Text
from csemdist.results.plots.axes import colour
from csemdist.results.plots.mt_curves import plot_curves
from csemdist.results.quality import figures
from csemdist.results.quality.reference import Reference, reference_for
from csemdist.survey.earth import Stack
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

_MOST_SITES = 80  # that get a figure each
_MOST_NORMALISED = 30_000  # data
_MOST_FREQUENCIES = 12  # in the pseudo-sections


class Kept(NamedTuple):
    """What a job makes of the files' CSEM data."""

    sounding: Sounding
    water: Stack


def blocks_of(raw: Sounding, kept: Kept | None) -> Iterator[Block]:
    """Give the page's blocks. Without a job that can be read, all the data count as kept, and there is no reference."""
    csem = raw.csem.take(np.isfinite(raw.csem.observed))
    if len(csem):
        yield from _of_csem(csem, kept)
    if len(raw.mt):
        yield Text("heading", "Each MT site")
        for site in _some(raw.mt.survey.site):
            panels = (partial(_mt_panel, raw.mt, site, is_phase) for is_phase in (False, True))
            yield page.figure(f"MT site {site}.", *panels, height=3.2)


def _mt_panel(mt: Sounding, site: str, is_phase: bool, ax: object) -> None:
    plot_curves(ax, mt.take(mt.survey.site == site), None, phase=is_phase, name=True)


def _of_csem(raw: Sounding, job: Kept | None) -> Iterator[Block]:
    kept = job.sounding if job else raw
    kept = kept.take(np.arange(len(kept))[:: 1 + len(kept) // _MOST_NORMALISED])
    line = Line.of(raw.survey)
    yield Text("heading", "Where the data were taken")
    caption = f"A map, and the tow along the line. Distances count {line.describe()}."
    yield page.picture(caption, figures.plan_figure(raw.survey, kept.survey, line))

    reference = reference_for(kept, job.water) if job else None
    if job and reference:
        yield Text("heading", "What the job keeps")
        yield _kept_table(raw, job.sounding)
        yield from _pseudo_sections(kept, reference, line)
    if (raw.error > 0).any():
        yield Text("heading", "The noise floor")
        caption = "The median of the errors that the files state, over the farther half of each receiver's offsets."
        yield page.picture(caption, figures.noise_figure(_like(raw, kept)))

    yield Text("heading", "Each receiver")
    yield Text(
        "paragraph", "The files' data are pale, and those that the job keeps are in colour. The phase is for exp(+iωt)."
    )
    shades = {frequency: colour(index) for index, frequency in enumerate(np.unique(kept.survey.frequency).tolist())}
    for site in _some(raw.survey.site):
        is_here = kept.survey.site == site
        fields = reference.fields[is_here] if reference and is_here.any() else None
        figure = figures.receiver_figure(raw.take(raw.survey.site == site), kept.take(is_here), fields, line, shades)
        yield page.picture(f"Receiver {site}." + ("" if is_here.any() else " The job leaves it out."), figure)


def _like(raw: Sounding, kept: Sounding) -> Sounding:
    """Take the frequencies and the components that are kept, unless the kept components are not the file's own."""
    raw = raw.take(np.isin(raw.survey.frequency, kept.survey.frequency))
    is_kept = np.isin(raw.survey.component, kept.survey.component)
    return raw.take(is_kept) if is_kept.any() else raw


def _kept_table(raw: Sounding, kept: Sounding) -> Table:
    rows = []
    for frequency in np.unique(raw.survey.frequency):
        count = int(np.sum(raw.survey.frequency == frequency))
        there = kept.take(kept.survey.frequency == frequency)
        if not len(there):
            rows.append([f"{frequency:.4g}", f"{count:,}", "none", "", "", ""])
            continue
        offset = there.survey.offset
        error = np.median(there.error / np.maximum(np.abs(there.observed), there.error))
        names = listed(dict.fromkeys(there.survey.component_names))
        rows.append(
            [
                f"{frequency:.4g}",
                f"{count:,}",
                f"{len(there):,}",
                names,
                f"{offset.min():,.0f} to {offset.max():,.0f}",
                f"{100 * error:.1f} %",
            ]
        )
    return Table(["Frequency (Hz)", "In the files", "Kept", "Components", "Offsets (m)", "Median error"], rows)


def _pseudo_sections(kept: Sounding, reference: Reference, line: Line) -> Iterator[Block]:
    yield Text("heading", "Pseudo-sections")
    yield Text(
        "paragraph",
        "The kept data are set against one smooth layered earth, which was fitted to them all. A resistor raises the "
        "amplitude at the longer offsets, around its own midpoints. A faulty receiver shows as a V with its tip at "
        "that receiver.",
    )
    top, horizontal, vertical = reference.earth.top, reference.earth.horizontal, reference.earth.vertical
    cells = [
        ["ρh (Ω·m)", *(f"{value:.3g}" for value in horizontal)],
        ["ρv (Ω·m)", *(f"{value:.3g}" for value in vertical)],
    ]
    yield Table(["Below the seafloor (m)", *(f"{depth:,.0f}" for depth in top)], cells)
    frequencies = np.unique(kept.survey.frequency)
    is_shown = np.isin(kept.survey.frequency, frequencies[:: -(-len(frequencies) // _MOST_FREQUENCIES)])
    for component in dict.fromkeys(kept.survey.component_names[is_shown]):
        rows = is_shown & (kept.survey.component_names == component)
        yield page.picture(f"{component}.", figures.pseudo_sections(kept.take(rows), reference.fields[rows], line))


def _some(sites: np.ndarray) -> list[str]:
    names = list(dict.fromkeys(sites.tolist()))
    return names[:: -(-len(names) // _MOST_SITES)]
