"""The three cases of Kamel and Elkattan's table 3: two layers of 500 m under a line source.

They give no frequency. This band runs from where the field reaches through both layers to where
displacement currents matter.
"""

import numpy as np

from csemdist.forward.line_source import LineSource, fields_and_slopes
from csemdist.survey.formats.data_table import to_csv

_FREQUENCIES = np.geomspace(100, 1e6, 9).round()
_WAVENUMBERS = (0.0005, 0.001, 0.002, 0.004, 0.008, 0.016)  # rad/m
# Each layer's conductivity, relative permittivity and relative permeability.
CASES = {
    "basalt-granite": ((0.005, 12, 1.05), (0.002, 15, 1.03)),
    "sandstone-basalt": ((1.25e-4, 9, 1.015), (1e-4, 12, 1.1)),
    "basalt-limestone": ((0.002, 12, 1.1), (1e-3, 5, 1.002)),
}
_JOB = """# Noise-free synthetic data, made from truth.csv.
name = "{name}"
seed = 1
chains = 8

[data]
file = "data.csv"
relative_error = 1e-9  # to see what real data could resolve, make it 0.01 and add a [sample] table

[model]
kind = "materials"

[[model.layers]]
thickness = 500
rock = "{}"

[[model.layers]]
thickness = 500
rock = "{}"

[anneal]
evaluations = 10000
"""


def files(name: str) -> dict[str, str]:
    frequency, wavenumber = (grid.ravel() for grid in np.meshgrid(_FREQUENCIES, _WAVENUMBERS, indexing="ij"))
    conductivity, permittivity, permeability = np.array([*CASES[name], (1e-16, 1, 1)], float).T
    earth = np.array([[-np.log10(conductivity), permittivity, permeability, [500, 500, 0]]])
    fields = fields_and_slopes(LineSource.of(frequency, wavenumber, 0j * frequency, frequency, 3), earth, False)[0][0]
    truth = {"top": np.array([0, 500, 1000]), "resistivity": 1 / conductivity}
    truth |= {"permittivity": permittivity, "permeability": permeability}
    data = {"frequency": frequency, "wavenumber": wavenumber, "real": fields.real, "imag": fields.imag}
    return {"job.toml": _JOB.format(*name.split("-"), name=name), "data.csv": to_csv(data), "truth.csv": to_csv(truth)}
