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

from csemdist.forward.layered.reference import reference_fields
from csemdist.job.stacking.channels import DEGREE, turned_to_line
from csemdist.job.stacking.polynomials import fitted_at_centres
from csemdist.job.stacking.tow import Tow
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import MU_0, Survey
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

_ASKEW = 45.0  # degrees, between a source and the line
_SOURCE_OFF, _RECEIVER_OFF = 0.2, 0.3  # of the offset along the line: how far each may lie beside it
_TRIAL_EARTHS = 0.5, 1, 2, 4, 10, 30  # Ω·m
_TRIAL_ROWS = 200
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
    curve = _curves(survey)
    _, first, stack = np.unique(np.column_stack([curve, tow.place]), axis=0, return_index=True, return_inverse=True)
    first_of_curve = np.unique(curve, return_index=True)[1][curve]
    ideal = tow.on_line(_with_sensors_of(survey, first_of_curve))
    earth = _uniform_earth(samples, water, tow)
    ratio = _level_fields(ideal, water, earth, tow) / _level_fields(survey, water, earth, tow)

    shared = tow.at_shared_places(ideal)
    # A field changes fastest by its spreading near the source, and by its decay in the earth.
    rate = 3 / shared.offset + np.sqrt(2 * np.pi * survey.frequency * MU_0 / earth)
    errors, x = samples.error * np.abs(ratio), rate * tow.from_shared_place
    fit = fitted_at_centres(samples.observed * ratio, errors, x, stack, curve[first])
    crossline = fitted_at_centres(survey.leak / DEGREE * ratio, errors, x, stack, curve[first])

    shared = shared.take(first)
    # A receiver that lies beside the line has some crossline field from the shared sources too, which is modelled.
    turned = replace(shared, rx_azimuth=shared.rx_azimuth + 90)
    modelled = fit.value * _level_fields(turned, water, earth, tow) / _level_fields(shared, water, earth, tow)
    is_told = np.abs(crossline.value) > _TOLD * crossline.error
    leak = np.where(is_told, DEGREE * (crossline.value - modelled), 0)

    stacks = replace(samples.take(first), survey=replace(shared, leak=leak), observed=fit.value)
    stacks = stacks.with_errors_times(fit.error / stacks.error)
    stacks = stacks.take(fit.is_surrounded)
    places = len(np.unique(stacks.survey.tx, axis=0))
    return stacks.noting(f"stacked {count:,} data into {len(stacks):,}, at {places:,} sources {spacing:g} m apart")


def _curves(survey: Survey) -> np.ndarray:
    """Number each receiver's components and frequencies."""
    site = np.unique(survey.site, return_inverse=True)[1]
    return np.unique(np.column_stack([site, survey.component, survey.frequency]), axis=0, return_inverse=True)[1]


def _with_sensors_of(survey: Survey, rows: np.ndarray) -> Survey:
    names = "rx", "rx_azimuth", "rx_pitch", "rx_roll", "rx_length", "rx_seafloor"
    return replace(survey, **{name: getattr(survey, name)[rows] for name in names})


def _uniform_earth(samples: Sounding, water: Stack, tow: Tow) -> float:
    """Give the resistivity whose amplitudes are nearest to the data's."""
    some = samples.take(np.unique(np.linspace(0, len(samples) - 1, _TRIAL_ROWS).astype(int)))
    observed = np.abs(some.observed) + some.error
    trials = (np.abs(_level_fields(some.survey, water, earth, tow)) + some.error for earth in _TRIAL_EARTHS)
    return _TRIAL_EARTHS[int(np.argmin([np.abs(np.log(trial / observed)).mean() for trial in trials]))]


def _level_fields(survey: Survey, water: Stack, earth: float, tow: Tow) -> np.ndarray:
    """Model point dipoles over a uniform earth, under water of the receivers' usual depth."""
    depth = float(np.median(survey.rx_seafloor))
    source = survey.tx[:, 2] if tow.is_shallow else depth - (survey.tx_seafloor - survey.tx[:, 2])
    receiver = depth - (survey.rx_seafloor - survey.rx[:, 2])
    level = replace(
        survey,
        tx=np.column_stack([survey.tx[:, :2], np.clip(source, 0.01, depth - 0.01)]),
        rx=np.column_stack([survey.rx[:, :2], np.clip(receiver, 0.01, depth)]),
        tx_length=np.zeros(len(survey)),
        rx_length=np.zeros(len(survey)),
    )
    return reference_fields(level, water.above(depth).over(Stack.of(depth, earth)))
