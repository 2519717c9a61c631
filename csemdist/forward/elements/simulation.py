"""A 3D earth as a simulation of the shared inverse problem.

The model is log10 of the horizontal and the vertical resistivity of each of the earth's cells, (cell, 2). The meshes
are planned for the volume's own resistivities, and serve those near them. Each site is one piece of the work.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np

from csemdist.forward.elements.fields import SiteModel, Solved, plan_for
from csemdist.forward.elements.refinement import STEP, first_fineness, precision_for
from csemdist.forward.elements.sites import Site, sites_of
from csemdist.inverse.simulation import Basis, Fidelity, Linearisation, Simulation, Solver, projected_rows
from csemdist.survey.geometry import Survey
from csemdist.survey.volume.earth import Volume

Each = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]  # as `itertools.starmap`


@dataclass(frozen=True)
class Piece:
    """One site's mesh. It is made again for each use, which takes far less time than a solve, and saves its memory."""

    site: Site
    fineness: float
    precision: float

    def over(self, volume: Volume, model: np.ndarray) -> SiteModel:
        resistivity = np.concatenate([volume.resistivity[: volume.first_layer], 10.0**model])
        return SiteModel(self.site, plan_for(volume, self.site), self.fineness, self.precision, resistivity)

    def solved(self, volume: Volume, model: np.ndarray, keep_fields: bool) -> Solved:
        return self.over(volume, model).solve(keep_fields=keep_fields)

    def times(self, volume: Volume, model: np.ndarray, solved: Solved, change: np.ndarray) -> np.ndarray:
        by_cell = np.log(10) * np.pad(change, ((volume.first_layer, 0), (0, 0)))
        return self.over(volume, model).times(solved, by_cell)

    def transposed_times(self, volume: Volume, model: np.ndarray, solved: Solved, weights: np.ndarray) -> np.ndarray:
        return np.log(10) * self.over(volume, model).transposed_times(solved, weights)[volume.first_layer :]


class VolumeSolver(Solver):
    """`each` does the pieces' work, and by default in this thread."""

    def __init__(self, volume: Volume, pieces: list[Piece], each: Each = starmap) -> None:
        self.volume, self.parts, self.each, self.pieces = volume, pieces, each, len(pieces)
        self.rows = sum(len(piece.site.rows) for piece in pieces)

    def predict_piece(self, model: np.ndarray, piece: int) -> np.ndarray:
        return self.by_row([piece], [self.parts[piece].solved(self.volume, model, False).data])

    def linearise_piece(self, model: np.ndarray, piece: int) -> Any:
        return [np.array(piece), model, list(self.parts[piece].solved(self.volume, model, True))]

    def joined(self, parts: Iterable[Any]) -> tuple[np.ndarray, "VolumeLinearisation"]:
        pieces, models, solved = zip(*parts, strict=True)
        by_piece = {int(piece): Solved(*each) for piece, each in zip(pieces, solved, strict=True)}
        return self.by_row(by_piece, [each.data for each in by_piece.values()]), VolumeLinearisation(
            self, models[0], by_piece
        )

    def predict(self, model: np.ndarray) -> np.ndarray:
        solved = self.each(Piece.solved, [(piece, self.volume, model, False) for piece in self.parts])
        return self.by_row(range(self.pieces), (each.data for each in solved))

    def linearise(self, model: np.ndarray) -> tuple[np.ndarray, "VolumeLinearisation"]:
        solved = self.each(Piece.solved, [(piece, self.volume, model, True) for piece in self.parts])
        return self.joined((piece, model, each) for piece, each in enumerate(solved))

    def by_row(self, pieces: Iterable[int], values: Iterable[np.ndarray]) -> np.ndarray:
        data = np.zeros(self.rows, complex)
        for piece, own in zip(pieces, values, strict=True):
            data[self.parts[piece].site.rows] = own
        return data


@dataclass(frozen=True)
class VolumeLinearisation(Linearisation):
    """It holds each driver's field. A product then takes one more solve for each driver."""

    solver: VolumeSolver
    model: np.ndarray
    solved: dict[int, Solved]  # by piece

    def times(self, change: np.ndarray) -> np.ndarray:
        solver = self.solver
        tasks = [(solver.parts[piece], solver.volume, self.model, each, change) for piece, each in self.solved.items()]
        return solver.by_row(self.solved, solver.each(Piece.times, tasks))

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        return self.unconjugated(weights.conj()).real

    def unconjugated(self, weights: np.ndarray) -> np.ndarray:
        """Give Jᵀ w."""
        solver, tasks = self.solver, []
        for piece, each in self.solved.items():
            if (own := weights[solver.parts[piece].site.rows]).any():
                tasks.append((solver.parts[piece], solver.volume, self.model, each, own))
        return sum(solver.each(Piece.transposed_times, tasks), np.zeros(self.model.shape, complex))

    def projected(self, basis: Basis) -> np.ndarray:
        """This takes a solve for each datum, so it suits small surveys only."""
        rows = [self.unconjugated(1.0 * (np.arange(self.solver.rows) == row)) for row in range(self.solver.rows)]
        return np.concatenate([projected_rows(row[..., None], basis) for row in rows], axis=1)


@dataclass(frozen=True)
class VolumeSimulation(Simulation):
    volume: Volume
    tolerance: float

    @property
    def model(self) -> np.ndarray:
        """The volume's own."""
        return np.log10(self.volume.resistivity[self.volume.first_layer :], dtype=float)

    def solver(self, survey: Survey, meshes: Sequence[Any], fidelity: Fidelity) -> VolumeSolver:
        fineness = first_fineness(self.tolerance) / (1 if fidelity == Fidelity.FINE else STEP)
        return VolumeSolver(
            self.volume, [Piece(site, fineness, precision_for(self.tolerance)) for site in sites_of(survey)]
        )
