"""A job with `[contrast_source]`: one chain for each background, start, weight and kind of anisotropy."""

import itertools
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from csemdist.forward.reference import reference_fields
from csemdist.job import Job
from csemdist.problems.volume import VolumeInputs, VolumeProblem
from csemdist.survey.blocks import Blocks
from csemdist.volume import sizes
from csemdist.volume.contrast import Contrast, Prior
from csemdist.volume.contrast_sources import DRIVERS, PRECISION, ContrastSources, Data, Sums
from csemdist.volume.green import Green
from csemdist.volume.pairs import Batch, batches_of
from csemdist.volume.scattering import Body

CHAINS_AT_ONCE = 2  # on a cluster that these keep busy


class Chain(NamedTuple):
    background: int
    start: int
    weight: float
    anisotropic: bool


class Iterate(NamedTuple):
    """A chain's contrast after an iteration."""

    unknown: np.ndarray
    state_weight: float  # α₂ for the next one
    history: np.ndarray  # (iteration, term), from the start's row on
    settled: bool  # by the stopping rule


class ContrastProblem(VolumeProblem):
    def __init__(self, job: Job, inputs: VolumeInputs) -> None:
        super().__init__(job, inputs)
        assert job.contrast_source
        self.options, self.notes = job.contrast_source, inputs.sounding.notes
        backgrounds, starts = range(len(self.model.background)), range(max(len(self.options.start), 1))
        choices = itertools.product(backgrounds, starts, self.options.weight, self.options.anisotropic)
        self.chains = list(itertools.starmap(Chain, choices))
        if not self._data_weight.any():
            raise job._refusal("contrast_source.offset_weights", "every datum has the weight 0. Offsets are in m.")
        self.incident_power: dict[int, np.ndarray] = {}  # by chain, over all batches, as in `Sums.power`
        kept = lru_cache(maxsize=4 * CHAINS_AT_ONCE)
        self.contrast, self.start, self.data = kept(self._contrast), kept(self._start), kept(self._data)
        self._green = lru_cache(maxsize=CHAINS_AT_ONCE * len(np.unique(self.survey.frequency)))(self._green_of)

    @cached_property
    def batches(self) -> list[Batch]:
        return batches_of(self.survey, DRIVERS)

    def labels(self) -> dict[str, np.ndarray]:
        """What sets each chain apart."""
        backgrounds = [own if isinstance(own, str) else f"{own:g} Ω·m" for own in self.model.background]
        return {
            "background": np.array([backgrounds[chain.background] for chain in self.chains], object),
            "start": np.array([(self.options.start or ["reference"])[chain.start] for chain in self.chains], object),
            "weight": np.array([chain.weight for chain in self.chains]),
            "anisotropic": np.array([chain.anisotropic for chain in self.chains], np.int8),
        }

    def memory(self) -> sizes.Memory:
        shape, frequencies = self.grid.shape, len(np.unique(self.survey.frequency))
        fields = [5 * len(batch.drivers.antennas) + len(batch.readers.antennas) for batch in self.batches]
        more = 2 * max(fields) * (len(self.chains) > CHAINS_AT_ONCE)  # where there are workers for further chains
        operators = min(len(self.model.background), CHAINS_AT_ONCE) * frequencies * sizes.operator_bytes(shape) / 2
        return sizes.Memory(
            operators + sizes.solve_bytes(shape) + (12 * DRIVERS + more / 2) * sizes.field_bytes(shape),
            min(len(self.chains), CHAINS_AT_ONCE) * sum(fields) * sizes.field_bytes(shape) / 2,
            what=f"{self.job._file}: {len(self.survey):,} data on {sizes.shape_text(shape)}",
            cure="Give a larger [model] cell or a smaller grid, use [data] decimate, or add workers.",
        )

    def cpu_seconds(self) -> float:
        drivers = sum(len(batch.drivers.antennas) for batch in self.batches)
        each = 1e-8 * (50 + self.grid.shape[2]) * np.prod(self.grid.shape, dtype=float)
        return 10 + len(self.chains) * (self.options.iterations + 60) * (drivers * each + 0.02 * len(self.batches))

    def sources(self, chain: int, batch: int) -> ContrastSources:
        own, background = self.batches[batch], self.chains[chain].background
        data = Data(*(column[own.rows] for column in self.data(background)))
        return ContrastSources(
            self.model_of(chain, self.start(chain)), self._green(background, own.frequency), own, data
        )

    def model_of(self, chain: int, unknown: np.ndarray) -> Body:
        stack = self.inputs.stacks[f"background{self.chains[chain].background}"]
        return Body(self.grid, stack, self.contrast(chain).conductivity(unknown))

    def update(self, chain: int, before: Iterate | None, sums: Sums) -> Iterate:
        """The contrast that suits the sources which gave these sums. With no iterate `before`, the start's."""
        contrast, options, count = self.contrast(chain), self.options, len(before.history) if before else 0
        old, incident_power = before.unknown if before else self.start(chain), self.incident_power[chain]
        state_weight = (
            before.state_weight if before else options.state_weight * contrast.state_weight(old, incident_power)
        )
        weights = np.array([state_weight, self.chains[chain].weight * options.relaxation**count])
        new = contrast.update(old, sums, weights) if before else old
        terms = [*sums.data, *weights * contrast.terms(new, old, sums)]
        row = [sum(terms), *terms, weights[1], np.sqrt(sums.chi_squared / (2 * len(self.survey)))]
        if not np.isfinite(row).all():
            raise FloatingPointError(f"the cost is not finite at iteration {count}")
        history = np.vstack([before.history, row]) if before else np.array([row])
        settled = count > 1 and abs(history[-2, 0] - row[0]) < options.tolerance * row[0]
        return Iterate(new, options.state_weight * contrast.state_weight(new, incident_power), history, bool(settled))

    def _contrast(self, chain: int) -> Contrast:
        own, frozen = self.chains[chain], self.grid.within(self.inputs.blocks.get("frozen") or Blocks.of([]))
        prior = Prior(*(getattr(self.options, name) for name in Prior._fields))
        return Contrast(self.body(own.background, "reference", "frozen"), frozen, self.bounds, own.anisotropic, prior)

    def _start(self, chain: int) -> np.ndarray:
        own = self.chains[chain]
        return self.contrast(chain).unknown(
            self.body(own.background, "reference", f"start{own.start}", "frozen").conductivity
        )

    def _data(self, background: int) -> Data:
        sounding, magnetic = self.inputs.sounding, self.survey.magnetic.astype(int)
        anomaly = sounding.observed - reference_fields(self.survey, self.inputs.stacks[f"background{background}"])
        # Their eqs. 22 and 23. Data that the background already fits are scaled by their noise.
        size = np.bincount(magnetic, (self._data_weight * np.maximum(np.abs(anomaly), sounding.error)) ** 2)
        return Data(anomaly, sounding.error, self._data_weight / np.sqrt(np.where(size, size, 1))[magnetic], magnetic)

    @cached_property
    def _data_weight(self) -> np.ndarray:
        """Ξ."""
        points = np.transpose(self.options.offset_weights or [[0, 1]])
        weight = np.interp(self.survey.offset, *points)
        return weight / self.inputs.sounding.error if self.options.data_weights == "errors" else weight

    def _green_of(self, background: int, frequency: float) -> Green:
        return Green(self.grid, self.inputs.stacks[f"background{background}"], frequency, PRECISION)
