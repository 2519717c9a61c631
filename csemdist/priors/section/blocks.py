"""Sharp bodies that are no reservoirs: conductors, thick resistive bodies such as salt, and a basement.

A smooth background cannot make their edges, and would have a thin resistor make up the difference. Each multiplies the
background's resistivity, and is endless across the line.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from csemdist.priors.correlations import log_normal
from csemdist.priors.section.bodies import (
    BURIAL,
    DECADES,
    DIP,
    SAG,
    SIZE,
    STRENGTH,
    THICKNESS,
    WAVE,
    WEDGE,
    Bodies,
    Room,
    legendre,
    normal_of,
)

NAMES = "conductor", "thick resistive body", "basement"
_FACE, _SIDE = 0.4, 0.4  # the widths of the logistic faces, in rows and in columns
_CONTRAST, _THICKNESS, _WEDGE = 0.4, 0.8, 0.3  # the standard deviations of their logarithms
_EXPECTED, _EXPECTED_BASEMENT = 0.1, 0.2  # of each kind in a stretch of the line, and under all of it
_TRIALS = 0.25  # They have fewer shapes that the data can tell apart than resistors have.


@dataclass(frozen=True, kw_only=True)
class Blocks(Bodies):
    """The prior of one kind. A block's burial is that of its top, and its lengths are in m."""

    contrast: float  # decades: the median of what it has over its least
    relief: tuple[float, float, float]  # of the half-width: the standard deviations of the top's Legendre terms
    thickness: float | None  # the median of what it has over its least. A basement has no bottom, and no ends.
    least_thickness: float = 0.0
    least_contrast: float = 0.0
    is_sought_early: bool = True
    blur = 6

    @property
    def trials(self) -> float:  # type: ignore[override]
        return _TRIALS * self.stretches

    def sizes(self, bodies: np.ndarray) -> dict[str, np.ndarray]:
        sizes = super().sizes(bodies)
        sizes["contrast"] = self.least_contrast + log_normal(bodies[..., STRENGTH], self.contrast, _CONTRAST)
        if self.thickness is None:
            return sizes | dict.fromkeys(("width", "thickness"), np.full(bodies.shape[:-1], np.inf))
        sizes["thickness"] = self.least_thickness + log_normal(bodies[..., THICKNESS], self.thickness, _THICKNESS)
        return sizes

    def like(self, resistor: Mapping[str, Any]) -> np.ndarray:
        """Give a thick body that has nearly a resistor's ∫ρ dz and top."""
        assert self.thickness
        thickness = max(resistor["thickness"], self.least_thickness + self.thickness / 2)
        top = resistor["burial"] - max(resistor["thickness"] / 2, thickness / 4)
        body = self.placed_at(resistor["centre"], top, resistor["width"])
        contrast = np.log10(1 + resistor["in_cells"] / thickness)
        body[STRENGTH] = np.log(contrast / self.contrast) / _CONTRAST
        body[THICKNESS] = np.log((thickness - self.least_thickness) / self.thickness) / _THICKNESS
        return body

    def step(self, burial: float, contrast: float) -> np.ndarray:
        """Give a level basement."""
        body = np.zeros(SIZE)
        body[[BURIAL, STRENGTH]] = normal_of(burial, self.burials), np.log(contrast / self.contrast) / _CONTRAST
        return body

    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return bodies + np.outer(np.log(factor) / _CONTRAST, np.arange(SIZE) == STRENGTH)

    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        """A contrast of much over a decade has long since had its whole effect, which its slope no longer shows."""
        contrast = self.sizes(body)["contrast"]
        return (
            (np.arange(SIZE) == STRENGTH)
            * 10 ** abs(contrast / 2)
            * contrast
            / (contrast - self.least_contrast)
            / _CONTRAST
        )

    def excess(self, bodies: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        room, parameter = self.room, bodies.T[:, :, None, None]
        size = {name: value[:, None, None] for name, value in self.sizes(bodies).items()}
        width = np.diff(room.sides)[:, None]
        along = room.sides[:-1, None] + width / 2 - size["centre"]
        half = np.minimum(size["width"] / 2, self.width if self.thickness is None else np.inf)
        x, *_ = terms = legendre(along / half)
        top = size["burial"] + half * sum(
            spread * parameter[at] * term for spread, at, term in zip(self.relief, (DIP, SAG, WAVE), terms, strict=True)
        )
        base = top + size["thickness"] * np.exp(_WEDGE * parameter[WEDGE] * x)
        # The half-space counts as one more row.
        usual = room.rows.thickness_at(room.burial)
        burial, face = room.burial + (room.thickness == 0) * usual / 2, _FACE * usual
        share = expit((burial - top) / face) - expit((burial - base) / face)
        side = _SIDE * np.median(width)
        share *= expit((along + size["width"] / 2) / side) - expit((along - size["width"] / 2) / side)
        share[..., -1] = share[..., -1].mean(axis=1, keepdims=True) * (self.thickness is None)

        excess = np.zeros((len(bodies), 3, *share[0, columns].shape))
        excess[:, DECADES] = size["contrast"] * share[:, columns]
        return excess


def blocks_for(room: Room, span: tuple[float, float], doi: float) -> list[Blocks]:
    """Give the kinds that `NAMES` lists, for a survey that sees this deep."""
    deepest = min(doi, room.burial[:, -1].min())
    expected = _EXPECTED * max((span[1] - span[0]) / (4 * doi), 1)
    common = {"room": room, "span": span, "width": doi, "expected": expected, "most": 3}
    middle, half = (span[0] + span[1]) / 2, max((span[1] - span[0]) / 2, doi)
    return [
        Blocks(
            burials=(0, 0.7 * deepest),
            contrast=-0.3,
            least_contrast=-0.25,
            relief=(0.06, 0.03, 0.015),
            thickness=doi / 12,
            **common,  # type: ignore[arg-type]
        ),
        Blocks(
            burials=(deepest / 15, deepest),
            contrast=1.3,
            relief=(0.1, 0.2, 0.08),
            thickness=doi / 5,
            least_thickness=doi / 6,
            is_sought_early=False,
            **common,  # type: ignore[arg-type]
        ),
        Blocks(
            room=room,
            span=(middle, middle),
            width=half,
            expected=_EXPECTED_BASEMENT,
            most=1,
            burials=(deepest / 5, 1.1 * room.burial[:, -1].mean()),
            contrast=1.2,
            relief=(0.04, 0.02, 0.01),
            thickness=None,
        ),
    ]
