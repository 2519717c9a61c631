"""The cells, and the prior that fills them."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from csemdist.kinds.section.results.prospects import prospect_in
from csemdist.priors.section import resistors
from csemdist.priors.section.grid import Rows, column_sides, grid_of
from csemdist.priors.section.prior import SectionPrior, Zone, fields_of
from csemdist.priors.section.resistors import Resistors

ROWS = Rows(50.0, 1.04, 2000.0)
FLOOR = np.array([[-9000, 900], [1000, 950], [2100, 1100], [2300, 1000], [20_000, 1200.0]])
PARAMETERS = resistors.WEDGE + 1  # of each resistor
SIDES = column_sides((0, 8000), 400, np.arange(0, 8001, 1000.0), [])


def prior_on(grid, anisotropy=0.0, zones=()):
    thickness = np.nan_to_num(grid.bottom - grid.top, posinf=0)
    burial = grid.top + thickness / 2 - grid.top[:, :1]
    bodies = Resistors(
        grid.sides, burial, thickness, ROWS.thickness_at(burial), (0, 8000), (200, 1800), (3000, 3000, 100), 1
    )
    fields = fields_of(grid, (4000, 600), anisotropy > 0, len(zones))
    return SectionPrior(
        fields=fields,
        bounds=(-1, 3),
        level=0.2,
        resistors=bodies,
        anisotropy=anisotropy,
        zones=zones,
        spreads=(0.4, 0.2),
    )


@given(st.lists(st.floats(0, 9000), max_size=40), st.floats(150, 1500))
def test_columns_cover_the_survey_and_keep_their_sides_from_sparse_receivers(receivers, width):
    receivers = np.unique(np.round(receivers))
    sides = column_sides((-700, 9500), width, receivers, [])
    assert sides[0] < -700 - 5 * width < 9500 + 5 * width < sides[-1]
    assert np.diff(sides).min() > width / 5
    if len(receivers) and np.diff(receivers).min(initial=np.inf) > width / 2:
        assert np.abs(sides[:, None] - receivers).min() >= width / 10 - 0.01


def test_rows_lie_under_a_rough_seafloor_and_end_level():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    along = np.linspace(SIDES[0], SIDES[-1], 5000)
    assert (np.interp(along, SIDES, grid.depths[:, 1]) > np.interp(along, *FLOOR.T) + 45).all()
    assert (np.diff(grid.depths, axis=1) > 0).all()
    assert (grid.top[:, -1] == 3500).all()
    np.testing.assert_allclose(grid.bottom[:, 1] - grid.top[:, 1], 53, rtol=0.06)


def test_rows_follow_horizons_even_where_they_cross():
    dipping, level = 1500 + 0.05 * SIDES, np.full(len(SIDES), 1850.0)
    grid = grid_of(SIDES, FLOOR, 3500, ROWS, [(dipping, True), (level, True)])
    first, second = np.flatnonzero(np.diff(grid.unit)) + 1
    np.testing.assert_allclose(grid.depths[:, first], dipping, atol=1e-3)
    np.testing.assert_allclose(grid.depths[:, second], np.maximum(level, dipping + 2), atol=1e-3)
    assert (np.diff(grid.depths, axis=1) > 0).all()


def test_the_background_has_its_stated_spreads_and_no_correlation_across_a_horizon():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS, [(1500 + 0.05 * SIDES, True)])
    prior, rng, last = prior_on(grid), np.random.default_rng(0), np.flatnonzero(np.diff(grid.unit))[0]
    column = np.array([prior.model(rng.standard_normal(prior.size))[0, 12] for _ in range(1500)])
    assert column[:, :-1].std(axis=0) == pytest.approx(np.linalg.norm([0.5, 0.4, 0.2]), rel=0.08)
    correlation = np.corrcoef(column.T)
    assert correlation[last - 1, last] > 0.9
    assert abs(correlation[last, last + 1]) < 0.08


def test_a_zone_and_the_anisotropy_are_uniform_and_everything_keeps_its_bounds():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    cells = np.zeros(grid.shape, bool)
    cells[8:14, 10:12] = True
    prior, rng = prior_on(grid, 0.6, [Zone(cells, (0.5, 2.0))]), np.random.default_rng(1)
    models = np.array([prior.model(rng.standard_normal(prior.size)) for _ in range(600)])
    assert stats.kstest(models[:, 1, 10, 10], stats.uniform(0.5, 1.5).cdf).pvalue > 0.01
    assert stats.kstest(models[:, 1, 20, 5] - models[:, 0, 20, 5], stats.uniform(0, 0.6).cdf).pvalue > 0.01
    wild = prior.model(20 * rng.standard_normal(prior.size + 2 * PARAMETERS))
    assert -1 - 1e-9 <= wild.min() < -0.99 < 2.99 < wild.max() <= 3 + 1e-9
    assert (wild[1] >= wild[0] - 1e-9).all()


@pytest.mark.parametrize("burial", np.linspace(-0.3, 0.3, 5))
def test_a_resistor_keeps_its_strength_and_conductance_wherever_it_lies_among_the_rows(burial):
    bodies, parameters = prior_on(grid_of(SIDES, FLOOR, 3500, ROWS)).resistors, np.zeros((1, PARAMETERS))
    parameters[0, resistors.BURIAL] = burial
    excess, middles = bodies.excess(parameters)[0], (SIDES[1:] + SIDES[:-1]) / 2
    strength, depth = (excess * bodies.thickness).sum(axis=1), (excess * bodies.thickness * bodies.burial).sum(axis=1)
    inside, outside = np.abs(middles - 4000) < 1100, np.abs(middles - 4000) > 1950
    np.testing.assert_allclose(strength[inside], 3000, rtol=0.02)
    np.testing.assert_allclose(depth[inside] / strength[inside], bodies.sizes(parameters)["burial"][0], atol=8)
    assert strength[outside].max() < 1
    lost = (excess / (1 + excess) * bodies.thickness).sum(axis=1)  # of the column's conductance, in m of the background
    np.testing.assert_allclose(lost[inside], 100, atol=12)


@pytest.mark.parametrize("anisotropy", [0.0, 0.6])
def test_derivatives_are_pulled_back_as_finite_differences_say(anisotropy):
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    zones = [Zone(np.indices(grid.shape).sum(axis=0) % 9 == index, (0.0, 1.0 + index)) for index in (0, 1)]
    prior, rng = prior_on(grid, anisotropy, zones), np.random.default_rng(2)
    parameters, by_cell = (
        rng.standard_normal(prior.size + 2 * PARAMETERS),
        rng.standard_normal((prior.axes, *grid.shape, 3)),
    )
    slopes = prior.projected(parameters, by_cell, faint=0.5)
    for place in [*prior.places, slice(prior.size, None)]:
        step = np.zeros(len(parameters))
        step[place] = 1e-6 * rng.standard_normal(len(step[place]))
        change = prior.model(parameters + step, 0.5) - prior.model(parameters - step, 0.5)
        np.testing.assert_allclose(2 * step @ slopes, np.tensordot(change, by_cell, 3), rtol=1e-4)


def prospect_of(resistance, grid, above):
    draws = xr.DataArray([[resistance]], {"chain": [0], "draw": [0]}, ("chain", "draw", "column"))
    return prospect_in(draws, grid, (1200, 3200), above, (0, 8000)).squeeze()


@given(st.floats(-0.5, 0.5), st.floats(-1, 1), st.floats(0.3, 0.7))
def test_a_prospect_ends_within_a_column_where_its_resistor_does(centre, strength, share):
    grid, parameters = grid_of(SIDES, FLOOR, 3500, ROWS), np.zeros((1, PARAMETERS))
    bodies, parameters[0, [resistors.CENTRE, resistors.STRENGTH]] = prior_on(grid).resistors, (centre, strength)
    excess = 1.5 * np.sum(bodies.excess(parameters)[0] * bodies.thickness, axis=1)
    found = prospect_of(1.5 * 2000 + excess, grid, 1.5 * 2000 + share * excess.max())
    true = bodies.sizes(parameters)["centre"][0] + np.array([-1500, 1500])
    np.testing.assert_allclose([found.start, found.end], true, atol=30)


def test_a_gentle_prospect_ends_where_it_passes_the_threshold():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    found = prospect_of(np.maximum(5000 - np.abs(grid.distance - 4000) / 2, 2000), grid, 4350)
    np.testing.assert_allclose([found.start, found.end], [2700, 5300])
