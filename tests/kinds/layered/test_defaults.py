"""A job that states nothing of anisotropy or of instruments is right for a real survey."""

import json
import tarfile
import tomllib

import numpy as np
import pytest
import real_surveys
from faulty_survey import EARTH, FREQUENCIES, complex_normal, error_of, fields, noisy_job, write_job
from helpers import SMALL_JOB, cli, small_job, tuned, write_table
from record_release import RELEASED

import csemdist
from csemdist import Job
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.instruments import ANY_CALIBRATION
from csemdist.job.errors import ErrorSizes, error_sizes
from csemdist.job.stored import stored_job
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.instruments.fitting import best_fit
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.samplers.chain import State, advance

USUAL = ErrorSizes(0.02, 0.001, 3, 1, 10, 2, 0, "estimate", "estimate", True)
BRIEF = {"chains": 2, "anneal": {"evaluations": 4000}, "sample": {"draws": 100, "warmup": 20}}


def sizes_of(path, **changes):
    return error_sizes(InstrumentInversion.read(Job.load(path, **changes)).job)


def test_a_key_that_is_left_out_has_its_usual_size_unless_the_job_says_otherwise(tmp_path):
    path = noisy_job(tmp_path)
    assert sizes_of(path, errors=None) == USUAL
    assert sizes_of(path, errors={"usual": True, "gain": 0, "tilt": 2}) == USUAL._replace(gain=0, tilt=2)
    assert sizes_of(path, errors={"usual": False}) == ErrorSizes()
    assert sizes_of(path, errors={"usual": False, "tilt": 2}) == ErrorSizes(tilt=2)


def test_a_small_survey_has_smaller_usual_sizes(tmp_path):
    survey = {"frequency": 50, "component": "Ex", "tx_y": 0, "tx_z": 45, "rx_x": 0, "rx_y": 0, "rx_z": 50}
    write_table(tmp_path / "survey.csv", tx_x=np.arange(40, 401, 40), **survey)
    model = write_table(tmp_path / "model.csv", top=[0, 50], resistivity=[0.3125, 1])
    cli("forward", tmp_path / "survey.csv", model, "-o", tmp_path / "data.csv", "--relative-error", 0.03)
    (tmp_path / "job.toml").write_text(SMALL_JOB)
    sizes = sizes_of(tmp_path / "job.toml", errors=None, water={"depth": 50}, model={"tops": [50, 100]})
    assert (sizes.clock, sizes.position, sizes.source_height) == (0.0004, 2, 0.5)


def test_any_job_may_say_that_its_instruments_are_perfect(tmp_path):
    cli("example", "basalt-granite", tmp_path)
    assert Job.load(tmp_path / "job.toml", errors={"usual": False}).errors.usual is False
    with pytest.raises(csemdist.InputError, match="no receivers or tow"):
        Job.load(tmp_path / "job.toml", errors={"gain": 0.02})


def test_the_job_of_an_earlier_store_is_not_read_under_the_new_defaults(tmp_path):
    for archive_path in RELEASED.glob("*.tar.xz"):
        with tarfile.open(archive_path) as archive:
            archive.extractall(tmp_path / archive_path.name, filter="data")
        store = tmp_path / archive_path.name / "layers.zarr"
        job = stored_job(csemdist.open(store).attrs)
        assert (error_sizes(job), job.errors.usual, job.model.anisotropic) == (ErrorSizes(), False, False)


def test_a_default_run_holds_its_truth_and_keeps_the_sizes_that_it_was_given(tmp_path, client):
    path, truth = real_surveys.write_job(tmp_path / "job", "sediments", seed=0)
    tree = csemdist.run(Job.load(path, **BRIEF), tmp_path / "out.zarr", client=client, progress=False)
    assert "log10_rho_h" in tree.posterior
    assert error_sizes(stored_job(tree.attrs)) == USUAL
    assert tree.diagnostics.discounted == real_surveys.SPIKES
    draws = tree.posterior.log10_rho.values.reshape(-1, len(truth))
    assert np.abs((draws.mean(axis=0) - truth) / draws.std(axis=0)).max() < 3
    # The draws' own spread and the two spikes each add a little. With the spikes at full weight it would be near 3.
    assert np.median(tree.sample_stats.rms.values) == pytest.approx(1.05, abs=0.15)


def test_errors_that_are_stated_too_small_are_enlarged_and_the_rms_still_shows_it(tmp_path):
    true = fields(EARTH)
    error = 0.05 * np.abs(true).mean(axis=(0, 1), keepdims=True) * np.ones(true.shape) * FREQUENCIES[:, None, None]
    path = write_job(tmp_path, true + error * complex_normal(np.random.default_rng(0), true.shape), error / 3)
    inversion = InstrumentInversion.read(Job.load(path, errors=None))
    inversion = inversion.about(best_fit(inversion))
    assert inversion.fit.error_factor.max() == pytest.approx(3, rel=0.25)
    assert inversion.assess(None, EARTH[None], np.random.default_rng(0)).rms[0] == pytest.approx(3, rel=0.25)


def test_a_correlated_error_on_uneven_parts_is_the_same_as_a_factor_or_as_patterns(tmp_path):
    true = fields(EARTH)
    inversion = InstrumentInversion.read(Job.load(write_job(tmp_path, true, error_of(true)), errors={"gain": 0.02}))
    size = np.abs(true.ravel())
    sounding = inversion.sounding
    sounding = type(sounding)(**vars(sounding) | {"part_errors": np.column_stack([0.001 * size, 0.003 * size])})
    fit = inversion.fit._replace(fields=true.ravel(), correlated=np.array(0.03), correlation_length=np.array(900.0))
    factored, listed = (Covariance(sounding, inversion.instruments, fit, lists_patterns=flag) for flag in (False, True))
    y = complex_normal(np.random.default_rng(0), size.shape) + 20
    assert len(listed.columns) > len(factored.columns) + 100
    assert np.linalg.norm(factored.whiten(y)) == pytest.approx(np.linalg.norm(listed.whiten(y)), rel=1e-4)
    assert factored.log_determinant() == pytest.approx(listed.log_determinant(), rel=1e-4)
    np.testing.assert_allclose(factored.noise(y), listed.noise(y), atol=1e-3)


def test_a_gain_that_the_file_marks_as_free_is_found(tmp_path):
    true = fields(EARTH) * [1, 2.5]
    path = write_job(tmp_path, true, error_of(true))
    header, *rows = (tmp_path / "data.csv").read_text().split()
    (tmp_path / "data.csv").write_text(
        "\n".join([f"{header},free_gain", *(f"{row},{int('Ey' in row)}" for row in rows)])
    )
    inversion = InstrumentInversion.read(Job.load(path))
    assert inversion.instruments.spread[0, :2].tolist() == [0, ANY_CALIBRATION]
    assert best_fit(inversion).errors[0, 1] == pytest.approx(1.5, abs=0.05)


def test_auto_follows_ridges_however_many_layers_there_are(tmp_path):
    model = {"tops": None, "thickness": 10, "bottom": 2500, "anisotropic": True}
    inversion = InstrumentInversion.read(Job.load(small_job(tmp_path), model=model))
    assert len(inversion.model.lower) > 400
    assert [type(move).__name__ for move in chain_settings.method(inversion).moves] == ["Geodesic", "Hamiltonian"]


@pytest.mark.slow
def test_auto_finds_the_reference_modes_above_160_parameters(shared):
    """Under the reference's layers lie 150 more, which the data cannot see and the prior does not tie."""
    tops = [*np.arange(500.0, 3001, 100), *np.arange(30_000.0, 45_000, 100)]
    model = {"thickness": None, "bottom": None, "tops": tops, "horizons": [30_000], "anisotropic": False}
    job = Job.load(shared / "thin-resistor/job.toml", model=model, errors={"usual": False})
    _, posterior, method, final, rng = tuned(job)
    draws = np.array([advance(posterior, method, final.tuning, State.start(x, rng), 600).x[:, 0] for x in final.x])
    assert np.mean(draws[..., 6] > draws[..., 5]) == pytest.approx(0.117, abs=0.05)


@pytest.mark.slow
@pytest.mark.timeout(3000)
def test_anisotropic_sediments_give_no_false_resistor(shared, tmp_path, client):
    assert cli("init", shared / "earths/anisotropic/sounding.csv", "-o", tmp_path / "job.toml").status == 0
    tree = csemdist.run(tmp_path / "job.toml", tmp_path / "out.zarr", client=client, progress=False)
    assert tree.diagnostics.converged
    chance = (tree.posterior.log10_rho > 1).mean(("chain", "draw"))
    print(chance.values.round(3), tree.diagnostics.verdict)
    assert chance.max() < 0.15


@pytest.mark.slow
def test_a_static_shift_that_the_file_marks_as_free_is_left_free(shared, tmp_path, client):
    assert cli("init", shared / "cases/misread/solve-static.emdata", "-o", tmp_path / "job.toml", "--sites").status == 0
    assert tomllib.loads((tmp_path / "job.toml").read_text())["data"]["separate"] == "sites"
    job = Job.load(tmp_path / "job.toml", mt={"sites": ["B"]})
    tree = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False)
    low, high = 10 ** np.percentile(tree.sites["B"].posterior.log10_rho_h[..., 0], [5, 95])
    assert low < 2 < high
    rows = json.loads(cli("summary", tmp_path / "out.zarr", "--json").output)["instruments"]
    assert {row["prior_sd"] for row in rows} == {ANY_CALIBRATION}


@pytest.mark.slow
@pytest.mark.timeout(3000)
def test_scarborough_converges_from_the_job_that_init_writes_and_its_residuals_pass(shared, tmp_path, client):
    assert cli("init", shared / "scarborough/data.csv", "-o", tmp_path / "job.toml").status == 0
    tree = csemdist.run(tmp_path / "job.toml", tmp_path / "out.zarr", client=client, progress=False)
    assert tree.diagnostics.converged
    assert tree.diagnostics.residual_causes == ""
