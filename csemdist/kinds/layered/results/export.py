"""A layered run as a table of statistics, a table of draws, or the response of its best model."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.layered.results.prediction import best_model, predict
from csemdist.results.base import Content
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.formats.emdata.writing import to_emresp
from csemdist.survey.sounding import Sounding

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults

_DRAWS_AT_ONCE = 10_000
MARKS = ("converged", "poor_fit")


def exported(results: "LayeredResults", path: Path, draws: bool) -> Content:
    """Give the tree or the text that the file at `path` is to hold."""
    if path.suffix.lower() == ".nc":
        return results.tree
    if path.suffix.lower() == ".resp":
        return [responses([results])]
    return _draws(results.tree, results.posterior()) if draws else [_statistics(results)]


def _marks(results: "LayeredResults", rows: int) -> dict[str, np.ndarray]:
    """Columns of 0 or 1, so that a table which travels alone still says whether to trust it."""
    values = results.verdict.converged, results.verdict.poor_fit is not None
    return {name: np.full(rows, int(value)) for name, value in zip(MARKS, values, strict=True)}


def responses(earths: "Iterable[LayeredResults]") -> str:
    """The data beside the prediction of each earth's best model."""
    soundings = []
    predictions = []
    for results in earths:
        if not results.is_marine:
            raise InputError("EMResp holds marine data only. Export this run as .csv or .nc.")
        best = best_model(results.tree)
        if best.sizes["sample"]:
            soundings.append(results.sounding)
            predictions.append(predict(results.inversion, best)[0])
    if not soundings:
        raise InputError(NOTHING_YET)
    return to_emresp(Sounding.joined(soundings, ""), np.concatenate(predictions))


def _statistics(results: "LayeredResults") -> str:
    """`resistivity` is the median, so that the file also serves as a start model."""
    tree = results.tree
    result = results.diagnostics
    marks = _marks(results, tree.anneal.sizes["layer"])
    if "posterior" not in tree.children:
        profiles = {f"chain_{chain}": 10**profile for chain, profile in enumerate(tree.anneal.log10_rho.values)}
        best = tree.csem.solutions()["resistivity"].values[:1]
        return to_csv(
            {"top": tree.anneal.top.values} | dict(zip(["resistivity"], best, strict=False)) | profiles | marks
        )
    if not result.attrs["draws"]:
        raise InputError(NOTHING_YET)
    names = {"log10_rho": "resistivity"}
    if "log10_rho_h" in result:
        names = {"log10_rho_h": "resistivity", "log10_rho": "vertical_resistivity"}
    columns = {"top": result["top"].values, "bottom": result["bottom"].values}
    for variable, name in names.items():
        table = result[variable].to_dataset("statistic")
        columns |= {
            name + suffix: 10 ** table[key].values for key, suffix in (("p50", ""), ("p05", "_p05"), ("p95", "_p95"))
        }
        columns |= {f"{variable}_{key}": table[key].values for key in ("mean", "sd", "r_hat", "ess_bulk", "ess_tail")}
    return to_csv(columns | marks)


def _suffix(label: str | float) -> str:
    return f"_{label}" if isinstance(label, str) else f"_{label:g}"


def _draws(tree: xr.DataTree, posterior: xr.Dataset) -> Iterator[str]:
    """Write CSV with one finished draw in each row, a piece at a time."""
    merged = posterior.merge(tree.sample_stats.to_dataset()[["lp", "rms"]])
    first = True
    for chain in range(merged.sizes["chain"]):
        for start in range(0, merged.sizes["draw"], _DRAWS_AT_ONCE):
            part = merged.isel(chain=chain, draw=slice(start, start + _DRAWS_AT_ONCE)).compute()
            part = part.isel(draw=np.isfinite(part["rms"].values))
            columns = {"chain": np.full(part.sizes["draw"], chain), "draw": part["draw"].values}
            for name in ["lp", "rms", *sorted(map(str, tree.posterior.data_vars))]:
                array = part[name]
                along = [array["top" if axis == "layer" else axis].values.tolist() for axis in array.dims[1:]]
                labels = ["".join(map(_suffix, place)) for place in itertools.product(*along)]
                columns |= {
                    name + label: column
                    for label, column in zip(labels, array.values.reshape(-1, len(labels)).T, strict=True)
                }
            yield to_csv(columns) if first else to_csv(columns).partition("\n")[2]
            first = False
