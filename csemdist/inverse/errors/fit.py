"""The point about which the instruments' errors are expanded, and what the data say of the noise there."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from csemdist.inverse.errors.instruments import ANGLES, TERMS, Instruments
from csemdist.survey.columns import Variables

GROUP = "instrument_fit"  # in a store
DISCOUNTED_BELOW = 0.25  # in weight; one Gaussian datum in 20,000 lies so far out
_DIMENSIONS = {
    "errors": ("receiver", "unknown"),
    "angle_spread": ("receiver", "turn"),
    "rival_heading": ("receiver",),
    "local": ("receiver",),
    "wider": ("unknown",),
    "slopes": ("slope", "datum"),
    "correlated": (),
    "correlation_length": (),
}


class InstrumentFit(NamedTuple):
    """The instruments and the noise that suit the best earth."""

    errors: np.ndarray  # (receiver, unknown)
    angle_spread: np.ndarray  # (receiver, 3): the posterior standard deviations of the heading, pitch and roll
    rival_heading: np.ndarray  # (receiver,): another `orientation` that fits as well, or NaN
    fields: np.ndarray  # (datum,), as those instruments record the best earth
    slopes: np.ndarray  # (term, datum): the derivatives of those fields by each unknown that acts on the datum
    weight: np.ndarray  # (datum,); 1 unless the errors have heavy tails
    error_factor: np.ndarray  # (datum,), on the stated errors
    local: np.ndarray  # (receiver,): the size of each one's local error
    wider: np.ndarray  # (unknown,): the size that the data want in place of the job's, or 0
    correlated: float = 0.0  # a fraction of each field
    correlation_length: float = 0.0  # in m

    @classmethod
    def blank(cls, instruments: Instruments) -> Self:
        """Give a fit in which the instruments are as stated, and the errors are independent."""
        count = len(instruments.survey)
        return cls(
            errors=np.zeros_like(instruments.spread),
            angle_spread=instruments.spread[:, ANGLES],
            rival_heading=np.full(len(instruments.spread), np.nan),
            fields=np.zeros(count, complex),
            slopes=np.zeros((TERMS, count), complex),
            weight=np.ones(count),
            error_factor=np.ones(count),
            local=np.zeros(len(instruments.spread)),
            wider=np.zeros(len(instruments.columns)),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Read a fit from the arrays of its group in a store."""
        receivers, unknowns = arrays["errors"].shape
        arrays = {"local": np.zeros(receivers), "wider": np.zeros(unknowns), **arrays}  # Format 2 has neither.
        *by_receiver_or_datum, correlated, length = (arrays[name] for name in cls._fields)
        return cls._make([*by_receiver_or_datum, float(correlated), float(length)])

    def as_stated(self) -> Self:
        """Give the fit with no local errors, and with the job's own sizes."""
        return self._replace(local=np.zeros_like(self.local), wider=np.zeros_like(self.wider))

    def variables(self) -> Variables:
        """Give the fit as those arrays, by their paths."""
        return {
            f"{GROUP}/{name}": (_DIMENSIONS.get(name, ("datum",)), np.asarray(values))
            for name, values in self._asdict().items()
        }

    @property
    def discounted(self) -> int:
        """How many data the heavy tails took for spikes."""
        return int(np.sum(self.weight < DISCOUNTED_BELOW))
