"""Anisotropic earths under ordinary faulty instruments, with a job that states nothing of either."""

import faulty_survey as survey
import numpy as np

from csemdist.inverse.errors.usual import USUAL
from csemdist.survey.formats.data_table import to_csv

TOPS, BOUNDS = survey.SEAFLOOR + 250.0 * np.arange(8), (0.3, 100.0)
WINDOWS = [(1000.0, 1500.0), (1500.0, 2250.0), (1000.0, 2750.0)]
FAMILIES = ["prior", "sediments"]
NOISE, CORRELATED, CORRELATION_LENGTH, SPIKES = 0.02, 0.02, 1000.0, 2
JOB = f"""seed = 1
chains = 4
[data]
file = "data.csv"
[water]
depth = {survey.SEAFLOOR}
resistivity = {survey.WATER}
[model]
tops = {TOPS.tolist()}
resistivity = {list(BOUNDS)}
smoothness = 1.0
"""


def from_prior(rng):
    """Give log10 ρh and log10 ρv, by rejection from the prior that the manual describes."""
    while True:
        horizontal, vertical = np.sort(rng.uniform(*np.log10(BOUNDS), (2, len(TOPS))), axis=0)
        ratio = vertical - horizontal
        roughness = (np.sum(np.diff(horizontal) ** 2) + np.sum(np.diff(vertical) ** 2)) / 2
        if rng.random() < np.exp(-roughness - np.sum(ratio[ratio > np.log10(3)] ** 2)):
            return horizontal, vertical


def sediments(rng):
    """Give compacting sediments with ρv/ρh from 1.2 to 3. Half of them hold a reservoir."""
    horizontal = np.linspace(rng.uniform(-0.15, 0.1), rng.uniform(0.1, 0.5), len(TOPS)) + rng.normal(0, 0.08, len(TOPS))
    vertical = horizontal + np.log10(rng.uniform(1.2, 3, len(TOPS)))
    if rng.random() < 0.5:
        layer = rng.integers(2, 5)
        vertical[layer] = np.log10(rng.uniform(10, 60))
        horizontal[layer] = vertical[layer] - rng.uniform(0, 0.7)
    return horizontal, vertical


def write_job(folder, family, seed):
    """Write one truth's data and job. Give the job's path, and the true log10 ρv."""
    rng = np.random.default_rng(seed)
    horizontal, vertical = from_prior(rng) if family == "prior" else sediments(rng)
    faults = survey.Faults(*survey.Faults.spreads(USUAL) * rng.standard_normal(9))
    true = survey.fields(vertical, faults, TOPS, horizontal)
    error, noise = survey.error_of(true, NOISE), survey.complex_normal(rng, true.shape)
    noise.ravel()[rng.choice(true.size, SPIKES, replace=False)] += 20 * survey.complex_normal(rng, (SPIKES,))
    observed = true + error * noise + survey.correlated_noise(rng, true, CORRELATED, CORRELATION_LENGTH)
    folder.mkdir(parents=True)
    (folder / "data.csv").write_text(to_csv(survey.columns_of(observed, error)))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml", vertical


def held(tree, vertical):
    """Say for each window whether its 90 % interval of ∫ρ dz holds the truth."""
    results = []
    for top, bottom in WINDOWS:
        true = np.diff(np.clip(np.append(TOPS, np.inf), top, bottom)) @ 10**vertical
        low, high = np.percentile(tree.csem.transverse_resistance(top, bottom), [5, 95])
        results.append(bool(low < true < high))
    return results
