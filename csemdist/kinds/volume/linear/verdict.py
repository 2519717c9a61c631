"""The figures of a linear 3D run and a plain verdict on them, which its `diagnostics` group holds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import chi2

from csemdist.errors import listed
from csemdist.kinds.volume.findings import on_instruments
from csemdist.kinds.volume.linear import rock
from csemdist.kinds.volume.linear.estimate import Estimate
from csemdist.kinds.volume.linear.method.search import REJECTED
from csemdist.kinds.volume.linear.problem import LinearProblem
from csemdist.kinds.volume.recording import Recording
from csemdist.results.findings.verdict import Finding, Severity, Verdict

_FEWEST_CELLS = 3  # whose pores the hydrocarbon must fill, or else their size would set its least volume
_FEW_DRAWS = 20
_NOTABLE = 0.05  # of the hydrocarbon volume


def judge_linear(problem: LinearProblem, estimate: Estimate, recording: Recording, draws: int) -> dict[str, Any]:
    """Test the full solver's fit by χ², and say whether there is a result. `draws` counts those of all chains."""
    polarisation = problem.polarisation(estimate.method)
    sigma_v = polarisation.conductivity(estimate.best.change)[:, 2]
    figures = _figures(problem, estimate, recording, sigma_v) | {"draws": draws, "approximate": 1}
    test = (
        "χ² is {chi_squared:,.0f} on {degrees_of_freedom:,.0f} degrees of freedom (p = {p_value:.2g}), and the rms is "
        "{rms:.2f}, by the full solver"
    ).format(**figures)
    of_test = {name: figures[name] for name in ("rms", "chi_squared", "degrees_of_freedom", "p_value")}
    instruments = list(on_instruments(problem, estimate.expansion.fit, estimate.examination))
    if problem.lacks_reference():
        message = (
            "No result: the baseline shows a resistor in the grid already, so the change does not start from the "
            "background. Give the earth at the time of the baseline as [model] reference, or mend [model] background."
        )
        findings = [Finding("lacks_reference", Severity.FAULT, message)]
    elif figures["p_value"] <= REJECTED:
        message = (
            f"Poor fit, so there is no result: {test}. Check that the grid holds the whole change, and check the "
            "errors, the background, the reference model, [model] resistivity, [rock] and [errors]."
        )
        findings = [Finding("poor_fit", Severity.FAULT, message, of_test), _approximation(estimate), *instruments]
    else:
        misleading = _misleading(problem, estimate)
        findings = [misleading] if misleading else []
        findings.append(Finding("fitted", Severity.GOOD, f"The model fits: {test}.", of_test))
        if figures["p_value"] > 1 - REJECTED:
            message = "That is closer than the errors explain: they look too large, or the weight too weak."
            findings.append(Finding("errors_too_large", Severity.NOTE, message, of_test))
        findings += [_approximation(estimate), *instruments]
        if not misleading:
            findings += [*_on_change(problem, estimate, sigma_v), *_on_intervals(estimate, draws)]
    if count := figures["cells_at_bounds"]:
        message = f"{count:,} of {len(sigma_v):,} cells lie on a bound of [model] resistivity."
        findings.append(Finding("at_bound", Severity.NOTE, message, {"cells": count}))
    has_result = findings[0].severity != Severity.FAULT
    return (
        figures | {"no_result": "" if has_result else findings[0].message} | Verdict(has_result, findings).attributes()
    )


def _figures(problem: LinearProblem, estimate: Estimate, recording: Recording, sigma_v: np.ndarray) -> dict[str, Any]:
    numbers, best, singular = 2 * len(problem.survey), estimate.best, estimate.singular
    rms = recording.rms(problem.reference_fields + estimate.field)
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
        "reference_rms": recording.rms(problem.reference_fields),
        "cells_at_bounds": int(np.isclose(1 / sigma_v[:, None], problem.model.resistivity).sum()),
    }
    if not problem.sharp:
        ratio = (singular[0] ** 2 + best.weight) / (smallest**2 + best.weight)
        figures["regularised_condition_number"] = float(np.sqrt(ratio))
    return figures


def _approximation(estimate: Estimate) -> Finding:
    errors = listed(f"{name} {100 * error:.0f} %" for name, error in estimate.approximation_errors.items())
    message = (
        f"The steps took their variable from {estimate.method}. Alone, each approximation would be off by: {errors}."
    )
    return Finding(
        "approximation", Severity.NOTE, message, {"method": estimate.method, "errors": estimate.approximation_errors}
    )


def _misleading(problem: LinearProblem, estimate: Estimate) -> Finding | None:
    """Give the reason, if a model that fits would still give a wrong volume."""
    if not problem.job.rock:
        return None
    if estimate.shows_change and estimate.best.prior.free[~problem.reservoir.ravel()].any():
        message = (
            "No result: the data need a change outside the blocks of [model] reference, where no hydrocarbon is "
            "counted. Add the rest of the reservoir to those blocks, with the resistivity that it had."
        )
        return Finding("change_outside_reservoir", Severity.FAULT, message)
    compact = estimate.anchors[-1]
    polarisation = problem.polarisation(estimate.method)
    least = polarisation.conductivity(compact.change) if estimate.shows_change else polarisation.reference
    if _filled_cells(problem, least[:, 2]) >= _FEWEST_CELLS:
        return None
    if not estimate.shows_change:
        message = "No result: the data show no change from the reference model, and cannot bound a fainter one."
        if problem.job.errors and problem.job.errors.usual:
            message += " The instruments' usual errors can hide a change. If yours are smaller, state them in [errors]."
        return Finding("change_not_seen", Severity.FAULT, message)
    if compact.prior.free[problem.reservoir.ravel()].all():
        return None  # The grid has no cells to spare: it is the body.
    message = (
        f"No result: hydrocarbon that fills under {_FEWEST_CELLS} cells fits the data, so the cells' size would set "
        "its least volume. Give a smaller [model] cell."
    )
    return Finding("cells_too_large", Severity.FAULT, message)


def _on_change(problem: LinearProblem, estimate: Estimate, sigma_v: np.ndarray) -> Iterator[Finding]:
    prior = estimate.best.prior
    rule = problem.options.weight
    if not estimate.shows_change:
        yield Finding("no_change", Severity.NOTE, "The reference model fits as well, so the data show no change.")
    elif isinstance(rule, str) and estimate.best.weight == estimate.curve.weight[-1]:
        message = f"{rule} found no best weight inside its range. Try the other rule, or give a number."
        yield Finding("no_best_weight", Severity.WARNING, message)
    if not prior.highest.any() or not prior.lowest.any():
        kept, other = ("fall", "rise") if prior.highest.any() else ("rise", "fall")
        message = f"The data need no {other} of resistivity, so the model and the draws hold only a {kept}."
        yield Finding("one_sign", Severity.NOTE, message, {"resistivity": kept})
    if problem.job.rock and "reference" not in problem.inputs.blocks:
        before = _filled_cells(problem, problem.reference.conductivity[..., 2].ravel())
        if before > _NOTABLE * _filled_cells(problem, sigma_v):
            message = (
                "By [rock] the background itself holds hydrocarbon, which the volume counts in every cell. What the "
                'change adds or removes is under "Less than in the reference".'
            )
            yield Finding("background_holds_hydrocarbon", Severity.NOTE, message)


def _on_intervals(estimate: Estimate, draws: int) -> Iterator[Finding]:
    best = estimate.best
    models = "uniform changes as large as the data allow"
    if estimate.shows_change:
        fewest = min(np.count_nonzero(anchor.change) for anchor in estimate.anchors)
        models = f"changes from the widest that fits to one in {fewest:,} cells"
    message = (
        f"The data resolve {best.resolved:.1f} combinations of the {len(best.change):,} cells. The intervals hold the "
        f"noise, and {models}. They take the background, the reference model and the bounds as right, and each cell "
        "as uniform."
    )
    yield Finding("resolved", Severity.NOTE, message, {"parameters": best.resolved})
    if draws < _FEW_DRAWS:
        message = (
            f"The percentiles of under {_FEW_DRAWS} draws are rough. Add more with `csemdist resume STORE --draws N`."
        )
        yield Finding("few_draws", Severity.NOTE, message, {"draws": draws})


def _filled_cells(problem: LinearProblem, sigma_v: np.ndarray) -> float:
    """Give the hydrocarbon in the reservoir, in the pore volumes of single cells."""
    assert problem.job.rock
    return float(np.sum(1 - rock.water_saturation(problem.job.rock, sigma_v[problem.reservoir.ravel()])))
