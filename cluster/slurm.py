"""A scheduler on this login node, and workers in SLURM jobs that are replaced as their time runs out.

csemdist certificates ~/csemdist-tls
python cluster/slurm.py ~/csemdist-tls --host LOGIN_NODE --jobs 8 --cores 32 --queue compute
"""

import argparse
import signal
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster
from distributed import Security

from csemdist.ensemble.settings import SETTINGS


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("certificates", type=Path, help="their folder, on a disk that the nodes share")
    parser.add_argument("--host", default="127.0.0.1", help="this machine, as the nodes reach it")
    parser.add_argument("--port", type=int, default=8786)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=1, help="of each job")
    parser.add_argument("--minutes", type=int, default=60, help="of each job")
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
    with (
        dask.config.set(SETTINGS),
        SLURMCluster(
            queue=options.queue,
            account=options.account,
            cores=options.cores,
            processes=options.cores,
            memory=f"{options.cores} GiB",
            walltime=str(options.minutes),
            protocol="tls://",
            security=Security(require_encryption=True, tls_ca_file=str(folder / "ca.pem"), **files),
            scheduler_options={"host": f"{options.host}:{options.port}", "dashboard_address": "127.0.0.1:0"},
            worker_extra_args=[*lifetime, *loopback, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
    ):
        cluster.adapt(minimum_jobs=options.jobs, maximum_jobs=options.jobs)
        print(f"--scheduler {cluster.scheduler_address}\nDashboard: {cluster.dashboard_link}", flush=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            signal.pause()
        except KeyboardInterrupt:
            print("Cancelling the workers' jobs.")


if __name__ == "__main__":
    main()
