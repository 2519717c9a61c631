"""The waterflood of Stav (2010), table 4.1. Her simulator's saturations are not given, so this front is ours."""

import numpy as np
from scipy.special import expit

from csemdist.examples.tables import data_text, model_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.fields import scattered_fields
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import Body
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of
from csemdist.survey.parsing.table import Table

LAYERS = Stack.of([0, 330, 1180, 1880], 1 / np.array([3.03, 0.67, 0.25, 0.15]))
POROSITY, BRINE, BEFORE = 0.17, 10.0, 0.018  # S/m for the last two
CENTRES = np.arange(-375.0, 400, 50)  # of the cells along x or y, from the middle of the reservoir
_FLOODED = 0.71  # her highest saturation
_FRONT = 130.0  # its radius in m after one year; the flooded area grows evenly, to her mean change after four
_FRONT_WIDTH = 30.0

_JOB = f"""# Synthetic surveys before production and four years into it (truth.csv), by the full solver.
# Their noise is Stav's, 5 % of the reservoir's own field. That is far less than any real survey has.
name = "waterflood"
seed = 1
chains = 8

[data]
file = "monitor.csv"
baseline = "baseline.csv"

[errors]
usual = false                                 # these data are from perfect instruments

[water]
depth = 330
resistivity = {LAYERS.horizontal[0]:.17g}

[model]
kind = "volume"
x = [800, 1600]
y = [-400, 400]
z = [1480, 1493]
cell = [50, 50, 13]
background = "layers.csv"
reference = "before.csv"
resistivity = [6, 60]       # from the residual oil's 24 % to the connate water's 24 %

[linear]
method = "sln-body"         # her eq. 2.62. She inverts by "born" and "sln"; the default measures all three
regularisation = "total-variation"   # or "tikhonov"
weight = "gcv"
draws = 25
position_error = 0          # the receivers stay on the seafloor

[rock]
porosity = {POROSITY}
brine_resistivity = {1 / BRINE}
"""


def survey(frequency: float = 0.25) -> Table:
    """One source, and all three components of E at 13 rows of 35 receivers."""
    component, y, x = np.meshgrid(
        ["Ex", "Ey", "Ez"], np.arange(-600.0, 601, 100), np.arange(100.0, 3501, 100), indexing="ij"
    )
    return survey_table(frequency, component, (0, 0, 290), (x, y, 330), tx_length=100)


def reservoir(years: float, top: float = 1480) -> Blocks:
    radius = np.hypot(*np.meshgrid(CENTRES, CENTRES))
    return flooded_reservoir(expit((_FRONT * np.sqrt(years) - radius) / _FRONT_WIDTH) * (years > 0), top)


def flooded_reservoir(flooded: np.ndarray, top: float = 1480) -> Blocks:
    """`flooded`, (x, y), is the share of each cell that the water has swept."""
    grid = Grid(np.linspace(800, 1600, 17), np.linspace(-400, 400, 17), np.array([top]), np.array([top + 13.0]))
    saturation = (1 - flooded) * np.sqrt(BEFORE / BRINE) / POROSITY + flooded * _FLOODED
    conductivity = BRINE * (POROSITY * saturation) ** 2
    return grid.as_blocks(conductivity, conductivity)


def errors_of(anomaly: np.ndarray, share: float) -> np.ndarray:
    """Her eq. 5.1, with a floor where a component vanishes by symmetry."""
    return share * np.maximum(np.abs(anomaly), 0.05 * np.median(np.abs(anomaly)))


def files(name: str) -> dict[str, str]:
    table = survey()
    layered = reference_fields(geometry := survey_of(table), LAYERS)

    def data(years: int) -> str:
        anomaly = scattered_fields(geometry, Body.of(reservoir(years), LAYERS, (50, 50, 13)))
        return data_text(table, layered + anomaly, errors_of(anomaly, 0.05), seed=years)

    return {
        "job.toml": _JOB,
        "baseline.csv": data(0),
        "monitor.csv": data(4),
        "layers.csv": model_text(LAYERS),
        "before.csv": Blocks.of([800, 1600, -400, 400, 1480, 1493, 1 / BEFORE, 1 / BEFORE]).to_csv(),
        "truth.csv": reservoir(4).to_csv(),
    }
