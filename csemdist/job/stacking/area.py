"""Raw data from tows in any direction, stacked onto source positions that all the receivers share.

A 3D solver pays nothing for a source that is askew. So each shared source lies and points as the tow did over its own
stretch, and each channel stays as it was recorded, whether the tow was inline or broadside. A sample is corrected for
what is left of its source's swing by the difference that this makes over a uniform earth, scaled to the sample.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import cosdg

from csemdist.inverse.errors.channels import across_each
from csemdist.job.stacking.polynomials import fitted_at_centres
from csemdist.job.stacking.reference import curves_in, level_fields, rate_of, uniform_earth
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_ASKEW = 25.0  # degrees, between two sources of one stretch
_BESIDE, _ABOVE = 0.3, 0.15  # of the spacing: how far they may lie beside each other, and above


def stacked_over_area(sounding: Sounding, spacing: float, water: Stack) -> Sounding:
    """Stack the data of fixed receivers onto sources that lie `spacing` m apart. Each must have an error."""
    samples = sounding.without(~sounding.is_whole, "has only an amplitude or a phase, which cannot be stacked")
    survey, stretch = samples.survey, _stretches(samples.survey, spacing)
    shared = _shared(survey, stretch)
    if samples.floor:
        deeper = samples.floor.depth(shared.tx) - shared.tx_seafloor
        is_deep = 2 * shared.tx[:, 2] > shared.tx_seafloor
        shared = replace(
            shared, tx=shared.tx + np.outer(deeper * is_deep, [0, 0, 1]), tx_seafloor=shared.tx_seafloor + deeper
        )
    # The tow's own course, which a source that feathers does not point along
    steps = (survey.tx - shared.tx)[:, :2] @ [1, 1j]
    course = np.exp(0.5j * np.angle(_summed(stretch, steps**2)))
    along = (steps * course.conj()).real
    ideal = replace(shared, tx=shared.tx + np.column_stack([along * course.real, along * course.imag, 0 * along]))

    is_shallow = bool(np.median(survey.tx[:, 2] / survey.tx_seafloor) < 0.5)
    earth = uniform_earth(samples, water, is_shallow)
    modelled = replace(samples, observed=level_fields(survey, water, earth, is_shallow))
    own, across = modelled.observed, across_each(modelled)
    scale = (own.conj() * samples.observed + across.conj() * across_each(samples)) / (
        np.abs(own) ** 2 + np.abs(across) ** 2 + 1e-300
    )
    change = level_fields(ideal, water, earth, is_shallow) - own
    # A lone channel near its own zero says nothing of the scale.
    scale *= np.abs(change) < np.hypot(np.abs(own), np.abs(across))

    curve = curves_in(survey)
    _, first, stack = np.unique(np.column_stack([curve, stretch]), axis=0, return_index=True, return_inverse=True)
    fit = fitted_at_centres(
        samples.observed + scale * change, samples.error, rate_of(shared, earth) * along, stack, curve[first]
    )
    stacks = replace(samples.take(first), survey=shared.take(first), observed=fit.value)
    stacks = stacks.with_errors_times(fit.error / stacks.error).take(fit.is_surrounded)
    places = len(np.unique(stacks.survey.tx, axis=0))
    return stacks.noting(
        f"stacked {len(samples):,} data into {len(stacks):,}, at {places:,} sources {spacing:g} m apart"
    )


def _stretches(survey: Survey, spacing: float) -> np.ndarray:
    """Number the stretches of tow. Each starts at the first source that is left, going along x or along y."""
    sources, of_row = np.unique(np.column_stack([survey.tx, survey.tx_azimuth]), axis=0, return_inverse=True)
    places, heading = sources[:, :2] @ [1, 1j], np.exp(1j * np.radians(sources[:, 3]))
    is_along_x = np.abs(heading.real) > np.abs(heading.imag)
    ahead = heading * np.sign(np.where(is_along_x, heading.real, heading.imag))
    tree, stretch, count = KDTree(sources[:, :2]), np.full(len(sources), -1), 0
    for start in np.lexsort((np.where(is_along_x, places.real, places.imag), ~is_along_x)):
        if stretch[start] >= 0:
            continue
        near = np.array(tree.query_ball_point(sources[start, :2], spacing * (1 - 1e-9)))
        steps = (places[near] - places[start]) * ahead[start].conj()
        is_joined = (stretch[near] < 0) & ((heading[near] * heading[start].conj()).real > cosdg(_ASKEW))
        is_joined &= (np.abs(steps.imag) < _BESIDE * spacing) & (
            np.abs(sources[near, 2] - sources[start, 2]) < _ABOVE * spacing + 0.2 * np.abs(steps)
        )
        stretch[near[is_joined]] = count
        count += 1
    return stretch[of_row]


def _shared(survey: Survey, stretch: np.ndarray) -> Survey:
    """Give each row the mean source of its stretch."""
    count = np.bincount(stretch)[stretch]

    def mean(values: np.ndarray) -> np.ndarray:
        return _summed(stretch, values).real / count

    return replace(
        survey,
        tx=np.column_stack([mean(each) for each in survey.tx.T]),
        tx_azimuth=np.degrees(np.angle(_summed(stretch, np.exp(1j * np.radians(survey.tx_azimuth))))).round(10),
        tx_dip=mean(survey.tx_dip),
        tx_length=mean(survey.tx_length),
        tx_seafloor=mean(survey.tx_seafloor),
    )


def _summed(stretch: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.bincount(stretch, values.real) + 1j * np.bincount(stretch, np.imag(values)))[stretch]
