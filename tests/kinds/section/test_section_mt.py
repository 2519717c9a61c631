"""Sections with MT data, alone and with CSEM."""

import json

import numpy as np
import pytest
import small_lines
from helpers import cli, codes, status_of, wait_for

import csemdist
from csemdist import Job
from csemdist.examples.tables import data_text, survey_table
from csemdist.kinds.section.problem import SectionProblem
from csemdist.results.summary import summary_of
from csemdist.survey.earth import Stack
from csemdist.survey.formats import mt_table

RESERVOIR = {"centre": 4000, "width": 4000, "burial": 1000, "thickness": 150, "resistance": 4000}
TRUTH = small_lines.truth_of(Stack.of([1000, 5000], [1, 100]), RESERVOIR)
SITES = np.arange(0, 8001, 2000.0)
SHIFTS = np.array([[0, 0.2, 0, 0, -0.15], [0, 0, 0, 0.25, 0]])  # by mode and site
slow = pytest.mark.slow


def write_mt(folder, truth=TRUTH, shifts=0 * SHIFTS):
    folder.mkdir(exist_ok=True)
    place = 0, SITES, truth.seafloor
    table = survey_table(np.geomspace(0.002, 0.3, 6)[:, None, None], np.array([["Zxy"], ["Zyx"]]), place, place)
    table.columns["site"] = np.array([f"R{1 + round(own / 2000)}" for own in table.columns["rx_y"]], object)
    fields = small_lines.fields_over(truth, mt_table.whole_survey(table)) * np.tile(10 ** (shifts.ravel() / 2), 6)
    (folder / "mt.csv").write_text(data_text(table, fields, 0.02 * np.abs(fields), 7))


def joint_job(folder, truth=TRUTH, shifts=0 * SHIFTS, **changes):
    write_mt(folder, truth, shifts)
    path = small_lines.write_line(folder, TRUTH, more=small_lines.TINY_CELLS, spacing=2000)
    return Job.load(path, mt={"file": "mt.csv"}, **changes)


def conductance(models, top, bottom):
    """∫σ dz under the middle of the line."""
    column = models.isel(column=int(np.argmin(np.abs(models.distance.values - 4000))))
    thickness = column.bottom.clip(top, bottom) - column.top.clip(top, bottom)
    return (thickness / 10**column.log10_rho_h).sum("layer").values


def test_mt_alone_finds_the_basement_under_the_depth_that_the_job_names(tmp_path, client):
    write_mt(tmp_path)
    text = small_lines.JOB.format(depth=1000).replace("data.csv", "mt.csv") + "width = 2000\nthickness = 500\n"
    (tmp_path / "job.toml").write_text(text + "bottom = 3000\ntolerance = 0.01\nresistors.expected = 0\n[mt]\n[best]\n")
    tree = csemdist.run(Job.load(tmp_path / "job.toml"), tmp_path / "out.zarr", client=client, progress=False)
    best = tree.best.to_dataset()
    assert summary_of(tree)["mt_rms"] < 1.1
    assert conductance(best, 1000, 7000) == pytest.approx(3875, rel=0.15)
    assert conductance(best, 7000, 14_000) < 400
    assert tree.csem.plot.mt_misfit().get_ylabel() == "log10 of the period in s"
    with pytest.raises(csemdist.InputError, match="no CSEM data"):
        tree.csem.plot.amplitude()


@slow
def test_a_joint_posterior_holds_the_reservoir_the_basement_and_the_static_shifts(tmp_path, client):
    errors = {"static_shift": 0.15, "gain": 0.02, "position": 10, "outliers": True}
    job, store = joint_job(tmp_path, shifts=SHIFTS, errors=errors, sample={"draws": 12}), tmp_path / "out.zarr"
    tree = csemdist.run(job, store, client=client, progress=False)
    summary = json.loads(cli("summary", store, "--json").output)
    assert max(summary["csem_rms"], summary["mt_rms"]) < 1.2
    assert "types_agree" in codes(tree)
    assert tree.sample_stats.converged.mean() >= 0.9
    shifts = tree.posterior.static_shift.transpose(..., "polarisation", "receiver")
    spread = shifts.std(("chain", "draw")).values
    assert (np.abs(shifts.mean(("chain", "draw")).values - SHIFTS) < 3.5 * spread).all()
    assert spread.max() < 0.06
    over = tree.csem.transverse_resistance(*TRUTH.window, distance=(3000, 5000)).values
    assert np.median(over) == pytest.approx(TRUTH.resistance(np.array([3000, 5000]))[0], rel=0.3)
    assert np.median(conductance(tree.posterior.to_dataset(), 7000, 14_000)) < 400
    assert np.abs(tree.csem.residuals().values[:, -60:]).mean() < 1.7
    for command in ("report", "r.html"), *(("export", f"best.{own}") for own in ("resp", "0.resistivity", "nc", "vtk")):
        assert cli(command[0], store, "-o", tmp_path / command[1]).status == 0
    assert json.loads(cli("inspect", tmp_path / "best.resp", "--json").output)["mt"]["data"] == 60


@slow
def test_the_verdict_says_when_the_two_types_are_of_different_earths(tmp_path, client):
    """Anisotropy can make MT's earth more conductive than CSEM's, but not more resistive."""
    other = small_lines.truth_of(Stack.of([1000, 5000], [2.5, 100]), RESERVOIR)
    job = joint_job(tmp_path, other, sample=None, best={"iterations": 30})
    assert "types_disagree" in codes(csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False))


@slow
def test_a_joint_run_that_is_cancelled_and_resumed_has_the_same_bits(tmp_path, client):
    job = joint_job(tmp_path, errors={"static_shift": 0.05}, sample={"draws": 1})
    whole = csemdist.run(job, tmp_path / "whole.zarr", client=client, progress=False)
    run = csemdist.submit(job, store := tmp_path / "cut.zarr", client=client)
    wait_for(lambda: list(store.glob("ledger/search/state/5*")))
    run.cancel()
    wait_for(lambda: status_of(store)["state"] == "cancelled")
    resumed = csemdist.resume(store, client=client, progress=False)
    np.testing.assert_array_equal(resumed.posterior.log10_rho, whole.posterior.log10_rho)


@slow
def test_the_demos_rows_of_both_types_lie_on_one_seafloor(shared, tmp_path):
    cli("init", shared / "mare2dem/demo_csem_mt.emdata", "--section", "--mt", "-o", tmp_path / "job.toml")
    problem = SectionProblem.read(Job.load(tmp_path / "job.toml"))
    survey = problem.survey
    assert (len(survey.csem), len(survey.mt)) == (635, 800)
    assert np.abs(np.interp(survey.rx[:, 1], *problem.cells.grid.floor.T) - survey.rx[:, 2]).max() < 0.3
    assert problem.cells.grid.top.max() > 100_000
