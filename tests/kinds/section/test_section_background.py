"""A section's prior about a well log, or about an earlier run."""

import shutil

import numpy as np
import pytest
from helpers import refusal, run_here, small_job, write_table
from small_lines import write_tiny_line

from csemdist import Job
from csemdist.kinds.section.problem import SectionProblem


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write_tiny_line(tmp_path_factory.mktemp("tiny")).parent
    depth = np.arange(1200, 2600, 0.5)
    # Laminae of 1 and 3 Ω·m conduct as 1.5 does. There is pay at 1,700 m, and a step at 2,100 m.
    resistivity = np.where(depth < 2100, np.where(depth % 2 < 1, 1.0, 3.0), 6.0)
    write_table(folder / "well.csv", depth=depth, resistivity=np.where(np.abs(depth - 1700) < 50, 80, resistivity))
    return folder


@pytest.fixture
def with_background(original, tmp_path):
    job = shutil.copytree(original, tmp_path / "line") / "job.toml"

    def written(keys, before=""):
        job.write_text(f"{job.read_text()}{before}[model.background]\n{keys}\n")
        return job

    return written


def test_a_log_gives_the_mean_without_its_pay_and_narrows_the_prior_where_it_has_samples(with_background, tmp_path):
    keys = {"sample": {"prior_only": True, "draws": 150}, "model": {"resistors": {"expected": 0}}}
    job = with_background('file = "well.csv"')
    problem = SectionProblem.read(Job.load(job))
    top, bottom = problem.cells.grid.top[0], problem.cells.grid.bottom[0]
    mean = 10 ** problem.prior.earth(problem.prior.first_parameters())[0, 3]
    assert mean[bottom < 2050] == pytest.approx(1.5, rel=0.06)
    assert mean[top > 2150] == pytest.approx(6, rel=0.02)

    draws = run_here(job, tmp_path / "prior.zarr", **keys).posterior["log10_rho_h"].isel(column=3)
    assert draws.median(("chain", "draw")).values == pytest.approx(np.log10(mean), abs=0.2)

    rng, stiffest = np.random.default_rng(0), problem.prior.with_spreads(tuple(problem.prior.spread_limits()[-1].least))
    spread = np.std([stiffest.earth(rng.standard_normal(stiffest.size))[0, 3] for _ in range(400)], axis=0)
    assert spread[(top > 1200) & (bottom < 2600)] == pytest.approx(np.linalg.norm([0.15, 0.042, 0.08]), rel=0.15)
    assert spread[-1] > 0.3


def test_a_layered_run_gives_its_median_at_the_same_depth_below_the_seafloor(with_background, tmp_path):
    earlier = run_here(small_job(tmp_path), tmp_path / "earlier.zarr")
    problem = SectionProblem.read(Job.load(with_background('file = "../earlier.zarr"')))
    median = earlier.csem.percentiles(50).values[0]
    assert 10 ** problem.background.mean[:, [0, -1]] == pytest.approx(
        np.tile(median[[0, -1]], (problem.cells.grid.shape[0], 1))
    )
    assert (problem.background.trend_spread == 0.5).all()


@pytest.mark.parametrize(
    ("keys", "before", "words"),
    [
        ('file = "well.csv"\ndistance = 90000', "", "is off the section"),
        ('file = "well.csv"\nelevation = 3000', "", "next to no samples"),
        ('file = "well.csv"', "resistivity = [10, 1000]\n", "outside [model] resistivity"),
        ('file = "well.csv"', 'horizons = ["dip.csv"]\n', "needs the well's distance"),
        ('file = "."\ncurve = "RT"', "", "is for a well log"),
        ('file = "none.las"', "", "none.las"),
    ],
)
def test_a_background_that_cannot_serve_is_refused(with_background, keys, before, words):
    job = with_background(keys, before)
    write_table(job.with_name("dip.csv"), distance=[-3000, 11000], depth=[1500, 2500])
    assert words in refusal("run", job, "--check")
