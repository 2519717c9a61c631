"""A section's resistors as level rectangular sheets, each in the layers that lie around it.

The solver's cells are endless across the line. They hold a weaker resistor, and what that misses of the true one is
taken as the difference between the two as sheets. It is a small part of the fields, so the layers need only be roughly
right.
"""

from dataclasses import dataclass

import numpy as np

from csemdist.forward.sheet.antennas import Antennas
from csemdist.forward.sheet.rectangle import Rectangle, scattered
from csemdist.forward.sheet.tables import Tables
from csemdist.inverse.cheap import CheapBody, CheapPhysics, Surroundings
from csemdist.inverse.prior import Prior
from csemdist.priors.section.bodies import ACROSS, BURIAL, CENTRE, OFFSET, RESISTOR, STRENGTH, WIDTH
from csemdist.priors.section.grid import Grid
from csemdist.priors.section.prior import SectionPrior
from csemdist.priors.section.resistors import Resistors
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey

# An edge this far from the instruments is as good as none: in longest offsets, or in burials if that is less.
_ENDLESS_OFFSETS, _ENDLESS_BURIALS = 0.75, 10.0
_REACH = 1.5  # longest offsets, past which an antenna drives no current
_GROWTH = 1.2  # A sheet may grow by this much before it needs more shapes.
_FEW_COUNTS = 14, 6  # of its shapes, which are enough to tell how its fields bend
_SHALLOWEST = 20.0  # m, of a sheet's burial


@dataclass(frozen=True)
class Sheets(CheapPhysics):
    """Only CSEM data feel a thin resistor's edges."""

    grid: Grid
    water: Stack
    resistors: Resistors

    def surroundings(self, prior: Prior, parameters: np.ndarray) -> tuple[Surroundings, ...]:
        assert isinstance(prior, SectionPrior)
        model = prior.without_resistors(parameters)
        return tuple(
            {"body": body, "layers": self._layers_around(body, model)} if kind == RESISTOR else {}
            for kind, body in zip(prior.kinds, prior.bodies_in(parameters), strict=True)
        )

    def body(self, surroundings: Surroundings, survey: Survey) -> CheapBody:
        earth = Stack(*surroundings["layers"])
        return _Sheet(
            self.resistors, surroundings["body"], self.water.over(earth), earth.top[0], survey, self.grid.floor
        )

    def _layers_around(self, body: np.ndarray, model: np.ndarray) -> np.ndarray:
        """Give the rows' tops, ρh and ρv, as means over a resistor and a little beyond."""
        sizes = self.resistors.sizes(body)
        apart = (self.grid.distance - sizes["centre"]) / (sizes["width"] / 2 + sizes["burial"] + self.grid.width.min())
        weights = self.grid.width * np.exp(np.min(apart**2) - apart**2)
        weights /= weights.sum()
        return np.array([weights @ self.grid.top, *10 ** (weights @ model)])


class _Sheet(CheapBody):
    def __init__(
        self, resistors: Resistors, body: np.ndarray, stack: Stack, seafloor: float, survey: Survey, floor: np.ndarray
    ) -> None:
        self._resistors = resistors
        self.curved = [CENTRE, WIDTH, BURIAL, STRENGTH, *([] if resistors.edges else [ACROSS, OFFSET])]
        sizes = resistors.sizes(body)
        burial, longest = max(float(sizes["burial"]), _SHALLOWEST), survey.offset.max()
        apart = np.maximum(*(np.abs(end[:, 1] - sizes["centre"]) for end in (survey.tx, survey.rx)))
        apart[survey.is_mt] = np.inf
        self._is_near = apart <= max(sizes["width"] + _REACH * longest, apart.min())
        self._antennas = Antennas.of(survey.take(self._is_near), floor)
        self._farthest = np.abs(self._antennas.place[:, 0]).max()
        self._farthest += min(_ENDLESS_OFFSETS * longest, _ENDLESS_BURIALS * burial)
        self._tables = Tables(self._antennas, stack, seafloor, burial, _REACH * longest + burial)
        # With the same shapes for all the bodies near this one, the fields have no steps there.
        self._least_counts = [sheet._replace(burial=sheet.burial / _GROWTH).counts() for sheet in self._sheets(body)]

    def fields(self, body: np.ndarray) -> np.ndarray:
        return self._scattered(self._sheets(body)[0], self._least_counts[0], _FEW_COUNTS)

    def beyond_cells(self, body: np.ndarray) -> np.ndarray:
        true, in_cells = self._sheets(body)
        if true == in_cells:
            return np.zeros(len(self._is_near))
        return self._scattered(true, self._least_counts[0]) - self._scattered(in_cells, self._least_counts[1])

    def _sheets(self, body: np.ndarray) -> tuple[Rectangle, Rectangle]:
        """Give a resistor as it truly is, and as the cells hold it."""
        size = {name: float(value) for name, value in self._resistors.sizes(body).items()}
        far, half = self._farthest, size["width"] / 2
        left, right = (far / (1 + (far / size[edge]) ** 6) ** (1 / 6) for edge in ("left", "right"))
        place = size["centre"] - half, size["centre"] + half, max(size["burial"], _SHALLOWEST)
        return (
            Rectangle(-left, right, *place, self._resistors.resistivity * size["strength"]),
            Rectangle(-far, far, *place, self._resistors.resistivity * size["in_cells"]),
        )

    def _scattered(self, sheet: Rectangle, least: tuple[int, int], most: tuple[int, int] | None = None) -> np.ndarray:
        along, across = np.clip(np.maximum(sheet.counts(), least), None, most).tolist()
        fields = np.zeros(len(self._is_near), complex)
        fields[self._is_near] = scattered(self._antennas, self._tables, sheet, (along, across))
        return fields
