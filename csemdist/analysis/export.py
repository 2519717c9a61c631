"""A store as CSV, netCDF or EMResp."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from csemdist.analysis.diagnostics import diagnostics
from csemdist.analysis.prediction import best_model, inversion_of, predict
from csemdist.analysis.sections import is_line, sections
from csemdist.analysis.summary import summary_of
from csemdist.analysis.verdict import poor_fit_finding
from csemdist.analysis.volume import NOTHING_YET, as_blocks, is_volume, model_of
from csemdist.errors import InputError
from csemdist.files import replacing
from csemdist.problems.csem import CsemInversion
from csemdist.survey.data_table import to_csv
from csemdist.survey.emresp import to_emresp
from csemdist.survey.sounding import Sounding

_DRAWS_AT_ONCE = 10_000
_MARKS = ("converged", "poor_fit")


def export(tree: xr.DataTree, path: Path, draws: bool) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".nc", ".resp"):
        raise InputError(f"{path}: the name chooses the format. End it in .csv, .nc or .resp.")
    if path.exists() and any(path.match(Path(name).name) for name in _data_files(tree)):
        raise InputError(f"{path}: this is named like one of the run's inputs, so it is left alone. Name another file.")
    if is_volume(tree) and (draws or suffix == ".resp"):
        raise InputError(f"{path}: a 3D run exports its model as a .csv of blocks, or all that it holds as .nc.")
    with replacing(path) as partial:
        if suffix == ".nc":
            _with_marks(tree).map_over_datasets(_for_netcdf).to_netcdf(partial, engine="h5netcdf")
        else:
            text = [_responses(tree)] if suffix == ".resp" else _draws(tree) if draws else [_statistics(tree)]
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(text)
    for line in summary_of(tree)["verdict"].splitlines():
        if line.startswith(("Poor fit", "Not converged")):
            warnings.warn(line, stacklevel=2)


def _with_marks(tree: xr.DataTree) -> xr.DataTree:
    """A line's table of sites gains the columns that say which of them to trust."""
    if not is_line(tree):
        return tree
    found, marked = sections(tree), tree.copy()
    for name in ("rms", *_MARKS):
        marked[f"line/{name}"] = xr.DataArray(found[name].values, dims="site")
    return marked


def _marks(result: xr.Dataset, rows: int) -> dict[str, np.ndarray]:
    """Columns of 0 or 1, so that a table which travels alone still says whether to trust it."""
    values = result.attrs["converged"], poor_fit_finding(result.attrs["verdict"]) is not None
    return {name: np.full(rows, int(value)) for name, value in zip(_MARKS, values, strict=True)}


def _data_files(tree: xr.DataTree) -> list[str]:
    job = json.loads(tree.attrs["job"])
    keys = ("file", "bathymetry", "baseline", "reference", "background", "start", "frozen")
    named = (table.get(key) for table in job.values() if isinstance(table, dict) for key in keys)
    return [
        name
        for own in named
        for name in (own if isinstance(own, list) else [own])
        if isinstance(name, str) and Path(name).name
    ]


def _responses(tree: xr.DataTree) -> str:
    """The data beside the prediction of each earth's best model."""
    soundings, predictions = [], []
    for site in tree.sites.children.values() if is_line(tree) else [tree]:
        inversion, best = inversion_of(site), best_model(site)
        if not isinstance(inversion, CsemInversion):
            raise InputError("EMResp holds marine data only. Export this run as .csv or .nc.")
        if best.sizes["sample"]:
            soundings.append(inversion.sounding)
            predictions.append(predict(inversion, best)[0])
    if not soundings:
        raise InputError(NOTHING_YET)
    return to_emresp(Sounding.joined(soundings, ""), np.concatenate(predictions))


def _statistics(tree: xr.DataTree) -> str:
    """`resistivity` is the median, so that the file also serves as a start model."""
    if is_volume(tree):
        return as_blocks(model_of(tree)).to_csv()
    if is_line(tree):
        table = sections(tree).drop_vars("verdict").to_dataframe(["site", "depth"]).reset_index()
        table = table.drop(columns=list(_MARKS)).join(table[list(_MARKS)].astype(int))
        return to_csv({str(name): column.to_numpy() for name, column in table.dropna(subset="median").items()})
    result = diagnostics(tree)
    marks = _marks(result, tree.anneal.sizes["layer"])
    if "posterior" not in tree.children:
        profiles = {f"chain_{chain}": 10**profile for chain, profile in enumerate(tree.anneal.log10_rho.values)}
        best = tree.csem.solutions()["resistivity"].values[:1]
        return to_csv(
            {"top": tree.anneal.top.values} | dict(zip(["resistivity"], best, strict=False)) | profiles | marks
        )
    if not result.attrs["draws"]:
        raise InputError(NOTHING_YET)
    names = (
        {"log10_rho_h": "resistivity", "log10_rho": "vertical_resistivity"}
        if "log10_rho_h" in result
        else {"log10_rho": "resistivity"}
    )
    columns = {"top": result["top"].values, "bottom": result["bottom"].values}
    for variable, name in names.items():
        table = result[variable].to_dataset("statistic")
        columns |= {
            name + suffix: 10 ** table[key].values for key, suffix in (("p50", ""), ("p05", "_p05"), ("p95", "_p95"))
        }
        columns |= {f"{variable}_{key}": table[key].values for key in ("mean", "sd", "r_hat", "ess_bulk", "ess_tail")}
    return to_csv(columns | marks)


def _draws(tree: xr.DataTree) -> Iterator[str]:
    """One finished draw in each row."""
    merged, first = tree.csem._posterior.merge(tree.sample_stats.to_dataset()[["lp", "rms"]]), True
    for chain in range(merged.sizes["chain"]):
        for start in range(0, merged.sizes["draw"], _DRAWS_AT_ONCE):
            part = merged.isel(chain=chain, draw=slice(start, start + _DRAWS_AT_ONCE)).compute()
            part = part.isel(draw=np.isfinite(part["rms"].values))
            columns = {"chain": np.full(part.sizes["draw"], chain), "draw": part["draw"].values}
            for name in ["lp", "rms", *sorted(map(str, tree.posterior.data_vars))]:
                array = part[name]
                labels = (
                    [""]
                    if array.ndim == 1
                    else [f"_{label:g}" for label in array["top" if "layer" in array.dims else array.dims[1]].values]
                )
                columns |= {
                    name + label: column
                    for label, column in zip(labels, array.values.reshape(-1, len(labels)).T, strict=True)
                }
            yield to_csv(columns) if first else to_csv(columns).partition("\n")[2]
            first = False


def _for_netcdf(dataset: xr.Dataset) -> xr.Dataset:
    """netCDF has no complex numbers."""
    dataset = dataset.drop_encoding()
    for name, array in dict(dataset.variables).items():
        if array.dtype.kind == "c":
            dataset = dataset.drop_vars([name]).assign({f"{name}_real": array.real, f"{name}_imag": array.imag})
        elif array.dtype.kind == "T":
            dataset[name] = (array.dims, array.values.astype(object), array.attrs)
    return dataset
