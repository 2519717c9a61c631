"""A kind of job that shared code has never heard of is run, resumed and reported like any other."""

import numpy as np
import pytest
import toy
from helpers import assert_same_bits, cli, read_fields, refusal, small_job, status_of

import csemdist

JOB = """seed = 5
chains = 3
[data]
file = "data.csv"
[water]
depth = 500
resistivity = 0.3
[model]
kind = "toy"
[bootstrap]
draws = 10
"""


@pytest.fixture
def job(tmp_path, client):
    toy.register()
    client.run(toy.register)
    yield small_job(tmp_path, text=JOB)
    client.run(toy.unregister)
    toy.unregister()


def test_it_runs_resumes_and_reports(job, client, on_cluster, tmp_path):
    store, whole = tmp_path / "toy.zarr", tmp_path / "whole.zarr"
    assert "It fits 16 data with one number." in cli("run", job, "--check").output
    assert cli("run", job, "-o", store, *on_cluster).output.startswith("toy: done, a bootstrap")

    (store / "bootstrap/level/c/1/0").write_bytes(b"cut short")
    assert cli("resume", store, "--draws", 50, *on_cluster).status == 0
    assert status_of(store)["draws_done"] == 150
    tree = csemdist.run(csemdist.Job.load(job, bootstrap={"draws": 50}), whole, client=client, progress=False)
    assert_same_bits(store, whole, ["bootstrap", "diagnostics"])
    levels = np.log10(np.abs(read_fields(job.with_name("data.csv"))))
    assert tree.csem.level().values.std() == pytest.approx(levels.std() / np.sqrt(len(levels)), rel=0.2)

    assert cli("report", store).status == cli("export", store, "-o", tmp_path / "levels.csv").status == 0
    page = (tmp_path / "toy.html").read_text(encoding="utf-8")
    assert f"The level is {tree.diagnostics.level:.2f}." in page
    assert "<img" in page
    assert "This is a toy run" in refusal("probability", store, "--depth", 900, "--resistivity", 1, 10)


def test_its_job_is_checked_like_any_other(job):
    for text, message in (
        (JOB.replace("draws", "drows"), "line 11: unknown key [bootstrap] drows. Did you mean 'draws'?"),
        (JOB + "[sample]\n", '[sample] is not for [model] kind = "toy"'),
    ):
        job.write_text(text)
        assert message in refusal("run", job, "--check")
