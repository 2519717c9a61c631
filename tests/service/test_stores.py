"""On S3 and on awkward shared disks, and with several threads in a worker, a run has the bits of an undisturbed one."""

import os
import time

import awkward
import pytest
import s3
from helpers import SMALL_JOB, assert_same_bits, cli, refusal, small_job, start, status_of, wait_for
from record_release import fingerprints, jobs

import csemdist
from cluster import Cluster
from csemdist import Job
from csemdist.scheduling.store_calls import unfitness
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location
from csemdist.version import versions

slow = pytest.mark.slow
# It needs more draws than it starts with, so the layout changes and a short block is written again.
JOB = SMALL_JOB.replace("draws = 200", 'method = "metropolis"\ndraws = 60\nthin = 3\ntarget_ess = 400')


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return small_job(tmp_path_factory.mktemp("job"), text=JOB)


@pytest.fixture(scope="module")
def undisturbed(job, client):
    tree = csemdist.run(job, job.parent / "undisturbed.zarr", client=client, progress=False)
    assert tree.posterior.sizes["draw"] > 60
    return job.parent / "undisturbed.zarr"


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture
def server(tmp_path):
    with s3.serving(tmp_path) as proxy:
        yield proxy


def run(*arguments):
    result = cli(*arguments)
    assert result.status == 0, result.errors
    return result.output


def add_awkward_workers(cluster, folder, options):
    folder.mkdir()
    for _ in range(2):
        cluster.add_worker("--preload", f"import awkward; awkward.install({str(folder)!r}, {options})")


@slow
def test_a_run_to_s3_through_two_minutes_of_503s(job, undisturbed, cluster, server, tmp_path):
    seconds = 120
    url, neighbour = "s3://bucket/runs/line[1].zarr", server.folder / "bucket/runs/line1.zarr/zarr.json"
    neighbour.parent.mkdir(parents=True)
    neighbour.write_text("another run")
    cluster.add_worker(**server.access)
    assert s3.SECRET not in refusal("submit", job, "-o", f"s3://tester:{s3.SECRET}@bucket/out.zarr", *cluster.option)
    assert "does not exist" in refusal("submit", job, "-o", "s3://absent/out.zarr", *cluster.option)
    run("submit", job, "-o", url, *cluster.option)
    assert "cancelled" in run("cancel", url, *cluster.option)
    run("submit", job, "-o", url, "--overwrite", *cluster.option)
    wait_for((server.folder / "bucket/runs/line[1].zarr/ledger/starts").exists)
    server.be_busy(seconds)
    time.sleep(seconds)
    assert wait_for(lambda: (own := status_of(url, *cluster.option)["state"]) != "running" and own) == "done"
    assert server.refused > seconds
    assert "Converged" in run("summary", url, *cluster.option)
    assert start("pull", url, "-o", tmp_path / "home.zarr", env=os.environ | server.access).wait() == 0
    assert_same_bits(tmp_path / "home.zarr", undisturbed)
    assert neighbour.read_text() == "another run"
    written = [cluster.log, *filter(os.path.isfile, server.folder.rglob("*"))]
    assert not any(s3.SECRET.encode() in path.read_bytes() for path in written)


@slow
def test_a_run_that_a_busy_store_has_stopped_reads_as_failed_and_resumes(job, undisturbed, cluster, server):
    url, folder = "s3://bucket/out.zarr", server.folder / "bucket/out.zarr"
    cluster.add_worker("--preload", "import csemdist.store.s3 as s3; s3.FAULTS_PASS_WITHIN = 0.5", **server.access)
    run("submit", job, "-o", url, *cluster.option)
    server.be_busy(1000)
    assert "failed" in wait_for(lambda: "running" not in (runs := run("runs", *cluster.option)) and runs)
    server.be_busy(0)
    wait_for((folder / "ledger/outcome/1").exists)
    assert "the store still fails" in str(status_of(url, *cluster.option)["failures"])
    run("resume", url, *cluster.option)
    assert_same_bits(folder, undisturbed)


@slow
@pytest.mark.parametrize("options", ["remembers=2, lags=0.5", "remembers=60", "lags=5"])
def test_a_disk_that_shows_writes_late_and_has_no_locks_or_links(job, undisturbed, cluster, tmp_path, options):
    add_awkward_workers(cluster, tmp_path / "disk", options)
    assert "Converged" in run("run", job, "-o", tmp_path / "disk/out.zarr", *cluster.option)
    assert_same_bits(tmp_path / "disk/out.zarr", undisturbed)


def test_a_worker_is_fit_though_its_disk_shows_the_store_late_and_remembers_absences(tmp_path, monkeypatch):
    Ledger(Location(str(tmp_path))).put("created", "run")
    awkward.install(tmp_path, remembers=60, lags=0.3, patch=monkeypatch.setattr)
    assert unfitness(str(tmp_path), "run", versions()) is None


def test_a_worker_with_several_threads(job, undisturbed, cluster, tmp_path):
    cluster.add_worker("--nthreads", 4)
    run("run", job, "-o", tmp_path / "out.zarr", *cluster.option)
    assert_same_bits(tmp_path / "out.zarr", undisturbed)


@slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("where", ["threads", "awkward disk", "s3"])
def test_every_kind_of_job_gives_the_same_bits(client, cluster, server, tmp_path, monkeypatch, where):
    monkeypatch.chdir(tmp_path)
    if where == "awkward disk":
        # Each look that comes too early costs as long as the disk remembers, and these jobs make many.
        add_awkward_workers(cluster, tmp_path / "disk", "remembers=2, lags=0.3")
    else:
        (tmp_path / "disk").mkdir()
        cluster.add_worker("--nthreads", 4, **server.access)
    for name, value in server.access.items():
        monkeypatch.setenv(name, value)
    with cluster.client() as other:
        for name, job, _ in jobs():
            plain = f"{name}.zarr"
            store = f"s3://bucket/{plain}" if where == "s3" else f"disk/{plain}"
            trees = [csemdist.run(job, own, client=on, progress=False) for own, on in ((plain, client), (store, other))]
            assert fingerprints(trees[0]) == fingerprints(trees[1]), name


@slow
def test_short_chains_share_tasks_and_give_the_same_bits(job, client, cluster, tmp_path):
    many = Job.load(job, chains=60, anneal={"evaluations": 300}, sample={"draws": 10, "warmup": 2, "target_ess": None})
    before = max((stamp for stamp, _ in client.get_events("csemdist")), default=0)
    csemdist.run(many, tmp_path / "shared.zarr", client=client, progress=False)
    stages = [event["key"][0].split("-")[0] for stamp, event in client.get_events("csemdist") if stamp > before]
    assert 0 < stages.count("anneal") < 40
    assert 0 < stages.count("warmup") + stages.count("sample") < 80
    cluster.add_worker("--nthreads", 40)  # With so many threads, no two chains share a task.
    with cluster.client() as other:
        csemdist.run(many, tmp_path / "apart.zarr", client=other, progress=False)
    assert_same_bits(tmp_path / "shared.zarr", tmp_path / "apart.zarr")
