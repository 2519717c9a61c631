"""Hydrocarbon volumes of plumes and floods under one line of receivers, from data by the full solver on finer cells."""

import json

import numpy as np
import pytest
from helpers import cli, run_here

import csemdist
from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.kinds.volume.linear.estimate import estimate_of
from csemdist.kinds.volume.linear.problem import LinearProblem
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of

BRINE_FILLED, POROSITY = 1.5, 0.25  # Ω·m, which is the background's too
LAYERS = Stack.of([0, 400], [0.3, BRINE_FILLED])
VOLUME, CHANGE = "Hydrocarbon volume (m³)", "Mean change of σv (S/m)"
JOB = f"""chains = 1
[data]
file = "monitor.csv"
baseline = "baseline.csv"
[errors]
usual = false
[water]
depth = 400
resistivity = 0.3
[model]
kind = "volume"
x = [-2000, 2000]
y = [-1600, 1600]
z = [1100, 1150]
cell = [400, 400, 50]
background = {BRINE_FILLED}
[linear]
[rock]
porosity = {POROSITY}
brine_resistivity = {BRINE_FILLED * POROSITY**2}
"""
NOTHING = (-2000, 2000, -1600, 1600, BRINE_FILLED)
PLUME = (-900, 1100, -700, 700, 20)
RESERVOIR = (-1600, 1600, -1200, 1200, 30)


def blocks_of(rows):
    """Each row is a block's faces in plan, and its resistivity."""
    return Blocks.of([[*row[:4], 1100, 1150, row[4], row[4]] for row in rows])


def written(folder, before, after, seed=0, frequencies=(0.75,), cell=200):
    frequency, receiver, source = np.meshgrid(frequencies, np.arange(-3000, 3001, 1500), np.arange(-6500, 6501, 500))
    used = np.abs(np.abs(receiver - source) - 3500) <= 2500
    table = survey_table(frequency[used], "Ex", (source[used], 0, 370), (receiver[used], 0, 400))
    for index, (name, rows) in enumerate((("baseline", before), ("monitor", after))):
        fields = total_fields(survey_of(table), Body.of(blocks_of(rows), LAYERS, (cell, cell, 50)))
        errors = np.hypot(0.01 * np.abs(fields), 1e-15)
        (folder / f"{name}.csv").write_text(data_text(table, fields, errors, 2 * seed + index))
    (folder / "before.csv").write_text(blocks_of(before).to_csv())
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def truth_of(before, after):
    """The hydrocarbon volume, and the mean change of σ."""
    earlier, now = (
        Body.of(blocks_of([NOTHING, *rows]), LAYERS, (20, 20, 50)).conductivity[..., 2] for rows in (before, after)
    )
    return POROSITY * 20 * 20 * 50 * np.sum(1 - np.sqrt(BRINE_FILLED * now)), np.mean(now - earlier)


def summary_of(job, folder, client):
    csemdist.run(job, folder / "out.zarr", client=client, progress=False)
    return json.loads(cli("summary", folder / "out.zarr", "--json").output)


def first_finding(path, **changes):
    return run_here(path, path.with_name("out.zarr"), linear={"draws": 1}, **changes).csem.findings()[0]["code"]


@pytest.fixture(scope="module")
def plume(tmp_path_factory):
    return written(tmp_path_factory.mktemp("plume"), [NOTHING], [PLUME])


def test_a_new_plume_has_its_sign_and_its_volume_even_with_five_draws(plume, tmp_path, client):
    summary = summary_of(csemdist.Job.load(plume, linear={"draws": 5}), tmp_path, client)
    volume, found = truth_of([], [PLUME])[0], summary["quantities"]
    assert (summary["converged"], summary["method"]) == (True, "sln-body")
    assert volume / 2 < found[VOLUME]["p05"] < volume < found[VOLUME]["p95"] < 3 * volume
    assert found[CHANGE]["p95"] < 0


def test_with_no_rock_to_bound_it_a_plume_still_lowers_every_conductivity(plume):
    problem = LinearProblem.read(csemdist.Job.load(plume, rock=None))
    assert all(anchor.change.max() <= 0 for anchor in estimate_of(problem).anchors)


@pytest.mark.slow
def test_a_poor_fit_gives_no_volume_anywhere(plume, tmp_path, client):
    job = csemdist.Job.load(plume, linear={"draws": 1}, model={"resistivity": [1, 1.8]})
    summary = summary_of(job, tmp_path, client)
    assert (summary["converged"], "quantities" in summary) == (False, False)
    found = [finding["code"] for finding in summary["findings"]]
    assert (found[0], "fitted" in found) == ("poor_fit", False)
    with pytest.raises(csemdist.InputError, match="there is no result"):
        csemdist.open(tmp_path / "out.zarr").csem.hydrocarbon_volume()
    assert cli("report", tmp_path / "out.zarr", "-o", tmp_path / "page.html").status == 0
    assert "Hydrocarbon volume" not in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_plume_that_the_data_cannot_see_gives_no_result(tmp_path):
    path = written(tmp_path, [NOTHING], [(-100, 100, -100, 100, 10)])
    assert first_finding(path) == "change_not_seen"


@pytest.mark.slow
def test_a_plume_that_one_or_two_cells_could_hold_gives_no_result(tmp_path):
    path = written(tmp_path, [NOTHING], [(-500, 500, -500, 500, 30)], frequencies=(0.15, 0.2))
    assert first_finding(path, model={"cell": [1000, 1100, 50], "x": [-1500, 1500]}) == "cells_too_large"


@pytest.mark.slow
def test_a_baseline_over_a_reservoir_needs_a_reference_but_a_wrong_background_does_not(plume, tmp_path):
    path = written(tmp_path, [RESERVOIR], [RESERVOIR], cell=400)
    assert first_finding(path) == "lacks_reference"
    for background in (1.3, 1.8):
        assert not LinearProblem.read(csemdist.Job.load(plume, model={"background": background})).lacks_reference()


@pytest.mark.slow
def test_growth_beyond_the_reference_is_counted_in_brine_and_gives_no_result_in_other_rock(tmp_path):
    path = written(tmp_path, [(-1600, -800, -400, 400, 20)], [(-1600, 1200, -800, 800, 20)], cell=400)
    model = {"reference": "before.csv"}
    assert LinearProblem.read(csemdist.Job.load(path, model=model)).reservoir.all()
    assert first_finding(path, model=model, rock={"brine_resistivity": 0.03}) == "change_outside_reservoir"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sln-body", "auto"])
def test_the_shared_plume_has_its_sign_and_its_volume(shared, tmp_path, client, method):
    job = csemdist.Job.load(shared / "earths/plume/job.toml", linear={"method": method})
    found = summary_of(job, tmp_path, client)["quantities"]
    print(found)
    assert 1.6e7 < found[VOLUME]["p05"] < 3.2e7 < found[VOLUME]["p95"] < 6.4e7
    assert found[CHANGE]["p95"] < 0


def random_earth(rng, kind):
    """The earth at the baseline, and at the monitor survey."""
    centre, half = rng.uniform(-400, 400, 2), rng.uniform([600, 450], [1500, 1150])
    faces = np.column_stack([centre - half, centre + half]).ravel()
    plume = (*faces, np.exp(rng.uniform(np.log(6), np.log(100))))
    if kind == "plume":
        return [NOTHING], [plume]
    if kind == "growth":
        return [(-400, 400, -400, 400, plume[4])], [(-400, 400, -400, 400, plume[4]), plume]
    return [RESERVOIR], [RESERVOIR, (-1600, rng.uniform(-900, 600), -1200, 1200, rng.uniform(2, 12))]


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_interval_holds_the_truth_on_random_plumes_and_floods(tmp_path, client):
    """None had a part in choosing the method. Of 24 true 90 % intervals, 19 or more hold the truth 97 times in 100."""
    intervals = []
    for seed, kind in enumerate(["plume", "plume", "growth", "flood"] * 6):
        (folder := tmp_path / str(seed)).mkdir()
        before, after = random_earth(np.random.default_rng(seed), kind)
        path = written(folder, before, after, seed, (0.25, 0.75), 125)
        model = {"cell": [250, 270, 50]} if kind == "plume" else {"reference": "before.csv"}
        summary = summary_of(csemdist.Job.load(path, seed=seed, model=model, linear={"draws": 40}), folder, client)
        volume, change = truth_of(before, after)
        intervals.append(np.array(list(summary["quantities"][VOLUME].values())) / volume)
        print(kind, summary["method"], intervals[-1].round(2))
        assert summary["quantities"][CHANGE]["p05"] * change > 0
        assert summary["quantities"][CHANGE]["p95"] * change > 0
    low, _, high = np.transpose(intervals)
    assert np.sum((low < 1) & (high > 1)) >= 19
    assert np.median(high / low) < 2.5  # a width that would hold anything proves nothing
