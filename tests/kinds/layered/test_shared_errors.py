"""The misfit with `[errors]`, against empymod with instruments that are really moved."""

import numpy as np
import pytest
from faulty_survey import (
    EARTH,
    FREQUENCIES,
    SIZES,
    SOURCES,
    Faults,
    columns_of,
    complex_normal,
    correlated_noise,
    error_of,
    fields,
    noisy_job,
    write_job,
)
from helpers import SMALL_JOB, cli, read_fields, refusal, small_job, write_table
from scipy.optimize import least_squares
from specimens import JOB, emdata, true_parameters

from csemdist import Job
from csemdist.inverse.errors.instruments import HEADING
from csemdist.kinds.layered.instruments.fitting import best_fit
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.samplers.posterior import evaluate, expansion
from csemdist.survey.formats.data_table import to_csv

FAULTS = Faults(0.03, -0.02, 0.004, 7, 1, -1, 20, -10, 3)
NEARBY = EARTH + np.array([[0, 0, 0], [0.004, -0.01, 0.01], [-0.003, 0.02, -0.02]])


def fitted(path, **changes):
    inversion = InstrumentInversion.read(Job.load(path, **changes))
    return inversion.about(best_fit(inversion))


def polar(folder, observed, **errors):
    columns = columns_of(observed, error_of(observed))
    field = columns.pop("real") + 1j * columns.pop("imag")
    path = write_job(folder, observed, error_of(observed))
    columns |= {"amplitude": np.abs(field), "phase (deg)": np.degrees(np.angle(field))}
    (folder / "data.csv").write_text(to_csv(columns | {name: np.ravel(own) for name, own in errors.items()}))
    return path


def test_the_misfit_is_the_least_over_instruments_that_are_really_moved(tmp_path):
    rng, true = np.random.default_rng(1), fields(EARTH, FAULTS)
    error = error_of(true)
    observed = true + error * complex_normal(rng, true.shape) + correlated_noise(rng, true, 0.01, 1000)
    along = 0.01**2 * np.exp(-np.abs(SOURCES[:, None] - SOURCES) / 1000)
    matrices = np.einsum("fic,ij,fjc->fcij", true, along, true.conj())
    matrices += np.einsum("fic,ij->fcij", error**2, np.eye(len(SOURCES)))
    whitening = np.linalg.inv(np.linalg.cholesky(matrices))

    def least(earth):
        def residuals(standard):
            missed = observed - fields(earth, Faults(*standard * Faults.spreads(SIZES)))
            return np.append(np.einsum("fcij,fjc->fci", whitening, missed).ravel().view(float), standard)

        return least_squares(residuals, FAULTS / Faults.spreads(SIZES), method="lm", ftol=1e-4).cost

    errors = SIZES | {"correlated": 0.01, "correlation_length": 1000}
    problem = Job.load(write_job(tmp_path, observed, error), errors=errors).problem()
    expected = np.array([least(earth) for earth in NEARBY])
    assert np.ptp(expected) > 3
    np.testing.assert_allclose(np.diff(problem.misfit(NEARBY)), np.diff(expected), atol=0.3, rtol=0.05)
    assert problem.misfit(EARTH) == pytest.approx(expected[0], rel=0.02)
    assert (
        np.median(np.abs(problem.predict(EARTH) / fields(EARTH).ravel() - 1)) < 1e-3
    )  # It is as the survey is stated.


@pytest.mark.parametrize("outliers", [False, True])
@pytest.mark.parametrize("uneven", [False, True])
def test_the_kernel_has_the_covariances_misfit_and_its_own_slope(tmp_path, uneven, outliers):
    true = fields(EARTH, FAULTS)
    observed = true * (1 + 0.01 * complex_normal(np.random.default_rng(2), true.shape))
    own = {"amplitude_error": 0.01 * np.abs(true), "phase_error": np.full(true.shape, 2.0)}
    path = polar(tmp_path, observed, **own) if uneven else write_job(tmp_path, observed, 0.01 * np.abs(true))
    inversion = fitted(path, errors=SIZES | {"correlated": 0.005, "correlation_length": 800, "outliers": outliers})
    assert inversion.fit.errors[0, HEADING] == pytest.approx(7, abs=0.5)
    posterior, covariance = inversion.posterior(None), inversion.covariance
    for x in NEARBY:
        slope = [
            (evaluate(posterior, x + step)[1] - evaluate(posterior, x - step)[1]) / 2e-5 for step in 1e-5 * np.eye(3)
        ]
        np.testing.assert_allclose(expansion(posterior, x, 1.0)[0], slope, rtol=1e-4, atol=1e-3)
        if not outliers:
            y = covariance.residuals(inversion.predict(None, inversion.model.earths(x[None])))
            assert evaluate(posterior, x)[1] == pytest.approx(np.sum(np.abs(covariance.whiten(y)) ** 2) / 2, rel=1e-5)


def test_a_gain_multiplies_the_earths_fields_far_from_the_best_fit_too(tmp_path):
    true = fields(EARTH)
    error = 0.05 * np.abs(true).max() * np.ones(true.shape)
    problem = Job.load(write_job(tmp_path, true, error), errors={"gain": 0.2}, data={"components": "Ex"}).problem()
    earths = np.array([[0.1, 1, 0.3], [-0.2, 1, 0.3], [-0.5, -0.5, -0.5]])
    gains = np.linspace(-0.9, 3, 4000)[:, None, None]
    squares = np.abs((problem.observed - (1 + gains) * problem.predict(earths)) / problem.error) ** 2
    expected = (squares.sum(axis=2) + (gains[:, 0] / 0.2) ** 2).min(axis=0) / 2
    np.testing.assert_allclose(problem.misfit(earths[:2]), expected[:2], rtol=0.1)
    assert (
        problem.misfit(earths[2]) > expected[2] > 100
    )  # The gain must not stand in for an earth that gives no signal.


def test_heavy_tails_alone_are_students(tmp_path):
    problem = Job.load(noisy_job(tmp_path), errors={"outliers": True}).problem()
    earths = np.vstack([NEARBY, [0.5, 0.5, 0.5]])
    squares = np.abs((problem.observed - problem.predict(earths)) / problem.error) ** 2
    np.testing.assert_allclose(problem.misfit(earths), 3 * np.log1p(squares / 4).sum(axis=1), rtol=1e-6)


def test_amplitude_and_phase_keep_their_own_errors(tmp_path):
    true = fields(EARTH)
    path = polar(tmp_path, true, amplitude_error=0.01 * np.abs(true), phase_error=np.full(true.shape, 20.0))
    problem, earth = Job.load(path, errors={}).problem(), EARTH + 0.05
    ratio = problem.predict(earth) / true.ravel()
    expected = np.sum(((np.abs(ratio) - 1) / 0.01) ** 2 + (np.degrees(np.angle(ratio)) / 20) ** 2) / 2
    assert problem.misfit(earth) == pytest.approx(expected, rel=1e-4)


def test_a_table_of_zeros_changes_no_bit(tmp_path):
    path = noisy_job(tmp_path)
    plain, empty = (Job.load(path, errors=own).problem().misfit(NEARBY) for own in ({}, {"gain": 0}))
    np.testing.assert_array_equal(plain, empty)


@pytest.mark.parametrize("heading", [-140, 75])
def test_a_heading_that_is_not_known_is_found(tmp_path, heading):
    fit = fitted(noisy_job(tmp_path, Faults(orientation=heading)), errors={"orientation": "unknown"}).fit
    assert fit.errors[0, HEADING] == pytest.approx(heading, abs=0.3)
    assert np.isnan(fit.rival_heading).all()


@pytest.mark.parametrize(("types", "rival"), [((3, 4), None), ((23,), 180)])
def test_occams_question_mark_is_solved_for_and_amplitudes_cannot_tell_a_reversal(tmp_path, types, rival):
    (tmp_path / "data").write_text(emdata("1.1", types, angles="? 0 0"))
    (tmp_path / "job.toml").write_text(JOB)
    inversion = fitted(tmp_path / "job.toml")
    found, other = inversion.fit.errors[0, HEADING], inversion.fit.rival_heading[0]
    assert evaluate(inversion.posterior(None), true_parameters(inversion.model))[1] < 3
    if rival:
        assert abs(found - other) == pytest.approx(rival, abs=15)
    else:
        assert abs(found) < 20


def test_the_correlation_and_the_scale_are_estimated(tmp_path):
    rng, true = np.random.default_rng(3), fields(EARTH)
    error = 0.005 * np.abs(true)
    observed = true + error * complex_normal(rng, true.shape) + correlated_noise(rng, true, 0.03, 1500)
    fit = fitted(write_job(tmp_path, observed, error), errors={"correlated": "estimate"}).fit
    assert (fit.correlated, fit.correlation_length) == (pytest.approx(0.03, rel=0.3), pytest.approx(1500, rel=0.5))
    path = write_job(tmp_path, true + error * complex_normal(rng, true.shape), error / FREQUENCIES[:, None, None])
    fit = fitted(path, errors={"gain": 0.02}, data={"unknown_noise": True}).fit
    assert fit.error_factor[[0, -1]] == pytest.approx(FREQUENCIES, rel=0.2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("gain = -0.02", "line 9: [errors] gain is -0.02. Give one standard deviation, which is 0 or more"),
        ("gain = 2", "[errors] gain is 2. The method holds up to 0.3. Give a fraction"),
        ("orientation = 90", 'give "unknown"'),
        ("orientation = 'any'", 'or "unknown"'),
        ("tilt = nan", "[errors] tilt is nan"),
        ("clock = 1", "line 9: [errors] clock is 1, but for this survey the method holds up to 0.32"),
        ("position = 900", "[errors] position is 900, but for this survey"),
        ("source_height = 20", "[errors] source_height is 20, but for this survey the method holds up to 15"),
        ("correlation_length = 500", "Give correlated too"),
        ("heading = 3", "unknown key [errors] heading"),
    ],
)
def test_a_bad_size_is_refused_by_name(tmp_path, line, words):
    job = small_job(tmp_path, text=SMALL_JOB.replace("usual = false", f"usual = false\n{line}"))
    assert words in refusal("run", job, "-o", tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_forward_adds_the_errors_that_it_prints(tmp_path):
    noisy_job(tmp_path)
    model = write_table(tmp_path / "model.csv", top=[0, 1000, 1600, 1900], resistivity=[0.3, *10**EARTH])
    options = [word for key, size in SIZES.items() for word in (f"--{key.replace('_', '-')}", size)]
    printed = [
        cli("forward", tmp_path / "data.csv", model, "-o", tmp_path / name, "--seed", seed, *options).output
        for seed, name in ((5, "5.csv"), (6, "6.csv"), (5, "again.csv"))
    ]
    assert printed[0] == printed[2] != printed[1]
    faults = Faults(*(float(word.rstrip(",")) for word in printed[0].split() if word[0] in "+-"))
    expected = fields(EARTH, faults)
    assert np.abs((read_fields(tmp_path / "5.csv") - expected.ravel()) / error_of(expected).ravel()).max() < 0.2


def test_forward_adds_correlated_noise_and_heavy_tails(tmp_path):
    columns = {"frequency": 1, "component": "Ex", "tx_y": 0, "tx_z": 970, "rx_x": 0, "rx_y": 0, "rx_z": 1000}
    survey = write_table(tmp_path / "survey.csv", tx_x=np.arange(500, 4500, 10), **columns)
    model = write_table(tmp_path / "model.csv", top=[0, 1000], resistivity=[0.3, 1])

    def modelled(*options):
        assert cli("forward", survey, model, "-o", tmp_path / "out.csv", "--overwrite", *options).status == 0
        return read_fields(tmp_path / "out.csv")

    clean = modelled()
    shared = modelled("--correlated", 0.02, "--correlation-length", 50) / clean - 1
    assert shared.view(float).std() == pytest.approx(0.02, rel=0.2)
    assert np.vdot(shared[5:], shared[:-5]).real / np.vdot(shared, shared).real == pytest.approx(np.exp(-1), abs=0.15)
    # One in 25 of Student's lies beyond four errors, and one in 3,000 of the Gaussian's.
    assert 6 < np.sum(np.abs(modelled("--relative-error", 0.01, "--outliers") / clean - 1) > 0.04) < 30
    assert "go together" in refusal("forward", survey, model, "-o", tmp_path / "new.csv", "--correlated", 0.02)
