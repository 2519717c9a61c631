"""A few receivers of many are far worse than the job's errors say. They are named, and leave the earth alone."""

from dataclasses import replace

import numpy as np
import pytest
import toy
from helpers import codes, finding, run_here

from csemdist.examples.tables import survey_table
from csemdist.forward.synthetic import noisy
from csemdist.inverse.errors.instruments import CLOCK, X
from csemdist.results.summary import summary_of
from csemdist.survey.formats import data_table

JOB = """[data]
file = "data.csv"
[water]
depth = 500
resistivity = 0.3
[model]
kind = "toy"
[best]
"""
TRUTH = np.array([[0.35, 1.5]])

pytestmark = pytest.mark.usefixtures("toy_kind")


def run_with(folder, fault=lambda *_: 1, moves=(0,) * 8):
    """Invert eight receivers' data. R3's are multiplied by a function of offset and frequency, and each lies moved."""
    offsets = np.arange(1000, 7000, 400.0)
    site, frequency, offset = (
        each.ravel() for each in np.meshgrid(range(8), [0.25, 0.5, 1, 2], [*-offsets, *offsets], indexing="ij")
    )
    table = survey_table(frequency, "Ex", (800 * site + offset, 0, 470), (800 * site, 0, 500))
    table.columns["site"] = np.array([f"R{each}" for each in site], object)
    survey = data_table.survey_of(table)
    fields = toy.GuidedWaves(replace(survey, rx=survey.rx + np.outer(np.take(moves, site), [1, 0, 0]))).predict(TRUTH)
    error = 0.02 * np.abs(fields)
    observed = noisy(fields * np.where(site == 3, fault(offset, frequency), 1), error, 0)
    (folder / "data.csv").write_text(data_table.with_fields(table, observed, error))
    (folder / "job.toml").write_text(JOB)
    tree = run_here(folder / "job.toml", folder / "out.zarr")
    assert np.log10(tree.csem.best_model()).values == pytest.approx(TRUTH[0], abs=0.01)
    assert "residuals_clean" in codes(tree)
    return tree


def test_a_clock_that_is_ten_times_as_far_off_as_usual_is_found(tmp_path):
    tree = run_with(tmp_path, lambda _, frequency: np.exp(2j * np.pi * frequency * 0.01))
    assert tree.examination.errors.values[:, CLOCK] == pytest.approx(0.01 * (np.arange(8) == 3), abs=0.001)
    assert not {"local_errors", "wider_errors"} & codes(tree)


def test_amplitudes_that_wander_along_the_tow_get_a_local_error_which_the_rms_does_not_hide(tmp_path):
    tree = run_with(tmp_path, lambda offset, _: 1 + 0.08 * np.sin(offset / 500))
    assert finding(tree, "local_errors")["sites"] == {"R3": pytest.approx(0.05, rel=0.5)}
    assert float(tree.best.rms) > 1.02


def test_receivers_that_lie_three_times_as_far_off_as_usual_widen_the_doubt_of_their_places(tmp_path):
    moves = [35, -20, 40, -30, 10, -45, 25, -25]
    tree = run_with(tmp_path, moves=moves)
    assert finding(tree, "wider_errors")["errors"] == {"position": 30}
    assert {row["prior_sd"] for row in summary_of(tree)["instruments"] if row["key"] == "position"} == {30}
    assert tree.examination.errors.values[:, X] == pytest.approx(moves, abs=4)
