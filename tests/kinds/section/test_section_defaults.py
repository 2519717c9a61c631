"""Ordinary earths, under the job that a new user would run: anisotropy, and the usual errors of the instruments."""

import shutil

import numpy as np
import pytest
import small_lines
import varied_lines
from helpers import cli, codes

import csemdist
from csemdist import Job
from csemdist.results.summary import summary_of
from csemdist.survey.earth import Stack

slow = pytest.mark.slow


def from_init(data, folder, client, draws=4):
    shutil.copyfile(data, folder / "data.csv")
    assert cli("init", folder / "data.csv", "--section", "-o", folder / "job.toml").status == 0
    job = Job.load(folder / "job.toml", sample={"draws": draws})
    return csemdist.run(job, folder / "out.zarr", client=client, progress=False)


def test_anisotropic_sediments_are_not_taken_for_a_resistor(tmp_path, client):
    truth = small_lines.truth_of(Stack.of([1000, 1400, 2600], [0.9, 1.2, 1.5], [1.3, 3, 3]), {})
    path = small_lines.write_line(tmp_path, truth, more=small_lines.TINY_CELLS + "[best]\n", spacing=2000.0)
    tree = csemdist.run(path, tmp_path / "out.zarr", client=client, progress=False)
    assert not summary_of(tree)["resistors"]
    assert 10 ** tree.best.log10_rho.values.max() < 4
    middle = tree.best.to_dataset().isel(column=tree.best.sizes["column"] // 2, layer=slice(3, 8))
    assert 10 ** float((middle.log10_rho - middle.log10_rho_h).mean()) == pytest.approx(2.5, rel=0.25)
    assert {"converged", "residuals_clean"} <= codes(tree)
    assert "fitted" in codes(tree)
    assert 0 < tree.instrument_fit.correlated < 0.03


@slow
def test_the_anisotropic_line_has_no_false_resistor(shared, tmp_path, client):
    tree = from_init(shared / "earths/anisotropic/data.csv", tmp_path, client)
    cells = tree.csem.sections()
    assert not summary_of(tree)["resistors"]
    assert cells["probability"].max() <= 0.25
    assert cells["median"].max() < 5
    assert "fitted" in codes(tree)


@slow
def test_a_reservoir_is_not_taken_for_a_correlated_error(shared, tmp_path, client):
    tree = from_init(shared / "earths/endless/data.csv", tmp_path, client, draws=10)
    low, high = small_lines.interval(tree.csem.transverse_resistance(1400, 2600, distance=5000))
    assert len(summary_of(tree)["resistors"]) == 1
    assert low < 7320 < high
    assert tree.instrument_fit.correlated < 0.01


@slow
def test_a_reservoir_that_is_narrow_across_the_line_is_not_too_weak(shared, tmp_path, client):
    tree = from_init(shared / "earths/narrow/data.csv", tmp_path, client, draws=10)
    low, high = small_lines.interval(tree.csem.transverse_resistance(1400, 2600, distance=5000))
    assert low < 7320 < high < 4 * low
    assert tree.best.rms < np.nanmin(tree.best.rms_by_step) + 0.02
    assert tree.best.rms < 1.2
    (resistor,) = summary_of(tree)["resistors"]
    assert resistor["across"]["p05"] < 2500 < resistor["across"]["p95"]


@slow
@pytest.mark.parametrize(("number", "kind"), [(34, "basement"), (36, "conductor"), (38, "thick resistive body")])
def test_a_sharp_body_is_no_false_resistor(tmp_path, client, number, kind):
    varied_lines.write_line(tmp_path, number, 0)
    path = tmp_path / "job.toml"
    assert cli("init", tmp_path / "data.csv", "--bathymetry", tmp_path / "floor.csv", "-o", path).status == 0
    tree = csemdist.run(Job.load(path, sample=None, best={}), tmp_path / "out.zarr", client=client, progress=False)
    assert not summary_of(tree)["resistors"]
    assert kind in [block["kind"] for block in summary_of(tree)["blocks"]]
    assert "fitted" in codes(tree)


@slow
def test_an_earth_that_cannot_fit_is_not_excused_by_the_estimated_errors(tmp_path, client):
    path = small_lines.write_tiny_line(tmp_path, "resistivity = [0.1, 2]\nwater_doubt = 0\n[best]\niterations = 30\n")
    tree = csemdist.run(path, tmp_path / "out.zarr", client=client, progress=False)
    assert tree.best.rms > 1.3
    assert "poor_fit" in codes(tree)
    assert "fitted" not in codes(tree)
