"""A sounding whose instruments may be wrong. Their errors are integrated out, to first order about the best fit."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from csemdist.forward.layered.folding import folded_kernel
from csemdist.forward.layered.kernel import Kernel, predict, result_order
from csemdist.forward.layered.operator import Operator, full_operator
from csemdist.forward.layered.reference import reference_fields
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.fit import GROUP, InstrumentFit
from csemdist.inverse.errors.headings import first_headings
from csemdist.inverse.errors.instruments import ANGLES, HEADING, STATIC, Fields
from csemdist.inverse.errors.misfit import Misfit
from csemdist.job.error_limits import check_count, check_sizes
from csemdist.job.errors import error_model
from csemdist.job.plausibility import check_plausible
from csemdist.kinds.layered.inversion import Assessment
from csemdist.kinds.layered.marine import TRIALS, CsemInversion
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.survey.columns import Groups, Variables
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding


class InstrumentInversion(CsemInversion):
    """A marine sounding with `[errors]`. Its physics is that of the instruments in `fit`."""

    def __init__(
        self,
        job: LayeredJob,
        sounding: Sounding,
        stacks: dict[str, Stack],
        seafloor: float,
        fit: InstrumentFit | None = None,
    ) -> None:
        super().__init__(job, sounding, stacks, seafloor)
        self.errors = error_model(job, sounding.survey, seafloor, is_smooth=True)
        self.instruments = self.errors.instruments
        self.fit = fit or InstrumentFit.blank(self.instruments)
        self.heavy_tails = self.errors.sizes.outliers

    @classmethod
    def of(cls, job: LayeredJob, sounding: Sounding, stacks: dict[str, Stack], seafloor: float) -> CsemInversion:
        """Give the plain inversion instead, if no error is shared and none has heavy tails or uneven parts."""
        inversion = cls(job, sounding, stacks, seafloor)
        is_needed = inversion.errors.is_shared or inversion.heavy_tails or sounding.csem.is_uneven.any()
        return inversion if is_needed and inversion.with_data else CsemInversion(job, sounding, stacks, seafloor)

    @classmethod
    def restore(cls, job: LayeredJob, groups: Groups) -> CsemInversion:
        inversion = super().restore(job, {name: group for name, group in groups.items() if name != GROUP})
        stored = {name: values for name, (_, values) in groups.get(GROUP, {}).items()}
        if isinstance(inversion, cls) and stored and np.isfinite(stored["correlated"]):
            return inversion.about(InstrumentFit.from_arrays(stored))
        return inversion

    def about(self, fit: InstrumentFit) -> Self:
        """Give the same inversion, expanded about another fit."""
        return type(self)(self.job, self.sounding, self.stacks, self.water.depth, fit)

    def check(self) -> None:
        """Refuse errors that are too large for the method, and data that no earth or instrument could have made."""
        check_sizes(self.job, self.sounding, self.water.depth)
        check_count(self.job, self.sounding, self.instruments)
        fields = partial(self.instruments.recorded, self.fields_of(self.scattered(TRIALS)))
        errors = first_headings(self.sounding, self.instruments, fields)
        trials, is_sure = fields(errors), np.ones(len(self.sounding), bool)
        for column in np.flatnonzero(self.instruments.spread[:, ANGLES].any(axis=0)) + HEADING:
            # A sensor that lies across the field reads mostly what its error brings in.
            turned = errors + np.minimum(3 * self.instruments.spread, 15) * (np.arange(errors.shape[1]) == column)
            is_sure &= np.abs(fields(turned) - trials).sum(axis=0) <= np.abs(trials).sum(axis=0) / 2
        if is_sure.any():
            check_plausible(self.job, self.sounding.take(is_sure), trials[:, is_sure])

    def fields_of(self, earths: np.ndarray) -> Fields:
        """Give the function from a geometry to the fields of one earth, or of many."""

        def fields(survey: Survey) -> np.ndarray:
            bands = full_operator(survey, self.water)
            kernel, many = Kernel.predicting(bands, earths.shape[-1]), earths.reshape(-1, *earths.shape[-2:])
            return predict(kernel, result_order(bands), many).reshape(*earths.shape[:-2], -1)

        return fields

    @property
    def seconds_per_forward(self) -> float:
        """Each datum that keeps a row of its own adds to the time, and the more if it has correlated errors."""
        rows = len(self.sounding) if self.heavy_tails else np.sum(~self.sounding.is_linear)
        patterns = np.sum(~self.sounding.csem.is_linear) if self.errors.sizes.correlated else 0
        return float(1.1 * super().seconds_per_forward + rows * (4e-8 + 5e-10 * patterns))

    @property
    def seconds_to_prepare(self) -> float:
        geometric = self.instruments.spread[:, HEADING:STATIC].any(axis=0).sum()
        points = np.sum(1 + 3 * (self.sounding.survey.tx_length > 0))
        return float(2 + 2e5 * self.seconds_per_forward + 1e-3 * (1 + geometric) * points)

    def coordinates(self) -> Variables:
        return super().coordinates() | self.instruments.coordinates()

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.sounding, self.instruments, self.fit, lists_patterns=True)

    @cached_property
    def _misfit(self) -> Misfit:
        return self.errors.misfit(self.sounding, self.fit)

    @cached_property
    def full_operator(self) -> Operator:
        factor = self.instruments.factor(self.fit.errors)
        return [
            band._replace(weights=band.weights * factor[band.rows, None, None], offset=band.offset * factor[band.rows])
            for band in full_operator(self.instruments.geometry(self.fit.errors), self.water)
        ]

    def reference(self, rows: np.ndarray, stack: Stack) -> np.ndarray:
        survey = self.instruments.geometry(self.fit.errors).take(rows)
        return reference_fields(survey, self.water.layers.over(stack)) * self.instruments.factor(self.fit.errors)[rows]

    def fitting(self, operator: Any | None, layer_count: int) -> Kernel:
        return folded_kernel(self.bands_of(operator), layer_count, self.covariance, self.heavy_tails)

    def rms_of(self, misfit: np.ndarray) -> np.ndarray:
        return np.sqrt(misfit / self.data_count * np.mean(self.fit.error_factor**2))

    def assess(self, operator: Any | None, draws: np.ndarray, rng: np.random.Generator) -> Assessment:
        """The rms is that of `Misfit`, which the estimates of the noise do not flatter."""
        fields, error = self.checked_fields(operator, draws)
        y = self.covariance.residuals(fields)
        for_instruments, for_scale = rng.spawn(2)
        variables = self.instruments.variables(self.covariance.drawn_errors(y, for_instruments))
        if self.job.data.unknown_noise:
            variables |= self.error_scales(np.abs(self.covariance.whiten(y) * self.fit.error_factor) ** 2, for_scale)
        best = self.instruments.variables(self.covariance.best_errors(y))
        return self.assessment(self._misfit.squares(fields), error, variables, best)

    def as_recorded(self, fields: np.ndarray, variables: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.covariance.as_recorded(fields, self.instruments.from_variables(variables, len(fields)))
