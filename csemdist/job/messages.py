"""A job's validation errors, reworded to name the line, the key and the cure."""

import re
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from csemdist.errors import suggest


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Find the tables that a type annotation allows."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from tables_in(argument)


def place(origin: str, text: str, keys: tuple[str, ...]) -> str:
    """The file and, if it can be found, the line of a key or else of its table."""
    table: tuple[str, ...] = ()
    found = None
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*\[+\s*([\w.]+)\s*\]", line):
            table = here = tuple(heading[1].lower().split("."))
        elif key := re.match(r"""\s*["']?([\w-]+)["']?\s*=""", line):
            here = (*table, key[1].lower())
        else:
            continue
        if here == keys:
            return f"{origin}, line {number}"
        if here == keys[:-1]:
            found = found or number
    return f"{origin}, line {found}" if found else origin


def explain(error: ValidationError, root: type[BaseModel], origin: str, text: str) -> str:
    """Reword pydantic's errors, with one line for each of the first few keys that are wrong."""
    problems = sorted(error.errors(), key=_rank)
    messages: dict[tuple[str, ...], str] = {}
    for problem in problems:
        if problem["type"] == "missing" and problems[0]["type"] == "extra_forbidden":
            continue  # it is most likely the misspelt key
        keys, table = _walk(root, problem["loc"], problem["type"] == "extra_forbidden")
        messages.setdefault(keys, f"{place(origin, text, keys)}: {_wording(problem, keys, table, root, text)}")
    return "\n".join(list(messages.values())[:8])


def _rank(problem: Any) -> int:
    """Put unknown keys first. Where a value may have several forms, explain the one that it comes nearest to."""
    if problem["type"] == "extra_forbidden":
        return 0
    is_wrong_word = problem["type"] == "literal_error" and str(problem["input"]).isalpha()
    return 1 if problem["type"] == "value_error" or is_wrong_word else 2


def _walk(
    root: type[BaseModel], location: tuple[int | str, ...], unknown: bool
) -> tuple[tuple[str, ...], type[BaseModel]]:
    """The keys along pydantic's location, without its tags and indices, and the table that holds the last."""
    keys: list[str] = []
    holder, candidates = root, [root]
    for position, part in enumerate(location):
        if len(candidates) > 1:
            candidates = [
                table for table in candidates if part in typing.get_args(table.model_fields["kind"].annotation)
            ]
        elif candidates and part in candidates[0].model_fields:
            holder = candidates[0]
            keys.append(str(part))
            candidates = list(tables_in(holder.model_fields[str(part)].annotation))
        elif candidates and unknown and position == len(location) - 1:
            holder = candidates[0]
            keys.append(str(part))
    return tuple(keys), holder


def _wording(problem: Any, keys: tuple[str, ...], table: type[BaseModel], root: type[BaseModel], text: str) -> str:
    if not keys:
        return f"{problem['msg'].removeprefix('Value error, ')}."
    is_table = keys[-1] in table.model_fields and any(tables_in(table.model_fields[keys[-1]].annotation))
    name = f"[{'.'.join(keys)}]" if is_table else f"[{'.'.join(keys[:-1])}] {keys[-1]}".removeprefix("[] ")
    match problem["type"]:
        case "extra_forbidden":
            tables = (
                (home, inner) for home, field in root.model_fields.items() for inner in tables_in(field.annotation)
            )
            homes = [home for home, inner in tables if keys[-1] in inner.model_fields]
            if keys[-1] in root.model_fields:
                return f"unknown key {name}. It belongs at the top of the file, before any table."
            present = [home for home in homes if home != keys[0] and f"[{home}]" in text.lower()]
            if present or (homes and keys[0] not in homes):
                return f"unknown key {name}. Did you mean [{(present or homes)[0]}] {keys[-1]}?"
            return f"unknown key {name}. {suggest(keys[-1], table.model_fields)}"
        case "missing":
            return f"{name} is missing. Add it. {table.model_fields[keys[-1]].description or ''}".strip()
        case "value_error" if is_table:
            return f"{name}: {problem['ctx']['error']}."
    cure = problem["msg"].removeprefix("Value error, ").replace("Input should be", "It should be")
    if is_table:
        cure = "It should be a table"
    return f"{name} is {repr(problem['input'])[:60]}. {cure}."
