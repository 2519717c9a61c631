"""One line over a reservoir that is narrower than it is long, alone and with tows to either side of it."""

import numpy as np

from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of

LAYERS = Stack.of([0, 1000], [0.3, 1.2])
RESERVOIR = [-1250, 1250, -2000, 2000, 1950, 2050, 60, 60]  # as a row of a table of blocks
WINDOW, STRENGTH = (1400, 2600), (60 - 1.2) * 100
BROADSIDE = -3000, -1500, 1500, 3000
JOB = """seed = 1
chains = 4

[data]
file = "data.csv"

[errors]
usual = false

[water]
depth = 1000
resistivity = 0.3

[model]
kind = "volume"
"""


def write_survey(folder, tows):
    """Nine receivers lie along y. They record Ey from tows at these x, and Ex too from those off their line."""
    rows = [
        (frequency, component, x, y, 0, receiver)
        for x in tows
        for frequency in (0.25, 0.75)
        for component in ((0, 1) if x else (1,))
        for y in range(-6500, 6501, 1000)
        for receiver in range(-5000, 5001, 1250)
        if 1000 < np.hypot(x, y - receiver) <= 7000
    ]
    frequency, component, tx_x, tx_y, rx_x, rx_y = np.array(rows).T
    table = survey_table(
        frequency, np.where(component, "Ey", "Ex"), (tx_x, tx_y, 960), (rx_x, rx_y, 1000), tx_azimuth=90
    )
    # The integral equation's error is in proportion to the cells' size, so two sizes give the limit.
    coarse, fine = (
        total_fields(survey_of(table), Body.of(Blocks.of([RESERVOIR]), LAYERS, (size, size, 50))) for size in (250, 125)
    )
    fields = 2 * fine - coarse
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "data.csv").write_text(data_text(table, fields, np.hypot(0.03 * np.abs(fields), 1e-15), 1))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def strength_in(tree):
    """Give each draw's anomalous ∫ρ dz under the middle of the line."""
    return tree.csem.anomaly(*WINDOW).sel(x=slice(-400, 400), y=slice(-400, 400)).mean(("x", "y"), skipna=False)
