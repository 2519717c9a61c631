"""CSEM and MT in one run: the fit of each, and whether they ask for the same earth.

Let either type alone move the earth from where both have left it. Its χ² falls a little even if the two agree, since it
can then fit its own noise. With linear physics, the two falls, less that of both together, add up to about a χ² whose
degrees are the unknowns that both types tell (Maltoni and Schwetz, 2003). A far larger sum is a conflict. A type that
fits badly whatever the other says does not count as one.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from csemdist.results.verdict import DISAGREE, POOR_FIT
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

TYPES = {"csem_rms": "CSEM", "mt_rms": "MT"}
_CHANCE = 0.001  # that data which agree are said not to


class Conflict(NamedTuple):
    """How far the two types pull apart."""

    conflict: float  # in χ²
    conflict_expected: float  # its mean if they agree


def rms_names(survey: Survey) -> list[str]:
    """Name the rms of each type that a survey has. Without MT there is only the whole rms."""
    return list(TYPES)[bool(survey.is_mt.all()) :] if survey.is_mt.any() else []


def rms_by_type(sounding: Sounding, squares: np.ndarray) -> dict[str, Any]:
    """Give each type's rms, from the squares of the residuals, (..., datum)."""
    rows = dict(zip(TYPES, (~sounding.survey.is_mt, sounding.survey.is_mt), strict=True))
    return {
        name: np.sqrt(squares[..., rows[name]].sum(axis=-1) / sounding.numbers[rows[name]].sum())
        for name in rms_names(sounding.survey)
    }


def conflict_of(slopes: np.ndarray, residuals: np.ndarray, sounding: Sounding) -> Conflict:
    """Measure the conflict about one earth, from its whitened residuals as real numbers.

    `slopes`, (unknown, residual), are their changes for one prior standard deviation of each unknown.
    """
    from csemdist.inverse.laplace import Gaussian

    def fall_and_degrees(columns: np.ndarray) -> np.ndarray:
        gaussian, pull = Gaussian(slopes[:, columns]), slopes[:, columns] @ residuals[columns]
        return np.array([pull @ gaussian.solve(pull), gaussian.resolved().sum()])

    is_mt, noise = np.repeat(sounding.survey.is_mt, 2), 1.0
    apart = [fall_and_degrees(columns) for columns in (~is_mt, is_mt)]
    for columns, (fall, degrees) in zip((~is_mt, is_mt), apart, strict=True):  # Understated errors are no conflict.
        free = max(sounding.numbers[columns[::2]].sum() - degrees, 1)
        noise = max(noise, (residuals[columns] @ residuals[columns] - fall) / free)
    conflict, expected = np.maximum(sum(apart) - fall_and_degrees(is_mt | ~is_mt), 0)
    return Conflict(float(conflict / noise), float(expected))


def findings_on_types(figures: Mapping[str, Any], is_scale_known: bool, cure: str) -> Iterator[str]:
    """Give the verdict's lines on a joint run, from its figures. `cure` suits the run's kind of earth."""
    if not all(name in figures for name in TYPES):
        return
    fits = "the rms is {csem_rms:.2f} for CSEM and {mt_rms:.2f} for MT".format(**figures)
    if "conflict" in figures and chdtrc(figures["conflict_expected"] + 1, figures["conflict"]) < _CHANCE:
        yield (
            f"{DISAGREE}: {fits}, and apart they would fit better by {figures['conflict']:,.0f} in χ², where chance "
            f"gives about {max(figures['conflict_expected'], 1):,.0f}. This earth is a compromise between them, so do "
            f"not rely on it. {cure}"
        )
        return
    poor = [name for name in TYPES if figures[name] > POOR_FIT and is_scale_known]
    if poor:  # The conflict is measured against the misfit, so a large one hides it.
        yield f"Whether CSEM and MT ask for the same earth cannot be told until both are fitted: {fits}."
    else:
        yield f"CSEM and MT {'agree' if 'conflict' in figures else 'are both used'}: {fits}."
    for name in poor:
        keys = "[mt] resistivity_error and phase_error" if TYPES[name] == "MT" else "[data] relative_error"
        yield f"Poor fit of the {TYPES[name]} data, whose rms is {figures[name]:.2f}. Check them, and {keys}."
