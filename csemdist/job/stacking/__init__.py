"""Raw data, stacked onto source positions that all the receivers share.

A contractor's file has a sample every few tens of metres along the tow, at places of its own, while the source swings
about the line. A 2D solver pays for each distinct source, and more for one that is askew. So:

1. Each receiver's horizontal channels are turned to the line, which leaves the inline E and the crossline H.
2. Each sample is corrected to a source that lies on the line and points along it. The correction is the ratio of the
   two sources' fields over a uniform earth, which hardly depends on the earth.
3. The samples around each shared position are fitted by a polynomial, which gives the datum there and its error.

A source that is askew makes a large crossline field, which a wrong heading of the receiver leaks into the inline one.
The shared sources cannot model that, so the crossline field is stacked too, and is kept as each datum's `leak`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import cosdg

from csemdist.job.stacking.channels import DEGREE, turned_to_line
from csemdist.job.stacking.polynomials import fitted_at_centres
from csemdist.job.stacking.reference import curves_in, level_fields, rate_of, uniform_earth
from csemdist.job.stacking.tow import Tow
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

_ASKEW = 45.0  # degrees, between a source and the line
_SOURCE_OFF, _RECEIVER_OFF = 0.2, 0.3  # of the offset along the line: how far each may lie beside it
_TOLD = 3.0  # errors. The noise of a weaker crossline field would seem to tell the heading.


def is_inline(survey: Survey, line: Line) -> np.ndarray:
    """Say which rows have their source towed along the line, near enough for a correction."""
    framed = line.framed(survey)
    along = np.abs(framed.rx[:, 1] - framed.tx[:, 1])
    is_near = (np.abs(framed.tx[:, 0]) <= _SOURCE_OFF * along) & (np.abs(framed.rx[:, 0]) <= _RECEIVER_OFF * along)
    return is_near & (np.abs(framed.source_direction[:, 1]) >= cosdg(_ASKEW))


def stacked_along_tow(sounding: Sounding, spacing: float, water: Stack) -> Sounding:
    """Stack the data of fixed receivers onto sources that lie `spacing` m apart. Each must have an error."""
    line = Line.of(sounding.survey)
    sounding = sounding.without(~sounding.is_whole, "has only an amplitude or a phase, which cannot be stacked")
    sounding = sounding.without(~is_inline(sounding.survey, line), "has its source off the line, or across it")
    count = len(sounding)
    samples = turned_to_line(sounding, line)
    survey = samples.survey

    tow = Tow.of(survey, line, spacing, sounding.floor)
    curve = curves_in(survey)
    _, first, stack = np.unique(np.column_stack([curve, tow.place]), axis=0, return_index=True, return_inverse=True)
    first_of_curve = np.unique(curve, return_index=True)[1][curve]
    ideal = tow.on_line(_with_sensors_of(survey, first_of_curve))
    earth = uniform_earth(samples, water, tow.is_shallow)
    ratio = level_fields(ideal, water, earth, tow.is_shallow) / level_fields(survey, water, earth, tow.is_shallow)

    shared = tow.at_shared_places(ideal)
    errors, x = samples.error * np.abs(ratio), rate_of(shared, earth) * tow.from_shared_place
    fit = fitted_at_centres(samples.observed * ratio, errors, x, stack, curve[first])
    crossline = fitted_at_centres(survey.leak / DEGREE * ratio, errors, x, stack, curve[first])

    shared = shared.take(first)
    # A receiver that lies beside the line has some crossline field from the shared sources too, which is modelled.
    turned = replace(shared, rx_azimuth=shared.rx_azimuth + 90)
    modelled = (
        fit.value
        * level_fields(turned, water, earth, tow.is_shallow)
        / level_fields(shared, water, earth, tow.is_shallow)
    )
    is_told = np.abs(crossline.value) > _TOLD * crossline.error
    leak = np.where(is_told, DEGREE * (crossline.value - modelled), 0)

    stacks = replace(samples.take(first), survey=replace(shared, leak=leak), observed=fit.value)
    stacks = stacks.with_errors_times(fit.error / stacks.error)
    stacks = stacks.take(fit.is_surrounded)
    places = len(np.unique(stacks.survey.tx, axis=0))
    return stacks.noting(f"stacked {count:,} data into {len(stacks):,}, at {places:,} sources {spacing:g} m apart")


def _with_sensors_of(survey: Survey, rows: np.ndarray) -> Survey:
    names = "rx", "rx_azimuth", "rx_pitch", "rx_roll", "rx_length", "rx_seafloor"
    return replace(survey, **{name: getattr(survey, name)[rows] for name in names})
