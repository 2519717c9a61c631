"""A depth that is known at some points, such as the seafloor's, as a function of position."""

from functools import cached_property
from typing import Any

import numpy as np

_NARROW = 0.1  # points that spread this much less across than along are a profile, unless they are a swath


def line_direction(points: np.ndarray) -> np.ndarray:
    """The unit vector in plan along which the points spread most. Its larger part is positive."""
    centred = points[:, :2] - points[:, :2].mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return direction * np.sign(direction[np.argmax(np.abs(direction))])


def along_line(receivers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point's distance along the line that the receivers follow, from its start. Both are (n, 2 or 3)."""
    direction = line_direction(receivers)
    return points[:, :2] @ direction - (receivers[:, :2] @ direction).min()


class Surface:
    """Linear between its points, (n, 3), and parallel to their best plane beyond them.

    Points along one line are a profile, which is level across the line. A `swath` may be narrow and still have width.
    """

    def __init__(self, points: np.ndarray, *, swath: bool = False) -> None:
        self._centre, along = points.mean(axis=0), line_direction(points)
        axes = np.column_stack([along, [-along[1], along[0]]])
        plan = (points - self._centre)[:, :2] @ axes
        steps = np.abs(np.diff(plan[np.argsort(plan[:, 0], kind="stable")], axis=0)).sum(axis=0)
        has_width = plan[:, 1].std() > _NARROW * plan[:, 0].std() or (swath and steps[1] > steps[0] / 2)
        self._axes = axes if has_width else axes[:, :1]
        self._plan, place = np.unique(self._in_plan(points).round(3), axis=0, return_inverse=True)
        depth = np.bincount(place, points[:, 2]) / np.bincount(place) - self._centre[2]
        self._plane = np.linalg.lstsq(np.column_stack([self._plan, np.ones(len(depth))]), depth, rcond=None)[0]
        self._relief = depth - self._plan @ self._plane[:-1]

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Give the depth under each of the points, (n, 2 or 3)."""
        plan = self._in_plan(points)
        if plan.shape[1] == 1:
            relief = np.interp(plan[:, 0], self._plan[:, 0], self._relief)
        else:
            relief = self._triangles(plan)
            relief[np.isnan(relief)] = self._relief[self._tree.query(plan[np.isnan(relief)])[1]]
        return self._centre[2] + plan @ self._plane[:-1] + relief

    def gradient(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The rise in depth for each metre of x and of y, (n, 2), between the places `reach` m to either side."""
        at = points[:, :2]
        rises = [self.depth(at + reach * axis) - self.depth(at - reach * axis) for axis in self._axes.T]
        return np.column_stack(rises) @ self._axes.T / (2 * reach)

    @property
    def known(self) -> np.ndarray:
        """The places in plan where the depth is known, (n, 2)."""
        return self._plan @ self._axes.T + self._centre[:2]

    def distance_outside(self, points: np.ndarray) -> np.ndarray:
        """How far each point lies beyond those where the depth is known, in m."""
        plan = self._in_plan(points)
        if plan.shape[1] == 1:
            return np.maximum(np.maximum(self._plan[0, 0] - plan[:, 0], plan[:, 0] - self._plan[-1, 0]), 0)
        return np.where(np.isnan(self._triangles(plan)), self._tree.query(plan)[0], 0)

    def distance_to_known(self, points: np.ndarray) -> np.ndarray:
        """Give the distance from each point to the nearest one where the depth is known, in m."""
        return self._tree.query(self._in_plan(points))[0]

    def roughness(self, points: np.ndarray, reach: float) -> float:
        """The typical change of the gradient from one known point to the next, among these places. 0 for a plane."""
        known = self.known[np.unique(self._tree.query(self._in_plan(points))[1])]
        middle = self.depth(known)
        bends = [
            self.depth(known + reach * axis) + self.depth(known - reach * axis) - 2 * middle for axis in self._axes.T
        ]
        return float(np.sqrt(np.mean(np.square(bends)))) / reach

    def _in_plan(self, points: np.ndarray) -> np.ndarray:
        return (points[:, :2] - self._centre[:2]) @ self._axes

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._plan)

    @cached_property
    def _triangles(self) -> Any:
        from scipy.interpolate import LinearNDInterpolator

        return LinearNDInterpolator(self._plan, self._relief)
