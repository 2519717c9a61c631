"""Resistors: thin, sharp bodies that end both along the line and across it, each with a few parameters.

The data fix a thin resistor's ∫ρ dz, its depth and its width across the line only together. Among cells that is a long
curved ridge, which no sampler follows cheaply. Here the three are coordinates.

In each column a resistor has a depth, a thickness and a strength, which is its excess ∫ρ dz over a usual resistivity.
The solver's cells are endless across the line, so they hold the weaker resistor that has nearly the same fields.
`sharing.py` shares that among them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from csemdist.priors.correlations import log_normal
from csemdist.priors.section.bodies import (
    ACROSS,
    DIP,
    INSULATION,
    OFFSET,
    RESISTIVITY,
    SAG,
    SIZE,
    STRENGTH,
    TAPER,
    THICKNESS,
    TREND,
    WAVE,
    WEDGE,
    Bodies,
    legendre,
)
from csemdist.priors.section.sharing import in_rows, share_before

# Of its width: the strength at which a column that is barely covered leaks half. With this, a resistor's
# blurred ends have the fields of sharp ones, by finite elements.
_HALF_BLOCKED = 0.95
_DIP = 0.06  # the standard deviation of the slope against the seafloor's
_SAG, _WAVE = 0.03, 0.015  # of the half-width: those of the depth's second and third Legendre terms
_TREND, _TAPER, _WEDGE = 0.3, 0.4, 0.3  # those of the logarithms' changes along the resistor
_STRENGTH, _THICKNESS, _ACROSS = 1.1, 0.8, 0.9  # those of the sizes' logarithms
_ASPECT = 1.3  # the median of its width across the line, over that along it
_OFFSET = 0.5  # the standard deviation of artanh of its middle's distance from the line, in half-widths
_LEAK = 0.6  # of its burial over its half-width squared: the current that goes around its sides, fitted to sheets
_BYPASS = 0.8  # of its width: the strength at which half of a resistor's current goes around its ends
_MOST_SHARE = 0.85  # of the greatest effect that any strength could give it


class _Profile(NamedTuple):
    """Some resistors at a place in each column, (resistor, column, 1)."""

    burial: np.ndarray
    thickness: np.ndarray
    strength: np.ndarray  # over the resistor's own


@dataclass(frozen=True, kw_only=True)
class Resistors(Bodies):
    """Their prior. Lengths are in m."""

    strength: float  # the median
    thickness: float  # likewise
    resistivity: float  # the usual one, in Ω·m, which turns a strength into ∫ρ dz
    edges: tuple[float, float] | None = None  # their places across the line, if those are known. They may be infinite.

    @property
    def trials(self) -> float:  # type: ignore[override]
        return self.stretches

    def sizes(self, bodies: np.ndarray) -> dict[str, np.ndarray]:
        """Add the places of the `left` and `right` edges, and the strength that is held `in_cells`."""
        sizes = super().sizes(bodies)
        sizes["strength"] = log_normal(bodies[..., STRENGTH], self.strength, _STRENGTH)
        sizes["thickness"] = log_normal(bodies[..., THICKNESS], self.thickness, _THICKNESS)
        if self.edges:
            sizes["left"], sizes["right"] = (np.full(bodies.shape[:-1], edge) for edge in self.edges)
        else:
            across = log_normal(bodies[..., ACROSS], _ASPECT * sizes["width"], _ACROSS)
            odds = log_normal(bodies[..., OFFSET], 1.0, 2 * _OFFSET)
            sizes["left"], sizes["right"] = -across / (1 + odds), across * odds / (1 + odds)
        sizes["in_cells"] = sizes["strength"] / (1 + sizes["strength"] * _leak(sizes))
        return sizes

    def like(self, block: Mapping[str, Any]) -> np.ndarray:
        """Give a wide resistor that has a thick body's ∫ρ dz, a little under that body's top."""
        burial = block["burial"] + min(block["thickness"], block["burial"]) / 3
        body = self.placed_at(block["centre"], burial, block["width"])
        strength = block["thickness"] * (10 ** block["contrast"] - 1)
        body[[STRENGTH, ACROSS]] = min(np.log(strength / self.strength) / _STRENGTH, 2), 1
        return body

    def straightened(self, bodies: np.ndarray) -> np.ndarray:
        """Have ln of the strength in the cells, and ln of the current around the sides over that through it."""
        if self.edges:
            return bodies
        sizes, coordinates = self.sizes(bodies), bodies.copy()
        coordinates[..., STRENGTH] = np.log(sizes["in_cells"])
        coordinates[..., ACROSS] = np.log(_leak(sizes) * sizes["strength"])
        return coordinates

    def from_straightened(self, coordinates: np.ndarray) -> np.ndarray:
        if self.edges:
            return coordinates
        log_strength = coordinates[..., STRENGTH] + np.logaddexp(0, coordinates[..., ACROSS])
        bodies = coordinates.copy()
        bodies[..., STRENGTH] = (log_strength - np.log(self.strength)) / _STRENGTH
        bodies[..., ACROSS] = 0
        log_leak = coordinates[..., ACROSS] - log_strength
        bodies[..., ACROSS] = (np.log(_leak(self.sizes(bodies))) - log_leak) / (2 * _ACROSS)
        return bodies

    def saturation(self, bodies: np.ndarray) -> np.ndarray:
        sizes = self.sizes(bodies)
        return sizes["in_cells"] / (_BYPASS * sizes["width"])

    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        sizes = self.sizes(bodies)
        lost = sizes["strength"] * (_leak(sizes) + 1 / (_BYPASS * sizes["width"]))
        share = np.minimum(factor * lost / (1 + lost), _MOST_SHARE)
        return bodies + np.outer(np.log(share / (1 - share) / lost) / _STRENGTH, np.arange(SIZE) == STRENGTH)

    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        sizes, change = self.sizes(body), np.zeros(SIZE)
        if self.edges:
            change[STRENGTH] = sizes["strength"] / sizes["in_cells"] / _STRENGTH
        else:
            change[[STRENGTH, ACROSS]] = 1 / _STRENGTH, 1 / (2 * _ACROSS)
        return change * (1 + self.saturation(body))

    def excess(self, bodies: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        size = {name: value[:, None] for name, value in self.sizes(bodies).items()}
        half, width = size["width"] / 2, np.diff(self.room.sides)[columns]
        along = self.room.sides[:-1][columns] + width / 2 - size["centre"]
        burial, thickness, strength = self._profile(bodies, along)
        strength = strength[..., 0] * size["in_cells"]
        # A leak is all that a column that is partly covered can have. This one has that share of the full effect.
        covered = np.clip(share_before((half - along) / width) - share_before((-half - along) / width), 0, 1)
        strength *= covered / (1 + (1 - covered) * strength / (_HALF_BLOCKED * width))
        strength, covered = strength[..., None], covered[..., None]
        resistivity, conductance = in_rows(self.room, columns, burial, thickness, strength, covered)
        return np.stack([self.resistivity * resistivity, -np.log10(conductance), np.zeros(conductance.shape)], axis=1)

    def true_excess(self, bodies: np.ndarray) -> np.ndarray:
        """Give the excess of the resistors themselves as means over the cells, (3, column, layer), all summed.

        Horizontal current sees the mean σ, and vertical current the mean ρ.
        """
        room, size = self.room, {name: value[:, None] for name, value in self.sizes(bodies).items()}
        ends = np.clip(room.sides - size["centre"], -size["width"] / 2, size["width"] / 2)
        covered = (np.diff(ends) / np.diff(room.sides))[..., None]
        burial, thickness, strength = self._profile(bodies, (ends[:, 1:] + ends[:, :-1]) / 2)
        strength = strength * size["strength"][..., None]
        deepest = room.burial[:, -1:]
        thickness = np.minimum(thickness, deepest)
        top = np.clip(burial - thickness / 2, 0, deepest - thickness)
        overlap = np.minimum(top + thickness, room.burial + room.thickness / 2)
        overlap = np.maximum(overlap - np.maximum(top, room.burial - room.thickness / 2), 0)
        share = covered * overlap / np.where(room.thickness > 0, room.thickness, 1)

        excess = np.zeros((3, *room.burial.shape))
        excess[INSULATION] = -np.log10(1 - share * strength / (strength + thickness)).sum(axis=0)
        excess[RESISTIVITY] = self.resistivity * np.sum(share * strength / thickness, axis=0)
        return excess

    def _profile(self, bodies: np.ndarray, along: np.ndarray) -> _Profile:
        """`along` is each column's distance from each resistor's centre."""
        size = {name: value[:, None, None] for name, value in self.sizes(bodies).items()}
        parameter, half = bodies.T[:, :, None, None], size["width"] / 2
        x, second, third = legendre(along[..., None] / half)
        relief = _DIP * parameter[DIP] * x + _SAG * parameter[SAG] * second + _WAVE * parameter[WAVE] * third
        return _Profile(
            burial=size["burial"] + half * relief,
            thickness=size["thickness"] * np.exp(_WEDGE * parameter[WEDGE] * x),
            strength=np.exp(_TREND * parameter[TREND] * x + _TAPER * parameter[TAPER] * second),
        )


def _leak(sizes: dict[str, np.ndarray]) -> np.ndarray:
    """Give the reciprocal of the strength at which half of the current goes around the sides."""
    return 2 * _LEAK * sizes["burial"] / ((sizes["right"] - sizes["left"]) * np.sqrt(-sizes["left"] * sizes["right"]))
