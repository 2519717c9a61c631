"""The physics, as the methods here see it: a simulation gives fields, and a linearisation their derivatives.

A model is an array of any shape. Fields are complex, with one value for each row of a survey.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from csemdist.survey.geometry import Survey

# A few changes of the model, as a linear map. It turns real derivatives by the model, (*model, n), into those along
# each change, (change, n). A linearisation may call it on any number of its data at a time.
Basis = Callable[[np.ndarray], np.ndarray]


class Fidelity(StrEnum):
    COARSE = "coarse"  # for steps and derivatives
    FINE = "fine"  # for checks, and for all that is stored


class Linearisation(ABC):
    """The Jacobian J of the fields about one model, as an operator. In 3D the matrix itself would not fit."""

    @abstractmethod
    def times(self, change: np.ndarray) -> np.ndarray:
        """Give J v, (datum,), for a change of the model."""

    @abstractmethod
    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        """Give Re(Jᴴ w), in the model's shape, for complex weights, (datum,)."""

    @abstractmethod
    def projected(self, basis: Basis) -> np.ndarray:
        """Give the changes of the fields along a basis, (change, datum)."""

    def with_bodies(self, kind: int, bodies: np.ndarray) -> np.ndarray:
        """Give what each of some further bodies would add, (body, datum), if the solver models bodies as such."""
        raise NotImplementedError("This solver knows only cells.")

    def beside(self, model: np.ndarray) -> tuple[np.ndarray, "Linearisation"]:
        """Give the change of the fields to a model nearby, and the linearisation there, if such a solver can quickly.

        They keep what this one has of the prior's `linear` parameters.
        """
        raise NotImplementedError("This solver knows only cells.")


@dataclass(frozen=True)
class Matrix(Linearisation):
    """A Jacobian that is small enough to be held."""

    by_model: np.ndarray  # complex, (*model, datum)

    def times(self, change: np.ndarray) -> np.ndarray:
        return self.projected(
            lambda by_model: np.tensordot(change.astype(by_model.dtype), by_model, change.ndim)[None]
        )[0]

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        return (self.by_model @ weights.conj()).real

    def projected(self, basis: Basis) -> np.ndarray:
        return projected_rows(self.by_model, basis)


@dataclass(frozen=True)
class Scaled(Linearisation):
    """A linearisation of fields that are each multiplied by a `factor`, (datum,)."""

    unscaled: Linearisation
    factor: np.ndarray

    def times(self, change: np.ndarray) -> np.ndarray:
        return self.factor * self.unscaled.times(change)

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        return self.unscaled.transposed_times(self.factor.conj() * weights)

    def projected(self, basis: Basis) -> np.ndarray:
        return self.unscaled.projected(basis) * self.factor

    def with_bodies(self, kind: int, bodies: np.ndarray) -> np.ndarray:
        return self.unscaled.with_bodies(kind, bodies) * self.factor

    def beside(self, model: np.ndarray) -> tuple[np.ndarray, Linearisation]:
        change, there = self.unscaled.beside(model)
        return change * self.factor, Scaled(there, self.factor)


@dataclass(frozen=True)
class ByRows(Linearisation):
    """Linearisations that each have some of the rows, and together all."""

    parts: Sequence[tuple[np.ndarray, Linearisation]]

    def times(self, change: np.ndarray) -> np.ndarray:
        return self._joined([part.times(change) for _, part in self.parts])

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        return np.sum([part.transposed_times(weights[rows]) for rows, part in self.parts], axis=0)

    def projected(self, basis: Basis) -> np.ndarray:
        return self._joined([part.projected(basis) for _, part in self.parts])

    def with_bodies(self, kind: int, bodies: np.ndarray) -> np.ndarray:
        return self._joined([part.with_bodies(kind, bodies) for _, part in self.parts])

    def beside(self, model: np.ndarray) -> tuple[np.ndarray, Linearisation]:
        changes, parts = zip(*(part.beside(model) for _, part in self.parts), strict=True)
        return self._joined(list(changes)), ByRows(list(zip((rows for rows, _ in self.parts), parts, strict=True)))

    def _joined(self, values: list[np.ndarray]) -> np.ndarray:
        order = np.argsort(np.concatenate([rows for rows, _ in self.parts]))
        return np.concatenate(values, axis=-1).take(order, axis=-1)


def projected_rows(by_model: np.ndarray, basis: Basis) -> np.ndarray:
    """Project some data's complex derivatives, (*model, datum), on a basis. They keep their precision."""
    real = by_model.real.dtype
    return np.ascontiguousarray(basis(np.ascontiguousarray(by_model).view(real)), real).view(by_model.dtype)


class Projection(NamedTuple):
    """What one piece adds to some rows' fields, and to their changes along a basis."""

    rows: np.ndarray
    fields: np.ndarray
    changes: np.ndarray  # (change, row)


class Solver(ABC):
    """Models one survey at one fidelity. Its work is cut into `pieces`, which workers can do side by side."""

    pieces = 1

    @abstractmethod
    def predict_piece(self, model: np.ndarray, piece: int) -> np.ndarray:
        """Give what one piece adds to the fields, (datum,)."""

    @abstractmethod
    def linearise_piece(self, model: np.ndarray, piece: int) -> Any:
        """Work out one piece of the fields and their derivatives, as arrays in a list."""

    def projected_piece(self, part: Any, basis: Basis) -> Projection:
        """Project one such piece on a basis, which makes it far smaller."""
        fields, linearisation = self.joined([part])
        return Projection(np.arange(len(fields)), fields, linearisation.projected(basis))

    def joined(self, parts: Iterable[Any]) -> tuple[np.ndarray, Linearisation]:
        """Give the fields and their linearisation from all those pieces. By default each is fields and a matrix."""
        fields, by_model = map(sum, zip(*parts, strict=True))
        return np.asarray(fields), Matrix(np.asarray(by_model))

    def predict(self, model: np.ndarray) -> np.ndarray:
        """Give the fields, in this thread."""
        return np.sum([self.predict_piece(model, piece) for piece in range(self.pieces)], axis=0)

    def linearise(self, model: np.ndarray) -> tuple[np.ndarray, Linearisation]:
        """Give the fields and their linearisation, in this thread."""
        return self.joined(self.linearise_piece(model, piece) for piece in range(self.pieces))

    def project(self, model: np.ndarray, basis: Basis) -> list[Projection]:
        """Give every piece's projection, in this thread."""
        return [self.projected_piece(self.linearise_piece(model, piece), basis) for piece in range(self.pieces)]


class Simulation(ABC):
    """The physics of one earth. It may need meshes, which are made for one model and then serve those near it."""

    meshes = 0  # How many it needs. They are made side by side.
    tolerance: float | np.ndarray = 0.0  # The error of its fine fields, as a fraction of each.
    is_costly = False  # Whether its fine solver costs far more than a linearisation, and is to be used sparingly.

    @abstractmethod
    def solver(self, survey: Survey, meshes: Sequence[Any], fidelity: Fidelity) -> Solver:
        """Set up a survey that `as_laid` gave. Anything costly should wait for its first use."""

    def solver_of_several(self, surveys: Sequence[Survey], meshes: Sequence[Any]) -> Solver:
        """Set up the rows of several surveys in turn, which differ a little. Only the first need be exact."""
        return self.solver(Survey.joined(surveys), meshes, Fidelity.FINE)

    def as_laid(self, survey: Survey) -> Survey:
        """Place the problem's survey, whose instruments may have been moved and turned, in the simulated earth."""
        return survey

    def mesh(self, index: int, model: np.ndarray, survey: Survey, is_final: bool) -> Any:
        """Make one mesh for a model, as arrays in a list or a dictionary. Only the final ones need be accurate."""
        raise IndexError(index)

    def mesh_error(self, meshes: Sequence[Any]) -> np.ndarray | float:
        """Give the error that the meshing estimated, as a fraction of each field."""
        return 0.0
