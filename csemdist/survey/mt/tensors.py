"""One site's whole impedance tensors, which can be turned to any strike."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.survey.geometry import ZXY, ZYX, Survey
from csemdist.survey.sounding import Measured, Sounding

_ALONG = 2.0  # degrees; axes that are this near to the strike's need no turning
_SLIGHT = 0.01  # of a variance


class Tensors(NamedTuple):
    """They are for exp(+iωt), with x and y horizontal and z down."""

    origin: str
    site: str
    latitude: float
    longitude: float
    depth: float  # negative above sea level; NaN if the file gives no elevation
    frequency: np.ndarray
    impedance: np.ndarray  # (frequency, 2, 2), in Ω; NaN where missing
    error: np.ndarray  # likewise, of the real part and of the imaginary part; 0 where not given
    bearing: np.ndarray  # (frequency,): of x, in degrees clockwise from true north
    # Times the amplitude. Only tensors with no diagonal have it, and `error` is then the amplitude's alone.
    phase_error: np.ndarray | None = None
    states_lag: bool = False  # whether the file said exp(−iωt), so that its values have been conjugated
    notes: tuple[str, ...] = ()

    def turned(self, place: np.ndarray, north: float, strike: float | None) -> Sounding:
        """Give Zxy and Zyx at this x and y, with x turned to the azimuth `strike`. True north has the azimuth `north`.

        A tensor that lacks an element stays as it is, and so do all if there is no strike. The four errors are taken as
        independent.
        """
        azimuth, is_whole = self.bearing + north, np.isfinite(self.impedance).all(axis=(1, 2))
        angle = np.where(is_whole, 0 if strike is None else strike - azimuth, 0)
        turn = np.array([[cosdg(angle), sindg(angle)], [-sindg(angle), cosdg(angle)]]).transpose(2, 0, 1)
        impedance = np.where(is_whole[:, None, None], turn @ np.nan_to_num(self.impedance) @ turn.mT, self.impedance)
        error = _turned_errors(self.error, turn)[:, [0, 1], [1, 0]].ravel()
        count, points = len(azimuth), np.tile([*place, self.depth], (2 * len(azimuth), 1))
        survey = Survey.of(
            self.origin,
            np.repeat(np.arange(count) + 1, 2),
            frequency=np.repeat(self.frequency, 2),
            component=np.tile([ZXY, ZYX], count).astype(np.int8),
            tx=points,
            rx=points,
            rx_azimuth=np.repeat((azimuth + angle).round(9), 2),
            site=self.site,
        )
        kept = impedance[:, [0, 1], [1, 0]]
        sounding = Sounding.whole(survey, kept.ravel(), error).noting(*self.notes)
        if self.phase_error is not None:
            part_errors = np.column_stack([error, self.phase_error[:, [0, 1], [1, 0]].ravel()])
            measured = np.full(len(error), Measured.AMPLITUDE_AND_PHASE, np.int8)
            rms = np.hypot(*part_errors.T) / np.sqrt(2)
            sounding = replace(sounding, error=rms, measured=measured, part_errors=part_errors)
        left = np.abs((azimuth + angle - (azimuth if strike is None else strike) + 45) % 90 - 45)
        if not (is_off := (left > _ALONG) & np.isfinite(kept).any(axis=1)).any():
            return sounding
        return sounding.noting(
            f"{is_off.sum()} of its {count} periods lack an element of the tensor, so they cannot be turned. They keep "
            f"their own axes, which are up to {left[is_off].max():.0f}° from the strike's"
        )


def _turned_errors(error: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """An error that is not given must not count as 0. It leaves the elements that it is turned into with none.

    But a diagonal element that has none takes that of its row's other element, which has the same electric channel.
    """
    error = np.where(np.eye(2, dtype=bool) & (error == 0), error[:, :, ::-1], error)
    unknown_share = turn**2 @ (error == 0) @ turn.mT**2
    return np.where(unknown_share > _SLIGHT, 0, np.sqrt(turn**2 @ error**2 @ turn.mT**2))
