"""What some lenses add to the fields together, and how that changes with them and with the layers.

With l the antennas' currents across the sheets, q = (1 / T + K)⁻¹ l their voltages, and J = q / T, a datum changes by
−l_source · q_sensor. To first order, that changes by

    −δl_source · q_sensor − q_source · δl_sensor + q_source · δK q_sensor − J_source · δT J_sensor
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, permutations, starmap

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from csemdist.forward.lenses.medium import Medium
from csemdist.forward.lenses.sheet import Lens, Sheet

_ROWS_AT_ONCE = 500


class Scattering:
    """There is at least one lens."""

    def __init__(self, lenses: Sequence[Lens], medium: Medium) -> None:
        self.lenses, self._medium, self._antennas = lenses, medium, medium.antennas
        self.sheets = [Sheet(lens.layout, medium) for lens in lenses]
        ends = np.cumsum([0, *(len(lens.cover) for lens in lenses)])
        self.cells = list(starmap(slice, pairwise(ends)))
        self._stiffness = np.zeros((ends[-1], ends[-1]), np.complex64)
        for index, (sheet, cells) in enumerate(zip(self.sheets, self.cells, strict=True)):
            self._stiffness[cells, cells] = sheet.stiffness
            for other in range(index):
                self._stiffness[cells, self.cells[other]] = between = sheet.stiffness_from(self.sheets[other])
                self._stiffness[self.cells[other], cells] = between.T
        self._loads = np.vstack([sheet.loads for sheet in self.sheets])
        self._resistance = np.concatenate(list(map(Sheet.resistance, self.sheets, lenses))).astype(np.float32)
        self._factors = _factorised(self._stiffness, self._resistance)

    @cached_property
    def currents(self) -> np.ndarray:
        """J, as (cell, antenna)."""
        return lu_solve(self._factors, self._loads, check_finite=False)

    @cached_property
    def voltages(self) -> np.ndarray:
        return self._resistance[:, None] * self.currents

    @cached_property
    def fields(self) -> np.ndarray:
        """What they add to each row."""
        return self._unscaled(-self._antennas.paired(self._loads, self.voltages) - sum(self._displaced))

    def with_one_more(self, lens: Lens) -> np.ndarray:
        """Give what a further lens adds, in the fields of these. Their answer to it is taken to first order."""
        sheet = Sheet(lens.layout, self._medium)
        loads = sheet.loads - np.hstack([sheet.stiffness_from(other) for other in self.sheets]) @ self.voltages
        return alone(lens, self._medium, sheet, loads)

    def with_other_filling(self, index: int, lens: Lens) -> np.ndarray:
        """Give the change of the fields if one lens has other resistances, on the same layout."""
        resistance = self._resistance.copy()
        resistance[self.cells[index]] = self.sheets[index].resistance(lens)
        currents = lu_solve(_factorised(self._stiffness, resistance), self._loads, check_finite=False)
        return self._unscaled(
            -self._antennas.paired(self.currents, (resistance - self._resistance)[:, None] * currents)
        )

    def slopes_by_filling(self, index: int, lenses: Lens) -> np.ndarray:
        """Give the first-order changes, (n, row), as one lens becomes each of n others of its layout."""
        sheet, lens, cells = self.sheets[index], self.lenses[index], self.cells[index]
        resistance = sheet.resistance(lenses) - sheet.resistance(lens)
        conductance = sheet.conductance(lenses) - sheet.conductance(lens)
        weights = np.hstack([resistance, conductance, conductance]).astype(np.float32)
        fields = np.vstack([self.currents[cells], *sheet.level_fields])
        source, sensor = self._antennas.source, self._antennas.sensor
        changes = np.empty((len(weights), len(source)), np.complex64)
        for first in range(0, len(source), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            products = fields.take(source[rows], axis=1) * fields.take(sensor[rows], axis=1)
            changes[:, rows] = (weights @ products.view(np.float32)).view(np.complex64)
        return self._unscaled(-changes)

    def slope_towards(self, index: int, lens: Lens, medium: Medium | None = None) -> np.ndarray:
        """Give the first-order change as one lens becomes another with the same cells, perhaps in another medium."""
        before, after, cells = self.sheets[index], Sheet(lens.layout, medium or self._medium), self.cells[index]
        voltages, currents, paired = self.voltages[cells], self.currents[cells], self._antennas.paired
        # K is symmetric, so it need act on the sensors' voltages alone, which are few.
        sensors = slice(self._antennas.sources, None)
        loads = after.loads - before.loads
        loads[:, sensors] -= (after.stiffness - before.stiffness) @ voltages[:, sensors]
        for other in set(range(len(self.sheets))) - {index}:
            between = after.stiffness_from(self.sheets[other]) - self._between[index, other]
            loads -= between @ self.voltages[self.cells[other]]
        resistance = (after.resistance(lens) - self._resistance[cells]).astype(np.float32)[:, None]
        loads += resistance / np.where(self._resistance[cells], self._resistance[cells], np.inf)[:, None] * currents / 2
        change = paired(loads, voltages) + paired(voltages, loads)
        return self._unscaled(self._displaced[index] - _displaced(self._medium, after, lens) - change)

    def slopes_by_layers(self) -> np.ndarray:
        """Give the derivatives by each log10 ρ, (axis · layer, row). The sheets' action on each other is held fixed."""
        slopes = []
        for sheet, cells in zip(self.sheets, self.cells, strict=True):
            (loads, stiffness), voltages = sheet.slopes_by_layers(), self.voltages[cells]
            sensors = slice(self._antennas.sources, None)
            loads[:, :, sensors] -= stiffness @ voltages[:, sensors]
            slopes.append(self._antennas.paired(loads, voltages) + self._antennas.paired(voltages, loads))
        return self._unscaled(-np.sum(slopes, axis=0))

    @cached_property
    def _between(self) -> dict[tuple[int, int], np.ndarray]:
        """K for each pair of sheets, as it is worked out from the first's side. A change is taken from that."""
        pairs = permutations(range(len(self.sheets)), 2)
        return {(one, other): self.sheets[one].stiffness_from(self.sheets[other]) for one, other in pairs}

    @cached_property
    def _displaced(self) -> list[np.ndarray]:
        return [_displaced(self._medium, sheet, lens) for sheet, lens in zip(self.sheets, self.lenses, strict=True)]

    def _unscaled(self, fields: np.ndarray) -> np.ndarray:
        return fields.astype(complex) / self._medium.scale**2


def alone(lens: Lens, medium: Medium, sheet: Sheet | None = None, loads: np.ndarray | None = None) -> np.ndarray:
    """Give what one lens adds to each row, under the layers' own currents or under other `loads`."""
    sheet = sheet or Sheet(lens.layout, medium)
    loads = sheet.loads if loads is None else loads
    resistance, sensors = sheet.resistance(lens).astype(np.float32), slice(medium.antennas.sources, None)
    voltages = loads.copy()
    currents = lu_solve(_factorised(sheet.stiffness, resistance), loads[:, sensors], check_finite=False)
    voltages[:, sensors] = resistance[:, None] * currents
    fields = medium.antennas.paired(loads, voltages) + _displaced(medium, sheet, lens)
    return -fields.astype(complex) / medium.scale**2


def _factorised(stiffness: np.ndarray, resistance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factorise 1 + K T, which gives J. That allows T to be 0."""
    matrix = stiffness * resistance
    matrix[np.diag_indices_from(matrix)] += 1
    return lu_factor(matrix, overwrite_a=True, check_finite=False)


def _displaced(medium: Medium, sheet: Sheet, lens: Lens) -> np.ndarray:
    """Give what the rock that a lens displaces would have added to each row."""
    fields = sheet.level_fields.reshape(2 * len(lens.cover), -1)
    return medium.antennas.paired(fields, np.tile(sheet.conductance(lens), 2).astype(np.float32)[:, None] * fields)
