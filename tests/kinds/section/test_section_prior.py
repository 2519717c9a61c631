"""The cells, and the prior that fills them."""

from dataclasses import replace

import empymod
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from csemdist.inverse.chart import Chart
from csemdist.kinds.section.results.prospects import prospect_in
from csemdist.priors.rows import Rows
from csemdist.priors.section.background import fields_of
from csemdist.priors.section.blocks import blocks_for
from csemdist.priors.section.bodies import (
    ACROSS,
    BASEMENT,
    BURIAL,
    CENTRE,
    INSULATION,
    RESISTIVITY,
    RESISTOR,
    SIZE,
    STRENGTH,
    THICK,
    Room,
)
from csemdist.priors.section.grid import column_sides, grid_of
from csemdist.priors.section.prior import SectionPrior, Zone
from csemdist.priors.section.resistors import Resistors

ROWS = Rows(50.0, 1.04, 2000.0)
FLOOR = np.array([[-9000, 900], [1000, 950], [2100, 1100], [2300, 1000], [20_000, 1200.0]])
SIDES = column_sides((0, 8000), 400, np.arange(0, 8001, 1000.0), [])
ENDLESS = -np.inf, np.inf


def prior_on(grid, anisotropy=0.0, zones=(), edges=None):
    room = Room.of(grid, ROWS)
    sizes = {"width": 3000, "strength": 3000, "thickness": 100, "resistivity": 1.5}
    return SectionPrior(
        fields=fields_of(grid, ROWS.doi, (4000, 600), is_anisotropic=anisotropy > 0, zones=len(zones)),
        bounds=(-1, 3),
        level=np.log10(1.5),
        resistors=Resistors(room=room, span=(0, 8000), burials=(200, 1800), edges=edges, expected=1, most=5, **sizes),
        blocks=blocks_for(room, (0, 8000), ROWS.doi),
        anisotropy=anisotropy,
        water_spread=0.02,
        zones=zones,
        spreads=(0.4, 0.2, 0.1, 0.05),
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
    column = np.array([prior.earth(rng.standard_normal(prior.size))[0, 12] for _ in range(1500)])
    assert column[:, 6:-1].std(axis=0) == pytest.approx(np.linalg.norm([0.5, 0.4, 0.2]), rel=0.08)
    correlation = np.corrcoef(column.T)
    assert correlation[last - 1, last] > 0.85
    assert abs(correlation[last, last + 1]) < 0.08


def test_a_zone_and_the_anisotropy_are_uniform_and_everything_keeps_its_bounds():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    cells = np.zeros(grid.shape, bool)
    cells[8:14, 10:12] = True
    prior, rng = prior_on(grid, 0.6, [Zone(cells, (0.5, 2.0))]), np.random.default_rng(1)
    parameters = rng.standard_normal((600, prior.size))
    models = np.array(list(map(prior.earth, parameters)))
    assert stats.kstest(models[:, 1, 10, 10], stats.uniform(0.5, 1.5).cdf).pvalue > 0.01
    anisotropy, is_usual = models[:, 1] - models[:, 0], parameters[:, prior.anisotropy_place] > -0.3
    assert stats.kstest(anisotropy[is_usual, 20, 5], stats.uniform(0, 0.6).cdf).pvalue > 0.01
    assert 0.02 < np.mean(anisotropy.max(axis=(1, 2)) < 0.1) < 0.1
    wild = prior.with_kinds((0, 0, 1, 2, 3)).earth(20 * rng.standard_normal(prior.size + 5 * SIZE))
    assert -1 - 1e-9 <= wild.min() < -0.99 < 2.99 < wild.max() <= 3 + 1e-9
    assert (wild[1] >= wild[0] - 1e-9).all()


@pytest.mark.parametrize("burial", np.linspace(-0.3, 0.3, 5))
def test_a_resistor_keeps_its_strength_and_conductance_wherever_it_lies_among_the_rows(burial):
    bodies, parameters = prior_on(grid_of(SIDES, FLOOR, 3500, ROWS), edges=ENDLESS).resistors, np.zeros((1, SIZE))
    parameters[0, BURIAL] = burial
    parts, middles, rows = bodies.excess(parameters)[0], (SIDES[1:] + SIDES[:-1]) / 2, bodies.room.thickness
    excess = parts[RESISTIVITY] / 1.5
    strength, depth = (excess * rows).sum(axis=1), (excess * rows * bodies.room.burial).sum(axis=1)
    inside, outside = np.abs(middles - 4000) < 1100, np.abs(middles - 4000) > 1950
    np.testing.assert_allclose(strength[inside], 3000, rtol=0.02)
    np.testing.assert_allclose(depth[inside] / strength[inside], bodies.sizes(parameters)["burial"][0], atol=2)
    assert strength[outside].max() < 1
    lost = ((1 - 10 ** -parts[INSULATION]) * rows).sum(axis=1)  # of the column's conductance, in m of the background
    np.testing.assert_allclose(lost[inside], 100 * 30 / 31, rtol=0.02)


@pytest.mark.parametrize(("burial", "thickness"), [(400, 30), (1000, 40), (1000, 150)])
def test_the_cells_have_the_fields_of_a_thin_resistor_and_follow_it_smoothly_from_row_to_row(burial, thickness):
    level = np.array([[-9000, 500], [20_000, 500.0]])
    prior = prior_on(grid_of(SIDES, level, 3500, ROWS), edges=ENDLESS).with_kinds((RESISTOR,))
    prior = replace(prior, resistors=replace(prior.resistors, thickness=thickness))
    room, column = prior.resistors.room, np.searchsorted(SIDES, 4000) - 1

    def fields(tops, horizontal, vertical):
        anisotropy, offsets = np.sqrt([1, 1, *np.divide(vertical, horizontal)]), np.arange(1000, 8000, 500.0)
        ends, layers = ([0, 0, 470], [offsets, 0 * offsets, 500]), ([0, *(500 + tops)], [1e8, 0.3, *horizontal])
        return empymod.dipole(*ends, *layers, 0.3, aniso=anisotropy, verb=0)

    true, held = [], []
    for depth in burial + ROWS.thickness_at(burial) * np.linspace(0, 1, 7):
        rho = [1.5, 1.5 * (1 + 3000 / thickness), 1.5]
        true.append(fields(np.array([0, depth - thickness / 2, depth + thickness / 2]), rho, rho))
        model = prior.model(np.append(np.zeros(prior.size), prior.resistors.placed_at(4000, depth, 3000)))
        held.append(fields((room.burial - room.thickness / 2)[column], *10 ** model[:, column, 1:]))
    true, held = np.log(np.divide(true, true[0])), np.log(np.divide(held, true[0]))
    assert np.sqrt(np.mean(np.abs(held - true) ** 2)) < 0.03
    assert np.linalg.norm(np.diff(held - true, axis=0)) < 0.15 * np.linalg.norm(np.diff(true, axis=0))


@pytest.mark.parametrize("anisotropy", [0.0, 0.6])
def test_derivatives_are_pulled_back_as_finite_differences_say(anisotropy):
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    zones = [Zone(np.indices(grid.shape).sum(axis=0) % 9 == index, (0.0, 1.0 + index)) for index in (0, 1)]
    prior, rng = prior_on(grid, anisotropy, zones), np.random.default_rng(2)
    prior = prior.with_kinds((0, 1, 0, 2, 3))
    parameters = rng.standard_normal(prior.size + 5 * SIZE)
    by_model, faint = rng.standard_normal((*prior.model(parameters).shape, 3)), np.full((3, 1, 1), 0.2)
    slopes = prior.projected(parameters, by_model, faint)
    for place in [*prior.places, slice(prior.size - 2, prior.size), *map(prior.body_place, range(5))]:
        step = np.zeros(len(parameters))
        step[place] = 1e-6 * rng.standard_normal(len(step[place]))
        change = prior.model(parameters + step, faint) - prior.model(parameters - step, faint)
        np.testing.assert_allclose(2 * step @ slopes, np.tensordot(change, by_model, 3), rtol=1e-4, atol=1e-11)


def earth_with(prior, body):
    return 10 ** prior.with_kinds((RESISTOR,)).earth(np.append(np.zeros(prior.size), body))


@given(st.floats(-0.5, 0.5), st.floats(-1, 1), st.floats(-2, 2))
def test_the_stored_cells_hold_the_resistor_itself_however_narrow_it_is(centre, burial, across):
    grid, body = grid_of(SIDES, FLOOR, 3500, ROWS), np.zeros(SIZE)
    prior = prior_on(grid, anisotropy=1e-9)
    body[[CENTRE, BURIAL, ACROSS]] = centre, burial, across
    horizontal, vertical = earth_with(prior, body) / 1.5
    rows, middle = prior.resistors.room.thickness, prior.resistors.sizes(body)["centre"]
    covered = np.diff(SIDES.clip(middle - 1500, middle + 1500)) / grid.width
    np.testing.assert_allclose(np.sum((vertical - 1) * rows, axis=1), 3000 * covered, atol=0.01)
    np.testing.assert_allclose(np.sum((1 - 1 / horizontal) * rows, axis=1), 100 * 30 / 31 * covered, atol=0.01)


def test_a_step_along_the_chart_keeps_volumes_and_the_strength_that_the_cells_hold():
    prior = prior_on(grid_of(SIDES, FLOOR, 3500, ROWS)).with_kinds((RESISTOR,))
    rng, resistors = np.random.default_rng(3), prior.resistors
    body = rng.standard_normal(SIZE) / 2
    chart, steps = Chart(prior, np.append(np.zeros(prior.size), body)), 1e-5 * np.eye(SIZE)
    np.testing.assert_allclose(chart.body_at(0, steps), body + steps, atol=1e-9)
    change = rng.standard_normal(SIZE)
    assert np.linalg.det(chart.body_at(0, change + steps) - chart.body_at(0, change - steps)) == pytest.approx(
        2e-5**SIZE, rel=1e-4, abs=0
    )

    slopes = np.log(resistors.sizes(body + steps)["in_cells"] / resistors.sizes(body)["in_cells"])
    along_ridge = 2 * (steps[STRENGTH] - steps[ACROSS] * slopes[STRENGTH] / slopes[ACROSS]) / 1e-5
    before, after = (
        resistors.sizes(chart.body_at(0, share * along_ridge / np.abs(along_ridge).max())) for share in (0, 2)
    )
    assert after["strength"] > 1.5 * before["strength"]
    assert after["in_cells"] == pytest.approx(before["in_cells"], rel=1e-3)


def test_a_thick_resistor_is_offered_as_a_thick_body_and_a_deep_rise_as_a_basement():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    prior, doubt = prior_on(grid).with_kinds((RESISTOR,)), np.full(prior_on(grid).size + SIZE, 0.1)
    parameters = np.zeros(len(doubt))
    assert not list(prior.alternatives(parameters, doubt))
    assert [each.kinds for each in prior.alternatives(parameters, 20 * doubt)] == [(THICK,)]

    rise = 1.5 / (1 + np.exp((1800 - grid.burial) / 150))
    parameters[prior.places[0]] = np.linalg.solve(0.4 * prior.fields[0].down, rise)
    (other,) = prior.alternatives(parameters, doubt)
    assert other.kinds == (RESISTOR, BASEMENT)
    before, after = prior.earth(parameters), prior.with_kinds(other.kinds).earth(other.parameters)
    assert np.median(np.abs(after - before)) < 0.05
    assert after[0, 10, -1] == pytest.approx(before[0, 10, -1], abs=0.1)
    assert np.sum(other.parameters**2) < np.sum(parameters**2) / 3


def prospect_of(resistance, grid, above, has_true_means=True):
    draws = xr.DataArray([[resistance]], {"chain": [0], "draw": [0]}, ("chain", "draw", "column"))
    return prospect_in(draws, grid, (1200, 3200), above, (0, 8000), has_true_means).squeeze()


@given(st.floats(-0.5, 0.5), st.floats(-1, 1), st.floats(0.3, 0.7), st.booleans())
def test_a_prospect_ends_within_a_column_where_its_resistor_does(centre, strength, share, has_true_means):
    """In a store of format 2, a column at an edge has the leak that gives it its share of the full effect."""
    grid, body = grid_of(SIDES, FLOOR, 3500, ROWS), np.zeros(SIZE)
    body[[CENTRE, STRENGTH]] = centre, strength
    prior = prior_on(grid, edges=ENDLESS).with_kinds((RESISTOR,))
    excess = np.sum((earth_with(prior, body)[0] - 1.5) * prior.resistors.room.thickness, axis=1)
    if not has_true_means:
        excess /= 1 + (excess.max() - excess) / (1.5 * 1.9 * np.diff(SIDES))
    found = prospect_of(1.5 * 2000 + excess, grid, 1.5 * 2000 + share * excess.max(), has_true_means)
    np.testing.assert_allclose([found.start, found.end], prior.resistors.sizes(body)["centre"] + [-1500, 1500], atol=30)
    if has_true_means:
        assert float(found.transverse_resistance) == pytest.approx(1.5 * 2000 + excess.max(), rel=0.02)


def test_a_gentle_prospect_ends_where_it_passes_the_threshold():
    grid = grid_of(SIDES, FLOOR, 3500, ROWS)
    found = prospect_of(np.maximum(5000 - np.abs(grid.distance - 4000) / 2, 2000), grid, 4350)
    np.testing.assert_allclose([found.start, found.end], [2700, 5300])
