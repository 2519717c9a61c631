"""Skrede's synthetic survey: his settings, ours, and SciPy's dual_annealing, each with 20,000 forward models."""

import contextlib
import time
from functools import cache, partial
from unittest import mock

from common import IS_BRIEF, parser_for, print_machine, runner, scratch, sized, some

import numpy as np
from scipy.optimize import dual_annealing

from csemdist import Job
from csemdist.examples import write_example
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.results.statistics.intervals import moment, units_of
from csemdist.results.summary import summary_of
from csemdist.samplers import anneal, polish
from csemdist.samplers.posterior import evaluate
from csemdist.survey.formats.model_table import read_stack
from csemdist.threads import one_thread

SEEDS = sized(100, 2)
SCIPY_SEEDS = sized(10, 1)  # fewer, since each takes 20 times as long
EVALUATIONS = {"evaluations": sized(20_000, 600)}
AROUND = (1300, 1800)
FIXED = {"polynomial": 1, "resistors": 1, "gaussians": 2}
HIS = {"cycles": 1, "polish": False, "start": "flat", "cooling": "lundy-mees", "steps": "halving", "target_rms": 1}
HIS |= {"initial_temperature": 10_000, "final_temperature": 1}
SETTINGS = {
    "his, fixed": (FIXED, HIS),
    "his, dynamic": ({}, HIS),
    "ours, fixed": (FIXED, {}),
    "ours, dynamic (the default)": ({}, {}),
}
COLUMNS = (
    "evaluations",
    "seconds",
    "misfit",
    "rms",
    "acceptance_rate",
    "polynomial_order",
    "resistor_count",
    "gaussian_count",
)


@cache
def loaded(path, fixed):
    inversion = CsemInversion.read(Job.load(path, model=FIXED if fixed else {}, anneal=EVALUATIONS))
    return inversion, inversion.posterior(None if IS_BRIEF else inversion.build_operator())


def scipy_chain(path, seed):
    """The same compiled misfit, of fixed dimension. A profile that is not positive is not charged for."""
    (inversion, posterior), best, calls = loaded(path, True), [np.inf, None], 0

    def misfit(x):
        nonlocal calls
        value = evaluate(posterior, np.array(x))[1]
        calls += np.isfinite(value)
        best[:] = min(best, [value, np.array(x)], key=lambda pair: pair[0])
        if calls == EVALUATIONS["evaluations"]:
            raise StopIteration
        return min(value, 1e12)

    model = inversion.model
    with contextlib.suppress(StopIteration):
        dual_annealing(misfit, np.column_stack([model.lower, model.upper]), maxiter=10**6, maxfun=200_000, rng=seed)
    return float(inversion.rms_of(best[0])), resistance(model.stack(model.earths(best[1][None])[0]))


def resistance(stack):
    return stack.averaged(np.array(AROUND, float))[1, 0] * np.ptp(AROUND)


def share_of_bookkeeping(path):
    """All of a chain's time but the forward models and Jacobians. Building the profile counts as bookkeeping."""
    (inversion, posterior), inside, blind = loaded(path, False), [], []

    def timed(function):
        def call(*arguments):
            if function.__name__ == "epoch":  # the same steps again without the data show what the loop itself costs
                _, walker, proposal, _, count, _ = arguments
                began = time.thread_time()
                function(
                    posterior._replace(with_data=False),
                    type(walker)(walker.x.copy(), walker.x.copy(), np.full(3, -1.0)),
                    proposal,
                    1e-300,
                    count,
                    rng,
                )
                blind.append(time.thread_time() - began)
            began = time.thread_time()
            result = function(*arguments)
            inside.append(time.thread_time() - began)
            return result

        return call

    rng = np.random.default_rng(0)
    chain = partial(
        anneal.anneal, posterior, inversion.model, inversion.data_count, chain_settings.annealing(inversion), rng
    )
    chain()
    with contextlib.ExitStack() as stack:
        for module, name in ((anneal, "epoch"), (anneal, "evaluate"), (polish, "evaluate"), (polish, "expansion")):
            stack.enter_context(mock.patch.object(module, name, timed(getattr(module, name))))
        began = time.thread_time()
        for _ in range(sized(5, 1)):
            chain()
    return 1 - (sum(inside) - sum(blind)) / (time.thread_time() - began - sum(blind))


def print_row(folder, name, rms, resistances, *cells):
    error = np.median(resistances) / resistance(read_stack(folder / "truth.csv")) - 1
    print(f"| {name} | {np.sum(rms < 5)} | {np.sum(rms <= 1.1)} | {error:+.1%} | {' | '.join(cells)} |", flush=True)


def ours(folder):
    print(f"| Of {SEEDS} seeds | rms < 5 | rms ≤ 1.1 | Error of the median ∫ρ dz | {' | '.join(COLUMNS)} |")
    with runner() as run:
        for name, (model, options) in some(SETTINGS.items()):
            tree = run(
                Job.load(folder / "job.toml", chains=SEEDS, model=model, anneal=options | EVALUATIONS),
                folder / "out.zarr",
            )
            table, found = summary_of(tree)["statistics"], moment(units_of(tree.anneal.to_dataset()), *AROUND)
            cells = ("{mean:.4g} ± {sd:.2g}".format(**table[key]) if key in table else "-" for key in COLUMNS)
            print_row(folder, name, tree.anneal.rms.values, found, *cells)


def scipy(folder):
    rms, found = np.transpose([scipy_chain(folder / "job.toml", seed) for seed in range(SCIPY_SEEDS)])
    print_row(folder, f"SciPy dual_annealing, fixed, {len(rms)} seeds", rms, found, "", "", "", f"{rms.mean():.3g}")


def bookkeeping(folder):
    print(f"The annealer's bookkeeping: {share_of_bookkeeping(folder / 'job.toml'):.0%} of a chain's time")


def main():
    parts = parser_for(__doc__, ours, scipy, bookkeeping).parse_args().parts
    print_machine()
    with scratch() as folder, one_thread():
        write_example("skrede", folder)
        for part in parts:
            part(folder)


if __name__ == "__main__":
    main()
