"""The Monte Carlo draws of a linear inversion, by randomising and then optimising.

Fresh noise alone shows how far the estimate would move, not how far it is from the truth. So the draws are shared
among models of every extent that fits the data, and each also varies the model that the penalty pulls towards.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from csemdist.kinds.volume.linear.method.regularised import CLEARLY
from csemdist.kinds.volume.linear.method.search import Found, Prior, Search

_GOLDEN = (np.sqrt(5) - 1) / 2


class Anchor(NamedTuple):
    """A model that fits by the full solver, about which draws are made."""

    prior: Prior
    change: np.ndarray
    weight: float
    resolved: float

    @classmethod
    def of(cls, found: Found) -> "Anchor":
        return cls(found.prior, found.model.change, found.fit.weight, found.resolved)


def anchor_for(draw: int, anchors: int) -> int:
    """Share the draws evenly among the anchors. The two ends come first, so that even a few draws span the range."""
    if draw == 1:
        return anchors - 1
    return int(draw * _GOLDEN % 1 * anchors)


class MonteCarlo:
    """Makes the draws about one anchor, with its Jacobian and its weight."""

    def __init__(self, search: Search, anchor: Anchor, shape: tuple[int, int, int]) -> None:
        self._search, self._anchor, self._shape = search, anchor, shape
        model = search.model(anchor.change)
        self._solver = search.solver(anchor.prior, model)
        self._data = model.linear_data(np.zeros_like(anchor.change))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a conductivity, (cell, 3)."""
        noise = rng.standard_normal(len(self._data))
        return self.refitted(noise, self._centre(rng))

    def refitted(self, noise: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The penalty on m − centre is the plain one, for what the centre leaves of the data and of the limits."""
        prior, free = self._anchor.prior, self._anchor.prior.free
        data = self._data + noise - self._solver.predict(centre[free])
        fit = self._solver.fit(data, self._anchor.weight, (self._anchor.change - centre)[free])
        change = centre.copy()
        change[free] += self._solver.bounded(
            data, fit, (prior.lowest - centre)[free], (prior.highest - centre)[free]
        ).model
        return self._search.polarisation.conductivity(change)

    def _centre(self, rng: np.random.Generator) -> np.ndarray:
        """A change of t for the penalty to pull towards: the anchor, made rougher or smoother by a random amount.

        Roughening alone would put nearly every draw on one side of the anchor.
        """
        anchor, polarisation, roughness = self._anchor, self._search.polarisation, rng.standard_normal()
        if roughness > 0:
            # Weak data get a strong weight, whose own patterns are far smaller than any that those data rule out.
            pattern = self._solver.prior_draw(anchor.weight, rng)
            if 0 < (seen := np.sum(self._solver.predict(pattern) ** 2)) < CLEARLY:
                pattern *= np.sqrt(CLEARLY / seen)
            rough = anchor.change.copy()
            rough[anchor.prior.free] += roughness * pattern
            return anchor.prior.clipped(rough)
        reference, shape = polarisation.reference, self._shape
        logarithm = np.log(polarisation.conductivity(anchor.change) / reference)[:, 2].reshape(shape)
        # In cells. Its scale is the side of the patch that each resolved parameter stands for.
        columns = anchor.prior.free.reshape(shape).any(axis=2).sum()
        width = -roughness * np.sqrt(columns / max(anchor.resolved, 1))
        blurred = reference * np.exp(ndimage.gaussian_filter(logarithm, (width, width, 0))).reshape(-1, 1)
        return anchor.prior.clipped(polarisation.change(blurred))
