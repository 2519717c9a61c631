"""Whether a volume's draws can be trusted, and what they cost.

`coverage` sets them beside 40 known earths, and `changes` beside 20 known plumes and floods. `exact` sets them
beside exact chains, and `broadside` shows what tows off a line add. `cost` runs 25 receivers under ten tows,
at three frequencies, over two reservoirs under relief.
"""

import resource
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import cpu_seconds, parser_for, print_machine, scratch, seconds_each, sized, some

import narrow_surveys
import numpy as np
import pandas as pd
import small_surveys
import varied_changes
import varied_surveys
from dask.system import CPU_COUNT
from small_lines import differences, interval

import csemdist
from csemdist import Job
from csemdist.kinds.common.workspace import Workspace
from csemdist.kinds.volume.posterior.problem import VolumeProblem
from csemdist.results.statistics.convergence import effective_size
from csemdist.service.local import local_client
from csemdist.threads import one_thread

AT_ONCE = {"best": {"iterations": 1}, "data": {"frequencies": [0.25], "decimate": 3}, "model": {"tolerance": 0.05}}
LARGE = 26  # the earth of `varied_surveys` that `cost` takes


def finished(job, store, client):
    """A store that is there already is resumed, so that a long benchmark can be taken up again."""
    if store.exists():
        return csemdist.resume(store, client=client, progress=False)
    return csemdist.run(job, store, client=client, progress=False)


def inverted(folder, client, write, numbers, seed):
    def one(number):
        own = folder / f"{write.__name__}-{seed}-{number}"
        if not (own / "job.toml").exists():
            write(own, number, seed)
        job = Job.load(own / "job.toml", **sized({"sample": {"draws": 10}}, AT_ONCE))
        return finished(job, own / "out.zarr", client)

    with ThreadPoolExecutor(CPU_COUNT) as pool:
        return list(pool.map(one, numbers))


def coverage(folder, client, options):
    numbers = options.cases or some(range(len(varied_surveys.FEATURES)))
    trees = inverted(folder, client, varied_surveys.write_survey, numbers, options.seed)
    runs = [(varied_surveys.earth_of(number, options.seed), tree) for number, tree in zip(numbers, trees, strict=True)]
    full = [(earth, tree) for earth, tree in runs if earth.reservoirs]
    scores = varied_surveys.scored, varied_surveys.scored_whole
    print(f"| Of {len(full)} surveys | Count | In their 90 % intervals | Width | Median over truth |")
    for place, own in pd.concat(score(tree, earth) for earth, tree in full for score in scores).groupby("place"):
        figures = f"{own['is_held'].mean():.0%} | {own['width'].median():.2f} | {own['ratio'].median():.2f}"
        print(f"| {place} | {len(own)} | {figures} |")
    false = [bool(tree.best.body_kind.count()) for earth, tree in runs if not earth.reservoirs]
    print(f"{sum(false)} of the {len(false)} surveys with no reservoir have a resistor in the best model.")
    print(f"{sum(bool(tree.diagnostics.converged) for tree in trees)} of all {len(trees)} converged.")


def changes(folder, client, options):
    numbers, held = options.cases or some(range(len(varied_changes.FEATURES))), 0
    trees = inverted(folder, client, varied_changes.write_surveys, numbers, options.seed)
    print("| Change | True volume (million m³) | 90 % interval |")
    for number, tree in zip(numbers, trees, strict=True):
        true = varied_changes.change_of(number, options.seed).volume / 1e6
        low, high = interval(tree.csem.volume_change() / 1e6)
        held += low <= true <= high
        print(f"| {number}, a {varied_changes.FEATURES[number][0]} | {true:.1f} | {low:.1f} to {high:.1f} |")
    print(f"{held} of the {len(trees)} intervals hold the truth.")


def exact(folder, client, options):
    path = small_surveys.write_tiny_survey(folder / "tiny", noise=0.05)
    approximate, chains = (
        finished(Job.load(path, chains=4, sample=sample), path.with_name(f"{name}.zarr"), client)
        for name, sample in (
            ("approximate", {"draws": sized(150, 1)}),
            ("chains", {"method": "metropolis"} | sized({"draws": 300, "thin": 4}, {"draws": 4, "warmup": 0})),
        )
    )
    print(chains.diagnostics.verdict.splitlines()[0], approximate.diagnostics.verdict.splitlines()[0], sep="\n")
    print("| Quantity | Count | Means apart: median, worst | Ratio of deviations | Of 90 % intervals | Least ESS |")
    own, reference = small_surveys.quantities(approximate), small_surveys.quantities(chains)
    for name in own:
        apart, *ratios = differences(own[name], reference[name])
        ess = min(effective_size(reference[name][..., index]) for index in range(len(apart)))
        spreads = " | ".join(f"{ratio.min():.2f} to {ratio.max():.2f}" for ratio in ratios)
        print(f"| {name} | {len(apart)} | {np.median(apart):.2f}, {apart.max():.2f} | {spreads} | {ess:,.0f} |")


def broadside(folder, client, options):
    print(f"| Tows | 90 % interval of the strength, for a true {narrow_surveys.STRENGTH:,.0f} Ω·m² | Its width |")
    for name, tows in (("inline", [0]), ("with broadside", [0, *narrow_surveys.BROADSIDE])):
        path = narrow_surveys.write_survey(folder / name, tows)
        tree = finished(Job.load(path, **sized({"sample": {"draws": 50}}, AT_ONCE)), path.with_name("out.zarr"), client)
        low, high = interval(narrow_surveys.strength_in(tree))
        print(f"| {name} | {low:,.0f} to {high:,.0f} | {high - low:,.0f} |")


def large_job(folder, seed):
    if not (folder / "job.toml").exists():
        earth = varied_surveys.earth_of(LARGE, seed)
        floor = varied_surveys.write_floor(folder, earth)
        table = varied_surveys.survey_table_of(earth.floor, sized(5, 2), frequencies=some([0.25, 0.75, 1.5]))
        (folder / "data.csv").write_text(varied_surveys.recorded(earth, table, np.random.default_rng(seed)))
        (folder / "job.toml").write_text(varied_surveys.JOB.format(floor=floor))
    return Job.load(folder / "job.toml", **sized({"sample": {"draws": 25}}, AT_ONCE))


def timed(job, store, client):
    """Give the CPU and the wall time, each of the best model and then of the draws."""
    clocks = [(cpu_seconds(), time.perf_counter())]
    handle = csemdist.submit(job, store, client=client, overwrite=True)
    while (status := handle.status())["state"] == "running" and not (status.get("stage") or "").startswith("draw"):
        time.sleep(1)
    clocks.append((cpu_seconds(), time.perf_counter()))
    handle.wait()
    clocks.append((cpu_seconds(), time.perf_counter()))
    return np.diff(clocks, axis=0).T


def cost(folder, client, options):
    store, count = folder / "large" / "out.zarr", sized(100, 1)
    (best, draws), wall = timed(large_job(store.parent, options.seed), store, client)
    peak = max(client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss).values()) / 2**20
    posterior = Workspace(VolumeProblem, str(store), "", 0, "").posterior()
    model = posterior.modelling.prior.model(posterior.parameters)
    with one_thread():
        forward = seconds_each(lambda: posterior.forward.fine(model), rounds=1)[0]
    print(csemdist.open(store).diagnostics.verdict, f"An exact forward takes {forward:.0f} s.", sep="\n")
    print(f"The best model costs {best / forward:.0f} of those, and a draw {draws / forward / count:.2f}.")
    print(f"With {count} draws that is {(best + draws) / 3600:.1f} core-hours, and {peak:.1f} GB in a worker.")
    print(f"On {options.workers} workers, the two take {wall[0] / 60:.1f} and {wall[1] / 60:.1f} minutes.")


def main():
    parser = parser_for(__doc__, coverage, changes, exact, broadside, cost)
    parser.add_argument("--keep", type=Path, help="A folder in which to keep the stores.")
    parser.add_argument("--seed", type=int, default=sized(1, 0), help="Of the earths. Tuning used 0.")
    parser.add_argument("--cases", type=int, nargs="+", help="Which of them to invert.")
    parser.add_argument("--workers", type=int, default=CPU_COUNT)
    options = parser.parse_args()
    print_machine()
    warnings.simplefilter("ignore", UserWarning)
    with scratch() as folder, local_client(options.workers) as client:
        for part in options.parts:
            part((options.keep or folder).absolute(), client, options)


if __name__ == "__main__":
    main()
