"""The surfaces that a mesh follows: the sea surface, the seafloor, the interfaces that matter most, and its bottom.

An interface may end, pinch out, steepen or cross another, but the mesh's surfaces go on everywhere and keep their
order. They are added in the order of their importance, each between two that are there already. Where one would squeeze
or stretch the elements too much it leaves its interface, and the elements there hold a mixture.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, gaussian_filter

from csemdist.forward.elements.mesh.surroundings import Raster, Surroundings
from csemdist.survey.volume.surfaces import Depths, Level

_CANDIDATES, _FOLLOWED = 60, 10  # interfaces, at most
_FAINT = 0.15  # a jump of ln ρ that is not worth following
_STRONG = 1.5  # a weaker jump is followed only if that is easy nearly everywhere
_NEARLY = 0.85
_STEEPEST = 0.6  # slope
_LEEWAY = 0.15  # in the raster's spacings
_SAME = 0.5  # m, within which two surfaces are one
_THINNEST = 2.0  # m, of the usual space between two surfaces
_STRETCH = (
    1.25,
    0.4,
)  # the factor by which a space may differ from its usual thickness, and more for each unit of a jump
_SHOAL = 3.0  # the mesh's sea may be this many times as shallow as at any instrument; beyond that it holds some earth


class _Candidate(NamedTuple):
    """One interface, or several that lie at like depths in different places. Arrays are over the raster."""

    members: tuple[Depths, ...]
    depths: np.ndarray
    jump: np.ndarray  # of ln ρ on the way down through it; 0 where it is absent or steep
    weight: np.ndarray  # the jump's size, times how much it acts on the data


class _Surface(NamedTuple):
    members: tuple[Depths, ...]
    guide: np.ndarray | None  # its depths over the raster, unless it is its one member everywhere
    leeway: np.ndarray | None  # how far from those it may go, to lie on a member
    upper: int  # the surfaces between which it lies, in the order of their adding
    lower: int
    fractions: tuple[float, float]  # the least and the most of the way from one to the other

    def wanted(self, raster: Raster, places: np.ndarray) -> np.ndarray:
        """Give its depths, were nothing in the way."""
        if self.guide is None or self.leeway is None:
            return self.members[0].depth(places)
        guide, leeway = raster.interpolated([self.guide, self.leeway], places)
        ways = np.array([member.depth(places) for member in self.members]) - guide
        nearest = np.take_along_axis(ways, np.abs(ways).argmin(axis=0)[None], 0)[0]
        return guide + np.clip(nearest, -leeway, leeway)


@dataclass(frozen=True, eq=False)
class Followed:
    raster: Raster
    shallowest: float  # of the seafloor
    bottom: float
    added: list[_Surface]
    order: list[int]  # from the top down. The first three that are added are the sea surface, the floor and the bottom.

    def depths(self, places: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """Give their depths, (surface, place), from the top down. `floor` is the true seafloor's."""
        depths = [
            np.zeros(len(places)),
            np.clip(floor, self.shallowest, 0.9 * self.bottom),
            np.full(len(places), self.bottom),
        ]
        for surface in self.added:
            upper, space = depths[surface.upper], depths[surface.lower] - depths[surface.upper]
            least, most = (upper + fraction * space for fraction in surface.fractions)
            depths.append(np.clip(surface.wanted(self.raster, places), least, most))
        return np.array([depths[index] for index in self.order])


def followed_in(around: Surroundings) -> Followed:
    """Choose the surfaces for the meshes of one site."""
    bottom = 1.12 * around.floor[around.is_core].max() + around.reach
    followed = Followed(around.raster, around.sea_depths.min() / _SHOAL, bottom, [], [0, 1, 2])
    candidates = [_measured(around, interface) for interface in around.volume.interfaces[:_CANDIDATES]]
    depths = followed.depths(around.places, around.floor)
    for candidate in _joined(around, candidates)[:_FOLLOWED]:
        if _add(followed, around, depths, candidate):
            depths = followed.depths(around.places, around.floor)

    # Under the last interface the relief dies away, so that the deepest elements are level.
    lowest = depths[-2]
    level = lowest.max() + 2 * np.ptp(lowest)
    if np.ptp(lowest) > around.skin_depth / 20 and level < bottom / 2:
        everywhere = np.ones(len(lowest))
        _add(followed, around, depths, _Candidate((Level(level),), level * everywhere, 4 * everywhere, everywhere))
    return followed


def _measured(around: Surroundings, interface: Depths) -> _Candidate:
    depths, blur = interface.depth(around.places), _SAME / 2
    above, below = around.log_resistivity(depths + [[-blur], [0], [blur]])
    jumps = below - above
    jump = np.where(np.abs(jumps[0]) > np.abs(jumps[1]), *jumps)
    jump *= (np.abs(jump) > _FAINT) & (depths - blur > around.floor) & (around.raster.slope(depths) < _STEEPEST)
    # A strong contrast within a level slows the solver, even where it is too deep to act on the data.
    slows = 2 * _FAINT * (np.abs(jump) > _STRONG) * around.is_core * (depths - around.floor < around.reach / 2)
    return _Candidate((interface,), depths, jump, np.maximum(np.abs(jump) * around.visibility(depths), slows))


def _joined(around: Surroundings, candidates: list[_Candidate]) -> list[_Candidate]:
    """Let interfaces share a surface if each can go on to meet the other. The most important come first."""
    joined: list[_Candidate] = []
    for candidate in sorted(candidates, key=lambda each: -each.weight.max()):
        if candidate.weight.max() < _FAINT:
            break
        here = candidate.jump != 0
        for index, other in enumerate(joined):
            distance, nearest = _nearest(around.raster, other.jump != 0)
            gaps = np.abs(candidate.depths - other.depths[nearest])[here]
            is_alike = candidate.jump.sum() * other.jump.sum() > 0 and gaps.min() < around.skin_depth / 2
            if gaps.max() < _SAME or (is_alike and (gaps <= _SAME + _STEEPEST / 2 * distance[here]).all()):
                arrays = (np.where(here, *pair) for pair in zip(candidate[1:], other[1:], strict=True))
                joined[index] = _Candidate((*other.members, *candidate.members), *arrays)
                break
        else:
            joined.append(candidate)
    return joined


def _add(followed: Followed, around: Surroundings, depths: np.ndarray, candidate: _Candidate) -> bool:
    """Add a surface in the space that holds most of an interface, unless it is followed already."""
    is_apart = np.abs(depths - candidate.depths).min(axis=0) > _SAME
    if (candidate.weight * is_apart).max() < _FAINT:
        return False
    spaces = np.clip((depths < candidate.depths).sum(axis=0) - 1, 1, len(depths) - 2)
    space = int(np.bincount(spaces, candidate.weight * is_apart).argmax())
    weight, (upper, lower) = candidate.weight * is_apart * (spaces == space), depths[space : space + 2]
    parts = np.maximum([candidate.depths - upper, lower - candidate.depths], _THINNEST)
    above, below = np.exp(np.average(np.log(parts), axis=1, weights=weight))
    usual, stretch = above / (above + below), _STRETCH[0] + _STRETCH[1] * min(np.abs(candidate.jump).max(), 5)
    fractions = max(usual / stretch, 1 - (1 - usual) * stretch), min(usual * stretch, 1 - (1 - usual) / stretch)
    fraction = parts[0] / parts.sum(axis=0)
    reached = np.sum(weight * (fraction >= fractions[0]) * (fraction <= fractions[1]))
    if np.abs(candidate.jump).max() < _STRONG and reached < _NEARLY * np.sum(candidate.weight * is_apart):
        return False
    guide, leeway = _guide(around, candidate)
    over, under = followed.order[space : space + 2]
    followed.added.append(_Surface(candidate.members, guide, leeway, over, under, fractions))
    followed.order.insert(space + 1, len(followed.order))
    return True


def _guide(around: Surroundings, candidate: _Candidate) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Continue an interface smoothly from where it is present."""
    raster, is_present = around.raster, candidate.jump != 0
    if len(candidate.members) == 1 and raster.slope(candidate.depths).max() < _STEEPEST:
        return None, None
    distance, nearest = _nearest(raster, is_present)
    filled = candidate.depths[nearest].reshape(raster.shape)
    blend = np.minimum(distance / (4 * raster.spacing), 1).reshape(raster.shape)
    guide = filled + blend * (gaussian_filter(filled, 6, mode="nearest") - filled)
    is_near = binary_dilation(is_present.reshape(raster.shape), np.ones((3, 3)), 2)
    return guide, _LEEWAY * raster.widths * gaussian_filter(is_near.astype(float), 1)


def _nearest(raster: Raster, is_present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each place's distance from the nearest of some others, and that one's index. The padding counts as short."""
    distance, indices = distance_transform_edt(~is_present.reshape(raster.shape), raster.spacing, return_indices=True)
    return distance.ravel(), np.ravel_multi_index(indices, raster.shape).ravel()
