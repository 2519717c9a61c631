"""3D forward modelling beside emg3d, on one core each: python benchmarks/volume.py [blocks|sources|scaling]."""

import sys
import time

from common import SHARED, parser_for, peak_of, print_machine, scratch, seconds_each, sized

import numpy as np
import peer3d

from csemdist.examples.tables import survey_table
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.scattering import Body
from csemdist.kinds.volume.contrast_source import examples as wiik
from csemdist.survey.formats.blocks import Blocks, read_blocks
from csemdist.survey.formats.data_table import survey_of
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import read_data
from csemdist.threads import one_thread

TARGET = np.array([3, 8])  # percent: the median, and the 95th percentile
SMALL = Blocks.of([-500, 500, -500, 500, 1000, 1100, 100, 100])


def percent_off(fields, reference):
    return np.percentile(100 * np.abs(fields / reference - 1), [50, 95])


def timed(function, *arguments):
    began = time.perf_counter()
    with one_thread():
        return function(*arguments), time.perf_counter() - began


def ours(survey, stack, blocks, cell):
    return total_fields(survey, Body.of(blocks, stack, cell))


def theirs(survey, stack, blocks, cell):
    return peer3d.fields(survey, stack, blocks, cell)[0]


def warm_up():
    survey = survey_of(survey_table(0.25, "Ex", (0, 0, 470), (1000, 0, 500)))
    for code in (ours, theirs):
        code(survey, wiik.BACKGROUND, SMALL, (1000, 1000, 500))


def coarsest_on_target(name, code, cells, case, reference):
    """The seconds that the first of these cells to meet the target takes."""
    for cell in cells:
        fields, seconds = timed(code, *case, cell)
        off = percent_off(fields, reference)
        print(
            f"  {name:9}{cell!s:18}median {off[0]:.2f} %, 95th percentile {off[1]:.2f} %, {seconds:.1f} s", flush=True
        )
        if (off <= TARGET).all():
            return seconds
    print(f"  {name} missed the target on each mesh, so its time is a lower bound")
    return seconds


def blocks():
    warm_up()
    folder = SHARED / "block-3d"
    published = read_data(folder / "survey.csv").sounding
    case = published.survey, read_stack(folder / "model.csv"), read_blocks(folder / "blocks.csv")
    print("block-3d against custEM. The whole command:")
    with scratch() as out:
        for cell in ("250,250,125", "125,125,62.5", "62.5,62.5,62.5"):
            files = (
                folder / "survey.csv",
                folder / "model.csv",
                "--blocks",
                folder / "blocks.csv",
                "-o",
                out / "fields.csv",
            )
            seconds, peak = peak_of(sys.executable, "-m", "csemdist", "forward", *files, "--cell", cell, "--overwrite")
            off = percent_off(read_data(out / "fields.csv").sounding.observed, published.observed)
            print(f"  {cell:15}median {off[0]:.2f} %, 95th percentile {off[1]:.2f} %, {seconds:.1f} s, {peak:.0f} MB")
    print("Each code on its coarsest cells that are on target:")
    mine = coarsest_on_target("csemdist", ours, [(500, 500, 250), (250, 250, 125)], case, published.observed)
    peer = coarsest_on_target(
        "emg3d", theirs, [(250, 250, 125), (200, 200, 100), (125, 125, 70), (100, 100, 50)], case, published.observed
    )
    print(f"  emg3d takes {peer / mine:.0f} times as long")


def sources():
    """25 sources and 42 receivers, so that reciprocity saves nothing."""
    warm_up()
    x, y, source = np.meshgrid(np.arange(-3000, 3001, 1000), np.arange(-1250, 1251, 500), np.arange(-3000, 3001, 250))
    used = np.abs(x - source) >= 1500
    survey = survey_of(survey_table(0.25, "Ex", (source[used], 0, 450), (x[used], y[used], 500)))
    case = survey, wiik.BACKGROUND, Blocks.of([-1000, 1000, -1000, 1000, 1400, 1500, 100, 100])
    reference = ours(*case, (50, 50, 25))
    print("A 2 km × 2 km × 100 m reservoir under 25 sources, against our cells of 50 × 50 × 25 m:")
    mine = coarsest_on_target("csemdist", ours, [(250, 250, 50), (125, 125, 50)], case, reference)
    some = np.isin(survey.tx[:, 0], (-3000, -1000, 1000, 3000))
    print("  emg3d solves for each source alike, so it is timed on 4 of them:")
    fewer = survey.take(some), *case[1:]
    peer = 25 / 4 * coarsest_on_target("emg3d", theirs, [(250, 250, 100), (125, 125, 50)], fewer, reference[some])
    print(f"  emg3d takes {peer:.0f} s for all, or {peer / mine:.0f} times as long")


def scaling():
    for levels in (1, 8):
        calls = []
        for side in sized((50, 158), (5, 16)):
            body = Body.of(
                Blocks.of([0, 50 * side, 0, 50 * side, 1400, 1400 + 13 * levels, 50, 50]), wiik.BACKGROUND, (50, 50, 13)
            )
            green, moments = Green(body.grid, body.stack, 0.25), body.contrast.astype(complex)
            calls.append(lambda green=green, moments=moments: green.apply(moments))
        with one_thread():
            small, large = seconds_each(*calls, rounds=30)
        print(
            f"{levels} levels: the operator takes {1e3 * small:.2f} ms on 50² cells and {large / small:.1f} times that "
            "on 158²"
        )


if __name__ == "__main__":
    parts = parser_for(__doc__, blocks, sources, scaling).parse_args().parts
    print_machine()
    for part in parts:
        part()
