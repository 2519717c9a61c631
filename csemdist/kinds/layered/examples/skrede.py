"""The synthetic survey of Skrede (2014), chapter 6. His truth is not in the text, so this one is ours."""

import math

import numpy as np

from csemdist.forward.synthetic import Noise
from csemdist.kinds.layered.examples.inline import WATER, inline_files
from csemdist.priors.layered.profile import Profile, widening_grid
from csemdist.survey.earth import Stack

# A trend from 1 to 2.5 Ω·m; 60 Ω·m more from 1,500 to 1,600 m; Gaussians at 800 and 2,000 m.
_TRUTH = (1.0, 1.5, 60.0, 1500.0, 400.0, 800.0, 80.0, 600.0, 2000.0, 150.0)
_JOB = f"""# Synthetic data, made from truth.csv. With [anneal] and no [sample], this is an annealing ensemble.
name = "skrede"
seed = 1
chains = 16

[data]
file = "data.csv"

[errors]
usual = false             # these data are from perfect instruments

[water]
depth = 500
resistivity = {WATER}

[model]
kind = "profile"
bottom = 2500
# To fix the dimension, as he also did:
# polynomial = 1
# resistors = 1
# gaussians = 2

[anneal]
evaluations = 20000
# His own settings:
# cycles = 1
# polish = false
# start = "flat"
# cooling = "lundy-mees"
# initial_temperature = 10000
# final_temperature = 1
# steps = "halving"
# target_rms = 1
"""


def files(name: str) -> dict[str, str]:
    profile = Profile(widening_grid(500, 2500, 5, 150), np.array([[1, 1], [1, 1], [2, 2]]), 100.0, WATER)
    truth = Stack.of(0, WATER).over(profile.stack(profile.earths(np.array([_TRUTH]))[0]))
    return {"job.toml": _JOB, **inline_files(truth, (0.25, 1.0, 2.0), Noise(0.02 / math.sqrt(2), 1e-16 / math.sqrt(2)))}
