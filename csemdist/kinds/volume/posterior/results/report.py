"""The report's figures for a volume."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from csemdist.kinds.common.plots import search_figure
from csemdist.kinds.volume.posterior.results import stored
from csemdist.kinds.volume.posterior.results import summary as text
from csemdist.kinds.volume.posterior.results.bodies import Body
from csemdist.kinds.volume.posterior.results.overlays import is_outline
from csemdist.results import page
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.page import Block, Overlays, Table, Text
from csemdist.results.plots.fit import fit_report

if TYPE_CHECKING:
    from csemdist.kinds.volume.posterior.results.volume import VolumeResults

_MAP_HEIGHT, _SECTION_HEIGHT = 4.4, 2.9  # inches
_MOST_WINDOWS, _DRAWS_SHOWN = 3, 3
_FADED = "Colours fade where the data add nothing to the prior."
_USUAL_THRESHOLD = 1000.0  # Ω·m², where there is no body to suggest one


def report_blocks(results: "VolumeResults", summary: dict[str, Any], overlays: Overlays) -> Iterator[Block]:
    outlines = [path for path in overlays.paths if is_outline(path)]
    logs = overlays._replace(paths=[path for path in overlays.paths if path not in outlines])
    logs.check_logs(logs.paths)
    if not (results.has_best or results.draw_count):
        yield Text("paragraph", NOTHING_YET)
        return
    plot = results.tree.csem.plot

    def maps(caption: str, *panels: Callable[..., Any]) -> Block:
        def outlined(panel: Callable[..., Any], ax: Any) -> None:
            panel(ax=ax)
            for path in outlines:
                plot.overlay(path, ax=ax)

        drawn = (partial(outlined, panel) for panel in panels)
        return page.figure(caption, *drawn, height=_MAP_HEIGHT if len(panels) < 3 else 3.2)

    def well(body: Body, ax: Any) -> None:
        plot.well(at=(body.x, body.y), ax=ax)
        for path in logs.paths:
            plot.overlay(path, curve=logs.curve, elevation=logs.elevation, ax=ax)

    yield Text("heading", "The earth")
    if results.has_best:
        yield Text("paragraph", text.prior_text(summary))
        yield from (Table(*table) for table in text.tables(summary))
        if summary["bodies"]:
            yield Text("quiet", text.table_note(summary))
    shown = sorted(results.bodies, key=lambda body: not body.is_change) or [_whole(results)]
    if summary["has_baseline"] and not shown[0].is_change:
        shown.insert(0, _whole(results))
    for number, body in enumerate(_one_for_each_window(shown)):
        where = {"top": body.top, "bottom": body.bottom, "change": body.is_change}
        above = -body.threshold if body.kind == "flood" else body.threshold
        if not summary["draws"]:
            yield maps(f"The best model. {_FADED}", partial(plot.map, "best", **where))
            continue
        caption = f"Maps, with x upwards. Nine draws in ten reach the P90 line, and one in ten the P10 line. {_FADED}"
        yield maps(caption, partial(plot.map, **where), partial(plot.map, "probability", above=above, **where))
        panels = [partial(plot.map, "spread", **where), partial(plot.slice, (body.top + body.bottom) / 2)]
        yield maps("The spread of that ∫ρ dz, and a slice through the middle of those depths.", *panels)
        if not number:
            some = np.argwhere(results.is_drawn.values.T)[:_DRAWS_SHOWN].tolist()
            yield maps(
                "Single draws. Believe only what they share.",
                *(partial(plot.draw, *each[::-1], **where) for each in some),
            )

    yield Text("heading", "Sections")
    lines = _lines_through(results, shown[0])
    quantities = ["median", "probability"] if summary["draws"] else ["best"]
    panels = [partial(plot.section, line, quantity) for line in lines for quantity in quantities]
    caption = f"Sections along y and along x. {_FADED} Below the dotted line is the half-space."
    yield page.figure(caption, *panels, height=_SECTION_HEIGHT * len(panels), stacked=True)
    yield page.figure("The column under a well.", *(partial(well, body) for body in shown[:3]), height=5)
    if results.has_best:
        yield from fit_report(results)
        yield page.figure(
            "With honest errors the rms scatters about 1, with no pattern.", plot.misfit, height=_MAP_HEIGHT
        )
        yield search_figure(results)


def _whole(results: "VolumeResults") -> Body:
    """Stand in for a body, in the middle of the receivers and the upper cells."""
    grid, receivers = stored.grid_of(results.tree), results.sounding.survey.rx
    top, bottom = np.floor(grid.top.min()), round(grid.seafloor + 0.7 * grid.strata.tops[-1], -1)
    kind = "plume" if stored.has_baseline(results.tree) else "resistor"
    x, y = np.median(receivers[:, :2], axis=0).tolist()
    return Body(kind, x, y, 0.0, float(top), bottom, _USUAL_THRESHOLD, 0.0)


def _one_for_each_window(bodies: list[Body]) -> list[Body]:
    """Bodies of one kind at like depths share their maps."""
    shown: list[Body] = []
    for body in bodies:
        for index, other in enumerate(shown):
            if other.kind == body.kind and other.top < (body.top + body.bottom) / 2 < other.bottom:
                top, bottom = min(other.top, body.top), max(other.bottom, body.bottom)
                shown[index] = other._replace(top=top, bottom=bottom, threshold=min(other.threshold, body.threshold))
                break
        else:
            shown.append(body)
    return shown[:_MOST_WINDOWS]


def _lines_through(results: "VolumeResults", body: Body) -> list[list[tuple[float, float]]]:
    x, y = (results.tree.best[axis].values[[1, -2]].tolist() for axis in stored.PLAN)
    return [[(body.x, y[0]), (body.x, y[1])], [(x[0], body.y), (x[1], body.y)]]
