"""Whether the intervals hold when the instruments are wrong, what the residual check finds, and what [errors] costs.

Truths are drawn from the prior, and their data come from empymod with instruments that are really moved and turned.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import (
    SHARED,
    cpu_seconds,
    layered_job,
    parser_for,
    print_machine,
    runner,
    scratch,
    sized,
    some,
    thin_resistor,
)

import faulty_survey as survey
import numpy as np

from csemdist.inverse.errors.usual import USUAL

CORRELATED = {"correlated": 0.02, "correlation_length": 1500.0}
TABLES = {
    "instruments": {"with `[errors]`": survey.SIZES},
    "correlated": {"stated": CORRELATED, "estimated": {"correlated": "estimate"}},
    "spikes": {"`outliers`": {"outliers": True}},
}
SPIKES = 0.03  # of the data, each of 10 to 100 errors


def made(folder, case, seed):
    """Write one truth's job, and give its path and the truth."""
    rng = np.random.default_rng(seed)
    earth, sign = rng.uniform(*np.log10(survey.BOUNDS), 3), rng.choice([-1, 1])
    faults = {
        "instruments": survey.Faults(*survey.Faults.spreads(survey.SIZES) * rng.standard_normal(9)),
        "a turn of 5°": survey.Faults(orientation=5 * sign),
        "a shift of 30 m": survey.Faults(x=30 * sign),
    }
    true = survey.fields(earth, faults.get(case, survey.Faults()))
    error, noise = survey.error_of(true), survey.complex_normal(rng, true.shape)
    if case == "spikes":
        chosen = rng.choice(true.size, round(SPIKES * true.size), replace=False)
        noise.ravel()[chosen] += 10 ** rng.uniform(1, 2, len(chosen)) * np.exp(2j * np.pi * rng.random(len(chosen)))
    shared = survey.correlated_noise(rng, true, *CORRELATED.values()) if case == "correlated" else 0
    return survey.write_job(folder / f"{case}-{seed}", true + error * noise + shared, error), earth


def inverted(run, path, errors=None):
    job = layered_job(path, errors=errors or {}, sample={"draws": 150, "warmup": 10})
    return run(job, path.with_name("out.zarr"))


def covers(run, folder, case, errors, seed):
    path, earth = made(folder, case, seed)
    draws = np.vstack([inverted(run, path, errors).posterior.log10_rho.values.reshape(-1, 3), earth])
    values = np.column_stack([draws, 10 ** draws[:, :2] @ np.diff(survey.TOPS)])
    low, high = np.percentile(values[:-1], [5, 95], axis=0)
    return (low < values[-1]) & (values[-1] < high)


def causes(run, folder, case, seed):
    findings = inverted(run, made(folder, case, seed)[0]).csem.findings()
    return [finding["figures"]["cause"] for finding in findings if finding["code"] == "residual_pattern"]


def coverage(run, folder, truths):
    print("| Errors | The job | Layer 1 | Layer 2 | Half-space | ∫ρ dz |\n" + "|---" * 6 + "|")
    with ThreadPoolExecutor(3) as pool:
        for case, tables in some(TABLES.items()):
            for name, errors in (tables | {"without": None}).items():
                counts = sum(pool.map(partial(covers, run, folder, case, errors), range(truths)))
                print(f"| {case} | {name} | {' | '.join(map(str, counts))} |", flush=True)


def residual_check(run, folder, truths):
    print("| Data | The check speaks | It names that cause first |\n" + "|---" * 3 + "|")
    with ThreadPoolExecutor(3) as pool:
        for case, cause in (("clean", None), ("a turn of 5°", "orientation"), ("a shift of 30 m", "position")):
            found = list(pool.map(partial(causes, run, folder, case), range(truths if cause else sized(2 * truths, 1))))
            named = sum(own[:1] == [cause] for own in found) if cause else ""
            print(f"| {case} | {sum(map(bool, found))} of {len(found)} | {named} |", flush=True)


def cost(run, folder, truths):
    """The effective sample size varies from seed to seed, so several are pooled."""
    path, totals = thin_resistor(folder), {"without": np.zeros(2), "with": np.zeros(2)}
    for seed in range(sized(4, 2)):  # The first only compiles.
        for name, errors in (("without", {}), ("with", USUAL | CORRELATED | {"correlated": 0.005})):
            job, began = layered_job(path, seed=seed, errors=errors, sample={} if seed else {"draws": 1}), cpu_seconds()
            tree = run(job, folder / "cost.zarr")
            if seed:
                totals[name] += cpu_seconds() - began, tree.diagnostics.log10_rho.sel(statistic="ess_bulk").min()
    for name, (seconds, samples) in totals.items():
        print(f"{name} [errors]: {seconds:.0f} CPU seconds for {samples:,.0f} effective samples of the worst layer")
    print(f"An effective sample costs {np.divide(*totals['with']) / np.divide(*totals['without']):.2f} times as much")


def scarborough(run, folder, truths):
    for name, errors in (("without", {"usual": False}), ("with", None)):
        job = layered_job(SHARED / "scarborough/job.toml", errors=errors, sample={"target_ess": 400})
        tree = run(job, folder / "field.zarr")
        print(f"\n{name} [errors]\n{tree.diagnostics.verdict}")
        for top, bottom in ((929, 1500), (1500, 2300), (2300, 3429)):
            resistance = np.percentile(tree.csem.transverse_resistance(top, bottom), [5, 50, 95])
            print(f"∫ρ dz from {top} to {bottom} m, at 5, 50 and 95 %: {resistance.round(-1)}")


def main():
    parser = parser_for(__doc__, coverage, residual_check, cost, scarborough)
    parser.add_argument("--truths", type=int, default=sized(100, 1))
    options = parser.parse_args()
    print_machine()
    with scratch() as folder, runner() as run:
        for part in options.parts:
            part(run, folder, options.truths)


if __name__ == "__main__":
    main()
