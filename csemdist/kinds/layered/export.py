"""A layered run as a table of statistics, a table of draws, or the response of its best model."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.layered.accessor.base import posterior_of
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.kinds.layered.results.diagnostics import diagnostics
from csemdist.kinds.layered.results.prediction import best_model, inversion_of, predict
from csemdist.results.findings.verdict import NOTHING_YET, poor_fit_finding
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.formats.emdata.writing import to_emresp
from csemdist.survey.sounding import Sounding

_DRAWS_AT_ONCE = 10_000
MARKS = ("converged", "poor_fit")


def exported(tree: xr.DataTree, path: Path, draws: bool) -> xr.DataTree | Iterable[str]:
    """Give the tree or the text that the file at `path` is to hold."""
    if path.suffix.lower() == ".nc":
        return tree
    return [responses([tree])] if path.suffix.lower() == ".resp" else _draws(tree) if draws else [_statistics(tree)]


def _marks(result: xr.Dataset, rows: int) -> dict[str, np.ndarray]:
    """Columns of 0 or 1, so that a table which travels alone still says whether to trust it."""
    values = result.attrs["converged"], poor_fit_finding(result.attrs["verdict"]) is not None
    return {name: np.full(rows, int(value)) for name, value in zip(MARKS, values, strict=True)}


def responses(earths: Iterable[xr.DataTree]) -> str:
    """The data beside the prediction of each earth's best model."""
    soundings, predictions = [], []
    for site in earths:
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


def _draws(tree: xr.DataTree) -> Iterator[str]:
    """Write CSV with one finished draw in each row, a piece at a time."""
    merged, first = posterior_of(tree).merge(tree.sample_stats.to_dataset()[["lp", "rms"]]), True
    for chain in range(merged.sizes["chain"]):
        for start in range(0, merged.sizes["draw"], _DRAWS_AT_ONCE):
            part = merged.isel(chain=chain, draw=slice(start, start + _DRAWS_AT_ONCE)).compute()
            part = part.isel(draw=np.isfinite(part["rms"].values))
            columns = {"chain": np.full(part.sizes["draw"], chain), "draw": part["draw"].values}
            for name in ["lp", "rms", *sorted(map(str, tree.posterior.data_vars))]:
                array = part[name]
                along = [array["top" if own == "layer" else own].values.tolist() for own in array.dims[1:]]
                labels = ["".join(map(_suffix, own)) for own in itertools.product(*along)]
                columns |= {
                    name + label: column
                    for label, column in zip(labels, array.values.reshape(-1, len(labels)).T, strict=True)
                }
            yield to_csv(columns) if first else to_csv(columns).partition("\n")[2]
            first = False
