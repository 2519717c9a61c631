"""How a 3D survey's instruments record a model's fields, by the shared likelihood.

The 3D physics keeps the stated geometry, since moving each receiver's sources would leave none shared. So the fields
that the best-fitting instruments record are solved for only now and then, and a `Correction` stands for them between.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.fields import batches_for, scatter, total_fields
from csemdist.forward.volume.scattering import Body, solver_for
from csemdist.inverse.errors.examination import Examination, examine, seen_patterns
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.instruments import HEADING
from csemdist.inverse.errors.model import ErrorModel
from csemdist.inverse.likelihood import Likelihood, Sensitivity
from csemdist.inverse.problem import Correction
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_HEADING_FOUND_TO = 5.0  # degrees, by the first search for one that was not known


class Expansion(NamedTuple):
    """The point about which the instruments' errors are expanded."""

    fit: InstrumentFit
    correction: Correction


class Tables:
    """The survey as it would lie with some instruments' errors, and with each angle and length changed in turn."""

    def __init__(self, model: ErrorModel, errors: np.ndarray) -> None:
        self._factor = model.instruments.factor(errors)
        self._survey = Survey.joined([model.instruments.geometry(table) for table in model.tables_for_slopes(errors)])
        self.batches = batches_for(self._survey, "full")

    def scattered(self, body: Body, batch: int) -> np.ndarray:
        """Give what a body scatters to one batch's rows."""
        rows = self.batches[batch]
        return scatter(body, solver_for(body, "full", rows.frequency), rows).fields

    def recorded(self, stack: Stack, scattered: list[np.ndarray] | None = None) -> np.ndarray:
        """Give the data, (table, datum), of the layers alone or with what a body scatters to every batch."""
        fields = reference_fields(self._survey, stack)
        if scattered is not None:
            for batch, part in zip(self.batches, scattered, strict=True):
                fields[batch.rows] += part
        return self._factor * fields.reshape(-1, len(self._factor))

    def of_body(self, body: Body) -> np.ndarray:
        """Solve for those data in this thread."""
        fields = total_fields(self._survey, body)
        return self._factor * fields.reshape(-1, len(self._factor))


@dataclass(frozen=True)
class Recording:
    """Measures a model against the data. `fields` are its total fields as the physics gives them, (datum,)."""

    sounding: Sounding
    errors: ErrorModel
    expansion: Expansion

    @classmethod
    def as_stated(cls, sounding: Sounding, errors: ErrorModel, headings: np.ndarray) -> Self:
        """Give the recording before anything is fitted, with the table of errors that the physics has."""
        fit = errors.blank_fit()._replace(errors=headings)
        return cls(sounding, errors, Expansion(fit, Correction.none(len(sounding))))

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.errors.covariance(self.sounding, self.expansion.fit))

    def residuals(self, fields: np.ndarray) -> np.ndarray:
        """Give the whitened residuals, (2 · datum,)."""
        return self.likelihood.residuals(self._corrected(fields))

    def sensitivity(self, fields: np.ndarray) -> "ScaledSensitivity":
        return ScaledSensitivity(self.likelihood.about(self._corrected(fields)), self.expansion.correction.ratio)

    def rms(self, fields: np.ndarray) -> float:
        """Give the rms, which the estimates of the noise do not flatter."""
        return self.errors.misfit(self.sounding, self.expansion.fit).rms(self._corrected(fields))

    def best_errors(self, fields: np.ndarray) -> np.ndarray:
        return self.errors.best_errors(self.likelihood.covariance, self._corrected(fields))

    def recorded(self, fields: np.ndarray) -> np.ndarray:
        """Give the data that the instruments which best suit these fields would record."""
        covariance = self.likelihood.covariance
        corrected = self._corrected(fields)[None]
        return covariance.as_recorded(corrected, covariance.best_errors(covariance.residuals(corrected)))[0]

    def expanded(self, fields: np.ndarray, errors: np.ndarray, recorded: np.ndarray) -> "Recording":
        """Expand about a model, and the instruments' `errors` with whose `Tables` it was `recorded`."""
        fit = self.errors.expanded(self.expansion.fit._replace(errors=errors), recorded)
        return Recording(self.sounding, self.errors, Expansion(fit, Correction.between(fields, recorded[0])))

    def estimated(self, changes: np.ndarray) -> "Recording":
        """Estimate the noise about that model. `changes`, (change, datum), are those that the earth is free to make."""
        fit = self.errors.estimated(
            self.sounding, self.expansion.fit, self._patterns(self.expansion.fit.fields, changes)
        )
        return Recording(self.sounding, self.errors, self.expansion._replace(fit=fit))

    def missed(self, fields: np.ndarray, errors: np.ndarray, recorded: np.ndarray) -> float:
        """Say by how many errors in all this expansion misses what other instruments recorded of a model."""
        return self.errors.missed(self.likelihood.covariance, self._corrected(fields), errors, recorded)

    def examination(self, fields: np.ndarray, changes: np.ndarray, stack: Stack) -> Examination:
        """Examine a model. The layers' own slopes are near enough to name the cause of a pattern."""
        fit = self.expansion.fit
        corrected = self._corrected(fields)
        usual = self.errors.with_usual_instruments()
        slopes = usual.expanded(fit, Tables(usual, fit.errors).recorded(stack)).slopes
        slopes[:2] = usual.instruments.calibration_slopes(fit.errors, corrected)
        return examine(self.errors, self.sounding, fit, corrected, self._patterns(corrected, changes), slopes)

    def marginal_error(self) -> np.ndarray:
        """Give each datum's error, with what its instruments could add to it if it stood alone."""
        instruments = self.errors.instruments
        spread = instruments.spread.copy()
        spread[instruments.has_any_heading, HEADING] = _HEADING_FOUND_TO
        effects = self.expansion.fit.slopes * spread.ravel()[instruments.places]
        return np.sqrt(self.sounding.error**2 + np.sum(np.abs(effects) ** 2, axis=0) / 2)

    def _corrected(self, fields: np.ndarray) -> np.ndarray:
        return self.expansion.correction.of(fields)

    def _patterns(self, corrected: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return seen_patterns(self.likelihood.covariance, corrected, changes * self.expansion.correction.ratio)


class ScaledSensitivity(NamedTuple):
    """By how much small changes of the physics' fields lower the residuals."""

    of_recorded: Sensitivity
    ratio: np.ndarray

    def times(self, changes: np.ndarray) -> np.ndarray:
        return self.of_recorded.times(changes * self.ratio)

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        return self.of_recorded.transposed_times(weights) * self.ratio.conj()
