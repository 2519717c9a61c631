"""The synthetic cases of Wiik et al. (2010). They show the bodies and the survey only in figures, so these are ours."""

from typing import NamedTuple

import numpy as np

from csemdist.examples.tables import data_text, model_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.scattering import Body
from csemdist.modelling.bodies import scattered_by_dask
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of
from csemdist.survey.parsing.table import Table

BACKGROUND = Stack.of([0, 500], [1 / 3.3, 1])
DATA_CELL = (125, 125, 25)  # finer than either inversion's
_NOISE = 0.08 * 0.25 / np.sqrt(2)  # their eq. 31 at 8 %: of the largest scattered field that each sensor sees


class Case(NamedTuple):
    layers: Stack
    reservoir: Blocks
    receivers: np.ndarray  # x, on the line y = 0
    sources: np.ndarray
    tables: str  # the rest of the job
    starts: dict[str, Blocks]


_JOB = """# Synthetic Ex and Hy at 0.25 Hz, made from layers.csv and the blocks in truth.csv, with their 8 % noise.
name = "{name}"

[data]
file = "data.csv"

[errors]
usual = false                                 # these data are from perfect instruments

[water]
depth = 500
resistivity = {water:.17g}

[model]
kind = "volume"
background = 1.0
{tables}"""
_SLAB = """x = [-7000, 7000]
y = [-2000, 2000]
z = [1100, 1900]
cell = [250, 500, 50]

[contrast_source]
start = ["good_start.csv", "bad_start.csv"]   # one chain for each
iterations = 1600
tolerance = 0.001
weight = 5
relaxation = 0.997
damping = 0.007
"""
_OVERBURDEN = """x = [-15000, 15000]
y = [-4000, 4000]
z = [800, 2000]
cell = [500, 500, 50]

[contrast_source]                             # with no start, both chains begin from the background
anisotropic = [true, false]
iterations = 600
tolerance = 0.0025
weight = 3
relaxation = 0.995
vertical_smoothness = 0.0001
damping = 0.003
state_weight = 3
"""
CASES = {
    "slab": Case(
        BACKGROUND,
        Blocks.of([-3000, 3000, -1000, 1000, 1400, 1500, 100, 100]),
        np.arange(-6000.0, 6001, 1000),
        np.arange(-9000.0, 9001, 500),
        _SLAB,
        {  # as theirs: one inside the slab and as resistive, one wrong in place and in resistivity; both span all y
            "good_start.csv": Blocks.of([-2000, 2000, -2000, 2000, 1400, 1500, 100, 100]),
            "bad_start.csv": Blocks.of([-5000, -1000, -2000, 2000, 1200, 1300, 5, 5]),
        },
    ),
    "anisotropic-overburden": Case(
        Stack.of([0, 500, 800, 1100], [1 / 3.3, 1, 0.5, 1], [1 / 3.3, 1, 2, 1]),
        Blocks.of([-3000, 3000, -2000, 2000, 1400, 1500, 100, 100]),
        np.arange(-7500.0, 7501, 1500),
        np.arange(-12000.0, 12001, 500),
        _OVERBURDEN,
        {},
    ),
}


def survey(case: Case) -> Table:
    """An inline tow 30 m above the seafloor, at offsets from 1 to 10 km."""
    component, receiver, source = np.meshgrid(["Ex", "Hy"], case.receivers, case.sources, indexing="ij")
    used = np.abs(np.abs(receiver - source) - 5500) <= 4500
    return survey_table(0.25, component[used], (source[used], 0, 470), (receiver[used], 0, 500))


def files(name: str) -> dict[str, str]:
    case = CASES[name]
    geometry = survey_of(table := survey(case))
    fields = (
        reference_fields(geometry, case.layers)
        + scattered_by_dask(geometry, Body.of(case.reservoir, case.layers, DATA_CELL))[0]
    )
    sensor = np.unique([geometry.rx[:, 0], geometry.component], axis=1, return_inverse=True)[1]
    largest = np.zeros(sensor.max() + 1)
    np.maximum.at(largest, sensor, np.abs(fields - reference_fields(geometry, BACKGROUND)))
    return {
        "job.toml": _JOB.format(name=name, water=BACKGROUND.horizontal[0], tables=case.tables),
        "data.csv": data_text(table, fields, _NOISE * largest[sensor]),
        "layers.csv": model_text(case.layers),
        "truth.csv": case.reservoir.to_csv(),
        **{file: blocks.to_csv() for file, blocks in case.starts.items()},
    }
