"""The rms that a run reports, which nothing that is estimated from the residuals may bring down to 1.

The likelihood adapts to a poor fit: its errors grow, its correlated error takes up whatever is smooth, and heavy tails
make a residual of two errors look like one of 1.3. That rightly widens the posterior, but would hide the poor fit. So
the rms is in the stated errors, and allows only for the instruments, an ordinary correlated error and a few spikes.
"""

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.fit import DISCOUNTED_BELOW, InstrumentFit
from csemdist.inverse.errors.instruments import Instruments
from csemdist.survey.sounding import Sounding

ORDINARY_CORRELATED = 0.03  # of each field: the most of an estimated correlated error that the rms allows for
MOST_SPIKES = 0.1  # of the data


class Misfit:
    """Measures fields against the data. `correlated` is the job's key: a fraction, or "estimate"."""

    def __init__(
        self, sounding: Sounding, instruments: Instruments, fit: InstrumentFit, correlated: float | str
    ) -> None:
        ordinary = fit.as_stated()._replace(
            weight=weights_of_spikes(fit.weight),
            error_factor=np.ones(len(sounding)),
            correlated=allowed_correlated(fit.correlated, correlated),
        )
        self.covariance = Covariance(sounding, instruments, ordinary)
        self._count = sounding.numbers.sum()

    def whitened(self, fields: np.ndarray) -> np.ndarray:
        """Give the residuals of fields, (..., datum), with the shared errors taken out."""
        return self.covariance.whiten(self.covariance.residuals(fields))

    def squares(self, fields: np.ndarray) -> np.ndarray:
        """Give the squares of those residuals."""
        return np.abs(self.whitened(fields)) ** 2

    def rms(self, fields: np.ndarray) -> float:
        return float(np.sqrt(self.squares(fields).sum() / self._count))


def allowed_correlated(fitted: float, stated: float | str) -> float:
    """Give the size of the correlated error that counts as noise, and not as misfit."""
    return min(fitted, ORDINARY_CORRELATED) if stated == "estimate" else fitted


def weights_of_spikes(weight: np.ndarray) -> np.ndarray:
    """Keep Student's weight for the few data that are spikes, and give all the others their full weight."""
    is_spike = weight < min(DISCOUNTED_BELOW, float(np.quantile(weight, MOST_SPIKES)))
    return np.where(is_spike, weight, 1.0)
