"""2D modelling on workers: each frequency refines its own mesh, and each of its wavenumbers is a task.

MT frequencies share a mesh in bands, and each of them is a task.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from csemdist.errors import RunError
from csemdist.forward.section import bands
from csemdist.forward.section.adaptation import SHARE, Solution, conductivity_of, first_mesh, rounds
from csemdist.forward.section.antennas import layout_of
from csemdist.forward.section.derivatives import Cells
from csemdist.forward.section.mt import refinement
from csemdist.forward.section.mt import system as mt
from csemdist.forward.section.numbering import number_unknowns
from csemdist.forward.section.system import Discretisation, bytes_to_solve
from csemdist.memory import Memory, memory_here, require_on_cluster
from csemdist.modelling.workers import checked_workers, on_cluster
from csemdist.survey.geometry import Survey
from csemdist.survey.section import Section
from csemdist.threads import one_thread

if TYPE_CHECKING:
    from distributed import Client

_REFINED = 2.5  # The last mesh usually needs no more than this many times the memory of the first.
_BYTES_OF_ROW = 2000  # for its terms and their weights
_CURE = "Give a larger tolerance, or model fewer frequencies, a part of the line or fewer regions at a time."


class SectionSolver:
    """A survey, placed in a section, with meshes that meet a tolerance for the section's own resistivities."""

    def __init__(
        self,
        section: Section,
        survey: Survey,
        tolerance: float,
        workers: int | None = None,
        client: "Client | None" = None,
        progress: bool = False,
    ) -> None:
        self._section, self._tolerance, self._progress = section, tolerance, progress
        self._client, self._workers, self._what = (
            client,
            checked_workers(workers, client),
            f"{section.origin}: this survey over it",
        )
        self.fields, self.error = np.zeros(len(survey), complex), np.zeros(len(survey))
        Memory(_BYTES_OF_ROW * len(survey), what=self._what, cure=_CURE).require(memory_here())
        groups = [rows for rows in bands.bands_of(survey) if not survey.is_mt[rows[0]]]
        laid_out = [(rows, layout) for rows in groups if (layout := layout_of(survey.take(rows), section, tolerance))]
        self._rows, self._finished = [*(rows for rows, _ in laid_out), *mt.bands_of(survey)], 0
        self._unit = "bands" if survey.is_mt.any() else "frequencies"
        for _, layout in laid_out[:1]:  # The highest frequency has the finest mesh.
            self._require(_REFINED * bytes_to_solve(number_unknowns(first_mesh(section, layout, tolerance))[1]))
        refinements = [partial(rounds, section, layout, tolerance) for _, layout in laid_out]
        refinements += [
            partial(refinement.rounds, section, survey.take(band), tolerance) for band in mt.bands_of(survey)
        ]
        solutions = self._by_frequency(self._refined, refinements)
        self.parts = [solution.parts for solution in solutions]
        for rows, solution in zip(self._rows, solutions, strict=True):
            self.fields[rows], self.error[rows] = solution.data, solution.error

    def predict(self, resistivity: np.ndarray) -> np.ndarray:
        """Give the fields for other resistivities, (region, 3), on the same meshes."""
        conductivity = conductivity_of(resistivity)
        return self._by_row(
            self._by_frequency(lambda over, band: sum(over(bands.data_at, band, conductivity)), self.parts)
        )

    def jacobian(self, resistivity: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Give the fields, and their derivatives as (row, cell)."""
        size = 16 * len(self.fields) * len(cells.regions)
        cure = "Use its products with vectors instead."
        Memory(2 * size, what=f"{self._section.origin}: the Jacobian", cure=cure).require(memory_here())
        for parts, rows in zip(self.parts, self._rows, strict=True):
            lanes = len(rows) / parts.solves if isinstance(parts, mt.Discretisation) else len(parts.solved.components)
            fields = 16 * parts.fronts.unknowns * lanes
            self._require(bytes_to_solve(parts.fronts) + fields + size * len(rows) / len(self.fields))
        conductivity = conductivity_of(resistivity)
        with self._tasks() as tasks:
            results = list(tasks(bands.jacobian_of, [(parts, conductivity, cells) for parts in self.parts]))
        jacobian = np.zeros((len(cells.regions), len(self.fields)), complex)
        for rows, (_, band_jacobian) in zip(self._rows, results, strict=True):
            jacobian[:, rows] = band_jacobian
        return self._by_row([data for data, _ in results]), jacobian.T

    def times_jacobian(self, resistivity: np.ndarray, cells: Cells, by_cell: np.ndarray) -> np.ndarray:
        """Give J m."""
        conductivity = conductivity_of(resistivity)
        return self._by_row(
            self._by_frequency(
                lambda over, band: sum(over(bands.times_jacobian, band, conductivity, cells, by_cell)), self.parts
            )
        )

    def times_transpose(self, resistivity: np.ndarray, cells: Cells, by_row: np.ndarray) -> np.ndarray:
        """Give Jᵀ d, with nothing conjugated."""
        conductivity, each = conductivity_of(resistivity), list(zip(self.parts, self._rows, strict=True))
        sums = self._by_frequency(
            lambda over, band: sum(over(bands.times_transpose, band[0], conductivity, cells, by_row[band[1]])), each
        )
        return sum(sums, np.zeros(len(cells.regions), complex))

    def _by_row(self, by_frequency: list[np.ndarray]) -> np.ndarray:
        data = np.zeros(len(self.fields), complex)
        for rows, band_result in zip(self._rows, by_frequency, strict=True):
            data[rows] = band_result
        return data

    def _refined(self, over: Callable[..., Iterator[Any]], rounds_with: Callable[..., Iterator[Solution]]) -> Solution:
        for number, solution in enumerate(rounds_with(over), 1):
            parts, is_done = solution.parts, solution.is_last
            if not np.isfinite(solution.data).all():
                raise RunError(f"{self._section.origin}: the fields at {parts.titles[0]} are not finite.")
            if is_done and solution.reached > self._tolerance:
                raise RunError(
                    f"{self._section.origin}: at {parts.titles[0]} the finest mesh does not meet the tolerance of "
                    f"{100 * self._tolerance:.2g} %, since {SHARE} % of the fields are only within about "
                    f"{100 * solution.reached:.2g} %. Give a larger tolerance, or model a part of the survey at a "
                    "time. Look for slivers in the model, and for instruments at its corners."
                )
            self._finished += is_done
            if self._progress:
                state = f"within {100 * solution.reached:.2g} %" if solution.reached < 0.5 else "not settled yet"
                done = f" {self._finished} of {len(self._rows)} {self._unit} done." if is_done else ""
                sys.stderr.write(
                    f"{parts.titles[0]}, mesh {number}: {parts.fronts.unknowns:,} unknowns, "
                    f"{parts.titles[1]}, {state}.{done}\n"
                )
                sys.stderr.flush()
        return solution

    def _require(self, size: float) -> None:
        """Refuse a task that no worker can hold, and use no more threads than have room for one each."""
        memory = Memory(size, what=self._what, cure=_CURE)
        if self._client is not None:
            return require_on_cluster(memory, self._client)
        memory.require(available := memory_here())
        self._workers = max(min(self._workers, int(available // memory.on(1))), 1)
        return None

    def _by_frequency(self, work: Callable[[Any, Any], Any], items: list[Any]) -> list[Any]:
        """Call `work(over, item)` for each frequency's item. Several run at once, so that the workers never wait."""
        with self._tasks() as tasks:

            def over(function: Any, parts: Discretisation, conductivity: np.ndarray, *more: Any) -> Iterator[Any]:
                self._require(bytes_to_solve(parts.fronts))
                return tasks(function, [(parts, conductivity, index, *more) for index in range(parts.solves)])

            drivers = ThreadPoolExecutor(max(len(items), 1) if self._client else self._workers)
            try:
                return list(drivers.map(lambda item: work(over, item), items))
            finally:
                drivers.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def _tasks(self) -> Iterator[Callable[..., Iterator[Any]]]:
        """Give a function that calls another with each of some arguments, and gives the results in their order."""
        ended, pool = threading.Event(), ThreadPoolExecutor(self._workers)

        def tasks(function: Any, arguments: list[tuple[Any, ...]]) -> Iterator[Any]:
            if ended.is_set():
                raise CancelledError
            if self._client is None:
                return pool.map(lambda task: function(*task), arguments)
            return on_cluster(self._client, function, arguments)

        try:
            with one_thread(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                yield tasks
        finally:
            ended.set()
            pool.shutdown(cancel_futures=True)
