"""A job with `[linear]`: one survey less the reference model's field, or the difference of two surveys."""

import math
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
from csemdist.kinds.volume.data_errors import Errors
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.linear import baseline, rock
from csemdist.kinds.volume.linear.method.full_solver import Linearisation, is_factorised, solve_seconds
from csemdist.kinds.volume.linear.method.polarisation import Polarisation
from csemdist.kinds.volume.linear.method.search import Search
from csemdist.kinds.volume.linear.tables import Job
from csemdist.kinds.volume.problem import VolumeProblem
from csemdist.memory import Memory

_LINEARISATIONS = 60  # about as many as an estimate takes, with the other models that fit


class LinearProblem(VolumeProblem):
    """A linear job with its data and its grid. The costly parts are worked out when they are first needed."""

    job: Job

    def __init__(self, job: Job, inputs: VolumeInputs) -> None:
        super().__init__(job, inputs)
        assert job.linear
        self.options, self.sharp = job.linear, job.linear.regularisation == "total-variation"
        self.block = 5 if self.sharp else 25  # draws in one task
        self.notes = inputs.sounding.notes

    @classmethod
    def read(cls, job: Job) -> Self:
        return cls(job, VolumeInputs.read(job, {}, ()))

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
        sharp_fits = self.sharp * (100 + self.job.chains * self.options.draws / 8) * (0.03 + 1e-9 * cells**3)
        return 10 + _LINEARISATIONS * linearisation + self.job.chains * self.options.draws * fit + sharp_fits

    @cached_property
    def reference(self) -> Body:
        return self.body(0, "reference")

    @cached_property
    def errors(self) -> Errors:
        noise = np.hypot(self.inputs.sounding.error, self.inputs.baseline.error if self.inputs.baseline else 0)
        return Errors.with_misplacement(noise, self.survey, self.reference, self.options.position_error)

    def polarisation(self, method: Method) -> Polarisation:
        """The bounds are the job's. No cell of the reservoir can conduct better than its rock when full of brine."""
        sigma_v = self.reference.conductivity[..., 2]
        highest = np.full(self.grid.shape, self.bounds[1])
        if self.job.rock:
            brine_filled = np.maximum(rock.highest_conductivity(self.job.rock), sigma_v)
            highest = np.where(self.reservoir, np.minimum(highest, brine_filled), highest)
        return Polarisation(self.reference, method, (self.bounds[0], highest.reshape(-1, 1)))

    def approximation_error(self, method: Method, conductivity: np.ndarray, field: np.ndarray) -> float:
        """Compare an approximation's field of a change with the full solver's `field`, as a share of the larger."""
        polarisation = self.polarisation(method)
        background = np.broadcast_to(self.reference.background, self.reference.conductivity.shape).reshape(-1, 3)
        change = polarisation.t(conductivity) - polarisation.t(polarisation.reference)
        approximate = np.tensordot(self._linearisation.about(background)[1], change)
        size = max(self.errors.rms(approximate), self.errors.rms(field))
        return self.errors.rms(approximate - field) / size if size else 0.0

    def search(self, method: Method) -> Search:
        """Set up the full problem, in the t of an approximation."""
        differences = sparse.vstack([self.grid.differences(axis) for axis in range(3)], "csr")
        return Search(self.unexplained, self.errors, self.polarisation(method), self.linearised, differences)

    @cached_property
    def anomaly(self) -> np.ndarray:
        """The data less the layers' field, or less the baseline moved to this survey's positions."""
        sounding, earlier = self.inputs.sounding, self.inputs.baseline
        if earlier is None:
            return sounding.observed - reference_fields(self.survey, self.reference.stack)
        difference = sounding.observed - earlier.observed
        moved = np.flatnonzero((self.survey.geometry != earlier.survey.geometry).any(axis=1))
        if len(moved):
            now, before = (total_fields(data.survey.take(moved), self.reference) for data in (sounding, earlier))
            difference[moved] -= now - before
        return difference

    @cached_property
    def unexplained(self) -> np.ndarray:
        """What the change is to explain."""
        return self.anomaly if self.inputs.baseline else self.anomaly - self._reference_field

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
        field, derivative = self._linearisation.about(conductivity)
        return field - self._reference_field, derivative

    def predicted(self, change: np.ndarray) -> np.ndarray:
        """The anomaly of a model whose field differs by this from the reference's."""
        return change if self.inputs.baseline else change + self._reference_field

    @cached_property
    def _reference_field(self) -> np.ndarray:
        return self._linearisation.about(self.reference.conductivity.reshape(-1, 3))[0]

    @cached_property
    def _linearisation(self) -> Linearisation:
        return Linearisation(self.survey, self.grid, self.reference.stack)

    @cached_property
    def _antennas(self) -> list[int]:
        """Count the sources and sensors of each frequency."""
        batches = batches_of(self.survey, len(self.survey))
        return [len(batch.drivers.antennas) + len(batch.readers.antennas) for batch in batches]
