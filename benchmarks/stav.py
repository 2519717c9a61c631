"""Stav's (2010) experiments, with her figures in brackets: python benchmarks/stav.py.

Her chapter 5 has a whole space of 1 S/m, which a very deep sea stands in for here. Each error is the median of five
noise draws. She chose some weights by their match to the truth; ours are all by GCV. The inversions are hers, by an
approximation alone, without the full solver's steps that a `[linear]` job takes.
"""

from dataclasses import replace
from functools import cache, partial

from common import sized, some

import numpy as np
from scipy import sparse

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.synthetic import noisy
from csemdist.forward.volume.fields import scattered_fields
from csemdist.forward.volume.scattering import Body
from csemdist.kinds.volume.linear import examples as stav
from csemdist.kinds.volume.linear.method.full_solver import Lineariser
from csemdist.kinds.volume.linear.method.polarisation import Polarisation
from csemdist.kinds.volume.linear.method.regularised import Tikhonov, TotalVariation
from csemdist.survey.earth import Stack
from csemdist.survey.formats.data_table import survey_of
from csemdist.threads import one_thread

DEEP = 30_000.0
SEEDS = range(sized(5, 1))
CELL = sized((50, 50, 13), (250, 250, 13))
PASSES, SETTLED = 12, 0.01
PAIRS = (("born", "born"), ("sln", "sln"), ("sln", "born"))  # the data's method, and the inversion's
TABLE_4_3 = {
    (0,): (88.77, 83.89),
    (2,): (84.76, 78.70),
    (4,): (78.42, 70.91),
    (2, 0): (96.99, 94.64),
    (4, 0): (96.31, 93.46),
    (4, 2): (95.43, 91.93),
}
TABLE_5_1 = {
    (0, 1): (2.9, 1.8, 48.5),
    (2, 1): (2.3, 2.3, 47.4),
    (4, 1): (1.8, 1.7, 46.1),
    (0, 5): (8.7, 4.7),
    (2, 5): (3.2, 2.8),
    (4, 5): (3.0, 2.5),
    (0, 10): (15.6, 2.5),
    (2, 10): (4.2, 3.5),
    (4, 10): (4.1, 3.3),
}
TABLE_5_2 = {(2, 1): (77, 125, 122), (4, 1): (48, 145, 133), (2, 5): (153, 225, 222), (4, 5): (103, 237, 224)}
TABLE_5_6 = {400: 73, 500: 79, 700: 86, 900: 101, 1150: 102}


def percent_off(values, truth):
    return 100 * np.linalg.norm(values - truth) / np.linalg.norm(truth)


def whitened(data, errors):
    return np.concatenate([data.real / errors, data.imag / errors], axis=-1)


def shares_of(polarisation, conductivity):
    """The change of each component of t over that of the vertical one, from the reference to this model."""
    reference = polarisation.reference
    secant = reference * polarisation.gamma(conductivity) * polarisation.gamma(reference)
    return secant / secant[:, 2:]


def inverted(anomaly, errors, sensitivity, polarisation, penalty, weight):
    """The conductivity. With sln-body the components' shares of t depend on it, so that takes several passes."""
    shares, data = shares_of(polarisation, polarisation.reference), whitened(anomaly, errors)
    for _ in range(PASSES):
        solver = penalty(whitened(np.einsum("rcj,cj->cr", sensitivity, shares), errors).T)
        fit = solver.bounded(data, solver.choose(data, weight)[0], *polarisation.limits)
        conductivity = polarisation.conductivity(fit.model)
        new = shares_of(polarisation, conductivity)
        if np.linalg.norm(new - shares) <= SETTLED * np.linalg.norm(shares):
            break
        shares = np.sqrt(new * shares)
    return conductivity


class Setting:
    def __init__(self, layered=False, frequency=0.25, depth=1150):
        shift, self.stack = (0, stav.LAYERS) if layered else (DEEP, Stack.of(0, 1))
        survey = survey_of(stav.survey(frequency))
        self.survey, self._top = (
            replace(survey, tx=survey.tx + [0, 0, shift], rx=survey.rx + [0, 0, shift]),
            shift + 330 + depth,
        )
        self.body, self.fields, self._inverse = cache(self._body), cache(self._fields), cache(self._polarisation)
        self._bounds = (0.01, 0.29) if layered else (-1.9, 1e3)  # the rock's; or, like hers, as good as none
        background = self.body(None).conductivity.reshape(-1, 3)
        self._sensitivity = Lineariser(self.survey, self.body(0).grid, self.stack).about(background)[1]

    def _body(self, years):
        """With None, the background alone."""
        body = Body.of(stav.reservoir(years or 0, self._top), self.stack, CELL)
        return body._replace(conductivity=body.conductivity - body.contrast) if years is None else body

    def _fields(self, years, method):
        return scattered_fields(self.survey, self.body(years), method)

    def _polarisation(self, since, method):
        return Polarisation(self.body(since), method, self._bounds)

    def error(self, anomaly, errors, years, since, method, sharp=False, weight="gcv"):
        """Her eq. 5.3, for the change from the year `since`."""
        polarisation, grid = self._inverse(since, method), self.body(0).grid
        penalty = partial(TotalVariation, differences=sparse.vstack([grid.differences(axis) for axis in (0, 1)], "csr"))
        problem = errors, self._sensitivity, polarisation, penalty if sharp else Tikhonov, weight
        truth = self.body(years).conductivity.reshape(-1, 3) - polarisation.reference
        return np.median(
            [percent_off(inverted(anomaly(seed), *problem) - polarisation.reference, truth) for seed in SEEDS]
        )

    def single(self, years, percent, made, method, **options):
        anomaly = self.fields(years, made)
        errors = stav.errors_of(anomaly, percent / 100)
        return self.error(partial(noisy, anomaly, errors), errors, years, None, method, **options)

    def repeated(self, years, percent, made, method, **options):
        """With noise on each survey."""
        after, before = self.fields(years, made), self.fields(0, made)
        errors = np.hypot(*(stav.errors_of(own, percent / 100) for own in (after, before)))
        return self.error(partial(noisy, after - before, errors), errors, years, 0, method, **options)

    def misplaced(self, metres, method):
        """After 2 years, with 10 % noise on the difference. The weights allow for the misplacement."""
        receiver, before = np.unique(self.survey.rx, axis=0, return_inverse=True)[1], self.fields(0, "sln")
        noise = stav.errors_of(self.fields(2, "sln") - before, 0.1)

        def anomaly(seed):
            shift = np.random.default_rng([seed, 1]).standard_normal((receiver.max() + 1, 3)) * [metres, metres, 0]
            moved = replace(self.survey, rx=self.survey.rx + shift[receiver])
            return noisy(scattered_fields(moved, self.body(2), "sln") - before, noise, seed)

        spread = np.std([anomaly(seed) for seed in range(10, sized(40, 12))], axis=0) / np.sqrt(2) if metres else noise
        return self.error(anomaly, spread, 2, 0, method)


def beside(ours, hers):
    return "".join(f"{mine:9.1f} ({theirs:5.1f})" for mine, theirs in zip(ours, hers, strict=False))


def main():
    layered, whole = Setting(layered=True), Setting()
    ex = layered.survey.component == 0
    print("Table 4.3. Ex, percent off the full solution: born, sln, sln-body")
    for years, hers in some(TABLE_4_3.items()):
        fields = {
            method: (layered.fields(years[0], method) - (layered.fields(years[1], method) if years[1:] else 0))[ex]
            for method in ("full", "born", "sln", "sln-body")
        }
        ours = [percent_off(fields[method], fields["full"]) for method in ("born", "sln", "sln-body")]
        print(f"  year {' − '.join(map(str, years)):8}{beside(ours, hers)}{ours[2]:9.1f}")
    inline = ex & (layered.survey.rx[:, 1] == 0)
    anomaly = layered.fields(0, "full")[inline] / reference_fields(layered.survey.take(inline), stav.LAYERS)
    print(f"  The largest normalised anomaly is {100 * np.abs(anomaly).max():.3f} % (0.27)")

    print("Table 5.1. One survey, percent error of Δσ: born-born, sln-sln, sln-born")
    for (years, percent), hers in some(TABLE_5_1.items()):
        ours = [whole.single(years, percent, *pair, sharp=not years) for pair in PAIRS[: len(hers)]]
        print(f"  year {years}, {percent:2} % noise{beside(ours, hers)}", flush=True)
    print("Table 5.2. Two surveys, percent error of the change: born-born, sln-sln, sln-born")
    for (years, percent), hers in some(TABLE_5_2.items()):
        print(
            f"  year {years}, {percent:2} % "
            f"noise{beside([whole.repeated(years, percent, *pair) for pair in PAIRS], hers)}"
        )
    print("Table 5.6. The reservoir's depth, at 0.75 Hz and 10 % noise on the difference: sln-born, and sln-sln")
    for depth, hers in some(TABLE_5_6.items()):
        born, sln = (Setting(frequency=0.75, depth=depth).misplaced(0, method) for method in ("born", "sln"))
        print(f"  {depth:4} m{beside([born], [hers])}{sln:9.1f}", flush=True)
    print("Misplaced receivers, which she shows only as maps: sln-born, sln-sln")
    for metres in sized((0, 1, 5, 10), (5,)):
        print(
            f"  {metres:2} m{whole.misplaced(metres, 'born'):12.1f}{whole.misplaced(metres, 'sln'):12.1f}", flush=True
        )
    print("Data from the full solution, in her layered model, with 5 % noise: born, sln, sln-body")
    for title, experiment in (("One survey, year 4", layered.single), ("Two surveys, year 4 − 0", layered.repeated)):
        for rule, options in some(
            (
                ("Tikhonov, GCV", {}),
                ("Tikhonov, L-curve", {"weight": "l-curve"}),
                ("total variation, GCV", {"sharp": True}),
            )
        ):
            ours = (experiment(4, 5, "full", method, **options) for method in ("born", "sln", "sln-body"))
            print(f"  {title + ', ' + rule:48}" + "".join(f"{own:9.1f}" for own in ours), flush=True)


if __name__ == "__main__":
    with one_thread():
        main()
