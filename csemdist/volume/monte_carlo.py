"""The Monte Carlo draws of a linear inversion, by randomising and then optimising.

Fresh noise alone shows how far the estimate would move, not how far it is from the truth. So a draw also varies the
two other things that the estimate leans on: the approximation, and the model that the penalty pulls towards.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from csemdist.volume.grid import Grid
from csemdist.volume.linear import LinearInversion
from csemdist.volume.regularised import Fit, Regularised

_DEFECT_ERROR = 0.5  # of the estimate's defect: one standard deviation of how far the truth's is from it


class MonteCarlo(NamedTuple):
    inversion: LinearInversion
    grid: Grid
    solver: Regularised  # with the estimate's shares
    fit: Fit  # the estimate's
    anomaly: np.ndarray  # that it was fitted to
    defect: np.ndarray | None  # its full field less its approximate one; with None, a draw varies only the noise

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A conductivity, (cell, 3)."""
        errors, polarisation = self.inversion.errors, self.inversion.polarisation
        anomaly, centre = self.anomaly + errors.draw(rng), np.zeros(len(self.fit.model))
        if self.defect is not None:
            anomaly += _DEFECT_ERROR * rng.standard_normal() * self.defect
            centre = self.centre(rng)
        # The penalty on m − centre is the plain one, for what the centre leaves of the data and of the bounds.
        data = errors.whitened(anomaly) - self.solver.predict(centre)
        free = self.solver.fit(data, self.fit.weight, self.fit.model - centre)
        rest = self.solver.bounded(data, free, *(limit - centre for limit in polarisation.limits))
        return polarisation.conductivity(centre + rest.model)

    def centre(self, rng: np.random.Generator) -> np.ndarray:
        """A change of t for the penalty to pull towards: the estimate, blurred and then roughened by random amounts.

        The data cannot tell a sharp front from a diffuse one, and the two hold different volumes. Roughening alone
        would put every draw on one side of the truth.
        """
        polarisation, (along_x, along_y, _) = self.inversion.polarisation, self.grid.shape
        reference = polarisation.reference
        logarithm = np.log(polarisation.conductivity(self.fit.model) / reference)[:, 2].reshape(self.grid.shape)
        # In cells, up to the side of the patch that each resolved parameter stands for.
        width = rng.uniform() * np.sqrt(along_x * along_y / max(self.fit.resolution.sum(), 1))
        blurred = reference * np.exp(ndimage.gaussian_filter(logarithm, (width, width, 0))).reshape(-1, 1)
        change = (polarisation.t(blurred) - polarisation.t(reference))[:, 2]
        return np.clip(
            change + rng.standard_normal() * self.solver.prior_draw(self.fit.weight, rng), *polarisation.limits
        )
