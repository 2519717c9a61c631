"""A reservoir above a resistive basement, which CSEM alone confuses and MT alone hardly sees."""

import numpy as np

from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.synthetic import Noise
from csemdist.kinds.layered.examples.inline import WATER, inline_files
from csemdist.survey.earth import Stack
from csemdist.survey.formats import mt_table

TRUTH = Stack.of([0, 1000, 2500, 2600, 3200], [WATER, 1, 30, 1, 50])
FREQUENCIES, NOISE = (0.25, 0.75), Noise(0.03, 1e-15)
PERIODS, MT_NOISE = np.geomspace(3, 1000, 16), 0.02  # The noise is a fraction of each impedance.
JOB = f"""\
# Synthetic data, made from truth.csv: 30 Ω·m from 2,500 to 2,600 m, and a basement of 50 Ω·m from 3,200 m.
name = "basement"
seed = 1
chains = 8

[data]
file = "data.csv"

[mt]                      # Remove this table for CSEM alone, and give [model] a bottom.
file = "mt.csv"
# alone = true

[errors]
usual = false             # these data are from perfect instruments

[water]
depth = 1000
resistivity = {WATER}

[model]
kind = "layers"
thickness = 100           # as deep as CSEM sees; thicker layers follow, as deep as MT does
resistivity = [0.3, 300]
smoothness = 1.0

[sample]
draws = 500
target_ess = 400
"""


def files(name: str) -> dict[str, str]:
    """Give the example's files."""
    site = 0, 0, TRUTH.top[1]
    table = survey_table((1 / PERIODS[:, None]).round(6), np.array(["Zxy", "Zyx"]), site, site)
    for axis in "xyz":
        del table.columns[f"tx_{axis}"]
    impedances = reference_fields(mt_table.whole_survey(table), TRUTH)
    mt = data_text(table, impedances, MT_NOISE * np.abs(impedances), seed=2)
    return {"job.toml": JOB, "mt.csv": mt, **inline_files(TRUTH, FREQUENCIES, NOISE)}
