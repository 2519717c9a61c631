"""How a thin resistor is shared among cells that are thicker than it, so that the data change smoothly as it moves.

Across a thin row the data are nearly linear in ρv, and along it in σh. So both are shared by a quadratic spline, which
keeps their sums and their first two moments wherever the resistor lies. Isotropic cells cannot do that: each row would
turn into an insulator at the resistor's first touch, and the slope of the data by its depth would vary threefold.

Blurred so, a strong resistor would leak, since current could run along its rows and out wherever it dips. So those
rows' conductance is moved to just above and below them.
"""

import numpy as np

from csemdist.priors.section.bodies import Room

# In rows: the thickness that a strong resistor insulates, the strength at which it does half of that, and how far
# outside it the conductance is put. With these the fields are within 3 % of the thin resistor's own, in rms.
_INSULATED, _HALF_INSULATING, _GAP = 3.0, 4.0, 0.5


def in_rows(
    room: Room, columns: slice, burial: np.ndarray, thickness: np.ndarray, strength: np.ndarray, covered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each cell's excess ρv over the usual resistivity, and the factor on its σh, as (resistor, column, layer).

    The resistors' sizes, and the share of each column that they have `covered`, are (resistor, column, 1).
    """
    rows = room.thickness[columns, :-1]
    faces = room.burial[columns] - room.thickness[columns] / 2
    row = room.rows.thickness_at(np.abs(burial))

    def within_rows(middle: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Share a bed among the rows. The first and the last take what lies beyond them."""
        return np.diff(_above(faces[:, 1:-1] - middle, height, row), prepend=0, append=1)

    insulated = np.hypot(thickness, _INSULATED * row * strength / (strength + _HALF_INSULATING * row))
    taken = insulated * np.diff(_above(faces - burial, insulated, row))
    flanks = sum(within_rows(burial + side * (insulated / 2 + _GAP * row), row / 10) for side in (-1, 1)) / 2
    given = flanks * taken.sum(axis=2, keepdims=True) * (1 - covered * thickness / insulated)
    conductance = 1 + strength / (strength + thickness) * (given - np.minimum(taken, rows)) / rows
    resistivity = strength * within_rows(burial, thickness) / rows
    half_space = np.zeros(burial.shape)
    return np.concatenate([resistivity, half_space], axis=2), np.concatenate([conductance, half_space + 1], axis=2)


def share_before(edge: np.ndarray) -> np.ndarray:
    """Give the share of a column that lies before an edge, which is this many of its widths past its middle.

    The edge is blurred over three columns. With a sharp one the fields would have a kink at each side of a column.
    """
    near = np.maximum(1.5 - np.abs(edge), 0)
    tail = (near**3 - 3 * np.maximum(near - 1, 0) ** 3) / 6
    return np.where(edge > 0, 1 - tail, tail)


def _above(depth: np.ndarray, height: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Give the share of a bed that lies above some depths from its middle, when it is blurred by a row each way."""

    def ramp(depth: np.ndarray) -> np.ndarray:
        return np.maximum(depth, 0) + row * np.maximum(1 - np.abs(depth) / row, 0) ** 3 / 6

    depth = np.clip(depth, -height / 2 - row, height / 2 + row)
    return (ramp(depth + height / 2) - ramp(depth - height / 2)) / height
