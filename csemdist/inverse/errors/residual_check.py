"""Whether the residuals hold a pattern that the stated errors do not allow, and what is likely to cause it.

Each cause is a few patterns, such as the effect of a turn of each receiver. The whitened residuals
are cleared of all that the earth can fit. If the errors are honest, the share of what is left that
lies along a cause's patterns then follows Fisher's F. Among the causes for which it is too large, the one with the
greatest Bayes factor is named and taken out, and the rest are tried again.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real, curves_of, parts_of, tow_of
from csemdist.inverse.errors.instruments import COLUMNS, Instruments
from csemdist.inverse.errors.patterns import Change, Effects, effects_of, of_instruments
from csemdist.inverse.errors.usual import USUAL_WITH_MT
from csemdist.survey.geometry import Survey
from csemdist.survey.surface import along_line

_USUAL_SHIFT, _USUAL_SPIKE = 0.02, 10.0  # a fraction of the field, and a number of errors
_CHANCE = 0.002  # for each of ten causes, that honest errors are taken for it
_FITTED = 0.05  # A pattern counts as the earth's if its variance over the draws is this share of the noise's.
_SIZES = np.array([1.0, 3.0, 10.0])  # times the usual, over which a cause's Bayes factor is the greatest
_SHOWN = 3.0  # standard deviations
_MOST_WAVES = 6  # along one curve
MOST_PATTERNS = 3  # that are named
CAUSES = (*COLUMNS, "frequency", "sides", "runs", "spikes")


class Pattern(NamedTuple):
    """A cause that the residuals show."""

    cause: str  # one of `CAUSES`
    size: float  # of the largest such error: in the units of its key of `[errors]`, a fraction, or a count of spikes
    row: int  # a datum that has it


def fitted_by_draws(whitened: np.ndarray) -> np.ndarray:
    """Give the directions that the earth can fit, from some draws' whitened residuals, (draw, real datum)."""
    deviations = (whitened - whitened.mean(axis=0)) / math.sqrt(len(whitened))
    _, spread, directions = np.linalg.svd(deviations, full_matrices=False)
    return directions[spread**2 > _FITTED]


def check_residuals(
    covariance: Covariance,
    fields: np.ndarray,
    y: np.ndarray,
    fitted: np.ndarray,
    usual: Instruments,
    slopes: np.ndarray,
    look_for_spikes: bool,
) -> list[Pattern]:
    """Check the residuals y of some fields.

    `fitted`, (direction, real datum), is an orthonormal basis of the whitened residuals that the earth can fit.
    `slopes` are those of the `usual` instruments.
    """
    numbers = covariance.sounding.numbers
    rest = as_real(covariance.whiten(y))
    patterns = _patterns(covariance.sounding.survey, usual, slopes, fields)
    causes = {name: effects_of(covariance, fields, changes) for name, changes in patterns if changes}
    found: list[Pattern] = []
    while len(found) < MOST_PATTERNS:
        rest = rest - rest @ fitted.T @ fitted
        freedom = int(numbers.sum()) - len(fitted)
        spikes = _spikes(rest, numbers) if look_for_spikes else np.zeros(0, int)
        causes.pop("spikes", None)
        if len(spikes):
            causes["spikes"] = Effects(_at(spikes, len(rest)), np.repeat(spikes, 2).tolist())
        trials = {name: _tried(rest, fitted, cause.values, freedom) for name, cause in causes.items()}
        if len(spikes):  # They were chosen for their size, and that choice is paid for.
            evidence = trials["spikes"].evidence - len(spikes) * math.log(len(fields))
            trials["spikes"] = trials["spikes"]._replace(chance=0.0, evidence=evidence)
        shown = [name for name, trial in trials.items() if trial.chance < _CHANCE]
        if not shown:
            break
        name = max(shown, key=lambda name: trials[name].evidence)
        largest = int(np.argmax(np.abs(trials[name].amounts)))
        if name == "spikes":
            size = float(len(spikes))
            look_for_spikes = False
        else:
            size = float(abs(trials[name].amounts[largest]) * USUAL_WITH_MT.get(name, _USUAL_SHIFT))
        cause = causes.pop(name)
        found.append(Pattern(name, size, int(cause.rows[largest])))
        directions = trials[name].mixtures @ cause.values
        fitted = np.concatenate([fitted, directions - directions @ fitted.T @ fitted])
    return found


class _Trial(NamedTuple):
    chance: float  # that honest errors show the cause so strongly
    evidence: float  # ln of the Bayes factor
    amounts: np.ndarray  # of each pattern, in usual sizes
    mixtures: np.ndarray  # of the patterns, which are orthonormal once they are cleared of what is fitted


def _tried(rest: np.ndarray, fitted: np.ndarray, columns: np.ndarray, free: int) -> _Trial:
    along_fitted = columns @ fitted.T
    squares, turn = np.linalg.eigh(columns @ columns.T - along_fitted @ along_fitted.T)
    # No likely error shows in a fainter pattern, and a greater one would bend the data in other ways than that.
    seen = squares > (_SHOWN / _SIZES[-1]) ** 2
    turn, size = turn[:, seen], np.sqrt(squares[seen])
    mixtures = (turn / size).T
    along, count = mixtures @ (columns @ rest), len(size)
    if not count or free - count < max(count / 2, 3):
        return _Trial(1.0, 0.0, np.zeros(len(columns)), mixtures)
    # Errors that are merely too small show in every pattern alike, and the rms tells of those.
    level = max((rest @ rest - along @ along) / (free - count), 1.0)
    chance = fdtrc(count, free - count, along @ along / count / level)
    ratios = np.outer(_SIZES**2, size**2) / level
    total = max(rest @ rest / free, 1.0)
    left = np.maximum((rest @ rest - (ratios / (1 + ratios)) @ along**2) / free, 1e-12)
    gain = np.where(left > 1, np.log(total / left), np.log(total) + min(rest @ rest / free, 1.0) - left)
    evidence = (free * gain - np.log1p(ratios).sum(axis=1)) / 2
    ratio = ratios[np.argmax(evidence)]
    return _Trial(float(chance), float(evidence.max()), turn @ (along / size * ratio / (1 + ratio)), mixtures)


def _spikes(rest: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    squares = np.abs(rest.view(complex)) ** 2
    level = max(float(np.median(squares / np.where(numbers == 2, 1.386, 0.455))), 1.0)  # the medians of χ²
    return np.flatnonzero(squares > 2 * level * math.log(len(squares) / _CHANCE))[: len(squares) // 5]


def _at(rows: np.ndarray, length: int) -> np.ndarray:
    columns = np.zeros((2 * len(rows), length))
    columns[np.arange(len(columns)), parts_of(rows)] = _USUAL_SPIKE
    return columns


def _patterns(
    survey: Survey, usual: Instruments, slopes: np.ndarray, fields: np.ndarray
) -> Iterator[tuple[str, list[Change]]]:
    """Give each cause's changes of the fields, for errors of the usual size."""
    for key in COLUMNS:
        yield key, of_instruments(usual, slopes, key, USUAL_WITH_MT[key])

    shapes: dict[str, list[Change]] = {"frequency": [], "sides": [], "runs": []}
    out_tow = survey.out_tow
    for rows in curves_of(survey):
        shapes["frequency"].append((rows, np.ones(len(rows))))
        if np.ptp(side := 2.0 * out_tow[rows] - 1):
            shapes["sides"].append((rows, side))
        if waves := min(len(rows) // 5, _MOST_WAVES):
            places = tow_of(survey, rows)
            share = (np.argsort(np.argsort(along_line(places, places), kind="stable")) + 0.5) / len(rows)
            shapes["runs"] += [(rows, np.cos(np.pi * wave * share) / (1 + wave / 3)) for wave in range(waves + 1)]
    for cause, curves in shapes.items():
        yield cause, [(rows, _USUAL_SHIFT * part * shape * fields[rows]) for rows, shape in curves for part in (1, 1j)]
