"""Resistors: thin, sharp bodies that multiply the background's resistivity, each with a few parameters.

The data fix a thin resistor's ∫ρ dz and its depth only together. Among cells that is a long curved ridge, which no
sampler follows cheaply. Here the two are coordinates, and the ridge is nearly straight.

A resistor's parameters are standard normal in the prior. In the column at x, from −1 to 1 across its width, it has a
depth, a thickness and a strength, which is its excess ∫ρ dz over the background's resistivity. The cells stay where
they are, so it is shared among them in such a way that the data change smoothly as it moves.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

CENTRE, WIDTH, BURIAL, DIP, SAG, WAVE, STRENGTH, TREND, TAPER, THICKNESS, WEDGE, _SIZE = range(12)

# Of a row: the width of its logistic top and base, and its least thickness. With less, it would move in steps.
_FACE, _THINNEST = 0.3, 0.8
_BESIDE = 1.2  # rows on either side, which take back the conductance
_ROUNDING = 0.08  # of a column, over which an edge passes from one into the next
# Of its width: the strength at which a column at an edge has half its full effect, by finite elements.
HALF_BLOCKED = 1.9
_DIP = 0.06  # the standard deviation of the slope against the seafloor's
_SAG, _WAVE = 0.03, 0.015  # of the half-width: those of the depth's second and third Legendre terms
_TREND, _TAPER, _WEDGE = 0.3, 0.4, 0.3  # those of the logarithms' changes across the width
_SPREADS = 0.7, 1.1, 0.8  # those of ln width, ln strength and ln thickness
_BYPASS = 0.8  # of its width: the strength at which half of a resistor's current goes around it
_LEAST_FACTOR = 0.15  # where the conductive rows beside several resistors fall together
_STEP = 1e-5


class Resistors(NamedTuple):
    """The prior of the resistors, and the cells that they act on. Lengths are in m."""

    sides: np.ndarray  # (column + 1,)
    burial: np.ndarray  # (column, layer): each cell's middle below the seafloor
    thickness: np.ndarray  # (column, layer); 0 where no resistor may act
    face: np.ndarray  # (column, layer): the thickness of the usual row there
    span: tuple[float, float]  # of their centres
    burials: tuple[float, float]  # likewise
    medians: tuple[float, float, float]  # of the width, the strength and the thickness
    expected: float  # their number

    def sizes(self, bodies: np.ndarray) -> dict[str, np.ndarray]:
        """Give the centre, burial, width, strength and thickness of resistors, (..., parameter)."""
        between = {"centre": (CENTRE, self.span), "burial": (BURIAL, self.burials)}
        sizes = {name: low + (high - low) * ndtr(bodies[..., at]) for name, (at, (low, high)) in between.items()}
        about = zip((WIDTH, STRENGTH, THICKNESS), self.medians, _SPREADS, strict=True)
        values = [median * np.exp(spread * np.clip(bodies[..., at], -12, 12)) for at, median, spread in about]
        return sizes | dict(zip(("width", "strength", "thickness"), values, strict=True))

    @property
    def stretches(self) -> float:
        """The line's length, in stretches of four median widths. It is at least 1."""
        return max((self.span[1] - self.span[0]) / (4 * self.medians[0]), 1.0)

    @property
    def size(self) -> int:
        return _SIZE

    def in_order(self, bodies: np.ndarray) -> np.ndarray:
        return np.argsort(bodies[:, CENTRE], kind="stable")

    def small_changes(self) -> np.ndarray:
        """Give changes of the parameters that each alter a resistor about as much as the others."""
        changes = np.ones(_SIZE)
        changes[[CENTRE, BURIAL]] = 0.3 / self.stretches, 0.5
        return changes

    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Give the same resistors with their strengths multiplied."""
        return bodies + np.multiply.outer(np.log(factor) / _SPREADS[1], np.arange(_SIZE) == STRENGTH)

    def saturation(self, bodies: np.ndarray) -> np.ndarray:
        """Give each resistor's strength over that at which half of the current goes around it, roughly."""
        sizes = self.sizes(bodies)
        return sizes["strength"] / (_BYPASS * sizes["width"])

    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        """Give the change of a resistor's parameters whose effect, to first order, is as large as its whole effect."""
        return (np.arange(_SIZE) == STRENGTH) * (1 + self.saturation(body)) / _SPREADS[1]

    def columns_of(self, bodies: np.ndarray) -> slice:
        """Give the columns that any of these resistors acts on."""
        sizes = self.sizes(bodies)
        reach = sizes["width"] / 2
        ends = (sizes["centre"] - reach).min(initial=np.inf), (sizes["centre"] + reach).max(initial=-np.inf)
        first, last = np.searchsorted(self.sides, ends)
        return slice(max(first - 2, 0), last + 1)

    def excess(self, bodies: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Give each resistor's ρ over the background's, less 1, as (resistor, column, layer)."""
        size = {name: value[:, None] for name, value in self.sizes(bodies).items()}
        parameter = bodies.T[:, :, None]
        half = size["width"] / 2
        width = np.diff(self.sides)[columns]
        along = self.sides[:-1][columns] + width / 2 - size["centre"]
        x = np.tanh(along / half / 1.5) / np.tanh(1 / 1.5)  # It levels off outside, where an edge still reaches.
        second, third = (3 * x**2 - 1) / 2, (5 * x**3 - 3 * x) / 2
        burial = size["burial"] + half * (
            _DIP * parameter[DIP] * x + _SAG * parameter[SAG] * second + _WAVE * parameter[WAVE] * third
        )
        strength = size["strength"] * np.exp(_TREND * parameter[TREND] * x + _TAPER * parameter[TAPER] * second)
        # A leak is all that a column that is partly covered can have. This one has that share of the full effect.
        covered = np.clip(_share((half - along) / width) - _share((-half - along) / width), 0, 1)
        strength *= covered / (1 + (1 - covered) * strength / (HALF_BLOCKED * width))
        thickness = size["thickness"] * np.exp(_WEDGE * parameter[WEDGE] * x)
        return self._in_rows(columns, burial[..., None], thickness[..., None], strength[..., None])

    def _in_rows(self, columns: slice, burial: np.ndarray, thickness: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Share each column's strength among its rows, and keep the conductance that the resistor leaves there.

        Even the thinnest resistor makes about three rows insulators. The conductance that is lost so, beyond that of
        its own thickness, is given back to the rows on either side. Without that, thin resistors come out too weak.
        """
        below, face, is_free = self.burial[columns] - burial, self.face[columns], self.thickness[columns] > 0
        rows = np.where(is_free, self.thickness[columns], face)
        profile = _inside(below, np.hypot(thickness, _THINNEST * face) / 2, _FACE * face)
        profile = np.exp(profile - profile.max(axis=2, keepdims=True))
        factor = 1 + profile * strength / np.sum(profile * rows, axis=2, keepdims=True)
        lost = np.sum(rows * (1 - 1 / factor), axis=2, keepdims=True)
        beside = np.exp(_inside(below, lost / 2 + _BESIDE * face, _FACE * face)) / factor
        owed = np.maximum(lost - strength * thickness / (strength + thickness), 0)
        share = owed / (np.sum(rows * beside / factor, axis=2, keepdims=True) + face / 100)
        excess, core = factor / (1 + share * beside) - 1, profile**2
        missing = strength - np.sum(excess * rows, axis=2, keepdims=True)
        return (excess + core * missing / np.sum(core * rows, axis=2, keepdims=True)) * is_free

    def derivatives(self, bodies: np.ndarray) -> np.ndarray:
        """Give the derivatives of the excess, as (resistor × parameter, column, layer)."""
        steps = _STEP * np.eye(_SIZE)
        ahead, behind = (self.excess((bodies[:, None] + side * steps).reshape(-1, _SIZE)) for side in (1, -1))
        return (ahead - behind) / (2 * _STEP)


def factor_of(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give ρ over the background's for the sum of some resistors' excess, and its slope. It stays well above 0."""
    above = (1 + excess - _LEAST_FACTOR) / (_LEAST_FACTOR / 4)
    return _LEAST_FACTOR * (1 + np.logaddexp(0, above) / 4), expit(above)


def _share(edge: np.ndarray) -> np.ndarray:
    """Give the share of a column that lies before an edge, which is this many of its widths past its middle."""
    return _ROUNDING * (np.logaddexp(0, (edge + 0.5) / _ROUNDING) - np.logaddexp(0, (edge - 0.5) / _ROUNDING))


def _inside(at: np.ndarray | float, half: np.ndarray, face: np.ndarray | float) -> np.ndarray:
    """The logarithm of a box from −half to half, with logistic faces."""
    return -np.logaddexp(0, (at - half) / face) - np.logaddexp(0, (-at - half) / face)
