"""Other sets of lenses that may explain the same data."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from csemdist.inverse.prior import Alternative

if TYPE_CHECKING:
    from csemdist.priors.volume.prior import VolumePrior


def alternatives_of(prior: "VolumePrior", parameters: np.ndarray, doubt: np.ndarray) -> Iterator[Alternative]:
    yield from ()
