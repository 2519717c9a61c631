"""A scheduler on this login node, and workers in SLURM jobs that are replaced as their time runs out.

csemdist certificates ~/csemdist-tls
python cluster/slurm.py ~/csemdist-tls --host LOGIN_NODE --jobs 8 --cores 32 --queue compute
"""

import argparse
import getpass
import shlex
import signal
import subprocess
import time
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster

from csemdist.service.scheduler import PrivateScheduler
from csemdist.service.settings import SETTINGS, as_environment, scratch_folder
from csemdist.service.tls_sockets import GuardedSecurity


def keep_jobs(cluster, count):
    """Replace each job that SLURM no longer lists. Dask's `adapt` does that only for jobs of one worker process."""
    jobs = dict(cluster.workers)
    queue = subprocess.run(["squeue", "--noheader", "--format=%i", "--user", getpass.getuser()], capture_output=True)
    listed, has_answered = queue.stdout.decode().split(), queue.returncode == 0
    ended = [name for name, job in jobs.items() if has_answered and job.job_id not in listed]
    # The new jobs come first. Otherwise they would get the old ones' names, and Dask would take them for those.
    cluster.scale(jobs=count + len(ended))
    if ended:
        try:
            cluster.sync(cluster.scale_down, ended)
        except RuntimeError as error:  # A job that SLURM refused is not listed, so it is tried again.
            print(error, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("certificates", type=Path, help="their folder, on a disk that the nodes share")
    parser.add_argument("--host", default="127.0.0.1", help="this machine, as the nodes reach it")
    parser.add_argument("--port", type=int, default=8786)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=1, help="of each job")
    parser.add_argument("--minutes", type=int, default=60, help="of each job")
    parser.add_argument("--memory", help="of each job, such as 64GB; by default 1 GiB for each core")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    options = parser.parse_args()

    folder, seconds = options.certificates.resolve(), 60 * options.minutes
    files = {
        f"tls_{role}_{part}": str(folder / f"{role}.{suffix}")
        for role in ("scheduler", "worker", "client")
        for part, suffix in (("cert", "pem"), ("key", "key"))
    }
    # Workers retire before SLURM kills them, and not all at once.
    lifetime = ["--lifetime", f"{0.85 * seconds}s", "--lifetime-stagger", f"{0.07 * seconds}s"]
    loopback = ["--host", options.host] * (options.host in ("127.0.0.1", "localhost"))
    exports = [f"export {name}={shlex.quote(value)}" for name, value in as_environment(SETTINGS).items()]
    # Dask imports from its scratch folder, and the usual one lies where any user of the node could replace it.
    exports.append('export DASK_TEMPORARY_DIRECTORY="$(mktemp -d)"')
    with (
        dask.config.set(SETTINGS),
        scratch_folder() as scratch,
        SLURMCluster(
            queue=options.queue,
            account=options.account,
            cores=options.cores,
            processes=options.cores,
            memory=options.memory or f"{options.cores} GiB",
            walltime=str(options.minutes),
            protocol="tls://",
            security=GuardedSecurity(require_encryption=True, tls_ca_file=str(folder / "ca.pem"), **files),
            scheduler_cls=PrivateScheduler,
            scheduler_options={
                "host": f"{options.host}:{options.port}",
                "dashboard_address": "127.0.0.1:0",
                "local_directory": scratch,
            },
            # A job has the environment of this script, and not its Dask settings.
            job_script_prologue=[*(dask.config.get("jobqueue.slurm.job-script-prologue") or []), *exports],
            worker_extra_args=[*lifetime, *loopback, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
    ):
        print(f"--scheduler {cluster.scheduler_address}\nDashboard: {cluster.scheduler.secret_link}", flush=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            while True:
                keep_jobs(cluster, options.jobs)
                time.sleep(min(seconds / 12, 30))
        except KeyboardInterrupt:
            print("Cancelling the workers' jobs.")


if __name__ == "__main__":
    main()
