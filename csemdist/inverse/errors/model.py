"""What a job says of its data's errors, and the steps by which any kind of earth fits them.

The instruments' errors are expanded to first order about a fit, and integrated out there. An inversion improves its
earth, expands again, and estimates what is unknown of the noise, until the expansion holds.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real
from csemdist.inverse.errors.estimation import Scale, Wanted, reweighted, with_noise_estimated
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.headings import wrapped
from csemdist.inverse.errors.instruments import ANGLES, HEADING, STATIC, Fields, Instruments, X
from csemdist.inverse.errors.local import likeliest_sizes
from csemdist.inverse.errors.misfit import Misfit, weights_of_spikes
from csemdist.inverse.errors.usual import USUAL_WITH_MT
from csemdist.inverse.errors.widening import wider_sizes
from csemdist.survey.sounding import Sounding

_TURN = 0.5  # degrees, for a derivative
_MOVE = 0.5  # of a length's standard deviation. The move is long, since a mesh's fields are smooth only on the whole.
_SHORT_STEP = 0.1  # in degrees or m, for fields that need no mesh
_MOST_PATTERN_VALUES = 5e5
_SAME_SCALE = 0.03  # in ln of the errors' scale


class ErrorSizes(NamedTuple):
    """The keys of `[errors]`, each with a value. The defaults are those of perfect instruments."""

    gain: float = 0.0
    clock: float = 0.0
    orientation: float | Literal["unknown"] = 0.0
    tilt: float = 0.0
    position: float = 0.0
    source_height: float = 0.0
    static_shift: float = 0.0
    correlated: float | Literal["estimate"] = 0.0
    correlation_length: float | Literal["estimate"] = "estimate"
    outliers: bool = False


@dataclass(frozen=True)
class ErrorModel:
    """The prior of one survey's instruments and noise. `scale` says whether the stated errors may be rescaled."""

    instruments: Instruments
    sizes: ErrorSizes
    scale: Scale = None
    is_smooth: bool = False  # Whether the fields are smooth in the geometry, as a layered earth's are.
    is_dense: bool = False  # Whether each receiver has so many data that its errors must count before any earth fits.

    @property
    def is_shared(self) -> bool:
        return bool(self.instruments.spread.any() or self.sizes.correlated)

    @property
    def is_fitted(self) -> bool:
        """Whether anything about the errors is to be found from the data."""
        return bool(self.is_shared or self.sizes.outliers or self.scale)

    @property
    def has_every_slope(self) -> bool:
        """Whether an expansion has the derivatives by every angle and length, as the residual check needs."""
        return bool(self.instruments.survey.is_mt.all()) or len(self._steps()) == STATIC - HEADING

    def with_usual_instruments(self) -> "ErrorModel":
        """Give the same survey with the usual doubts about its instruments, whatever the job says."""
        usual = Instruments(self.instruments.survey, self.instruments.seafloor, USUAL_WITH_MT)
        return replace(self, instruments=usual)

    def blank_fit(self) -> InstrumentFit:
        """Give a fit with the instruments as stated, and with what the job states of the correlated error."""
        fit = InstrumentFit.blank(self.instruments)
        if self.sizes.correlated != "estimate":
            fit = fit._replace(correlated=self.sizes.correlated)
        if self.sizes.correlation_length != "estimate":
            fit = fit._replace(correlation_length=self.sizes.correlation_length)
        return fit

    def covariance(self, sounding: Sounding, fit: InstrumentFit, earth: np.ndarray | None = None) -> Covariance:
        return Covariance(sounding, self.instruments, fit, earth)

    def misfit(self, sounding: Sounding, fit: InstrumentFit) -> Misfit:
        """Give the measure of the rms."""
        return Misfit(sounding, self.instruments, fit, self.sizes.correlated)

    def tables_for_slopes(self, errors: np.ndarray) -> list[np.ndarray]:
        """Give this table of errors, and the same with each angle and each length changed in turn.

        No datum has two receivers, so one table changes them all.
        """
        columns = self.instruments.columns
        return [errors, *(errors + step * (columns == column) for column, step in self._steps().items())]

    def expanded(self, fit: InstrumentFit, recorded: np.ndarray) -> InstrumentFit:
        """Give the fit about the fields of those tables, (table, datum). With one table, it keeps its other slopes."""
        fields = recorded[0]
        slopes = fit.slopes.copy()
        slopes[:2] = self.instruments.calibration_slopes(fit.errors, fields)
        for (column, step), changed in zip(self._steps().items(), recorded[1:], strict=False):
            slopes[2 + column - HEADING] = (changed - fields) / step
            if column == HEADING:
                slopes[2] += self.instruments.survey.leak
        return fit._replace(fields=fields, slopes=slopes)

    def expanded_for(self, fit: InstrumentFit, fields: Fields) -> InstrumentFit:
        """Model those tables here and now, and give the fit about them."""
        tables = self.tables_for_slopes(fit.errors)
        return self.expanded(fit, np.array([self.instruments.recorded(fields, errors) for errors in tables]))

    def estimated(self, sounding: Sounding, fit: InstrumentFit, earth: np.ndarray, rounds: int = 10) -> InstrumentFit:
        """Estimate what is unknown of the noise, and how well the data tell the receivers' angles.

        `earth`, (pattern, datum), holds the changes of the fields that the earth is free to make. Student's weights
        take up much of a scale that is too small, so the two are found in turn until they agree, or for some `rounds`.
        """
        sizes = self.sizes
        if self.is_dense:  # Among many data, only the strongest patterns matter. They come last.
            earth = earth[-math.ceil(_MOST_PATTERN_VALUES / len(sounding)) :]
        covariance_of = partial(self.covariance, sounding, earth=earth)
        wanted = Wanted(
            correlated=sizes.correlated == "estimate",
            length=bool(sizes.correlated) and sizes.correlation_length == "estimate",
            scale=self.scale,
        )
        if self.is_dense and sizes.outliers and (wanted.correlated or wanted.length):
            # Where the sources lie far apart, Student's weights would take up half of the error that they share.
            fit = reweighted(fit, covariance_of)
            plain = with_noise_estimated(fit._replace(weight=weights_of_spikes(fit.weight)), covariance_of, wanted, 1)
            fit = fit._replace(correlated=plain.correlated, correlation_length=plain.correlation_length)
            wanted = wanted._replace(correlated=False, length=False)
        for _ in range(rounds if sizes.outliers else 1):
            before = fit.error_factor
            if sizes.outliers:
                fit = reweighted(fit, covariance_of)
            fit = with_noise_estimated(fit, covariance_of, wanted)
            if np.abs(np.log(fit.error_factor / before)).max() < _SAME_SCALE:
                break
        if not self.instruments.spread[:, ANGLES].any():
            return fit
        return fit._replace(angle_spread=covariance_of(fit).standard_deviations()[:, ANGLES])

    def widened(self, sounding: Sounding, fit: InstrumentFit, earth: np.ndarray) -> InstrumentFit:
        """With heavy tails, find what is plainly worse than the job says: local errors, and the instruments' places."""
        if not self.sizes.outliers:
            return fit
        fit = fit.as_stated()
        if self.sizes.correlated == "estimate":
            covariance = self.covariance(sounding, fit._replace(weight=weights_of_spikes(fit.weight)))
            fit = fit._replace(local=self._local_sizes(covariance))
        wider = wider_sizes(self.covariance(sounding, fit, earth), self.instruments, self.sizes._asdict())
        return fit._replace(wider=wider)

    def best_errors(self, covariance: Covariance, fields: np.ndarray) -> np.ndarray:
        """Give the instruments' most likely errors for an earth's fields, within the range of the expansion."""
        errors = covariance.best_errors(covariance.residuals(fields))
        errors = self.instruments.within_reach(errors, covariance.fit.errors, covariance.fit.wider)
        errors[:, HEADING] = wrapped(errors[:, HEADING])
        return errors

    def missed(self, covariance: Covariance, fields: np.ndarray, errors: np.ndarray, recorded: np.ndarray) -> float:
        """Say by how many errors in all an expansion missed what other instruments `recorded` of an earth's fields."""
        unwrapped = errors.copy()
        before = covariance.fit.errors[:, HEADING]
        unwrapped[:, HEADING] = before + wrapped(errors[:, HEADING] - before)
        foreseen = covariance.as_recorded(fields[None], unwrapped[None])[0] - self.instruments.leaked(unwrapped)
        return float(np.linalg.norm(covariance.whiten(covariance.residuals(recorded) - covariance.residuals(foreseen))))

    def _local_sizes(self, covariance: Covariance) -> np.ndarray:
        fields, sounding = covariance.fit.fields, covariance.sounding

        def effects_of(fractions: np.ndarray) -> np.ndarray:
            return as_real(covariance.whiten(sounding.sensitivities(fields, fractions * fields)))

        residuals = as_real(covariance.whiten(covariance.residuals(fields)))
        return likeliest_sizes(sounding.survey, self.instruments.receiver, residuals, effects_of)

    def _steps(self) -> dict[int, float]:
        """Give the step for a derivative by each angle and length that is in doubt, by its column."""
        largest = self.instruments.spread.max(axis=0)
        in_doubt = [column for column in range(HEADING, STATIC) if largest[column]]
        if self.is_smooth:
            return dict.fromkeys(in_doubt, _SHORT_STEP)
        return {column: _TURN if column < X else _MOVE * largest[column] for column in in_doubt}
