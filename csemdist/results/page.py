"""The pieces of a self-contained HTML page. Every one escapes the text that it is given."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: 0; overflow-wrap: anywhere; } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d9dfe6; }
.verdict { border-left: 6px solid #b84a00; background: #fdf1e7; padding: .3rem 1rem; }
.verdict.good { border-color: #00795a; background: #e9f6f1; } .verdict p:first-child { font-weight: 600; }
figure { margin: 1.5rem 0; break-inside: avoid; } img { max-width: 100%; }
figcaption, .quiet { color: #4d5967; font-size: .92rem; }
pre { background: #f4f6f8; padding: 1rem; overflow-x: auto; font-size: .85rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
td, th { padding: .15rem .8rem; text-align: left; vertical-align: top; border-bottom: 1px solid #e6eaee; }
"""


def page(title: str, parts: Iterable[str], marks: Sequence[str]) -> str:
    """Join pieces of HTML into a whole page. The `marks` say what it is a report of."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<meta name="report-of" content="{escape(" ".join(marks))}">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>\n<h1>{escape(title)}</h1>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def text(tag: str, content: object, kind: str = "") -> str:
    """Put plain text in an element, which has the CSS class `kind` if one is given."""
    return f'<{tag} class="{kind}">{escape(str(content))}</{tag}>' if kind else f"<{tag}>{escape(str(content))}</{tag}>"


def verdict(lines: Iterable[str], good: bool) -> str:
    """Put the findings in a box, which is green if they are good."""
    return f'<div class="verdict{" good" * good}">{"".join(text("p", line) for line in lines)}</div>'


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Make a table of plain text."""
    body = "".join(f"<tr>{''.join(text('td', cell) for cell in row)}</tr>\n" for row in rows)
    return f"<table><tr>{''.join(text('th', heading) for heading in headings)}</tr>\n{body}</table>"


def figure(caption: str, *panels: Callable[..., Any], height: float = 5.4, stacked: bool = False) -> str:
    """Draw a figure into the page. Each panel is a function that is called with `ax`."""
    drawing = Figure(figsize=(10.5 if len(panels) > 1 or stacked else 7, height), layout="constrained")
    shape = (len(panels), 1) if stacked else (1, len(panels))
    for panel, ax in zip(panels, drawing.subplots(*shape, squeeze=False).flat, strict=True):
        panel(ax=ax)
    return picture(caption, drawing)


def picture(caption: str, drawing: Figure) -> str:
    """Put a finished figure into the page."""
    image = io.BytesIO()
    drawing.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    width = round(100 * drawing.get_figwidth())
    return f'<figure><img width="{width}" alt="{escape(caption)}" src="{source}">{text("figcaption", caption)}</figure>'
