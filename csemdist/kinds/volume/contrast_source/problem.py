"""A job with `[contrast_source]`: one chain for each background, start, weight and kind of anisotropy."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume import sizes
from csemdist.forward.volume.fields import scattered_fields
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.pairs import Batch, batches_of
from csemdist.forward.volume.scattering import Body
from csemdist.job.base import file_of, refusal
from csemdist.kinds.volume.contrast_source import gauss_newton
from csemdist.kinds.volume.contrast_source.contrast import TERMS, Contrast, Prior
from csemdist.kinds.volume.contrast_source.contrast_sources import DRIVERS, PRECISION, ContrastSources, Data, Sums
from csemdist.kinds.volume.contrast_source.gauss_newton import READERS, CellFields, Descent, Jacobian, Solved
from csemdist.kinds.volume.contrast_source.tables import Job
from csemdist.kinds.volume.data_errors import Errors
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.problem import VolumeProblem
from csemdist.memory import Memory
from csemdist.survey.formats.blocks import Blocks

CHAINS_AT_ONCE = 2  # on a cluster that these keep busy

Stored = Callable[[int], Sequence[np.ndarray]]  # gives the `CellFields` of a batch or a group


class Chain(NamedTuple):
    """The choices that set one chain apart. The first two are indices into the job's lists."""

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
    """A contrast source job with its data and its grid, from which each task builds what it needs."""

    def __init__(self, job: Job, inputs: VolumeInputs) -> None:
        super().__init__(job, inputs)
        assert job.contrast_source
        self.options = job.contrast_source
        self.notes = inputs.sounding.notes
        self.horizons = job.contrast_source.horizons
        backgrounds, starts = range(len(self.model.background)), range(max(len(self.options.start), 1))
        choices = itertools.product(backgrounds, starts, self.options.weight, self.options.anisotropic)
        self.chains = list(itertools.starmap(Chain, choices))
        if not self._data_weight.any():
            raise refusal(job, "contrast_source.offset_weights", "every datum has the weight 0. Offsets are in m.")
        self.incident_power: dict[int, np.ndarray] = {}  # by chain, over all batches, as in `Sums.power`
        kept = lru_cache(maxsize=4 * CHAINS_AT_ONCE)
        self.contrast, self.start, self.data = kept(self._contrast), kept(self._start), kept(self._data)
        self._green = lru_cache(maxsize=CHAINS_AT_ONCE * len(np.unique(self.survey.frequency)))(self._green_of)

    @classmethod
    def read(cls, job: Job) -> Self:
        options = job.contrast_source
        assert options
        files = {"frozen": options.frozen} | {f"start{index}": file for index, file in enumerate(options.start)}
        return cls(job, VolumeInputs.read(job, files, options.horizons))

    @cached_property
    def batches(self) -> list[Batch]:
        return batches_of(self.survey, DRIVERS)

    @cached_property
    def reader_groups(self) -> list[tuple[Batch, int]]:
        """Each is a frequency's rows, and the first of the readers that one task solves for."""
        return [(own, first) for own in self._frequencies for first in range(0, len(own.readers.antennas), READERS)]

    def check_keys_can_act(self) -> None:
        """Refuse a setting that would have no effect on this grid."""
        options, (top, bottom) = self.options, self.model.z
        for depth in options.horizons:
            if not top < depth < bottom:
                raise refusal(
                    self.job,
                    "contrast_source.horizons",
                    f"[contrast_source] horizons has {depth:g} m, which is not inside the grid, from {top:g} to "
                    f"{bottom:g} m. Give depths in metres below the sea surface, or remove it.",
                )
        if options.coupling and not any(options.anisotropic):
            raise refusal(
                self.job,
                "contrast_source.coupling",
                "[contrast_source] coupling ties σh to σv, which anisotropic = false makes one. Remove one of them.",
            )
        if self._frozen.all():
            raise refusal(
                self.job,
                "contrast_source.frozen",
                "[contrast_source] frozen holds every cell, so nothing is left to invert. Give smaller blocks.",
            )
        for index, file in enumerate(options.start):
            if self._frozen[self.grid.within(self.inputs.blocks[f"start{index}"])].all():
                raise refusal(
                    self.job,
                    "contrast_source.start",
                    f"[contrast_source] start '{file}' lies wholly in frozen cells. Move its blocks, or remove it.",
                )

    def labels(self) -> dict[str, np.ndarray]:
        """Give what sets each chain apart, for the store."""
        backgrounds = [own if isinstance(own, str) else f"{own:g} Ω·m" for own in self.model.background]
        return {
            "background": np.array([backgrounds[chain.background] for chain in self.chains], object),
            "start": np.array([(self.options.start or ["reference"])[chain.start] for chain in self.chains], object),
            "weight": np.array([chain.weight for chain in self.chains]),
            "anisotropic": np.array([chain.anisotropic for chain in self.chains], np.int8),
        }

    @property
    def _fields_in_a_step(self) -> float:
        """A full-solver step holds every antenna's field, and twice more those of the frequency that it works on."""
        antennas = [len(own.drivers.antennas) + len(own.readers.antennas) for own in self._frequencies]
        return (sum(antennas) + 2 * max(antennas)) / 2

    def memory(self) -> Memory:
        shape, frequencies = self.grid.shape, len(np.unique(self.survey.frequency))
        fields = [5 * len(batch.drivers.antennas) + len(batch.readers.antennas) for batch in self.batches]
        more = 2 * max(fields) * (len(self.chains) > CHAINS_AT_ONCE)  # where there are workers for further chains
        operators = min(len(self.model.background), CHAINS_AT_ONCE) * frequencies * sizes.operator_bytes(shape) / 2
        stepping = self._fields_in_a_step if self.options.full_steps else 0
        held = max(12 * DRIVERS, stepping) + more / 2
        cure = "Give a larger [model] cell or a smaller grid, use [data] decimate, or add workers."
        if stepping > 12 * DRIVERS:
            cure = (
                f"Of that, a full-solver step holds {stepping * sizes.field_bytes(shape) / 1e9:,.1f} GB in one worker: "
                "a field for each source and sensor. Use [data] decimate or fewer frequencies, give a larger [model] "
                "cell or a smaller grid, or run fewer workers with more memory each."
            )
        return Memory(
            operators + sizes.solve_bytes(shape) + held * sizes.field_bytes(shape),
            min(len(self.chains), CHAINS_AT_ONCE) * sum(fields) * sizes.field_bytes(shape) / 2,
            what=f"{file_of(self.job)}: {len(self.survey):,} data on {sizes.shape_text(shape)}",
            cure=cure,
        )

    def cpu_seconds(self) -> float:
        drivers = sum(len(batch.drivers.antennas) for batch in self.batches)
        each = 1e-8 * (50 + self.grid.shape[2]) * np.prod(self.grid.shape, dtype=float)
        readers = sum(len(own.readers.antennas) for own in self._frequencies)
        steps = self.options.full_steps * ((60 * drivers + 20 * readers) * each + 0.1 * len(self.reader_groups))
        iterations = (self.options.iterations + 60) * (drivers * each + 0.02 * len(self.batches))
        return 10 + len(self.chains) * (iterations + steps)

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

    def first_descent(self, unknown: np.ndarray, history: np.ndarray) -> Descent:
        """Start the full-solver steps from the model and the prior's weight at which the iterations ended."""
        weight = float(history[-1, TERMS.index("prior_weight")])
        return Descent(unknown, weight, weight, unknown)

    def weighed(self, chain: int, descent: Descent, predicted: np.ndarray, most: int) -> Descent:
        """`predicted` is the trial's scattered field, and `most` the limit on the steps."""
        data = self.data(self.chains[chain].background)
        misfit = data.anomaly - predicted
        terms = [float(np.sum(np.abs(data.weight * misfit) ** 2)), self.contrast(chain).prior_term(descent.trial)]
        return descent.tried(predicted, terms, Errors(data.error).rms(misfit), most)

    def best_seen(self, chain: int, descent: Descent, history: np.ndarray) -> Solved:
        """Give the model of least rms that the full solver has seen: one of the descent's trials, or the start."""
        best = Solved(*descent.closest)
        if not history[0, TERMS.index("own_rms")] < best.rms:  # The start's sources do obey it.
            return best
        start, data = self.start(chain), self.data(self.chains[chain].background)
        predicted = scattered_fields(self.survey, self.model_of(chain, start))
        rms = Errors(data.error).rms(data.anomaly - predicted)
        return Solved(start, predicted, rms) if rms < best.rms else best

    def driver_fields(self, chain: int, unknown: np.ndarray, batch: int) -> tuple[np.ndarray, CellFields]:
        own = self.batches[batch]
        green = self._green(self.chains[chain].background, own.frequency)
        return gauss_newton.of_drivers(self.model_of(chain, unknown), green, own)

    def reader_fields(self, chain: int, unknown: np.ndarray, group: int) -> CellFields:
        batch, first = self.reader_groups[group]
        green = self._green(self.chains[chain].background, batch.frequency)
        return gauss_newton.of_readers(self.model_of(chain, unknown), green, batch, first)

    def jacobians(self, chain: int, unknown: np.ndarray, drivers: Stored, readers: Stored) -> list[Jacobian]:
        """Give one Jacobian for each frequency."""
        weight, body = self.data(self.chains[chain].background).weight, self.model_of(chain, unknown)

        def fields(stored: Stored, batches: list[Batch], frequency: float) -> CellFields:
            return CellFields.joined(stored(index) for index, own in enumerate(batches) if own.frequency == frequency)

        ends = (drivers, self.batches), (readers, [batch for batch, _ in self.reader_groups])
        return [
            Jacobian(own, fields(*ends[0], own.frequency), fields(*ends[1], own.frequency), weight, body)
            for own in self._frequencies
        ]

    def stepped(self, chain: int, descent: Descent, drivers: Stored, readers: Stored) -> Descent:
        """Give the descent a new trial. A job that holds the prior's weight in its iterations holds it here too."""
        data, descent = self.data(self.chains[chain].background), descent.eased(self.options.relaxation < 1)
        jacobians = self.jacobians(chain, descent.unknown, drivers, readers)
        misfit = data.weight * (data.anomaly - descent.predicted)
        trial = self.contrast(chain).full_step(descent.unknown, jacobians, misfit, descent.weight, descent.damping)
        return descent._replace(trial=trial, awaits="trial")

    @cached_property
    def _frequencies(self) -> list[Batch]:
        """One batch for each. Its drivers are those of `batches`, in the same order."""
        return batches_of(self.survey, len(self.survey))

    @cached_property
    def _frozen(self) -> np.ndarray:
        return self.grid.within(self.inputs.blocks.get("frozen") or Blocks.of([]))

    def _contrast(self, chain: int) -> Contrast:
        choices = self.chains[chain]
        prior = Prior(*(getattr(self.options, name) for name in Prior._fields))
        known = self.body(choices.background, "reference", "frozen")
        return Contrast(known, self._frozen, self.bounds, choices.anisotropic, prior)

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
        """The weight Ξ of each datum."""
        points = np.transpose(self.options.offset_weights or [[0, 1]])
        weight = np.interp(self.survey.offset, *points)
        return weight / self.inputs.sounding.error if self.options.data_weights == "errors" else weight

    def _green_of(self, background: int, frequency: float) -> Green:
        return Green(self.grid, self.inputs.stacks[f"background{background}"], frequency, PRECISION)
