"""A site's data on finer and finer meshes, with the error that their differences show."""

from typing import NamedTuple

import numpy as np

from csemdist.forward.elements.fields import SiteModel, plan_for
from csemdist.forward.elements.mesh.lateral import SAMPLES
from csemdist.forward.elements.mesh.planning import Plan
from csemdist.forward.elements.sites import Site
from csemdist.survey.volume.earth import Volume

SHARE = 95  # percent of the fields that must meet the tolerance
STEP = 1.4  # in fineness, from one mesh to the next
_LEFT = 0.5  # of the difference between two meshes: the error of the finer
_USUAL = 0.01  # the tolerance that a fineness of 1 meets on most earths


class Estimate(NamedTuple):
    """A site's data on the finest of its meshes so far."""

    data: np.ndarray
    error: np.ndarray
    relative: np.ndarray  # the errors of the rows that are above the noise, each over its size
    fineness: float
    unknowns: int
    iterations: int

    def share_within(self, tolerance: float) -> float:
        """Give the percentage of its rows that meet a tolerance."""
        return 100 * float(np.mean(self.relative <= tolerance)) if len(self.relative) else 100.0


def first_fineness(tolerance: float) -> float:
    return float(np.clip((_USUAL / tolerance) ** (1 / 4), 0.8, 1.5))


def precision_for(tolerance: float) -> float:
    """Give the change of the data at which a solve may end."""
    return tolerance / 5


def bytes_to_solve(plan: Plan, fineness: float) -> float:
    columns, rows, levels = plan.shape(fineness)
    return columns * rows * (450 * levels + SAMPLES**2 * (200 + 30 * levels))


def refined(
    volume: Volume, site: Site, tolerance: float, last: Estimate | None, room: float, bearing: float | None = None
) -> Estimate:
    """Solve on the next mesh, or on the first two. A next one that takes more bytes than `room` is left out."""
    plan, precision = plan_for(volume, site, bearing), precision_for(tolerance)
    fineness = STEP * last.fineness if last else first_fineness(tolerance)
    if last and bytes_to_solve(plan, fineness) > room:
        return last
    coarser = last.data if last else SiteModel(site, plan, fineness / STEP, 2 * precision).solve().data
    model = SiteModel(site, plan, fineness, precision)
    solved = model.solve()
    error = np.hypot(_LEFT * np.abs(solved.data - coarser), solved.doubt)
    relative = (error / solved.size)[solved.is_above_noise(site)]
    return Estimate(solved.data, error, relative, fineness, model.mesh.unknowns, solved.iterations)
