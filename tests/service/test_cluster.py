"""Whatever befalls a cluster, the run ends in the bits of an undisturbed one, and `status` tells the truth."""

import json
import os
import shutil
import signal
import subprocess
import time

import pytest
from helpers import SMALL_JOB, assert_same_bits, cli, refusal, small_job, start, status_of, wait_for

import csemdist
from cluster import Cluster
from csemdist import Job, RunError

DRAWS = 4 * 600


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    text = SMALL_JOB.replace("draws = 200", 'method = "frechet"\ndraws = 600\nthin = 7\nwarmup = 10')
    return small_job(tmp_path_factory.mktemp("job"), text=text)


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """A cluster that no test harms."""
    with Cluster(tmp_path_factory.mktemp("steady"), fresh=True) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        yield cluster


@pytest.fixture(scope="module")
def undisturbed(job, steady):
    result = cli("run", job, "-o", job.parent / "undisturbed.zarr", *steady.option)
    assert result.status == 0, result.errors
    return job.parent / "undisturbed.zarr"


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"


def submit(job, store, cluster):
    result = cli("submit", job, "-o", store, *cluster.option)
    assert result.status == 0, result.errors
    return result.output


def wait_until(store, state, *options):
    return wait_for(lambda: (status := status_of(store, *options))["state"] == state and status)


def wait_for_draws(store, more_than=0):
    return wait_for(lambda: (status := status_of(store))["draws_done"] > more_than and status)


def test_the_client_exits_and_its_files_go(job, undisturbed, steady, store, tmp_path):
    laptop = shutil.copytree(job.parent, tmp_path / "laptop", ignore=shutil.ignore_patterns("*.zarr"))
    assert start("submit", laptop / "job.toml", "-o", store, *steady.option).wait() == 0
    shutil.rmtree(laptop)
    assert status_of(store)["state"] == "running"
    assert "a run is working on this store" in refusal("resume", store, *steady.option)
    assert "a run is working on this store" in refusal("submit", job, "-o", store, "--overwrite", *steady.option)
    lines = cli("status", store, "--watch", "--json").output.splitlines()
    assert (
        json.loads(lines[-1]).items() >= {"state": "done", "chains": 4, "chains_done": 4, "draws_done": DRAWS}.items()
    )
    assert_same_bits(store, undisturbed)


def test_cancel_and_two_runs_on_one_cluster(job, undisturbed, steady, store, tmp_path):
    with steady.client() as client:
        endless = csemdist.Job.load(job, sample={"draws": 10 * DRAWS})
        long = csemdist.submit(endless, tmp_path / "long.zarr", client=client)
        short = csemdist.submit(job, store, client=client)
        assert {
            run["store"]: run["state"] for run in json.loads(cli("runs", "--json", *steady.option).output)
        }.items() >= {short.store: "running", long.store: "running"}.items()
        wait_for_draws(store)
        short.cancel()
        with pytest.raises(RunError, match="was cancelled"):
            short.wait()

        wait_for_draws(long.store)
        so_far = long.open().posterior.log10_rho.notnull().all("layer").sum("draw").values
        assert so_far.any()
        assert not (so_far % 50).any()
        with pytest.raises(TimeoutError):
            long.wait(0)
        assert "cancelled" in cli("cancel", long.store).output  # through the store alone, which takes a moment
    assert status_of(long.store)["chains_done"] < 4
    status = status_of(store)
    assert (status["state"], status["draws_done"] < DRAWS) == ("cancelled", True)
    assert cli("resume", store, *steady.option).status == 0
    assert_same_bits(store, undisturbed)


def test_a_chain_that_always_fails_does_not_lose_the_others(job, undisturbed, steady, store):
    submit(job, store, steady)
    (store / "posterior/log10_rho/c").mkdir(exist_ok=True)
    (store / "posterior/log10_rho/c/2").touch()  # a file where this chain's folder belongs
    status = wait_until(store, "failed")
    assert (status["chains_done"], list(status["failures"])) == (3, ["chain 2"])
    assert "chain 2 failed: " in cli("status", store).output
    assert "3 chains of 600 draws" in cli("summary", store).output
    (store / "posterior/log10_rho/c/2").unlink()
    assert cli("resume", store, *steady.option).status == 0
    assert_same_bits(store, undisturbed)


@pytest.mark.parametrize("workers", [1, pytest.param(10, marks=pytest.mark.slow)])
def test_workers_are_killed_and_then_the_scheduler(job, undisturbed, cluster, store, workers):
    assert "Waiting for a worker" in submit(job, store, cluster)
    assert "Waiting for a worker" in wait_for(lambda: status_of(store)["waiting"])
    with cluster.client() as client:
        for _ in range(workers):
            worker = cluster.add_worker()
            wait_for(lambda: any(client.processing().values()))
            cluster.kill(worker)
            assert status_of(store)["state"] == "running"
    worker = cluster.add_worker()
    wait_for_draws(store)
    cluster.kill(cluster.scheduler)
    assert status_of(store)["state"] == "interrupted"
    cluster.kill(worker)
    cluster.start_scheduler()
    cluster.add_worker()
    assert cli("resume", store, *cluster.option).status == 0
    assert_same_bits(store, undisturbed)


@pytest.mark.slow
def test_a_worker_frozen_replaced_and_thawed(job, undisturbed, cluster, store):
    with cluster.client() as client:
        client.run_on_scheduler(exec, "import csemdist.scheduling.pool as pool; pool._SILENT_AFTER = 5.0", {})
    frozen = cluster.add_worker()
    submit(job, store, cluster)
    wait_for_draws(store)
    os.kill(frozen.pid, signal.SIGSTOP)
    cluster.add_worker()
    assert status_of(store)["state"] == "running"
    wait_until(store, "done")
    os.kill(frozen.pid, signal.SIGCONT)
    time.sleep(2)  # for it to finish the block that it was in
    assert status_of(store)["state"] == "done"
    assert_same_bits(store, undisturbed)


@pytest.mark.slow
def test_a_task_that_silences_every_worker_that_takes_it_still_ends(job, undisturbed, cluster, store):
    with cluster.client() as client:
        client.run_on_scheduler(exec, "import csemdist.scheduling.pool as pool; pool._SILENT_AFTER = 2.0", {})
    holding_the_lock = (
        "import ctypes; from csemdist.kinds.layered.stages import STAGES, summarise; "
        "STAGES.tasks['summarise'] = lambda *given: (ctypes.PyDLL(None).sleep(8), summarise(*given))[1]"
    )
    for _ in range(3):
        cluster.add_worker("--preload", holding_the_lock)
    submit(job, store, cluster)
    wait_until(store, "done")
    assert_same_bits(store, undisturbed)


@pytest.mark.slow
def test_workers_of_another_version_are_refused_or_left_idle(job, undisturbed, cluster, store):
    other = ("--preload", "import csemdist.version; csemdist.version.__version__ = '0.0.1'")
    cluster.add_worker()
    odd = cluster.add_worker(*other)
    assert "it runs csemdist 0.0.1" in refusal("submit", job, "-o", store, *cluster.option)
    assert not list(store.parent.glob("out.zarr*"))
    cluster.kill(odd)
    wait_for(lambda: "Remove worker" in cluster.log.read_text())
    submit(job, store, cluster)
    cluster.add_worker(*other)
    wait_for(lambda: json.loads(cli("runs", "--json", *cluster.option).output)[0]["unfit_workers"])
    wait_until(store, "done")
    assert_same_bits(store, undisturbed)


def on_private_disk(folder, size):
    """A command prefix under which `folder` is a small disk that no other process sees."""
    folder.mkdir()
    prefix = (
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size={size} none "$0" && exec "$@"',
        folder,
    )
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("private mounts are not allowed here")
    return prefix


@pytest.mark.slow
def test_a_disk_that_the_laptop_cannot_see_and_that_fills(job, undisturbed, cluster, tmp_path):
    store, filler = tmp_path / "disk" / "out.zarr", str(tmp_path / "disk" / "filler")
    cluster.add_worker(wrapper=on_private_disk(tmp_path / "disk", "8m"))
    stranger = cluster.add_worker()
    assert "cannot see" in refusal("submit", job, "-o", store, *cluster.option)
    cluster.kill(stranger)
    wait_for(lambda: "Remove worker" in cluster.log.read_text())

    submit(job, store, cluster)
    assert "add --scheduler" in refusal("status", store)
    with cluster.client() as client:
        handle = csemdist.Run(store, client=client)
        wait_for(lambda: handle.status()["draws_done"])
        client.run(os.system, f"for _ in 1 2 3; do cat /dev/zero >> '{filler}'; done")
        with pytest.raises(RunError, match="No space left"):
            handle.wait()
        assert handle.status()["state"] in ("failed", "interrupted")
        assert handle.open().sample_stats.rms.count() == handle.status()["draws_done"]
        client.run(os.remove, filler)
    assert "Converged" in cli("resume", store, *cluster.option).output
    assert cli("pull", store, "-o", tmp_path / "home.zarr", *cluster.option).status == 0
    assert_same_bits(tmp_path / "home.zarr", undisturbed)


def test_the_dashboard_advances_and_shows_names_as_text(job, steady, store):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    name, requests = "<script>document.title='run'</script><img src=x>", []
    with steady.client() as client, sync_playwright() as playwright:
        handle = csemdist.submit(Job.load(job, name=name, sample={"draws": 20_000}), store, client=client)
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"http://127.0.0.1:{steady.dashboard_port}/csemdist")
        run = page.locator("section").first
        run.get_by_text("R-hat so far").wait_for(timeout=120_000)
        before = run.locator("progress").get_attribute("value")
        wait_for(lambda: float(run.locator("progress").get_attribute("value")) > float(before))
        assert run.locator("h2").inner_text() == name
        assert (page.title(), page.locator("img").count()) == ("csemdist runs", 0)
        assert "Fréchet check error" in run.inner_text()
        assert run.locator("polyline").count() >= 2
        page.screenshot(path=store.parent / "dashboard.png")
        assert {key[0].split("-")[0] for keys in client.processing().values() for key in keys} <= {"sample", "warmup"}
        handle.cancel()
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in requests)
