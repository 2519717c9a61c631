"""What TLS costs a small run: the same job on `csemdist scheduler` and `worker`, with and without --insecure."""

import argparse
import statistics
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack, contextmanager

from common import cpu_seconds, free_port, print_machine, scratch, thin_resistor
from distributed import Security

import csemdist
from csemdist.service.probe import Address

SMALL = {
    "chains": 4,
    "model": {"thickness": 1000, "anisotropic": False},
    "errors": {"usual": False},
    "anneal": {"evaluations": 600},
    "sample": {"draws": 50, "target_ess": None},
}


@contextmanager
def cluster(*flags):
    port = str(free_port())
    address = f"tcp://127.0.0.1:{port}"
    commands = ("scheduler", "--port", port, "--dashboard-port", "0"), ("worker", address, "--workers", "1")
    with ExitStack() as stack:
        for command in commands:
            process = subprocess.Popen([sys.executable, "-m", "csemdist", *command, *flags], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.terminate)
        Address.of(address).wait(120)
        with warnings.catch_warnings(action="ignore"):
            client = stack.enter_context(csemdist.connect(address))
        client.wait_for_workers(1)
        yield client


def seconds_of_run(job, store, client):
    began = cpu_seconds()
    csemdist.run(job, store, client=client, overwrite=True, progress=False)
    return cpu_seconds() - began


def seconds_of_key():
    began = time.process_time()
    Security.temporary()
    return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5)
    pairs = parser.parse_args().pairs
    print_machine()
    with scratch() as folder, cluster("--insecure") as plain, cluster() as private:
        job, store = csemdist.Job.load(thin_resistor(folder), **SMALL), folder / "out.zarr"
        times = [[seconds_of_run(job, store, client) for client in (plain, private)] for _ in range(pairs + 1)]
    for index, name in enumerate(("Without TLS", "With TLS")):
        seconds = [pair[index] for pair in times[1:]]  # The first pair loads the compiled code.
        print(f"{name}: {statistics.median(seconds):.2f} s of CPU, from {min(seconds):.2f} to {max(seconds):.2f}")
    print(f"A local run's key: {statistics.median(seconds_of_key() for _ in range(15)):.2f} s")


if __name__ == "__main__":
    main()
