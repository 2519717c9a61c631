"""The forward model beside empymod's lagged convolution, on one core."""

import time

from common import OFFSETS, lagged, print_machine, scratch, seconds_each, sized, thin_resistor

import numba
import numpy as np

from csemdist import Job
from csemdist.forward.lanes import fma, spread, total
from csemdist.forward.layered.kernel import Kernel, predict
from csemdist.forward.layered.product import Product
from csemdist.kinds.layered.paths import in_two_steps
from csemdist.survey.formats.data_table import to_csv
from csemdist.threads import one_thread

# Per node and layer of an isotropic earth: the argument 9, the series 56, sinh and Γ²·sinh 8, the two modes 60.
FLOPS_PER_STEP = 133
REPEATS = sized(15, 1)  # of each comparison, since a machine's speed wanders


@numba.njit
def independent_multiply_adds(count, x):
    """Seven packs are the most that fit in the registers of AVX2."""
    a, b, c, d = spread(x), spread(x + 1), spread(x + 2), spread(x + 3)
    e, f, g = spread(x + 4), spread(x + 5), spread(x + 6)
    for _ in range(count):
        a, b, c, d = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x)
        e, f, g = fma(e, x, x), fma(f, x, x), fma(g, x, x)
    return total(a + b + c + d + e + f + g)


def variant(folder, layers, frequencies, offsets):
    frequency, offset = (grid.ravel() for grid in np.meshgrid(frequencies, offsets, indexing="ij"))
    fields, zero = lagged(np.array([500, 1000, 1100]), np.log10([2, 80, 2]), frequencies, offsets), 0 * offset
    columns = {
        "frequency": frequency,
        "component": np.full(len(zero), "Ex"),
        "tx_x": zero,
        "tx_y": zero,
        "tx_z": zero + 470,
    }
    columns |= {"rx_x": offset, "rx_y": zero, "rx_z": zero + 500, "real": fields.real, "imag": fields.imag}
    (folder / "variant.csv").write_text(to_csv(columns))
    data = {"file": folder / "variant.csv", "relative_error": 0.018, "noise_floor": 7e-16}
    return Job.load(thin_resistor(folder), data=data, model={"thickness": 2500 / (layers - 1)})


def measure(name, job, frequencies, offsets, peak):
    began = time.perf_counter()
    problem = job.problem()
    built = time.perf_counter() - began
    models = np.random.default_rng(0).uniform(-1, 2, (200, len(problem.top)))
    peer = lagged(problem.top, models[0], frequencies, offsets)
    assert np.median(np.abs(problem.predict(models[0]) / peer - 1)) < 0.01

    calls = (
        lambda: [lagged(problem.top, model, frequencies, offsets) for model in models[:5]],
        lambda: [problem.predict(model) for model in models],
        lambda: problem.predict(models),
        lambda: problem.misfit(models),
        lambda: problem.misfit_and_gradient(models),
    )
    times = np.array([1e6 * seconds_each(*calls) / [5, 200, 200, 200, 200] for _ in range(REPEATS)])
    peer, single, batch, misfit, gradient = np.median(times, axis=0)
    leads = times[:, 0] / times[:, 1]

    operator, expansion, _ = in_two_steps(problem._inversion, problem._operator) or (
        problem._operator,
        Product.empty(),
        0,
    )
    kernel = Kernel.predicting(operator, len(problem.top))
    predict(kernel, np.zeros(1, int), problem._inversion.model.earths(models[:1]))
    flops = 8 * (
        FLOPS_PER_STEP * kernel.trace.deepest.sum() + 8 * (len(kernel.product.weights) + len(expansion.weights))
    )
    print(
        f"| {name} | {peer:,.0f} | {single:.1f} ({np.median(leads):.0f}×, {leads.min():.0f} to {leads.max():.0f}) "
        f"| {batch:.1f} ({peer / batch:.0f}×) | {misfit:.1f} "
        f"| {gradient:.1f} ({gradient / batch:.1f}) | {1e6 * flops / batch / peak:.0%} | {built:.1f} |"
    )


def main():
    print_machine()
    peak = 7 * 16 * 10**6 / seconds_each(lambda: independent_multiply_adds(10**6, 1e-3))[0]
    print(f"Peak arithmetic, measured: {peak / 1e9:.0f} Gflop/s. Times are µs for each model.\n")
    print(
        "| Case | empymod lagged | predict, one model a call | predict, in a batch | misfit | with gradient (forwards) "
        "| Share of peak | Build (s) |"
    )
    print("|---" * 8 + "|")
    two, dense = (0.25, 0.75), np.linspace(1000, 10_000, 910)
    variants = [
        ("150 layers, 3 × 91 data", 150, (0.25, 1, 2), OFFSETS),
        ("260 layers, 2 × 91 data", 260, two, OFFSETS),
        ("26 layers, 2 × 910 data", 26, two, dense),
        ("26 layers, 10 × 91 data", 26, tuple(np.geomspace(0.1, 3, 10).round(3)), OFFSETS),
    ]
    with scratch() as folder, one_thread():
        job = Job.load(thin_resistor(folder))
        job.problem()  # compile first
        measure("thin-resistor: 26 layers, 2 × 91 data", job, two, OFFSETS, peak)
        for name, layers, frequencies, offsets in sized(variants, [("5 layers, 1 × 91 data", 5, (1,), OFFSETS)]):
            measure(name, variant(folder, layers, frequencies, offsets), frequencies, offsets, peak)


if __name__ == "__main__":
    main()
