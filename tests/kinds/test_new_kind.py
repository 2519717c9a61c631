"""A physics and a prior that shared code has never heard of get all that any other run has."""

import json
from dataclasses import replace

import numpy as np
import pytest
import toy
from helpers import assert_same_bits, cli, codes, refusal, run_here, status_of, write_table

import csemdist
from csemdist.survey.geometry import Survey

JOB = """seed = 5
chains = 2
[data]
file = "data.csv"
[water]
depth = 500
resistivity = 0.3
[model]
kind = "toy"
[sample]
draws = 25
"""
TRUTH = np.array([[0.35, 1.5]])
GROUPS = "best", "posterior", "sample_stats", "diagnostics"

pytestmark = pytest.mark.usefixtures("toy_kind")


def write_job(folder, turn=0.0, noise=0.03):
    """One receiver with Ex and Ey, which is really turned so far. This gives the job, and the survey with its data."""
    x, frequency, component = np.array(np.meshgrid(np.arange(-6000, 6001, 1600.0), [0.25, 1], [0, 1])).reshape(3, -1)
    tx = np.column_stack([x, 0 * x, 470 + 0 * x])
    rx = np.tile([0.0, 0, 500], (len(x), 1))
    survey = Survey.of(
        "", np.arange(len(x)), frequency=frequency, component=component.astype(np.int8), tx=tx, rx=rx, site="A"
    )
    fields = toy.GuidedWaves(replace(survey, rx_azimuth=survey.rx_azimuth + turn)).predict(TRUTH)
    error = noise * np.abs(toy.GuidedWaves(replace(survey, component=0 * survey.component)).predict(TRUTH))
    observed = fields + error * (np.random.default_rng(0).standard_normal((len(x), 2)) @ [1, 1j])
    columns = {
        "frequency": frequency,
        "component": survey.component_names,
        "tx_x": x,
        "tx_y": 0,
        "tx_z": 470,
        "site": "A",
    }
    write_table(
        folder / "data.csv", **columns, rx_x=0, rx_y=0, rx_z=500, real=observed.real, imag=observed.imag, error=error
    )
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml", (survey, observed, error)


def test_it_gets_a_best_model_draws_instrument_errors_a_verdict_and_a_report(tmp_path):
    job, store = write_job(tmp_path, turn=5)[0], tmp_path / "toy.zarr"
    assert "It fits 32 data with 2 cells." in cli("run", job, "--check").output
    assert cli("run", job, "-o", store, "--in-process").output.startswith("toy: done, a toy run, 50 approximate draws")

    tree = csemdist.open(store)
    assert np.log10(tree.csem.best_model()).values == pytest.approx(TRUTH[0], abs=0.05)
    assert tree.posterior.orientation.values.mean() == pytest.approx(5, abs=1)
    assert {"converged", "fitted", "residuals_clean"} <= codes(tree)
    summary = json.loads(cli("summary", store, "--json").output)
    assert summary["findings"] == tree.csem.findings()
    assert [row["mean"] for row in summary["instruments"] if row["key"] == "orientation"] == [pytest.approx(5, abs=1)]
    assert "= 1.0000" in cli("probability", store, "--depth", 1500, "--resistivity", 10, 100).output

    assert cli("report", store).status == cli("export", store, "-o", tmp_path / "cells.csv").status == 0
    page = (tmp_path / "toy.html").read_text(encoding="utf-8")
    assert summary["findings"][0]["message"] in page
    assert "clearly off" in page
    assert page.count("<img") >= 6
    with pytest.raises(csemdist.InputError, match="This is a toy run"):
        tree.csem.modes()


def test_the_residual_check_names_a_turn_that_the_job_does_not_allow(tmp_path):
    tree = run_here(
        write_job(tmp_path, turn=5)[0], tmp_path / "out.zarr", errors={"usual": False}, sample=None, best={}
    )
    (pattern,) = (finding["figures"] for finding in tree.csem.findings() if finding["code"] == "residual_pattern")
    assert (pattern["cause"], pattern["size"]) == ("orientation", pytest.approx(5, abs=1))
    with pytest.warns(UserWarning, match="toy|out"):
        assert tree.csem.resistivity_probability(10, depth=1500).probability == 1


@pytest.mark.parametrize("method", ["auto", "metropolis"])
def test_the_draws_have_the_posterior_that_quadrature_gives(tmp_path, method):
    job, (survey, observed, error) = write_job(tmp_path, noise=0.6)
    changes = {
        "errors": {"usual": False},
        "data": {"inflate_errors": False},
        "sample": {"method": method, "draws": 120},
    }
    draws = run_here(job, tmp_path / "out.zarr", **changes).posterior.log10_rho.values.reshape(-1, 2)

    grid = np.reshape(np.meshgrid(*[np.linspace(-4, 4, 90)] * 2), (2, -1)).T
    models = toy.MEDIANS + 0.3 * grid
    fields = np.array([toy.GuidedWaves(survey).predict(model[None]) for model in models])
    cost = np.sum(np.abs((observed - fields) / error) ** 2, axis=1) + np.sum(grid**2, axis=1)
    weight = np.exp((cost.min() - cost) / 2)
    mean = np.average(models, axis=0, weights=weight)
    deviation = np.sqrt(np.average((models - mean) ** 2, axis=0, weights=weight))
    assert (draws.mean(axis=0) - mean) / deviation == pytest.approx(0, abs=0.3)
    assert draws.std(axis=0) / deviation == pytest.approx(1, abs=0.2)


def test_its_prior_can_be_drawn_from_and_compared(tmp_path):
    job = write_job(tmp_path)[0]
    prior = run_here(job, tmp_path / "prior.zarr", sample={"prior_only": True, "draws": 200})
    assert prior.posterior.log10_rho.std(("chain", "draw")).values == pytest.approx(0.3, rel=0.15)
    assert "prior_only" in codes(prior)
    low, _, high = (
        run_here(job, tmp_path / "out.zarr", sample={"draws": 5}).csem.compare(prior).transpose("percentile", ...)
    )
    assert ((high / low).sel(run="out") < 0.5 * (high / low).sel(run="prior")).all()


def test_no_bit_depends_on_the_runner_or_on_a_resume(tmp_path, client):
    job = write_job(tmp_path, turn=2)[0]
    store = tmp_path / "resumed.zarr"
    run_here(job, store, sample={"draws": 3})
    (store / "posterior/log10_rho/c/1/0/0").write_bytes(b"cut short")
    assert cli("resume", store, "--draws", 6, "--in-process").status == 0
    assert status_of(store)["draws_done"] == 12

    client.run(toy.register)
    csemdist.run(csemdist.Job.load(job, sample={"draws": 6}), tmp_path / "whole.zarr", client=client, progress=False)
    client.run(toy.unregister)
    assert_same_bits(store, tmp_path / "whole.zarr", GROUPS)


def test_its_job_is_checked_like_any_other(tmp_path):
    job = write_job(tmp_path)[0]
    for text, message in (
        (JOB.replace("draws", "drows"), "line 11: unknown key [sample] drows. Did you mean 'draws'?"),
        (JOB + "[anneal]\n", '[anneal] is not for [model] kind = "toy"'),
    ):
        job.write_text(text)
        assert message in refusal("run", job, "--check")
