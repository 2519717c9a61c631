"""The cost of one effective sample of the worst layer, in calls of empymod's lagged mode, beside emcee."""

import argparse
from functools import partial

from common import (
    IS_BRIEF,
    cpu_seconds,
    lagged,
    layered_job,
    print_machine,
    scratch,
    seconds_each,
    sized,
    thin_resistor,
)

import emcee
import numpy as np

import csemdist
from csemdist import Job
from csemdist.results.statistics.convergence import convergence

WALKERS, STEPS = sized(128, 64), sized(25_000, 200)


def report(name, draws, calls):
    r_hat, ess, _ = np.transpose([convergence(draws[..., layer]) for layer in range(draws.shape[-1])])
    share = np.mean(draws[..., 6] > draws[..., 5])
    print(f"| {name} | {r_hat.max():.3f} | {ess.min():,.0f} | {share:.3f} | {calls / ess.min():,.0f} |", flush=True)


def peer_seconds():
    top = 500.0 + 100 * np.arange(26)
    return seconds_each(lambda: [lagged(top, np.full(26, 0.3)) for _ in range(20)])[0] / 20


def run_emcee(job, start):
    """It runs on our fast kernel, and is charged one empymod call for each model, as its users would pay."""
    problem = job.problem()

    def log_density(models):
        inside = ((models > -1) & (models < 2)).all(axis=1)
        return np.where(inside, -problem.misfit(np.clip(models, -1, 2)) - np.sum(np.diff(models) ** 2, axis=1), -np.inf)

    sampler = emcee.EnsembleSampler(WALKERS, len(start), log_density, vectorize=True, moves=emcee.moves.DEMove())
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(
        start + 1e-3 * np.random.default_rng(0).standard_normal((WALKERS, len(start))), STEPS // 10, thin_by=10
    )
    return sampler.get_chain(discard=STEPS // 40).swapaxes(0, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["auto"])
    print_machine()
    with scratch() as folder:
        path, call = thin_resistor(folder), peer_seconds()
        print("Ours counts all CPU time, from starting the workers to the summary.\n")
        print(
            "| Sampler | R-hat | ESS | Deeper mode's share | empymod calls for each effective sample |\n"
            + "|---" * 5
            + "|"
        )
        for method in parser.parse_args().methods:
            run = partial(csemdist.run, progress=False, in_process=IS_BRIEF)
            run(
                layered_job(path, chains=1, sample={"method": method, "draws": 1, "warmup": 0}),
                folder / "first.zarr",
                overwrite=True,
            )
            began = cpu_seconds()
            tree = run(layered_job(path, sample={"method": method}), folder / f"{method}.zarr")
            # A spell in which the machine is slow must not flatter us, so the peer is timed before and after.
            used, call = cpu_seconds() - began, min(call, peer_seconds())
            report(f"`{method}`, with empymod at {1e3 * call:.2f} ms", tree.posterior.log10_rho.values, used / call)
        report(
            "emcee, DE moves, from our annealed model",
            run_emcee(Job.load(path), tree.anneal.log10_rho.values[0]),
            WALKERS * STEPS,
        )


if __name__ == "__main__":
    main()
