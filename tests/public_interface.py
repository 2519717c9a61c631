"""All that a program can rely on, as lines of text. A release's lines must stay among those of every later version."""

import inspect
import typing
from importlib import import_module

import click
import pydantic

import csemdist
from csemdist import registry
from csemdist.cli import main
from csemdist.kinds.layered.line_source import LineSourceProblem
from csemdist.kinds.layered.problem import Problem

# Classes that users meet as results, and never import.
RESULTS = {
    "csem": [registry.part(kind, "accessor").Csem for kind in registry.KINDS],
    "csem.plot": [registry.part(kind, "plots").Plots for kind in ("anneal", "line")],
    "csem.plot (3D)": [registry.part(kind, "plots").Plots for kind in ("monte_carlo", "contrast_source")],
    "problem": [Problem],
    "problem (materials)": [LineSourceProblem],
}
# Those that the files in cluster/ and workers/ name, which users have copied.
IMPORTS = [
    "csemdist.ensemble.dashboard:dask_setup",
    "csemdist.ensemble.preload:dask_setup",
    "csemdist.ensemble.settings:SETTINGS",
    "csemdist.examples:write_example",
]


def public_interface():
    lines = [f"example {name}" for name in imported("csemdist.examples:EXAMPLES")]
    for name in csemdist.__all__:
        lines += of_object(f"csemdist.{name}", getattr(csemdist, name))
    for path in IMPORTS:
        lines += of_object(path, imported(path))
    for name, classes in RESULTS.items():
        lines += [line for own in classes for line in of_members(name, own)]
    return sorted({*lines, *of_command("csemdist", main), *of_table("job", csemdist.Job)})


def imported(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


def of_object(name, value):
    yield name
    if inspect.isclass(value):
        yield from (f"{name} is {base.__name__}" for base in value.__mro__ if base.__module__ == "builtins")
        yield from of_members(name, value)
        if issubclass(value, Exception | pydantic.BaseModel):
            return
    if callable(value):
        parameters = [own for own in inspect.signature(value).parameters.values() if own.name != "self"]
        yield f"{name} requires {[own.name for own in parameters if own.default is own.empty]}"
        for index, own in enumerate(parameters):
            yield f"{name} takes {own.replace(annotation=own.empty)}"
            if own.kind is own.POSITIONAL_OR_KEYWORD:
                yield f"{name} takes {own.name} in place {index}"


def of_members(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("csemdist")]
    for member in {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}:
        if not member.startswith(("_", "model_")):
            yield from of_object(f"{name}.{member}", getattr(kind, member, None))


def of_command(name, command):
    arguments = [own for own in command.params if isinstance(own, click.Argument)]
    yield f"{name} requires {sorted(own.opts[-1] for own in command.params if own.required)}"
    yield from (f"{name} takes {own.name} in place {index}" for index, own in enumerate(arguments))
    for option in (own for own in command.params if own not in arguments):
        for flag in option.opts + option.secondary_opts:
            yield f"{name} {flag}" + " VALUE" * (0 if option.is_flag else option.nargs) + " ..." * option.multiple
            yield from (f"{name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))
        yield from [f"{name} reads ${option.envvar}"] * bool(option.envvar)
    for word, own in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {word}", own)


def of_table(name, table):
    if "kind" in table.model_fields:
        name += f"({typing.get_args(table.model_fields['kind'].annotation)[0]})"
    yield f"{name} requires {sorted(key for key, field in table.model_fields.items() if field.is_required())}"
    for key, field in table.model_fields.items():
        simple = not (field.is_required() or isinstance(field.default, pydantic.BaseModel))
        yield f"{name}.{key}" + f" = {field.default!r}" * simple
        yield from of_annotation(f"{name}.{key}", field.annotation)


def of_annotation(name, annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{name} may be {choice!r}" for choice in typing.get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        yield from of_table(name, annotation)
    else:
        for inner in typing.get_args(annotation):
            yield from of_annotation(name, inner)
