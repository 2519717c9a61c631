"""Writes job.md from the job's tables."""

import json
import typing
from pathlib import Path

from csemdist import registry
from csemdist.job.messages import tables_in
from csemdist.job.tables import Draws

INTRODUCTION = """# The job file

<!-- Written by job_reference.py. -->

A job is a TOML file. `csemdist init` and `csemdist example` write one to start from. Depths are in metres below the sea
surface. An unknown key is an error. A job with `[anneal]` and no `[sample]` only anneals; one with neither samples.
A job with `[model] kind = "volume"` has `[linear]` or `[contrast_source]` in their place. One with
`kind = "section"` and `[best]` stops at its best model. A section's `[sample]` has keys of its own.
DOI is the survey's [depth of investigation](sections.md#the-cells).
"""


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for argument in typing.get_args(annotation) for choice in choices(argument)]


def sections(table, heading):
    """Give the text for a table, and then for each of those within it."""
    title = f"`[{heading}]`" if heading else "At the top"
    if "kind" in table.model_fields:
        title += f' with `kind = "{choices(table.model_fields["kind"].annotation)[0]}"`'
    if table is Draws:
        title += " of a section"
    lines = [f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|"]
    lines += [row(name, field) for name, field in table.model_fields.items() if field.description]
    yield "\n".join([*lines, ""])
    for name, field in table.model_fields.items():
        for inner in tables_in(field.annotation):
            yield from sections(inner, f"{heading}.{name}".lstrip("."))


def row(name, field):
    default = ""
    if field.is_required():
        default = "required"
    elif field.default not in (None, []) and not any(tables_in(field.annotation)):
        default = f"`{json.dumps(field.default)}`"
    meaning = field.description
    if len(words := choices(field.annotation)) > 1:
        meaning += f" One of {', '.join(f'`{word}`' for word in words)}."
    return f"| `{name}` | {default} | {meaning} |"


def reference():
    """The kinds of job share most tables, and each stands once."""
    tables = dict.fromkeys(text for kind in registry.kinds() for text in sections(kind.job_class(), ""))
    return "\n".join([INTRODUCTION, *tables])


if __name__ == "__main__":
    Path(__file__).with_name("job.md").write_text(reference(), encoding="utf-8")
