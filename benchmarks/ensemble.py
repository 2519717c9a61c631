"""How the ensemble scales, and what Dask and Zarr cost, on real scheduler and worker processes."""

import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

from common import (
    free_port,
    layered_job,
    parser_for,
    peak_of,
    print_machine,
    scratch,
    sized,
    stolen_seconds,
    thin_resistor,
)

import numpy as np
import psutil
import s3

import csemdist

COMMAND = (sys.executable, "-m", "csemdist")
PAIRS = sized(3, 1)  # of runs, since a machine's speed wanders


@contextmanager
def cluster(workers, **environment):
    port = free_port()
    address = f"tls://127.0.0.1:{port}"
    commands = (
        ("scheduler", "--port", str(port), "--dashboard-port", "0"),
        ("worker", address, "--workers", str(workers)),
    )
    options = {"stderr": subprocess.DEVNULL, "env": os.environ | environment}
    processes = [subprocess.Popen([*COMMAND, *command], **options) for command in commands]
    try:
        with csemdist.connect(address) as client:
            client.wait_for_workers(workers)
            client.run(install_clocks)
            yield client, psutil.Process(processes[0].pid)
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def install_clocks(dask_worker):
    """Time the science in each worker, and its writes. Whatever else passes is Dask's, Zarr's, or idleness."""
    from csemdist.kinds.layered import stages, tuner
    from csemdist.kinds.layered.marine import CsemInversion
    from csemdist.kinds.layered.results import diagnostics
    from csemdist.scheduling import worker

    dask_worker.clocks = defaultdict(list)

    def clock(owner, name, kind):
        function = getattr(owner, name)

        def timed(*arguments, **options):
            began, used = time.perf_counter(), time.thread_time()
            result = function(*arguments, **options)
            dask_worker.clocks[kind].append(time.perf_counter() - began)
            dask_worker.clocks[f"{kind} cpu"].append(time.thread_time() - used)
            return result

        setattr(owner, name, timed)

    for owner, name in (
        (stages, "advance"),
        (tuner, "advance"),
        (stages.annealer, "anneal"),
        (CsemInversion, "assess"),
        (CsemInversion, "build_band"),
        (diagnostics, "measured"),
    ):
        clock(owner, name, "science")
    clock(worker, "write_blocks", "writes")


def clocked(client, kind):
    return np.concatenate(list(client.run(lambda dask_worker: dask_worker.clocks[kind]).values()))


def timed_run(client, job, store, at_start=lambda: None):
    brief = job.model_copy(update={"chains": 4, "sample": job.sample.model_copy(update={"draws": 10})})
    csemdist.run(brief, f"{store}-compiling", client=client, overwrite=True, progress=False)
    client.run(lambda dask_worker: [values.clear() for values in dask_worker.clocks.values()])
    at_start()
    began, stolen = time.perf_counter(), stolen_seconds()
    csemdist.run(job, store, client=client, overwrite=True, progress=False)
    seconds, stolen = time.perf_counter() - began, stolen_seconds() - stolen
    if stolen > 0.01 * seconds:
        print(f"  The host withheld the cores for {stolen:.1f} s of a run of {seconds:.1f} s.")
    return seconds


def speed_up(folder):
    """Both runs do the same arithmetic, so its CPU time shows how the speed of a core changed between them."""
    job, ratios = layered_job(thin_resistor(folder)), []
    for pair in range(PAIRS):
        seconds, used = [], []
        for workers in (1, 2):
            with cluster(workers) as (client, _):
                seconds.append(timed_run(client, job, folder / f"{pair}-{workers}.zarr"))
                used.append(clocked(client, "science cpu").sum())
        print("  {:.1f} s on one worker, and {:.1f} s on two, for {:.1f} and {:.1f} s of CPU".format(*seconds, *used))
        ratios.append(seconds[0] / seconds[1] * np.array([1, used[1] / used[0]]))
    plain, corrected = np.median(ratios, axis=0)
    print(f"thin-resistor on two workers: {plain:.2f} times as fast, or {corrected:.2f} at one speed of the machine")


def slow_store(folder):
    """The S3 server and the proxy that delays each call share the workers' cores.

    Both runs do the same arithmetic, so the CPU time of that shows how the machine's speed changed between them.
    """
    job = layered_job(thin_resistor(folder))
    with s3.serving(folder) as proxy, cluster(2, **proxy.access) as (client, _):
        os.environ.update(proxy.access)
        proxy.delay, ratios = 0.05, []
        for pair in range(PAIRS):
            local, local_cpu = timed_run(client, job, folder / f"{pair}.zarr"), clocked(client, "science cpu").sum()
            remote = timed_run(client, job, f"s3://bucket/{pair}.zarr", proxy.calls.clear)
            remote_cpu, calls = clocked(client, "science cpu").sum(), proxy.calls.total()
            print(f"  {local:.1f} s on a local disk, and {remote:.1f} s on S3", end=", ")
            print(f"in {calls:,} calls, for {local_cpu:.1f} and {remote_cpu:.1f} s of CPU")
            ratios.append(remote / local * np.array([1, local_cpu / remote_cpu]))
    plain, corrected = np.median(ratios, axis=0)
    print(f"thin-resistor with 50 ms a call: {plain:.2f} times as long, or {corrected:.2f} at one speed of the machine")


def overhead(folder):
    job = layered_job(thin_resistor(folder), chains=200, sample={"draws": 250, "target_ess": None})
    with cluster(2) as (client, scheduler):
        seconds = timed_run(client, job, folder / "out.zarr")
        science, writes = clocked(client, "science"), clocked(client, "writes")
        memory = max(client.run(lambda: psutil.Process().memory_info().rss).values())
    print(f"{job.chains} chains: {seconds:.0f} s, of which {1 - science.sum() / (2 * seconds):.1%} is not science")
    print(f"  each worker holds at most {memory / 2**20:.0f} MB; a task's writing takes {1e3 * writes.mean():.0f} ms")


def many_chains(folder):
    """Tiny tasks, so that the bookkeeping shows."""
    text = "chains = {}\n[data]\nfile = 'data.csv'\n[water]\ndepth = 500\nresistivity = 0.3125\n"
    text += "[errors]\nusual = false\n[anneal]\nevaluations = 1000\ncycles = 2\n"
    text += "[model]\ntops = [500, 1000, 1100]\nresistivity = [0.1, 100]\nanisotropic = false\n"
    text += "[sample]\ndraws = 10\nwarmup = 0\n"
    subprocess.run([*COMMAND, "example", "thin-resistor", folder / "many"], check=True, capture_output=True)
    with cluster(2) as (client, scheduler):
        for chains in sized((2, 200, 2000), (2, 4)):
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
                print(f"scheduler {1e3 * each:.1f} ms for each of their tasks")


def main():
    parser = parser_for(__doc__, speed_up, slow_store, overhead, many_chains)
    print_machine()
    for part in parser.parse_args().parts:
        with scratch() as folder:
            part(folder)


if __name__ == "__main__":
    main()
