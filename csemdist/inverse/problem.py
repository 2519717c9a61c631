"""An inverse problem: data with their errors, a simulation and a prior. And its forward model on some meshes."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from csemdist.inverse.cheap import CheapBodies, CheapPhysics, Surroundings
from csemdist.inverse.errors.instruments import ANGLES, STATIC, X
from csemdist.inverse.errors.model import ErrorModel
from csemdist.inverse.prior import Prior
from csemdist.inverse.simulation import Fidelity, Linearisation, Projection, Scaled, Simulation, Solver
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_FARTHEST = 0.5  # of a field: the most that a ratio corrects


class InverseProblem(Protocol):
    @property
    def sounding(self) -> Sounding: ...

    @property
    def errors(self) -> ErrorModel: ...

    @property
    def simulation(self) -> Simulation: ...

    @property
    def prior(self) -> Prior: ...

    @property
    def cheap_physics(self) -> CheapPhysics: ...


def as_laid(problem: InverseProblem, errors: np.ndarray) -> Survey:
    """Give the survey for the simulation, as it truly lay if the instruments had these errors, (receiver, unknown)."""
    is_moved = errors[:, ANGLES.start : STATIC].any()
    survey = problem.errors.instruments.geometry(errors) if is_moved else problem.sounding.survey
    return problem.simulation.as_laid(survey)


class Forward:
    """The fields that instruments with these `errors`, (receiver, unknown), would record."""

    def __init__(self, problem: InverseProblem, meshes: Sequence[Any], errors: np.ndarray) -> None:
        self._problem = problem
        self._meshes = meshes
        self._errors = errors
        self._factor = problem.errors.instruments.factor(errors)

    @cached_property
    def coarse_solver(self) -> Solver:
        """Its instruments are turned but not moved, since a coarse field is not smooth enough for that."""
        turned = self._errors * (self._problem.errors.instruments.columns < X)
        return self._solver(turned, Fidelity.COARSE)

    @cached_property
    def fine_solver(self) -> Solver:
        return self._solver(self._errors, Fidelity.FINE)

    def fine_solver_for(self, tables: Sequence[np.ndarray]) -> Solver:
        """Give a solver that has the survey's rows again for each of several tables of errors."""
        if len(tables) == 1:
            return self.fine_solver
        surveys = [as_laid(self._problem, errors) for errors in tables]
        return self._problem.simulation.solver_of_several(surveys, self._meshes)

    def coarse(self, model: np.ndarray) -> np.ndarray:
        return self._factor * self.coarse_solver.predict(model)

    def fine(self, model: np.ndarray) -> np.ndarray:
        return self._factor * self.fine_solver.predict(model)

    def projected(self, pieces: Sequence[Projection]) -> tuple[np.ndarray, np.ndarray]:
        """Give the coarse fields and their changes, (change, datum), from the coarse solver's projections."""
        fields = np.zeros(len(self._factor), complex)
        changes = np.zeros((len(fields), len(pieces[0].changes)), complex)
        for piece in pieces:
            fields[piece.rows] += piece.fields
            changes[piece.rows] += piece.changes.T
        changes *= self._factor[:, None]
        return self._factor * fields, changes.T

    def joined(self, parts: Iterable[Any]) -> Linearisation:
        """Give the coarse fields' linearisation, from the coarse solver's pieces."""
        return Scaled(self.coarse_solver.joined(parts)[1], self._factor)

    def linearised(self, model: np.ndarray) -> tuple[np.ndarray, Linearisation]:
        """Give the coarse fields and their linearisation, in this thread."""
        fields, linearisation = self.coarse_solver.linearise(model)
        return self._factor * fields, Scaled(linearisation, self._factor)

    def cheap(self, surroundings: Sequence[Surroundings], errors: np.ndarray | None = None) -> CheapBodies:
        """Set up some bodies' cheap physics, for these instruments or for some that are turned or moved from them."""
        wanted = {index: around for index, around in enumerate(surroundings) if around}
        if not wanted:
            return CheapBodies({}, self._factor)
        survey = as_laid(self._problem, self._errors if errors is None else errors)
        each = {index: self._problem.cheap_physics.body(around, survey) for index, around in wanted.items()}
        return CheapBodies(each, self._factor)

    def summed(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """Give the fields, (table, datum), from the pieces of `fine_solver_for`."""
        return self._factor * np.sum(list(parts), axis=0).reshape(-1, len(self._factor))

    def _solver(self, errors: np.ndarray, fidelity: Fidelity) -> Solver:
        return self._problem.simulation.solver(as_laid(self._problem, errors), self._meshes, fidelity)


class Correction(NamedTuple):
    """What turns the coarse fields into the fine ones, for one model and nearly so for those near it."""

    ratio: np.ndarray
    offset: np.ndarray

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.ones(count, complex), np.zeros(count, complex))

    @classmethod
    def between(cls, coarse: np.ndarray, fine: np.ndarray) -> Self:
        """A field near its own zero has no useful ratio, and is given the difference instead."""
        is_near = np.abs(fine - coarse) < _FARTHEST * np.abs(coarse)
        ratio = np.where(is_near, fine / np.where(is_near, coarse, 1), 1)
        return cls(ratio, fine - ratio * coarse)

    def of(self, coarse: np.ndarray) -> np.ndarray:
        return self.ratio * coarse + self.offset
