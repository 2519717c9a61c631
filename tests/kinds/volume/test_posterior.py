"""The posterior of a small 3D survey, from its job to its report."""

import json
import shutil

import narrow_surveys
import numpy as np
import pytest
import s3
import shapely
import xarray as xr
from helpers import assert_same_bits, cli, codes, finding, kill_twice, refusal, run_here, status_of, wait_for
from small_lines import interval
from small_surveys import JOB, RESERVOIR, WINDOW, write_data, write_tiny_survey

import csemdist
from cluster import Cluster
from csemdist import Job
from csemdist.kinds.common.workspace import Workspace
from csemdist.kinds.volume.posterior.problem import VolumeProblem

GROUPS = "best", "posterior", "sample_stats", "lenses"
TRUE_ANOMALY = (60 - 1.5) * 100


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return write_tiny_survey(tmp_path_factory.mktemp("survey"))


@pytest.fixture(scope="module")
def store(job, client):
    csemdist.run(job, job.parent / "out.zarr", client=client, progress=False)
    return job.parent / "out.zarr"


@pytest.fixture(scope="module")
def tree(store):
    return csemdist.open(store)


def test_the_reservoir_is_found_where_it_is(tree):
    assert "fitted" in codes(tree)
    median = tree.csem.maps(*WINDOW)["median"]
    assert TRUE_ANOMALY / 2 < median.sel(x=250, y=250) < 2 * TRUE_ANOMALY
    assert median.sel(x=250, y=2250) < 100
    true, found = shapely.box(-1250, -1000, 1250, 1000), tree.csem.outlines(*WINDOW, above=TRUE_ANOMALY / 3)["P50"]
    assert found.intersection(true).area > 0.6 * found.union(true).area


def test_the_reservoir_counts_as_seen_and_the_corners_do_not(tree):
    resolution = tree.csem.maps(*WINDOW).resolution
    assert resolution.sel(x=[-750, -250, 250, 750], y=[-250, 250]).min() > 0.5 > resolution[0, 0]
    assert tree.csem.prospect(*WINDOW).area.median() >= tree.csem.prospect(*WINDOW, at=(0, 0)).area.median()


def test_the_summary_has_the_volume_in_place(store):
    true = 0.25 * 2500 * 2000 * 100 * (1 - np.sqrt(0.1 / 0.25**2 / 60))
    found = json.loads(cli("summary", store, "--json").output)["hydrocarbon_volume"]
    assert true / 3 < found["p50"] < 3 * true


def test_the_cheap_physics_is_near_the_exact_solver_over_a_lens(store):
    posterior = Workspace(VolumeProblem, str(store), "", 0, "").posterior()
    model = posterior.modelling.prior.model(posterior.parameters)
    assert np.percentile(np.abs(posterior.forward.coarse(model) / posterior.forward.fine(model) - 1), 95) < 0.03


def test_the_exact_checks_are_counted(tree):
    assert finding(tree, "exact_checks")["checked_draws"] == (tree.sample_stats.checks > 0).sum() > 0


def test_a_window_may_follow_a_surface(tree):
    level = xr.full_like(tree.best.top.isel(layer=0, drop=True), WINDOW[0]).load()
    np.testing.assert_allclose(tree.csem.anomaly(level, WINDOW[1]), tree.csem.anomaly(*WINDOW), atol=1e-3)


def test_it_is_reported_and_exported(store, job, tmp_path):
    result = cli("report", store, "-o", tmp_path / "page.html", "--overlay", job.parent / "outline.csv")
    assert result.status == 0, result.errors
    assert "P90" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert cli("export", store, "-o", tmp_path / "all.nc").status == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("z = [1.4, 2.2]", "not km"),
        ("z = [100, 600]", "Depths count from the sea surface"),
        ("x = [500000, 510000]", "far past the survey"),
        ("horizons = [2000, 1500]", "from the top down"),
        ("bottom = 900", "no room for cells"),
    ],
)
def test_keys_that_do_not_suit_the_survey_are_refused(job, keys, words):
    (path := job.parent / "other.toml").write_text(JOB.replace("[sample]", f"{keys}\n[sample]"))
    assert words in refusal("run", path, "--check")


def test_init_writes_a_volume_for_receivers_off_one_line(job, tmp_path):
    assert cli("init", job.parent / "data.csv", "-o", tmp_path / "job.toml").status == 0
    assert Job.load(tmp_path / "job.toml").model.kind == "volume"
    assert "a volume of" in cli("run", tmp_path / "job.toml", "--check").output


@pytest.mark.slow
def test_a_run_that_is_killed_twice_resumes_to_the_same_bits(job, tree, tmp_path):
    store = tmp_path / "killed.zarr"
    kill_twice(job, store, draws=1)
    assert cli("resume", store, "--in-process").status == 0
    assert_same_bits(store, job.parent / "out.zarr", GROUPS)


@pytest.mark.slow
def test_a_run_to_s3_may_be_cancelled_resumed_and_given_more_draws(job, store, tmp_path):
    url = "s3://bucket/volume.zarr"
    with s3.serving(tmp_path) as server, Cluster(tmp_path) as cluster:
        cluster.add_worker(**server.access)
        with cluster.client() as client:
            handle = csemdist.submit(Job.load(job, sample={"draws": 1}), url, client=client)
            wait_for(lambda: "step" in (handle.status().get("stage") or ""))
            handle.cancel()
        assert status_of(url, *cluster.option)["state"] == "cancelled"
        for command in (("resume", url), ("resume", url, "--draws", 2), ("pull", url, "-o", tmp_path / "home.zarr")):
            result = cli(*command, *cluster.option)
            assert result.status == 0, result.errors
    assert_same_bits(tmp_path / "home.zarr", store, GROUPS)


@pytest.mark.slow
def test_the_dashboard_follows_the_search_and_the_draws(job, tmp_path):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with Cluster(tmp_path, fresh=True) as cluster, sync_playwright() as playwright:
        cluster.add_worker()
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        with cluster.client() as client:
            handle = csemdist.submit(Job.load(job, sample={"draws": 100}), tmp_path / "out.zarr", client=client)
            page.goto(f"http://127.0.0.1:{cluster.dashboard_port}/csemdist")
            run = page.locator("section").first
            run.get_by_text("best model: step").wait_for(timeout=120_000)
            wait_for(lambda: run.locator("polyline").count() >= 2)
            page.screenshot(path=tmp_path / "dashboard.png")
            handle.cancel()


@pytest.mark.slow
def test_one_line_leaves_the_side_and_the_strength_in_doubt_which_broadside_tows_remove(tmp_path, client):
    widths, offsets = [], []
    for tows in ([0], [0, *narrow_surveys.BROADSIDE]):
        job = Job.load(narrow_surveys.write_survey(tmp_path / str(len(tows)), tows), sample={"draws": 25})
        tree = csemdist.run(job, tmp_path / f"{len(tows)}.zarr", client=client, progress=False)
        low, high = interval(narrow_surveys.strength_in(tree))
        assert low < narrow_surveys.STRENGTH < high
        widths.append(high - low)
        offsets.append(interval(tree.posterior.body_x[..., 0]))
    assert widths[0] > 2 * widths[1]
    assert offsets[0][0] < 4 * offsets[1][0] < 0 < 4 * offsets[1][1] < offsets[0][1]


@pytest.mark.slow
def test_an_empty_earth_shows_no_resistor(tmp_path):
    tree = run_here(write_tiny_survey(tmp_path, ()), tmp_path / "out.zarr", sample={"draws": 5})
    assert np.isnan(tree.best.body_kind).all()
    assert tree.csem.maps(*WINDOW).probability.sel(x=250, y=250) < 0.3


@pytest.mark.slow
def test_a_zone_between_horizons_takes_the_reservoir(job, tmp_path):
    zone = {"name": "trap", "outline": "outline.csv", "top": 1750, "bottom": 1850, "resistivity": [1, 300]}
    tree = run_here(job, tmp_path / "out.zarr", model={"zones": [zone], "horizons": [1400]}, sample={"draws": 5})
    assert np.isnan(tree.best.body_kind).all()
    assert tree.csem.zones().sel(zone="trap").compute().median().item() == pytest.approx(60, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("is_flood", [False, True])
def test_a_change_between_two_surveys_has_its_sign_and_its_place(tmp_path, is_flood):
    """A plume comes where there was none, or half of a reservoir is flooded. The second tow misses the first."""
    job = write_tiny_survey(tmp_path)
    half = (-1250, 0, *RESERVOIR[2:])
    write_data(tmp_path / "baseline.csv", [RESERVOIR] if is_flood else [], 70, 0.01)
    write_data(tmp_path / "data.csv", [half], 0, 0.01)
    tree = run_here(job, tmp_path / "out.zarr", data={"baseline": "baseline.csv"}, sample={"draws": 5})
    change = tree.csem.anomaly(*WINDOW, change=True).median(("chain", "draw"))
    sign, changed, same = (-1, 750, -750) if is_flood else (1, -750, 750)
    assert sign * change.sel(x=changed, y=250) > TRUE_ANOMALY / 4
    assert abs(change.sel(x=same, y=250)) < TRUE_ANOMALY / 4
    assert sign * tree.csem.volume_change().compute().median() > 0
    assert cli("report", tmp_path / "out.zarr").status == 0
