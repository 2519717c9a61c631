"""The Monte Carlo draws of a linear inversion, by randomising and then optimising.

Fresh noise alone shows how far the estimate would move, not how far it is from the truth. So a draw also varies the
two other things that the estimate leans on: the approximation, and the model that the penalty pulls towards.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from csemdist.forward.volume.grid import Grid
from csemdist.kinds.linear.inversion import Corrected, LinearInversion
from csemdist.kinds.linear.regularised import CLEARLY, Fit, Regularised

_DEFECT_ERROR = 0.5  # of the estimate's defect: one standard deviation of how far the truth's is from it


class MonteCarlo(NamedTuple):
    """Makes the draws, all with the matrix and the weight of the estimate."""

    inversion: LinearInversion
    grid: Grid
    solver: Regularised  # with the estimate's shares
    anomaly: np.ndarray

    def of_noise(self, fit: Fit, rng: np.random.Generator) -> np.ndarray:
        """Draw a conductivity, (cell, 3), that only fresh noise sets apart from the estimate."""
        return self._refitted(fit, self.anomaly + self.inversion.errors.draw(rng), np.zeros(len(fit.model)))

    def of_all_errors(self, estimate: Corrected, rng: np.random.Generator) -> np.ndarray:
        """Draw a conductivity with fresh noise, and with the errors of the approximation and of the penalty."""
        anomaly = self.anomaly - estimate.correction + self.inversion.errors.draw(rng)
        doubts = _DEFECT_ERROR * estimate.defect, estimate.defect - estimate.correction
        return self._refitted(estimate.fit, anomaly + rng.standard_normal(2) @ doubts, self._centre(estimate.fit, rng))

    def _refitted(self, fit: Fit, anomaly: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The penalty on m − centre is the plain one, for what the centre leaves of the data and of the bounds."""
        polarisation, data = self.inversion.polarisation, self.inversion.errors.whitened(anomaly)
        data -= self.solver.predict(centre)
        free = self.solver.fit(data, fit.weight, fit.model - centre)
        rest = self.solver.bounded(data, free, *(limit - centre for limit in polarisation.limits))
        return polarisation.conductivity(centre + rest.model)

    def _centre(self, fit: Fit, rng: np.random.Generator) -> np.ndarray:
        """A change of t for the penalty to pull towards: the estimate, made rougher or smoother by a random amount.

        The data cannot tell a patchy change from a diffuse one, and the two hold different volumes. Roughening alone
        would put nearly every draw on one side of the estimate.
        """
        polarisation, roughness = self.inversion.polarisation, rng.standard_normal()
        if roughness > 0:
            # Weak data get a strong weight, whose own patterns are far smaller than any that those data rule out.
            pattern = self.solver.prior_draw(fit.weight, rng)
            if 0 < (seen := np.sum(self.solver.predict(pattern) ** 2)) < CLEARLY:
                pattern *= np.sqrt(CLEARLY / seen)
            return np.clip(fit.model + roughness * pattern, *polarisation.limits)
        reference, shape = polarisation.reference, self.grid.shape
        logarithm = np.log(polarisation.conductivity(fit.model) / reference)[:, 2].reshape(shape)
        # In cells. Its scale is the side of the patch that each resolved parameter stands for.
        width = -roughness * np.sqrt(shape[0] * shape[1] / max(fit.resolution.sum(), 1))
        blurred = reference * np.exp(ndimage.gaussian_filter(logarithm, (width, width, 0))).reshape(-1, 1)
        return np.clip((polarisation.t(blurred) - polarisation.t(reference))[:, 2], *polarisation.limits)
