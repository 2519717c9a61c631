"""Writes job.md from the job's tables."""

import json
import typing
from pathlib import Path

from csemdist import Job
from csemdist.job.messages import tables_in

INTRODUCTION = """# The job file

<!-- Written by job_reference.py. -->

A job is a TOML file. `csemdist init` and `csemdist example` write one to start from. Depths are in metres below the sea
surface. An unknown key is an error. A job with `[anneal]` and no `[sample]` only anneals; one with neither samples.
A job with `[model] kind = "volume"` has `[linear]` or `[contrast_source]` in their place. One with
`kind = "section"` and `[best]` stops at its best model; of `[sample]` it takes `method` and `draws`, which are
[its own](sections.md#the-draws).
"""


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for argument in typing.get_args(annotation) for choice in choices(argument)]


def sections(table, heading):
    kind = choices(table.model_fields["kind"].annotation) if "kind" in table.model_fields else []
    title = (f"`[{heading}]`" if heading else "At the top") + (f' with `kind = "{kind[0]}"`' if kind else "")
    yield f"## {title}\n\n| Key | Default | Meaning |\n|---|---|---|"
    for name, field in table.model_fields.items():
        if field.description:
            simple = field.default not in (None, []) and not any(tables_in(field.annotation))
            default = "required" if field.is_required() else f"`{json.dumps(field.default)}`" if simple else ""
            words = choices(field.annotation)
            among = ", ".join(f"`{choice}`" for choice in words) * (len(words) > 1)
            yield f"| `{name}` | {default} | {field.description}{f' One of {among}.' if among else ''} |"
    yield ""
    for name, field in table.model_fields.items():
        for inner in tables_in(field.annotation):
            yield from sections(inner, f"{heading}.{name}".lstrip("."))


def reference():
    return "\n".join([INTRODUCTION, *sections(Job, "")])


if __name__ == "__main__":
    Path(__file__).with_name("job.md").write_text(reference(), encoding="utf-8")
