"""A survey with its measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geography import MapFrame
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


_UNEVEN = 1.1  # Errors of a datum's two parts that lie within this factor of each other are taken as one.
MEASURED_NAMES = np.array([kind.name.lower() for kind in Measured], object)


@dataclass(frozen=True)
class Sounding:
    """A survey with a measured value and an error for each of its rows."""

    survey: Survey
    observed: np.ndarray  # complex; E in V/(A·m²), H in 1/m², an impedance in Ω; NaN where missing
    error: np.ndarray  # of the real part and of the imaginary part; 0 where not given
    measured: np.ndarray  # of `Measured`
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read
    floor: Surface | None = None  # the true seafloor, where the job does not say that it is level
    # (row, 2): each measured part's own error, if the file gives them. A phase's is multiplied by the amplitude.
    part_errors: np.ndarray | None = None
    is_modelled: bool = False  # whether the file held no data, and `observed` is its response
    frame: MapFrame | None = None  # where x and y lie on the map, if a job's files say so

    @classmethod
    def whole(cls, survey: Survey, observed: np.ndarray, error: np.ndarray, notes: tuple[str, ...] = ()) -> Self:
        return cls(survey, observed, error, np.zeros(len(observed), np.int8), notes)

    @classmethod
    def empty(cls, origin: str) -> Self:
        none, points = np.zeros(0), np.zeros((0, 3))
        rows, component = none.astype(int), none.astype(np.int8)
        survey = Survey.of(origin, rows, frequency=none, component=component, tx=points, rx=points, site="")
        return cls.whole(survey, none + 0j, none)

    @classmethod
    def joined(cls, parts: Sequence["Sounding"], origin: str) -> Self:
        def column(name: str) -> np.ndarray:
            return np.concatenate([getattr(part, name) for part in parts])

        survey = replace(Survey.joined([part.survey for part in parts]), origin=origin)
        notes = tuple(note for part in parts for note in part.notes)
        whole = cls(survey, column("observed"), column("error"), column("measured"), notes)
        if all(part.part_errors is None for part in parts):
            return whole
        return replace(whole, part_errors=np.concatenate([part.errors_by_part for part in parts]))

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def csem(self) -> Self:
        return self.take(~self.survey.is_mt) if self.survey.is_mt.any() else self

    @property
    def mt(self) -> Self:
        return self.take(self.survey.is_mt)

    def followed_by(self, other: "Sounding") -> Self:
        """Give these data and then the others, with this seafloor. Either may be empty."""
        both = type(self).joined([self, other], (self if len(self) else other).survey.origin)
        return replace(both, floor=self.floor or other.floor, frame=self.frame or other.frame)

    @property
    def is_whole(self) -> np.ndarray:
        return self.measured < Measured.REAL

    @property
    def numbers(self) -> np.ndarray:
        """How many real numbers each datum holds."""
        return 1 + self.is_whole

    @property
    def errors_by_part(self) -> np.ndarray:
        """Each datum's two errors, (row, 2)."""
        return np.column_stack([self.error, self.error]) if self.part_errors is None else self.part_errors

    @property
    def is_uneven(self) -> np.ndarray:
        """Whether a whole datum's two parts have errors of their own, as an impedance's always do."""
        errors, is_apart = self.errors_by_part, self.survey.is_mt & (self.part_errors is not None)
        return self.is_whole & ((errors.max(axis=1) > _UNEVEN * errors.min(axis=1)) | is_apart)

    @property
    def is_linear(self) -> np.ndarray:
        """Whether a datum's residual is simply (observed − predicted) / error."""
        return self.is_whole & ~self.is_uneven

    def take(self, rows: np.ndarray) -> Self:
        columns = {name: getattr(self, name)[rows] for name in ("observed", "error", "measured")}
        part_errors = None if self.part_errors is None else self.part_errors[rows]
        return replace(self, survey=self.survey.take(rows), part_errors=part_errors, **columns)

    def with_part_errors(self) -> Self:
        """Fill in the error of a part that has none, and make `error` the root mean square of the two parts'."""
        if self.part_errors is None:
            return self
        given = np.where(self.part_errors > 0, self.part_errors, self.error[:, None])
        given = np.where(given > 0, given, given[:, ::-1])
        return replace(self, error=np.hypot(*given.T) / np.sqrt(2), part_errors=given)

    def with_errors_times(self, factor: np.ndarray) -> Self:
        part_errors = None if self.part_errors is None else self.part_errors * factor[:, None]
        return replace(self, error=self.error * factor, part_errors=part_errors)

    def with_errors_widened(self, more: np.ndarray) -> Self:
        """Add an independent error to each part of each datum."""
        part_errors = None if self.part_errors is None else np.hypot(self.part_errors, more[:, None])
        return replace(self, error=np.hypot(self.error, more), part_errors=part_errors)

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

    def with_error_floor(
        self, relative: float | np.ndarray, electric_floor: float | np.ndarray, magnetic_floor: float | np.ndarray
    ) -> Self:
        floor = np.where(self.survey.magnetic, magnetic_floor, electric_floor) * ~self.survey.is_mt
        floor = np.hypot(relative * np.abs(self.observed), floor)
        if self.part_errors is not None:
            return replace(self, part_errors=np.maximum(self.part_errors, floor[:, None])).with_part_errors()
        return replace(self, error=np.maximum(self.error, floor))

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        """Give (observed − predicted) / error, (..., datum). For a datum of one part it is real.

        Where an amplitude and a phase have their own errors, their residuals are the real and the imaginary part.
        """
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
        residuals = residuals / self.error
        if self.part_errors is not None and (rows := self.is_uneven).any():
            first, second = _by_part(self.observed[rows], predicted[..., rows], self.measured[rows])
            residuals[..., rows] = first / self.part_errors[rows, 0] + 1j * second / self.part_errors[rows, 1]
        return residuals

    def sensitivities(self, fields: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Give by how much small `changes` of these fields, (..., datum), lower the residuals."""
        if self.is_linear.all():
            return changes / self.error
        size = np.hypot(np.abs(fields), self.error * (self.measured < Measured.AMPLITUDE))
        step = 1e-6 * size / (np.abs(changes) + 1e-300) + 1e-300
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = (self.residuals(fields) - self.residuals(fields + step * changes)) / step
        return np.where(self.is_linear, changes / self.error, np.nan_to_num(slopes))


def _by_part(observed: np.ndarray, model: np.ndarray, measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the differences of the two parts that were measured, in the units of the field."""
    size, is_polar = np.abs(observed), measured != Measured.REAL_AND_IMAG
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithmic = size * np.log(size / np.abs(model))
    along = np.where(measured == Measured.LOG_AMPLITUDE_AND_PHASE, logarithmic, size - np.abs(model))
    across, plain = size * np.angle(observed * model.conj()), observed - model
    return np.where(is_polar, along, plain.real), np.where(is_polar, across, plain.imag)
