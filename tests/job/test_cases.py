"""Ordinary surveys whose answers are known. Each starts from the job that `init --sites` writes."""

import tomllib

import numpy as np
import pytest
from helpers import cli, refusal
from scipy.optimize import least_squares

import csemdist
from csemdist import Job
from csemdist.kinds.layered.line.problem import read_line
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.kinds.layered.problem import Problem

SLOPES = ["slope.csv", "slope-forward.emdata", "slope-reciprocal.emdata"]
# The water's depth, the tops of the layers below the first, and the resistivities.
TRUTHS = {
    "towed.csv": (300, [1000, 1080], [1.5, 50, 2]),
    "one-source.csv": (600, [1500, 1600], [1, 50, 1]),
    "short-offsets.csv": (50, [70, 85], [0.8, 20, 0.8]),
    "turned.emdata": (1000, [], [1]),
    "one-turned.emdata": (1000, [], [1]),
    "named-types.emdata": (1000, [], [1]),
}
NO_LAYERS = {"thickness": None, "growth": None, "bottom": None, "smoothness": 0}


@pytest.fixture
def drafted(shared, tmp_path):
    def draft(name):
        result = cli("init", shared / "cases" / name, "-o", tmp_path / "job.toml", "--sites")
        assert result.status == 0, result.errors
        return tmp_path / "job.toml"

    return draft


def earths(job):
    return [site.inversion for site in read_line(job)[0]] if job.data.separate else [CsemInversion.read(job)]


def best_fit(inversion):
    """The resistivities that fit best, from a start that knows nothing of them, and their rms."""
    problem = Problem(inversion)

    def residuals(log10_rho):
        return ((problem.predict(log10_rho) - problem.observed) / problem.error).view(float)

    found = least_squares(residuals, np.full(len(problem.top), 0.5), bounds=(-1, 3))
    return 10**found.x, np.sqrt(np.mean(found.fun**2))


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTHS)
def test_a_level_survey_gives_its_truth(drafted, name):
    depth, tops, truth = TRUTHS[name]
    job = Job.load(drafted(name), water={"depth": depth}, model=NO_LAYERS | {"tops": [depth, *tops]})
    for inversion in earths(job):
        resistivity, rms = best_fit(inversion)
        np.testing.assert_allclose(resistivity, truth, rtol=0.01)
        assert rms < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOPES)
def test_each_site_on_a_slope_gives_its_truth(drafted, name):
    path = drafted(name)
    seafloors = [inversion.water.depth for inversion in earths(Job.load(path))]
    assert len(seafloors) == 3
    for index, seafloor in enumerate(seafloors):
        job = Job.load(path, model=NO_LAYERS | {"tops": [seafloor + 900, seafloor + 1000]})
        resistivity, rms = best_fit(earths(job)[index])
        np.testing.assert_allclose(resistivity, [1, 40, 1.5], rtol=0.02)
        assert rms < 0.1


@pytest.mark.parametrize("heading", ["x,y,depth", "distance,depth"])
def test_bathymetry_gives_a_lone_receiver_its_slope(shared, drafted, tmp_path, heading):
    header, *rows = (shared / "cases/slope.csv").read_text().splitlines()
    (tmp_path / "lone.csv").write_text("\n".join([header, *(row for row in rows if row.startswith("R2,"))]))
    across = ",0" * heading.startswith("x")
    points = [f"{x}{across},{4000 + x * np.tan(np.radians(4))}" for x in (-9000, 0, 9000)]
    (tmp_path / "floor.csv").write_text("\n".join([heading, *points]))
    job = Job.load(
        drafted("slope.csv"),
        data={"file": "lone.csv", "separate": None},
        water={"bathymetry": "floor.csv"},
        model=NO_LAYERS | {"tops": [4900, 5000]},
    )
    resistivity, rms = best_fit(*earths(job))
    np.testing.assert_allclose(resistivity, [1, 40, 1.5], rtol=0.02)
    assert rms < 0.1


@pytest.mark.parametrize("name", ["towed.csv", "one-source.csv"])
def test_a_mid_water_receivers_depth_is_never_taken_for_the_seafloor(drafted, name):
    path = drafted(name)
    assert Job.load(path).water.depth is None
    assert "Set [water] depth" in refusal("run", path, "--check")


def test_a_towed_line_separates_by_shot_or_by_midpoint(drafted):
    path, level = drafted("towed.csv"), {"depth": 300}
    shots = earths(Job.load(path, data={"separate": "shots"}, water=level))
    assert all(np.ptp(shot.sounding.survey.tx, axis=0).max() == 0 for shot in shots)
    job = Job.load(path, data={"separate": "midpoints"}, water=level, model=NO_LAYERS | {"tops": [1000, 1080]})
    bins = earths(job)
    assert sum(len(own.sounding) for own in shots) == sum(len(own.sounding) for own in bins) == 144
    middles = [(own.sounding.survey.tx + own.sounding.survey.rx)[:, 0] / 2 for own in bins]
    assert len(bins) > 2
    assert all(first.max() < second.min() for first, second in zip(middles, middles[1:], strict=False))
    np.testing.assert_allclose(best_fit(bins[len(bins) // 2])[0], [1.5, 50, 2], rtol=0.02)


def test_decimate_thins_the_receivers_of_a_lone_source(drafted):
    (inversion,) = earths(Job.load(drafted("one-source.csv"), data={"decimate": 5}, water={"depth": 600}))
    survey = inversion.sounding.survey
    assert len(survey) == pytest.approx(102 / 5, abs=3)
    assert len(survey) == len(set(survey.offset)) * len(set(survey.frequency))


def test_init_scales_the_layers_to_a_shallow_survey(drafted):
    model = tomllib.loads(drafted("short-offsets.csv").read_text())["model"]
    assert model["thickness"] <= 15
    assert 85 < model["bottom"] < 400


def test_init_writes_a_pattern_for_a_folder(shared, tmp_path):
    header, *rows = (shared / "cases/slope.csv").read_text().splitlines()
    (tmp_path / "line").mkdir()
    for site in ("R1", "R2", "R3"):
        (tmp_path / f"line/{site}.csv").write_text("\n".join([header, *(row for row in rows if site in row)]))
    assert cli("init", tmp_path / "line", "-o", tmp_path / "job.toml", "--sites").status == 0
    job = Job.load(tmp_path / "job.toml")
    assert job.data.file == "line/R*.csv"
    assert len(earths(job)) == 3


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("name", SLOPES)
def test_inits_job_converges_on_the_resistor_under_a_slope(drafted, client, tmp_path, name):
    tree = csemdist.run(drafted(name), tmp_path / "out.zarr", client=client, progress=False)
    found = tree.csem.sections()
    assert (found.rms < 0.5).all()
    assert found.converged.all()
    for site, seafloor in zip(found.site.values, found.seafloor.values, strict=True):
        resistance = tree.sites[site].csem.transverse_resistance(seafloor + 600, seafloor + 1300)
        low, high = np.quantile(resistance, [0.01, 0.99])
        assert low < 300 * 1 + 100 * 40 + 300 * 1.5 < high
