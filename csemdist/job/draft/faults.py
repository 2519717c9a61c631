"""Receivers of a line whose E or H is plainly unlike that of the receivers around them."""

from typing import NamedTuple

import numpy as np

from csemdist.job.stacking import is_inline
from csemdist.job.stacking.channels import turned_to_line
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

_NEIGHBOURS = 4
_BIN, _NEAR = 0.1, 4.0  # in ln offset; and how many times the shortest offset is still near
_WIDEST_RATIO, _WIDEST_PHASE = 2.0, 45.0  # that the earth under one receiver could explain, so near to the source


class Fault(NamedTuple):
    site: str
    field: str  # "E" or "H"
    ratio: float  # of its amplitude to its neighbours'
    phase: float  # less theirs, in degrees


def faulty_sensors(sounding: Sounding) -> list[Fault]:
    """Compare the near offsets of the lowest frequency, which depend least on the earth."""
    survey = sounding.survey
    line = Line.of(survey)
    is_used = is_inline(survey, line) & sounding.is_whole & (survey.frequency == survey.frequency.min())
    samples = turned_to_line(sounding.take(is_used & (survey.offset < _NEAR * survey.offset.min())), line)
    faults = []
    for name in ("Ex", "Hy"):
        some = samples.take(samples.survey.component == COMPONENTS.index(name))
        for site, ratio in _over_neighbours(some, line).items():
            amplitude, phase = abs(ratio), float(np.angle(ratio, deg=True))
            if not 1 / _WIDEST_RATIO < amplitude < _WIDEST_RATIO or abs(phase) > _WIDEST_PHASE:
                faults.append(Fault(site, name[0], amplitude, phase))
    return faults


def _over_neighbours(samples: Sounding, line: Line) -> dict[str, complex]:
    """Give each site's field over that of its nearest sites, as the median over the offsets."""
    survey = samples.survey
    sites, first, site = np.unique(survey.site, return_index=True, return_inverse=True)
    if len(sites) <= _NEIGHBOURS:
        return {}
    offset = np.unique(np.round(np.log(survey.offset) / _BIN), return_inverse=True)[1]
    # A source that is towed the other way reverses the field.
    polarity = np.sign(survey.source_direction[:, :2] @ line.direction)
    sums, counts = np.zeros((len(sites), offset.max() + 1), complex), np.zeros((len(sites), offset.max() + 1))
    np.add.at(sums, (site, offset), polarity * samples.observed * survey.offset**3)
    np.add.at(counts, (site, offset), 1)
    curves = np.ma.masked_array(sums / np.maximum(counts, 1), counts == 0)

    distance = line.distance(survey.rx[first])
    ratios = {}
    for index, name in enumerate(sites.tolist()):
        nearest = [other for other in np.argsort(np.abs(distance - distance[index])) if other != index]
        ratio = _median(curves[index] / _median(curves[nearest[:_NEIGHBOURS]]))
        if ratio is not np.ma.masked:
            ratios[name] = complex(ratio)
    return ratios


def _median(values: np.ma.MaskedArray) -> np.ma.MaskedArray:
    return np.ma.median(values.real, axis=0) + 1j * np.ma.median(values.imag, axis=0)
