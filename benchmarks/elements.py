"""A 3D earth under a real seafloor: the solver's accuracy, and its speed beside emg3d and a first trial of the method.

`speed` and `emg3d` have 25 receivers under relief that varies both ways, over a thin resistor. Our time for a solve is
that of the whole survey over its solves, so it includes the meshing and the coarser solve for the error's estimate.
"""

import importlib.util
import sys
import time
import warnings
from dataclasses import replace

from common import ROOT, SHARED, parser_for, peak_of, print_machine, scratch, seconds_each, sized, some

import numpy as np
import pandas as pd
import peer3d
import volume_models as models
from section_models import layered_fields, write

from csemdist.allocator import keep_freed_memory
from csemdist.compiled import compiled
from csemdist.forward.elements.fields import SiteModel, plan_for
from csemdist.forward.elements.sites import sites_of
from csemdist.forward.elements.solver import floats
from csemdist.forward.elements.solver.floats import fma, spread, total
from csemdist.forward.elements.solver.planes import transform
from csemdist.forward.layered.reference import reference_fields
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.modelling.volume_files import VolumeFiles
from csemdist.modelling.volume_solver import RefinedFields
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.volume.placement import placed_in
from csemdist.threads import one_thread

FREQUENCIES = sized([0.25, 1], [0.25])
BLOCK = -2000, 2000, -2000, 3000, 2000, 2100, 100  # as a row of a table of blocks
TOLERANCE = sized(0.01, 0.1)
TRIAL = ROOT.parent / "shared" / "trials" / "relief.py"


def in_percent(errors):
    return "{:.2f} %, {:.2f} %".format(*100 * np.percentile(errors, [50, 95]))


def accuracy(folder):
    def row(name, true, *arguments):
        began = time.process_time()
        table = models.modelled(folder, *arguments, "--method", "elements", "--tolerance", TOLERANCE)
        seconds, errors = time.process_time() - began, models.errors_of(table, true)
        estimate = models.errors_of(table.assign(field=true + table.modelling_error), true)
        print(
            f"| {name} | {len(errors):,} | {in_percent(errors)} | {in_percent(estimate)} | {seconds:.0f} s |",
            flush=True,
        )

    print("| Case | Data | Median, 95th percentile | Its own estimate | CPU time |")
    sources = models.places(some([0, 2100]), np.arange(-9900, 10_000, sized(400, 3000)))
    for depth in some([100, 3000]):
        rows = f"top,resistivity,vertical_resistivity\n0,0.3,\n{depth},1,2\n{depth + 1000},50,\n{depth + 1100},1,2\n"
        layers, turned = (
            write(folder, "flat.csv", rows),
            {"tx_azimuth": 70, "tx_dip": 4, "rx_azimuth": 25, "rx_pitch": 3},
        )
        survey = models.write_survey(
            folder,
            lambda x, y, depth=depth: depth + 0 * x,
            sources,
            [np.zeros(2)],
            FREQUENCIES,
            some(COMPONENTS),
            **turned,
        )
        row(f"Flat layers in {depth:,} m of water", layered_fields(survey, layers), survey, layers)
    for has_resistor in sized([False, True], []):
        arguments, true = models.ridge_case(folder, has_resistor, components=["Ey", "Ex", "Ez", "Hx"])
        row("A ridge" + " over a long resistor" * has_resistor, true, *arguments)


def published(folder):
    """MARE2DEM's demo against our 2D solver, and three blocks against custEM."""
    demo, blocks = [SHARED / "mare2dem" / name for name in ("demo.resp", "Demo.0.resistivity")], SHARED / "block-3d"
    given = pd.read_csv(blocks / "survey.csv")
    for name, true, arguments in (
        (
            "Three blocks",
            given.real + 1j * given.imag,
            [blocks / "survey.csv", blocks / "model.csv", "--blocks", blocks / "blocks.csv"],
        ),
        ("MARE2DEM's demo", models.modelled(folder, *demo, "--tolerance", 0.002).field, demo),
    ):
        began = time.process_time()
        table = models.modelled(folder, *arguments, "--method", "elements")
        seconds, errors = time.process_time() - began, models.errors_of(table, true)
        estimate = models.errors_of(table.assign(field=true + table.modelling_error), true)
        print(
            f"| {name} | {len(errors):,} | {in_percent(errors)} | {in_percent(estimate)} | {seconds:.0f} s |",
            flush=True,
        )


def grid_survey(
    folder, spacing=2000.0, frequencies=FREQUENCIES, components=("Ex", "Ey"), longest=1e4, floor=models.hills
):
    """Write 5 by 5 receivers under five tows each way, and give the arguments of `forward`."""
    lines, along = spacing * np.arange(-2, 3), spacing * np.arange(-4, 4.01, sized(0.1, 1))
    receivers, tables = models.places(*[sized(lines, [0])] * 2), []
    for sources, azimuth in ((models.places(lines, along), 90), (models.places(along, lines), 0)):
        path = models.write_survey(
            folder, floor, sources, receivers, frequencies, components, (1000, longest), tx_azimuth=azimuth
        )
        tables.append(pd.read_csv(path))
    pd.concat(tables).to_csv(path, index=False)
    blocks = write(
        folder, "blocks.csv", "x_min,x_max,y_min,y_max,top,bottom,resistivity\n" + ",".join(map(str, BLOCK)) + "\n"
    )
    chart = models.write_floor(folder, floor, 22_000, sized(100, 500))
    return [path, write(folder, "layers.csv", models.LAYERS), "--bathymetry", chart, "--blocks", blocks]


def earth_of(arguments):
    survey = read_survey(arguments[0]).survey
    volume = VolumeFiles(SectionFiles(arguments[1], bathymetry=arguments[3]), arguments[5]).read(survey, None, None)
    return volume, placed_in(volume, survey)[0]


def ours_at(volume, survey, frequency):
    """Give the CPU time of a solve, and the rows, fields and true fields of one receiver's Ey."""
    survey = survey.take(survey.frequency == frequency)
    one = (survey.component == 1) & (np.abs(survey.rx[:, :2] - sized([0, -2000], 0)) < 1).all(axis=1)
    (site,) = sites_of(survey.take(one))
    true = np.empty(one.sum(), complex)
    true[site.rows] = SiteModel(site, plan_for(volume, site), sized(2.2, 1), 1e-4).solve().data
    began = time.process_time()
    fields = RefinedFields(volume, survey, TOLERANCE, workers=1).fields
    seconds = (time.process_time() - began) / sum(len(each.drivers.length) for each in sites_of(survey))
    return seconds, survey.take(one), fields[one], true


def errors_beside(fields, true):
    return np.abs(fields / true - 1)[np.abs(true) > models.NOISE_FLOORS[0]]


def speed(folder):
    volume, survey = earth_of(grid_survey(folder))
    print("| Hz | Code | Median, 95th percentile | CPU time of a solve | Over ours |")
    for frequency in FREQUENCIES:
        seconds, one, fields, true = ours_at(volume, survey, frequency)
        print(
            f"| {frequency} | csemdist | {in_percent(errors_beside(fields, true))} | {seconds:.2f} s | 1 |", flush=True
        )
        for size in sized([1000, 667, 500], []) if TRIAL.exists() else []:
            fields, own = by_the_trial(one, volume, size)
            errors = in_percent(errors_beside(fields, true))
            print(
                f"| | The trial, on elements of {size} m | {errors} | {own:.1f} s | {own / seconds:.0f} |", flush=True
            )


def by_the_trial(survey, volume, size):
    """It is given its own best settings, and its correction by flat layers, which is not timed."""
    spec = importlib.util.spec_from_file_location("trial", TRIAL)
    spec.loader.exec_module(trial := importlib.util.module_from_spec(spec))
    size = 2000 / round(2000 / size)
    x, y = (trial.Axis(trial.padded(-8000, 8000, size), 3) for _ in range(2))
    if size > 600:  # The resistor's far end must lie on an element's edge too.
        y = trial.Axis(np.unique([*y.edges[np.abs(y.edges - BLOCK[3]) > size / 4], BLOCK[3]]), 3)
    z = trial.Axis([0, 450, 800, 1000, 1300, 2000, 2100, 2900, 4500, 9000, 20000], 3, open_top=True)

    def layered(level):
        return np.where(level < 1000, 1 / 0.3, 1.0), np.where(level < 1000, 1 / 0.3, 0.5)

    def with_block(x, y, depth, level):
        inside = (
            (x > BLOCK[0]) & (x < BLOCK[1]) & (y > BLOCK[2]) & (y < BLOCK[3]) & (level > BLOCK[4]) & (level < BLOCK[5])
        )
        return [np.where(inside, 1 / BLOCK[6], each) for each in layered(level)]

    def solved(floor, conductivity, geometry):
        solver = trial.Solver(
            x, y, z, survey.frequency[0], lambda x, y: floor(x, y) - 1000, 1000, 2000, conductivity, layered
        )
        return solver.fields((geometry.rx[0], 90), list(zip(geometry.tx, geometry.tx_azimuth, strict=True)))

    with one_thread():
        fields, _, seconds = solved(models.hills, with_block, survey)
        flat = replace(survey, tx=survey.tx * [1, 1, 0] + [0, 0, 960], rx=survey.rx * [1, 1, 0] + [0, 0, 1000])
        missed = reference_fields(flat, volume.water.over(volume.layers))
        missed -= solved(models.level, lambda x, y, depth, level: layered(level), flat)[0]
    return fields + missed, seconds


def emg3d(folder):
    volume, survey = earth_of(grid_survey(folder, frequencies=[0.25]))
    seconds, one, fields, true = ours_at(volume, survey, 0.25)
    print("| Code | From ours on a far finer mesh | From its own next finer one | CPU time of a solve | Over ours |")
    print(f"| csemdist | {in_percent(errors_beside(fields, true))} | | {seconds:.2f} s | 1 |")
    results = []
    for cell in sized([(400, 400, 100), (200, 200, 50), (125, 125, 25)], [(2000, 2000, 500)]):
        began = time.process_time()
        with one_thread():
            results.append((cell, peer3d.under_relief(one, volume, BLOCK, cell), time.process_time() - began))
    for (cell, fields, own), finer in zip(results, [*results[1:], None], strict=True):
        change = in_percent(errors_beside(fields, finer[1])) if finer else ""
        errors, name = in_percent(errors_beside(fields, true)), " × ".join(map(str, cell))
        print(f"| emg3d, on cells of {name} m | {errors} | {change} | {own:.0f} s | {own / seconds:.0f} |")


def agreement(folder):
    """emg3d's own error is taken under a ridge, where our 2D solver gives the truth, with the same survey and cells."""
    print("| Cells of emg3d | From ours, under the hills | With the receiver 100 m up | From 2D, under the ridge |")
    cases = []
    for floor, height in ((models.hills, 0), (models.hills, 100), (models.ridge, 0)):
        arguments = grid_survey(folder, frequencies=[0.25], components=["Ey"], floor=floor)
        table = pd.read_csv(arguments[0])
        table["rx_z"] -= height
        table[(table.rx_x == 0) & (table.rx_y == sized(-2000, 0))].to_csv(arguments[0], index=False)
        block, truth = BLOCK, arguments
        if floor is models.ridge:
            block, truth = (*BLOCK[:6], None), [*arguments[:2], *models.ridge_in_2d(folder)]
        true = models.modelled(folder, *truth, "--tolerance", sized(0.003, 0.1)).field.to_numpy()
        cases.append((*earth_of(arguments), block, true))
    for cell in sized([(200, 200, 50), (125, 125, 25)], [(2000, 2000, 500)]):
        with one_thread():
            errors = [
                errors_beside(peer3d.under_relief(survey, volume, block, cell), true)
                for volume, survey, block, true in cases
            ]
        print(f"| {' × '.join(map(str, cell))} m | {' | '.join(map(in_percent, errors))} |", flush=True)


def workers(folder):
    volume, survey = earth_of(grid_survey(folder, frequencies=FREQUENCIES[-1:]))
    calls = [lambda count=count: RefinedFields(volume, survey, TOLERANCE, workers=count) for count in (1, 2)]
    one, two = seconds_each(*calls, rounds=1)
    print(f"One worker takes {one:.1f} s, and two take {two:.1f} s: {one / two:.2f} times as fast.")


def area(folder):
    """Every source is modelled at every receiver, however far off, so that the meshes must grow."""
    print("| Survey | CPU time of a solve | Memory of the command, with one worker |")
    for spacing in some([1250.0, 2500.0]):
        arguments = grid_survey(folder, spacing, FREQUENCIES[-1:], ["Ey"], np.inf)
        volume, survey = earth_of(arguments)
        began = time.process_time()
        RefinedFields(volume, survey, TOLERANCE, workers=1)
        seconds = (time.process_time() - began) / len(sites_of(survey))
        command = sys.executable, "-m", "csemdist", "forward", *arguments, "--tolerance", TOLERANCE, "--workers", 1
        peak = peak_of(*command, "-o", folder / "out.csv", "--overwrite")[1]
        print(f"| {spacing / 125:.0f} by {spacing / 125:.0f} km | {seconds:.2f} s | {peak:,.0f} MB |", flush=True)


@compiled
def multiply_adds(count, step):
    a, b, c, d, e, f = spread(0), spread(1), spread(2), spread(3), spread(4), spread(5)
    for _ in range(count):
        a, b, c, d, e, f = (
            fma(a, step, step),
            fma(b, step, step),
            fma(c, step, step),
            fma(d, step, step),
            fma(e, step, step),
            fma(f, step, step),
        )
    return total(a + b + c + d + e + f)


def peak(folder):
    volume, survey = earth_of(grid_survey(folder, frequencies=FREQUENCIES[-1:], components=["Ey"]))
    site = sites_of(survey)[sized(12, 0)]
    system = SiteModel(site, plan_for(volume, site), sized(1, 0.6), 1e-3)._system
    plane, levels, field = system.plane, system.geometry.mesh.z.points, system.geometry.blank_field()
    plane.within(field)[:, :-1] = np.random.default_rng(0).normal(size=plane.within(field)[:, :-1].shape)
    out, by, scratch_plane = (
        system.geometry.blank_field(),
        system._preconditioner._to_waves[0],
        floats.zeros(plane.size),
    )
    steps = system.iterates(field.copy())
    with one_thread():
        most, forwards, iteration = seconds_each(
            lambda: multiply_adds(10**6, 1e-3),
            lambda: transform(by, plane, field.ravel()[: 6 * levels * plane.size], out.ravel(), scratch_plane),
            lambda: next(steps),
            rounds=8,
        )
    most = 6 * 2 * floats.LANES * 10**6 / most
    points = plane.columns * plane.rows * levels
    in_transform = 6 * 2 * points * (plane.columns + plane.rows)
    print(
        f"The peak in single precision is {most / 1e9:.0f} Gflop/s. An iteration on {3 * points:,} unknowns takes "
        f"{1e3 * iteration:.0f} ms."
    )
    print(
        f"Its transforms run at {in_transform / forwards / most:.0%} of the peak, and take "
        f"{2 * forwards / iteration:.0%} of it."
    )
    print(f"Counting those alone, the whole iteration runs at {2 * in_transform / iteration / most:.0%}.")


def main():
    options = parser_for(__doc__, accuracy, published, speed, emg3d, agreement, workers, area, peak).parse_args()
    print_machine()
    keep_freed_memory()
    warnings.simplefilter("ignore", UserWarning)
    with scratch() as folder:
        for part in options.parts:
            part(folder)


if __name__ == "__main__":
    main()
