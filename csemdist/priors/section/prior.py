"""The prior of a section, as a map from whitened parameters to the cells' resistivities.

The bodies act on the background as `bodies.py` says, and the result is softly held within the bounds. The water's
resistivity is in doubt by one factor. A model has log10 of that as its first layer, above the cells.

The parameters are those of the background's fields, one for the anisotropy's share, one for the water, and then those
of each body. That share multiplies all the anisotropy. It is near 1, but in one earth of ten it is under a half.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from csemdist.inverse.prior import Alternative, BodyEffects, Excess, Limits, Prior
from csemdist.inverse.simulation import Basis, Linearisation
from csemdist.priors.backgrounds import LONGEST_STEP, TREND_SPREAD, anisotropy_share, softly_within
from csemdist.priors.section.alternatives import alternatives_of
from csemdist.priors.section.background import (
    FIRST_SPREADS,
    LEAST_SPREADS,
    MOST_SPREADS,
    TREND,
    UNIFORM,
    VARIATION,
)
from csemdist.priors.section.blocks import Blocks
from csemdist.priors.section.bodies import (
    ACROSS,
    BURIAL,
    DECADES,
    INSULATION,
    RESISTIVITY,
    RESISTOR,
    SIZE,
    STRENGTH,
    TAPER,
    THICKNESS,
    WIDTH,
    Bodies,
)
from csemdist.priors.section.fields import Field, pulled_back, without_subnormals
from csemdist.priors.section.resistors import Resistors

_FARTHEST = 100.0  # decades; more would overflow
_HORIZONTAL, _VERTICAL = np.eye(2)[:, :, None, None]  # which pick one axis of (axis, column, layer)
_LINEAR = 1.0  # decades: the most that a block's contrast counts for, since its effect levels off
_LONGEST_BODY_STEP = 1.5  # standard deviations


class Zone(NamedTuple):
    """Cells with a prior of their own."""

    cells: np.ndarray  # (column, layer) of bool
    bounds: tuple[float, ...]  # of log10 ρ


class _Evaluated(NamedTuple):
    """The cells, with the derivatives that the chain rule needs. The free log10 ρ is the background's own."""

    model: np.ndarray  # (axis, column, layer)
    by_free: np.ndarray  # ∂ model / ∂ free
    by_excess: np.ndarray  # ∂ model / ∂ each part of the excess, (3, axis, column, layer)
    by_uniform: list[np.ndarray]  # ∂ model / ∂ the normal field behind the anisotropy, and behind each zone
    by_share: np.ndarray  # ∂ model / ∂ the parameter of the anisotropy's share


@dataclass(frozen=True, kw_only=True)
class SectionPrior(Prior):
    """A model is (axis, column, 1 + layer), with ρh and ρv. An earth is the cells alone, with its own `axes`."""

    fields: Sequence[Field]  # see `fields_of`
    bounds: tuple[float, float]
    level: float | np.ndarray  # the mean of log10 ρh, which may be one for each cell
    resistors: Resistors
    blocks: Sequence[Blocks] = ()
    anisotropy: float = 0.0  # the most log10 ρv/ρh
    water_spread: float = 0.0  # decades
    zones: Sequence[Zone] = ()
    first_trend: np.ndarray | float = 0.0  # log10 ρ by layer, with which the search starts
    variation: float | None = None  # the second spread, if it is not to be estimated
    least_spreads: tuple[float, ...] = LEAST_SPREADS
    spreads: tuple[float, ...] = FIRST_SPREADS
    kinds: tuple[int, ...] = ()
    spread_names = "layering", "variation", "shallow", "patches"
    body_size = SIZE

    @property
    def families(self) -> Sequence[Bodies]:  # type: ignore[override]
        return [self.resistors, *self.blocks] if self.resistors.expected else []

    @property
    def axes(self) -> int:
        return 2 if self.anisotropy else 1

    @property
    def size(self) -> int:
        return self.anisotropy_place + 2

    @property
    def anisotropy_place(self) -> int:
        """Where the parameter of the anisotropy's share lies."""
        return self.places[-1].stop

    @cached_property
    def places(self) -> list[slice]:
        """Where each field's parameters lie."""
        return list(starmap(slice, pairwise(accumulate((field.size for field in self.fields), initial=0))))

    def of_kind(self, kind: int, parameters: np.ndarray) -> np.ndarray:
        """Give the bodies of one kind."""
        return self.bodies_in(parameters)[np.equal(self.kinds, kind)]

    def model(self, parameters: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        cells = self._evaluated(parameters, self._excess(parameters) + faint).model
        return under_water(cells, self.water(parameters))

    def water(self, parameters: np.ndarray) -> float:
        """Give log10 of the water's resistivity over the stated one."""
        return self.water_spread * parameters[self.size - 1]

    def without_resistors(self, parameters: np.ndarray) -> np.ndarray:
        """Give the cells with the background and the blocks alone."""
        return self._evaluated(parameters, self._excess(parameters, first_kind=RESISTOR + 1)).model

    def earth(self, parameters: np.ndarray, faint_bodies: np.ndarray | None = None) -> np.ndarray:
        resistors = self.of_kind(RESISTOR, parameters)
        if faint_bodies is not None and len(faint_bodies):
            resistors = np.vstack([resistors, faint_bodies])
        excess = self.resistors.true_excess(resistors) + self._excess(parameters, first_kind=RESISTOR + 1)
        earth = self._evaluated(parameters, excess).model[-self.axes :]
        return np.minimum(earth, earth[-1])  # Within a more resistive body, a resistor takes no conductance away.

    def projected(self, parameters: np.ndarray, by_model: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        return self._basis(parameters, self._evaluated(parameters, self._excess(parameters) + faint), 1.0)(by_model)

    def nearly_linear(self, about: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, Basis]:
        """Current that crosses a thin row sees its ρ, and current along it sees its σ. The half-space is not thin."""
        evaluated = self._evaluated(parameters, self._excess(parameters))
        change = evaluated.model - self._evaluated(about, self._excess(about)).model
        power = np.log(10) * (_VERTICAL - _HORIZONTAL)
        is_row = self.resistors.room.thickness > 0
        factor = np.where(is_row, np.exp(power * change), 1)
        cells = np.where(is_row, (factor - 1) / power, change)
        water = self.water(parameters) - self.water(about)
        return under_water(cells, water), self._basis(parameters, evaluated, factor)

    def first_parameters(self) -> np.ndarray:
        down = self.fields[TREND].down
        trend = np.broadcast_to(self.first_trend, len(down)) / TREND_SPREAD
        parameters = np.zeros(self.size)
        parameters[self.places[TREND]] = np.linalg.lstsq(down, trend, rcond=0.03)[0]
        return parameters

    def overreach(self, parameters: np.ndarray, change: np.ndarray) -> float:
        before, after = (self._evaluated(each, np.zeros(3)).model for each in (parameters, parameters + change))
        of_bodies = np.abs(change[self.anisotropy_place :]).max(initial=0) / _LONGEST_BODY_STEP
        return max(np.abs(after - before).max() / LONGEST_STEP, of_bodies)

    def curved(self) -> np.ndarray:
        """Those are each zone's resistivity, and what sets each resistor's ∫ρ dz."""
        curved = [place.start for place in self.places[len(self.places) - 2 * len(self.zones) :: 2]]
        of_resistor = [WIDTH, BURIAL, STRENGTH, TAPER, THICKNESS, *([] if self.resistors.edges else [ACROSS])]
        for index in np.flatnonzero(np.equal(self.kinds, RESISTOR)).tolist():
            curved += [self.body_place(index).start + at for at in of_resistor]
        return np.array(curved, int)

    def alternatives(self, parameters: np.ndarray, doubt: np.ndarray) -> Iterator[Alternative]:
        return alternatives_of(self, parameters, doubt)

    def with_spreads(self, spreads: tuple[float, ...]) -> Self:
        return replace(self, spreads=spreads)

    def with_kinds(self, kinds: tuple[int, ...]) -> Self:
        return replace(self, kinds=kinds)

    def about(self, mean: np.ndarray, trend_spread: np.ndarray) -> Self:
        """Give the prior about a known log10 ρh, whose trend is in doubt by so much in each layer.

        A background whose trend is well known has most of its layering too, so less of that may be left.
        """
        fields = list(self.fields)
        fields[TREND] = fields[TREND]._replace(down=fields[TREND].down * trend_spread[:, None] / TREND_SPREAD)
        layering, *others = self.least_spreads
        least_spreads = layering * min(trend_spread.min() / TREND_SPREAD, 1), *others
        return replace(self, fields=fields, level=mean, first_trend=0.0, least_spreads=least_spreads)

    def spread_places(self) -> Sequence[slice]:
        return self.places[:TREND]

    def spread_limits(self) -> Sequence[Limits]:
        limits = [Limits(np.array(self.least_spreads), np.array(most)) for most in MOST_SPREADS]
        if self.variation is not None:
            for least, most in limits[:-1]:
                least[VARIATION] = most[VARIATION] = min(self.variation, most[VARIATION])
            limits[-1].least[VARIATION] = limits[-1].most[VARIATION] = self.variation
        return limits

    def excess_of(self, faint_bodies: np.ndarray) -> Excess:
        return self.resistors.excess(faint_bodies).sum(axis=0)

    def body_effects(self, parameters: np.ndarray, linearisation: Linearisation) -> BodyEffects:
        basis_of = self.body_basis(parameters)
        return lambda kind, bodies: linearisation.projected(basis_of(kind, bodies))

    def body_basis(self, parameters: np.ndarray) -> Callable[[int, np.ndarray], Basis]:
        """Current that crosses a thin body sees its ρ, and current along it sees its σ.

        So the data are nearly linear in those two, until the current begins to go around the body.
        """
        resistivity = 10 ** self.model(parameters)[:, None, :, 1:]
        is_free = ~np.any([np.zeros(resistivity.shape[2:], bool), *(zone.cells for zone in self.zones)], axis=0)

        def basis_of(kind: int, bodies: np.ndarray) -> Basis:
            family = self.families[kind]
            columns = family.columns_of(bodies)
            excess, present = family.excess(bodies, columns), resistivity[:, :, columns]
            factor = np.array([10 ** excess[:, INSULATION], 1 + excess[:, RESISTIVITY] / present[1]])
            horizontal, vertical = np.minimum(factor, 10 ** self.bounds[1] / present)
            along, across = 1 - 1 / horizontal, (vertical - 1) / (1 + family.saturation(bodies))[:, None, None]
            decades = _LINEAR * np.tanh(excess[:, DECADES] / _LINEAR)
            return _along((np.array([along, across]) / np.log(10) + decades) * is_free[columns], columns)

        return basis_of

    def _basis(self, parameters: np.ndarray, evaluated: _Evaluated, factor: np.ndarray | float) -> Basis:
        """Give the changes of the model with each parameter, with those of each cell multiplied by a factor."""

        def basis(by_model: np.ndarray) -> np.ndarray:
            by_cell = by_model[:, :, 1:]
            factors = np.broadcast_to(factor, by_cell.shape[:3])
            weights = [size * factors * evaluated.by_free for size in self._sizes]
            weights += [factors * derivative for derivative in evaluated.by_uniform for _ in range(2)]
            parts = pulled_back(self.fields, weights, by_cell)
            by_share = under_water(factors * evaluated.by_share, 0.0)
            by_water = under_water(np.zeros(factors.shape), self.water_spread)
            parts.append(np.tensordot(without_subnormals(np.array([by_share, by_water]), by_model.dtype), by_model, 3))
            for kind, body in zip(self.kinds, self.bodies_in(parameters), strict=True):
                columns = self.families[kind].columns_of(body[None])
                by_body = self.families[kind].derivatives(body, columns)
                changes = np.einsum("pecl,eacl->apcl", by_body, (factors * evaluated.by_excess)[:, :, columns])
                parts.append(_along(changes, columns)(by_model))
            return np.vstack(parts)

        return basis

    @property
    def _sizes(self) -> tuple[float, ...]:
        return *self.spreads, TREND_SPREAD

    def _excess(self, parameters: np.ndarray, first_kind: int = 0) -> np.ndarray:
        excess = np.zeros((3, *self.resistors.room.burial.shape))
        for kind in sorted(kind for kind in set(self.kinds) if kind >= first_kind):
            excess += self.families[kind].excess(self.of_kind(kind, parameters)).sum(axis=0)
        return excess

    def _evaluated(self, parameters: np.ndarray, excess: np.ndarray) -> _Evaluated:
        fields = [field.of(parameters[place]) for field, place in zip(self.fields, self.places, strict=True)]
        free = self.level + np.tensordot(self._sizes, fields[:UNIFORM], 1) + excess[DECADES]

        # Behind the anisotropy and each zone is a normal field, whose distribution function makes it uniform.
        normals = [sum(pair) for pair in zip(fields[UNIFORM::2], fields[UNIFORM + 1 :: 2], strict=True)]
        uniforms = [ndtr(normal) for normal in normals]
        densities = [np.exp(-np.square(normal) / 2) / np.sqrt(2 * np.pi) for normal in normals]
        share, share_slope = anisotropy_share(parameters[self.anisotropy_place])
        anisotropy = _VERTICAL * (self.anisotropy * share * uniforms[0] if self.anisotropy else 0)
        background = 10 ** np.clip(free + anisotropy + _HORIZONTAL * excess[INSULATION], -_FARTHEST, _FARTHEST)
        resistivity = background + _VERTICAL * excess[RESISTIVITY]

        model, slope = softly_within(np.log10(resistivity), self.bounds)

        by_uniform = []
        for zone, uniform, density in zip(
            self.zones, uniforms[self.axes - 1 :], densities[self.axes - 1 :], strict=True
        ):
            model = np.where(zone.cells, zone.bounds[0] + np.ptp(zone.bounds) * uniform, model)
            slope = slope * ~zone.cells
            by_uniform.append(np.broadcast_to(np.ptp(zone.bounds) * density * zone.cells, model.shape))
        by_free = slope * background / resistivity
        if self.anisotropy:
            by_uniform.insert(0, by_free * _VERTICAL * self.anisotropy * share * densities[0])
        by_share = by_free * anisotropy * share_slope
        by_excess = np.array([_VERTICAL * slope / resistivity / np.log(10), _HORIZONTAL * by_free, by_free])
        return _Evaluated(model, by_free, by_excess, by_uniform, by_share)


def under_water(cells: np.ndarray, water: float) -> np.ndarray:
    """Put the water's layer on top of some cells, (..., layer)."""
    return np.insert(cells, 0, water, axis=-1)


def _along(changes: np.ndarray, columns: slice) -> Basis:
    """Give the basis of some changes of these columns, (axis, change, column, layer)."""

    def basis(by_model: np.ndarray) -> np.ndarray:
        factors = without_subnormals(under_water(changes, 0.0), by_model.dtype)
        return np.sum(list(map(np.tensordot, factors, by_model[:, columns])), axis=0)

    return basis
