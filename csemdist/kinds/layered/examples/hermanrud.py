"""The synthetic models of Hermanrud (2009), sections 3.1 and 4.2 to 4.4."""

import math

from csemdist.forward.synthetic import Noise
from csemdist.kinds.layered.examples.inline import WATER, inline_files
from csemdist.survey.earth import Stack

_LAYERS = """kind = "layers"
thickness = 100           # from the seafloor ...
bottom = 3000             # ... to the top of the half-space
resistivity = {bounds}  # bounds; uniform in log10
smoothness = 1.0"""
_TARGET = """kind = "target"
background = 2.0
depth = [300, 1500]       # of its top; one number would fix it
thickness = [20, 300]
resistivity = [10, 1000]"""
_JOB = """# Synthetic data, made from truth.csv. Depths are in metres below the sea surface.
name = "{name}"
seed = 1
chains = 8

[data]
file = "data.csv"
phase = "lead"

[errors]
usual = false             # these data are from perfect instruments

[water]
depth = {depth:g}
resistivity = {water}

[model]
{model}

[sample]
method = "auto"
draws = {draws}
target_ess = 400          # go on, if need be, until the chains agree
"""

# tops and resistivities below the water; frequencies; her α and η; the [model] table; draws
_CASES = {
    "thin-resistor": (
        (500, 1000, 1100),
        (2, 80, 2),
        (0.25, 0.75),
        0.025,
        1e-15,
        _LAYERS.format(bounds=[0.1, 100]),
        1000,
    ),
    "deep-resistor": ((500, 2500, 2600), (2, 80, 2), (0.25, 1.0), 0.01, 1e-16, _LAYERS.format(bounds=[0.1, 100]), 1000),
    "two-resistors": (
        (500, 1500, 1600, 2500, 2600),
        (2, 20, 2, 100, 2),
        (0.25, 1.0),
        0.025,
        1e-15,
        _LAYERS.format(bounds=[0.01, 500]),
        1000,
    ),
    "target": ((200, 700, 800), (2, 80, 2), (0.25,), 0.05, 1e-15, _TARGET, 1000),
}


def files(name: str) -> dict[str, str]:
    top, resistivity, frequencies, alpha, eta, model, draws = _CASES[name]
    truth, noise = Stack.of((0, *top), (WATER, *resistivity)), Noise(alpha / math.sqrt(2), eta / math.sqrt(2))
    job = _JOB.format(name=name, depth=top[0], water=WATER, model=model, draws=draws)
    return {"job.toml": job, **inline_files(truth, frequencies, noise)}
