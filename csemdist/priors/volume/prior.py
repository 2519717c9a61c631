"""The prior of a volume, as a map from whitened parameters to a model of `earths.py`.

The parameters are those of the layering, of the variation, of the shallow part's layers and then its waves, and of the
anisotropy's waves. Then come the deep part's and the rest of the layers', one for the water, one for each of the
shifts' waves, one for each zone, and the bodies'.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise, starmap
from typing import Self

import numpy as np
from scipy.special import ndtr

from csemdist.inverse.prior import Alternative, BodyEffects, Excess, Limits, Prior
from csemdist.inverse.simulation import Basis, Linearisation
from csemdist.priors.backgrounds import LONGEST_STEP
from csemdist.priors.volume.earths import Earths, Model
from csemdist.priors.volume.layers import Layers
from csemdist.priors.volume.lenses import BURIAL, FILLING, RADIUS, SIZE, STRENGTH, THICKNESS, Floods, Lenses
from csemdist.priors.volume.mirror import Mirror

# The spreads, in decades: at first, at least, and at most as the background is loosened.
_FIRST_SPREADS, LEAST_SPREADS = (0.14, 0.02, 0.05, 0.1), (0.14, 0.05, 0.02, 0.02)
MOST_SPREADS = (0.2, 0.05, 0.3, 1.0), (0.35, 0.2, 0.6, 1.5), (1.0, 0.7, 1.5, 2.0)
_VARIATION = 1  # among them
_LONGEST_BODY_STEP = 1.5  # standard deviations
_SOFTNESS = 0.2  # of the background's resistivity, over which a zone's falls to that
_STEP = 1e-5


@dataclass(frozen=True, kw_only=True, eq=False)
class VolumePrior(Prior):
    earths: Earths
    layers: Layers
    mirror: Mirror | None = None  # if the receivers are on one line
    water_spread: float = 0.0  # decades
    first_trend: np.ndarray | float = 0.0  # log10 ρ by layer, with which the search starts
    variation: float | None = None  # the second spread, if it is not to be estimated
    least_spreads: tuple[float, ...] = LEAST_SPREADS
    spreads: tuple[float, ...] = _FIRST_SPREADS
    kinds: tuple[int, ...] = ()
    spread_names = "layering", "variation", "shallow", "deep"
    body_size = SIZE

    @property
    def families(self) -> Sequence[Lenses]:  # type: ignore[override]
        return self.earths.families

    @property
    def size(self) -> int:
        return self._places[-1].stop

    def model(self, parameters: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        scaled = self._spread_of_each * parameters[: self.size]
        bodies = np.column_stack([self.kinds, self.bodies_in(parameters)])
        return np.concatenate(
            [
                self._in_depth(scaled[self._of_depth]),
                scaled[self._of_waves],
                bodies.ravel(),
                np.ravel(faint if np.ndim(faint) else []),
            ]
        )

    def excess_of(self, faint_bodies: np.ndarray) -> Excess:
        return np.column_stack([np.zeros(len(faint_bodies)), faint_bodies])

    def model_of(self, parameters: np.ndarray, faint_bodies: np.ndarray | None = None, is_later: bool = True) -> Model:
        faint = 0.0 if faint_bodies is None or not len(faint_bodies) else self.excess_of(faint_bodies)
        return Model(self.earths, self.model(parameters, faint), is_later)

    def earth(self, parameters: np.ndarray, faint_bodies: np.ndarray | None = None) -> np.ndarray:
        model = self.model_of(parameters, faint_bodies)
        return model.cells(model.fillings()[0])[0 if self.layers.anisotropy else 1 :]

    def projected(self, parameters: np.ndarray, by_model: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        return self._projected(parameters, 1.0, by_model)

    def nearly_linear(self, about: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, Basis]:
        """Current that crosses a thin layer sees its ρ, and current along it sees its σ. The half-space is not thin."""
        change, power = self.model(parameters) - self.model(about), np.zeros(self.earths.first_free_amplitude)
        power[1 : self.earths.first_zone].reshape(2, -1)[:, :-1] = np.log(10) * np.array([[-1], [1]])
        factor, is_thin = np.exp(power * change[: len(power)]), np.flatnonzero(power)
        change[is_thin] = (factor[is_thin] - 1) / power[is_thin]
        return change, partial(self._projected, parameters, factor)

    def first_parameters(self) -> np.ndarray:
        root, parameters = self.layers.roots[3], np.zeros(self.size)
        first = self._places[6].start
        trend = np.linalg.lstsq(root, np.broadcast_to(self.first_trend, len(root)), rcond=0.03)[0]
        parameters[first : first + len(trend)] = trend
        return parameters

    def overreach(self, parameters: np.ndarray, change: np.ndarray) -> float:
        before, after = (self.model_of(each).background for each in (parameters, parameters + change))
        small = [np.minimum(2 * self.families[kind].small_changes(), 1) for kind in self.kinds]
        last = self._places[-2].start - 1  # the anisotropy's share
        of_bodies = np.abs(change[last:]) / np.concatenate([np.ones(self.size - last), *small])
        return max(np.abs(after - before).max() / LONGEST_STEP, of_bodies.max() / _LONGEST_BODY_STEP)

    def curved(self) -> np.ndarray:
        """Those are each zone's resistivity, and what sets each body's ∫ρ dz and its area."""
        curved = list(range(self._places[-1].start, self.size))
        for index, kind in enumerate(self.kinds):
            is_flood = isinstance(self.families[kind], Floods)
            of_body = [RADIUS, STRENGTH] if is_flood else [RADIUS, BURIAL, STRENGTH, THICKNESS, FILLING.start]
            curved += [self.body_place(index).start + at for at in of_body]
        return np.array(curved, int)

    def linear(self) -> np.ndarray:
        return self._of_waves

    def body_effects(self, parameters: np.ndarray, linearisation: Linearisation) -> BodyEffects:
        return linearisation.with_bodies

    def alternatives(self, parameters: np.ndarray, doubt: np.ndarray) -> Iterator[Alternative]:
        if self.mirror and self.kinds and doubt.any():  # It waits for a good fit.
            images = map(self.mirror.image_of, self._families_of_bodies, self.bodies_in(parameters))
            yield Alternative("mirrored", np.concatenate([parameters[: self.size], *images]), self.kinds)

    def side_of(self, parameters: np.ndarray) -> int:
        if not self.mirror:
            return 0
        return int(np.sign(sum(map(self.mirror.offset_of, self._families_of_bodies, self.bodies_in(parameters)))))

    def with_spreads(self, spreads: tuple[float, ...]) -> Self:
        return replace(self, spreads=spreads)

    def with_kinds(self, kinds: tuple[int, ...]) -> Self:
        return replace(self, kinds=kinds)

    def spread_places(self) -> Sequence[slice]:
        layering, variation, shallow_layers, shallow_waves = self._places[:4]
        return [layering, variation, slice(shallow_layers.start, shallow_waves.stop), self._places[5]]

    def spread_limits(self) -> Sequence[Limits]:
        limits = [Limits(np.array(self.least_spreads), np.array(most)) for most in MOST_SPREADS]
        if self.variation is not None:
            for least, most in limits[:-1]:
                least[_VARIATION] = most[_VARIATION] = min(self.variation, most[_VARIATION])
            limits[-1].least[_VARIATION] = limits[-1].most[_VARIATION] = self.variation
        return limits

    @property
    def _families_of_bodies(self) -> list[Lenses]:
        return [self.families[kind] for kind in self.kinds]

    @cached_property
    def _places(self) -> list[slice]:
        (layering, shallow, deep, *rest), waves = self.layers.sizes, self.earths.variation.sizes
        others = 1 + len(self.earths.variation.shifts.waves), len(self.earths.zones)
        sizes = layering, waves[0], shallow, waves[1], waves[2], deep, sum(rest), *others
        return list(starmap(slice, pairwise(accumulate(sizes, initial=0))))

    @cached_property
    def _of_waves(self) -> np.ndarray:
        return np.r_[self._places[1], self._places[3], self._places[4]]

    @cached_property
    def _of_depth(self) -> np.ndarray:
        """The parameters of the layers, the water, the shifts and the zones."""
        return np.setdiff1d(np.arange(self.size), self._of_waves)

    @cached_property
    def _spread_of_each(self) -> np.ndarray:
        spreads = np.ones(self.size)
        for place, spread in zip(self.spread_places(), self.spreads, strict=True):
            spreads[place] = spread
        return spreads

    def _in_depth(self, scaled: np.ndarray) -> np.ndarray:
        """Give the start of a model, up to its free amplitudes, from those parameters, (..., parameter)."""
        shifts = self.earths.variation.shifts
        ends = np.cumsum([sum(self.layers.sizes), 1, len(shifts.waves)])
        of_layers, of_water, of_shifts, of_zones = np.split(scaled, ends, axis=-1)
        layers = self.layers.of(of_layers)
        parts = [self.water_spread * of_water, layers.reshape(*layers.shape[:-2], -1)]
        for index, zone in enumerate(self.earths.zones):
            burial = self.earths.grid.burial
            weights = [np.interp(zone.lens.layout.burial, burial, one) for one in np.eye(len(burial))]
            around = 10 ** (layers[..., 1:, :] @ weights)
            wanted = 10 ** (zone.bounds[0] + np.ptp(zone.bounds) * ndtr(of_zones[..., index, None]))
            parts.append(_SOFTNESS * around * np.logaddexp(0, (wanted / around - 1) / _SOFTNESS))
        return np.concatenate([*parts, shifts.amplitudes(layers, ndtr(of_shifts))], axis=-1)

    def _projected(self, parameters: np.ndarray, factor: np.ndarray | float, by_model: np.ndarray) -> np.ndarray:
        earths, spreads = self.earths, self._spread_of_each
        here, steps = (spreads * parameters[: self.size])[self._of_depth], np.diag(_STEP * spreads[self._of_depth])
        slopes = factor * (self._in_depth(here + steps) - self._in_depth(here - steps)) / (2 * _STEP)
        projected = np.empty((len(parameters), by_model.shape[1]), by_model.dtype)
        projected[self._of_depth] = slopes.astype(by_model.dtype) @ by_model[: earths.first_free_amplitude]
        of_waves = by_model[earths.first_free_amplitude : earths.first_body]
        projected[self._of_waves] = spreads[self._of_waves, None].astype(by_model.dtype) * of_waves
        of_bodies = by_model[earths.first_body :].reshape(-1, 1 + SIZE, by_model.shape[1])
        projected[self.size :] = of_bodies[: len(self.kinds), 1:].reshape(-1, by_model.shape[1])
        return projected
