"""How the ensemble scales, and what Dask and Zarr cost, on real scheduler and worker processes."""

import argparse
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import psutil
from common import peak_of, print_machine, scratch, thin_resistor
from distributed import Client

import csemdist
from csemdist import Job

COMMAND = (sys.executable, "-m", "csemdist")


@contextmanager
def cluster(workers):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    commands = (
        ("scheduler", "--port", str(port), "--dashboard-port", "0"),
        ("worker", address, "--workers", str(workers)),
    )
    processes = [subprocess.Popen([*COMMAND, *command], stderr=subprocess.DEVNULL) for command in commands]
    try:
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers)
            client.run(install_clocks)
            yield client, psutil.Process(processes[0].pid)
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def install_clocks(dask_worker):
    """Time the science in each worker, and its writes. Whatever else passes is Dask's, Zarr's, or idleness."""
    from csemdist.kinds.layered import stages
    from csemdist.kinds.layered.marine import CsemInversion
    from csemdist.kinds.layered.results import diagnostics
    from csemdist.store.chains import ChainStore

    dask_worker.clocks = {"science": [], "writes": []}

    def clock(owner, name, kind):
        function = getattr(owner, name)

        def timed(*arguments, **options):
            began = time.perf_counter()
            result = function(*arguments, **options)
            dask_worker.clocks[kind].append(time.perf_counter() - began)
            return result

        setattr(owner, name, timed)

    for owner, name in (
        (stages, "advance"),
        (stages.annealer, "anneal"),
        (CsemInversion, "assess"),
        (CsemInversion, "build_operator"),
        (diagnostics, "convergence"),
    ):
        clock(owner, name, "science")
    clock(ChainStore, "save_block", "writes")


def timed_run(client, job, store):
    csemdist.run(job.model_copy(update={"chains": 2}), store, client=client, overwrite=True, progress=False)  # compile
    client.run(lambda dask_worker: [values.clear() for values in dask_worker.clocks.values()])
    began = time.perf_counter()
    csemdist.run(job, store, client=client, overwrite=True, progress=False)
    return time.perf_counter() - began


def speed_up(folder):
    job, seconds = Job.load(thin_resistor(folder)), []
    for workers in (1, 2):
        with cluster(workers) as (client, _):
            seconds.append(timed_run(client, job, folder / "out.zarr"))
    print(
        f"thin-resistor: {seconds[0]:.0f} s on one worker, {seconds[1]:.0f} s on two: {seconds[0] / seconds[1]:.2f} "
        "times as fast"
    )


def overhead(folder):
    job = Job.load(thin_resistor(folder), chains=200, sample={"draws": 250, "target_ess": None})
    with cluster(2) as (client, scheduler):
        seconds = timed_run(client, job, folder / "out.zarr")
        clocks = client.run(lambda dask_worker: dask_worker.clocks).values()
        memory = max(client.run(lambda: psutil.Process().memory_info().rss).values())
    science, writes = (np.concatenate([own[kind] for own in clocks]) for kind in ("science", "writes"))
    print(f"200 chains of 250 draws: {seconds:.0f} s, of which {1 - science.sum() / (2 * seconds):.1%} is not science")
    print(
        f"  each worker holds at most {memory / 2**20:.0f} MB; writing a block takes "
        f"{1e3 * writes[writes > 0.002].mean():.0f} ms"
    )


def many_chains(folder):
    """Tiny tasks, so that the bookkeeping shows."""
    text = "chains = {}\n[data]\nfile = 'data.csv'\n[water]\ndepth = 500\nresistivity = 0.3125\n"
    text += "[anneal]\nevaluations = 1000\ncycles = 2\n"
    text += "[model]\ntops = [500, 1000, 1100]\nresistivity = [0.1, 100]\n[sample]\ndraws = 10\nwarmup = 0\n"
    subprocess.run([*COMMAND, "example", "thin-resistor", folder / "many"], check=True, capture_output=True)
    with cluster(2) as (client, scheduler):
        for chains in (2, 200, 2000):
            (folder / "many/job.toml").write_text(text.format(chains))
            store, before = folder / f"{chains}.zarr", sum(scheduler.cpu_times()[:2])
            seconds, megabytes = peak_of(
                *COMMAND, "run", folder / "many/job.toml", "-o", store, "--scheduler", client.scheduler.address
            )
            objects, each = (
                sum(path.is_file() for path in store.rglob("*")),
                (sum(scheduler.cpu_times()[:2]) - before) / (2 * chains),
            )
            if chains > 2:
                print(f"{chains} chains: {seconds:.0f} s, {objects:,} objects, client {megabytes:.0f} MB", end=", ")
                print(f"scheduler {1e3 * each:.1f} ms a task")


def main():
    parts = {part.__name__: part for part in (speed_up, overhead, many_chains)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    print_machine()
    with scratch() as folder:
        for name in parser.parse_args().parts:
            parts[name](folder)


if __name__ == "__main__":
    main()
