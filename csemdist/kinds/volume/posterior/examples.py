"""The examples of a volume's posterior: a survey over a reservoir, and two surveys over a store of CO2."""

import numpy as np
import shapely

from csemdist.examples.tables import data_text, model_text, survey_table
from csemdist.modelling.volume_solver import RefinedFields
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.volume.earth import Unit, Volume
from csemdist.survey.volume.surfaces import Depths, Grid, Lattice, Level

_HEIGHT, _NOISE_FLOOR, _TOLERANCE = 40.0, 1e-15, 0.005
_CHART = Lattice(np.full(2, -12_000.0), 250 * np.eye(2), (97, 97))
_LAYERS = Stack.of([0, 800, 1500, 2600], [0.3, 0.9, 1.3, 2.0], [0.3, 1.4, 2.6, 3.5])
_RESERVOIR = [(-1900, -1700), (-600, -2100), (300, -1000), (1900, -500), (2100, 900), (900, 1500)]
_RESERVOIR += [(-300, 700), (-500, -300), (-1700, -500)]
_SHELF = Stack.of([0, 300], [0.3, 1.2], [0.3, 1.8])
_PLUME = [(-1100, -500), (-300, -800), (700, -500), (1400, 300), (1100, 800), (200, 600), (-800, 300)]

_VOLUME_JOB = """\
# Twelve receivers under seven tows, over a bent reservoir of 80 Ω·m that lies from 1,750 to 1,830 m depth. The seafloor
# has 200 m of relief. outline.csv has the reservoir's outline, and layers.csv the earth around it. The noise is 3 %.
name = "volume"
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
kind = "volume"

[sample]
draws = 25  # in each chain
"""

_PLUME_JOB = """\
# Two surveys of six receivers, before and after 17 million tonnes of CO2 went into a sand from 1,100 to 1,150 m depth.
# The second tow missed the first by 70 m. outline.csv has the plume's outline. The noise is 1 %.
name = "plume"
seed = 1
chains = 4

[data]
file = "repeat.csv"
baseline = "baseline.csv"

[errors]
usual = false  # These instruments are perfect. For field data, leave this table out.

[water]
depth = 300
resistivity = 0.3

[model]
kind = "volume"
z = [1050, 1200]  # where the change may lie

[model.resistors]
thickness = 50

[rock]
porosity = 0.28
brine_resistivity = 0.1
co2_density = 700

[sample]
draws = 25  # in each chain
"""


def files(name: str) -> dict[str, str]:
    """Give an example's files. The data come from the body's own outline, and not from any lens."""
    return _volume() if name == "volume" else _plume()


def _volume() -> dict[str, str]:
    x, y = _CHART.places.T
    depths = 800 + 60 * np.sin(y / 1700 + 0.5) + 40 * np.cos((x + y / 3) / 1300)
    floor = Grid(_CHART, depths.round(1).reshape(_CHART.shape))
    reservoir = Unit("the reservoir", 80, 80, Level(1750), Level(1830), shapely.Polygon(_RESERVOIR))
    earth = Volume("the example", _LAYERS.above(800), floor, _LAYERS.below(800), [reservoir])
    return {
        "job.toml": _VOLUME_JOB,
        "data.csv": _surveyed(earth, [-2700, -900, 900, 2700], [-1800, 0, 1800], [0.25, 0.75], 0.03, 0),
        "floor.csv": data_table.to_csv({"x": x, "y": y, "depth": floor.depths.ravel()}),
        "layers.csv": model_text(_LAYERS),
        "outline.csv": _outline(_RESERVOIR),
    }


def _plume() -> dict[str, str]:
    plume = Unit("the plume", 15, 15, Level(1100), Level(1150), shapely.Polygon(_PLUME))
    texts = {"job.toml": _PLUME_JOB, "outline.csv": _outline(_PLUME)}
    for name, units, shift in (("baseline", [], 0), ("repeat", [plume], 70)):
        earth = Volume("the example", _SHELF.above(300), Level(300), _SHELF.below(300), units)
        texts[f"{name}.csv"] = _surveyed(earth, [-2000, 0, 2000], [-800, 800], [0.5, 1.5], 0.01, shift)
    return texts


def _surveyed(earth: Volume, xs: list[int], ys: list[int], frequencies: list[float], noise: float, shift: int) -> str:
    """Tow over each row and each column of receivers, and record Ex and Ey."""
    along = np.arange(-6300, 6301, 700) + shift
    sources = [(place, y, 0) for y in ys for place in along] + [(x, place, 90) for x in xs for place in along]
    rows = [
        (frequency, component, *source, x, y, site)
        for site, (x, y) in enumerate(((x, y) for x in xs for y in ys), 1)
        for frequency in frequencies
        for component in (0, 1)
        for source in sources
        if 1200 < np.hypot(source[0] - x, source[1] - y) < 4000 / frequency**0.4
    ]
    frequency, component, tx_x, tx_y, azimuth, rx_x, rx_y, sites = np.array(rows).T
    tx, rx = _above(earth.floor, tx_x, tx_y, _HEIGHT), _above(earth.floor, rx_x, rx_y, 0)
    table = survey_table(frequency, np.where(component, "Ey", "Ex"), tx, rx, tx_azimuth=azimuth)
    table.columns["site"] = np.array([f"R{site:.0f}" for site in sites], object)
    fields = RefinedFields(earth, data_table.survey_of(table), _TOLERANCE).fields
    return data_text(table, fields, np.hypot(noise * np.abs(fields), _NOISE_FLOOR), 1 + shift)


def _above(floor: Depths, x: np.ndarray, y: np.ndarray, height: float) -> tuple[np.ndarray, ...]:
    return x, y, np.floor(1000 * floor.depth(np.column_stack([x, y]))) / 1000 - height


def _outline(corners: list[tuple[int, int]]) -> str:
    return data_table.to_csv(dict(zip("xy", np.array(corners, float).T, strict=True)))
