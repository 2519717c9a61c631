"""A file has one real number in each row. These functions join its rows into complex data."""

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.survey.sounding import Measured

PARTS = {
    Measured.REAL_AND_IMAG: (Measured.REAL, Measured.IMAG),
    Measured.AMPLITUDE_AND_PHASE: (Measured.AMPLITUDE, Measured.PHASE),
    Measured.LOG_AMPLITUDE_AND_PHASE: (Measured.LOG_AMPLITUDE, Measured.PHASE),
}


def paired(key: np.ndarray, part: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each datum's two rows, in the file's order, and what they measure. A lone row is given twice."""
    polar, is_second = part >= Measured.AMPLITUDE, (part == Measured.IMAG) | (part == Measured.PHASE)
    group = np.unique(
        np.ravel_multi_index((*key.T, polar, present), (*key.max(axis=0) + 1, 2, 2)), return_inverse=True
    )[1]
    # A repeated measurement is another datum: the nth amplitude goes with the nth phase.
    order = np.argsort(2 * group + is_second, kind="stable")
    runs, repeat = (2 * group + is_second)[order], np.empty(len(order), np.int64)
    repeat[order] = np.arange(len(order)) - np.searchsorted(runs, runs)
    _, earliest, datum = np.unique(group * len(order) + repeat, return_index=True, return_inverse=True)
    rows = np.full((2, len(earliest)), -1)
    rows[is_second.astype(int), datum] = np.arange(len(order))
    first, second = np.where(rows < 0, rows[::-1], rows)[:, np.argsort(earliest)]
    measured = part[first].copy()
    for whole, (leading, _) in PARTS.items():
        measured[(first != second) & (part[first] == leading)] = whole
    return first, second, measured


def as_complex(
    measured: np.ndarray, first: np.ndarray, first_error: np.ndarray, second: np.ndarray, second_error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The data as `Measured` describes them, and each part's error in their units, (2, datum)."""

    def among(*kinds: Measured) -> np.ndarray:
        return np.isin(measured, kinds)

    logarithmic = among(Measured.LOG_AMPLITUDE, Measured.LOG_AMPLITUDE_AND_PHASE)
    phased = among(Measured.PHASE, Measured.AMPLITUDE_AND_PHASE, Measured.LOG_AMPLITUDE_AND_PHASE)
    with np.errstate(over="ignore", invalid="ignore"):
        size = np.where(among(Measured.PHASE), 1.0, np.where(logarithmic, 10 ** (first * logarithmic), first))
        observed = size * np.where(phased, cosdg(second) + 1j * sindg(second), np.where(among(Measured.IMAG), 1j, 1))
        observed = np.where(among(Measured.REAL_AND_IMAG), first + 1j * second, observed)
        along = first_error * np.where(logarithmic, np.log(10) * size, 1)
        across = np.where(
            phased, np.radians(second_error) * size, np.where(among(Measured.REAL_AND_IMAG), second_error, along)
        )
    return observed, np.nan_to_num([np.where(among(Measured.PHASE), across, along), across])
