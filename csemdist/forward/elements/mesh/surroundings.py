"""A first look at the earth around one site and its sensors, from which its meshes are planned."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import cosdg, sindg

from csemdist.forward.elements.mesh.columns import Columns
from csemdist.survey.geometry import MU_0
from csemdist.survey.surface import line_direction
from csemdist.survey.volume.earth import Volume

_PLACES = 110**2  # of the raster, within its padding
_PADDING = np.cumsum(1.8 ** np.arange(1, 11))  # in its spacings
_SEEN = 2.5  # skin depths, down to which the earth acts on the data in full
_REACH = 14.0  # skin depths, below which it does not act, even on a wave that a resistor guides
_FAR = 8.0  # longest offsets, likewise
_MARGIN = 0.3  # of the longest offset, around the instruments


class Instruments(NamedTuple):
    """Points, (n, 3), along the wires of a site and of its sensors."""

    site: np.ndarray
    sensors: np.ndarray
    nearest: float  # the least distance from the site to a sensor

    @property
    def every(self) -> np.ndarray:
        """The site's middle, and then both kinds of point."""
        return np.concatenate([self.site.mean(axis=0, keepdims=True), self.site, self.sensors])


class Frame(NamedTuple):
    """A mesh's own x and y."""

    origin: np.ndarray
    bearing: float  # of its x, in degrees from the survey's x towards y

    @property
    def axes(self) -> np.ndarray:
        cos, sin = cosdg(self.bearing), sindg(self.bearing)
        return np.array([[cos, sin], [-sin, cos]])

    def within(self, points: np.ndarray) -> np.ndarray:
        """Give the survey's points in this frame, as (n, 2)."""
        return (points[:, :2] - self.origin) @ self.axes.T

    def in_survey(self, points: np.ndarray) -> np.ndarray:
        """Undo `within`."""
        return points @ self.axes + self.origin


class Raster(NamedTuple):
    """Places on a grid in a frame, (x, y). They are evenly spaced, but for a padding that reaches far out."""

    frame: Frame
    axes: tuple[np.ndarray, np.ndarray]
    spacing: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[0]), len(self.axes[1])

    @property
    def places(self) -> np.ndarray:
        return self.frame.in_survey(np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2))

    @property
    def widths(self) -> np.ndarray:
        return np.minimum.outer(*map(np.gradient, self.axes))

    def slope(self, depths: np.ndarray) -> np.ndarray:
        return np.hypot(*np.gradient(depths.reshape(self.shape), *self.axes)).ravel()

    def interpolated(self, images: list[np.ndarray], places: np.ndarray) -> list[np.ndarray]:
        framed = self.frame.within(places).T
        indices = [np.interp(along, axis, np.arange(len(axis))) for along, axis in zip(framed, self.axes, strict=True)]
        return [map_coordinates(image, indices, order=1, mode="nearest") for image in images]


class Surroundings:
    """The earth on a raster over some instruments."""

    def __init__(self, volume: Volume, frequency: float, given: Instruments) -> None:
        self.volume, self._frequency, self.instruments = volume, frequency, given
        instruments = given.every
        self.longest = float(np.linalg.norm(instruments - instruments[0], axis=1).max())
        x, y = line_direction(instruments)
        self.frame = Frame(instruments[0, :2], float(np.degrees(np.arctan2(y, x))))
        framed, margin = self.frame.within(instruments), max(_MARGIN * self.longest, 500.0)
        low, size = framed.min(axis=0) - margin, np.ptp(framed, axis=0) + 2 * margin
        spacing = np.sqrt(size.prod() / _PLACES)
        x, y = (
            first + spacing * np.concatenate([-_PADDING[::-1], np.arange(count + 1), count + _PADDING])
            for first, count in zip(low, np.ceil(size / spacing), strict=True)
        )
        self.raster = Raster(self.frame, (x, y), spacing)
        self.places = self.raster.places
        self.floor = volume.floor.depth(self.places)
        self.sea_depths = volume.floor.depth(instruments)
        self.site_depth = float(self.sea_depths[0])
        self._columns = Columns.of(volume, self.places, self.floor, 1.5 * spacing)
        self.outside = _distance_outside(framed, self.frame.within(self.places))
        self.is_core = self.outside <= spacing

        # Waves get down where the earth is resistive, and are shortest where it is not.
        self.below = np.append(0, np.geomspace(self.longest / 300, _FAR * max(self.longest, self.site_depth), 48))
        some = np.flatnonzero(self.is_core)[:: max(self.is_core.sum() // 200, 1)]
        windows = self.floor[some] + self.below[:, None]
        conductivity = Columns.of(volume, self.places[some], self.floor[some]).means(
            windows, _each_space(windows), 1 / volume.resistivity[:, 0]
        )
        self.shortest = self.skin_depth_in(np.quantile(conductivity, 0.9, axis=1))
        passed = np.cumsum(np.diff(self.below)[:, None] / self.skin_depth_in(conductivity), axis=0)
        self.attenuation = np.append(0, np.quantile(passed, 0.05, axis=1))
        self.reach = float(np.interp(_REACH, self.attenuation, self.below))
        self.water_skin_depth = float(self.skin_depth_in(1 / volume.water.horizontal.min()))
        # That of the top of the earth sets the waves along the seafloor.
        typical = np.append(0, np.quantile(passed, 0.9, axis=1))
        self.skin_depth = float(np.interp(1, typical, self.below) / min(typical[-1], 1))
        self.scale = min(self.skin_depth, self.longest / 4)  # over which the fields change

    def skin_depth_in(self, conductivity: np.ndarray) -> np.ndarray:
        return 1 / np.sqrt(np.pi * self._frequency * MU_0 * conductivity)

    def log_resistivity(self, surfaces: np.ndarray) -> np.ndarray:
        """Give ln ρh and ln ρv from each surface, (surface, place), to the next, as (space, 2, place)."""
        slices, resistivity = _each_space(surfaces), self.volume.resistivity
        horizontal = self._columns.means(surfaces, slices, 1 / resistivity[:, 0])
        return np.log(np.stack([1 / horizontal, self._columns.means(surfaces, slices, resistivity[:, 1])], axis=1))

    def mixture(self, surfaces: np.ndarray) -> np.ndarray:
        """Say how unlike the cells are from each surface to the next: ln(⟨ρv⟩ ⟨1/ρv⟩), which is 0 for one cell."""
        slices, vertical = _each_space(surfaces), self.volume.resistivity[:, 1]
        return np.log(
            self._columns.means(surfaces, slices, vertical) * self._columns.means(surfaces, slices, 1 / vertical)
        )

    def visibility(self, depths: np.ndarray) -> np.ndarray:
        """Say how much the earth at these depths under the places acts on the data, from 0 to 1."""
        below = depths - self.floor
        hidden = np.maximum(np.interp(below, self.below, self.attenuation) - _SEEN, 0)
        beside = self.outside / min(2 * self.skin_depth, self.longest / 4)
        return np.exp(-1.5 * hidden - beside - 3 * np.maximum(below / self.longest - 0.4, 0))


def _each_space(surfaces: np.ndarray) -> np.ndarray:
    return np.arange(len(surfaces) - 1.0)[:, None] + [0, 1]


def _distance_outside(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Give roughly how far each place lies outside the points' hull: by the farthest of 16 planes that bound it."""
    angles = np.arange(16) * np.pi / 8
    normals = np.array([np.cos(angles), np.sin(angles)])
    return np.maximum((places @ normals - (points @ normals).max(axis=0)).max(axis=1), 0)
