"""What the benchmarks share: the sounding, the peer, and a fair clock.

With CSEMDIST_BRIEF=1, each benchmark does as little as shows that it works. The tests run them so.
"""

import argparse
import io
import os
import platform
import shutil
import socket
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import empymod
import numpy as np
import psutil
import tomli_w
from dask.system import CPU_COUNT

import csemdist
from csemdist.errors import suggest
from csemdist.examples import write_example
from csemdist.service.local import local_client

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
RELEASE = "21d356b"
OFFSETS = np.arange(1000.0, 10_001.0, 100.0)
IS_BRIEF = bool(os.environ.get("CSEMDIST_BRIEF"))
# Changes that make a layered job take a moment.
MOMENT = {
    "chains": 2,
    "anneal": {"evaluations": 600},
    "sample": {"method": "metropolis", "draws": 10, "warmup": 0, "target_ess": None},
}

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # Some benchmarks use the tests' surveys.


def sized(full, brief):
    return brief if IS_BRIEF else full


def some(items):
    """All of them, or the first for a brief run."""
    return list(items)[: sized(None, 1)]


def layered_job(path, **changes):
    return csemdist.Job.load(path, **changes | sized({}, MOMENT))


@contextmanager
def runner():
    """Give a function that runs a job into a store, on workers that stay for the next one."""
    run = partial(csemdist.run, overwrite=True, progress=False)
    if IS_BRIEF:
        yield partial(run, in_process=True)
        return
    with local_client(CPU_COUNT) as client:
        yield partial(run, client=client)


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="csemdist-benchmark-") as folder:
        yield Path(folder)


def released_source(folder):
    """Unpack the release from this repository's history, and give its folder."""
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT))) as archive:
        archive.extractall(folder / "source", filter="data")
    return folder / "source"


def parser_for(description, *parts):
    """Give a parser whose `parts` are the functions that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}

    def named(name):
        if name not in by_name:
            raise argparse.ArgumentTypeError(f"there is no part {name}. {suggest(name, by_name)}")
        return by_name[name]

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", type=named, default=parts, help=", ".join(by_name))
    return parser


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def thin_resistor(folder):
    """Write the demo's job for an isotropic earth, with more draws. The data are those in ../shared, if it is there."""
    path = folder / "thin-resistor" / "job.toml"
    if not path.exists():
        write_example("thin-resistor", path.parent)
        job = tomllib.loads(path.read_text())
        job["model"]["anisotropic"] = False
        job["chains"] = 8
        job["sample"]["draws"] = 1000
        path.write_text(tomli_w.dumps(job))
        if (SHARED / "thin-resistor").is_dir():
            shutil.copy(SHARED / "thin-resistor/data.csv", path.parent)
    return path


def lagged(top, log10_rho, frequencies=(0.25, 0.75), offsets=OFFSETS):
    """empymod's fastest mode, on the thin-resistor survey."""
    resistivity = np.concatenate([[2e14, 0.3125], 10**log10_rho])
    receivers = [offsets, 0 * offsets, 500]
    return empymod.dipole(
        [0, 0, 470], receivers, np.append(0, top), resistivity, frequencies, verb=0, htarg={"pts_per_dec": -1}
    ).ravel()


def seconds_each(*calls, rounds=15):
    """The best time of each call. They take turns, so that all meet the same machine."""
    best = np.full(len(calls), np.inf)
    for _ in range(sized(rounds, 0) + 1):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def cpu_seconds(process=None):
    """Of a process, which is this one by default, and its living descendants."""
    me = process or psutil.Process()
    return sum(sum(process.cpu_times()[:4]) for process in [me, *me.children(recursive=True)])


def stolen_seconds():
    """For how long a virtual machine's host has withheld each core. A run in which this grows much is no measure."""
    return getattr(psutil.cpu_times(), "steal", 0.0) / psutil.cpu_count()


def peak_of(*command):
    """A command's seconds, and its greatest resident memory in MB."""
    # A small parent starts it, since Linux counts the parent's memory at the fork towards the child's peak.
    script = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    script += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    began = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", script, *map(str, command)]))
    return time.perf_counter() - began, peak / (2**20 if sys.platform == "darwin" else 2**10)


def print_machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    print(f"{name}, {psutil.cpu_count()} cores; empymod {empymod.__version__}")
