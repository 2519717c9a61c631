"""Whole runs on data from faulty instruments, with `[errors]` and without."""

import json
import re
import tomllib

import emcee
import numpy as np
import pytest
from faulty_survey import (
    BOUNDS,
    EARTH,
    SIZES,
    Faults,
    complex_normal,
    error_of,
    fields,
    noisy_job,
    write_job,
)
from helpers import assert_same_bits, cli, codes, finding
from scipy.optimize import least_squares

import csemdist
from csemdist import Job
from csemdist.results.summary import summary_of

FAULTS = Faults(0.03, -0.02, 0.004, 7, 1, -1, 20, -10, 3)
SPIKES = [17, 70]
BRIEF = {"chains": 2, "sample": {"draws": 40, "method": "metropolis"}}


@pytest.fixture
def run(tmp_path, client):
    return lambda path, name="out.zarr", **changes: csemdist.run(
        Job.load(path, **changes), tmp_path / name, client=client, progress=False
    )


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    true, folder = fields(EARTH, FAULTS), tmp_path_factory.mktemp("faulty")
    noise = complex_normal(np.random.default_rng(0), true.shape)
    noise.ravel()[SPIKES] += 30, 15j
    path = write_job(folder, true + error_of(true) * noise, error_of(true))
    csemdist.run(Job.load(path, errors=SIZES | {"outliers": True}), folder / "out.zarr", client=client, progress=False)
    return folder / "out.zarr"


def test_the_earth_and_the_instruments_are_found(store):
    tree = csemdist.open(store)
    assert tree.diagnostics.converged
    assert "residuals_clean" in codes(tree)
    assert tree.diagnostics.expansion_error < 0.5
    posterior = tree.posterior.to_dataset().isel(receiver=0).load()
    names = "log10_rho", "gain", "clock", "orientation", "tilt", "position", "source_height"
    draws = np.column_stack([posterior[name].values.reshape(1000, -1) for name in names])
    assert np.abs((draws.mean(axis=0) - [*EARTH, *FAULTS]) / draws.std(axis=0)).max() < 3.5
    assert posterior.orientation.std() < 0.2
    assert tree.anneal.orientation.values == pytest.approx(7, abs=0.4)
    assert float(tree.csem.residuals().real.quantile(0.84)) == pytest.approx(1, abs=0.3)


def test_a_sensor_that_has_failed_in_part_does_not_pass_for_the_earth(tmp_path, run):
    true = fields(EARTH, Faults(gain_y=-0.35))
    noise = complex_normal(np.random.default_rng(0), true.shape)
    path = write_job(tmp_path, true + error_of(true) * noise, error_of(true))
    tree = run(path, errors={"gain": 0.02, "outliers": True}, **BRIEF)
    assert tree.posterior.gain.mean(["chain", "draw"]).values.ravel() == pytest.approx([0, -0.35], abs=0.02)
    assert tree.posterior.log10_rho.mean(["chain", "draw"]).values == pytest.approx(EARTH, abs=0.03)


def test_the_summary_the_report_and_the_exports_show_them(store, tmp_path):
    assert csemdist.open(store).csem.discounted().row.values.tolist() == [row + 2 for row in SPIKES]
    text = cli("summary", store).output
    assert re.search(r"turn +\+[67]\.\d+° ± 0\.\d+° +± 4° +clearly off", text)
    assert "data.csv, row 19" in text
    assert len(json.loads(cli("summary", store, "--json").output)["instruments"]) == len(FAULTS)
    assert cli("report", store, "-o", tmp_path / "report.html").status == 0
    assert "<h2>The instruments</h2>" in (tmp_path / "report.html").read_text()
    assert cli("export", store, "-o", tmp_path / "draws.csv", "--draws").status == 0
    assert {"gain_1_Ey", "position_1_x"} < set((tmp_path / "draws.csv").read_text().partition("\n")[0].split(","))
    assert [cli("export", store, "-o", tmp_path / name).status for name in ("out.nc", "out.resp")] == [0, 0]


@pytest.mark.slow
def test_added_draws_are_those_of_a_longer_run(run, tmp_path, client):
    path, changes = noisy_job(tmp_path, FAULTS), {"errors": SIZES, "chains": 2, "data": {"unknown_noise": True}}
    for draws in (20, 50):
        run(path, f"{draws}.zarr", sample={"draws": draws, "method": "frechet"}, **changes)
    csemdist.resume(tmp_path / "20.zarr", draws=50, client=client, progress=False)
    assert_same_bits(tmp_path / "20.zarr", tmp_path / "50.zarr", ("posterior", "instrument_fit", "diagnostics"))


@pytest.mark.parametrize(
    ("faults", "key", "size"),
    [(Faults(orientation=5), "orientation", 5), pytest.param(Faults(x=30), "position", 30, marks=pytest.mark.slow)],
)
def test_the_verdict_names_the_fault_and_its_lines_cure_it(run, tmp_path, faults, key, size):
    path = noisy_job(tmp_path, faults)
    tree = run(path, **BRIEF)
    pattern = finding(tree, "residual_pattern")
    assert (pattern["cause"], pattern["size"]) == (key, pytest.approx(size, rel=0.25))
    errors = finding(tree, "residual_cure")["errors"]
    assert errors == tomllib.loads(tree.diagnostics.verdict.partition("and run it again:")[2])
    assert list(errors) == [key]
    assert "residuals_clean" in codes(run(path, "cured.zarr", errors=errors, **BRIEF))


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(
            {"kind": "target", "background": 1, "depth": [1200, 2000], "thickness": 300, "resistivity": [3, 50]},
            marks=pytest.mark.slow,
        ),
        {"kind": "transdimensional", "bottom": 2500, "resistivity": BOUNDS, "interfaces": [1, 4], "anisotropic": True},
        pytest.param({"kind": "profile", "bottom": 2500, "layers": 30, "thickness": 20}, marks=pytest.mark.slow),
    ],
    ids=lambda model: model["kind"],
)
def test_every_model_is_annealed_with_the_errors(run, tmp_path, model):
    path = noisy_job(tmp_path, FAULTS, log10_rho=np.log10([1, 12, 1]))
    tree = run(path, model=model, errors=SIZES, chains=2, sample=None, anneal={"evaluations": 12_000})
    assert tree.anneal.rms.min() < 1.3
    assert tree.anneal.orientation.values == pytest.approx(7, abs=0.5)
    (turn,) = (row for row in summary_of(tree)["instruments"] if row["key"] == "orientation")
    assert (turn["mean"], turn["sd"] < 0.2) == (pytest.approx(7, abs=0.5), True)
    assert tree.csem.transverse_resistance(1200, 2400).shape == (1, 1)


@pytest.mark.slow
def test_init_writes_errors_and_each_site_of_a_line_has_its_own(run, tmp_path):
    texts = []
    for name, turn, shift in (("East", 6, 0), ("West", -4, 3000)):
        header, *rows = (noisy_job(tmp_path / name, Faults(orientation=turn)).parent / "data.csv").read_text().split()
        columns = [header.split(",").index(own) for own in ("tx_x", "rx_x")]
        for cells in (row.split(",") for row in rows):
            texts.append(
                [float(cell) + shift if index in columns else cell for index, cell in enumerate(cells)] + [name]
            )
    (tmp_path / "line.csv").write_text("\n".join([f"{header},site", *(",".join(map(str, row)) for row in texts)]))
    assert cli("init", tmp_path / "line.csv", "-o", tmp_path / "job.toml", "--sites").status == 0
    assert re.search(r"(?m)^# orientation = 3\.0 ", (tmp_path / "job.toml").read_text())
    model = {"thickness": None, "bottom": None, "growth": None, "tops": [1000, 1600, 1900]}
    run(tmp_path / "job.toml", model=model, chains=2, sample=BRIEF["sample"] | {"target_ess": None, "max_draws": None})
    rows = json.loads(cli("summary", tmp_path / "out.zarr", "--json").output)["instruments"]
    turns = {row["receiver"]: row["mean"] for row in rows if row["key"] == "orientation"}
    assert turns == pytest.approx({"East": 6, "West": -4}, abs=0.4)
    assert "clearly off" in cli("summary", tmp_path / "out.zarr").output


@pytest.mark.slow
@pytest.mark.timeout(3000)
def test_the_posterior_is_that_of_plain_unknowns_on_exact_physics(run, tmp_path):
    true, spreads = fields(EARTH, FAULTS), Faults.spreads(SIZES)
    observed = true + error_of(true) * complex_normal(np.random.default_rng(4), true.shape)
    posterior = run(write_job(tmp_path, observed, error_of(true)), errors=SIZES, sample={"draws": 2000}).posterior
    names = "log10_rho", "gain", "clock", "orientation", "tilt", "position", "source_height"
    ours = np.column_stack([posterior[name].values.reshape(8000, -1) for name in names])

    def residuals(x):
        missed = (observed - fields(x[:3], Faults(*x[3:] * spreads))) / error_of(true)
        return np.append(missed.ravel().view(float), x[3:])

    best = least_squares(residuals, np.append(EARTH, FAULTS / spreads))
    starts = np.random.default_rng(0).multivariate_normal(best.x, np.linalg.inv(best.jac.T @ best.jac), 32)
    sampler = emcee.EnsembleSampler(32, 12, lambda x: -np.sum(residuals(x) ** 2) / 2, moves=emcee.moves.DEMove())
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(starts, 1500)
    exact = sampler.get_chain(discard=200, flat=True) * np.append(np.ones(3), spreads)
    shifts, ratios = (ours.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0), ours.std(axis=0) / exact.std(axis=0)
    print(shifts.round(2), ratios.round(2))
    # The long run has about a thousand effective samples, so these are four to five of its own errors.
    assert np.abs(shifts).max() < 0.15
    assert np.abs(ratios - 1).max() < 0.1
