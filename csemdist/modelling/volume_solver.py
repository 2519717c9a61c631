"""3D modelling on workers: each site is a task, and those whose data are in doubt go on to finer meshes."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from csemdist.errors import RunError, counted
from csemdist.forward.elements.fields import plan_for
from csemdist.forward.elements.refinement import (
    SHARE,
    STEP,
    Estimate,
    bytes_to_solve,
    first_fineness,
    precision_for,
    refined,
)
from csemdist.forward.elements.simulation import Piece, VolumeSolver
from csemdist.forward.elements.sites import Site, sites_of
from csemdist.memory import Memory, memory_here, memory_of_worker, require_on_cluster
from csemdist.modelling.workers import checked_workers, on_cluster, on_threads
from csemdist.survey.geometry import Survey
from csemdist.survey.volume.earth import Volume

if TYPE_CHECKING:
    from distributed import Client

_ROUNDS = 4  # of refinement, at most, with the first
_POOR = 75  # percent; a site with fewer rows within the tolerance is refined once, however well the others do
_PLANNED = 3  # sites, whose meshes stand for all when the memory is judged
_BYTES_OF_ROW = 2000
_QUIET = 2.0  # s, between two lines of progress
_CURE = "Give a larger tolerance, or model lower frequencies or shorter offsets."


class RefinedFields:
    """A survey, placed in a volume, with meshes that meet a tolerance for the volume's own resistivities."""

    def __init__(
        self,
        volume: Volume,
        survey: Survey,
        tolerance: float,
        workers: int | None = None,
        client: "Client | None" = None,
        progress: bool = False,
    ) -> None:
        self._volume, self._tolerance, self._progress = volume, tolerance, progress
        self._client, self._workers = client, checked_workers(workers, client)
        what = f"{volume.origin}: this survey over it"
        Memory(_BYTES_OF_ROW * len(survey), what=what, cure="Model a part of it at a time.").require(memory_here())
        sites = sites_of(survey)
        self._require(Memory(self._largest(sites), what=what, cure=_CURE))

        estimates = dict(enumerate(self._round(1, sites, [None] * len(sites))))
        for number in range(2, _ROUNDS + 1):
            enough = SHARE if _share_within(estimates, tolerance) < SHARE else _POOR * (number == 2)
            doubtful = [index for index, each in estimates.items() if each.share_within(tolerance) < enough]
            finer = self._round(number, [sites[index] for index in doubtful], [estimates[index] for index in doubtful])
            estimates |= dict(zip(doubtful, finer, strict=True))
        reached = np.concatenate([each.relative for each in estimates.values()])
        if _share_within(estimates, tolerance) < SHARE:
            worst = min(estimates, key=lambda index: estimates[index].share_within(tolerance))
            raise RunError(
                f"{volume.origin}: the finest meshes that fit do not meet the tolerance of {100 * tolerance:.2g} %, "
                f"since {SHARE} % of the fields are only within about {100 * np.percentile(reached, SHARE):.2g} %. The "
                f"worst are around {survey.place(sites[worst].rows[0])}. Give a larger tolerance. Look for instruments "
                "at a cliff, or at the edge of a body."
            )
        if progress and len(reached):
            print(
                f"{SHARE} % of the fields are within about {100 * np.percentile(reached, SHARE):.2g} %.",
                file=sys.stderr,
            )
        pieces = [Piece(site, estimates[index].fineness, precision_for(tolerance)) for index, site in enumerate(sites)]
        self.solver = VolumeSolver(volume, pieces, self._each)
        self.fields = self.solver.by_row(estimates, [each.data for each in estimates.values()])
        self.error = self.solver.by_row(estimates, [each.error for each in estimates.values()]).real
        self.field_bytes = sum(
            10 * each.unknowns * len(sites[index].drivers.length) for index, each in estimates.items()
        )

    def _largest(self, sites: list[Site]) -> float:
        """Give the bytes that the largest first mesh is likely to need."""
        by_size = sorted(sites, key=lambda site: site.frequency * np.ptp(site.readers.middle, axis=0).sum() ** 2)
        plans = (plan_for(self._volume, site) for site in by_size[-_PLANNED:])
        return max(bytes_to_solve(plan, first_fineness(self._tolerance)) for plan in plans)

    def _require(self, memory: Memory) -> None:
        """Refuse a task that no worker can hold, and use no more threads than have room for one each."""
        if self._client is not None:
            require_on_cluster(memory, self._client)
            self._room = memory_of_worker(self._client)
        else:
            memory.require(available := memory_here())
            self._workers = max(min(self._workers, int(available // memory.on(1))), 1)
            self._room = available

    def _round(self, number: int, sites: list[Site], lasts: Sequence[Estimate | None]) -> list[Estimate]:
        """Take each site to its next mesh. Finer meshes need more memory, so fewer are solved at once."""
        workers = self._workers
        if self._client is None and number > 1 and sites:
            largest = max(
                bytes_to_solve(plan_for(self._volume, site), STEP * last.fineness)
                for site, last in zip(sites, lasts, strict=True)
                if last
            )
            workers = max(min(workers, int(self._room // largest)), 1)
        tasks = [
            (self._volume, site, self._tolerance, last, self._room) for site, last in zip(sites, lasts, strict=True)
        ]
        estimates, said = [], time.monotonic()
        for site, estimate in zip(sites, self._each(refined, tasks, workers), strict=True):
            estimates.append(estimate)
            if self._progress and (time.monotonic() > said + _QUIET or len(estimates) == len(sites)):
                said = time.monotonic()
                print(
                    f"Round {number}: {len(estimates):,} of {counted(len(sites), 'site')} done. At {site.frequency:g} "
                    f"Hz the last had {estimate.unknowns:,} unknowns, and took {estimate.iterations} iterations.",
                    file=sys.stderr,
                    flush=True,
                )
        return estimates

    def _each(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], workers: int = 0) -> Iterator[Any]:
        if self._client is None:
            return on_threads(workers or self._workers, function, tasks)
        return on_cluster(self._client, function, tasks)


def _share_within(estimates: dict[int, Estimate], tolerance: float) -> float:
    relative = np.concatenate([each.relative for each in estimates.values()])
    return 100 * float(np.mean(relative <= tolerance)) if len(relative) else 100.0
