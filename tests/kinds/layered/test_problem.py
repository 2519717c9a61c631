"""The tuned path against the plain reference, and its derivatives against finite differences."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import SMALL_JOB, cli, small_job, write_table

from csemdist import InputError, Job
from csemdist.forward.layered.reference import reference_fields
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.priors.layered.parameters import without_padding
from csemdist.samplers.posterior import evaluate, expansion
from csemdist.survey.earth import Stack


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Every component, wires, towed receivers, layered water, and offsets from 0 to 12 km, shuffled."""
    folder, rng, count = tmp_path_factory.mktemp("awkward"), np.random.default_rng(1), 120
    offset, bearing = np.append(0, 10 ** rng.uniform(1, 4.1, count - 1)), rng.uniform(0, 7, count)
    survey = write_table(
        folder / "survey.csv",
        frequency=rng.choice([0.1, 1, 5], count),
        component=rng.choice(["Ex", "Ey", "Ez", "Hx", "Hy", "Hz"], count),
        **{"tx_x": 0, "tx_y": 0, "tx_z": rng.uniform(20, 470, count), "tx_length": rng.choice([0, 250], count)},
        **{"tx_azimuth": rng.uniform(0, 360, count), "tx_dip": rng.uniform(-8, 8, count)},
        **{
            "rx_x": offset * np.cos(bearing),
            "rx_y": offset * np.sin(bearing),
            "rx_z": rng.choice([500, 480, 60], count),
        },
    )
    model = write_table(folder / "model.csv", top=[0, 200, 500], resistivity=[0.2, 0.3, 2])
    noise = ("--relative-error", 0.01, "--noise-floor", 1e-16, "--magnetic-noise-floor", 1e-13)
    assert cli("forward", survey, model, "-o", folder / "data.csv", *noise).status == 0
    (folder / "job.toml").write_text(SMALL_JOB)
    grid = {
        "tops": None,
        "thickness": 30,
        "growth": 1.2,
        "bottom": 4000,
        "resistivity": [0.1, 1000],
        "anisotropic": True,
    }
    return Job.load(folder / "job.toml", water={"resistivity": None, "file": "model.csv"}, model=grid)


@pytest.fixture(scope="module")
def problem(demo):
    return Job.load(demo).problem()


def worst_error(problem, vertical, horizontal=None):
    inversion = problem._inversion
    earth = Stack.of(problem.top, 10 ** (vertical if horizontal is None else horizontal), 10**vertical)
    plain = reference_fields(inversion.sounding.survey, inversion.water.layers.over(earth))
    return np.max(np.abs(problem.predict(vertical, horizontal) - plain) / problem.error)


def differences(function, x, step=1e-5):
    return np.stack([(function(x + dx) - function(x - dx)) / (2 * step) for dx in step * np.eye(len(x))], axis=-1)


def test_the_reduced_operator_is_small_and_within_its_tolerance(problem):
    rng = np.random.default_rng(5)
    models = [*rng.uniform(-1, 2, (6, 26)), *rng.choice([-1.0, 2.0], (2, 26)), np.full(26, -1.0), np.full(26, 2.0)]
    assert max(worst_error(problem, model) for model in models) < 0.02
    assert max(len(band.wavenumber) for band in problem._operator) <= 32


def test_earths_outside_the_bounds_are_right_too(problem):
    vertical = np.random.default_rng(0).uniform(-2, 5, 26)
    assert worst_error(problem, vertical) < 0.001
    assert worst_error(problem, vertical, vertical[::-1]) < 0.001


def test_awkward_surveys_and_anisotropic_earths(awkward):
    problem, rng = awkward.problem(), np.random.default_rng(2)
    for _ in range(3):
        horizontal, vertical = np.sort(rng.uniform(-1, 3, (2, len(problem.top))), axis=0)
        assert worst_error(problem, vertical, horizontal) < 0.02
    both = np.append(vertical, horizontal)
    expected = differences(lambda x: problem.predict(*np.split(x, 2)) / problem.error, both)
    np.testing.assert_allclose(
        problem.jacobian(vertical, horizontal) / problem.error[:, None], expected, rtol=1e-4, atol=0.01
    )
    expected = differences(lambda x: problem.misfit(*np.split(x, 2)), both)
    np.testing.assert_allclose(
        problem.misfit_and_gradient(vertical, horizontal)[1], expected, atol=1e-6 * np.abs(expected).max()
    )


@pytest.mark.parametrize("seed", range(3))
def test_jacobian_and_adjoint_gradient(problem, seed):
    x = np.random.default_rng(seed).uniform(-0.9, 1.9, 26)
    jacobian, (misfit, gradient) = problem.jacobian(x), problem.misfit_and_gradient(x)
    whitened, residual = jacobian / problem.error[:, None], (problem.predict(x) - problem.observed) / problem.error
    np.testing.assert_allclose(whitened, differences(problem.predict, x) / problem.error[:, None], rtol=1e-5, atol=1e-3)
    assert misfit == pytest.approx(0.5 * np.sum(np.abs(residual) ** 2), rel=1e-8)
    np.testing.assert_allclose(gradient, (residual.conj() @ whitened).real, atol=1e-7 * np.abs(gradient).max())


def test_a_jacobian_keeps_nothing_of_the_earth_before_it(demo):
    job = Job.load(demo, model={"thickness": 500})
    used, fresh = job.problem(), job.problem()
    vertical = np.zeros(len(used.top))
    # Where ρv is the smaller, the short waves reach layers that they do not reach otherwise.
    used.jacobian(vertical, vertical + 2)
    np.testing.assert_array_equal(used.jacobian(vertical, vertical), fresh.jacobian(vertical, vertical))


def test_thick_conductors_and_many_layers_do_not_overflow(demo):
    for grid in ({"thickness": 5000, "bottom": 30_500}, {"thickness": 5, "bottom": 3000}):
        problem = Job.load(demo, model=grid).problem()
        assert worst_error(problem, np.resize([-2.0, 3.0], len(problem.top))) < 0.02


def test_shapes_threads_and_pickling(problem):
    models = np.random.default_rng(0).uniform(-1, 2.05, (40, 3, 26))
    expected = problem.predict(models)
    assert expected.shape == (40, 3, 182)
    np.testing.assert_array_equal(problem.predict(models[7, 1].tolist()), expected[7, 1])
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(problem.predict, models)), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).predict(models), expected)
    assert np.isnan(problem.misfit(np.full(26, np.nan)))
    with pytest.raises(InputError, match="26 layers"):
        problem.predict(np.zeros(25))


MODELS = {
    "layers": {"anisotropic": True, "horizons": [900], "zones": [{"top": 1000, "bottom": 1200, "resistivity": 10}]},
    "target": {
        "kind": "target",
        "background": "back.csv",
        "depth": [600, 1500],
        "thickness": [20, 400],
        "resistivity": [1, 100],
    },
    "transdimensional": {"kind": "transdimensional", "bottom": 2500, "resistivity": [0.3, 100], "anisotropic": True},
}


@pytest.mark.parametrize("kind", MODELS)
def test_each_parameterisations_gradient(tmp_path, kind):
    write_table(tmp_path / "back.csv", top=[500, 900, 1300], resistivity=[1, 2, 3], vertical_resistivity=[2, 2, 5])
    model = MODELS[kind] | ({} if kind == "target" else {"anisotropy_penalty": 0})
    inversion = CsemInversion.read(Job.load(small_job(tmp_path), model=model, data={"unknown_noise": True}))
    posterior, rng = inversion.posterior(None), np.random.default_rng(4)
    for _ in range(4):
        x = without_padding(inversion.model.scatter(rng))
        expected = differences(lambda y: -np.subtract(*evaluate(posterior, y)), x, 1e-6)
        np.testing.assert_allclose(expansion(posterior, x, 1.0)[0], expected, rtol=1e-3, atol=1e-4)


def test_a_target_replaces_the_background_that_it_covers(tmp_path):
    write_table(tmp_path / "back.csv", top=[0, 500, 900, 1000, 1300], resistivity=[0.3, 1, 2, 3, 4])
    model = CsemInversion.read(Job.load(small_job(tmp_path), model=MODELS["target"])).model
    stack = model.stack(model.earths(np.array([[850, 200, 2.0]]))[0])
    np.testing.assert_allclose(stack.top[:4], [500, 850, 1050, 1300])
    np.testing.assert_allclose(stack.vertical[:4], [1, 100, 3, 4])


def test_a_dense_survey_is_predicted_in_two_steps_to_the_same_data(tmp_path):
    """Two components on both sides of a receiver, at two frequencies, in a shuffled file."""
    rng = np.random.default_rng(2)
    grid = np.meshgrid([0.25, 1], [0, 1], [-1, 1], np.linspace(800, 9000, 203))
    frequency, is_magnetic, side, offset = rng.permutation(np.reshape(grid, (4, -1)), axis=1)
    ends = {"tx_x": side * offset, "tx_y": 0, "tx_z": 470, "rx_x": 0, "rx_y": 0, "rx_z": 500}
    survey = write_table(
        tmp_path / "survey.csv", frequency=frequency, component=np.where(is_magnetic, "Hy", "Ex"), **ends
    )
    model = write_table(tmp_path / "model.csv", top=[0, 500], resistivity=[0.3125, 2])
    noise = ("--relative-error", 0.02, "--noise-floor", 1e-15, "--magnetic-noise-floor", 1e-12)
    assert cli("forward", survey, model, "-o", tmp_path / "data.csv", *noise).status == 0
    (tmp_path / "job.toml").write_text(SMALL_JOB)
    problem, models = Job.load(tmp_path / "job.toml").problem(), rng.uniform(-0.5, 2, (200, 3))
    in_one_step = problem._inversion.predict(problem._operator, problem._inversion.model.earths(models))
    assert 0 < np.max(np.abs(problem.predict(models) - in_one_step) / problem.error) < 1e-4
    assert worst_error(problem, models[0]) < 0.02
