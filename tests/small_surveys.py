"""A 3D survey that is small enough for the quick tests. Its data come from the integral equation."""

import numpy as np

from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of

LAYERS = Stack.of([0, 1000], [0.3, 1], [0.3, 1.5])
RESERVOIR = (-1250, 1250, -1000, 1000, 1750, 1850, 60, 60)  # as a row of a table of blocks
WINDOW = 1400, 2200
OUTLINE = "x,y\n-1250,-1000\n1250,-1000\n1250,1000\n-1250,1000\n"
JOB = """seed = 1
chains = 2

[data]
file = "data.csv"

[errors]
usual = false

[water]
depth = 1000
resistivity = 0.3

[model]
kind = "volume"
cell = [500, 500, 100]
tolerance = 0.03

[sample]
draws = 2

[rock]
porosity = 0.25
brine_resistivity = 0.1
"""


def crossing_tows(shift=0):
    """Four receivers, each of which records the inline field of one tow along x and one along y."""
    rows = []
    for number, (x, y) in enumerate([(-1500, -500), (1500, 500), (-500, 1500), (500, -1500)], 1):
        for along in np.arange(-5000, 5001, 500) + shift:
            for component, azimuth, source in (("Ex", 0, (along, y)), ("Ey", 90, (x, along))):
                if 1200 < np.hypot(source[0] - x, source[1] - y) < 5200:
                    rows.append((component, azimuth, *source, x, y, f"R{number}"))
    component, azimuth, tx_x, tx_y, rx_x, rx_y, site = map(np.array, zip(*rows, strict=True))
    table = survey_table(0.5, component, (tx_x, tx_y, 960), (rx_x, rx_y, 1000), tx_azimuth=azimuth)
    table.columns["site"] = site.astype(object)
    return table


def write_data(path, blocks, shift=0, noise=0.03):
    table = crossing_tows(shift)
    if blocks:
        fields = total_fields(survey_of(table), Body.of(Blocks.of(*map(list, blocks)), LAYERS, (125, 125, 50)))
    else:
        fields = reference_fields(survey_of(table), LAYERS)
    path.write_text(data_text(table, fields, noise * np.abs(fields), 1 + shift))


def write_tiny_survey(folder, blocks=(RESERVOIR,), noise=0.03):
    folder.mkdir(parents=True, exist_ok=True)
    write_data(folder / "data.csv", blocks, noise=noise)
    (folder / "outline.csv").write_text(OUTLINE)
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def quantities(tree):
    """Give what two samplers are compared by, each as (chain, draw, item)."""
    csem = tree.csem
    columns = np.log10(csem.transverse_resistance(*WINDOW)).sel(x=slice(-2500, 2500), y=slice(-2500, 2500)).load()
    is_over = (abs(columns.x) < RESERVOIR[1] - 250) & (abs(columns.y) < RESERVOIR[3] - 250)
    is_beside = (abs(columns.x) > RESERVOIR[1] + 500) | (abs(columns.y) > RESERVOIR[3] + 500)
    prospect = csem.prospect(*WINDOW, above=1000).load()
    found = {
        "log10 ∫ρ dz over the reservoir": columns.values[..., is_over.values],
        "At its edge": columns.values[..., ~(is_over | is_beside).values],
        "Beside it": columns.values[..., is_beside.values],
        "log10 of its area, and of its sum": np.log10(np.stack([prospect.area, prospect.anomaly], axis=-1)),
        "Its depth": tree.posterior.body_depth.values[..., :1],
    }
    return found | {"log10 ρ of the layers": tree.posterior.log10_rho.sel(x=2250, y=2250).values}
