"""A volume as a simulation: the cheap physics is its coarse solver, and `forward/elements` its fine one.

The fine solver plans its meshes anew for each model, so that they follow its resistors. So what the search keeps as a
mesh is only how fine that of one site is to be.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from csemdist.forward.elements import refinement
from csemdist.forward.elements.fields import FAINT, SiteModel, plan_for
from csemdist.forward.elements.sites import sites_of
from csemdist.forward.lenses.band import Setting
from csemdist.inverse.errors.channels import across_each
from csemdist.inverse.simulation import Fidelity, Simulation, Solver
from csemdist.kinds.volume.posterior.cheap import CheapSolver
from csemdist.priors.volume.earths import Earths, Model
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding
from csemdist.survey.volume.earth import Volume
from csemdist.survey.volume.placement import following_seafloor

ROOM = 1.5e9  # bytes, for one solve
_REFINEMENTS = 2


class VolumePhysics(Simulation):
    """The first `earlier` rows of the survey are a baseline's."""

    is_costly = True

    def __init__(self, earths: Earths, setting: Setting, sounding: Sounding, earlier: int, wanted: float) -> None:
        self.earths, self.setting, self.survey, self.earlier = earths, setting, sounding.survey, earlier
        self.wanted = wanted  # the job's tolerance
        # A component near its own zero has the error of a share of the whole field.
        across = np.abs(across_each(sounding)) / np.maximum(np.abs(sounding.observed), 1e-300)
        self.tolerance = wanted * np.hypot(1, FAINT * across)

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """The rows of each site, as the survey is stated."""
        surveys = [rows for rows in np.split(np.arange(len(self.survey)), [self.earlier]) if len(rows)]
        return [rows[site.rows] for rows in surveys for site in sites_of(self.survey.take(rows))]

    @property
    def meshes(self) -> int:  # type: ignore[override]
        return len(self.groups)

    def as_laid(self, survey: Survey) -> Survey:
        sea = Volume("the volume", self.setting.water, self.setting.floor, Stack.of(1, 1))
        return survey if survey is self.survey else following_seafloor(sea, self.survey, survey)

    def mesh(self, index: int, model: np.ndarray, survey: Survey, is_final: bool) -> Any:
        rows = self.groups[index]
        fineness, error = refinement.first_fineness(self.wanted), np.zeros(len(rows))
        if not is_final:
            return {"fineness": fineness, "error": error}
        volume = Model(self.earths, model, rows[0] >= self.earlier).exact
        for site in sites_of(survey.take(rows)):
            estimate = refinement.refined(volume, site, self.wanted, None, ROOM)
            for _ in range(_REFINEMENTS):
                if estimate.share_within(self.wanted) < refinement.SHARE:
                    estimate = refinement.refined(volume, site, self.wanted, estimate, ROOM)
            fineness = max(fineness, estimate.fineness)
            error[site.rows] = np.minimum(estimate.error / np.maximum(np.abs(estimate.data), 1e-300), 1)
        return {"fineness": fineness, "error": error}

    def mesh_error(self, meshes: Sequence[Any]) -> np.ndarray:
        error = np.zeros(len(self.survey))
        error[np.concatenate(self.groups)] = np.concatenate([mesh["error"] for mesh in meshes])
        return error

    def solver(self, survey: Survey, meshes: Sequence[Any], fidelity: Fidelity) -> Solver:
        if fidelity == Fidelity.COARSE:
            return self.cheap_solver(survey)
        return _Exact(self, survey, [float(mesh["fineness"]) for mesh in meshes])

    def solver_of_several(self, surveys: Sequence[Survey], meshes: Sequence[Any]) -> Solver:
        cheap = [CheapSolver(self.earths, self.setting, survey, self.earlier, surveys[0]) for survey in surveys]
        return _Several(self.solver(surveys[0], meshes, Fidelity.FINE), cheap)

    def cheap_solver(self, survey: Survey) -> CheapSolver:
        return CheapSolver(self.earths, self.setting, survey, self.earlier)


class _FieldsOnly(Solver):
    def linearise_piece(self, model: np.ndarray, piece: int) -> Any:
        raise NotImplementedError("The derivatives are the cheap physics'.")


class _Exact(_FieldsOnly):
    def __init__(self, physics: VolumePhysics, survey: Survey, finenesses: list[float]) -> None:
        self._physics, self._survey, self._finenesses, self.pieces = physics, survey, finenesses, len(finenesses)
        self._last: tuple[tuple[bytes, bool], Volume] | None = None

    def predict_piece(self, model: np.ndarray, piece: int) -> np.ndarray:
        physics, rows, fields = self._physics, self._physics.groups[piece], np.zeros(len(self._survey), complex)
        key, last = (model.tobytes(), bool(rows[0] >= physics.earlier)), self._last
        if last is None or last[0] != key:
            last = self._last = key, Model(physics.earths, model, key[1]).exact
        precision = refinement.precision_for(physics.wanted)
        for site in sites_of(self._survey.take(rows)):
            solved = SiteModel(site, plan_for(last[1], site), self._finenesses[piece], precision).solve()
            fields[rows[site.rows]] = solved.data
        return fields


class _Several(_FieldsOnly):
    """The exact fields of the first survey, plus the cheap physics' differences from it."""

    def __init__(self, exact: Solver, cheap: Sequence[CheapSolver]) -> None:
        self._exact, self._cheap, self.pieces = exact, cheap, exact.pieces + cheap[0].pieces

    def predict_piece(self, model: np.ndarray, piece: int) -> np.ndarray:
        if piece < self._exact.pieces:
            return np.tile(self._exact.predict_piece(model, piece), len(self._cheap))
        piece -= self._exact.pieces
        first, *others = (solver.about(model, piece).modelled for solver in self._cheap)
        fields = np.zeros((len(self._cheap), sum(map(len, self._cheap[0].rows))), complex)
        fields[1:, self._cheap[0].rows[piece]] = [first.factor * (each.in_layers - first.in_layers) for each in others]
        return fields.ravel()
