"""Wider doubts about the instruments' places, where the data show that the job's are too narrow.

Such an error is told only roughly at any one receiver, so all of them share one size for each key. It is the one that
makes the residuals likeliest. Angles are left as they are: where the data tell one, a narrow prior does no harm, and
where they do not, a wide one would allow turns whose effects are far from linear.
"""

from collections.abc import Mapping

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real
from csemdist.inverse.errors.instruments import COLUMNS, Instruments
from csemdist.inverse.errors.patterns import effects_of, of_instruments
from csemdist.inverse.errors.usual import usual_sizes
from csemdist.inverse.laplace import log_bayes_factors

_KEYS = ("position", "source_height")
_TIMES_USUAL = np.array([0.5, 1.0, 1.5, 2.0, 3.0, 4.0])  # Any more would strain the first-order expansion.
_PLAIN = 2.0  # ln of the Bayes factor from which a size is widened


def wider_sizes(covariance: Covariance, instruments: Instruments, stated: Mapping[str, float]) -> np.ndarray:
    """Give the size for each column of a table of errors, or 0 where the stated one will do.

    The covariance has the stated sizes, and the earth's own freedom.
    """
    fit, wider = covariance.fit, np.zeros(len(instruments.columns))
    residuals = as_real(covariance.whiten(covariance.residuals(fit.fields)))
    for key, usual in usual_sizes(instruments.survey).items():
        tried = usual * _TIMES_USUAL
        if key not in _KEYS or not 0 < (size := stated[key]) < tried[-1]:
            continue
        tried = tried[tried > size]
        effects = effects_of(covariance, fit.fields, of_instruments(instruments, fit.slopes, key, 1.0))
        log_factors = log_bayes_factors(tried**2 - size**2, effects.values, residuals)
        if log_factors.max() > _PLAIN:
            wider[COLUMNS[key]] = tried[np.argmax(log_factors)]
    return wider
