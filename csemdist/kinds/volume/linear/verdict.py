"""The figures of a linear 3D run and a plain verdict on them, which its `diagnostics` group holds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import chi2

from csemdist.errors import listed
from csemdist.kinds.volume.linear import rock
from csemdist.kinds.volume.linear.estimate import Estimate
from csemdist.kinds.volume.linear.method.search import REJECTED
from csemdist.kinds.volume.linear.problem import LinearProblem

_FEWEST_CELLS = 3  # whose pores the hydrocarbon must fill, or else their size would set its least volume
_FEW_DRAWS = 20
_NOTABLE = 0.05  # of the hydrocarbon volume


def judge_linear(problem: LinearProblem, estimate: Estimate, draws: int) -> dict[str, Any]:
    """Test the full solver's fit by χ², and say whether there is a result. `draws` counts those of all chains."""
    polarisation = problem.polarisation(estimate.method)
    sigma_v = polarisation.conductivity(estimate.best.change)[:, 2]
    figures = _figures(problem, estimate, sigma_v)
    test = (
        "χ² is {chi_squared:,.0f} on {degrees_of_freedom:,.0f} degrees of freedom (p = {p_value:.2g}), and the rms is "
        "{rms:.2f}, by the full solver"
    ).format(**figures)
    if problem.lacks_reference():
        no_result = (
            "No result: the baseline shows a resistor in the grid already, so the change does not start from the "
            "background. Give the earth at the time of the baseline as [model] reference, or mend [model] background."
        )
        lines = [no_result]
    elif figures["p_value"] <= REJECTED:
        no_result = (
            f"Poor fit, so there is no result: {test}. Check that the grid holds the whole change, and check the "
            "errors, the background, the reference model, [model] resistivity, [rock] and [linear] position_error."
        )
        lines = [no_result, _approximation(estimate)]
    elif reason := _misleading(problem, estimate):
        no_result = f"No result: {reason}"
        lines = [no_result, f"The misfit is not the cause: {test}.", _approximation(estimate)]
    else:
        no_result = ""
        lines = [f"The model fits: {test}.", _approximation(estimate)]
        if figures["p_value"] > 1 - REJECTED:
            lines.insert(1, "That is closer than the errors explain: they look too large, or the weight too weak.")
        lines += _findings(problem, estimate, sigma_v)
        lines += _intervals(estimate, draws)
    if figures["cells_at_bounds"]:
        lines.append(f"{figures['cells_at_bounds']:,} of {len(sigma_v):,} cells lie on a bound of [model] resistivity.")
    return figures | {"converged": int(not no_result), "no_result": no_result, "verdict": "\n".join(lines)}


def _figures(problem: LinearProblem, estimate: Estimate, sigma_v: np.ndarray) -> dict[str, Any]:
    numbers, best, singular = 2 * len(problem.survey), estimate.best, estimate.singular
    rms = problem.errors.rms(problem.unexplained - estimate.field)
    freedom = max(numbers - best.resolved, 1)
    smallest = singular[-1] if len(singular) == best.prior.free.sum() else 0.0
    figures = {
        "method": estimate.method,
        **{f"{name.replace('-', '_')}_error": error for name, error in estimate.approximation_errors.items()},
        "weight": best.weight,
        "chi_squared": numbers * rms**2,
        "degrees_of_freedom": freedom,
        "p_value": float(chi2.sf(numbers * rms**2, freedom)),
        "resolved_parameters": best.resolved,
        "condition_number": float(singular[0] / max(smallest, 1e-30 * singular[0])),
        "own_rms": float(np.sqrt(estimate.linear_chi_squared / numbers)),
        "rms": rms,
        "reference_rms": problem.errors.rms(problem.unexplained),
        "cells_at_bounds": int(np.isclose(1 / sigma_v[:, None], problem.model.resistivity).sum()),
    }
    if not problem.sharp:
        ratio = (singular[0] ** 2 + best.weight) / (smallest**2 + best.weight)
        figures["regularised_condition_number"] = float(np.sqrt(ratio))
    return figures


def _approximation(estimate: Estimate) -> str:
    errors = listed(f"{name} {100 * error:.0f} %" for name, error in estimate.approximation_errors.items())
    return f"The steps took their variable from {estimate.method}. Alone, each approximation would be off by: {errors}."


def _misleading(problem: LinearProblem, estimate: Estimate) -> str | None:
    """Give the reason, if a model that fits would still give a wrong volume."""
    if not problem.job.rock:
        return None
    if estimate.shows_change and estimate.best.prior.free[~problem.reservoir.ravel()].any():
        return (
            "the data need a change outside the blocks of [model] reference, where no hydrocarbon is counted. Add the "
            "rest of the reservoir to those blocks, with the resistivity that it had."
        )
    compact, polarisation = estimate.anchors[-1], problem.polarisation(estimate.method)
    least = polarisation.conductivity(compact.change) if estimate.shows_change else polarisation.reference
    if _filled_cells(problem, least[:, 2]) >= _FEWEST_CELLS:
        return None
    if not estimate.shows_change:
        return "the data show no change from the reference model, and cannot bound one that is too faint for them."
    if compact.prior.free[problem.reservoir.ravel()].all():
        return None  # The grid has no cells to spare: it is the body.
    return (
        f"hydrocarbon that fills under {_FEWEST_CELLS} cells fits the data, so the cells' size would set its least "
        "volume. Give a smaller [model] cell."
    )


def _findings(problem: LinearProblem, estimate: Estimate, sigma_v: np.ndarray) -> Iterator[str]:
    prior, rule = estimate.best.prior, problem.options.weight
    if not estimate.shows_change:
        yield "The reference model fits as well, so the data show no change."
    elif isinstance(rule, str) and estimate.best.weight == estimate.curve.weight[-1]:
        yield f"{rule} found no best weight inside its range. Try the other rule, or give a number."
    if not prior.highest.any() or not prior.lowest.any():
        kept, other = ("fall", "rise") if prior.highest.any() else ("rise", "fall")
        yield f"The data need no {other} of resistivity, so the model and the draws hold only a {kept}."
    if problem.job.rock and "reference" not in problem.inputs.blocks:
        before = _filled_cells(problem, problem.reference.conductivity[..., 2].ravel())
        if before > _NOTABLE * _filled_cells(problem, sigma_v):
            yield (
                "By [rock] the background itself holds hydrocarbon, which the volume counts in every cell. What the "
                'change adds or removes is under "Less than in the reference".'
            )


def _intervals(estimate: Estimate, draws: int) -> Iterator[str]:
    best, cells = estimate.best, len(estimate.best.change)
    models = "uniform changes as large as the data allow"
    if estimate.shows_change:
        fewest = min(np.count_nonzero(anchor.change) for anchor in estimate.anchors)
        models = f"changes from the widest that fits to one in {fewest:,} cells"
    yield (
        f"The data resolve {best.resolved:.1f} combinations of the {cells:,} cells. The intervals hold the noise, and "
        f"{models}. They take the background, the reference model and the bounds as right, and each cell as uniform."
    )
    if draws < _FEW_DRAWS:
        yield f"The percentiles of under {_FEW_DRAWS} draws are rough. Add more with `csemdist resume STORE --draws N`."


def _filled_cells(problem: LinearProblem, sigma_v: np.ndarray) -> float:
    """Give the hydrocarbon in the reservoir, in the pore volumes of single cells."""
    assert problem.job.rock
    return float(np.sum(1 - rock.water_saturation(problem.job.rock, sigma_v[problem.reservoir.ravel()])))
