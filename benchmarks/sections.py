"""The accuracy and the speed of 2D modelling, on one core."""

import csv
import sys
import time
import warnings
from copy import copy
from functools import partial

from common import SHARED, parser_for, peak_of, print_machine, scratch, seconds_each, some

import numpy as np
import peer3d
import section_models as models
import superlu_baseline
from cell_model import DEMO, TOLERANCE, cell_line, changed

from csemdist import Simulation2D
from csemdist.forward.section.derivatives import Cells
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_solver import SectionSolver
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import in_lead, read_data
from csemdist.threads import one_thread

ALONE = {"workers": 1, "progress": False}


def percentiles(errors, shares=(50, 95, 100)):
    return " | ".join(f"{value:.2f} %" for value in 100 * np.percentile(errors, shares))


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def accuracy(folder):
    print("| Case | Median | 95th percentile | Largest | 95th percentile of the estimate | Time |\n" + "|---" * 6 + "|")
    for name in some([*models.FLAT_CASES, "a plane slope"]):
        if name in models.FLAT_CASES:
            case = models.flat_case(folder, name)
            reference = models.layered_fields(case["survey"], case["model"])
        else:
            case = models.slope_case(folder) | {"survey": SHARED / "cases/slope.csv"}
            reference = read_data(case["survey"]).sounding.observed
        simulation, seconds = timed(Simulation2D, **case, **ALONE)
        errors = models.errors_of(simulation.fields, reference)
        estimates = models.errors_of(reference + simulation.modelling_error, reference)
        print(f"| {name} | {percentiles(errors)} | {percentiles(estimates, [95])} | {seconds:.0f} s |", flush=True)


def demo(folder):
    published = in_lead(read_data(DEMO / "demo.resp")).observed
    command = [sys.executable, "-m", "csemdist", "forward", DEMO / "demo.resp", DEMO / "Demo.0.resistivity"]
    command += ["--overwrite", "-o"]

    def whole(tolerance, workers):
        seconds, peak = peak_of(*command, folder / "out.csv", "--tolerance", tolerance, "--workers", workers)
        with (folder / "out.csv").open() as file:
            return (
                np.array([complex(float(row["real"]), float(row["imag"])) for row in csv.DictReader(file)]),
                seconds,
                peak,
            )

    finest, baseline = whole(0.0005, 2)[0], superlu_baseline.seconds_for_all(10)
    print(f"The baseline takes {baseline:.1f} s\n")
    print("| Tolerance | Cores | From MARE2DEM: median | 95th | From 0.0005: median | 95th | Time | Ratio | Memory |")
    for tolerance, workers in ((0.05, 1), (0.02, 1), (0.005, 1), (0.005, 2), (0.001, 1)):
        fields, seconds, peak = whole(tolerance, workers)
        apart = (percentiles(models.errors_of(fields, other), [50, 95]) for other in (published, finest))
        costs = f"{seconds:.1f} s | {seconds / baseline:.2f} | {peak:.0f} MB"
        print(f"| {tolerance} | {workers} | {' | '.join(apart)} | {costs} |", flush=True)


def cells(folder):
    print("| Receivers | Unknowns | Errors | Once changed | Meshing | Forward | Partly in single | Baseline |")
    for name, (section, survey) in (("Mid-cell", cell_line()), ("Over the sides", cell_line(shift=0))):
        solver, meshing = timed(SectionSolver, section, survey, TOLERANCE, 1)
        errors = (
            percentiles(models.errors_of(solver.predict(own.resistivity), SectionSolver(own, survey, 0.002).fields))
            for own in (section, changed(section))
        )
        unknowns = [f"{own.fronts.unknowns:,} × {len(own.wavenumbers)}" for own in solver.parts]
        print(f"| {name} | {unknowns} | {' | '.join(errors)} | {meshing:.0f} s", end=" | ")
        rounded = copy(solver)  # as a section's inversion has it
        rounded.parts = [own.rounded() for own in solver.parts]
        seconds = seconds_each(*(partial(own.predict, section.resistivity) for own in (solver, rounded)), rounds=4)
        baseline = superlu_baseline.seconds_for_all(20)
        print(*(f"{own:.2f} s, {baseline / own:.1f} times |" for own in seconds), f"{baseline:.1f} s |", flush=True)


def scaling(folder):
    (section, survey), (long_section, long_survey) = cell_line(), cell_line(4)
    solver, meshing = timed(SectionSolver, section, survey, TOLERANCE, 1)
    longer, long_meshing = timed(SectionSolver, long_section, long_survey, TOLERANCE, 1)
    at = section.resistivity, Cells(section.cells, np.ones(3))
    forward, *others = seconds_each(
        lambda: solver.predict(section.resistivity),
        lambda: solver.jacobian(*at),
        lambda: solver.times_jacobian(*at, np.ones(len(section.cells))),
        lambda: solver.times_transpose(*at, np.ones(len(survey))),
        lambda: longer.predict(long_section.resistivity),
        rounds=2,
    )
    print("In forwards: J {:.1f}; J m {:.1f}; Jᵀ d {:.1f}; four times the line {:.1f}".format(*others / forward))
    print(f"Meshing that line takes {long_meshing / meshing:.1f} times as long")


def emg3d(folder):
    """A level seafloor and one block are far kinder to a grid of boxes than the demo's earth is."""
    offsets = np.arange(1000.0, 7001, 500)
    file = models.write_survey(folder, 0 * offsets, [0.75], rx_y=offsets, tx_z=950)
    layers = models.write(folder, "layers.csv", "top,resistivity\n0,0.3\n1000,1\n")
    polygons = models.write(folder, "bodies.csv", models.RESERVOIR)
    reference = Simulation2D(file, layers, polygons=polygons, tolerance=0.0005, **ALONE).fields
    blocks = Blocks.of([-600, 600, 500, 3500, 1600, 1700, 100, 100])
    print("| Code | Median | 95th percentile | Largest | Time | Ratio |\n" + "|---" * 6 + "|")
    ours, our_seconds = timed(Simulation2D, file, layers, polygons=polygons, tolerance=TOLERANCE, **ALONE)
    print(f"| csemdist | {percentiles(models.errors_of(ours.fields, reference))} | {our_seconds:.2f} s | |")
    survey, stack = read_survey(file)[0], read_stack(layers)
    peer3d.fields(survey, stack, blocks, (1000, 1000, 500), strike=True)  # Its compilation is not timed.
    for cell in ((200, 100, 50), (100, 50, 25), (50, 25, 12.5)):
        (fields, _), seconds = timed(peer3d.fields, survey, stack, blocks, cell, strike=True)
        errors = percentiles(models.errors_of(fields, reference))
        print(f"| emg3d, cells of {cell} m | {errors} | {seconds:.0f} s | {seconds / our_seconds:,.0f} |", flush=True)


def main():
    parser = parser_for(__doc__, accuracy, demo, cells, scaling, emg3d)
    print_machine()
    warnings.filterwarnings("ignore", ".*(hold no datum|put on the seafloor)")
    with scratch() as folder, one_thread():
        for part in parser.parse_args().parts:
            part(folder)


if __name__ == "__main__":
    main()
