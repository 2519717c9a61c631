"""The example of a reservoir above a basement, inverted with each type of data and with both."""

import numpy as np

import csemdist
from csemdist import Job
from csemdist.examples import write_example

# By name: the true value, and how to get it from a run. The reservoir is 30 Ω·m from 2,500 to 2,600 m, in 1 Ω·m, and
# the basement 50 Ω·m from 3,200 m.
QUANTITIES = {
    "∫ρ dz around the reservoir, 2,200 to 2,900 m (Ω·m²)": (
        3600,
        lambda tree: tree.csem.transverse_resistance(2200, 2900),
    ),
    "∫σ dz from the reservoir into the basement, 2,600 to 4,000 m (S)": (
        616,
        lambda tree: tree.csem.conductance(2600, 4000),
    ),
    "∫σ dz in the basement, 4,000 to 10,000 m (S)": (120, lambda tree: tree.csem.conductance(4000, 10_000)),
}


def run_all(folder, client):
    """All three have the same layers and the same prior."""
    write_example("basement", folder)
    path = folder / "job.toml"
    same = {"chains": 4, "model": {"tops": Job.load(path).problem().top, "thickness": None}, "sample": {"draws": 300}}
    jobs = {
        "CSEM": Job.load(path, mt=None, **same),
        "MT": Job.load(path, mt={"alone": True}, **same),
        "Both": Job.load(path, **same),
    }
    return {
        name: csemdist.run(job, folder / f"{name}.zarr", client=client, progress=False) for name, job in jobs.items()
    }


def intervals(tree):
    """Give each quantity's 90 % interval."""
    return {name: np.percentile(find(tree), [5, 95]) for name, (_, find) in QUANTITIES.items()}
