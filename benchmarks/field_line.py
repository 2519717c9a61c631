"""A contractor's line, from its raw files with `init`'s job.

`cost` gives the CPU time of the best model and of a draw, in exact forwards. `held_out` fits every other receiver, and
predicts the rest. `release` times a step of the search beside a release's. With no files, the line is a synthetic one.
"""

import os
import re
import resource
import subprocess
import sys
import time
import warnings
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from common import IS_BRIEF, RELEASE, ROOT, cpu_seconds, parser_for, print_machine, released_source, scratch, sized

import numpy as np
import psutil
import raw_line
from dask.system import CPU_COUNT
from section_posterior import AT_ONCE, exact_forward_seconds, in_stages, init, run

import csemdist
from csemdist import Job
from csemdist.inverse.errors.curves import as_real
from csemdist.inverse.problem import Forward, as_laid
from csemdist.kinds.common.workspace import Workspace
from csemdist.kinds.section.problem import SectionProblem
from csemdist.samplers.about_best.approximate import approximate_draw
from csemdist.service.local import local_client
from csemdist.threads import one_thread

PREDICTIONS = sized(20, 2)  # draws
NINETY = 1.645  # standard deviations
TIMED_STEPS = 2, 3  # of a search, from the end of the first to that of the second


def job_in(folder, files):
    path = folder / "job.toml"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        init(*files, "-o", path)
    return path


def cost(folder, client, options):
    path, store = job_in(folder / "cost", options.files), folder / "cost" / "out.zarr"
    job = Job.load(path)
    draws = options.draws or job.sample.draws
    best, drawn = in_stages(path, store, client, [draws])
    peak = max(client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss).values()) / 2**20
    forward, tree, count = exact_forward_seconds(store), csemdist.open(store), job.chains * draws
    print(tree.diagnostics.verdict, f"An exact forward takes {forward:.1f} s, and a worker {peak:.1f} GB.", sep="\n")
    print(f"The best model: {best[0]:.0f} s, and {best[1] / forward:.0f} forwards of CPU time.")
    print(f"{count} draws: {drawn[0]:.0f} s, and {drawn[1] / forward / count:.1f} forwards each.")


def held_out(folder, client, options):
    path, store = job_in(folder / "held", options.files), folder / "held" / "out.zarr"
    survey = SectionProblem.read(Job.load(path)).survey
    sites = list(dict.fromkeys(survey.site[np.argsort(survey.rx[:, 1])].tolist()))
    tree = run(Job.load(path, sample=None, data={"sites": sites[::2]}, **{"best": {}} | AT_ONCE), store, client)
    work = Workspace(SectionProblem, str(store), "", 0, "")
    others = over_cells_of(work.problem, SectionProblem.read(Job.load(path, data={"sites": sites[1::2]})))
    with one_thread():
        predicted, fit = predictions(work, others)

    # Each part of a datum is in doubt by the draws' spread, its own error, and the errors that it shares.
    sounding = others.sounding.with_errors_times(float(tree.instrument_fit.error_factor.median()))
    residuals = as_real(np.array([sounding.residuals(fields) for fields in predicted]))
    correlated = work.posterior().modelling.likelihood.covariance.fit.correlated
    own = 1 + residuals.var(axis=0, ddof=1)
    shared = np.sum(as_real(others.errors.covariance(sounding, fit).columns) ** 2, axis=0)
    shared += np.repeat(np.abs(correlated * fit.fields / sounding.error) ** 2, 2)
    print(f"{len(sites[::2])} receivers are fitted to rms {float(tree.best.rms):.2f}. Of the others' data:")
    print("| The intervals allow for | In their 90 % intervals | rms | The worst receiver |")
    site = np.repeat(sounding.survey.site, 2)
    for name, variance in {"The draws and the stated errors": own, "The shared errors too": own + shared}.items():
        scores = residuals.mean(axis=0) / np.sqrt(variance)
        is_held = np.abs(scores) < NINETY
        worst = min(is_held[site == each].mean() for each in np.unique(site))
        print(f"| {name} | {is_held.mean():.1%} | {np.sqrt(np.mean(scores**2)):.2f} | {worst:.0%} |")


def over_cells_of(fitted, other):
    """Put other receivers on the seafloor of a problem, over its cells and its bodies."""
    survey = other.sounding.survey
    seafloor = np.interp(fitted.line.distance(survey.rx), *fitted.cells.grid.floor.T)
    rx = survey.rx + np.outer(seafloor - survey.rx_seafloor, [0, 0, 1])
    sounding = replace(other.sounding, survey=replace(survey, rx=rx, rx_seafloor=seafloor))
    problem = SectionProblem(other.job, sounding, fitted.line, fitted.water, fitted.cells, fitted.start)
    problem.cheap_physics = fitted.cheap_physics
    return problem


def predictions(work, others):
    """Give the fields of some draws at other receivers, and the expansion of their instruments' errors."""
    best, blank, simulation = work.posterior(), others.errors.blank_fit(), others.simulation
    model, survey = best.modelling.prior.model(best.parameters), as_laid(others, blank.errors)
    meshes = [simulation.mesh(index, model, survey, is_final=True) for index in range(simulation.meshes)]
    forward = Forward(others, meshes, blank.errors)
    solver = forward.fine_solver_for(others.errors.tables_for_slopes(blank.errors))
    fit = others.errors.expanded(blank, forward.summed([solver.predict(model)]))

    predicted = []
    for rng in np.random.default_rng(0).spawn(PREDICTIONS):
        posterior = work.drawn_posterior(rng)
        draw = approximate_draw(posterior, rng)[0]
        cheap = forward.cheap(others.cheap_physics.surroundings(posterior.modelling.prior, posterior.parameters))
        there = replace(posterior, forward=forward, modelling=posterior.modelling._replace(cheap=cheap))
        predicted.append(there.checked(draw.prior, draw.parameters, draw.present).fields)
    return np.array(predicted), fit


def release(folder, client, options):
    """Each release runs its own `init`'s job, and is stopped after the timed step."""
    seconds = {}
    for name, source in (("ours", ROOT), (RELEASE, released_source(folder))):
        seconds[name] = step_seconds(source, folder / name, options)
        print(f"A step of {name}: {seconds[name]:,.0f} CPU s", flush=True)
    print(f"Ours is {seconds[RELEASE] / seconds['ours']:.0f} times as fast.")


def step_seconds(source, folder, options):
    folder.mkdir(parents=True, exist_ok=True)
    command, where = [sys.executable, "-m", "csemdist"], {"cwd": folder, "env": os.environ | {"PYTHONPATH": source}}
    subprocess.run([*command, "init", *options.files, "--section"], check=True, capture_output=True, **where)
    clocks = {}
    with (folder / "log").open("w") as log:
        process = psutil.Popen([*command, "run", "job.toml", "-o", "out.zarr"], stdout=log, stderr=log, **where)
    try:
        while TIMED_STEPS[1] not in clocks:
            assert process.poll() is None, (folder / "log").read_text()
            for step in re.findall(r"step (\d+),", (folder / "log").read_text()):
                clocks.setdefault(int(step), cpu_seconds(process))
            time.sleep(0.2)
    finally:
        for each in [*process.children(recursive=True), process] if process.poll() is None else []:
            each.kill()
    return clocks[TIMED_STEPS[1]] - clocks[TIMED_STEPS[0]]


def main():
    parser = parser_for(__doc__, cost, held_out, release)
    parser.add_argument("--files", type=lambda name: Path(name).absolute(), nargs="+", help="The line's raw files.")
    parser.add_argument("--draws", type=int, help="For `cost`, in each chain. By default it is the job's own number.")
    parser.add_argument("--keep", type=Path, help="A folder in which to keep the stores.")
    options = parser.parse_args()
    print_machine()
    warnings.simplefilter("ignore", UserWarning)
    with scratch() as folder, nullcontext() if IS_BRIEF else local_client(CPU_COUNT) as client:
        options.files = options.files or [raw_line.write_raw_line(folder / "raw")]
        for part in options.parts:
            part((options.keep or folder).absolute(), client, options)


if __name__ == "__main__":
    main()
