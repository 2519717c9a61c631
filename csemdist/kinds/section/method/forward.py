"""A line's whole forward model: every frequency on its rough and its exact mesh, as the instruments record it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from csemdist.inverse.errors.instruments import X
from csemdist.kinds.section.physics import Band, Meshed
from csemdist.kinds.section.problem import SectionProblem
from csemdist.survey.geometry import Survey


class Meshes(NamedTuple):
    """Both meshes of one frequency."""

    rough: Meshed
    exact: Meshed

    def record(self) -> dict[str, Any]:
        return {name: own.record() for name, own in self._asdict().items()}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Meshes":
        return cls(*(Meshed.of(record[name]) for name in cls._fields))


class Forward:
    """The fields of instruments that have these `errors`, (receiver, unknown). Each band is made on first use."""

    def __init__(self, problem: SectionProblem, meshes: Sequence[Meshes], errors: np.ndarray) -> None:
        self._problem, self._meshes, self._errors = problem, meshes, errors
        self.factor = problem.instruments.factor(errors)

    @cached_property
    def rough_bands(self) -> list[Band]:
        """Their instruments are turned but not moved, since a rough field is not smooth enough for that."""
        return self._bands([self._errors * (np.arange(self._errors.shape[1]) < X)], "rough")

    @cached_property
    def exact_bands(self) -> list[Band]:
        return self._bands([self._errors], "exact")

    def exact_bands_of(self, tables: Sequence[np.ndarray]) -> list[Band]:
        """Give bands that have their rows again for each of several tables of errors. One solve serves them all."""
        return self.exact_bands if len(tables) == 1 else self._bands(tables, "exact")

    def exact(self, model: np.ndarray) -> np.ndarray:
        return self.joined([band.fields(model) for band in self.exact_bands])

    def rough(self, model: np.ndarray) -> np.ndarray:
        return self.joined([band.fields(model) for band in self.rough_bands])

    def derivatives(self, model: np.ndarray, axes: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the rough fields, and their derivatives."""
        fields, derivatives = zip(*(band.derivatives(model, axes) for band in self.rough_bands), strict=True)
        return self.joined(fields), self.joined(derivatives)

    def joined(self, by_band: Sequence[np.ndarray]) -> np.ndarray:
        """Put each frequency's values, (..., row), in the data's order, with the instruments' gains and clocks."""
        values = np.empty((*by_band[0].shape[:-1], len(self.factor)), by_band[0].dtype)
        for rows, own in zip(self._problem.bands, by_band, strict=True):
            values[..., rows] = own * self.factor[rows].astype(own.dtype)
        return values

    def _bands(self, tables: Sequence[np.ndarray], which: str) -> list[Band]:
        problem = self._problem
        surveys = [problem.as_laid(errors) for errors in tables]
        return [
            Band(problem.section, Survey.joined([survey.take(rows) for survey in surveys]), getattr(meshes, which))
            for rows, meshes in zip(problem.bands, self._meshes, strict=True)
        ]
