"""The cost of a contrast source iteration, on one core; with `examples`, both examples whole, on two.

python benchmarks/contrast_source.py [examples]
"""

import subprocess
import sys
import time

import numpy as np
import psutil
from common import print_machine, scratch, seconds_each

import csemdist
from csemdist.examples import write_example
from csemdist.forward.volume.fields import scattered_fields
from csemdist.kinds.volume.contrast_source import examples as wiik
from csemdist.kinds.volume.contrast_source.contrast_sources import Sums, by_cell
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem
from csemdist.threads import one_thread

PAPER = {"slab": 405, "anisotropic-overburden": 1500}  # seconds, on one core of 2010
WARM_UP = 60  # iterations, so that the model fills the grid as it does for most of a run


def iteration(path):
    job = csemdist.Job.load(path)
    problem = ContrastProblem.read(job)
    batches, contrast = [problem.sources(0, batch) for batch in range(len(problem.batches))], problem.contrast(0)
    problem.incident_power[0] = sum(by_cell(own.incident, own.incident) for own in batches)
    latest = None

    def iterate():
        nonlocal latest
        chi = contrast.chi(latest.unknown if latest else problem.start(0))
        for own in batches:
            own.step(chi, latest.state_weight) if latest else own.restart(own.of_start())
        latest = problem.update(0, latest, Sums.total([own.sums(chi) for own in batches]))

    for _ in range(WARM_UP):
        iterate()
    began = time.perf_counter()
    scattered_fields(problem.survey, problem.model_of(0, latest.unknown))
    solve, (seconds,) = time.perf_counter() - began, seconds_each(iterate)
    print(
        f"{job.name}: an iteration of {sum(len(own.drivers.antennas) for own in problem.batches)} contrast sources "
        "takes "
        f"{seconds:.2f} s (the paper's {PAPER[job.name]} s), which is {seconds / solve:.3f} of the survey's full "
        f"forward solve ({solve:.1f} s)",
        flush=True,
    )


def whole(path):
    command = [sys.executable, "-m", "csemdist", "run", path, "-o", path.with_name("out.zarr"), "--workers", "2"]
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            try:
                family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
                peak = max(peak, np.sum([process.memory_info().rss for process in family]))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.25)
    print(
        f"It took {time.perf_counter() - began:.0f} s, and all its processes together held {peak / 1e9:.1f} GB\n",
        flush=True,
    )


if __name__ == "__main__":
    print_machine()
    for name in wiik.CASES:
        with scratch() as folder, one_thread():
            write_example(name, folder)
            (whole if sys.argv[1:] == ["examples"] else iteration)(folder / "job.toml")
