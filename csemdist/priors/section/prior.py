"""The prior of a section, as a map from whitened parameters to the cells' resistivities.

    log10 ρh = level + trend(z) + layering(z) + variation(y, z) + shallow(y, z)
    log10 ρv = log10 ρh + anisotropy(y, z)

That is the background. The bodies act on it as `bodies.py` says, and the result is softly held within the bounds. The
trend is a smooth Gaussian field. The layering and the variation are rough in depth, and so is the shallow part, which
lies just under the seafloor. The data see that best, so it would otherwise set the sizes of all. The anisotropy, and a zone's
log10 ρ, are fields too, but are mapped to be uniform between their bounds.

The water's resistivity is in doubt by one factor. A model has log10 of that as its first layer, above the cells.

The parameters are those of the fields, that of the water, and then those of each body.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, ndtr

from csemdist.inverse.prior import Alternative, Excess, Limits, Prior
from csemdist.inverse.simulation import Basis
from csemdist.priors.section.blocks import Blocks
from csemdist.priors.section.bodies import CONDUCTANCE, DECADES, RESISTIVITY, SIZE, Bodies
from csemdist.priors.section.fields import Field, pulled_back, rough_root, smooth_root, without_subnormals
from csemdist.priors.section.grid import Grid
from csemdist.priors.section.resistors import Resistors

RESISTOR, CONDUCTOR, THICK, BASEMENT = range(4)  # the kinds of body, with the blocks as `blocks_for` lists them
LAYERING, VARIATION, SHALLOW, TREND, _UNIFORM = range(5)  # the first fields. The sizes of three are the `spreads`.
TREND_SPREAD = 0.5  # decades
# The spreads, in decades: at first, at least, and at most as the background is loosened.
_FIRST_SPREADS = 0.12, 0.02, 0.1
_LEAST_SPREADS = 0.12, 0.08, 0.02
MOST_SPREADS = (0.2, 0.1, 0.6), (0.35, 0.25, 1.0), (1.0, 0.7, 1.5)
# Of the DOI: the shallow part's lengths along the line and in depth, and the burials between which it fades out.
_SHALLOW_LENGTHS, _SHALLOW_FADES = (0.5, 0.05), (0.06, 0.14)
_SOFTNESS = 0.05  # decades, over which a bound takes hold
_FARTHEST = 100.0  # decades; more would overflow
_LAYERING_LENGTH, _TREND_LENGTH = 0.6, 4.0  # of the variation's length in depth
_DEEP_SPREAD = 3.0  # the most by which the spreads are multiplied where only MT sees
_WITHIN = 0.3  # of the standard deviation behind a zone or the anisotropy, the part that varies along the line
_LINEAR = 1.0  # decades: the most that a block's contrast counts for, since its effect levels off
_BASEMENT_RISE = 0.6  # decades
_NEARLY = 0.65  # of the thickness that parts resistors from thick bodies
_LONGEST_STEP = 0.7  # decades, of the background
_LONGEST_BODY_STEP = 1.5  # standard deviations


class Zone(NamedTuple):
    """Cells with a prior of their own."""

    cells: np.ndarray  # (column, layer) of bool
    bounds: tuple[float, ...]  # of log10 ρ


class _Evaluated(NamedTuple):
    """The cells, with the derivatives that the chain rule needs. The free log10 ρ is the background's, before all else."""

    model: np.ndarray  # (axis, column, layer)
    by_free: np.ndarray  # ∂ model / ∂ free
    by_excess: np.ndarray  # ∂ model / ∂ each part of the excess, (3, axis, column, layer)
    by_uniform: list[np.ndarray]  # ∂ model / ∂ the normal field behind the anisotropy, and behind each zone


@dataclass(frozen=True, kw_only=True)
class SectionPrior(Prior):
    """A model is (axis, column, 1 + layer), and an earth is log10 ρ of the cells alone."""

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
    least_spreads: tuple[float, ...] = _LEAST_SPREADS
    spreads: tuple[float, ...] = _FIRST_SPREADS
    kinds: tuple[int, ...] = ()
    spread_names = "layering", "variation", "shallow"
    body_size = SIZE

    @property
    def families(self) -> Sequence[Bodies]:  # type: ignore[override]
        return [self.resistors, *self.blocks] if self.resistors.expected else []

    @property
    def axes(self) -> int:
        return 2 if self.anisotropy else 1

    @property
    def size(self) -> int:
        return self.places[-1].stop + 1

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
        by_axis = self.resistors.true_excess(resistors) + self._excess(parameters, first_kind=RESISTOR + 1)
        return self._evaluated(parameters, by_axis[-self.axes :].swapaxes(0, 1)).model

    def projected(self, parameters: np.ndarray, by_model: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        evaluated = self._evaluated(parameters, self._excess(parameters) + faint)
        weights = [size * evaluated.by_free for size in self._sizes]
        weights += [derivative for derivative in evaluated.by_uniform for _ in range(2)]
        # An isotropic model's derivatives may have been taken by ρh and ρv apart.
        by_cell = by_model[:, :, 1:]
        parts = pulled_back(self.fields, [np.broadcast_to(each, by_cell.shape[:3]) for each in weights], by_cell)
        parts.append(self.water_spread * by_model[:, :, 0].sum(axis=(0, 1))[None])
        for kind, body in zip(self.kinds, self.bodies_in(parameters), strict=True):
            columns = self.families[kind].columns_of(body[None])
            by_body = self.families[kind].derivatives(body, columns)
            changes = np.einsum("pecl,eacl->apcl", by_body, evaluated.by_excess[:, :, columns])
            parts.append(_along(np.broadcast_to(changes, (len(by_model), *changes.shape[1:])), columns)(by_model))
        return np.vstack(parts)

    def first_parameters(self) -> np.ndarray:
        down = self.fields[TREND].down
        trend = np.broadcast_to(self.first_trend, len(down)) / TREND_SPREAD
        parameters = np.zeros(self.size)
        parameters[self.places[TREND]] = np.linalg.lstsq(down, trend, rcond=0.03)[0]
        return parameters

    def overreach(self, parameters: np.ndarray, change: np.ndarray) -> float:
        before, after = (self._evaluated(each, np.zeros(3)).model for each in (parameters, parameters + change))
        of_bodies = np.abs(change[self.size :]).max(initial=0) / _LONGEST_BODY_STEP
        return max(np.abs(after - before).max() / _LONGEST_STEP, of_bodies)

    def curved(self) -> np.ndarray:
        """Those are each zone's resistivity."""
        return np.array([place.start for place in self.places[len(self.places) - 2 * len(self.zones) :: 2]], int)

    def alternatives(self, parameters: np.ndarray, doubt: np.ndarray) -> Iterator[Alternative]:
        """A resistor that may be thick is tried as a thick body, and a thick body that may be thin as a resistor.

        A background that rises steeply at depth is tried with a basement.
        """
        if len(self.families) <= BASEMENT:
            return
        thick = self.blocks[THICK - 1]
        for index, kind in enumerate(self.kinds):
            body, spread = parameters[self.body_place(index)], doubt[self.body_place(index)]
            if kind == RESISTOR and self.resistors.sizes(body + spread)["thickness"] > _NEARLY * thick.least_thickness:
                yield self._swapped(parameters, index, THICK, thick.like(self.resistors.sizes(body)))
            if kind == THICK and thick.sizes(body - spread)["thickness"] < thick.least_thickness / _NEARLY:
                yield self._swapped(parameters, index, RESISTOR, self.resistors.like(thick.sizes(body)))
        if BASEMENT not in self.kinds:
            yield from self._with_basement(parameters)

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

    def body_basis(self, parameters: np.ndarray) -> Callable[[int, np.ndarray], Basis]:
        """Current that crosses a thin body sees its ρ, and current along it sees its σ.

        So the data are nearly linear in those two, until the current begins to go around the body. The derivatives must
        be by ρh and ρv apart.
        """
        resistivity = 10 ** self.model(parameters)[[0, -1], None, :, 1:]
        is_free = ~np.any([np.zeros(resistivity.shape[2:], bool), *(zone.cells for zone in self.zones)], axis=0)

        def basis_of(kind: int, bodies: np.ndarray) -> Basis:
            family = self.families[kind]
            columns = family.columns_of(bodies)
            excess, present = family.excess(bodies, columns), resistivity[:, :, columns]
            factor = 1 / (1 + excess[:, CONDUCTANCE]) + excess[:, RESISTIVITY] / present
            horizontal, vertical = np.minimum(factor, 10 ** self.bounds[1] / present)
            along, across = 1 - 1 / horizontal, (vertical - 1) / (1 + family.saturation(bodies))[:, None, None]
            decades = _LINEAR * np.tanh(excess[:, DECADES] / _LINEAR)
            return _along((np.array([along, across]) / np.log(10) + decades) * is_free[columns], columns)

        return basis_of

    def _swapped(self, parameters: np.ndarray, index: int, kind: int, body: np.ndarray) -> Alternative:
        parameters = parameters.copy()
        parameters[self.body_place(index)] = body
        return Alternative(f"another {index}", parameters, (*self.kinds[:index], kind, *self.kinds[index + 1 :]))

    def _with_basement(self, parameters: np.ndarray) -> Iterator[Alternative]:
        """Turn the last rise of the trend and the layering into a step, if it is a great one."""
        fields = [size * self.fields[at].down for at, size in ((LAYERING, self.spreads[LAYERING]), (TREND, TREND_SPREAD))]
        places = np.r_[self.places[LAYERING], self.places[TREND]]
        profile = np.hstack(fields) @ parameters[places]
        foot = int(np.argmax(profile))
        rise_from = profile[foot] - _BASEMENT_RISE
        while foot and (profile[foot - 1] > rise_from or profile[foot - 1] < profile[foot]):
            foot -= 1
        foot += int(np.argmax(profile[foot:] > np.median(profile[: np.argmax(profile) + 1])))
        contrast = profile.max() - profile[foot]
        if contrast < _BASEMENT_RISE or profile[-1] < profile.max() - contrast / 2:
            return
        top = foot + int(np.argmax(profile[foot:] > profile[foot] + min(contrast / 2, _BASEMENT_RISE)))
        body = self.blocks[BASEMENT - 1].step(self.resistors.room.burial[:, top].mean(), contrast)
        parameters = np.append(parameters, body)
        parameters[places] = np.linalg.lstsq(np.hstack(fields), np.where(np.arange(len(profile)) < foot, profile, profile[foot]))[0]
        yield Alternative("with a basement", parameters, (*self.kinds, BASEMENT))

    @property
    def _sizes(self) -> tuple[float, ...]:
        return *self.spreads, TREND_SPREAD

    def _excess(self, parameters: np.ndarray, first_kind: int = 0) -> np.ndarray:
        excess = np.zeros((3, *self.resistors.room.burial.shape))
        for kind in sorted(kind for kind in set(self.kinds) if kind >= first_kind):
            excess += self.families[kind].excess(self.of_kind(kind, parameters)).sum(axis=0)
        return excess

    def _evaluated(self, parameters: np.ndarray, excess: np.ndarray) -> _Evaluated:
        """Each of the three parts of `excess` may be given by axis."""
        fields = [field.of(parameters[place]) for field, place in zip(self.fields, self.places, strict=True)]
        free = self.level + np.tensordot(self._sizes, fields[:_UNIFORM], 1) + excess[DECADES]

        # Behind the anisotropy and each zone is a normal field, whose distribution function makes it uniform.
        normals = [sum(pair) for pair in zip(fields[_UNIFORM::2], fields[_UNIFORM + 1 :: 2], strict=True)]
        shares = [ndtr(normal) for normal in normals]
        densities = [np.exp(-np.square(normal) / 2) / np.sqrt(2 * np.pi) for normal in normals]
        is_vertical = np.arange(self.axes)[:, None, None]
        free = free + is_vertical * (self.anisotropy * shares[0] if self.anisotropy else 0)
        background = 10 ** np.clip(free, -_FARTHEST, _FARTHEST) / (1 + excess[CONDUCTANCE])
        resistivity = background + excess[RESISTIVITY]

        low, high = self.bounds
        over = (np.log10(resistivity) - high) / _SOFTNESS
        under = (np.log10(resistivity) - low) / _SOFTNESS
        model = low + _SOFTNESS * (np.logaddexp(0, under) - np.logaddexp(0, over))
        slope = expit(under) - expit(over)

        by_uniform = []
        for zone, share, density in zip(self.zones, shares[self.axes - 1 :], densities[self.axes - 1 :], strict=True):
            model = np.where(zone.cells, zone.bounds[0] + np.ptp(zone.bounds) * share, model)
            slope = slope * ~zone.cells
            by_uniform.append(np.broadcast_to(np.ptp(zone.bounds) * density * zone.cells, model.shape))
        by_free = slope * background / resistivity
        if self.anisotropy:
            by_uniform.insert(0, by_free * is_vertical * self.anisotropy * densities[0])
        by_excess = np.array([slope / resistivity, -by_free / (1 + excess[CONDUCTANCE]), np.log(10) * by_free])
        return _Evaluated(model, by_free, by_excess / np.log(10), by_uniform)


def under_water(cells: np.ndarray, water: float) -> np.ndarray:
    """Put the water's layer on top of some cells, (..., layer)."""
    return np.insert(cells, 0, water, axis=-1)


def _along(changes: np.ndarray, columns: slice) -> Basis:
    """Give the basis of some changes of these columns, (axis, change, column, layer)."""

    def basis(by_model: np.ndarray) -> np.ndarray:
        factors = without_subnormals(under_water(changes, 0.0), by_model.dtype)
        return np.sum(list(map(np.tensordot, factors, by_model[:, columns])), axis=0)

    return basis


def fields_of(
    grid: Grid, doi: float, lengths: Sequence[float], *, is_anisotropic: bool = False, zones: int = 0, with_mt: bool = False
) -> list[Field]:
    """Give the four fields of log10 ρh, and then two for the anisotropy and for each zone.

    `lengths` are the variation's, along the line and in depth, in m. Only MT sees below the DOI. There the
    lengths in depth grow as the burial does. The spreads grow too, since the sediments that set the prior's level say
    little of a basement.
    """
    deep = doi if with_mt else np.inf
    level = np.ones((grid.shape[0], 1))
    waves = smooth_root(grid.distance, lengths[0])
    below = np.log(np.maximum(grid.burial / deep, 1))
    depth = np.minimum(grid.burial, deep) * (1 + below)
    wider = np.minimum(np.exp(below), _DEEP_SPREAD)[:, None]
    layers = rough_root(depth, _LAYERING_LENGTH * lengths[1], grid.unit)
    trend = block_diag(
        *(smooth_root(depth[grid.unit == unit], _TREND_LENGTH * lengths[1]) for unit in np.unique(grid.unit))
    )
    is_cell = np.arange(grid.shape[1])[:, None] < grid.shape[1] - 1  # The half-space is one, and does not vary.
    varying = (rough_root(depth, lengths[1], grid.unit) * is_cell)[:, :-1]
    common = np.sqrt(1 - _WITHIN**2)
    fields = [Field(level, wider * layers), Field.of_strongest(waves, wider * varying), _shallow(grid, doi), Field(level, wider * trend)]
    if is_anisotropic:  # Only its broad changes can be told from those of the resistivity.
        fields += [Field(level, common * trend), Field(waves, _WITHIN * trend * is_cell)]
    one = np.ones((grid.shape[1], 1))
    return fields + [Field(level, common * one), Field(waves, _WITHIN * one)] * zones


def _shallow(grid: Grid, doi: float) -> Field:
    along, down = np.multiply(_SHALLOW_LENGTHS, doi)
    share = np.interp(grid.burial / doi, _SHALLOW_FADES, (1, 0))
    share[[0, -1]] = 1, 0  # The half-space is one, and does not vary.
    root = share[:, None] * rough_root(grid.burial, down, grid.unit)
    waves = np.column_stack([np.ones(grid.shape[0]), smooth_root(grid.distance, along)])  # A bed may lie under it all.
    return Field.of_strongest(waves, root)
