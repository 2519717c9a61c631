"""One statistical test, on every move: its draws match a posterior that is known by quadrature."""

import numpy as np
import pytest
from helpers import small_job, tuned, write_table
from quadrature import assert_mean, assert_moments, midpoints, roughness, sample
from scipy.stats import chi2

from csemdist import Job
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.results.statistics.convergence import mean_error
from csemdist.samplers import tuning
from csemdist.samplers.chain import State, advance
from csemdist.samplers.move import TALLY, Replica

METHODS = {
    **{name: {"method": name} for name in ("auto", "metropolis", "frechet", "hamiltonian", "geodesic")},
    "tempered": {"method": "metropolis", "temperatures": 3},
    "tempered geodesic": {"method": "geodesic", "temperatures": 2},
}
LONG = 15_000
LENGTHS = [600, pytest.param(LONG, marks=pytest.mark.slow)]
LOW, HIGH = np.log10([0.3, 100])
TRANSDIMENSIONAL = {"kind": "transdimensional", "bottom": 2000, "resistivity": [0.3, 100], "anisotropic": False}


@pytest.fixture(scope="module")
def job_file(tmp_path_factory):
    return small_job(tmp_path_factory.mktemp("job"))


@pytest.fixture(scope="module")
def quadrature(job_file):
    """Points, and the χ² at each."""
    problem, points = Job.load(job_file).problem(), midpoints(*[(LOW, HIGH, 91)] * 3)
    chunks = (
        np.abs((problem.predict(chunk) - problem.observed) / problem.error) ** 2 for chunk in np.array_split(points, 50)
    )
    return points, np.concatenate([chunk.sum(axis=1) for chunk in chunks])


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_matches_quadrature(job_file, quadrature, method, count):
    points, chi_squared = quadrature
    draws = sample(Job.load(job_file, sample=METHODS[method]), count)
    assert_moments(
        draws["log10_rho"], points, np.exp(-0.5 * (chi_squared - chi_squared.min()) - 0.5 * roughness(points))
    )
    assert draws["round_trips"].any() == ("tempered" in method)


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("method", ["geodesic", "auto"])
def test_ten_seeds_share_no_lean_from_quadrature(job_file, quadrature, method):
    """A bias that hides within each run's Monte Carlo error shows in the sum of their errors."""
    points, chi_squared = quadrature
    weight = np.exp(-0.5 * (chi_squared - chi_squared.min()) - 0.5 * roughness(points))
    expected, scores = weight @ points / weight.sum(), []
    for seed in range(1, 11):
        draws = sample(Job.load(job_file, seed=seed, sample=METHODS[method]), 10_000)["log10_rho"]
        scores.append((draws.mean(axis=(0, 1)) - expected) / [mean_error(draws[..., layer]) for layer in range(3)])
    lean = np.sum(scores, axis=0) / np.sqrt(len(scores))
    print(f"{method}: errors of the mean, by layer and seed\n{np.round(scores, 1).T}\nand pooled: {lean.round(1)}")
    assert np.abs(scores).max() < 4
    assert np.abs(lean).max() < 3


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_back_the_prior(job_file, method, count):
    points = midpoints(*[(LOW, HIGH, 61)] * 3)
    draws = sample(Job.load(job_file, sample=METHODS[method] | {"prior_only": True}), count)
    assert_moments(draws["log10_rho"], points, np.exp(-0.5 * roughness(points)))


@pytest.mark.parametrize("count", LENGTHS)
def test_inflated_errors_match_quadrature(job_file, quadrature, tmp_path, count):
    """The errors are stated at a third of their size, so that every earth fits worse than rms 1."""
    points, chi_squared = quadrature
    table = np.genfromtxt(job_file.with_name("data.csv"), delimiter=",", names=True, dtype=None, encoding="utf-8")
    write_table(
        tmp_path / "data.csv", **{name: table[name] for name in table.dtype.names} | {"error": table["error"] / 3}
    )
    job = Job.load(job_file, data={"file": str(tmp_path / "data.csv"), "inflate_errors": True})
    weight = (chi_squared / chi_squared.min()) ** (-33 / 2) * np.exp(-0.5 * roughness(points))  # of 32 real data
    assert_moments(sample(job, count)["log10_rho"], points, weight)

    best = np.argmin(chi_squared)
    fitted = Job.load(job_file, data={"inflate_errors": True, "relative_error": 1}).problem()
    plain = Job.load(job_file, data={"relative_error": 1}).problem()
    assert fitted.misfit(points[best]) == plain.misfit(points[best])
    inflated, step = job.problem(), 1e-4 * np.eye(3)
    slope = (inflated.misfit(points[best] + step) - inflated.misfit(points[best] - step)) / 2e-4
    np.testing.assert_allclose(inflated.misfit_and_gradient(points[best])[1], slope, atol=1e-4)


@pytest.mark.parametrize("count", LENGTHS)
def test_unknown_noise_matches_quadrature(job_file, quadrature, count):
    points, chi_squared = quadrature
    draws = sample(Job.load(job_file, data={"unknown_noise": True}), count)
    # Sum over the scale itself, so that the closed form is tested too. There are 32 real data.
    precision = np.geomspace(1e-2, 10, 120)
    weight, moment = np.zeros((2, len(points)))
    for value in precision:
        term = chi2.pdf(value, 1) * value**17 * np.exp(-0.5 * value * chi_squared - 0.5 * roughness(points))
        weight, moment = weight + term, moment + term / np.sqrt(value)
    assert_moments(draws["log10_rho"], points, weight)
    assert_mean(draws["error_scale"][..., 0], moment.sum() / weight.sum())


def anisotropic_weight(vertical, horizontal):
    ratio = vertical - horizontal
    return np.where(np.isclose(ratio, 0), 0.5, ratio > 0) * np.exp(-np.where(ratio > np.log10(3), ratio**2, 0))


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize("method", ["auto", "metropolis"])
def test_the_anisotropic_prior_with_a_fixed_layer_and_a_horizon(job_file, method, count):
    model = {
        "anisotropic": True,
        "horizons": [1200],
        "depth_weighted": True,
        "smoothness": 5,
        "zones": [{"bottom": 1000, "resistivity": 2}],
    }
    draws = sample(Job.load(job_file, model=model, sample={"method": method, "prior_only": True}), count)
    both, points = np.stack([draws["log10_rho"], draws["log10_rho_h"]], axis=-1), midpoints(*[(LOW, HIGH, 1201)] * 2)
    np.testing.assert_allclose(both[:, :, 0], np.log10(2))
    tie = np.exp(-5 * (1000 - 500) / (5 * 500) * np.mean((points - np.log10(2)) ** 2, axis=1))
    assert_moments(both[:, :, 1], points, anisotropic_weight(*points.T) * tie)
    assert_moments(both[:, :, 2], points, anisotropic_weight(*points.T))


@pytest.mark.slow
@pytest.mark.parametrize("prior_only", [False, True])
def test_the_target_model(job_file, prior_only):
    model = {"kind": "target", "background": 1.7, "depth": [600, 1600], "thickness": 200, "resistivity": [1, 100]}
    job, points = (
        Job.load(job_file, model=model, sample={"prior_only": prior_only}),
        midpoints((600, 1600, 201), (0, 2, 201)),
    )
    draws = sample(job, LONG)
    assert (draws["target_thickness"] == 200).all()
    earths = np.full((len(points), 3, 3), np.log10(1.7))
    earths[:, :2, 1], earths[:, 2, 0], earths[:, 2, 1] = points[:, 1:], points[:, 0] - 500, 200
    weight = np.ones(len(points)) if prior_only else likelihood(job, earths)
    assert_moments(np.stack([draws["target_depth"], draws["target_log10_rho"]], axis=-1), points, weight)


def likelihood(job, earths):
    inversion = CsemInversion.read(job)
    operator, sounding = inversion.build_operator(), inversion.sounding
    data = np.concatenate([inversion.predict(operator, chunk) for chunk in np.array_split(earths, 20)])
    return np.exp(-0.5 * np.sum(np.abs((data - sounding.observed) / sounding.error) ** 2, axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("anisotropic", [False, True])
def test_the_transdimensional_prior(job_file, anisotropic):
    model = TRANSDIMENSIONAL | {"interfaces": [1, 6], "anisotropic": anisotropic}
    draws = sample(Job.load(job_file, model=model, sample={"prior_only": True}), LONG)
    for interfaces in range(1, 7):
        assert_mean(draws["interface_count"] == interfaces, 1 / 6)
    assert_mean(np.sum(draws["interface_depth"] < 800, axis=-1) / draws["interface_count"], 0.2)
    second = np.stack(
        [draws[name][..., 1] for name in ("unit_log10_rho", "unit_log10_rho_h") if name in draws], axis=-1
    )
    points = midpoints(*[(LOW, HIGH, 1201)] * (1 + anisotropic))
    assert_moments(second, points, anisotropic_weight(*points.T) if anisotropic else np.ones(len(points)))


@pytest.mark.parametrize("count", [300, pytest.param(5000, marks=pytest.mark.slow)])
def test_the_transdimensional_posterior_matches_the_evidence(tmp_path, count):
    job = Job.load(
        small_job(tmp_path, 1.0), model=TRANSDIMENSIONAL | {"interfaces": [0, 2]}, sample={"temperatures": 2}
    )
    draws, rng, evidence = sample(job, count), np.random.default_rng(0), []
    for interfaces in range(3):
        earths = np.zeros((min(1500 * count, 2_000_000), 3, interfaces + 1))
        earths[:, 0] = earths[:, 1] = rng.uniform(LOW, HIGH, earths[:, 0].shape)
        earths[:, 2, :-1] = np.diff(np.sort(rng.uniform(500, 2000, earths[:, 2, 1:].shape)), prepend=500)
        evidence.append(likelihood(job, earths).mean())
    for interfaces in range(3):
        assert_mean(draws["interface_count"] == interfaces, evidence[interfaces] / sum(evidence))


def test_both_frechet_checks_record_errors_and_roll_backs(job_file):
    for check in ("exact", "hermanrud"):
        draws = sample(Job.load(job_file, sample={"method": "frechet", "frechet_check": check}), 300)
        assert draws["rollbacks"].any()
        assert draws["frechet_error"].max() > 0.1
        assert np.median(draws["log10_rho"][..., 0]) == pytest.approx(np.log10(1.5), abs=0.3)


@pytest.mark.parametrize("method", ["metropolis", "frechet", "hamiltonian", "geodesic"])
def test_a_misfit_that_is_not_finite_is_rejected_and_counted(job_file, method):
    _, posterior, (moves, *_), final, rng = tuned(Job.load(job_file, sample={"method": method}))
    settings = final.tuning.settings[0][0]
    settings |= moves[0].prepare(posterior, settings, 1.0)
    posterior.physics.product.offset[0] = np.nan
    x, tally = final.x[0, 0].copy(), np.zeros(1, TALLY)
    moves[0].advance(Replica(posterior, x, 1.0, tally), settings, rng)
    np.testing.assert_array_equal(x, final.x[0, 0])
    assert tally["nonfinite"] > 0


def test_steps_adapt_only_when_asked(job_file):
    _, posterior, method, final, rng = tuned(Job.load(job_file, sample={"method": "metropolis"}))
    before = final.tuning.settings[0][0]["step"].copy()
    draws = advance(posterior, method, final.tuning, State.start(final.x[0], rng), 100)
    np.testing.assert_array_equal(final.tuning.settings[0][0]["step"], before)
    assert draws.figures["acceptance_rate"].mean() == pytest.approx(0.44, abs=0.1)


def test_pilots_that_stay_apart_bring_in_tempering(job_file):
    _, posterior, method, final, rng = tuned(Job.load(job_file))
    assert len(final.tuning.betas) == 1
    draws = [advance(posterior, method, final.tuning, State.start(x, rng), 20) for x in final.x]
    draws[0].x[..., 0] += 1
    after = tuning.next_round(
        posterior,
        method,
        tuning.Ladder(None, 50, True),
        final._replace(number=3),
        [(final.tuning, own) for own in draws],
    )
    assert (len(after.tuning.betas) > 1, after.number) == (True, 0)
