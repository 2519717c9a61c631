"""The figures of a linear 3D run and a plain verdict on them, which its `diagnostics` group holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import chi2

from csemdist.analysis.verdict import POOR_FIT
from csemdist.kinds.linear.regularised import Curve
from csemdist.kinds.linear.tables import Job
from csemdist.kinds.volume.data_errors import Errors

_REJECTED = 0.001  # the χ² test's level, on each side
_SHAPED = 2  # resolved parameters, below which the estimate is little more than one number


def judge_linear(
    job: Job,
    volume: Mapping[str, np.ndarray],
    fit: Mapping[str, Any],
    curve: Curve,
    singular: np.ndarray,
    errors: Errors,
    unexplained: np.ndarray,
    corrected: bool,
) -> dict[str, Any]:
    """Test the fit by χ², and the approximation by the full solver's misfit."""
    assert job.linear
    numbers, weight, fitted = 2 * len(unexplained), fit["weight"], float(fit["resolution"].sum())
    freedom, cells = max(numbers - fitted, 1), volume["sigma_v"].size
    smallest = singular[-1] if len(singular) == cells else 0.0
    figures: dict[str, Any] = {
        "weight": weight,
        "chi_squared": fit["chi_squared"],
        "degrees_of_freedom": freedom,
        "p_value": float(chi2.sf(fit["chi_squared"], freedom)),
        "resolved_parameters": fitted,
        "condition_number": float(singular[0] / max(smallest, 1e-30 * singular[0])),
        "own_rms": float(np.sqrt(fit["chi_squared"] / numbers)),
        "rms": errors.rms(volume["anomaly"] - volume["predicted"]),
        "reference_rms": errors.rms(unexplained),
        "cells_at_bounds": int(np.isclose(1 / volume["sigma_v"][..., None], job.model.resistivity).sum()),
    }
    if job.linear.regularisation == "tikhonov":
        figures["regularised_condition_number"] = float(np.sqrt((singular[0] ** 2 + weight) / (smallest**2 + weight)))
    passed = figures["p_value"] > _REJECTED
    test = f"χ² is {fit['chi_squared']:,.0f} on {freedom:,.0f} degrees of freedom (p = {figures['p_value']:.2g})"
    cure = "Check the errors, the background, the reference model and [linear] position_error."
    lines = [f"The linear model fits: {test}." if passed else f"Poor fit: {test}. {cure}"]
    if figures["p_value"] > 1 - _REJECTED:
        lines.append("That is too good: the errors look too large, or the weight too weak.")
    if chi2.sf(numbers * figures["reference_rms"] ** 2, numbers) > _REJECTED:
        lines.append("The reference model fits the data already, so they show no change.")
    elif isinstance(job.linear.weight, str) and weight == curve.weight[-1]:
        lines.append(
            f"{job.linear.weight} found no best weight inside its range. Try the other rule, or give a number."
        )
    if not (holds := figures["rms"] <= POOR_FIT * max(figures["own_rms"], 1)):
        for_reservoir = "" if job.linear.method == "sln-body" else 'method = "sln-body" for a thin reservoir, or '
        lines.append(
            f"Poor fit by the full solver: its rms is {figures['rms']:.3g}, not {figures['own_rms']:.2f}. So "
            f"{job.linear.method} does not hold at this contrast, and the conductivities are biased. "
            f"Try {for_reservoir}[contrast_source]."
        )
    else:
        lines.append(f"The full solver {'agrees' if passed else 'is no worse'}: its rms is {figures['rms']:.2f}.")
    if figures["cells_at_bounds"]:
        lines.append(f"{figures['cells_at_bounds']:,} of {cells:,} cells lie on a bound of [model] resistivity.")
    if figures["cells_at_bounds"] > cells / 2 and not holds:
        lines.append(
            "The weight may be too weak, and let the model chase the approximation's own error. Give [linear] a larger "
            'weight or "l-curve", or raise [data] relative_error.'
        )
    if not corrected:
        intervals = "hold the effect of noise, but not the blurring by the penalty, nor the approximation's error."
    elif not (passed and holds):
        intervals = "cannot be trusted with so poor a fit."
    elif fitted < min(_SHAPED, cells / 2):
        intervals = "may be too narrow, since the data say nothing of the change's shape."
    else:
        intervals = (
            "hold the noise and the errors of the penalty and the approximation. They take the background, the "
            "reference model and the bounds as right."
        )
    lines.append(f"The data resolve {fitted:.1f} combinations of the {cells:,} cells. The intervals {intervals}")
    return figures | {"converged": int(passed and holds), "verdict": "\n".join(lines)}
