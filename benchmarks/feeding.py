"""How many workers one scheduler keeps busy.

The scheduler, the coordinator and Dask's workers are the real ones. The workers share one process, and each sleeps for
as long as its tasks would take. The job has two of thin-resistor's chains for each worker, and no store is written.
"""

import argparse
import asyncio
import gc
import logging
import resource
import subprocess
import sys
import time

from common import free_port, print_machine, scratch, sized, stolen_seconds, thin_resistor

import dask
import numpy as np
import psutil
from distributed import Worker

import csemdist
from csemdist import Job
from csemdist.scheduling import store_calls, worker
from csemdist.scheduling.submission import pack
from csemdist.scheduling.tasks import Plan, Reply, Task, of_chains
from csemdist.service.own_tls import own_tls

SECONDS_PER_DRAW = 0.007  # as thin-resistor's take
DRAWS = sized(5000, 250)
# Real workers would pay for their monitors on their own cores.
QUIET = {"admin.tick.interval": "1h", "admin.system-monitor.interval": "1h", "worker.profile.enabled": False}
QUIET |= {"admin.system-monitor.gil.enabled": False, "worker.preload": []}
busy = []  # the start and the end of each sleep


def pretend(chains, layout):
    """Stand in for `carry_out`, with replies of the size that real ones have."""
    block, state = layout["block"], bytes(2000)

    def sample(chain, end, draws):
        began = time.time()
        time.sleep(SECONDS_PER_DRAW * draws * np.random.default_rng([chain, end]).uniform(0.8, 1.2))
        busy.append((began, time.time()))
        digest = {"chain": chain, "start": end - draws, "end": end, "acceptance": 0.8, "operator_error": 0.0}
        return digest | {"sums": np.ones((2, 26)), "trace": np.ones((2, 12))}

    def carry_out(context, order, make_way):
        began = time.monotonic()
        if order.stage == "plan":
            sizes = {0: layout["warmup"]} | dict.fromkeys(range(block, DRAWS + 1, block), block)
            tasks = {
                chain: [Task("sample", (chain, end, size), size=size) for end, size in sizes.items()]
                for chain in range(chains * ("sample/0/0" not in order.known))
            }
            counts = {"chains": chains, "draws": DRAWS, "warmup": layout["warmup"], "iterations": 0}
            return Reply([Plan("sample", of_chains(tasks, set()), counts, [0] * chains, "draws")], [{}], set(), 0.0)
        changes = [{"sample/{}/{}".format(*task.arguments): state} for task in order.tasks]
        return Reply([sample(*task.arguments) for task in order.tasks], changes, set(), time.monotonic() - began)

    return carry_out


async def be_workers(address, count, folder):
    worker.carry_out = pretend(2 * count, pack(Job.load(thin_resistor(folder)), "").design["layout"])
    store_calls.busy = busy
    options = {"nthreads": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    options |= {"security": own_tls("worker").security()}
    workers = [await Worker(address, local_directory=folder, **options) for _ in range(count)]
    gc.freeze()  # Real workers do not pause to look through each other's objects.
    await workers[0].finished()


def measure(count, folder):
    address = f"tls://127.0.0.1:{(port := free_port())}"
    commands = [["-m", "csemdist", "scheduler", "--port", str(port), "--dashboard-port", "0"]]
    commands.append([__file__, str(count), "--join", address])
    processes = [subprocess.Popen([sys.executable, *command], stderr=subprocess.DEVNULL) for command in commands]
    try:
        with csemdist.connect(address) as client:
            client.wait_for_workers(count)
            run = csemdist.submit(thin_resistor(folder), folder / f"{count}.zarr", client=client)
            scheduler, began = psutil.Process(processes[0].pid), time.time()
            before, stolen = sum(scheduler.cpu_times()[:2]), stolen_seconds()
            run._access.wait(None, False)
            seconds, used = time.time() - began, sum(scheduler.cpu_times()[:2]) - before
            stolen = stolen_seconds() - stolen
            one = [next(iter(client.nthreads()))]
            (slept,) = client.run(lambda: np.diff(store_calls.busy).sum(), workers=one).values()
        shares = f"{slept / (count * seconds):.1%} | {used / seconds:.0%} | {stolen / seconds:.1%}"
        print(f"| {count:,} | {seconds:.0f} s | {shares} |", flush=True)
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=sized([100, 500], [2]))
    parser.add_argument("--join", help=argparse.SUPPRESS)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with scratch() as folder:
        if options.join:
            logging.disable(logging.WARNING)
            dask.config.set({f"distributed.{key}": value for key, value in QUIET.items()})
            return asyncio.run(be_workers(options.join, options.counts[0], folder))
        print_machine()
        print("| Workers | Time | Workers busy | Scheduler busy | Cores withheld by the host |\n" + "|---" * 5 + "|")
        for count in options.counts:
            measure(count, folder)
    return None


if __name__ == "__main__":
    main()
