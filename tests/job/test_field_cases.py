"""Realistic soundings, whose posteriors are bent ridges."""

import numpy as np
import pytest
from helpers import run_here

import csemdist
from csemdist import Job
from csemdist.examples import write_example

slow = pytest.mark.slow


def draws_of(tree):
    return tree.posterior.log10_rho.stack(sample=("chain", "draw")).transpose("sample", ...).values


def r_hat(tree):
    return float(tree.diagnostics.log10_rho.sel(statistic="r_hat").max())


def assert_matches(tree, mean, sd):
    draws = draws_of(tree)
    assert np.max(np.abs(draws.mean(axis=0) - mean) / sd) < 0.2
    assert np.max(np.abs(draws.std(axis=0) / sd - 1)) < 0.2
    assert r_hat(tree) <= 1.02


def test_a_short_run_of_thin_resistor_is_near_its_reference(shared, tmp_path):
    changes = {"chains": 4, "model": {"anisotropic": False}, "errors": {"usual": False}, "sample": {"draws": 200}}
    draws = draws_of(run_here(shared / "thin-resistor/job.toml", tmp_path / "out", **changes))
    _, mean, sd, *_ = np.loadtxt(shared / "thin-resistor/reference.csv", delimiter=",", skiprows=3).T
    assert np.max(np.abs(draws.mean(axis=0) - mean) / sd) < 0.3
    assert np.max(np.abs(draws.std(axis=0) / sd - 1)) < 0.35


@slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_thin_resistor_matches_its_reference(shared, client, tmp_path, seed):
    job = Job.load(shared / "thin-resistor/job.toml", seed=seed, model={"anisotropic": False}, errors={"usual": False})
    tree = csemdist.run(job, tmp_path / "out", client=client)
    _, mean, sd, *_ = np.loadtxt(shared / "thin-resistor/reference.csv", delimiter=",", skiprows=3).T
    assert_matches(tree, mean, sd)
    assert np.mean(draws_of(tree)[:, 6] > draws_of(tree)[:, 5]) == pytest.approx(0.117, abs=0.05)


@slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize(("example", "upper"), [("deep-resistor", 19), ("two-resistors", 10)])
def test_hermanruds_other_models_match_long_runs(client, tmp_path, example, upper):
    write_example(example, tmp_path)
    long = draws_of(
        csemdist.run(Job.load(tmp_path / "job.toml", seed=99, sample={"draws": 4000}), tmp_path / "long", client=client)
    )
    for seed in range(1, 6):
        tree = csemdist.run(Job.load(tmp_path / "job.toml", seed=seed), tmp_path / str(seed), client=client)
        assert_matches(tree, long.mean(axis=0), long.std(axis=0))
        shares = [np.mean(draws[:, upper + 1] > draws[:, upper]) for draws in (draws_of(tree), long)]
        assert shares[0] == pytest.approx(shares[1], abs=0.05)


@slow
def test_scarborough_fits_and_finds_the_reservoir(shared, client, tmp_path):
    tree = csemdist.run(
        Job.load(shared / "scarborough/job.toml", sample={"draws": 100}), tmp_path / "out", client=client
    )
    median = tree.diagnostics.log10_rho.sel(statistic="p50")
    assert tree.diagnostics.rms.sel(statistic="p50") <= 1.1
    assert 1700 <= median.top[np.argmax(median.values[median.top < 2400])] <= 1900
    assert r_hat(tree) <= 1.05


@slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    "changes",
    [
        {"model": {"anisotropic": False}},
        {"model": {"kind": "transdimensional", "bottom": 3429, "resistivity": [0.1, 300]}},
        {"data": {"unknown_noise": True}},
    ],
)
def test_scarborough_under_other_models(shared, client, tmp_path, changes):
    tree = csemdist.run(Job.load(shared / "scarborough/job.toml", **changes), tmp_path / "out", client=client)
    assert tree.diagnostics.rms.sel(statistic="p50") <= 1.1


@slow
def test_one_layer_steps_are_reported_as_not_converged(demo, client, tmp_path):
    job = Job.load(demo, sample={"method": "metropolis", "draws": 300, "target_ess": None})
    assert not csemdist.run(job, tmp_path / "out", client=client).diagnostics.attrs["converged"]
