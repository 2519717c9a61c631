"""Skrede's profile and annealer."""

import json

import numpy as np
import pytest
from helpers import assert_same_bits, cli, small_job, status_of
from scipy.integrate import quad
from scipy.stats import norm

import csemdist
from csemdist import InputError, Job
from csemdist.examples import write_example
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.priors.layered.profile import Profile, widening_grid
from csemdist.samplers.anneal import anneal
from csemdist.samplers.cooling import SCHEDULES, Progress, temperature_for
from csemdist.samplers.fitness import Archive
from csemdist.samplers.posterior import evaluate, expansion

FIXED = {"polynomial": 1, "resistors": 1, "gaussians": 2}
ONE_COOLING = {"cycles": 1, "polish": False, "start": "flat", "evaluations": 4000}


@pytest.fixture(scope="module")
def job_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("skrede")
    write_example("skrede", folder)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def chain(job_file):
    operator = CsemInversion.read(Job.load(job_file)).build_operator()

    def run(model=FIXED, **options):
        inversion = CsemInversion.read(Job.load(job_file, model=model, anneal=ONE_COOLING | options))
        posterior = inversion.posterior(operator)
        found = anneal(
            posterior,
            inversion.model,
            inversion.data_count,
            chain_settings.annealing(inversion),
            np.random.default_rng(1),
        )
        prior, misfit = evaluate(posterior, found.x)
        assert prior == 0
        return (
            found,
            float(inversion.rms_of(misfit)),
            {name: values[0] for name, (_, values) in inversion.model.variables(found.x[None]).items()},
        )

    return run


def test_the_widening_grid():
    top = widening_grid(500, 2500, 5, 150)
    np.testing.assert_allclose([len(top), top[0], top[1], top[-1]], [150, 500, 505, 2500])
    np.testing.assert_allclose(np.diff(top, 2), np.diff(top, 2)[0])


def test_layers_hold_the_mean_of_the_profile_wherever_the_resistor_lies():
    model = Profile(widening_grid(500, 2500, 5, 20), np.array([[2, 2], [1, 1], [1, 1]]), 30.0, 0.3)
    for depth in np.linspace(1000, 1200, 7):
        found = 10 ** model.earths(np.array([[2, 3, -1, 80, depth, 500, 900, 40]]))[0, 0]

        def smooth(z):
            return np.polyval([-1, 3, 2], (z - 500) / 2000) + 500 * norm.pdf(z, 900, 40)

        means = np.array([quad(smooth, *ends)[0] for ends in zip(model.top, model.top[1:], strict=False)]) / np.diff(
            model.top
        )
        assert (found[:-1] - means) @ np.diff(model.top) == pytest.approx(80 * 30)
        np.testing.assert_allclose(found[:5], means[:5])


def test_the_profiles_gradient_and_positivity(job_file):
    inversion = CsemInversion.read(Job.load(job_file))
    posterior, rng = inversion.posterior(None), np.random.default_rng(3)
    x = inversion.model.scatter(rng)
    x[0] += 1
    steps = 1e-8 * np.diag(posterior.upper - posterior.lower)[np.isfinite(x)]
    expected = [(evaluate(posterior, x + step)[1] - evaluate(posterior, x - step)[1]) / 2e-8 for step in steps]
    gradient = (expansion(posterior, x, 1.0)[0] * (posterior.upper - posterior.lower))[np.isfinite(x)]
    np.testing.assert_allclose(gradient, expected, rtol=1e-3, atol=1e-6 * np.abs(expected).max())
    flat = inversion.model.flat(rng)
    flat[0] = 0.31
    assert evaluate(posterior, flat)[0] == -np.inf


def test_temperatures_are_skredes():
    assert temperature_for(40, 1, 0.1, 273) == pytest.approx(10_000, rel=0.05)
    assert temperature_for(1, 0.01, 0.005, 273) == pytest.approx(1, rel=0.05)
    halfway = {name: schedule(10_000, 1, Progress(0.5, 1000, 10)) for name, schedule in SCHEDULES.items()}
    assert halfway == pytest.approx(
        {"geometric": 100, "lundy-mees": 10_000 / (1 + 10_000 * 5e-5 * 10_000), "adaptive": 2000 / 23.209}, rel=1e-3
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cooling": "lundy-mees", "steps": "halving"},
        {"cooling": "adaptive"},
        {"update": "block"},
        {"update": "full"},
    ],
)
def test_each_schedule_and_update_descends(chain, options):
    found, rms, _ = chain(**options)
    assert rms**2 * 273 < 0.1 * found.trace[0]
    assert found.evaluations <= 4000
    assert 0 < found.acceptance_rate < 1


def test_the_three_stopping_rules(chain):
    assert chain()[0].evaluations == 4000
    found, rms, _ = chain(target_rms=20)
    assert (found.evaluations < 4000, rms < 20, np.isnan(found.trace[-1])) == (True, True, True)
    assert chain(steps="halving", stagnation=0.999, halvings=2)[0].evaluations < 1000


@pytest.mark.parametrize("options", [{"removal": "last"}, {"removal": "random"}, {"search": "fitness"}])
def test_the_transdimensional_searches_add_terms_within_their_limits(chain, options):
    _, rms, found = chain({"polynomial": [0, 1], "resistors": [0, 2], "gaussians": [0, 1]}, evaluations=8000, **options)
    assert rms < 10
    assert 1 <= found["resistor_count"] + found["gaussian_count"] <= 3
    assert np.isfinite(found["resistor_top"]).sum() == found["resistor_count"]


def test_fitter_models_are_chosen_more_often():
    archive, rng = Archive([10.0, 10.0, 10.0]), np.random.default_rng(0)
    archive.add(0, np.array([1.0, 50, 50, 50]))
    archive.add(1, np.array([7.0]))
    shares = np.bincount([archive.choose(rng) for _ in range(5000)]) / 5000
    np.testing.assert_allclose(shares, 0.9 * np.array([9, 3, 0]) / 12 + 0.1 / 3, atol=0.02)


def test_the_polish_improves_on_cooling_within_the_same_budget(chain):
    (_, cooled, _), (found, polished, _) = chain(), chain(polish=True)
    assert polished < cooled
    assert found.evaluations <= 4000


def test_an_annealing_ensemble_from_job_to_report(job_file, client, tmp_path):
    store, job = tmp_path / "out.zarr", Job.load(job_file, chains=4)
    tree = csemdist.run(job, store, client=client, progress=False)
    assert "posterior" not in tree.children
    assert tree.anneal.rms.median() <= 1.1
    assert status_of(store).items() >= {"state": "done", "chains_done": 4, "draws_done": 0}.items()
    solutions = tree.csem.solutions(1300, 1800)
    assert (solutions.chains.sum(), solutions.rms[0]) == (4, tree.anneal.rms.min())
    assert float(solutions.transverse_resistance[0]) == pytest.approx(6950, rel=0.1)
    assert {"evaluations", "seconds", "misfit", "rms", "gaussian_count"} < json.loads(
        cli("summary", store, "--json").output
    )["statistics"].keys()
    assert "4 of 4 chains ended under rms 5" in cli("summary", store).output
    for command in (
        ("report", store),
        ("export", store, "-o", tmp_path / "out.csv"),
        ("export", store, "-o", tmp_path / "out.nc"),
    ):
        assert cli(*command).status == 0
    with pytest.raises(InputError, match="no posterior"):
        tree.csem.density()
    np.testing.assert_allclose(tree.csem.percentiles(50)[0], tree.csem.best_model())

    cli("pull", store, "-o", tmp_path / "copy.zarr")
    (store / "anneal/trace/c/2/0").write_bytes(b"cut short")
    csemdist.resume(store, client=client, progress=False)
    assert_same_bits(store, tmp_path / "copy.zarr", ("anneal", "diagnostics"))


@pytest.mark.slow
def test_the_profile_fits_scarborough(shared, client, tmp_path):
    job = Job.load(
        shared / "scarborough/job.toml", chains=2, model={"kind": "profile", "bottom": 3429}, sample=None, anneal={}
    )
    assert csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False).anneal.rms.max() <= 1.2


@pytest.mark.slow
def test_a_profile_of_fixed_dimension_is_sampled(job_file, client, tmp_path):
    job = Job.load(job_file, chains=4, model=FIXED | {"layers": 60}, sample={"draws": 200})
    resistance = csemdist.run(job, tmp_path / "out.zarr", client=client).csem.transverse_resistance(1300, 1800).values
    assert abs(resistance.mean() - 6950) < 4 * resistance.std() < 700


@pytest.mark.parametrize(
    ("tables", "cycles"),
    [
        ({"sample": {}}, 40),
        ({"anneal": None}, 40),
        ({"sample": {}, "anneal": {"evaluations": 100_000}}, 200),
        ({"sample": {}, "anneal": {"evaluations": 1000}}, 6),
        ({"sample": {}, "anneal": {"evaluations": 10**9}}, 10_000),
        ({"sample": {}, "anneal": {"cycles": 6}}, 6),
        ({"sample": {}, "anneal": {"polish": False}}, 6),
        ({}, 6),
    ],
)
def test_a_sampled_profile_has_short_cycles_unless_the_job_says_otherwise(job_file, tables, cycles):
    job = Job.load(job_file, model=FIXED, **tables)
    assert job.anneal.cycles == cycles
    assert type(job).model_validate_json(job.model_dump_json()).anneal.cycles == cycles  # as a worker reads it


def test_only_a_fixed_dimension_can_be_sampled(tmp_path):
    with pytest.raises(InputError, match="Give one number each"):
        Job.load(small_job(tmp_path), model={"kind": "profile", "bottom": 2500})
