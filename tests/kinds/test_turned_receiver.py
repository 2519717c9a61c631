"""A receiver that lay turned by 5° is reported as such by a section and by both 3D methods, under the default job."""

from dataclasses import replace

import numpy as np
import pytest
import raw_line
import small_lines
import volume_jobs
from helpers import codes, finding, run_here

import csemdist
from csemdist.examples.tables import survey_table
from csemdist.forward.synthetic import noisy
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.results.receivers import is_clearly_off
from csemdist.results.summary import summary_of
from csemdist.survey.formats import data_table

METHODS = {
    "linear": "[linear]\ndraws = 1",
    "contrast_source": "[contrast_source]\niterations = 15\nweight = 0.03\nfull_steps = 6",
}
STACKED_MODELS = {
    "section": 'kind = "section"\nwidth = 1000\n[best]',
    "layers": "thickness = 100\nbottom = 2000\n[sample]\ndraws = 100",
}
STACKED_JOB = """[data]
file = "raw/*.nc"
frequencies = [0.25, 1.0]
offsets = [700, 6000]
source_spacing = 400
relative_error = 0.003
min_signal_to_noise = 3
[water]
resistivity = 0.3
[model]
resistivity = [0.3, 300]
"""


def write_turned(path, table, fields_of, turns):
    """Record Ex and Ey with 2 % noise, by receivers that are turned by name."""
    both = {name: np.tile(column, 2) for name, column in table.columns.items()}
    both["component"] = np.repeat(np.array(["Ex", "Ey"], object), len(table.row))
    table = replace(table, row=np.arange(2 * len(table.row)), columns=both)
    survey = data_table.survey_of(table)
    fields = fields_of(replace(survey, rx_azimuth=np.array([turns.get(site, 0.0) for site in survey.site])))
    error = 0.02 * np.tile(np.hypot(*np.abs(fields).reshape(2, -1)), 2)
    path.write_text(data_table.with_fields(table, noisy(fields, error, 1), error))


def write_volume(folder, method, turns):
    source, receiver = (grid.ravel() for grid in np.meshgrid([-2400, -2000, -1600, 1600, 2000, 2400], range(4)))
    table = survey_table(0.5, "Ex", (source, 100, 470), (400 * receiver - 600, 0, 500))
    table.columns["site"] = np.array([f"R{index}" for index in receiver], object)
    body = Body.of(volume_jobs.block(20), volume_jobs.LAYERS, volume_jobs.CELL)
    write_turned(folder / "data.csv", table, lambda survey: total_fields(survey, body), turns)
    return volume_jobs.write_job(folder, METHODS[method])


def assert_reports(tree, turns):
    rows = [row for row in summary_of(tree)["instruments"] if row["key"] == "orientation"]
    assert {row["receiver"]: row["mean"] for row in rows if is_clearly_off(row)} == pytest.approx(turns, abs=1.2)
    assert {"fitted", "residuals_clean"} <= codes(tree)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    truth = small_lines.tiny_truth()
    table = small_lines.survey_over(truth, spacing=2000.0)
    write_turned(folder / "data.csv", table, lambda survey: small_lines.fields_over(truth, survey), {"R2": 5})
    (folder / "job.toml").write_text(small_lines.JOB.format(depth=truth.seafloor) + small_lines.TINY_CELLS + "[best]\n")
    return folder / "job.toml"


def test_a_section_reports_the_turn(line, tmp_path):
    assert_reports(run_here(line, tmp_path / "out.zarr"), {"R2": 5})


@pytest.mark.slow
@pytest.mark.parametrize("model", STACKED_MODELS)
def test_stacks_tell_the_turn_by_what_leaks_from_a_tow_that_is_askew(tmp_path, client, model):
    raw_line.misstate_heading(raw_line.write_raw_line(tmp_path / "raw", sites=3) / "Rx02.nc", 6)
    (tmp_path / "job.toml").write_text(STACKED_JOB + STACKED_MODELS[model])
    assert_reports(csemdist.run(tmp_path / "job.toml", tmp_path / "out.zarr", client=client), {"Rx02": 6})


@pytest.mark.slow
def test_a_section_that_allows_too_small_a_turn_names_it_in_the_residuals(line, tmp_path):
    tree = run_here(line, tmp_path / "out.zarr", errors={"usual": False, "orientation": 0.1})
    pattern = finding(tree, "residual_pattern")
    assert (pattern["cause"], pattern["site"], pattern["size"]) == ("orientation", "R2", pytest.approx(5, abs=1.2))


@pytest.mark.parametrize("method", METHODS)
def test_a_volume_reports_the_turn_or_else_names_it_in_the_residuals(tmp_path, method):
    job = write_volume(tmp_path, method, {"R1": 5})
    assert_reports(run_here(job, tmp_path / "usual.zarr", errors=None), {"R1": 5})
    pattern = finding(run_here(job, tmp_path / "perfect.zarr"), "residual_pattern")
    assert (pattern["cause"], pattern["site"]) == ("orientation", "R1")
    assert 2.5 < pattern["size"] < 6.2  # A 3D model takes up a part of the turn.


@pytest.mark.parametrize("method", ["linear", pytest.param("contrast_source", marks=pytest.mark.slow)])
def test_a_volume_solves_for_headings_that_are_not_known(tmp_path, method):
    turns = {"R0": 134.0, "R1": -57.0, "R2": 16.0, "R3": -171.0}
    tree = run_here(
        write_volume(tmp_path, method, turns), tmp_path / "out.zarr", errors={"usual": True, "orientation": "unknown"}
    )
    assert_reports(tree, turns)
