"""The synthetic models of Hermanrud (2009), sections 3.1 and 4.2 to 4.4."""

import math
from typing import NamedTuple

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
chains = {chains}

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


class _Case(NamedTuple):
    top: tuple[float, ...]  # of each layer below the water, in m
    resistivity: tuple[float, ...]
    frequencies: tuple[float, ...]
    alpha: float  # her relative error, of the complex field
    eta: float  # her noise floor, in V/(A·m²)
    model: str  # the [model] table
    chains: int = 8
    draws: int = 1000


_CASES = {
    "thin-resistor": _Case(
        (500, 1000, 1100),
        (2, 80, 2),
        (0.25, 0.75),
        alpha=0.025,
        eta=1e-15,
        model=_LAYERS.format(bounds=[0.1, 100]),
        chains=4,  # This is a user's first run, so it is kept short.
        draws=200,
    ),
    "deep-resistor": _Case(
        (500, 2500, 2600), (2, 80, 2), (0.25, 1.0), alpha=0.01, eta=1e-16, model=_LAYERS.format(bounds=[0.1, 100])
    ),
    "two-resistors": _Case(
        (500, 1500, 1600, 2500, 2600),
        (2, 20, 2, 100, 2),
        (0.25, 1.0),
        alpha=0.025,
        eta=1e-15,
        model=_LAYERS.format(bounds=[0.01, 500]),
    ),
    "target": _Case((200, 700, 800), (2, 80, 2), (0.25,), alpha=0.05, eta=1e-15, model=_TARGET),
}


def files(name: str) -> dict[str, str]:
    case = _CASES[name]
    truth = Stack.of((0, *case.top), (WATER, *case.resistivity))
    noise = Noise(case.alpha / math.sqrt(2), case.eta / math.sqrt(2))
    job = _JOB.format(name=name, chains=case.chains, depth=case.top[0], water=WATER, model=case.model, draws=case.draws)
    return {"job.toml": job, **inline_files(truth, case.frequencies, noise)}
