"""MT: its accuracy and speed beside other codes, and what it adds to CSEM. The last two parts read MARE2DEM's demo."""

import time
from pathlib import Path

from common import parser_for, print_machine, scratch, seconds_each

import basement_runs
import numpy as np
from dask.system import CPU_COUNT

import csemdist
from csemdist import Job
from csemdist.cli import main as command
from csemdist.examples import write_example
from csemdist.results.summary import summary_of
from csemdist.service.local import local_client
from csemdist.threads import one_thread

MARE2DEM = Path(__file__).parents[2] / "shared/data/mare2dem"
DEMO_JOB = """seed = 1
[data]
file = '{folder}/demo_csem_mt.emdata'
[water]
resistivity = 0.3
bathymetry = '{folder}/Topo.prfl'
[model]
kind = "section"
[mt]
[best]
"""


def layers(folder):
    from simpeg import maps
    from simpeg.electromagnetics import natural_source as nsem

    write_example("basement", folder)
    problem = Job.load(folder / "job.toml", mt={"alone": True, "modes": ["TE"]}).problem()
    receivers = [nsem.receivers.Impedance([[0.0]], orientation="xy", component=part) for part in ("real", "imag")]
    survey = nsem.Survey([nsem.sources.Planewave(receivers, own) for own in problem.frequency])
    thicknesses, count = np.diff(problem.top)[::-1], len(problem.top)
    peer = nsem.Simulation1DRecursive(survey=survey, rhoMap=maps.ExpMap(nP=count), thicknesses=thicknesses)
    earths = np.random.default_rng(0).uniform(-0.5, 2.4, (200, count))
    theirs = [-(peer.dpred(np.log(10) * earth[::-1]).reshape(-1, 2) @ [1, 1j]) for earth in earths]  # Its z is up.
    apart = abs(problem.predict(earths) / theirs - 1).max()
    print(f"{count} layers, {len(problem.frequency)} periods: within {apart:.0e}")
    with one_thread():
        ours, other = seconds_each(lambda: problem.predict(earths[0]), lambda: peer.dpred(np.log(10) * earths[0]))
    print(f"  {1e6 * ours:.1f} µs, and {1e6 * other:,.0f} µs in SimPEG: {other / ours:.0f} times")


def basement(folder):
    with local_client(CPU_COUNT) as client:
        trees = basement_runs.run_all(folder, client)
    found = {name: basement_runs.intervals(tree) for name, tree in trees.items()}
    print(f"| 90 % interval | Truth | {' | '.join(found)} |")
    for name, (truth, _) in basement_runs.QUANTITIES.items():
        print(f"| {name} | {truth:,} |", *("{:,.0f} to {:,.0f} |".format(*own[name]) for own in found.values()))
    print(*(f"{name}: {tree.diagnostics.verdict.splitlines()[0]}" for name, tree in trees.items()), sep="\n")


def demo_forward(folder):
    def rows(path):
        return np.loadtxt(path.read_text().partition("# Data:")[2].splitlines()[1:], comments="!")

    arguments = [MARE2DEM / "demo_mt.resp", MARE2DEM / "Demo.0.resistivity", "-o", folder / "out.resp", "--workers", 1]
    for _ in range(2):  # The first loads the compiled code.
        began = time.perf_counter()
        command(["forward", *map(str, arguments), "--overwrite"], standalone_mode=False)
    print(f"The demo's MT response took {time.perf_counter() - began:.1f} s on one core.")
    ours, theirs = rows(folder / "out.resp"), rows(MARE2DEM / "demo_mt.resp")
    print("| Mode | Apparent resistivity (%): median, 95th percentile, worst | Phase (°) |")
    for mode, resistivity, phase in (("TE", 123, 104), ("TM", 125, 106)):
        apart = ours[:, 6] - theirs[:, 6]
        both = 100 * (10 ** apart[ours[:, 0] == resistivity] - 1), apart[ours[:, 0] == phase]
        print(
            f"| {mode} |", *("{:.2f}, {:.2f}, {:.2f} |".format(*np.percentile(abs(own), [50, 95, 100])) for own in both)
        )


def demo_joint(folder):
    (folder / "job.toml").write_text(DEMO_JOB.format(folder=MARE2DEM.resolve()))
    began = time.perf_counter()
    tree = csemdist.run(Job.load(folder / "job.toml"), folder / "out.zarr", progress=False, overwrite=True)
    summary, best = summary_of(tree), tree.best.to_dataset().load()
    print(f"{time.perf_counter() - began:.0f} s for {summary['best_steps']} steps.", summary["verdict"], sep="\n")
    print("Conflict {conflict:.0f}, where {conflict_expected:.0f} is expected.".format(**summary))
    for own in summary["resistors"]:
        print(
            "A resistor:",
            *(f"{key} {own[key]['p50']:,.0f}" for key in ("start", "end", "depth", "transverse_resistance")),
        )
    under = best.isel(column=((best.distance > 0) & (best.distance < 25_000)).values)
    is_basement = (under.log10_rho > 1) & (under.top > 5000)
    tops, deep = (
        under.top.where(is_basement).min("layer"),
        under.log10_rho.where((under.top > 12_000) & (under.top < 60_000)),
    )
    print(
        f"The basement passes 10 Ω·m at {tops.min():,.0f} to {tops.max():,.0f} m, and has {10 ** deep.mean():.0f} Ω·m."
    )


def main():
    parser = parser_for(__doc__, layers, basement, demo_forward, demo_joint)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the stores")
    options = parser.parse_args()
    print_machine()
    for part in options.parts:
        with scratch() as temporary:
            (folder := (options.keep or temporary) / part.__name__).mkdir(parents=True, exist_ok=True)
            part(folder)


if __name__ == "__main__":
    main()
