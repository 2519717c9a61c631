"""Data that no earth could have made, caught before any chain runs."""

import warnings

import numpy as np

from csemdist.errors import InputError
from csemdist.job.base import BaseJob, file_of
from csemdist.job.inputs import data_paths
from csemdist.survey.formats.reading import read_data
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.sounding import Measured, Sounding

_CLEAR = 3.0  # a datum this many errors from zero has a usable amplitude and phase
_FAR = 3.0  # a factor beyond the amplitudes of all trial earths
_PHASE_SLACK = 0.05  # radians, since no trial earth was fitted


def check_plausible(job: BaseJob, sounding: Sounding, trials: np.ndarray) -> None:
    """Refuse data unlike those of any earth.

    `trials`, (earth, datum), holds the data of earths from all over the prior.
    """
    sounding, trials = sounding.csem, trials[:, ~sounding.survey.is_mt]  # MT data are checked when they are read.
    survey, amplitude = sounding.survey, np.abs(sounding.observed)
    silent = ~trials.any(axis=0)
    for index in np.flatnonzero(silent & (sounding.error <= job.data.relative_error * amplitude))[:1]:
        raise InputError(
            f"{survey.place(index)}: {COMPONENTS[survey.component[index]]} is zero by symmetry here, so a purely "
            f"relative error has no meaning. Remove such rows, or set a noise floor under [data] in {file_of(job)}."
        )
    for index in np.flatnonzero(silent & (sounding.measured >= Measured.AMPLITUDE))[:1]:
        raise InputError(
            f"{survey.place(index)}: this field is zero by symmetry, so it has no phase or logarithm. Remove such rows."
        )
    clear = (amplitude > _CLEAR * sounding.error) & ~silent
    has_amplitude, has_phase = (
        sounding.is_whole | np.isin(sounding.measured, kinds)
        for kinds in ((Measured.AMPLITUDE, Measured.LOG_AMPLITUDE), Measured.PHASE)
    )
    for magnetic, unit in ((False, "V/(A·m²)"), (True, "1/m² for H, or T/(A·m) for B")):
        rows = np.flatnonzero(clear & has_amplitude & (survey.magnetic == magnetic))
        _check_amplitude(job, sounding.take(rows), np.abs(trials[:, rows]), unit)
    if (clear := clear & has_phase).sum() >= 3:
        _check_phase(job, sounding.take(clear), trials[:, clear])


def _check_amplitude(job: BaseJob, sounding: Sounding, trials: np.ndarray, unit: str) -> None:
    amplitude = np.abs(sounding.observed)
    # Far data can lie outside the trials because the bounds are too tight, but then near data do not.
    near = sounding.survey.offset <= np.median(sounding.survey.offset) if len(amplitude) else np.zeros(0, bool)
    for excess, word in ((amplitude / trials.max(axis=0), "larger"), (trials.min(axis=0) / amplitude, "smaller")):
        if near.any() and np.mean(excess[near] > _FAR) > 0.5:
            index = np.flatnonzero(near & (excess > _FAR))[0]
            raise InputError(
                f"{sounding.survey.place(index)}: the amplitude is {excess[index]:.3g} times {word} than any model "
                f"within the bounds gives, and {np.sum(excess > _FAR)} data are as far off. Divide the fields by the "
                f"source moment, to units of {unit}; then check [model] resistivity and [water] in {file_of(job)}."
            )


def _check_phase(job: BaseJob, sounding: Sounding, trials: np.ndarray) -> None:
    spread = np.hypot(sounding.error / np.abs(sounding.observed), _PHASE_SLACK)

    def closest(observed: np.ndarray) -> float:
        return float(np.mean(np.abs(np.angle(trials / observed)) / spread, axis=1).min())

    as_given, observed = closest(sounding.observed), sounding.observed
    score, conjugated, negated = min(
        (closest(observed.conj()), True, False),
        (closest(-observed), False, True),
        (closest(-observed.conj()) * 1.5, True, True),
    )
    if as_given <= 3 or score >= 0.4 * as_given:
        return
    flipped = (
        "the sign is reversed: every phase is 180° from any model's. Turn tx_azimuth or rx_azimuth by 180°; or, if a "
        'receiver\'s heading is in doubt, set [errors] orientation = "unknown"'
    )
    message = ". Also ".join(([_wrong_way(job)] if conjugated else []) + [flipped] * negated)
    survey = sounding.survey
    # Over a short range of offsets, an earth that was not tried can shift every phase alike.
    if survey.offset.max() < 2 * survey.offset.min():
        warnings.warn(f"{survey.origin}: if the run fits badly, it may be that {message}.", stacklevel=2)
        return
    raise InputError(f"{survey.origin}: {message}.")


def _wrong_way(job: BaseJob) -> str:
    file = read_data(data_paths(job)[0])
    other = "lead" if (job.data.phase or file.phase) == "lag" else "lag"
    cure = "Correct the file's header" if file.states_phase else f'Set [data] phase = "{other}" in {file_of(job)}'
    return f"the phase runs the wrong way with offset, as in {other} data. {cure}"
