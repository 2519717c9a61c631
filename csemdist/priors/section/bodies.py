"""What all the bodies of a section share: their parameters, their place along the line, and how they act on cells.

A body's parameters are standard normal in the prior. Each kind uses those of them that it needs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from csemdist.inverse.prior import Family
from csemdist.priors.correlations import log_normal
from csemdist.priors.rows import Rows
from csemdist.priors.section.grid import Grid

RESISTOR, CONDUCTOR, THICK, BASEMENT = range(4)  # the kinds
CENTRE, WIDTH, BURIAL, DIP, SAG, WAVE, STRENGTH, TREND, TAPER, THICKNESS, WEDGE, ACROSS, OFFSET, SIZE = range(14)
# The parts of an excess, (3, column, layer). They act on the background's ρh and ρv as
#     ρh · 10^(decades + insulation)    and    ρv · 10^decades + resistivity
RESISTIVITY, INSULATION, DECADES = range(3)
WIDTH_SPREAD = 0.7  # the standard deviation of ln of a width
_STEP = 1e-5


class Room(NamedTuple):
    """The cells that bodies act on. Lengths are in m."""

    sides: np.ndarray  # (column + 1,)
    burial: np.ndarray  # (column, layer): each cell's middle below the seafloor, or the half-space's top
    thickness: np.ndarray  # (column, layer); 0 for the half-space
    rows: Rows  # which tells the usual thickness at any burial

    @classmethod
    def of(cls, grid: Grid, rows: Rows) -> "Room":
        thickness = np.nan_to_num(grid.bottom - grid.top, posinf=0)
        burial = grid.top + thickness / 2 - grid.top[:, :1]
        return cls(grid.sides, burial, thickness, rows)


@dataclass(frozen=True, kw_only=True)
class Bodies(Family):
    """A family of them. Their centres and burials are uniform between two ends."""

    room: Room
    span: tuple[float, float]  # of their centres
    burials: tuple[float, float]
    width: float  # the median
    expected: float
    most: int
    blur = 2  # columns past its ends, on which a body still acts

    @cached_property
    def stretches(self) -> float:
        """The line's length, in stretches of four median widths. It is at least 1."""
        return max((self.span[1] - self.span[0]) / (4 * self.width), 1.0)

    def sizes(self, bodies: np.ndarray) -> dict[str, np.ndarray]:
        """Give the centre, burial and width of bodies, (..., parameter). A subclass adds more."""
        between = {"centre": (CENTRE, self.span), "burial": (BURIAL, self.burials)}
        sizes = {name: low + (high - low) * ndtr(bodies[..., at]) for name, (at, (low, high)) in between.items()}
        return sizes | {"width": log_normal(bodies[..., WIDTH], self.width, WIDTH_SPREAD)}

    def placed_at(self, centre: float, burial: float, width: float) -> np.ndarray:
        """Give the median body that has this place and width, or as nearly as the prior lets it."""
        body = np.zeros(SIZE)
        body[[CENTRE, BURIAL]] = normal_of(centre, self.span), normal_of(burial, self.burials)
        body[WIDTH] = np.log(width / self.width) / WIDTH_SPREAD
        return body

    def excess(self, bodies: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Give each one's excess in some columns, (body, 3, column, layer)."""
        raise NotImplementedError

    def saturation(self, bodies: np.ndarray) -> np.ndarray:
        """Give by how much each one's effect on vertical current falls short of linear, roughly, less 1."""
        return np.zeros(len(bodies))

    def in_order(self, bodies: np.ndarray) -> np.ndarray:
        return np.argsort(bodies[:, CENTRE], kind="stable")

    def small_changes(self) -> np.ndarray:
        changes = np.ones(SIZE)
        changes[[CENTRE, BURIAL]] = 0.3 / self.stretches, 0.5
        return changes

    def columns_of(self, bodies: np.ndarray) -> slice:
        """Give the columns that any of these bodies acts on."""
        sizes = self.sizes(bodies)
        reach = sizes["width"] / 2
        ends = (sizes["centre"] - reach).min(initial=np.inf), (sizes["centre"] + reach).max(initial=-np.inf)
        first, last = np.searchsorted(self.room.sides, ends)
        return slice(max(first - 1 - self.blur, 0), last + self.blur)

    def derivatives(self, body: np.ndarray, columns: slice) -> np.ndarray:
        """Give the derivatives of one body's excess, as (parameter, 3, column, layer)."""
        steps = _STEP * np.eye(SIZE)
        return (self.excess(body + steps, columns) - self.excess(body - steps, columns)) / (2 * _STEP)


def normal_of(value: float, ends: tuple[float, float]) -> float:
    """Give the parameter of a value that is uniform between two ends, or of the nearest that is likely."""
    return float(ndtri(np.clip((value - ends[0]) / (ends[1] - ends[0]), 0.01, 0.99)))


def legendre(along: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give three Legendre polynomials of a place from −1 to 1 along a body. They level off past its ends."""
    x = np.tanh(along / 1.5) / np.tanh(1 / 1.5)
    return x, (3 * x**2 - 1) / 2, (5 * x**3 - 3 * x) / 2
