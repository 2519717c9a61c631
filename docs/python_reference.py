"""Writes python.md from the docstrings of the public interface."""

import inspect
import re
import textwrap
from pathlib import Path

import csemdist
from csemdist import registry
from csemdist.examples import write_example
from csemdist.kinds.layered.line_source import LineSourceProblem
from csemdist.kinds.layered.problem import Problem
from csemdist.results.questions import Csem

INTRODUCTION = """# Python reference

<!-- Written by python_reference.py. -->

This page lists the whole public interface. The subpackages of `csemdist` are not part of it, and may change.

The examples run as tests. They take `csemdist` and `numpy as np` as imported, and `client` as any `distributed.Client`.
The folder `demo` is the one that `make demo` and the [tutorial](tutorial.md) leave, and `rocks` holds the example
`basalt-granite`, as `section` does that example. The other stores are small runs of the kind that their names say, and
`joint.zarr` has both CSEM and MT data. The folder `line` holds the files of [2D earths](2d.md), and `simulation` is the
one that the example of `Simulation2D` makes. Likewise, `area` holds those of [3D earths](3d-earths.md), and `earth` is
`Simulation3D`'s.
"""


def owners():
    """Give the title and the object of everything that has a section."""
    yield from ((f"csemdist.{name}", getattr(csemdist, name)) for name in csemdist.__all__)
    yield "csemdist.examples.write_example", write_example
    yield from (("Problem", Problem), ("LineSourceProblem", LineSourceProblem))
    yield "tree.csem", Csem
    for kind in registry.kinds():
        yield "tree.csem", kind.accessor_class()
        yield "tree.csem.plot", kind.plots_class()


def members(owner):
    """Give the public methods and properties that this package defines on a class."""
    bases = [base for base in getattr(owner, "__mro__", ()) if base.__module__.startswith("csemdist")]
    names = dict.fromkeys(name for base in bases for name in vars(base) if not name.startswith(("_", "model_")))
    return {name: getattr(owner, name) for name in names}


def documented():
    """Give every public object once, under its first title."""
    found = {}
    for title, owner in owners():
        found.setdefault(owner, title)
        for name, member in members(owner).items():
            found.setdefault(member, f"{title}.{name}")
    return found


def signature(function):
    own = inspect.signature(function)
    parameters = [one.replace(annotation=one.empty) for one in own.parameters.values() if one.name != "self"]
    return str(own.replace(parameters=parameters, return_annotation=own.empty))


def markdown(docstring):
    """Turn a NumPy-style docstring into Markdown."""
    opening, *parts = re.split(r"\n(\w+)\n-+\n", docstring)
    yield opening.strip()
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            words, _, code = body.partition(">>>")
            yield f"{words}```pycon\n>>>{code.rstrip()}\n```"
            continue
        entries = (entry.partition("\n") for entry in re.split(r"\n(?=\S)", body.strip()))
        rows = [f"| `{name}` | {' '.join(text.split())} |" for name, _, text in entries]
        yield "\n".join([f"| {title} | |", "|---|---|", *rows])


def reference():
    titles, written, parts = documented(), set(), [INTRODUCTION.rstrip()]
    for title, owner in owners():
        summary = inspect.getdoc(owner).partition("\n")[0].partition(".plot` " if "plot" in title else "` ")[2]
        heading = (
            f"`{title}` {summary.partition('.')[0].partition(':')[0]}" if title.startswith("tree") else f"`{title}`"
        )
        is_called = inspect.isfunction(owner) or owner is csemdist.Simulation2D
        parts += [f"## {heading}"] + ([f"`{title}{signature(owner)}`"] if is_called else [])
        parts += markdown(inspect.getdoc(owner))
        if again := [f"`{name}`" for name, member in members(owner).items() if member in written]:
            parts.append(textwrap.fill(f"It also has {', '.join(again)}, as described above.", 120))
        for member in (own for own in members(owner).values() if own not in written):
            written.add(member)
            parts += [f"### `{titles[member]}{signature(member) if callable(member) else ''}`"]
            parts += markdown(inspect.getdoc(member))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("python.md").write_text(reference(), encoding="utf-8")
