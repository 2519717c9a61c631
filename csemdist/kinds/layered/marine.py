"""The marine CSEM inverse problem: one sounding over one layered earth."""

from functools import cached_property
from typing import Any

import numpy as np

from csemdist.forward.layered.kernel import NOISE_PRIOR_DEGREES, Kernel, predict, responses, result_order
from csemdist.forward.layered.operator import Band, Operator, full_operator
from csemdist.forward.layered.reduction import Examples, reduce_band
from csemdist.forward.layered.reference import reference_fields
from csemdist.inverse.data_types import rms_by_type
from csemdist.job.errors import with_usual_errors
from csemdist.job.inputs import on_one_seafloor, read_chosen
from csemdist.job.plausibility import check_plausible
from csemdist.kinds.layered.inversion import Assessment, Inversion, read_stacks
from csemdist.kinds.layered.parameterise import doubts_about_depth, parameterise
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.samplers.posterior import Posterior
from csemdist.survey.columns import Groups, Variables, groups_of, sounding_in, stack_variables, stacks_in
from csemdist.survey.earth import Stack, Water
from csemdist.survey.sounding import Measured, Sounding
from csemdist.threads import one_thread

_TRAINING, _VALIDATION, TRIALS = 1200, 800, 400  # earths
_SEARCH_TRAINING, _SEARCH_VALIDATION = 300, 40
_REFERENCE_ROWS = 8
_USUAL_NODES = 24  # of one frequency


class CsemInversion(Inversion):
    """One marine sounding, joined to a parameterisation of the earth under its level seafloor."""

    def __init__(self, job: LayeredJob, sounding: Sounding, stacks: dict[str, Stack], seafloor: float) -> None:
        self.job, self.sounding, self.notes, self.data_count = job, sounding, sounding.notes, sounding.numbers.sum() / 2
        self.stacks = stacks | {"water": stacks["water"].above(seafloor)}
        self.water = Water(self.stacks["water"], seafloor)
        self.model = parameterise(job, seafloor, self.stacks, sounding)
        self.notes = (*self.notes, *doubts_about_depth(job, self.model, sounding))

    @classmethod
    def of(cls, job: LayeredJob, sounding: Sounding, stacks: dict[str, Stack], seafloor: float) -> "CsemInversion":
        return cls(job, sounding, stacks, seafloor)

    @classmethod
    def read(cls, job: LayeredJob) -> "CsemInversion":
        return cls.checked(job, read_chosen(job), read_stacks(job))

    @classmethod
    def checked(cls, job: LayeredJob, sounding: Sounding, stacks: dict[str, Stack]) -> "CsemInversion":
        sounding, seafloor = on_one_seafloor(job, sounding)
        inversion = cls.of(with_usual_errors(job, sounding.survey, seafloor), sounding, stacks, seafloor)
        if inversion.with_data:
            inversion.check()
        return inversion

    @classmethod
    def restore(cls, job: LayeredJob, groups: Groups) -> "CsemInversion":
        values = {name: array for group in groups.values() for name, (_, array) in group.items()}
        return cls.of(job, sounding_in(values), stacks_in(values), float(values["seafloor"]))

    def check(self) -> None:
        """Refuse data that no earth could have made."""
        check_plausible(self.job, self.sounding, self.predict(None, self.scattered(TRIALS)))

    def groups(self) -> Groups:
        groups = groups_of(self.sounding)
        groups["constant_data"] |= {"seafloor": ((), np.array(self.water.depth)), **stack_variables(self.stacks)}
        return groups

    @property
    def seconds_per_forward(self) -> float:
        mt = self.sounding.survey.mt
        bands = len(self.frequencies) + len(np.unique(mt.frequency + 1j * mt.rx[:, 2])) / _USUAL_NODES
        return 7e-8 * bands * (self.model.capacity * (1 + 0.5 * self.model.anisotropic) + 8) + 6e-8 * len(mt)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Those of the CSEM data."""
        return np.unique(self.sounding.survey.csem.frequency)

    @cached_property
    def full_operator(self) -> Operator:
        return full_operator(self.sounding.survey, self.water)

    def coordinates(self) -> Variables:
        return super().coordinates() | {"frequency": (("frequency",), self.frequencies)}

    def rms_of(self, misfit: np.ndarray) -> np.ndarray:
        if self.job.data.unknown_noise:  # as if every frequency fitted equally well
            bands = self.band_count
            misfit = (
                bands * NOISE_PRIOR_DEGREES * np.expm1(misfit / (self.data_count + bands * NOISE_PRIOR_DEGREES / 2)) / 2
            )
        elif (knee := self._inflated_from / 2) < np.inf:
            misfit = np.where(misfit > knee, knee * np.exp(np.minimum(misfit / knee - 1, 300)), misfit)
        return super().rms_of(misfit)

    @property
    def _inflated_from(self) -> float:
        """The χ² above which the errors are enlarged. One more than the count of numbers keeps the density proper."""
        data = self.job.data
        return float(self.sounding.numbers.sum() + 1) if data.inflate_errors and not data.unknown_noise else np.inf

    @property
    def band_count(self) -> int:
        return len(self.frequencies) + int(self.sounding.survey.is_mt.any())

    def build_band(self, index: int) -> Band:
        return self._reduced(self.full_operator[index], _TRAINING, _VALIDATION)

    def operator_for_search(self) -> Operator:
        """Give an operator that is quickly built, from fewer earths. It serves a search whose result is polished."""
        return [self._reduced(band, _SEARCH_TRAINING, _SEARCH_VALIDATION) for band in self.full_operator]

    def _reduced(self, band: Band, training: int, validation: int) -> Band:
        if band.is_mt:  # It has no more nodes than it needs.
            return band
        earths, error = self._examples
        with one_thread():
            examples = responses(band, earths[: training + validation])
            return reduce_band(band, Examples(examples[:training], examples[training:]), error[band.rows])

    @cached_property
    def _examples(self) -> tuple[np.ndarray, np.ndarray]:
        """The earths on which the operator is reduced, and the error in the field that each datum allows."""
        earths, error = self.scattered(_TRAINING + _VALIDATION), self.sounding.errors_by_part.min(axis=1)
        phases = self.sounding.measured == Measured.PHASE
        if phases.any():  # Their errors are relative to unknown amplitudes.
            error = error * np.where(phases, np.percentile(np.abs(self.predict(None, earths[:TRIALS])), 20, axis=0), 1)
        return earths, error

    def fitting(self, operator: Any | None, layer_count: int) -> Kernel:
        bands = self.bands_of(operator)
        return Kernel.fitting(bands, layer_count, self.sounding, self.job.data.unknown_noise, self._inflated_from)

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        return self.sounding.residuals(predicted)

    def posterior(self, operator: Any | None) -> Posterior:
        kernel = self.fitting(operator, self.model.capacity)
        return Posterior.of(self.model, kernel, self.with_data)

    def predict(self, operator: Any | None, earths: np.ndarray) -> np.ndarray:
        bands = self.bands_of(operator)
        return predict(Kernel.predicting(bands, earths.shape[2]), result_order(bands), earths)

    def assess(self, operator: Any | None, draws: np.ndarray, rng: np.random.Generator) -> Assessment:
        fields, error = self.checked_fields(operator, draws)
        squares = np.abs(self.residuals(fields)) ** 2
        variables = self.error_scales(squares, rng) if self.job.data.unknown_noise else {}
        return self.assessment(squares, error, variables, {})

    def assessment(self, squares: np.ndarray, error: np.ndarray, variables: Variables, best: Variables) -> Assessment:
        """Work out the rms of these squared residuals, (draw, datum), and with MT data that of each type too."""
        rms = np.sqrt(squares.sum(axis=1) / self.sounding.numbers.sum())
        return Assessment(rms, error, variables, best, rms_by_type(self.sounding, squares))

    def checked_fields(self, operator: Any | None, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the draws' fields on the filter's whole grid, and the operator's worst error in each draw.

        The worst data are checked by the plain reference too.
        """
        sounding, earths = self.sounding, self.model.earths(draws)
        fields = self.predict(None, earths)
        used = self.residuals(self.predict(operator, earths))
        error = np.nan_to_num(np.abs(used - self.residuals(fields)), nan=np.inf)
        draw, row = np.unravel_index(np.argmax(error), error.shape)
        rows = np.flatnonzero(sounding.survey.frequency == sounding.survey.frequency[row])
        rows = rows[np.argsort(-error[draw, rows], kind="stable")[:_REFERENCE_ROWS]]
        plain = sounding.take(rows).residuals(self.reference(rows, self.model.stack(earths[draw])))
        error[draw, rows] = np.maximum(error[draw, rows], np.abs(used[draw, rows] - plain))
        return fields, error.max(axis=1) if self.with_data else np.zeros(len(draws))

    def reference(self, rows: np.ndarray, stack: Stack) -> np.ndarray:
        """Give some of an earth's data by the plain forward model."""
        return reference_fields(self.sounding.survey.take(rows), self.water.layers.over(stack))

    def error_scales(self, squares: np.ndarray, rng: np.random.Generator) -> Variables:
        """Draw the unknown scale of each frequency's errors and of MT's, given the squared residuals, (draw, datum)."""
        bands = [band.rows for band in self.full_operator]
        chi_squared = np.column_stack([squares[:, rows].sum(axis=1) for rows in bands]) * self.with_data
        degrees = NOISE_PRIOR_DEGREES + np.array([self.sounding.numbers[rows].sum() for rows in bands]) * self.with_data
        scale = np.sqrt((NOISE_PRIOR_DEGREES + chi_squared) / rng.chisquare(degrees, chi_squared.shape))
        count = len(self.frequencies)
        scales: Variables = {"error_scale": (("frequency",), scale[:, :count])} if count else {}
        return scales | ({"mt_error_scale": ((), scale[:, -1])} if len(bands) > count else {})

    def bands_of(self, operator: Any | None) -> Operator:
        return self.full_operator if operator is None else [Band(*band) for band in operator]

    def scattered(self, count: int) -> np.ndarray:
        rng = np.random.default_rng(0)  # the operator is the same for every seed
        return self.model.earths(np.array([self.model.scatter(rng) for _ in range(count)]))
