import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_bits, cli, codes, finding, refusal, run_here, status_of
from matplotlib import pyplot
from scipy import ndimage, optimize, sparse
from scipy.special import expit
from volume_jobs import CELL, LAYERS, block, problem_of, survey, write_data, write_job

import csemdist
from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.fields import scattered_fields
from csemdist.forward.volume.scattering import Body
from csemdist.kinds.volume.linear import examples as stav
from csemdist.kinds.volume.linear.estimate import estimate_of
from csemdist.kinds.volume.linear.method import full_solver
from csemdist.kinds.volume.linear.method.monte_carlo import MonteCarlo, anchor_for
from csemdist.kinds.volume.linear.method.polarisation import Polarisation
from csemdist.kinds.volume.linear.method.regularised import Tikhonov, TotalVariation
from csemdist.kinds.volume.linear.method.search import Prior
from csemdist.results.summary import summary_of
from csemdist.survey import repeats
from csemdist.survey.formats.blocks import Blocks, read_blocks
from csemdist.survey.formats.data_table import survey_of
from csemdist.survey.sounding import Sounding

ROCK = "[rock]\nporosity = 0.3\nbrine_resistivity = 0.05"


@pytest.fixture(scope="module")
def blur():
    """A step seen through a Gaussian blur, in unit noise."""
    matrix = 30 * np.exp(-(((np.linspace(0, 1, 80)[:, None] - np.linspace(0, 1, 24)) / 0.12) ** 2))
    truth = np.repeat([0.0, 1, 0], 8)
    return matrix, matrix @ truth + np.random.default_rng(1).standard_normal(80), truth


def test_tikhonov_and_its_figures_are_those_of_the_normal_equations(blur):
    matrix, data, _ = blur
    inverse = np.linalg.solve(matrix.T @ matrix + 4 * np.eye(24), matrix.T)
    fit, curve = Tikhonov(matrix).choose(data, 4.0)
    np.testing.assert_allclose(fit.model, inverse @ data, atol=1e-9)
    np.testing.assert_allclose(fit.resolution, np.diag(inverse @ matrix), atol=1e-9)
    hat = matrix @ np.linalg.solve(matrix.T @ matrix + curve.weight[20] * np.eye(24), matrix.T)
    assert curve.gcv[20] == pytest.approx(80 * np.sum((hat @ data - data) ** 2) / np.trace(np.eye(80) - hat) ** 2)


def test_total_variation_reaches_the_least_cost(blur):
    matrix, data, _ = blur
    # By steps split into their positive and negative parts, the cost is smooth within bounds.
    basis = np.tril(np.ones((24, 24)))
    split = matrix @ np.hstack([basis, -basis])
    price = 25 * np.tile(np.arange(24) > 0, 2)
    least = optimize.minimize(
        lambda x: (np.sum((split @ x - data) ** 2) + price @ x, 2 * split.T @ (split @ x - data) + price),
        np.zeros(48),
        jac=True,
        bounds=[(0, None)] * 48,
        options={"ftol": 1e-14},
    ).fun
    fit = TotalVariation(matrix, sparse.csr_array(np.diff(np.eye(24), axis=0))).fit(data, 25.0)
    assert fit.chi_squared + 25 * fit.penalty == pytest.approx(least, rel=2e-3)


def test_bounds_are_met_at_the_least_cost(blur):
    matrix, data, _ = blur
    solver = Tikhonov(matrix)
    expected = optimize.lsq_linear(
        np.vstack([matrix, 5 * np.eye(24)]), np.append(data, np.zeros(24)), (0, 0.9), "bvls"
    ).x
    np.testing.assert_allclose(
        solver.bounded(data, solver.fit(data, 25), np.zeros(24), np.full(24, 0.9)).model, expected, atol=0.01
    )


def test_total_variation_holds_at_any_weight(blur):
    matrix, data, _ = blur
    solver, uniform = TotalVariation(matrix, sparse.csr_array(np.diff(np.eye(24), axis=0))), matrix.sum(axis=1)
    np.testing.assert_allclose(solver.fit(data, 1e30).model, uniform @ data / (uniform @ uniform), rtol=1e-3)
    assert solver.fit(data, 1e-30).chi_squared < 80


@pytest.mark.parametrize("rule", ["gcv", "l-curve"])
def test_each_rule_comes_near_the_best_weight_and_a_step_suits_total_variation(blur, rule):
    matrix, data, truth = blur
    errors = []
    for solver in (Tikhonov(matrix), TotalVariation(matrix, sparse.csr_array(np.diff(np.eye(24), axis=0)))):
        errors.append(np.linalg.norm(solver.choose(data, rule)[0].model - truth) / np.linalg.norm(truth))
    best = min(np.linalg.norm(Tikhonov(matrix).fit(data, weight).model - truth) for weight in np.geomspace(1e-4, 1e4))
    assert errors[0] < 1.5 * best / np.linalg.norm(truth)
    assert errors[1] < errors[0]


@pytest.mark.parametrize("method", ["born", "sln"])
def test_the_matrix_is_the_forward_approximation_and_t_maps_back(method):
    geometry, before, after = survey_of(survey()), *(Body.of(block(own), LAYERS, CELL) for own in (50, 8))
    polarisation, conductivity = Polarisation(before, method, (1e-3, 10)), after.conductivity.reshape(-1, 3)
    sensitivity = full_solver.Lineariser(geometry, after.grid, LAYERS).about(np.ones_like(conductivity))[1]
    np.testing.assert_allclose(
        np.tensordot(sensitivity, polarisation.t(conductivity)),
        scattered_fields(geometry, after, method),
    )
    change = (polarisation.t(conductivity) - polarisation.t(polarisation.reference))[:, 2]
    np.testing.assert_allclose(polarisation.conductivity(change), conductivity)
    np.testing.assert_allclose(polarisation.conductivity(1e6 * np.array([1, -1] * 3))[:, 2], [10, 1e-3] * 3)
    if method == "sln":  # her eq. 2.69
        assert polarisation.t(conductivity) == pytest.approx(3 * (1 / 8 - 1) / (1 / 8 + 2))


@pytest.mark.parametrize("factorised", [True, False])
def test_the_linearisation_is_the_full_solvers_field_and_its_derivative_by_t(weak, monkeypatch, factorised):
    monkeypatch.setattr(full_solver, "is_factorised", lambda cells, antennas: factorised)
    problem, rng = problem_of(weak, rock=None), np.random.default_rng(0)
    search, body = problem.search("sln-body", problem.first_recording()), problem.reference
    change = search.polarisation.change(np.exp(rng.normal(-1, 1, (24, 1))).repeat(3, axis=1)) * (np.arange(24) > 5)
    model, step = search.model(change), 1e-4 * rng.standard_normal(24)

    def field(change):
        conductivity = search.polarisation.conductivity(change).reshape(body.conductivity.shape)
        return scattered_fields(problem.survey, body._replace(conductivity=conductivity))

    assert np.linalg.norm(model.field - field(change)) < 1e-5 * np.linalg.norm(model.field)
    expected = ((field(change + step) - field(change - step)) / problem.sounding.error).view(float) / 2
    assert np.linalg.norm(model.jacobian @ step - expected) < 2e-3 * np.linalg.norm(expected)


def test_even_two_draws_span_the_models_that_fit_and_many_share_them_evenly():
    assert [anchor_for(draw, 7) for draw in range(2)] == [0, 6]
    assert np.ptp(np.bincount([anchor_for(draw, 7) for draw in range(200)])) <= 3


def test_repeats_stack_into_their_weighted_mean():
    geometry = survey_of(survey_table(1, ["Ex", "Hy", "Ex", "Ex"], ([900, 900, 900, 800], 0, 470), (0, 0, 500)))
    stacked = repeats.stacked(Sounding.whole(geometry, np.array([1, 7, 6j, 9]), np.array([1, 3, 2, 4.0])))
    np.testing.assert_allclose(stacked.observed, [0.8 + 1.2j, 7, 9])
    np.testing.assert_allclose(stacked.error, [np.sqrt(0.8), 3, 4])
    assert "stacked 4 data into 3" in stacked.notes[0]


def test_two_surveys_pair_up_in_any_order_and_never_twice():
    baseline = survey_of(
        survey_table([1, 1, 1, 2], ["Ex", "Hx", "Ex", "Ex"], ([900, 900, 1900, 900], 0, 470), (0, 0, 500))
    )
    monitor = survey_of(
        survey_table(
            [2, 1, 1, 1, 1, 1],
            ["Ex", "Ex", "Ex", "Hx", "Ey", "Ex"],
            ([905, 1920, 1910, 900, 900, 700], 0, 470),
            (3, 0, 500),
        )
    )
    assert repeats.counterparts(monitor, baseline).tolist() == [3, -1, 2, 1, -1, -1]


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    """One survey over a body of 5 % contrast."""
    folder = tmp_path_factory.mktemp("weak")
    write_data(folder / "data.csv", survey(), block(1.05), 1e-4)
    return write_job(folder, f'[linear]\nmethod = "born"\ndraws = 40\n{ROCK}')


@pytest.fixture(scope="module")
def store(weak, client):
    csemdist.run(weak, weak.with_name("out.zarr"), client=client, progress=False)
    return weak.with_name("out.zarr")


def test_a_weak_body_is_found_and_the_verdict_says_so(store):
    tree = csemdist.open(store)
    truth = 1 - (1 - 1 / 1.05) * np.pad(np.ones((3, 2, 1)), [(2, 1), (1, 1), (0, 0)])
    assert tree.volume.sigma_v.dims == ("x", "y", "z")
    assert np.linalg.norm(tree.volume.sigma_v - truth) < 0.3 * np.linalg.norm(truth - 1)
    assert (abs(tree.volume.sigma_v - truth) < 4 * tree.monte_carlo.sigma_v.std(("chain", "draw"))).all()
    assert tree.diagnostics.converged
    assert 0.01 < tree.diagnostics.p_value < 0.99
    assert {"fitted", "residuals_clean"} <= codes(tree)
    assert tree.diagnostics.method == "born"
    assert status_of(store).items() >= {"state": "done", "chains_done": 8, "draws_done": 320}.items()
    plain = xr.open_datatree(store, engine="zarr", consolidated=False)
    np.testing.assert_array_equal(plain.volume.sigma_h, tree.volume.sigma_h)


def test_noise_gives_the_covariance_of_the_estimator_and_the_draws_are_wider(weak, store):
    tree, problem, rng = csemdist.open(store), problem_of(weak), np.random.default_rng(0)
    search, best = problem.search("born", problem.first_recording()), estimate_of(problem).best
    unbounded = best._replace(prior=Prior(*search.polarisation.limits, centre=np.zeros(24)))
    matrix = search.model(best.change).jacobian
    inverse = np.linalg.solve(matrix.T @ matrix + tree.diagnostics.weight * np.eye(24), matrix.T)
    monte_carlo = MonteCarlo(search, unbounded, problem.grid.shape)
    draws = [monte_carlo.refitted(rng.standard_normal(len(matrix)), np.zeros(24))[:, 2] for _ in range(320)]
    np.testing.assert_allclose(np.std(draws, axis=0), np.linalg.norm(inverse, axis=1), rtol=0.15)
    spread = tree.monte_carlo.sigma_v.std(("chain", "draw")).values
    assert (spread > np.std(draws, axis=0).reshape(spread.shape))[2:5, 1:3].all()
    assert len(np.unique(tree.monte_carlo.sigma_v[..., 3, 1, 0])) == 320
    assert tree.diagnostics.condition_number == pytest.approx(np.linalg.cond(matrix), rel=0.01)


def test_data_that_show_no_change_leave_a_wide_interval(tmp_path, client):
    """The weight is then so strong that noise alone would hardly move a cell."""
    write_data(tmp_path / "data.csv", survey(), block(1.05), 0.02)
    job = csemdist.Job.load(write_job(tmp_path, "[linear]"), chains=1)
    tree = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False)
    assert float(abs(tree.volume.sigma_v - 1).max()) < 0.002
    assert float(tree.monte_carlo.sigma_v.std(("chain", "draw")).min()) > 0.01
    assert "no_change" in codes(tree)


def test_misplaced_receivers_are_found_and_spoil_nothing(tmp_path):
    """Each receiver is really moved, by far more than the noise allows for."""
    table = survey()
    receiver = np.unique(survey_of(table).site, return_inverse=True)[1]
    shifts = 3 * np.random.default_rng(0).standard_normal((receiver.max() + 1, 2))
    moved = {name: table.columns[name] + shifts[receiver, axis] for axis, name in enumerate(("rx_x", "rx_y"))}
    write_data(tmp_path / "data.csv", table, block(1.05), 1e-4, as_laid=replace(table, columns=table.columns | moved))
    path = write_job(tmp_path, "[linear]\ndraws = 1")
    problem = problem_of(path)
    assert problem.first_recording().rms(problem.reference_fields) > 10
    tree = run_here(path, tmp_path / "out.zarr", chains=1, linear={"position_error": 3})
    assert "fitted" in codes(tree)
    assert float(tree.volume.sigma_v[2:5, 1:3].mean() - 1) == pytest.approx(1 / 1.05 - 1, rel=0.3)
    rows = [row for row in summary_of(tree)["instruments"] if row["key"] == "position"]
    mean, deviation = (np.reshape([row[name] for row in rows], shifts.shape) for name in ("mean", "sd"))
    assert np.abs((mean - shifts) / deviation).max() < 4
    assert np.median(deviation) < 0.5


def test_saturation_and_volume_follow_archie(store):
    tree = csemdist.open(store)
    saturation = np.sqrt(0.05 * tree.monte_carlo.sigma_v.values) / 0.3
    np.testing.assert_allclose(tree.csem.water_saturation(porosity=0.3, brine_resistivity=0.05), saturation)
    volume = (0.3 * 250 * 250 * 100 * (1 - saturation)).sum(axis=(2, 3, 4))
    np.testing.assert_allclose(tree.csem.hydrocarbon_volume(), volume)
    assert tree.csem.hydrocarbon_volume(porosity=(0.28, 0.32)).std() > 10 * volume.std()
    found = json.loads(cli("summary", store, "--json").output)["quantities"]["Hydrocarbon volume (m³)"]
    np.testing.assert_allclose(list(found.values()), np.percentile(volume, [5, 50, 95]))


def test_a_torn_store_resumes_to_the_same_bits_and_takes_more_draws(weak, store, client, tmp_path):
    other = tmp_path / "other.zarr"
    csemdist.run(csemdist.Job.load(weak, linear={"draws": 10}), other, client=client, progress=False)
    for name in ("monte_carlo/sigma_v/c/1/0/0/0/0", "volume/sigma_v/c/0/0/0", "ledger/estimate"):
        (other / name).write_bytes(b"cut short")
    csemdist.resume(other, draws=40, client=client, progress=False)
    assert_same_bits(store, other, ("volume", "monte_carlo", "diagnostics"))
    with pytest.raises(csemdist.InputError, match="Give --draws in its place"):
        csemdist.resume(other, iterations=40, client=client, progress=False)


def test_the_report_and_the_export_hold_the_model(store, tmp_path):
    (tmp_path / "truth.csv").write_text(block(1.05).to_csv())
    assert cli("report", store, "-o", tmp_path / "page.html", "--overlay", tmp_path / "truth.csv").status == 0
    assert (tmp_path / "page.html").read_text().count("<img") == 6
    tree = csemdist.open(store)
    mesh = tree.csem.plot.slice("change", y=100).collections[0]
    np.testing.assert_allclose(mesh.get_array(), (tree.volume.sigma_v.sel(y=125) - 1).T)
    pyplot.close("all")
    for name in ("model.csv", "all.nc"):
        assert cli("export", store, "-o", tmp_path / name).status == 0
    np.testing.assert_allclose(
        Body.of(read_blocks(tmp_path / "model.csv"), LAYERS, CELL).conductivity[..., 2], tree.volume.sigma_v
    )
    chances = json.loads(cli("probability", store, "--depth", 750, "--resistivity", 1.03, 5, "--json").output)
    assert np.array(chances["probability"])[[3, 0], [1, 0]] == pytest.approx([1, 0], abs=0.1)
    assert "not within the grid" in refusal("probability", store, "--depth", 2000, "--resistivity", 1, 5)
    np.testing.assert_allclose(tree.csem.transverse_resistance(), 100 / tree.monte_carlo.sigma_v.isel(z=0))
    np.testing.assert_allclose(*tree.csem.compare(tree))
    assert float(tree.csem.residuals().real.std()) == pytest.approx(1, abs=0.2)
    with pytest.raises(csemdist.InputError, match="outside the grid"):
        tree.csem.plot.slice(z=2000)


def test_a_thin_reference_that_is_right_is_left_as_it_is(tmp_path):
    """However wrong the approximation is for it."""
    (tmp_path / "thin.csv").write_text(block(20, z=(700, 740)).to_csv())
    write_data(tmp_path / "data.csv", survey(), block(20, z=(700, 740)), 1e-3)
    problem = problem_of(write_job(tmp_path, 'reference = "thin.csv"\n[linear]'))
    assert (problem.grid.top.tolist(), problem.reservoir.sum()) == ([700, 740], 6)
    assert problem.first_recording().rms(problem.reference_fields) < 1.2


def test_a_flood_is_found_from_two_surveys_that_are_not_quite_alike(tmp_path, client):
    """Data from the full solver. The default takes the body's own depolarisation, and says how far off Born is."""
    reservoir = block(20, (-750, 750), (-500, 500), (700, 710))
    flooded = Blocks.of([*reservoir.table, *block(12, z=(700, 710)).table])
    (tmp_path / "reservoir.csv").write_text(reservoir.to_csv())
    write_data(tmp_path / "before.csv", survey(shift=5), reservoir, 3e-3, seed=2)
    write_data(tmp_path / "data.csv", survey(), flooded, 3e-3)
    tables = 'reference = "reservoir.csv"\n[linear]\ndraws = 1\nregularisation = "total-variation"'
    job = csemdist.Job.load(write_job(tmp_path, tables, 710), chains=1, data={"baseline": "before.csv"})
    tree = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False)
    inside = Body.of(flooded, LAYERS, CELL).conductivity[..., 2] > 0.06
    found = (tree.volume.sigma_v.values - 1 / 20) / (1 / 12 - 1 / 20)
    assert 0.7 < found[inside].mean() < 1.1  # the penalty shrinks it
    assert np.abs(found[~inside]).mean() < 0.2
    summary = json.loads(cli("summary", tmp_path / "out.zarr", "--json").output)
    assert (summary["method"], summary["converged"]) == ("sln-body", True)
    assert summary["sln_body_error"] < 0.3 < 0.8 < min(summary["sln_error"], summary["born_error"])
    assert finding(tree, "approximation")["errors"]["born"] == summary["born_error"]


def test_the_default_is_measured_and_takes_the_sphere_for_one_cube_in_a_flat_grid(tmp_path):
    cube = block(10, (0, 250), (0, 250), (700, 950))
    write_data(tmp_path / "data.csv", survey(), cube, 1e-4, cell=(250, 250, 250))
    estimate = estimate_of(problem_of(write_job(tmp_path, "[linear]", 950), model={"cell": [250, 250, 250]}))
    assert estimate.method == "sln"
    assert estimate.approximation_errors["sln"] < estimate.approximation_errors["sln-body"] / 2


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[linear]", "[sample]\n[linear]", "[sample] is not for a job with [linear]"),
        ("[linear]", "[contrast_source]\n[linear]", "either [linear] or [contrast_source]"),
        ("z = [700,", "z = [200,", "line 15: [model] z starts at 200 m, above the seafloor at 500 m"),
        ("x = [-750, 750]", "x = [750, -750]", "line 13: [model] x is [750, -750]. Give [lowest, highest]"),
        ("[250, 250, 100]", "[250, 250]", "Give [dx, dy, dz]"),
        ("[250, 250, 100]", "[0.1, 0.1, 1]", "line 16: the grid has 15,000 × 10,000 × 100 cells"),
        ("[250, 250, 100]", "[10, 10, 1]", "84 data on 150 × 100 × 100 cells would need about"),
        ("background = 1", "background = [1, 2]", "Only [contrast_source] fans out"),
        (
            "background = 1",
            'background = 1\nreference = "far.csv"',
            "far.csv, row 3: this block of [model] reference lies outside",
        ),
        ("x = [-750, 750]", "x = [500000, 501500]", "line 13: the grid is 498.4 km from the nearest"),
        ("y = [-500, 500]", "y = [6000, 7000]", "line 14: the grid is 5.6 km from the nearest"),
        ("x = [-750, 750]", "x = [-0.75, 0.75]", "line 13: [model] x spans only 1.5 m"),
        ("z = [700, 800]", "z = [7000, 8000]", "line 15: [model] z starts at 7000 m, which is 9 skin depths below"),
        ("background = 1", 'background = 1\nreference = "wide.csv"', "row 2: this block of [model] reference reaches"),
        ("background = 1", "background = 2000", "outside [model] resistivity = [0.1, 1000.0]. Widen"),
        ("background = 1", 'background = "."', "this is not a csemdist store"),
        ("draws = 40", 'weight = "lcurve"', "'l-curve'"),
        ('"data.csv"', '"data.csv"\nphase = "lag"', "the phase runs the wrong way"),
        ('"data.csv"', '"data.csv"\nbaseline = "elsewhere.csv"', "repeats one of"),
        ("porosity = 0.3", "porosity = 30", "[rock] porosity is 30"),
    ],
)
def test_a_bad_job_is_refused_before_anything_is_made(weak, old, new, expected):
    (weak.parent / "far.csv").write_text(Blocks.of([block(5).table, block(5, x=(9000, 9500)).table]).to_csv())
    (weak.parent / "wide.csv").write_text(block(5, x=(0, 1500)).to_csv())
    if "elsewhere" in new:
        write_data(weak.parent / "elsewhere.csv", survey(shift=100), block(1.05), 1e-4)
    (bad := weak.with_name("bad.toml")).write_text(weak.read_text().replace(old, new))
    assert expected in refusal("run", bad, "-o", weak.with_name("bad.zarr"))
    assert not weak.with_name("bad.zarr").exists()


def test_cells_too_long_for_the_skin_depth_are_cut_between_the_same_faces(weak):
    problem = problem_of(weak, model={"cell": [750, 500, 100]})
    assert problem.grid.spacing == (375, 500)
    assert "cut to 375 × 500 m" in problem.notes[0]


def held_in(conductivity):
    """The hydrocarbon volume of the example's reservoir."""
    return stav.POROSITY * 50 * 50 * 13 * np.sum(1 - np.sqrt(conductivity / stav.BRINE) / stav.POROSITY)


@pytest.fixture(scope="module")
def waterflood(tmp_path_factory, client):
    """The example's result, and its true conductivity."""
    folder = tmp_path_factory.mktemp("waterflood")
    assert cli("example", "waterflood", folder).status == 0
    tree = csemdist.run(folder / "job.toml", folder / "out.zarr", client=client, progress=False)
    return tree, 1 / stav.reservoir(4).vertical.reshape(16, 16, 1)


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_waterflood_example_finds_the_front(waterflood):
    tree, truth = waterflood
    assert np.mean((tree.volume.sigma_v.values > 0.07) == (truth > 0.07)) > 0.9
    assert tree.diagnostics.converged


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_waterflood_example_gives_the_volume_within_5_percent(waterflood):
    tree, truth = waterflood
    assert float(tree.csem.hydrocarbon_volume().mean()) == pytest.approx(held_in(truth), rel=0.05)


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_waterflood_example_has_the_truth_in_its_interval(waterflood):
    tree, truth = waterflood
    low, middle, high = np.percentile(tree.csem.hydrocarbon_volume(), [5, 50, 95]) / held_in(truth) - 1
    print(f"{low:+.1%} {middle:+.1%} {high:+.1%}")
    assert -0.1 < low < 0 < high < 0.1


def other_floods():
    """None of these had a part in choosing how the draws are made."""
    x, y = np.meshgrid(stav.CENTRES, stav.CENTRES, indexing="ij")
    patches = ndimage.gaussian_filter(np.random.default_rng(7).standard_normal(x.shape), 1.5)
    shapes = {
        "channel": expit((90 - abs(y - 0.5 * x)) / 20),
        "two wells": expit((140 - np.minimum(np.hypot(x - 200, y - 180), np.hypot(x + 180, y + 200))) / 25),
        "corner": expit((450 - np.hypot(x - 400, y + 400)) / 40),
        "rim": expit((np.hypot(x, y) - 380) / 30),
        "fingers": expit((-100 + 150 * np.sin(y / 45) - x) / 25),
        "patches": expit(3 * patches / patches.std() - 2),
        "half-swept": 0.6 * expit((1 - np.hypot((x + 60) / 330, y / 180)) / 0.15),
    }
    years = {f"year {years}": stav.reservoir(years) for years in (1, 2.5, 7)}
    return years | {name: stav.flooded_reservoir(flooded) for name, flooded in shapes.items()}


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_interval_holds_the_truth_on_other_floods(tmp_path, client):
    """Of ten true 90 % intervals, eight or more hold the truth 93 times in 100."""
    assert cli("example", "waterflood", tmp_path).status == 0
    layered = reference_fields(geometry := survey_of(stav.survey()), stav.LAYERS)

    def write_survey(name, reservoir, seed):
        anomaly = scattered_fields(geometry, Body.of(reservoir, stav.LAYERS, (50, 50, 13)))
        (tmp_path / name).write_text(data_text(stav.survey(), layered + anomaly, stav.errors_of(anomaly, 0.05), seed))

    intervals = []
    for seed, (name, reservoir) in enumerate(other_floods().items(), 100):
        write_survey("baseline.csv", stav.reservoir(0), seed)
        write_survey("monitor.csv", reservoir, seed + 100)
        job = csemdist.Job.load(tmp_path / "job.toml", seed=seed, chains=2, linear={"draws": 20})
        tree = csemdist.run(job, tmp_path / f"{seed}.zarr", client=client, progress=False)
        intervals.append(np.percentile(tree.csem.hydrocarbon_volume(), [5, 50, 95]) / held_in(1 / reservoir.vertical))
        print(name, *(f"{own - 1:+.1%}" for own in intervals[-1]))
    low, middle, high = np.transpose(intervals) - 1
    assert np.sum((low < 0) & (high > 0)) >= 8
    assert abs(middle.mean()) < 0.02
    assert np.median(high - low) < 0.15  # a width that would hold anything proves nothing
