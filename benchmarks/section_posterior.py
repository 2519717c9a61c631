"""Whether a section's draws can be trusted, and what they cost.

`exact` sets the approximate draws beside exact chains, `coverage` beside 40 known earths, and `demo` beside the truth
of MARE2DEM's demo line, with their cost and the gain from a second worker. `long_line` takes the first steps on the
Mariana line.
"""

import resource
import shutil
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

from common import IS_BRIEF, SHARED, cpu_seconds, parser_for, print_machine, scratch, seconds_each, sized, some

import numpy as np
import pandas as pd
import small_lines
import varied_lines
from dask.system import CPU_COUNT

import csemdist
from csemdist import Job
from csemdist.kinds.common.workspace import Workspace
from csemdist.kinds.section.problem import SectionProblem
from csemdist.kinds.section.results import drawing
from csemdist.results.statistics.convergence import effective_size
from csemdist.service.local import local_client
from csemdist.threads import one_thread

DRAWS = sized(40, 4)
LONG_STEPS = 4
AT_ONCE = sized({}, {"best": {"iterations": 1}})
FIRST_DRAWS = 4  # in each chain of the demo, which one worker makes again
DEMO_WINDOW, DEMO_STRETCHES = (2400, 3400), {"Over the reservoir": (18_500, 20_500), "Beside it": (8000, 12_000)}


def run(job, store, client):
    """A store that is there already is finished, so that a long benchmark can be taken up again."""
    if store.exists():
        return csemdist.resume(store, client=client, in_process=IS_BRIEF, progress=False)
    return csemdist.run(job, store, client=client, in_process=IS_BRIEF, progress=False)


def exact(folder, client, options):
    path = small_lines.write_tiny_line(folder / "exact")
    keys = small_lines.AS_MADE | AT_ONCE
    approximate, chains = (
        run(
            Job.load(path, chains=sized(4, 2), sample={"method": method, "draws": draws} | more, **keys),
            path.parent / f"{method}.zarr",
            client,
        )
        for method, draws, more in (
            ("auto", sized(200, 1), {}),
            ("metropolis", sized(600, 4), sized({}, {"warmup": 0})),
        )
    )
    print(chains.diagnostics.verdict.splitlines()[0], approximate.diagnostics.verdict.splitlines()[0], sep="\n")
    print("| Quantity | Count | Means apart: median, worst | Ratio of deviations | Of 90 % intervals | Least ESS |")
    for name, (own, reference) in small_lines.compared(approximate, chains).items():
        apart, *ratios = small_lines.differences(own, reference)
        ess = min(effective_size(reference[..., index]) for index in range(reference.shape[2]))
        spreads = " | ".join(f"{ratio.min():.2f} to {ratio.max():.2f}" for ratio in ratios)
        print(f"| {name} | {len(apart)} | {np.median(apart):.2f}, {apart.max():.2f} | {spreads} | {ess:,.0f} |")


def coverage(folder, client, options):
    def one(number):
        own = folder / f"line-{options.seed}-{number}"
        if not (own / "job.toml").exists():
            varied_lines.write_line(own, number, options.seed)
            init(own / "data.csv", "--bathymetry", own / "floor.csv", "-o", own / "job.toml")
        job = Job.load(own / "job.toml", sample={"draws": DRAWS // 4}, **AT_ONCE)
        return varied_lines.earth_of(number, options.seed), run(job, own / "out.zarr", client)

    with ThreadPoolExecutor(sized(CPU_COUNT + 1, 1)) as pool:
        runs = list(pool.map(one, options.lines))
    full = [(earth, tree) for earth, tree in runs if earth.reservoirs]
    columns = pd.concat(varied_lines.scored(tree, earth) for earth, tree in full)
    print(f"| Columns of {len(full)} lines | Count | In their 90 % intervals | Width | Median over truth |")
    for place, own in columns.groupby("place"):
        figures = f"{own['is_held'].mean():.0%} | {own['width'].median():.2f} | {own['ratio'].median():.2f}"
        print(f"| {place} | {len(own)} | {figures} |")
    print(f"{sum(resistors_of(tree) > 0 for _, tree in full)} of those lines have a resistor in the best model.")
    false = [resistors_of(tree) > 0 for earth, tree in runs if not earth.reservoirs]
    print(f"So have {sum(false)} of the {len(false)} lines with no reservoir.")
    print(f"{sum(bool(tree.diagnostics.converged) for _, tree in runs)} of all {len(runs)} converged.")


def resistors_of(tree):
    return int(tree.best.resistor_width.count())


def init(*arguments):
    subprocess.run([sys.executable, "-m", "csemdist", "init", *arguments], check=True, capture_output=True)


def demo(folder, client, options):
    folder, files = folder / "demo", SHARED / "mare2dem"
    shutil.rmtree(folder, ignore_errors=True)
    path, store = folder / "job.toml", folder / "out.zarr"
    init(files / "demo_csem_mt.emdata", "--bathymetry", files / "Topo.prfl", "-o", path)
    job = Job.load(path)
    best, first, rest = in_stages(path, store, client, [FIRST_DRAWS, job.sample.draws])
    forward, tree = exact_forward_seconds(store), csemdist.open(store)
    count, draws = job.chains * job.sample.draws, first + rest
    print(tree.diagnostics.verdict, f"An exact forward takes {forward:.1f} s.", sep="\n")
    print(f"The best model: {best[0]:.0f} s, and {best[1] / forward:.0f} forwards of CPU time.")
    print(f"{count} draws: {draws[0]:.0f} s, and {draws[1] / forward / count:.1f} forwards each.")
    truth = drawing.true_section(files / "Demo.0.resistivity")
    for name, stretch in DEMO_STRETCHES.items():
        found = tree.csem.transverse_resistance(*DEMO_WINDOW, distance=stretch)
        low, middle, high = np.nanpercentile(found, [2.5, 50, 97.5])
        true = drawing.true_resistance(truth, np.linspace(*stretch, 200), *DEMO_WINDOW).mean()
        print(f"{name}: {middle:,.0f} ({low:,.0f} to {high:,.0f}), and the truth is {true:,.0f}", flush=True)

    with local_client(1) as one:
        alone = in_stages(path, folder / "alone.zarr", one, [FIRST_DRAWS])[:, 0]
    assert csemdist.open(folder / "alone.zarr").posterior.log10_rho.equals(tree.posterior.log10_rho[:, :FIRST_DRAWS])
    both, shares = np.array([best[0], first[0]]), [1, job.sample.draws / FIRST_DRAWS]
    for name, slow, fast in zip(("The best model", "The first draws"), alone, both, strict=True):
        print(f"{name}: {slow:.0f} s on one worker and {fast:.0f} s on {CPU_COUNT}, a ratio of {slow / fast:.2f}")
    print(f"The whole job, at those rates: {alone @ shares / (both @ shares):.2f}")


def in_stages(path, store, client, totals):
    """Give the seconds, by the clock and of CPU time, for the best model and then for each total of draws."""
    warm_up(path.parent, client)
    clocks = [(time.perf_counter(), cpu_seconds())]
    run(Job.load(path, sample=None, best={}), store, client)
    clocks.append((time.perf_counter(), cpu_seconds()))
    for total in totals:
        csemdist.resume(store, draws=total, client=client, progress=False)
        clocks.append((time.perf_counter(), cpu_seconds()))
    return np.diff(clocks, axis=0)


def exact_forward_seconds(store):
    """The best of a few, on the run's own exact meshes, while the workers are idle."""
    posterior = Workspace(SectionProblem, str(store), "", 0, "").posterior()
    model = posterior.modelling.prior.model(posterior.parameters)
    with one_thread():
        return seconds_each(lambda: posterior.forward.fine(model), rounds=3)[0]


def warm_up(folder, client):
    """Have the workers load their compiled code."""
    path = small_lines.write_tiny_line(folder / "warm")
    csemdist.run(
        Job.load(path, sample={"draws": 2}), folder / "warm" / "out.zarr", client=client, progress=False, overwrite=True
    )


def long_line(folder, client, options):
    path, store = folder / "long" / "job.toml", folder / "long" / "out.zarr"
    for command in (
        ["init", SHARED / "mare2dem" / "mariana_2.3.emdata", "--section", "-o", path],
        ["run", path, "--check"],
    ):
        subprocess.run([sys.executable, "-m", "csemdist", *command], check=True)
    handle, began, stage = csemdist.submit(path, store, client=client), time.perf_counter(), ""
    while f"step {LONG_STEPS}," not in stage and (status := handle.status())["state"] == "running":
        if stage != (stage := status.get("stage") or ""):
            peak = max(client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss).values()) / 2**20
            print(f"{time.perf_counter() - began:.0f} s, and {peak:.1f} GB in a worker so far: {stage}", flush=True)
        time.sleep(5)
    handle.cancel()


def main():
    parser = parser_for(__doc__, exact, coverage, demo, long_line)
    parser.add_argument("--keep", type=Path, help="A folder in which to keep the stores.")
    parser.add_argument("--seed", type=int, default=3, help="Of the earths of `coverage`. Tuning used 0, 1 and 2.")
    lines = some(range(len(varied_lines.FEATURES)))
    parser.add_argument("--lines", type=int, nargs="+", default=lines, help="Which of them to invert.")
    options = parser.parse_args()
    print_machine()
    warnings.simplefilter("ignore", UserWarning)
    with scratch() as folder, sized(local_client(CPU_COUNT), nullcontext()) as client:
        for part in options.parts:
            part((options.keep or folder).absolute(), client, options)


if __name__ == "__main__":
    main()
