"""A plain verdict on a run, with what to do next."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from csemdist.errors import listed
from csemdist.inverse.data_types import findings_on_types
from csemdist.limits import OPERATOR_TOLERANCE
from csemdist.results.findings.verdict import POOR_FIT, poor_fit_finding

R_HAT_LIMIT = 1.02
ESS_NEEDED = 400
TAIL_ESS_NEEDED = 100
_TOO_GOOD_FIT = 0.7


def worst(result: xr.Dataset) -> dict[str, float]:
    """Give the highest R-hat and the lowest ESS of whatever varies. They are NaN if any of them is unknown."""
    tables = [
        table.values.reshape(-1, table.sizes["statistic"])
        for table in result.data_vars.values()
        if "statistic" in table.dims
    ]
    rows = dict(zip(result["statistic"].values, np.concatenate(tables).T, strict=True))
    free = ~(rows["sd"] < 1e-12)
    if not free.any():
        return dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), math.nan)
    return {
        name: float(pick(rows[name][free]))
        for name, pick in (("r_hat", np.max), ("ess_bulk", np.min), ("ess_tail", np.min))
    }


def operator_fault(error: float) -> str | None:
    """Say so if the fast forward model was further off than the limit."""
    if error <= OPERATOR_TOLERANCE:
        return None
    return (
        f"The forward model was off by {error:.2g} of a data error, past the limit of {OPERATOR_TOLERANCE}. "
        "The errors are smaller than it can resolve: raise [data] relative_error or noise_floor."
    )


def judge(result: xr.Dataset, job: dict[str, Any], findings: Sequence[str] = ()) -> dict[str, Any]:
    """Give the attributes `converged`, which is 0 or 1, and `verdict`, which has one finding on each line."""
    if not result.attrs["draws"]:
        return {"converged": 0, "verdict": "Not converged: there are no draws yet."}
    figures = worst(result)
    faults = _faults(result, job, **figures)
    measured = "R-hat {r_hat:.3f}, bulk ESS {ess_bulk:,.0f} and tail ESS {ess_tail:,.0f} at worst".format(**figures)
    lines = [f"Not converged: {measured}. Do not rely on these figures yet." if faults else f"Converged: {measured}."]
    if not result.attrs["complete"]:
        lines.append(
            f"The run is unfinished: this rests on {result.attrs['draws']} draws of {result.attrs['chains']} chains."
        )
    if job["sample"]["prior_only"]:
        lines += [*faults, "These are draws of the prior alone: the data were not used."]
    else:
        on_types = list(of_types(result.attrs, job))
        is_poor_in_part = poor_fit_finding("\n".join([*on_types, *findings])) is not None
        lines += [*faults, _of_fit(float(result["rms"].sel(statistic="p50")), job, is_poor_in_part), *on_types]
    lines += _cautions(result, job)
    return {"converged": int(not faults), "verdict": "\n".join([*lines, *findings])}


def of_types(figures: dict[str, Any], job: dict[str, Any]) -> Iterator[str]:
    """Say how CSEM and MT fit, and whether they agree."""
    cures = ["[model] anisotropic = true, since MT sees only ρh"] * (job["model"].get("anisotropic") is False)
    cures += ["[errors] static_shift"] * (not (job.get("errors") or {}).get("static_shift"))
    cure = f"Try {'; or '.join([*cures, 'shorter [mt] periods, since long ones see far to the sides; or a section'])}."
    return findings_on_types(figures, not job["data"]["unknown_noise"], cure)


def _faults(result: xr.Dataset, job: dict[str, Any], r_hat: float, ess_bulk: float, ess_tail: float) -> list[str]:
    attributes, sample, faults = result.attrs, job["sample"], []
    limit, needed = R_HAT_LIMIT, max(ESS_NEEDED, sample["target_ess"] or 0)
    if fault := operator_fault(attributes["operator_error"]):
        faults.append(fault)
    if attributes["chains"] < 2:
        faults.append("One chain cannot show convergence. Run at least 4.")
    stuck = result["chain"].values[result["stuck"].values > 0]
    if len(stuck):
        faults.append(
            f'Stuck chains, which hardly moved: {listed(stuck)}. Raise [sample] warmup, and use method = "auto".'
        )
    if _held_apart(result):
        faults.append(
            "The chains are held in separate modes. Run again with more [sample] temperatures, such as 12, and a "
            "higher `hottest`."
        )
    elif not (r_hat <= limit and ess_bulk >= needed and ess_tail >= TAIL_ESS_NEEDED):
        factor = np.nan_to_num(
            max(2, 1.5 * needed / ess_bulk, 1.5 * TAIL_ESS_NEEDED / ess_tail, (r_hat - 1) / (limit - 1)), nan=20
        )
        draws = float(f"{max(attributes['draws'] * min(factor, 50), 200):.2g}")
        better = "" if sample["method"] == "auto" else ' Or run again with method = "auto", which mixes far faster.'
        faults.append(
            f"The run is too short: it needs R-hat ≤ {limit}, bulk ESS ≥ {needed} and tail ESS ≥ {TAIL_ESS_NEEDED}. "
            f"Add draws with `csemdist resume STORE --draws {draws:.0f}`.{better}"
        )
    return faults


def _held_apart(result: xr.Dataset) -> bool:
    """Some mode is the home of one chain and all but unvisited by another, in a run long enough to tell."""
    if "mode_share" not in result or result.attrs["draws"] < 200:
        return False
    share = result["mode_share"]
    return bool(((share.max("chain") > 0.95) & (share.min("chain") < 0.005)).any())


def _of_fit(rms: float, job: dict[str, Any], is_poor_in_part: bool) -> str:
    """Judge the median rms. Another finding may say that some of the data are not fitted."""
    if job["data"]["unknown_noise"]:
        return f"The median rms is {rms:.2f} on the stated errors; their scale was left unknown."
    if rms > POOR_FIT:
        errors = job.get("errors") or {}
        cure = "Check the errors, the water and the bounds"
        if job["model"].get("anisotropic") is False:
            cure += ", and try [model] anisotropic = true"
        if job["data"].get("inflate_errors") or errors.get("correlated") == "estimate":
            return (
                f"Poor fit: the median rms is {rms:.2f}. The errors were enlarged to suit, but a misfit this large is "
                f"systematic, so the earth may still be wrong. {cure}."
            )
        return (
            f"Poor fit: the median rms is {rms:.2f}, so the spreads are too narrow. {cure}. To widen the spreads, set "
            "[data] inflate_errors = true."
        )
    if is_poor_in_part:
        return f"Over all the data, the median rms is {rms:.2f}."
    if rms < _TOO_GOOD_FIT:
        return f"The median rms is only {rms:.2f}, so the errors look too large. Consider [data] unknown_noise = true."
    return f"The data are fitted: the median rms is {rms:.2f}."


def _cautions(result: xr.Dataset, job: dict[str, Any]) -> list[str]:
    attributes, cautions = result.attrs, []
    if job["sample"]["method"] == "frechet" and job["sample"]["frechet_check"] == "hermanrud":
        cautions.append('Hermanrud\'s check is biased, so the spreads may be too wide. The default, "exact", is not.')
    if (
        attributes.get("divergences", 0) > 0.25 * attributes["chains"] * attributes["draws"] * job["sample"]["thin"]
        and job["model"]["kind"] != "transdimensional"
    ):
        cautions.append(
            "Many trajectories diverged, so narrow parts of the posterior may be under-sampled. Compare with a run at "
            "[sample] temperatures = 6."
        )
    if attributes["nonfinite"]:
        cautions.append(f"{attributes['nonfinite']} proposals had a misfit that was not finite, and were rejected.")
    return cautions
