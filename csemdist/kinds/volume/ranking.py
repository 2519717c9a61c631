"""Which of several chains has the best model.

Steps by the full solver can bring almost any model to the noise, by giving it enough structure. An isotropic one, for
example, imitates anisotropy with alternating levels. So the rms alone cannot choose among the chains that fit.
"""

import numpy as np

from csemdist.results.findings.verdict import POOR_FIT

NEEDLESS = 2.0  # A model that fits is passed over if it has more than this many times the structure of another.


def extra_structure(rms: np.ndarray, prior_term: np.ndarray) -> np.ndarray:
    """Give each fitting chain's prior term over the least of them. It is 1 if that is unknown, or the fit is poor."""
    fits = (rms <= POOR_FIT) & (prior_term > 0)
    return np.where(fits, prior_term / prior_term.min(where=fits, initial=np.inf), 1.0)


def ranked(rms: np.ndarray, prior_term: np.ndarray) -> list[int]:
    """List the finished chains by their rms. Among those that fit, any with needless structure come last."""
    order = np.lexsort((rms, extra_structure(rms, prior_term) > NEEDLESS, ~(rms <= POOR_FIT)))
    return order[: np.isfinite(rms).sum()].tolist()
