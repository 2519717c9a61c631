"""The frame of a survey line: y runs along it, and x across it, which is the strike of a 2D earth."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.survey.geometry import Survey
from csemdist.survey.surface import Surface, line_direction

_ONE_WAY = 0.9  # of the sources
_STRAIGHT = 0.1  # of the longest offset: the most by which the receivers of one line may spread across it
_EXACTLY, _NEARLY = 1e-3, 1.0  # m from a line, and degrees from its direction
_SAME_DEPTH = 2.0  # m, within which a section's seafloor is as good as the real one


class Line(NamedTuple):
    """A straight line in the survey's coordinates. The default leaves those as they are."""

    start: tuple[float, float] = (0.0, 0.0)
    azimuth: float = 90.0  # degrees from x towards y

    @classmethod
    def of(cls, survey: Survey, azimuth: float | None = None) -> Self:
        """Lay the line through the receivers, from the first. By default it runs the way that the source points."""
        survey = survey.guide
        receivers = np.unique(survey.rx[:, :2], axis=0)
        if azimuth is None:
            along = _along_sources(survey, _direction_of(receivers, np.unique(survey.tx[:, :2], axis=0)))
            # A line that was towed both ways must not turn round when a few data are left out.
            x, y = along if np.mean(survey.source_direction[:, :2] @ along < -1e-6) < _ONE_WAY else -along
            azimuth = float(np.degrees(np.arctan2(y, x)).round(9))
        direction, middle = cls(azimuth=azimuth).direction, receivers.mean(axis=0)
        x, y = middle + direction * ((receivers - middle) @ direction).min()
        return cls((float(x), float(y)), azimuth)

    @property
    def direction(self) -> np.ndarray:
        return np.array([cosdg(self.azimuth), sindg(self.azimuth)])

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Give how far along the line each point lies, (n, 2 or 3)."""
        return (points[:, :2] - self.start) @ self.direction

    def at(self, distance: np.ndarray) -> np.ndarray:
        """Give the places in plan at these distances."""
        return self.start + np.outer(distance, self.direction)

    def from_first_of(self, survey: Survey) -> Self:
        """Start from the first of a larger survey's receivers that lie on this line."""
        across, along = self.framed(survey).rx[:, :2].T
        x, y = self.at(along[np.abs(across) <= _STRAIGHT * survey.offset.max()].min(initial=0.0))[0]
        return self._replace(start=(float(x), float(y)))

    def counting_as(self, other: "Line") -> Self:
        """Keep the line where it is, but have its distances start and rise as those of another do."""
        line = self if self.direction @ other.direction > 0 else self._replace(azimuth=(self.azimuth + 180) % 360)
        x, y = line.at(-other.distance(np.array([self.start])))[0]
        return line._replace(start=(float(x), float(y)))

    def describe(self) -> str:
        x, y = np.round(self.start, 1) + 0.0  # Adding 0 drops the sign of −0.
        return f"from x = {x:,.1f} m, y = {y:,.1f} m, towards azimuth {self.azimuth % 360:.1f}°"

    def doubt_about(self, survey: Survey) -> str | None:
        """Say so if the receivers lie too far from this line for one earth that is constant across it."""
        across, along, _ = self.framed(survey).rx.T
        if (width := np.ptp(across)) <= _STRAIGHT * max(survey.offset.max(), np.ptp(along) * survey.is_mt.any()):
            return None
        return (
            f"the sites are too far from one straight line: they spread {width:,.0f} m across it, and "
            f"{survey.site[np.argmax(np.abs(across - np.median(across)))]} lies farthest off. A section takes the "
            'earth to be the same over that width, so choose the [data] sites of one line, or [model] kind = "volume"'
        )

    def angle_to(self, other: "Line") -> float:
        """Give the angle between two lines, from 0 to 90°."""
        return abs((self.azimuth - other.azimuth + 90) % 180 - 90)

    def conflict_with(self, seafloor: Surface, survey: Survey) -> str | None:
        """Say so if this line's section would misplace the seafloor, far more than that of the survey's own line."""
        instruments, usual = np.concatenate([survey.tx, survey.rx]), Line.of(survey)
        true = seafloor.depth(instruments)
        miss, usual_miss = (
            np.abs(seafloor.depth(line.at(line.distance(instruments))) - true).max() for line in (self, usual)
        )
        if miss <= _SAME_DEPTH + 2 * usual_miss:
            return None
        return (
            f"a seafloor that varies only towards {self.azimuth:g}° is up to {miss:,.0f} m off under the instruments. "
            f"The survey runs towards {usual.azimuth % 360:.1f}°, counted from x towards y. Leave the azimuth out, or "
            "give a bathymetry that is level along the strike."
        )

    def framed(self, survey: Survey) -> Survey:
        """Give the same survey in the line's frame."""
        strike, turn = self._replace(azimuth=self.azimuth - 90), 90 - self.azimuth
        tx, rx = (
            np.column_stack([strike.distance(end), self.distance(end), end[:, 2]]) for end in (survey.tx, survey.rx)
        )
        # Rounding keeps an instrument that points along the line from having a trace of the other components.
        tx_azimuth, rx_azimuth = ((azimuth + turn).round(6) for azimuth in (survey.tx_azimuth, survey.rx_azimuth))
        return replace(survey, tx=tx, rx=rx, tx_azimuth=tx_azimuth, rx_azimuth=rx_azimuth)


def _along_sources(survey: Survey, along: np.ndarray) -> np.ndarray:
    """Take the sources' own direction if they all lie and point on one line near this one, as stacked sources do.

    They then have no part along strike, which would double the cost of modelling them.
    """
    azimuth = survey.tx_azimuth[0]
    direction, across = np.array([[cosdg(azimuth), sindg(azimuth)], [-sindg(azimuth), cosdg(azimuth)]])
    is_straight = np.ptp(survey.tx_azimuth) == 0 and np.ptp(survey.tx[:, :2] @ across) < _EXACTLY
    if is_straight and abs(direction @ along) > cosdg(_NEARLY):
        return direction * np.sign(direction @ along)
    return along


def _direction_of(*groups: np.ndarray) -> np.ndarray:
    """Each group is taken about its own middle, so that a tow beside the receivers does not turn the line."""
    together, apart = np.concatenate(groups), np.concatenate([group - group.mean(axis=0) for group in groups])
    return line_direction(apart if np.ptp(apart, axis=0).max() > np.ptp(together, axis=0).max() / 20 else together)
