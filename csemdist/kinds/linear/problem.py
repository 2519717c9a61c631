"""A job with `[linear]`: one survey less the reference model's field, or the difference of two surveys."""

import math
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume import sizes
from csemdist.forward.volume.fields import batches_for, scattered_fields, total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.job.base import file_of
from csemdist.kinds.linear.inversion import Corrected, Estimate, LinearInversion, Polarisation, sensitivity
from csemdist.kinds.linear.monte_carlo import MonteCarlo
from csemdist.kinds.linear.regularised import Regularised, Tikhonov, TotalVariation
from csemdist.kinds.linear.tables import Job
from csemdist.kinds.volume.data_errors import Errors
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.problem import VolumeProblem
from csemdist.memory import Memory


class LinearProblem(VolumeProblem):
    """A linear job with its data and its grid. The costly parts are worked out when they are first needed."""

    def __init__(self, job: Job, inputs: VolumeInputs) -> None:
        super().__init__(job, inputs)
        assert job.linear
        self.options, self._sharp = job.linear, job.linear.regularisation == "total-variation"
        self.block = 5 if self._sharp else 25  # draws in one task
        self.notes = inputs.sounding.notes
        self._solver: Regularised | None = None
        if inputs.baseline and "reference" not in inputs.blocks and self.options.method != "born":
            self.notes += (
                f"{file_of(job)}: with no [model] reference, the change is taken to start from the background. In a "
                "resistive reservoir that makes it far too large.",
            )

    @classmethod
    def read(cls, job: Job) -> Self:
        return cls(job, VolumeInputs.read(job, {}, ()))

    def memory(self) -> Memory:
        shape, cells, data = self.grid.shape, math.prod(self.grid.shape), len(self.survey)
        matrices = 8 * (14 * data * cells + 8 * min(2 * data, cells) ** 2 + 4 * cells**2 * self._sharp)
        return Memory(
            matrices + sizes.solve_bytes(shape),
            what=f"{file_of(self.job)}: {data:,} data on {sizes.shape_text(shape)}",
            cure="Give a larger [model] cell, use [data] decimate, or use [contrast_source], which holds no matrix.",
        )

    def cpu_seconds(self) -> float:
        cells, data = math.prod(self.grid.shape), 2 * len(self.survey)
        passes = 6 if self.options.method == "sln-body" else 1
        fits = 25 * passes + self.job.chains * self.options.draws
        each = 1e-3 + 2e-9 * data * cells + self._sharp * (0.03 + 1e-9 * cells**3)
        drivers = sum(len(batch.drivers.antennas) for batch in batches_for(self.survey, "full"))
        solves = 8 * (0.3 + 3e-5 * cells * drivers + 3e-7 * cells * data)
        return 10 + solves + (passes + 3) * 4e-10 * data * cells * min(data, cells) + fits * each

    @cached_property
    def reference(self) -> Body:
        return self.body(0, "reference")

    @cached_property
    def inversion(self) -> LinearInversion:
        differences = sparse.vstack([self.grid.differences(axis) for axis in range(3)], "csr")
        noise = np.hypot(self.inputs.sounding.error, self.inputs.baseline.error if self.inputs.baseline else 0)
        return LinearInversion(
            sensitivity(self.survey, self.grid, self.reference.stack),
            Errors.with_misplacement(noise, self.survey, self.reference, self.options.position_error),
            Polarisation(self.reference, self.options.method, self.bounds),
            partial(TotalVariation, differences=differences) if self._sharp else Tikhonov,
        )

    @cached_property
    def anomaly(self) -> np.ndarray:
        """The data less the layers' field, or less the baseline moved to this survey's positions."""
        sounding, baseline = self.inputs.sounding, self.inputs.baseline
        if baseline is None:
            return sounding.observed - reference_fields(self.survey, self.reference.stack)
        difference = sounding.observed - baseline.observed
        moved = np.flatnonzero((self.survey.geometry != baseline.survey.geometry).any(axis=1))
        if len(moved):
            now, before = (total_fields(own.survey.take(moved), self.reference) for own in (sounding, baseline))
            difference[moved] -= now - before
        return difference

    @cached_property
    def unexplained(self) -> np.ndarray:
        """What the change is to explain. Only that is approximated: the reference's own field is the full solver's."""
        return self.anomaly if self.inputs.baseline else self.anomaly - self._reference_field

    @property
    def reservoir(self) -> np.ndarray:
        """The cells to which Archie's law applies: those in the reference's blocks, or else all."""
        blocks = self.inputs.blocks.get("reference")
        return self.grid.within(blocks) if blocks else np.ones(self.grid.shape, bool)

    def corrected(self, estimate: Estimate) -> Corrected:
        return self.inversion.correct(self.unexplained, estimate, self.full_change)

    def monte_carlo(self, shares: np.ndarray) -> MonteCarlo:
        """Set up the draws for the estimate's shares. Their matrix is factorised only once."""
        self._solver = self._solver or self.inversion.solver(shares)
        return MonteCarlo(self.inversion, self.grid, self._solver, self.unexplained)

    def full_change(self, conductivity: np.ndarray) -> np.ndarray:
        """A model's field less the reference's, by the full solver."""
        body = self.reference._replace(conductivity=conductivity.reshape(*self.grid.shape, 3))
        return scattered_fields(self.survey, body) - self._reference_field

    def predicted(self, change: np.ndarray) -> np.ndarray:
        """The anomaly of a model that has this `full_change`."""
        return change if self.inputs.baseline else change + self._reference_field

    @cached_property
    def _reference_field(self) -> np.ndarray:
        return scattered_fields(self.survey, self.reference)
