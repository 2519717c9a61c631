"""A job with `[contrast_source]`: one chain for each background, start, weight and kind of anisotropy."""

import itertools
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume import sizes
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.pairs import Batch, batches_of
from csemdist.forward.volume.scattering import Body
from csemdist.job.base import file_of, refusal
from csemdist.kinds.volume.contrast_source.contrast import Contrast, Prior
from csemdist.kinds.volume.contrast_source.contrast_sources import DRIVERS, PRECISION, Data
from csemdist.kinds.volume.contrast_source.tables import ContrastSourceJob
from csemdist.kinds.volume.contrast_source.total_fields import READERS
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.problem import VolumeProblem
from csemdist.kinds.volume.recording import Recording, Tables
from csemdist.memory import Memory
from csemdist.survey.formats.blocks import Blocks

CHAINS_AT_ONCE = 2  # on a cluster that these keep busy
_FOR_INSTRUMENTS = 1000  # iterations' worth of solves, to expand their errors


class Chain(NamedTuple):
    """The choices that set one chain apart. The first two are indices into the job's lists."""

    background: int
    start: int
    weight: float
    anisotropic: bool


class ContrastProblem(VolumeProblem):
    """A contrast source job with its data and its grid, from which each task builds what it needs."""

    job: ContrastSourceJob

    def __init__(self, inputs: VolumeInputs) -> None:
        super().__init__(inputs)
        self.options = self.job.contrast_source
        self.horizons = self.options.horizons
        backgrounds = range(len(self.model.background))
        starts = range(max(len(self.options.start), 1))
        choices = itertools.product(backgrounds, starts, self.options.weight, self.options.anisotropic)
        self.chains = list(itertools.starmap(Chain, choices))
        if not self._offset_weight.any():
            raise refusal(self.job, "contrast_source.offset_weights", "every datum has the weight 0. Offsets are in m.")
        kept = lru_cache(maxsize=4 * CHAINS_AT_ONCE)
        self.contrast = kept(self._contrast)
        self.start = kept(self._start)
        self.data = kept(self._data)
        self.layered = kept(self._layered)
        self.first_recording = kept(self._first_recording)
        self.green = lru_cache(maxsize=CHAINS_AT_ONCE * len(np.unique(self.survey.frequency)))(self._green)

    @classmethod
    def read(cls, job: ContrastSourceJob) -> Self:
        options = job.contrast_source
        files = {"frozen": options.frozen} | {f"start{index}": file for index, file in enumerate(options.start)}
        return cls(VolumeInputs.read(job, files, options.horizons))

    @cached_property
    def batches(self) -> list[Batch]:
        return batches_of(self.survey, DRIVERS)

    @cached_property
    def frequencies(self) -> list[Batch]:
        """One batch for each. Its drivers are those of `batches`, in the same order."""
        return batches_of(self.survey, len(self.survey))

    @cached_property
    def reader_groups(self) -> list[tuple[Batch, int]]:
        """Each is a frequency's rows, and the first of the readers that one task solves for."""
        return [(rows, first) for rows in self.frequencies for first in range(0, len(rows.readers.antennas), READERS)]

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
        backgrounds = [earth if isinstance(earth, str) else f"{earth:g} Ω·m" for earth in self.model.background]
        return {
            "background": np.array([backgrounds[chain.background] for chain in self.chains], object),
            "start": np.array([(self.options.start or ["reference"])[chain.start] for chain in self.chains], object),
            "weight": np.array([chain.weight for chain in self.chains]),
            "anisotropic": np.array([chain.anisotropic for chain in self.chains], np.int8),
        }

    @property
    def _fields_in_a_step(self) -> float:
        """A full-solver step holds every antenna's field, and twice more those of the frequency that it works on."""
        antennas = [len(rows.drivers.antennas) + len(rows.readers.antennas) for rows in self.frequencies]
        return (sum(antennas) + 2 * max(antennas)) / 2

    def memory(self) -> Memory:
        shape, frequencies = self.grid.shape, len(np.unique(self.survey.frequency))
        fields = [5 * len(batch.drivers.antennas) + len(batch.readers.antennas) for batch in self.batches]
        more = 2 * max(fields) if len(self.chains) > CHAINS_AT_ONCE else 0  # where there are workers for further chains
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
        readers = sum(len(rows.readers.antennas) for rows in self.frequencies)
        steps = self.options.full_steps * ((60 * drivers + 20 * readers) * each + 0.1 * len(self.reader_groups))
        if self.errors.is_fitted:
            steps += _FOR_INSTRUMENTS * drivers * each
        iterations = (self.options.iterations + 60) * (drivers * each + 0.02 * len(self.batches))
        return 10 + len(self.chains) * (iterations + steps)

    def model_of(self, chain: int, unknown: np.ndarray) -> Body:
        stack = self.inputs.stacks[f"background{self.chains[chain].background}"]
        return Body(self.grid, stack, self.contrast(chain).conductivity(unknown))

    @cached_property
    def _frozen(self) -> np.ndarray:
        return self.grid.within(self.inputs.blocks.get("frozen") or Blocks.of([]))

    def _contrast(self, chain: int) -> Contrast:
        choices = self.chains[chain]
        prior = Prior(*(getattr(self.options, name) for name in Prior._fields))
        known = self.body(choices.background, "reference", "frozen")
        return Contrast(known, self._frozen, self.bounds, choices.anisotropic, prior)

    def _start(self, chain: int) -> np.ndarray:
        choices = self.chains[chain]
        body = self.body(choices.background, "reference", f"start{choices.start}", "frozen")
        return self.contrast(chain).unknown(body.conductivity)

    def _layered(self, background: int) -> np.ndarray:
        return reference_fields(self.survey, self.inputs.stacks[f"background{background}"])

    def _first_recording(self, background: int) -> Recording:
        """Give the instruments as stated, expanded about the background if anything of them is to be fitted."""
        recording = Recording.as_stated(self.inputs.sounding, self.errors, self.headings)
        if not self.errors.is_fitted:
            return recording
        recorded = Tables(self.errors, self.headings).recorded(self.inputs.stacks[f"background{background}"])
        return recording.expanded(self.layered(background), self.headings, recorded)

    def _data(self, background: int) -> Data:
        """The iterations take the data one by one, so each error has all that its instruments could add."""
        error = self.first_recording(background).marginal_error()
        anomaly = self.inputs.sounding.observed - self.layered(background)
        weight = self._offset_weight / error if self.options.data_weights == "errors" else self._offset_weight  # Ξ
        magnetic = self.survey.magnetic.astype(int)
        # Their eqs. 22 and 23. Data that the background already fits are scaled by their noise.
        size = np.bincount(magnetic, (weight * np.maximum(np.abs(anomaly), error)) ** 2)
        return Data(anomaly, error, weight / np.sqrt(np.where(size, size, 1))[magnetic], magnetic)

    @cached_property
    def _offset_weight(self) -> np.ndarray:
        return np.interp(self.survey.offset, *np.transpose(self.options.offset_weights or [[0, 1]]))

    def _green(self, background: int, frequency: float) -> Green:
        return Green(self.grid, self.inputs.stacks[f"background{background}"], frequency, PRECISION)
