"""A survey with its measurements."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import Survey


@dataclass(frozen=True)
class Sounding:
    survey: Survey
    observed: np.ndarray  # complex; E in V/(A·m²), H in 1/m²; NaN where missing
    error: np.ndarray  # of the real part and of the imaginary part; 0 where not given
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read

    def __len__(self) -> int:
        return len(self.observed)

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, survey=self.survey.take(rows), observed=self.observed[rows], error=self.error[rows])

    def without(self, rows: np.ndarray, reason: str) -> Self:
        """Leave rows out, and count them in the notes."""
        if not rows.any():
            return self
        origin = self.survey.origin
        if rows.all():
            raise InputError(f"{origin}: no data are left, since every row {reason}. Check the file and [data].")
        note = f"{origin}: left out {rows.sum()} of {len(self)} data, since each {reason}."
        return replace(self.take(~rows), notes=(*self.notes, note))

    def with_error_floor(self, relative: float, electric_floor: float, magnetic_floor: float) -> Self:
        floor = np.where(self.survey.magnetic, magnetic_floor, electric_floor)
        return replace(self, error=np.maximum(self.error, np.hypot(relative * np.abs(self.observed), floor)))
