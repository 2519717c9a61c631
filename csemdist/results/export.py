"""A store as a CSV, netCDF or EMResp file. Each kind of job says what goes into it, and may add formats."""

import warnings
from pathlib import Path

import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.job.input_files import refuse_run_input
from csemdist.outputs import Output
from csemdist.results.base import Content
from csemdist.results.findings.verdict import Severity
from csemdist.results.netcdf import write_netcdf


def export(tree: xr.DataTree, path: Path, draws: bool, overwrite: bool) -> None:
    """Write the file whose format the name's ending chooses, and any that go with it.

    Nothing is written if one of them is refused. It warns of a poor fit, or of a run that has not converged.
    """
    results = registry.results_of(tree)
    if path.suffix.lower() not in results.suffixes:
        endings = f"{', '.join(results.suffixes[:-1])} or {results.suffixes[-1]}"
        raise InputError(f"{path}: the name chooses the format. End it in {endings}.")
    refuse_run_input(path, tree.attrs)
    Output(path, overwrite).check()
    exported = results.exported(path, draws)
    contents = exported if isinstance(exported, dict) else {path: exported}
    contents = {file: content for file, content in contents.items() if file == path or not _holds(file, content)}
    for file in contents:
        refuse_run_input(file, tree.attrs)
        Output(file, overwrite).check()
    for file, content in contents.items():
        _write(Output(file, overwrite), content)
    for finding in results.verdict.findings:
        if finding.severity == Severity.FAULT:
            warnings.warn(finding.message, stacklevel=2)


def _holds(path: Path, content: Content) -> bool:
    """Several exports may share a side file, such as the outlines of a model's iterations."""
    return isinstance(content, list) and path.is_file() and path.read_bytes() == "".join(content).encode()


def _write(output: Output, content: Content) -> None:
    with output.writing() as partial:
        if isinstance(content, xr.DataTree):
            write_netcdf(content, partial)
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(content)
