"""Resistivities in boxes, as another program's model has them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from csemdist.survey.volume.surfaces import Depths, Level

_RESISTIVE = 3.0  # times the usual vertical resistivity
_TRACKED, _LEVELS = 5, 12  # resistors and level interfaces, at most


@dataclass(frozen=True, eq=False)
class Boxes:
    """Rows and columns in plan, on any bearing. They need not be evenly spaced."""

    origin: np.ndarray
    axes: np.ndarray  # (2, 2): the change of x and y for a unit of each of `edges`
    edges: tuple[np.ndarray, np.ndarray]  # ascending

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.edges[0]) - 1, len(self.edges[1]) - 1

    @property
    def centres(self) -> np.ndarray:
        middles = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in self.edges), indexing="ij")
        return self.origin + np.stack(middles, axis=-1).reshape(-1, 2) @ self.axes

    @property
    def corners(self) -> np.ndarray:
        """The four corners of the whole, in order around it."""
        return self.origin + np.column_stack([self.edges[0][[0, -1, -1, 0]], self.edges[1][[0, 0, -1, -1]]]) @ self.axes

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the flat index of the box that is nearest to each point, and whether the point is in it."""
        along = ((points[:, :2] - self.origin) @ np.linalg.inv(self.axes)).T
        rows, columns = (
            np.searchsorted(edges, each, "right") - 1 for edges, each in zip(self.edges, along, strict=True)
        )
        is_inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        return np.ravel_multi_index((rows, columns), self.shape, mode="clip"), is_inside


@dataclass(frozen=True, eq=False)
class Steps:
    """A surface that is level within each box."""

    boxes: Boxes
    depths: np.ndarray

    def depth(self, points: np.ndarray) -> np.ndarray:
        return self.depths.ravel()[self.boxes.nearest(points)[0]]


@dataclass(frozen=True, eq=False)
class Cube:
    boxes: Boxes
    depths: np.ndarray  # of the levels' tops, and then of the last one's bottom
    resistivity: np.ndarray  # (row, column, level, 2): horizontal and vertical

    @cached_property
    def interfaces(self) -> list[Depths]:
        """The tops and bottoms of its strongest resistors, and its sharpest level interfaces."""
        vertical = self.resistivity[..., 1]
        usual = np.minimum(np.median(vertical, axis=(0, 1)), 2 * np.median(vertical))
        labels, count = ndimage.label(vertical > _RESISTIVE * usual, np.ones((3, 3, 3)))
        strengths = np.bincount(labels.ravel(), (np.log(vertical / usual) * np.diff(self.depths)).ravel(), count + 1)
        surfaces: list[Depths] = []
        for label in 1 + np.argsort(-strengths[1:], kind="stable")[:_TRACKED]:
            is_within = labels == label
            nearest = ndimage.distance_transform_edt(
                ~is_within.any(axis=2), return_distances=False, return_indices=True
            )
            first, last = is_within.argmax(axis=2), is_within.shape[2] - is_within[..., ::-1].argmax(axis=2)
            surfaces += [Steps(self.boxes, self.depths[levels[*nearest]]) for levels in (first, last)]
        jumps = np.median(np.abs(np.diff(np.log(vertical), axis=2)), axis=(0, 1))
        sharpest = 1 + np.argsort(-jumps, kind="stable")[:_LEVELS]
        return surfaces + [Level(depth) for depth in self.depths[[*sharpest, 0, -1]]]
