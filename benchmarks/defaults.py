"""Whether the intervals hold under a job that states neither anisotropy nor errors, and what a first run costs.

`coverage` has anisotropic truths, and data from empymod with instruments that are really moved, turned and
miscalibrated, with correlated noise and spikes. `cost` sets the CPU time of a new user's commands beside a release's.
"""

import compileall
import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import (
    RELEASE,
    ROOT,
    SHARED,
    layered_job,
    parser_for,
    print_machine,
    released_source,
    runner,
    scratch,
    sized,
    some,
)

import numpy as np
import real_surveys

# Each tree starts with no compiled code, and keeps what its earlier commands have compiled.
COMMANDS = {
    None: ["example thin-resistor demo"],
    "The demo's run, from a cold cache": ["run demo/job.toml -o demo/out.zarr"],
    "`run --check` of the demo": ["run demo/job.toml --check"],
    "Scarborough, from `init`": ["init data.csv", "run job.toml -o out.zarr"],
}


def covers(run, folder, family, seed):
    path, truth = real_surveys.write_job(folder / f"{family}-{seed}", family, seed)
    job = layered_job(path, sample={"draws": 100, "warmup": 20})
    tree = run(job, path.with_name("out.zarr"))
    return real_surveys.held(tree, truth)


def coverage(folder, options):
    windows = " | ".join(f"{top:,.0f} to {bottom:,.0f} m" for top, bottom in real_surveys.WINDOWS)
    print(f"| Truths | {windows} |\n" + "|---" * (1 + len(real_surveys.WINDOWS)) + "|")
    with runner() as run, ThreadPoolExecutor(3) as pool:
        for family in options.families:
            held = list(pool.map(partial(covers, run, folder, family), range(options.truths)))
            print(f"| {family} | {' | '.join(map(str, np.sum(held, axis=0)))} |", flush=True)


def cpu_seconds_of(commands, source, folder):
    """Run the commands in the folder, and give their CPU time, with that of their workers, and what they printed."""
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "cache")}
    before, printed = resource.getrusage(resource.RUSAGE_CHILDREN), ""
    for command in commands:
        words = [sys.executable, "-m", "csemdist", *command.split()]
        printed += subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True, text=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, printed


def cost(folder, options):
    sources = {"release": released_source(folder), "ours": ROOT}
    for tree, source in sources.items():
        compileall.compile_dir(source / "csemdist", quiet=2)  # as pip does
        (folder / tree).mkdir()
        shutil.copy(SHARED / "scarborough/data.csv", folder / tree)
    for name, commands in list(COMMANDS.items())[: options.commands + 1]:
        seconds = {}
        for tree, source in sources.items():
            seconds[tree], printed = cpu_seconds_of(commands, source, folder / tree)
        if name:
            ratio = seconds["ours"] / seconds["release"]
            print(f"{name}: {seconds['ours']:.1f} CPU s, and {seconds['release']:.1f} at {RELEASE}: {ratio:.2f} times")
            print(*(line for line in printed.splitlines() if line.endswith(".")), sep="\n", flush=True)


def main():
    parser = parser_for(__doc__, coverage, cost)
    parser.add_argument("--truths", type=int, default=sized(100, 1))
    parser.add_argument("--families", nargs="+", choices=real_surveys.FAMILIES, default=some(real_surveys.FAMILIES))
    parser.add_argument("--commands", type=int, default=sized(3, 0), help="how many of them `cost` times")
    options = parser.parse_args()
    print_machine()
    with scratch() as folder:
        for part in options.parts:
            part(folder, options)


if __name__ == "__main__":
    main()
