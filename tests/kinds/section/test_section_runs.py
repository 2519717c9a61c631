"""Whole runs of a tiny section, on real workers and stores, and all that is read from them."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, codes, finding, refusal, run_here, status_of, wait_for
from small_lines import AS_MADE, compared, covered, differences, tiny_truth, write_tiny_line

import csemdist
from csemdist import InputError, Job
from csemdist.kinds.common import stages
from csemdist.kinds.section.problem import SectionProblem
from csemdist.results.summary import summary_of
from csemdist.scheduling import store_calls, worker
from csemdist.scheduling.tasks import Order, RunContext, Task
from csemdist.version import versions

WINDOW = tiny_truth().window


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = write_tiny_line(tmp_path_factory.mktemp("tiny"))
    return Job.load(path, name="<b>=line</b>", sample={"draws": 4}, errors={"usual": False})


@pytest.fixture(scope="module")
def store(job, client, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "out.zarr"
    csemdist.run(job, path, client=client, progress=False)
    return path


@pytest.fixture(scope="module")
def tree(store):
    return csemdist.open(store)


def test_the_store_is_laid_out_as_the_interface_says_and_holds_the_reservoir(store, tree):
    plain = xr.open_datatree(store, engine="zarr", consolidated=False)["posterior/log10_rho"]
    assert plain.dims == ("chain", "draw", "column", "layer")
    assert [plain[name].dims for name in ("x", "distance", "top")] == [("column",), ("column",), ("column", "layer")]
    assert tree.csem.transverse_resistance(*WINDOW).dims == ("chain", "draw", "column")
    over, beside = (tree.csem.transverse_resistance(*WINDOW, distance=own).values for own in ((3000, 5000), 0))
    true = tiny_truth().resistance(np.array([-500, 500, 3000, 5000.0]))
    assert (np.median(over), np.median(beside)) == pytest.approx((true[2], true[0]), rel=0.25)
    assert np.median(tree.csem.conductance(0, 1500, distance=(3000, 5000))) == pytest.approx(500, rel=0.25)
    prospect = tree.csem.prospect(*WINDOW, above=3500)
    assert (float(prospect.start.median()), float(prospect.end.median())) == pytest.approx((2000, 6000), abs=500)
    assert np.unique(tree.sample_stats.lp).size == 8
    assert not list((store / "ledger").glob("search/*/*"))


def test_the_verdict_covers_the_fit_the_draws_and_their_error(tree):
    summary = summary_of(tree)
    assert codes(tree) == {
        "not_converged",
        "too_short",
        "fitted",
        "residuals_clean",
        "monte_carlo_error",
        "approximate_draws",
    }
    assert finding(tree, "monte_carlo_error")["probability"] == pytest.approx(0.5 / np.sqrt(8))
    assert (summary["approximate"], summary["converged"], len(summary["resistors"])) == (True, False, 1)
    assert "approximate" in tree.posterior.attrs["method"]
    resolution = tree.csem.sections().resolution
    assert resolution.isel(layer=2).interp(column=resolution.sizes["column"] / 2) > 0.9 > 0.1 > resolution[0, -2]


def test_the_draws_agree_with_exact_chains_and_hold_the_truth(job, tree, client, tmp_path):
    """So few draws show only a gross fault. test_section_statistics.py has the long form."""
    exact, keys = {"method": "metropolis", "draws": 6, "warmup": 0}, AS_MADE | {"chains": 4}
    chains, draws = (
        csemdist.run(Job.load(job._file.path, sample=sample, **keys), tmp_path / name, client=client, progress=False)
        for name, sample in (("chains.zarr", exact), ("draws.zarr", {"draws": 3}))
    )
    assert "approximate_draws" not in codes(chains)
    apart, ratio, _ = differences(*compared(chains, draws)["ln ∫ρ dz of each column"])
    assert np.median(apart) < 1
    assert 0.5 < np.median(ratio) < 2
    assert covered(tree, tiny_truth())[0].mean() > 0.6


def test_a_line_with_no_reservoir_shows_none(tmp_path):
    job = write_tiny_line(tmp_path, has_reservoir=False)
    tree = run_here(job, tmp_path / "out.zarr", best={}, errors={"usual": False})
    assert "fitted" in codes(tree)
    assert not summary_of(tree)["resistors"]


def exported_fields(folder, name):
    return csemdist.Simulation2D(folder / "data.csv", folder / name, tolerance=0.003, progress=False).fields


def test_a_draws_rms_is_that_of_its_exported_model_and_water_on_fresh_meshes(tmp_path):
    job = write_tiny_line(tmp_path, "water_doubt = 0.1\n[model.resistors]\nexpected = 0", has_reservoir=False)
    tree = run_here(
        job, tmp_path / "out.zarr", sample={"draws": 1}, water={"resistivity": 0.36}, errors={"usual": False}
    )
    assert tree.posterior.water_factor.values == pytest.approx(0.3 / 0.36, abs=0.1)
    assert cli("export", tmp_path / "out.zarr", "-o", tmp_path / "earth.0.resistivity", "--draws").status == 0
    fields = exported_fields(tmp_path, "earth_1_0.0.resistivity")
    np.testing.assert_allclose(tree.section.predicted[1, 0], fields, rtol=0.012)
    error = np.hypot(tree.observed_data.error, tree.best.modelling_error)
    rms = np.sqrt(np.mean(np.abs((tree.observed_data.observed - fields) / error) ** 2) / 2)
    assert float(tree.sample_stats.rms[1, 0]) == pytest.approx(float(rms), abs=0.02)
    assert (tree.best.modelling_error >= 0.01 * np.abs(tree.observed_data.observed)).all()


def test_the_best_model_of_an_endless_resistor_has_its_fields_when_it_is_exported(tmp_path):
    job = write_tiny_line(tmp_path, '[model.resistors]\nacross = "endless"')
    tree = run_here(job, tmp_path / "out.zarr", best={}, errors={"usual": False})
    assert summary_of(tree)["resistors"][0]["across"]["p50"] is None
    assert cli("export", tmp_path / "out.zarr", "-o", tmp_path / "earth.0.resistivity").status == 0
    np.testing.assert_allclose(tree.best.predicted, exported_fields(tmp_path, "earth.0.resistivity"), rtol=0.012)


def test_a_run_that_is_stopped_mended_and_lengthened_has_the_same_bits(job, tree, client, tmp_path):
    store = tmp_path / "out.zarr"
    only_best = job.model_copy(update={"sample": None, "best": Job.load(job._file.path, best={}).best})
    handle = csemdist.submit(only_best, store, client=client)
    wait_for(lambda: "step" in (status_of(store).get("stage") or ""))
    handle.cancel()
    assert codes(csemdist.open(store)) == {"not_converged"}
    best = csemdist.resume(store, client=client, progress=False)
    xr.testing.assert_identical(best.best.to_dataset(), tree.best.to_dataset())
    assert "one_model" in codes(best)
    assert status_of(store)["state"] == "done"
    np.testing.assert_allclose(best.csem.sections()["median"], best.csem.best_model())
    assert best.csem.transverse_resistance(*WINDOW, distance=4000).shape == (1, 1)
    for command, name in (("report", "best.html"), ("export", "best.csv"), ("export", "best.nc")):
        assert cli(command, store, "-o", tmp_path / name).status == 0
    csemdist.resume(store, draws=1, client=client, progress=False)
    (store / "posterior/log10_rho/c/1/0/0/0").write_bytes(b"torn")
    longer = csemdist.resume(store, draws=2, client=client, progress=False)
    np.testing.assert_array_equal(longer.posterior.log10_rho, tree.posterior.log10_rho[:, :2])


def test_a_failed_draw_is_blank_and_counted(store, tmp_path, monkeypatch):
    url = str(shutil.copytree(store, tmp_path / "copy.zarr"))
    shutil.rmtree(tmp_path / "copy.zarr/ledger/sample/1")
    real = stages.approximate_draw

    def fail_once(*arguments):
        monkeypatch.setattr(stages, "approximate_draw", real)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(stages, "approximate_draw", fail_once)
    context = RunContext(url, store_calls.identify(url)[0], store_calls.claim(url, {})[0], versions())
    worker.carry_out(context, Order("draw", [Task("draw", (1, end)) for end in (1, 2, 3, 4)], {}))
    worker.carry_out(context, Order("summarise", [Task("summarise")], {}))
    store_calls.finish(*context[:3], "done", {})
    tree = csemdist.open(url)
    assert tree.sample_stats.failed.values.tolist() == [[0] * 4, [1, 0, 0, 0]]
    assert tree.posterior.log10_rho[1, 0].isnull().all()
    assert finding(tree, "failed_draws") == {"count": 1}
    assert "not_converged" in codes(tree)
    assert float(tree.csem.prospect(*WINDOW, above=3500).probability) == 1


def test_a_later_job_takes_the_background_of_this_run_without_its_resistor(store, tree, tmp_path):
    job = Job.load(write_tiny_line(tmp_path), model={"background": {"file": str(store)}})
    mean = 10 ** SectionProblem.read(job).background.mean
    assert tree.csem.percentiles(50).max() > 8
    assert mean[:, 1] == pytest.approx(tree.csem.percentiles(50, horizontal=True).values[0, :, 1], rel=0.4)
    assert mean.max() < 4


def test_the_tables_hold_the_accessors_figures(store, tree, tmp_path):
    for name, *more in (("cells.csv",), ("draws.csv", "--draws"), ("all.nc",), ("cells.vtk",), ("best.resp",)):
        assert cli("export", store, "-o", tmp_path / name, *more).status == 0
    median = tree.csem.sections()["median"].values.ravel()
    cells, draws = (pd.read_csv(tmp_path / name) for name in ("cells.csv", "draws.csv"))
    np.testing.assert_allclose(cells["median"], median)
    np.testing.assert_allclose(draws.log10_rho, tree.posterior.log10_rho.values.ravel())
    assert cells.approximate.all()
    np.testing.assert_allclose(xr.open_datatree(tmp_path / "all.nc")["statistics/median"].values.ravel(), median)
    values = (tmp_path / "cells.vtk").read_text().partition("SCALARS median double 1\nLOOKUP_TABLE default\n")[2]
    np.testing.assert_allclose(np.array(values.split()[: len(median)], float), median, rtol=1e-5)
    assert (
        json.loads(cli("inspect", tmp_path / "best.resp", "--json").output)["data"] == tree.observed_data.sizes["datum"]
    )
    (tmp_path / "mine.poly").write_text("mine")
    assert "would replace it" in refusal("export", store, "-o", tmp_path / "mine.resistivity")
    assert ".vtk or .resistivity" in refusal("export", store, "-o", tmp_path / "cells.txt")


def test_the_report_takes_outlines_and_logs_and_keeps_text_as_text(store, tmp_path):
    (tmp_path / "trap.csv").write_text("y,depth,resistivity\n2000,1925,27\n6000,1925,\n6000,2075,\n2000,2075,\n")
    (tmp_path / "log.csv").write_text("depth,resistivity\n1100,1\n1900,1.5\n2000,27\n2500,1.5\n")
    overlays = [part for name in ("trap.csv", "log.csv") for part in ("--overlay", tmp_path / name)]
    assert cli("report", store, "-o", tmp_path / "page.html", *overlays).status == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<img") >= 8
    assert "are approximate" in page
    assert "<b>" not in page


def test_a_probability_is_given_by_column_or_over_a_stretch(store, tree):
    question = "probability", store, "--between", *WINDOW, "--above", 3500
    by_column = json.loads(cli(*question, "--json").output)
    assert np.interp([0, 4000], by_column["distance"], by_column["probability"]).tolist() == [0, 1]
    assert (
        "= 1.0000 ± 0.12 (Monte Carlo error); from approximate draws" in cli(*question, "--distance", 3000, 5000).output
    )
    assert "off the section" in refusal(*question, "--distance", 0, 1e6)
    assert "above all the seafloor" in refusal("probability", store, "--between", 100, 800, "--above", 1)
    xr.testing.assert_equal(tree.csem.well(4000), tree.csem.well(at=(35, 4000)))
    with pytest.raises(InputError, match="This is a section"):
        tree.csem.density()


def test_its_prior_is_drawn_from_and_compared_on_other_cells(job, tree, tmp_path):
    changes = {"model": {"width": 1500}, "sample": {"prior_only": True, "draws": 30}, "name": "prior"}
    prior = run_here(job._file.path, tmp_path / "prior.zarr", **changes)
    assert "prior_only" in codes(prior)
    low, _, high = tree.csem.compare(prior).isel(column=tree.posterior.sizes["column"] // 2, layer=2).T
    assert (high / low).values[0] < 0.5 * (high / low).values[1]
    assert cli("report", tmp_path / "prior.zarr").status == 0
