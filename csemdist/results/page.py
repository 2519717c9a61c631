"""The blocks of a report. They hold plain text, which the page's template escapes."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jinja2
from matplotlib.figure import Figure

from csemdist.errors import InputError
from csemdist.survey.formats.well_log import is_las, read_log

_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)


class Text(NamedTuple):
    style: Literal["heading", "paragraph", "quiet", "preformatted"]
    text: str


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Iterable[Sequence[object]]


class Picture(NamedTuple):
    caption: str
    png: str  # in base64
    width: int  # in pixels


Block = Text | Table | Picture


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


def figure(caption: str, *panels: Callable[..., Any], height: float = 5.4, stacked: bool = False) -> Picture:
    """Draw a figure for the page. Each panel is a function that is called with `ax`."""
    drawing = Figure(figsize=(10.5 if len(panels) > 1 or stacked else 7, height), layout="constrained")
    shape = (len(panels), 1) if stacked else (1, len(panels))
    for panel, ax in zip(panels, drawing.subplots(*shape, squeeze=False).flat, strict=True):
        panel(ax=ax)
    return picture(caption, drawing)


def picture(caption: str, drawing: Figure) -> Picture:
    """Put a finished figure into the page."""
    image = io.BytesIO()
    drawing.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return Picture(caption, base64.b64encode(image.getvalue()).decode(), round(100 * drawing.get_figwidth()))


def html(title: str, verdict: Sequence[str], is_good: bool, blocks: Iterable[Block], marks: Sequence[str]) -> str:
    """Give a whole page, with its `verdict` in a box at the top. `marks` say what it shows, so it can be replaced."""
    template = _TEMPLATES.get_template("report.html.jinja")
    return template.render(title=title, verdict=verdict, is_good=is_good, blocks=blocks, marks=marks)
