"""A store as a CSV, netCDF or EMResp file. Each kind of job says what goes into it, and may add formats."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from csemdist import registry
from csemdist.analysis.draws import here
from csemdist.analysis.summary import summary_of
from csemdist.analysis.verdict import DISAGREE
from csemdist.errors import InputError
from csemdist.files import replacing


def export(tree: xr.DataTree, path: Path, draws: bool) -> None:
    """Write the file whose format the name's ending chooses.

    It warns of a poor fit, or of a run that has not converged.
    """
    kind = registry.for_tree(tree, "export")
    if path.suffix.lower() not in (suffixes := (".csv", ".nc", ".resp", *getattr(kind, "SUFFIXES", ()))):
        endings = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"{path}: the name chooses the format. End it in {endings}.")
    if path.exists() and any(_is_named(path, Path(name).name) for name in _data_files(tree)):
        raise InputError(f"{path}: this is named like one of the run's inputs, so it is left alone. Name another file.")
    content = kind.exported(tree, path, draws)
    for file, own in (content if isinstance(content, dict) else {path: content}).items():
        _write(file, own)
    for line in summary_of(tree)["verdict"].splitlines():
        if line.startswith(("Poor fit", "Not converged", DISAGREE)):
            warnings.warn(line, stacklevel=2)


def _write(path: Path, content: xr.DataTree | Iterable[str]) -> None:
    with replacing(path) as partial:
        if isinstance(content, xr.DataTree):
            # Given a path, HDF5 would lock the file, which some shared disks cannot do.
            with partial.open("w+b") as binary:
                here(content.map_over_datasets(_for_netcdf).to_netcdf(binary, engine="h5netcdf", compute=False))
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(content)


def _is_named(path: Path, name: str) -> bool:
    """A job's name for a file may be a pattern, or may only look like one."""
    return path.name == name or path.match(name)


def _data_files(tree: xr.DataTree) -> list[str]:
    job = json.loads(tree.attrs["job"])
    keys = ("file", "bathymetry", "baseline", "reference", "background", "start", "frozen", "horizons", "top", "bottom")
    named = (
        table.get(key)
        for table in (*job.values(), *job["model"].get("zones", ()))
        if isinstance(table, dict)
        for key in keys
    )
    names = (name for own in named for name in (own if isinstance(own, list) else [own]))
    return [name for name in names if isinstance(name, str) and Path(name).name]


def _for_netcdf(dataset: xr.Dataset) -> xr.Dataset:
    """netCDF has no complex numbers."""
    dataset = dataset.drop_encoding()
    for name, array in dict(dataset.variables).items():
        if array.dtype.kind == "c":
            dataset = dataset.drop_vars([name]).assign({f"{name}_real": array.real, f"{name}_imag": array.imag})
        elif array.dtype.kind == "T":
            dataset[name] = (array.dims, array.values.astype(object), array.attrs)
    return dataset
