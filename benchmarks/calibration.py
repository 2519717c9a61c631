"""Simulation-based calibration (Talts and others, 2018), through the product's own ensemble.

Truths are drawn from the prior here, in plain numpy, and their data come from empymod.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor

from common import layered_job, runner, scratch, sized, some

import empymod
import numpy as np
from scipy.stats import binomtest, kstest

from csemdist.survey.formats.data_table import to_csv

SEAFLOOR, BOTTOM, BOUNDS = 500, 2000, (0.5, 50)
OFFSETS, FREQUENCY = np.arange(1000.0, 8001.0, 500.0), 0.5
# The errors must not depend on the truth, so they follow a fixed earth's amplitude.
RELATIVE_ERROR, TYPICAL = 0.1, 5.0
DEPTHS = (612, 1112, 1612, 2100)
MODELS = {
    "layers": {"kind": "layers", "thickness": 250, "bottom": BOTTOM, "resistivity": BOUNDS, "smoothness": 1.0},
    "transdimensional": {"kind": "transdimensional", "bottom": BOTTOM, "resistivity": BOUNDS, "interfaces": [1, 5]},
}
SAMPLE = {"layers": {"draws": 100, "warmup": 20}, "transdimensional": {"draws": 100, "warmup": 50, "temperatures": 3}}
JOB = f'chains = 4\n[data]\nfile = "data.csv"\n[water]\ndepth = {SEAFLOOR}\nresistivity = 0.3125\n'
JOB += "[errors]\nusual = false\n"


def fields(top, log10_rho):
    resistivity = np.concatenate([[2e14, 0.3125], 10**log10_rho])
    return empymod.dipole(
        [0, 0, 470], [OFFSETS, 0 * OFFSETS, SEAFLOOR], np.append(0, top), resistivity, FREQUENCY, verb=0
    )


def draw_truth(kind, rng):
    if kind == "transdimensional":
        top = np.append(SEAFLOOR, np.sort(rng.uniform(SEAFLOOR, BOTTOM, rng.integers(1, 6))))
        return top, rng.uniform(*np.log10(BOUNDS), len(top))
    while True:
        model = rng.uniform(*np.log10(BOUNDS), 7)
        if rng.random() < np.exp(-np.sum(np.diff(model) ** 2)):
            return np.linspace(SEAFLOOR, BOTTOM, 7), model


def quantities(top, log10_rho):
    """Of one earth: log10 ρ at some depths, transverse resistance, and the number of layers."""
    top, log10_rho = top[np.isfinite(top)], log10_rho[np.isfinite(top)]
    return [*log10_rho[np.searchsorted(top, DEPTHS) - 1], np.diff(top, append=BOTTOM) @ 10**log10_rho, len(top)]


def trial(kind, seed, folder, run):
    """The truth's rank, from 0 to 1, among the draws of each quantity."""
    rng, folder = np.random.default_rng(seed), folder / f"{kind}-{seed}"
    truth, error, zero = (
        draw_truth(kind, rng),
        RELATIVE_ERROR * np.abs(fields([SEAFLOOR], np.log10([TYPICAL]))),
        0 * OFFSETS,
    )
    noisy = fields(*truth) + error * (rng.standard_normal(len(zero)) + 1j * rng.standard_normal(len(zero)))
    columns = {
        "frequency": zero + FREQUENCY,
        "component": np.full(len(zero), "Ex"),
        "tx_x": zero,
        "tx_y": zero,
        "tx_z": zero + 470,
    }
    columns |= {
        "rx_x": OFFSETS,
        "rx_y": zero,
        "rx_z": zero + SEAFLOOR,
        "real": noisy.real,
        "imag": noisy.imag,
        "error": error,
    }
    folder.mkdir()
    (folder / "data.csv").write_text(to_csv(columns))
    (folder / "job.toml").write_text(JOB)
    model = MODELS[kind] | {"anisotropic": False}
    job = layered_job(folder / "job.toml", seed=seed, model=model, sample=SAMPLE[kind], anneal={"evaluations": 5000})
    posterior = run(job, folder / "out.zarr").posterior.to_dataset()
    posterior = posterior.stack(sample=("chain", "draw")).transpose("sample", ...).load()
    if kind == "layers":
        draws = [quantities(posterior.top.values, model) for model in posterior.log10_rho.values]
    else:
        pairs = zip(posterior.interface_depth.values, posterior.unit_log10_rho.values, strict=True)
        draws = [quantities(np.append(SEAFLOOR, depths), model) for depths, model in pairs]
    draws, true = np.array(draws), np.array(quantities(*truth))
    return (np.sum(draws < true, axis=0) + rng.random(len(true)) * (np.sum(draws == true, axis=0) + 1)) / (
        len(draws) + 1
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=some(MODELS))
    parser.add_argument("--truths", type=int, default=sized(100, 1))
    options = parser.parse_args()
    names = [*(f"log10 ρ at {depth} m" for depth in DEPTHS), "transverse resistance", "number of layers"]
    print("| Model | Quantity | 90 % intervals that cover | p of that | p of uniform ranks |\n" + "|---" * 5 + "|")
    with scratch() as folder, runner() as run, ThreadPoolExecutor(3) as pool:
        for kind in options.kinds:
            ranks = np.array(list(pool.map(lambda seed: trial(kind, seed, folder, run), range(options.truths))))  # noqa: B023
            for name, column in zip(names[: 5 + (kind != "layers")], ranks.T, strict=False):
                covered = int(np.sum(np.abs(column - 0.5) < 0.45))
                chances = binomtest(covered, len(column), 0.9).pvalue, kstest(column, "uniform").pvalue
                print(
                    f"| {kind} | {name} | {covered} of {len(column)} | {chances[0]:.2f} | {chances[1]:.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
