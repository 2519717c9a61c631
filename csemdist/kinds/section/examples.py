"""The example of a section: a short line over a reservoir, under a seafloor that slopes."""

import numpy as np
import shapely

from csemdist.examples.tables import data_text, model_text, survey_table
from csemdist.modelling.section_files import box_around, layered_section
from csemdist.modelling.section_solver import SectionSolver
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.formats.polygons import Bodies
from csemdist.survey.placement import placed_in

_FLOOR = np.array([[-6000, 760], [-1300, 800], [2700, 930], [6300, 1010], [10_700, 1180], [17_000, 1220.0]])
_LAYERS = Stack.of([0, 700, 1600, 2900], [0.3, 0.9, 1.4, 2.2])
_RESERVOIR = np.array([[3400, 2010], [5200, 1940], [7000, 1990], [7000, 2080], [5200, 2070], [3400, 2090.0]])
_RESISTIVITY, _HEIGHT, _NOISE, _NOISE_FLOOR = 60.0, 40.0, 0.03, 1e-15

_JOB = """\
# A line of 11 receivers over a reservoir of 60 Ω·m, about 100 m thick, from 3,400 to 7,000 m along the line and at
# 2,000 m depth. truth.csv has its outline, and layers.csv the earth around it. The noise is 3 %.
name = "section"
seed = 1
chains = 4

[data]
file = "data.csv"

[errors]
usual = false  # These instruments are perfect. For field data, leave this table out.

[water]
resistivity = 0.3
bathymetry = "floor.csv"

[model]
kind = "section"
resistivity = [0.1, 1000]

[model.resistors]
across = "endless"  # This earth is 2D. For field data, give the trap's width across the line, or leave this out.

[sample]
draws = 25  # in each chain
"""


def files(name: str) -> dict[str, str]:
    """Give the example's files. The data come from the reservoir's own outline, and not from any cells."""
    frequency, source, receiver = (
        grid.ravel() for grid in np.meshgrid([0.25, 0.75], np.arange(-1500, 11_600, 1000), np.arange(0, 10_001, 1000))
    )
    offset = np.abs(source - receiver)
    frequency, source, receiver = (
        column[(offset > 1000) & (offset < 7000)] for column in (frequency, source, receiver)
    )
    tx, rx = ((0, y, np.interp(y, *_FLOOR.T).round(2) - height) for y, height in ((source, _HEIGHT), (receiver, 0)))
    table = survey_table(frequency, "Ey", tx, rx, tx_azimuth=90)
    table.columns["site"] = np.array([f"R{1 + metres // 1000}" for metres in receiver], object)
    survey = data_table.survey_of(table)
    reservoir = Bodies(["the reservoir"], [shapely.Polygon(_RESERVOIR)], np.full((1, 3), _RESISTIVITY))
    section = layered_section(name, _LAYERS.above(700), _LAYERS.below(700), _FLOOR, reservoir, box_around(survey, 0))
    fields = SectionSolver(section, placed_in(section, survey)[0], 0.003).fields
    corners = {"y": _RESERVOIR[:, 0], "depth": _RESERVOIR[:, 1], "resistivity": np.full(len(_RESERVOIR), _RESISTIVITY)}
    return {
        "job.toml": _JOB,
        "data.csv": data_text(table, fields, np.hypot(_NOISE * np.abs(fields), _NOISE_FLOOR)),
        "floor.csv": data_table.to_csv({"y": _FLOOR[:, 0], "depth": _FLOOR[:, 1]}),
        "layers.csv": model_text(_LAYERS),
        "truth.csv": data_table.to_csv(corners),
    }
