"""A volume's coarse solver, which is the cheap physics of `forward/lenses`. Its pieces are the frequencies."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from csemdist.forward.lenses.band import Band, Modelled, Setting
from csemdist.forward.lenses.scattering import alone
from csemdist.forward.lenses.sheet import Lens
from csemdist.inverse.simulation import Basis, ByRows, Linearisation, Matrix, Projection, Solver
from csemdist.priors.volume.earths import PROBE, Earths, Model
from csemdist.priors.volume.lenses import FILLING, OUTLINE, SHEAR, SIZE, STRENGTH, Floods
from csemdist.priors.volume.placed import COARSE, Placed, flooded
from csemdist.priors.volume.zones import Filled
from csemdist.survey.geometry import Survey

_STEP = 2e-3  # of a small change of a body, for a derivative
_OF_FLOOD = [*range(SHEAR + 1), STRENGTH, *range(OUTLINE.start, OUTLINE.stop)]  # the parameters that it uses


class CheapSolver(Solver):
    """The first `earlier` rows are a baseline's. The fields of solvers that are `like` one survey differ smoothly."""

    def __init__(
        self, earths: Earths, setting: Setting, survey: Survey, earlier: int, like: Survey | None = None
    ) -> None:
        self.earths, self._setting, self._survey, self._like = earths, setting, survey, like or survey
        is_later = np.arange(len(survey)) >= earlier
        piece = np.unique(np.column_stack([is_later, survey.frequency]), axis=0, return_inverse=True)[1]
        self.rows = [np.flatnonzero(piece == each) for each in range(piece.max() + 1)]
        self.is_later, self.pieces = [bool(is_later[rows[0]]) for rows in self.rows], len(self.rows)
        self._bands: dict[int, Band] = {}
        self._last: dict[bool, tuple[bytes, Nudged]] = {}

    def predict_piece(self, model: np.ndarray, piece: int) -> np.ndarray:
        fields = np.zeros(len(self._survey), complex)
        fields[self.rows[piece]] = self.about(model, piece).modelled.fields
        return fields

    def linearise_piece(self, model: np.ndarray, piece: int) -> Any:
        """The derivatives are quicker to work out again than to store."""
        return [np.array(piece), model]

    def projected_piece(self, part: Any, basis: Basis) -> Projection:
        about = self.about(part[1], int(part[0]))
        return Projection(self.rows[int(part[0])], about.modelled.fields, about.projected(basis))

    def joined(self, parts: Iterable[Any]) -> tuple[np.ndarray, Linearisation]:
        each = [(self.rows[int(piece)], self.about(model, int(piece))) for piece, model in parts]
        fields = np.zeros(len(self._survey), complex)
        for rows, about in each:
            fields[rows] = about.modelled.fields
        return fields, ByRows(each)

    def about(self, model: np.ndarray, piece: int) -> "About":
        if piece not in self._bands:
            rows = self.rows[piece]
            self._bands[piece] = Band(self._setting, self._survey.take(rows), self._like.take(rows))
        nudged = self.nudged(model, self.is_later[piece])
        return About(self, nudged, Modelled(self._bands[piece], nudged.model.cheap))

    def nudged(self, model: np.ndarray, is_later: bool) -> "Nudged":
        last = self._last.get(is_later)
        if last is None or last[0] != model.tobytes():
            last = self._last[is_later] = model.tobytes(), Nudged(self.earths, model, is_later)
        return last[1]


class Nudged:
    """One model's lenses, each with its parameters changed in turn. All the frequencies share them."""

    def __init__(self, earths: Earths, model: np.ndarray, is_later: bool) -> None:
        self.earths, self.size, self.is_later = earths, len(model), is_later
        self.model = Model(earths, model, is_later)

    @cached_property
    def moved(self) -> list[tuple[int, float, int, Lens]]:
        """Each is a place in the model, its step, a lens' number, and that lens on another layout."""
        model, moved = self.model, []
        for number, zone in enumerate(model.zones):
            step = _STEP * (zone.resistivity + 0.1 * 10 ** model.layers[1].mean())
            lens = flooded(Filled(self.earths.zones[number], zone.resistivity + step).lens(), model.floods)
            moved.append((self.earths.first_zone + number, step, number, lens))
        for index, body in model.bodies.items():
            for parameter in range(FILLING.start) if body in model.resistors else ():
                step, other = self._changed(body, parameter)
                lens = flooded(other.lens(), model.floods_in(body))
                moved.append((self._first_of(index) + parameter, step, model.resistors.index(body), lens))
        return moved

    @cached_property
    def refilled(self) -> list[tuple[np.ndarray, np.ndarray, int, Lens]]:
        """Likewise for many places at once, and lenses on the same layout."""
        model, refilled = self.model, []
        for index, body in model.bodies.items():
            if body in model.resistors:
                number, parameters = model.resistors.index(body), np.arange(FILLING.start, SIZE)
                lens = body.filled(model.cheap.lenses[number].layout, body.body + _STEP * np.eye(SIZE)[parameters])
                steps = np.full(len(parameters), _STEP)
                refilled.append(
                    (self._first_of(index) + parameters, steps, number, flooded(lens, model.floods_in(body)))
                )
                continue
            lengths, others = zip(*(self._changed(body, parameter) for parameter in _OF_FLOOD), strict=True)
            for number, resistor in enumerate(model.resistors):
                if body in (floods := model.floods_in(resistor)):
                    lens = flooded(resistor.lens(), [flood for flood in floods if flood is not body])
                    resistance = np.array([flooded(lens, [other]).resistance for other in others])
                    lenses = Lens(
                        lens.layout, lens.cover, np.broadcast_to(lens.thickness, resistance.shape), resistance
                    )
                    refilled.append((self._first_of(index) + np.array(_OF_FLOOD), np.array(lengths), number, lenses))
        return refilled

    def _changed(self, body: Placed, parameter: int) -> tuple[float, Placed]:
        step = _STEP * body.family.small_changes()[parameter]
        return step, Placed(body.family, body.body + step * (np.arange(SIZE) == parameter), self.earths.room, body)

    def _first_of(self, body: int) -> int:
        return self.earths.first_body + body * (1 + SIZE) + 1


class About(Linearisation):
    """One piece about one model."""

    def __init__(self, solver: CheapSolver, nudged: Nudged, modelled: Modelled, first: "About | None" = None) -> None:
        """With a `first`, the departure from layers acts as it does there."""
        self._solver, self._nudged, self.modelled, self._first = solver, nudged, modelled, first

    def times(self, change: np.ndarray) -> np.ndarray:
        return self._matrix.times(change)

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        return self._matrix.transposed_times(weights)

    def projected(self, basis: Basis) -> np.ndarray:
        return self._matrix.projected(basis)

    def with_bodies(self, kind: int, bodies: np.ndarray) -> np.ndarray:
        nudged, modelled = self._nudged, self.modelled
        family, model = nudged.earths.probe if kind == PROBE else nudged.earths.families[kind], nudged.model
        effects = np.zeros((len(bodies), len(modelled.in_layers)), complex)
        if family.is_later and not nudged.is_later:
            return effects
        for effect, body in zip(effects, bodies, strict=True):
            placed = Placed(family, body, nudged.earths.room)
            if kind == PROBE:  # Within a resistor a further one adds little, yet the data see that place well.
                effect += modelled.factor * alone(placed.lens(COARSE), modelled.medium)
                continue
            if not isinstance(family, Floods):
                effect += modelled.with_one_more(placed.lens(COARSE))
                continue
            for number, lens in enumerate(model.cheap.lenses):
                other = flooded(lens, [placed])
                if model.may_flood(model.resistors[number]) and (other.resistance != lens.resistance).any():
                    assert modelled.scattering
                    effect += modelled.factor * modelled.scattering.with_other_filling(number, other)
        return effects

    def beside(self, model: np.ndarray) -> tuple[np.ndarray, Linearisation]:
        here, nudged = self.modelled, self._solver.nudged(model, self._nudged.is_later)
        there = here.beside(nudged.model.cheap)
        amplitudes = (nudged.model.amplitudes - self._nudged.model.amplitudes).astype(np.float32)
        change = here.factor * (there.in_layers - here.in_layers)
        change += (amplitudes @ self.slopes_by_amplitudes.view(np.float32)).view(np.complex64)
        return change, About(self._solver, nudged, there, self)

    @cached_property
    def slopes_by_amplitudes(self) -> np.ndarray:
        return self._first.slopes_by_amplitudes if self._first else self.modelled.slopes_by_amplitudes()

    def slopes_by_bodies(self) -> dict[int, np.ndarray]:
        """Give the derivatives by the zones and the bodies, by their places in the model."""
        slopes: dict[int, np.ndarray] = {}
        if scattering := self.modelled.scattering:
            for place, step, number, lens in self._nudged.moved:
                slopes[place] = scattering.slope_towards(number, lens) / step
            for places, steps, number, lenses in self._nudged.refilled:
                for place, slope in zip(
                    places, scattering.slopes_by_filling(number, lenses) / steps[:, None], strict=True
                ):
                    slopes[place] = slopes.get(place, 0) + slope
        return {place: self.modelled.factor * slope for place, slope in slopes.items()}

    @cached_property
    def _matrix(self) -> Matrix:
        earths, modelled = self._nudged.earths, self.modelled
        by_model = np.zeros((self._nudged.size, len(modelled.in_layers)), np.complex64)
        by_model[0] = modelled.slopes_by_water()
        by_model[1 : earths.first_zone] = modelled.slopes_by_layers()
        by_model[earths.first_amplitude : earths.first_body] = self.slopes_by_amplitudes
        for place, slope in self.slopes_by_bodies().items():
            by_model[place] = slope
        return Matrix(by_model)
