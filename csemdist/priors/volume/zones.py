"""A zone: a body whose outline, top and bottom are known, and whose resistivity has a prior of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import fft

from csemdist.forward.lenses.sheet import Layout, Lens
from csemdist.priors.volume.placed import BLUR, FINE, Resistor, Samples
from csemdist.survey.volume.beds import Strata
from csemdist.survey.volume.surfaces import Depths, Lattice

_PATCHES = 60  # along each side


@dataclass(frozen=True, eq=False)
class Zone:
    outline: shapely.Geometry
    top: Depths
    bottom: Depths
    bounds: tuple[float, float]  # of log10 ρ
    flattened: Strata

    def at(self, places: np.ndarray, blur: float) -> Samples:
        distance = shapely.distance(self.outline.boundary, shapely.points(places))
        is_within = shapely.intersects_xy(self.outline, *places.T)
        share = np.clip(np.where(is_within, distance, -distance) / blur + 0.5, 0, 1)
        top = np.maximum(self.top.depth(places), self.flattened.surfaces[0].depth(places))
        bottom = np.maximum(self.bottom.depth(places), top)
        return Samples(share**2 * (3 - 2 * share), (top + bottom) / 2, bottom - top, np.ones(len(top)))

    @cached_property
    def lens(self) -> Lens:
        """With an excess resistivity of 1 Ω·m."""
        low, high = np.reshape(self.outline.bounds, (2, 2))
        spacing = max(np.sqrt(self.outline.area / np.pi) / FINE, (high - low).max() / 60)
        counts = np.ceil((high - low) / spacing).astype(int) + 3
        indices = np.indices(counts).reshape(2, -1).T - 1
        indices = indices[self.at(low + spacing * indices, BLUR * spacing).cover > 0]
        places = [low + spacing * (indices + step) for step in ([0, 0], [0.5, 0], [0, 0.5])]
        samples = [self.at(each, BLUR * spacing) for each in places]
        burials = np.array([self.flattened.burial_of(each.depth, at) for each, at in zip(samples, places, strict=True)])
        cover, _, thickness, _ = samples[0]
        burial, usual = (float(np.average(each, weights=cover * thickness + 1e-9)) for each in (burials[0], thickness))
        slope = (burials[1:] - burials[0]).T / (spacing / 2)
        period = fft.next_fast_len(2 * int(counts.max()) + 8)
        layout = Layout(low, spacing * np.eye(2), indices, period, burial, burials[0] - burial, slope, usual, 1.0)
        return Lens(layout, cover, thickness, thickness)


class Filled(Resistor):
    """A zone with one excess resistivity."""

    def __init__(self, zone: Zone, resistivity: float) -> None:
        self._zone, self.resistivity, self.burial = zone, resistivity, zone.lens.layout.burial

    def lens(self, per_radius: float = FINE) -> Lens:
        unit = self._zone.lens
        layout = replace(unit.layout, resistivity=self.resistivity)
        return Lens(layout, unit.cover, unit.thickness, self.resistivity * unit.thickness)

    @property
    def outline(self) -> shapely.Geometry:
        return self._zone.outline

    @property
    def surfaces(self) -> tuple[Depths, Depths]:
        return self._zone.top, self._zone.bottom

    def at(self, places: np.ndarray, blur: float) -> Samples:
        return self._zone.at(places, blur)._replace(resistivity=np.full(len(places), self.resistivity))

    @property
    def patches(self) -> tuple[Lattice, np.ndarray]:
        low, high = np.reshape(self.outline.bounds, (2, 2))
        lattice = Lattice(low, np.diag((high - low) / (_PATCHES - 1)), (_PATCHES, _PATCHES))
        return lattice, np.full(_PATCHES**2, self.resistivity)
