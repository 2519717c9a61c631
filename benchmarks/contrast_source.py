"""The cost of a contrast source iteration on one core, and of both examples whole, on two."""

import subprocess
import sys
import time

from common import IS_BRIEF, parser_for, print_machine, scratch, sized, some

import numpy as np
import psutil
import volume_jobs
from memory_loop import run_in_memory

import csemdist
from csemdist.examples import write_example
from csemdist.forward.volume.fields import scattered_fields
from csemdist.kinds.volume.contrast_source.iterations import Iterations
from csemdist.kinds.volume.contrast_source.kept_sources import KeptSources
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem
from csemdist.threads import one_thread

PAPER = {"slab": 405, "anisotropic-overburden": 1500}  # seconds, on one core of 2010
WARM_UP = sized(60, 1)  # iterations, so that the model fills the grid as it does for most of a run
TIMED = sized(100, 2)


def iteration(name, path):
    problem = ContrastProblem.read(csemdist.Job.load(path))
    algorithm = Iterations(problem, 0, KeptSources(name, 1))
    seconds = []
    for count in (WARM_UP, WARM_UP + TIMED):
        began = time.perf_counter()
        latest = run_in_memory(algorithm, count).states[-1]
        seconds.append(time.perf_counter() - began)
    each = (seconds[1] - seconds[0]) / TIMED
    began = time.perf_counter()
    scattered_fields(problem.survey, problem.model_of(0, latest.unknown))
    solve = time.perf_counter() - began
    sources = sum(len(batch.drivers.antennas) for batch in problem.batches)
    print(f"{name}: an iteration of {sources} contrast sources takes {each:.2f} s (the paper's {PAPER[name]} s),")
    print(f"  which is {each / solve:.3f} of the survey's full forward solve ({solve:.1f} s)", flush=True)


def whole(name, path):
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
        f"{name} took {time.perf_counter() - began:.0f} s, and all its processes together held {peak / 1e9:.1f} GB\n",
        flush=True,
    )


def write_job(name, folder):
    if IS_BRIEF:
        volume_jobs.write_data(folder / "data.csv", volume_jobs.survey(), volume_jobs.block(4), 0.004)
        return volume_jobs.write_job(folder, "[contrast_source]\niterations = 2\nfull_steps = 0")
    write_example(name, folder)
    return folder / "job.toml"


def main():
    parts = parser_for(__doc__, iteration, whole).parse_args().parts
    print_machine()
    for name in some(PAPER):
        with scratch() as folder, one_thread():
            path = write_job(name, folder)
            for part in parts:
                part(name, path)


if __name__ == "__main__":
    main()
