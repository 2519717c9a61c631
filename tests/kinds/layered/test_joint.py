"""CSEM and MT over one layered earth: the likelihood, the posterior, and what a run says of the two."""

import json

import numpy as np
import pytest
from basement_runs import QUANTITIES, intervals, run_all
from helpers import SMALL_JOB, cli, codes, finding, small_job, write_table
from mt_specimens import impedance, joint_emdata, mt_emdata, mt_lines
from quadrature import assert_moments, midpoints, roughness, sample
from specimens import JOB

import csemdist
from csemdist import Job
from csemdist.forward.synthetic import Noise
from csemdist.inverse.data_types import conflict_of
from csemdist.kinds.layered.examples.inline import inline_files
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.results.findings.types import on_types
from csemdist.results.summary import summary_of
from csemdist.survey.earth import Stack

FREQUENCIES = np.repeat(np.geomspace(0.003, 1, 5), 2)
SIGNS, ERRORS = np.tile([1, -1], 5), (0.15, 0.06)  # of ln |Z|, and of the phase in radians
TOPS, TRUTH = (500, 1000, 1200), (1.5, 12, 2)
SHIFT = 0.2
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:.*MT periods see")  # Three layers are all that these earths have.


def write_mt(folder, errors=ERRORS, shifts=(0, 0)):
    noise = np.random.default_rng(5).normal(size=(10, 2)) * errors @ [1, 1j]
    z = SIGNS * impedance(FREQUENCIES, TOPS, TRUTH) * np.exp(noise) * 10 ** (np.tile(shifts, 5) / 2)
    columns = {"frequency": FREQUENCIES, "component": ["Zxy", "Zyx"] * 5, "rx_x": 0, "rx_y": 0, "rx_z": 500}
    columns["rx_azimuth"] = 90  # The tow runs along x, so this puts the site's x along the strike.
    sizes = {"amplitude_error": errors[0] * abs(z), "phase_error": np.degrees(errors[1])}
    write_table(folder / "mt.csv", **columns, real=z.real, imag=z.imag, **sizes)
    return z


def mt_misfit(observed, log10_rho, shift):
    """−ln L from the whole covariance matrix."""
    residual = np.log(observed / (SIGNS * impedance(FREQUENCIES, TOPS, list(10 ** log10_rho.T[..., None]))))
    covariance = ERRORS[0] ** 2 * np.eye(10) + (shift * np.log(10) / 2) ** 2 * (SIGNS[:, None] == SIGNS)
    by_amplitude = np.sum(residual.real @ np.linalg.inv(covariance) * residual.real, axis=1)
    return (by_amplitude + np.sum((residual.imag / ERRORS[1]) ** 2, axis=1)) / 2


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A job for CSEM alone, and the impedances that lie beside it."""
    path = small_job(tmp_path_factory.mktemp("joint"))
    return path, write_mt(path.parent)


@pytest.fixture(scope="module")
def grid(small):
    """Points, and the CSEM misfit at each."""
    points = midpoints(*[(*np.log10([0.3, 100]), 61)] * 3)
    return points, Job.load(small[0]).problem().misfit(points)


@pytest.mark.parametrize("errors", [{}, {"static_shift": SHIFT}, {"static_shift": SHIFT, "gain": 0.2}])
def test_the_misfit_is_the_sum_of_both_types_with_the_shifts_integrated_out(small, errors):
    path, observed = small
    earths = np.log10(TRUTH) + np.random.default_rng(0).uniform(-0.3, 0.3, (20, 3))
    joint = Job.load(path, mt={"file": "mt.csv"}, errors=errors).problem()
    csem = Job.load(path, errors={"gain": errors.get("gain", 0)}).problem()
    rest = joint.misfit(earths) - mt_misfit(observed, earths, errors.get("static_shift", 0))
    # The gain is expanded about each job's own best fit.
    assert np.ptp(rest - csem.misfit(earths)) < (0.1 * np.ptp(rest) if "gain" in errors else 1e-3)
    assert joint.component[-3:].tolist() == ["Zyx", "Zxy", "Zyx"]
    step = 1e-4 * np.eye(3)  # A shorter one would show the misfit's rounding, of about 1e-9.
    slopes = (joint.misfit(earths[0] + step) - joint.misfit(earths[0] - step)) / 2e-4
    np.testing.assert_allclose(joint.misfit_and_gradient(earths[0])[1], slopes, rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "alone", "count"),
    [
        ("auto", False, 600),
        *(
            pytest.param(method, alone, 8000, marks=slow)
            for method in ("auto", "metropolis", "frechet", "hamiltonian", "geodesic")
            for alone in (False, True)
        ),
    ],
)
def test_the_posterior_matches_quadrature(small, grid, method, alone, count):
    (path, observed), (points, csem) = small, grid
    misfit = mt_misfit(observed, points, 0) + csem * (not alone) + 0.5 * roughness(points)
    draws = sample(Job.load(path, mt={"file": "mt.csv", "alone": alone}, sample={"method": method}), count)
    assert_moments(draws["log10_rho"], points, np.exp(misfit.min() - misfit))


@slow
def test_a_run_with_static_shifts_matches_quadrature_and_draws_them(small, grid, client, tmp_path):
    (path, observed), (points, csem) = small, grid
    job = Job.load(path, mt={"file": "mt.csv"}, errors={"static_shift": SHIFT}, sample={"draws": 3000})
    posterior = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False).posterior
    misfit = mt_misfit(observed, points, SHIFT) + csem + 0.5 * roughness(points)
    weight = np.exp(misfit.min() - misfit)
    assert_moments(posterior.log10_rho.values, points, weight)
    residuals = np.log(abs(observed / impedance(FREQUENCIES, TOPS, list(10 ** points.T[..., None]))))[:, ::2]
    variance = 1 / (SHIFT**-2 + 5 * (np.log(10) / 2 / ERRORS[0]) ** 2)
    means = variance * residuals.sum(axis=1) * np.log(10) / 2 / ERRORS[0] ** 2
    mean = np.average(means, weights=weight)
    te = posterior.static_shift.sel(receiver="MT01", polarisation="TE").values
    assert te.mean() == pytest.approx(mean, abs=0.005)
    assert te.std() == pytest.approx(np.sqrt(variance + np.average((means - mean) ** 2, weights=weight)), rel=0.05)


def precise_job(folder, **mt):
    path = small_job(folder, 0.03, SMALL_JOB.replace("draws = 200", "draws = 100") + '[mt]\nfile = "mt.csv"\n')
    write_mt(folder, (0.02, 0.02), **mt)
    return path


def test_a_run_gives_each_types_rms_its_curves_and_its_response(client, tmp_path):
    store, job = (
        tmp_path / "out.zarr",
        Job.load(precise_job(tmp_path, shifts=(0.15, -0.1)), errors={"static_shift": 0.2}),
    )
    tree = csemdist.run(job, store, client=client, progress=False)
    summary = json.loads(cli("summary", store, "--json").output)
    assert max(summary["csem_rms"], summary["mt_rms"]) < 1.3
    assert "types_agree" in codes(tree)
    assert [row["mean"] for row in summary["instruments"]] == pytest.approx([0.15, -0.1], abs=0.03)
    assert np.abs(tree.csem.residuals().values[:, -10:]).mean() < 2
    assert tree.csem.plot.apparent_resistivity("MT01").get_legend_handles_labels()[1] == ["TE", "TM"]
    assert cli("export", store, "-o", tmp_path / "best.resp").status == 0
    assert json.loads(cli("inspect", tmp_path / "best.resp", "--json").output)["mt"]["data"] == 10


def test_the_verdict_says_when_the_types_disagree_and_anisotropy_mends_it(client, tmp_path):
    path, truth = precise_job(tmp_path), Stack.of((0, *TOPS), (0.3125, *TRUTH), (0.3125, *np.multiply(TRUTH, 2)))
    (tmp_path / "data.csv").write_text(inline_files(truth, (0.5,), Noise(0.05, 1e-15))["data.csv"])
    for anisotropic, code in ((False, "types_disagree"), (True, "types_agree")):
        job = Job.load(path, model={"anisotropic": anisotropic}, sample=None, anneal={"evaluations": 4000})
        tree = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False, overwrite=True)
        assert code in codes(tree)
        assert ("anisotropic = true" in tree.diagnostics.verdict) != anisotropic


@pytest.mark.parametrize(("mt_rms", "agree"), [(1.0, True), (4.0, False)])
def test_types_are_said_to_agree_only_if_both_are_fitted(small, mt_rms, agree):
    figures = {"csem_rms": 1.0, "mt_rms": mt_rms, "conflict": 3.0, "conflict_expected": 4.0}
    found = [finding.code for finding in on_types(Job.load(small[0]), figures, "")]
    assert found == (["types_agree"] if agree else ["types_untold", "poor_fit"])


def test_data_that_agree_show_the_conflict_that_chance_gives_even_if_one_type_is_noisy(small):
    sounding = CsemInversion.read(Job.load(small[0], mt={"file": "mt.csv"})).sounding
    rng, is_mt = np.random.default_rng(0), np.repeat(sounding.survey.is_mt, 2)
    slopes = rng.normal(size=(6, len(is_mt))) * np.geomspace(0.01, 10, 6)[:, None]
    for noise, lowest in ((1, 0.75), (1 + 3 * is_mt, 0.3)):
        residuals = rng.normal(size=(300, 6)) @ slopes + noise * rng.normal(size=(300, len(is_mt)))
        residuals = residuals @ np.linalg.inv(np.eye(len(is_mt)) + slopes.T @ slopes)  # Those of the best fit.
        found, expected = np.mean([conflict_of(slopes, own, sounding) for own in residuals], axis=0)
        assert lowest * expected < found < 1.25 * expected


def test_layers_reach_as_deep_as_the_periods_see_unless_the_job_says_otherwise(tmp_path):
    (tmp_path / "data").write_text(joint_emdata())
    (tmp_path / "job.toml").write_text(JOB + "[mt]\n")
    assert "MT periods see about 16,000 m" in CsemInversion.read(Job.load(tmp_path / "job.toml")).notes[-1]
    deep = CsemInversion.read(Job.load(tmp_path / "job.toml", model={"tops": None, "thickness": 100}))
    assert (np.diff(deep.model.top)[:30] == 100).all()
    assert (deep.model.top[-1] > 15_500, len(deep.model.top) < 45, deep.notes) == (True, True, ())


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"model": {"kind": "transdimensional", "bottom": 3000, "resistivity": [0.3, 100]}},
        {
            "model": {
                "kind": "target",
                "background": "background.csv",
                "depth": [600, 1500],
                "thickness": 200,
                "resistivity": [3, 50],
            }
        },
        {"model": {"kind": "profile", "bottom": 4000}, "sample": None, "anneal": {}},
        {"data": {"unknown_noise": True}},
        {
            "data": {"unknown_noise": True},
            "errors": {"gain": 0.02, "position": 5, "correlated": 0.01, "outliers": True},
        },
        {"mt": {"alone": True}, "errors": {"static_shift": 0.1, "clock": 0.01, "outliers": True}},
        {"mt": {"alone": True}, "data": {"unknown_noise": True}},
    ],
    ids=str,
)
def test_every_model_and_kind_of_error_runs_with_mt_and_reports(client, tmp_path, changes):
    (tmp_path / "background.csv").write_text("top,resistivity\n500,1.5\n1200,2\n")
    tree = csemdist.run(
        Job.load(precise_job(tmp_path), **changes), tmp_path / "out.zarr", client=client, progress=False
    )
    assert summary_of(tree)["mt_rms"] < 1.4
    assert cli("report", tmp_path / "out.zarr", "-o", tmp_path / "report.html").status == 0
    assert "MT: the data with one error" in (tmp_path / "report.html").read_text()


@slow
def test_an_unstated_static_shift_is_named(client, tmp_path):
    job = Job.load(precise_job(tmp_path, shifts=(0.08, 0)))
    tree = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False)
    assert list(finding(tree, "residual_cure")["errors"]) == ["static_shift"]


@slow
@pytest.mark.parametrize("write", [joint_emdata, mt_emdata])
def test_each_site_of_a_line_has_its_own_mt_data(client, tmp_path, write):
    lines = mt_lines() + mt_lines(site=2, change=lambda _, z: 2 * z)
    (tmp_path / "data").write_text(write(lines, ["0 0 500 0 0 0 0 0 near", "0 2000 500 0 0 0 0 0 far"]))
    (tmp_path / "job.toml").write_text(JOB + "[mt]\n[sample]\ndraws = 100\n")
    job = Job.load(tmp_path / "job.toml", chains=2, data={"separate": "sites"}, model={"tops": None, "thickness": 250})
    sites = summary_of(csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False))["sites"]
    assert [site["mt_rms"] < 1 for site in sites] == [True] * (1 if write is joint_emdata else 2)
    assert cli("report", tmp_path / "out.zarr").status == 0


@slow
@pytest.mark.timeout(3600)
def test_over_a_basement_both_types_hold_the_truth_more_narrowly_than_either(client, tmp_path):
    found = {name: intervals(tree) for name, tree in run_all(tmp_path, client).items()}
    for name, (truth, _) in QUANTITIES.items():
        low, high = found["Both"][name]
        assert low < truth < high, name
        for other in ("CSEM", "MT"):
            assert high / low < np.divide(*found[other][name][::-1]), (name, other)
