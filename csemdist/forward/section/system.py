"""A survey of one frequency on one mesh, and its linear system at each wavenumber."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from csemdist.forward.lanes import WIDTH, packs
from csemdist.forward.section import equations, frontal
from csemdist.forward.section.antennas import Layout, Terms
from csemdist.forward.section.coupling import Coupling, coupling_of, drive, fronts_above, sense, strengths
from csemdist.forward.section.mesh import Mesh
from csemdist.forward.section.numbering import Elements, Fronts, number_unknowns

_BYTES_OF_PACK = 2 * WIDTH * 8


@dataclass(frozen=True)
class Discretisation:
    """Everything about one frequency that does not depend on the resistivities."""

    frequency: float
    rows: int
    elements: Elements
    fronts: Fronts
    solved: Coupling
    sensed: Coupling
    terms: Terms
    wavenumbers: np.ndarray
    weights: np.ndarray  # (wavenumber, term), which include the terms' factors
    is_broadside: bool
    is_exact: bool = True  # or else partly in single precision

    @classmethod
    def of(cls, layout: Layout, mesh: Mesh, count: int, tolerance: float) -> Self:
        """Number a mesh, and fit `count` wavenumbers."""
        elements, fronts = number_unknowns(mesh)
        solved, sensed = (coupling_of(end, mesh, elements) for end in (layout.solved, layout.sensed))
        wavenumbers = layout.pairs.wavenumbers(count)
        weights = layout.pairs.weights(wavenumbers, tolerance) * layout.terms.factor
        return cls(
            frequency=layout.pairs.frequency,
            rows=layout.rows,
            elements=elements,
            fronts=fronts,
            solved=solved,
            sensed=sensed,
            terms=layout.terms,
            wavenumbers=wavenumbers,
            weights=weights,
            is_broadside=layout.pairs.is_broadside,
        )

    def rounded(self) -> Self:
        """Give the same, to be solved partly in single precision. That is quicker, but too rough for tiny differences.

        Wavenumbers that cancel each other would magnify the rounding, so they stay exact.
        """
        return replace(self, is_exact=self.is_broadside)

    @property
    def solves(self) -> int:
        """How many systems there are."""
        return len(self.wavenumbers)

    @property
    def titles(self) -> tuple[str, str]:
        """What messages call these data, and their systems."""
        return f"{self.frequency:g} Hz", f"{self.solves} wavenumbers"


def bytes_to_solve(fronts: Fronts) -> int:
    """Give the memory of one system: its factor, its fronts and three packs of fields."""
    return int(64 * fronts.factor_start[-1] + _BYTES_OF_PACK * (fronts.work_size + 3 * fronts.unknowns))


class System:
    """The factorised matrix of one wavenumber. It solves for eight antennas at once, one in each lane.

    The fields are right only in the given `regions`, and at the sensed antennas of their batch.
    """

    def __init__(self, parts: Discretisation, conductivity: np.ndarray, index: int, regions: ArrayLike = ()) -> None:
        self.parts, self.k, self.weights = parts, complex(parts.wavenumbers[index]), parts.weights[index]
        self.media = equations.media(conductivity, parts.frequency, self.k)
        self._in_regions = parts.fronts.tree.holding(np.isin(parts.elements.region, regions))
        at_antennas = self._above(parts.solved, parts.terms.solved) | self._above(parts.sensed, parts.terms.sensed)
        self._fronts = parts.fronts.keeping(self._in_regions | at_antennas)
        self._factor = frontal.factorise(parts.elements, self._fronts, self.media, is_exact=parts.is_exact)
        sensing = equations.sensing(conductivity, parts.frequency, self.k)
        self._solved, self._sensed = strengths(parts.solved, sensing), strengths(parts.sensed, sensing)

    def batches(self) -> Iterator[np.ndarray]:
        """Give the terms that count at this wavenumber, in batches whose solved antennas share a pack."""
        active = np.flatnonzero(self.weights)
        return filter(len, np.split(active, np.flatnonzero(np.diff(self.parts.terms.solved[active] // WIDTH)) + 1))

    def fields_of_solved(
        self, batch: np.ndarray, is_wanted: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Give the fields of a batch's solved antennas. `is_wanted` may mark the only triangles that count."""
        parts, antennas = self.parts, np.unique(self.parts.terms.solved[batch])
        wanted = self._holding(is_wanted) | self._above(parts.sensed, parts.terms.sensed[batch])
        return self._driven(parts.solved, self._solved, antennas, antennas % WIDTH, np.ones(len(antennas)), wanted, out)

    def fields_of_sensed(
        self, antennas: np.ndarray, lanes: np.ndarray, sizes: np.ndarray, is_wanted: np.ndarray | None = None
    ) -> np.ndarray:
        """Give the fields of sensed antennas as sources. Those that share a lane add up."""
        return self._driven(self.parts.sensed, self._sensed, antennas, lanes, sizes, self._holding(is_wanted))

    def adjoint_fields(self, batch: np.ndarray, by_row: np.ndarray) -> np.ndarray:
        """Give the fields whose products with those of the solved antennas are the sum of the data times `by_row`."""
        terms = self.parts.terms
        sizes = self.weights[batch] * by_row[terms.row[batch]]
        return self.fields_of_sensed(terms.sensed[batch], terms.solved[batch] % WIDTH, sizes)

    def solve_for_sensed(self, batch: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Solve for loads in the regions, in place, as far as a batch's sensed antennas need."""
        wanted = self._above(self.parts.sensed, self.parts.terms.sensed[batch])
        frontal.solve(self._fronts, self._factor, loads, self._in_regions, wanted)
        return loads

    def data(self, batch: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Give what a batch adds to each row's datum, from the fields of its solved antennas."""
        terms, data = self.parts.terms, np.zeros(self.parts.rows, complex)
        readings = sense(self.parts.sensed, self._sensed, terms.sensed[batch], terms.solved[batch] % WIDTH, fields)
        np.add.at(data, terms.row[batch], self.weights[batch] * readings)
        return data

    def _driven(
        self,
        coupling: Coupling,
        strength: np.ndarray,
        antennas: np.ndarray,
        lanes: np.ndarray,
        sizes: np.ndarray,
        wanted: np.ndarray,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        if out is not None:
            out.fill(0)
        fields = packs(self.parts.fronts.unknowns, 2) if out is None else out
        drive(coupling, strength, antennas, lanes, sizes.astype(complex), fields)
        frontal.solve(self._fronts, self._factor, fields, self._above(coupling, antennas), wanted)
        return fields

    def _holding(self, is_wanted: np.ndarray | None) -> np.ndarray:
        return self._in_regions if is_wanted is None else self.parts.fronts.tree.holding(is_wanted)

    def _above(self, coupling: Coupling, antennas: np.ndarray) -> np.ndarray:
        return fronts_above(coupling, np.unique(antennas), self.parts.fronts.tree.parent)


def data_at(parts: Discretisation, conductivity: np.ndarray, index: int) -> np.ndarray:
    """Give what one wavenumber adds to each datum."""
    system, data = System(parts, conductivity, index), np.zeros(parts.rows, complex)
    for batch in system.batches():
        data += system.data(batch, system.fields_of_solved(batch))
    return data
