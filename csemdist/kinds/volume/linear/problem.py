"""A job with `[linear]`: one survey less the reference model's field, or the difference of two surveys."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume import sizes
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.pairs import batches_of
from csemdist.forward.volume.scattering import Body, Method
from csemdist.job.base import file_of
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.linear import baseline, rock
from csemdist.kinds.volume.linear.method.full_solver import Lineariser, is_factorised, solve_seconds
from csemdist.kinds.volume.linear.method.polarisation import Polarisation
from csemdist.kinds.volume.linear.method.search import Search
from csemdist.kinds.volume.linear.tables import LinearJob
from csemdist.kinds.volume.problem import VolumeProblem
from csemdist.kinds.volume.recording import Recording, Tables
from csemdist.memory import Memory
from csemdist.survey.sounding import Sounding

_LINEARISATIONS = 60  # about as many as an estimate takes, with the other models that fit
_FOR_INSTRUMENTS = 50  # more, if those are fitted


class LinearProblem(VolumeProblem):
    """A linear job with its data and its grid. The costly parts are worked out when they are first needed."""

    job: LinearJob

    def __init__(self, inputs: VolumeInputs) -> None:
        super().__init__(inputs)
        self.options = self.job.linear
        self.sharp = self.options.regularisation == "total-variation"
        self.block = 5 if self.sharp else 25  # draws in one task

    @classmethod
    def read(cls, job: LinearJob) -> Self:
        return cls(VolumeInputs.read(job, {}, ()))

    def memory(self) -> Memory:
        shape, cells, data = self.grid.shape, math.prod(self.grid.shape), len(self.survey)
        matrices = 8 * (40 * data * cells + 12 * min(2 * data, cells) ** 2 + 4 * cells**2 * self.sharp)
        solver = sizes.solve_bytes(shape) + (len(self._antennas) - 1) * sizes.operator_bytes(shape)
        if factorised := sum(is_factorised(cells, count) for count in self._antennas):
            solver += 16 * (factorised + 3) * (3 * cells) ** 2
        return Memory(
            matrices + solver + (sum(self._antennas) + 2 * max(self._antennas)) * sizes.field_bytes(shape),
            what=f"{file_of(self.job)}: {data:,} data on {sizes.shape_text(shape)}",
            cure="Give a larger [model] cell, use [data] decimate, or use [contrast_source], which holds no matrix.",
        )

    def cpu_seconds(self) -> float:
        cells, data = math.prod(self.grid.shape), 2 * len(self.survey)
        solves = sum(solve_seconds(cells, count) for count in self._antennas)
        linearisation = solves + 2e-7 * data * cells + 4e-10 * data * cells * min(data, cells)
        fit = 0.02 + 2e-9 * data * cells
        draws = self.job.chains * self.options.draws
        seconds = 10 + _LINEARISATIONS * linearisation + draws * fit
        if self.sharp:
            seconds += (100 + draws / 8) * (0.03 + 1e-9 * cells**3)
        if self.errors.is_fitted:
            seconds += _FOR_INSTRUMENTS * linearisation
        return seconds

    @cached_property
    def reference(self) -> Body:
        return self.body(0, "reference")

    @cached_property
    def sounding(self) -> Sounding:
        """The data that are fitted. Those of two surveys are the reference model's fields plus their difference."""
        sounding, earlier = self.inputs.sounding, self.inputs.baseline
        if earlier is None:
            return sounding
        return replace(sounding, observed=self.reference_fields + self.anomaly).with_errors_widened(earlier.error)

    @cached_property
    def reference_fields(self) -> np.ndarray:
        """The reference model's total fields."""
        return self._layered + self._reference_field

    def first_recording(self) -> Recording:
        """Give the instruments as stated, expanded about the reference model if anything of them is to be fitted."""
        recording = Recording.as_stated(self.sounding, self.errors, self.headings)
        if not self.errors.is_fitted:
            return recording
        recorded = Tables(self.errors, self.headings).of_body(self.reference)
        return recording.expanded(self.reference_fields, self.headings, recorded)

    def body_of(self, conductivity: np.ndarray) -> Body:
        return self.reference._replace(conductivity=conductivity.reshape(self.reference.conductivity.shape))

    def polarisation(self, method: Method) -> Polarisation:
        """The bounds are the job's. No cell of the reservoir can conduct better than its rock when full of brine."""
        sigma_v = self.reference.conductivity[..., 2]
        highest = np.full(self.grid.shape, self.bounds[1])
        if self.job.rock:
            brine_filled = np.maximum(rock.highest_conductivity(self.job.rock), sigma_v)
            highest = np.where(self.reservoir, np.minimum(highest, brine_filled), highest)
        return Polarisation(self.reference, method, (self.bounds[0], highest.reshape(-1, 1)))

    def approximation_error(
        self, method: Method, recording: Recording, conductivity: np.ndarray, field: np.ndarray
    ) -> float:
        """Compare an approximation's field of a change with the full solver's `field`, as a share of the larger."""
        polarisation = self.polarisation(method)
        background = np.broadcast_to(self.reference.background, self.reference.conductivity.shape).reshape(-1, 3)
        change = polarisation.t(conductivity) - polarisation.t(polarisation.reference)
        approximate = np.tensordot(self._lineariser.about(background)[1], change)
        whitened = recording.sensitivity(self.reference_fields).times(np.array([approximate, field]))
        size = np.linalg.norm(whitened, axis=1).max()
        return float(np.linalg.norm(whitened[0] - whitened[1]) / size) if size else 0.0

    def search(self, method: Method, recording: Recording) -> Search:
        """Set up the full problem, in the t of an approximation."""
        differences = sparse.vstack([self.grid.differences(axis) for axis in range(3)], "csr")
        return Search(self.reference_fields, recording, self.polarisation(method), self.linearised, differences)

    @cached_property
    def anomaly(self) -> np.ndarray:
        """The data less the layers' field, or less the baseline moved to this survey's positions."""
        sounding, earlier = self.inputs.sounding, self.inputs.baseline
        if earlier is None:
            return sounding.observed - self._layered
        difference = sounding.observed - earlier.observed
        moved = np.flatnonzero((self.survey.geometry != earlier.survey.geometry).any(axis=1))
        if len(moved):
            now, before = (total_fields(data.survey.take(moved), self.reference) for data in (sounding, earlier))
            difference[moved] -= now - before
        return difference

    @cached_property
    def reservoir(self) -> np.ndarray:
        """The cells to which Archie's law applies: those in the reference's blocks, or else all.

        Cells that hold only brine are among them, since they add nothing unless a plume grows into them.
        """
        blocks = self.inputs.blocks.get("reference")
        if not blocks:
            return np.ones(self.grid.shape, bool)
        if not self.job.rock:
            return self.grid.within(blocks)
        return self.grid.within(blocks) | rock.holds_only_brine(self.job.rock, self.reference.conductivity[..., 2])

    def lacks_reference(self) -> bool:
        """Say whether the baseline shows a resistor in the grid, though the job starts from the background."""
        if self.inputs.baseline is None or "reference" in self.inputs.blocks:
            return False
        conductivity = self.reference.conductivity.reshape(-1, 3)
        by_log_resistivity = -np.tensordot(self.linearised(conductivity)[1], conductivity)
        earlier, stack = self.inputs.baseline, self.reference.stack
        return baseline.shows_resistor(earlier, stack, self.inputs.seafloor, by_log_resistivity)

    def linearised(self, conductivity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a model's field less the reference's by the full solver, and its derivative, (row, cell, 3)."""
        field, derivative = self._lineariser.about(conductivity)
        return field - self._reference_field, derivative

    def predicted_anomaly(self, recorded: np.ndarray) -> np.ndarray:
        """Give what stands beside `anomaly`, for a model's total fields as they are recorded."""
        return recorded - (self.reference_fields if self.inputs.baseline else self._layered)

    @cached_property
    def _layered(self) -> np.ndarray:
        return reference_fields(self.survey, self.reference.stack)

    @cached_property
    def _reference_field(self) -> np.ndarray:
        return self._lineariser.about(self.reference.conductivity.reshape(-1, 3))[0]

    @cached_property
    def _lineariser(self) -> Lineariser:
        return Lineariser(self.survey, self.grid, self.reference.stack)

    @cached_property
    def _antennas(self) -> list[int]:
        """Count the sources and sensors of each frequency."""
        batches = batches_of(self.survey, len(self.survey))
        return [len(batch.drivers.antennas) + len(batch.readers.antennas) for batch in batches]
