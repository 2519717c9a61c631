"""A survey with its measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Self

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import Survey
from csemdist.survey.surface import Surface


class Measured(IntEnum):
    """What a file gave of a datum. The first three are whole complex values, and are fitted alike."""

    REAL_AND_IMAG = 0
    AMPLITUDE_AND_PHASE = 1
    LOG_AMPLITUDE_AND_PHASE = 2
    REAL = 3
    IMAG = 4
    AMPLITUDE = 5  # `observed` is then real
    LOG_AMPLITUDE = 6  # likewise; the error is the amplitude times that of its natural logarithm
    PHASE = 7  # `observed` has modulus 1, and the error is in radians


MEASURED_NAMES = np.array([kind.name.lower() for kind in Measured], object)


@dataclass(frozen=True)
class Sounding:
    """A survey with a measured value and an error for each of its rows."""

    survey: Survey
    observed: np.ndarray  # complex; E in V/(A·m²), H in 1/m²; NaN where missing
    error: np.ndarray  # of the real part and of the imaginary part; 0 where not given
    measured: np.ndarray  # of `Measured`
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read
    floor: Surface | None = None  # the true seafloor, where the job does not say that it is level

    @classmethod
    def whole(cls, survey: Survey, observed: np.ndarray, error: np.ndarray, notes: tuple[str, ...] = ()) -> Self:
        return cls(survey, observed, error, np.zeros(len(observed), np.int8), notes)

    @classmethod
    def joined(cls, parts: Sequence["Sounding"], origin: str) -> Self:
        def column(owners: Sequence[object], name: str) -> np.ndarray:
            return np.concatenate([getattr(owner, name) for owner in owners])

        survey = Survey(origin, *(column([part.survey for part in parts], field.name) for field in fields(Survey)[1:]))
        notes = tuple(note for part in parts for note in part.notes)
        return cls(survey, column(parts, "observed"), column(parts, "error"), column(parts, "measured"), notes)

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def is_whole(self) -> np.ndarray:
        return self.measured < Measured.REAL

    @property
    def numbers(self) -> np.ndarray:
        """How many real numbers each datum holds."""
        return 1 + self.is_whole

    def take(self, rows: np.ndarray) -> Self:
        columns = {name: getattr(self, name)[rows] for name in ("observed", "error", "measured")}
        return replace(self, survey=self.survey.take(rows), **columns)

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *(f"{self.survey.origin}: {note}." for note in notes)))

    def without(self, rows: np.ndarray, reason: str) -> Self:
        """Leave rows out, and count them in the notes."""
        if not rows.any():
            return self
        if rows.all():
            raise InputError(
                f"{self.survey.origin}: no data are left, since every row {reason}. Check the file and [data]."
            )
        return self.take(~rows).noting(f"left out {rows.sum()} of {len(self)} data, since each {reason}")

    def with_error_floor(self, relative: float, electric_floor: float, magnetic_floor: float) -> Self:
        floor = np.where(self.survey.magnetic, magnetic_floor, electric_floor)
        return replace(self, error=np.maximum(self.error, np.hypot(relative * np.abs(self.observed), floor)))

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        """Give (observed − predicted) / error, (..., datum). For a datum of one part it is real."""
        residuals = self.observed - predicted
        for kind in np.unique(self.measured[~self.is_whole]):
            rows = self.measured == kind
            observed, model = self.observed[rows], predicted[..., rows]
            with np.errstate(divide="ignore"):
                residuals[..., rows] = {
                    Measured.REAL: observed.real - model.real,
                    Measured.IMAG: observed.imag - model.imag,
                    Measured.AMPLITUDE: observed.real - np.abs(model),
                    Measured.LOG_AMPLITUDE: observed.real * (np.log(np.abs(observed)) - np.log(np.abs(model)))
                    if kind == Measured.LOG_AMPLITUDE
                    else 0,
                    Measured.PHASE: np.angle(observed * model.conj()),
                }[kind]
        return residuals / self.error
