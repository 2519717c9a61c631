"""`cluster/slurm.py` on a SLURM of one node, which the test starts on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import sys

import pytest
from helpers import ROOT, SMALL_JOB, assert_same_bits, cli, small_job, status_of, wait_for

import csemdist
from cluster import Processes, free_port
from csemdist.service.connect import client_for
from csemdist.service.tls import Tls

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1500)]


@pytest.fixture
def slurm(tmp_path):
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "mungekey"))):
        pytest.skip("SLURM and MUNGE are not installed")
    host, user = socket.gethostname().partition(".")[0], getpass.getuser()
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "SlurmUser": user,
        "SlurmdUser": user,
        "AuthInfo": f"socket={tmp_path}/munge.socket",
        "StateSaveLocation": tmp_path / "state",
        "SlurmdSpoolDir": tmp_path / "spool",
        "SlurmctldPidFile": tmp_path / "slurmctld.pid",
        "SlurmdPidFile": tmp_path / "slurmd.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SlurmdParameters": "config_overrides",
        "MpiDefault": "none",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000",
        "PartitionName": "all Nodes=ALL Default=YES",
    }
    (tmp_path / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    subprocess.run(["mungekey", "--keyfile", tmp_path / "munge.key"], check=True)
    with Processes(tmp_path) as processes, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
        files = (f"--{name}-file={tmp_path}/munge.{name}" for name in ("key", "pid", "seed"))
        processes.spawn("munged", "--foreground", "--force", f"--socket={tmp_path}/munge.socket", *files)
        wait_for((tmp_path / "munge.socket").exists)
        processes.spawn("slurmctld", "-D")
        processes.spawn("slurmd", "-D")
        wait_for(lambda: b"idle" in subprocess.run(["sinfo"], capture_output=True).stdout)
        yield processes
        subprocess.run(["scancel", "--full", "--signal=KILL", "--user", user])
        wait_for(lambda: not subprocess.check_output(["squeue", "--noheader"]))


def test_jobs_of_two_cores_are_replaced_when_they_expire(slurm, client, tmp_path):
    cli("certificates", tmp_path / "tls")
    port, tls = free_port(), Tls(*(tmp_path / "tls" / name for name in ("ca.pem", "client.pem", "client.key")))
    options = "--port", port, "--jobs", 1, "--cores", 2, "--minutes", 1
    script = slurm.spawn(sys.executable, ROOT / "cluster/slurm.py", tmp_path / "tls", *options)
    wait_for(lambda: "--scheduler" in slurm.log.read_text())
    job = small_job(tmp_path, text=SMALL_JOB.replace("draws = 200", "draws = 50000"))
    with client_for(f"tls://127.0.0.1:{port}", tls) as on_slurm:
        on_slurm.wait_for_workers(2)
        workers = on_slurm.run(lambda dask_worker: (dask_worker.memory_manager.memory_limit, len(dask_worker.preloads)))
        assert list(workers.values()) == [(1 << 30, 1)] * 2
        csemdist.submit(job, tmp_path / "out.zarr", client=on_slurm)
    wait_for(lambda: status_of(tmp_path / "out.zarr")["state"] != "running", 1000)
    assert status_of(tmp_path / "out.zarr")["state"] == "done"
    assert len([name for name in os.listdir(tmp_path) if name.startswith("slurm-")]) >= 2
    script.terminate()
    assert script.wait() == 0
    csemdist.run(job, tmp_path / "undisturbed.zarr", client=client, progress=False)
    assert_same_bits(tmp_path / "out.zarr", tmp_path / "undisturbed.zarr")
