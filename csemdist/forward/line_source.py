"""An infinite line current on layered ground, with displacement currents (Kamel and Elkattan).

The datum is the electric field along the wire, at the surface, at one horizontal wavenumber k, for
unit current and exp(+iωt): E = −1 / (Y_air + Y_ground). Each layer is a transmission line with
z = iωμ and y = σ + iωε + k²/z, so Γ² = zy and Y0 = Γ/z. Its derivatives are those of `recursion.py`.
"""

import cmath
import math
from typing import NamedTuple, Self

import numpy as np
from scipy.constants import epsilon_0

from csemdist.compiled import compiled, inner
from csemdist.forward import physics
from csemdist.forward.lanes import load, store
from csemdist.forward.physics import Links
from csemdist.survey.geometry import MU_0


class LineSource(NamedTuple):
    """The data of a line source with its work space, as compiled code takes them."""

    omega: np.ndarray
    wavenumber: np.ndarray
    observed: np.ndarray
    error: np.ndarray
    work: np.ndarray  # (3, layer): at each top, the admittance; V(bottom) / V(top); Γ²/z
    slopes: np.ndarray  # (3, layer), of one datum

    @classmethod
    def of(
        cls, frequency: np.ndarray, wavenumber: np.ndarray, observed: np.ndarray, error: np.ndarray, layer_count: int
    ) -> Self:
        return cls(2 * np.pi * frequency, wavenumber, observed, error, *np.zeros((2, 3, layer_count), complex))

    @property
    def residual_packs(self) -> int:
        return 2 * -(-len(self.omega) // 8)

    @property
    def feature_packs(self) -> int:
        """The features are the whitened residuals themselves."""
        return self.residual_packs


@inner
def _field(source: LineSource, datum: int, layers: np.ndarray, count: int, with_slopes: bool) -> complex:
    omega, squared, work = source.omega[datum], source.wavenumber[datum] ** 2, source.work
    admittance = 0j
    for layer in range(count - 1, -1, -1):
        series, conductivity = 1j * omega * MU_0 * layers[2, layer], 10 ** -layers[0, layer]
        shunt = complex(conductivity, omega * epsilon_0 * layers[1, layer]) + squared / series
        gamma = cmath.sqrt(series * shunt)
        intrinsic, decay = gamma / series, cmath.exp(-gamma * layers[3, layer]) if layer < count - 1 else 0j
        cosh, sinh = 1 + decay * decay, 1 - decay * decay
        voltage = cosh + sinh * admittance / intrinsic
        admittance = (sinh * intrinsic + cosh * admittance) / voltage if layer < count - 1 else intrinsic
        work[0, layer], work[1, layer], work[2, layer] = admittance, 2 * decay / voltage, shunt
    air = cmath.sqrt(complex(squared - omega**2 * MU_0 * epsilon_0, 0.0)) / (1j * omega * MU_0)
    field = -1 / (air + admittance)

    weight = field * field  # times V², going down
    for layer in range(count if with_slopes else 0):
        series = 1j * omega * MU_0 * layers[2, layer]
        shunt = work[2, layer]
        fall = weight * work[0, layer]
        constant = 0j
        if layer < count - 1:
            weight *= work[1, layer] ** 2
            fall -= weight * work[0, layer + 1]
            constant = weight * (shunt - series * work[0, layer + 1] ** 2) * layers[3, layer]
        voltages, currents = (fall + constant) / (2 * shunt), (fall - constant) / 2  # ∫V² and ∫zI²
        source.slopes[0, layer] = -math.log(10) * 10 ** -layers[0, layer] * voltages
        source.slopes[1, layer] = 1j * omega * epsilon_0 * voltages
        source.slopes[2, layer] = -(squared / series * voltages + currents) / layers[2, layer]
    return field


@compiled
def fields_and_slopes(source: LineSource, earths: np.ndarray, with_slopes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Give the fields, (earth, datum), and the last earth's derivatives, (datum, 3, layer)."""
    count = earths.shape[2]
    fields = np.empty((len(earths), len(source.omega)), np.complex128)
    slopes = np.empty((len(source.omega), 3, count), np.complex128)
    for earth in range(len(earths)):
        for datum in range(len(source.omega)):
            fields[earth, datum] = _field(source, datum, earths[earth], count, with_slopes)
            for cell in range(3 * count if with_slopes else 0):
                slopes[datum, cell // count, cell % count] = source.slopes[cell // count, cell % count]
    return fields, slopes


@inner
def _whitened(source: LineSource, datum: int, layers: np.ndarray, count: int, with_slopes: bool) -> complex:
    return (_field(source, datum, layers, count, with_slopes) - source.observed[datum]) / source.error[datum]


@inner
def _put(row: np.ndarray, datum: int, value: complex) -> None:
    """Put one datum's value into its packs."""
    row[datum // 8 * 2, datum % 8], row[datum // 8 * 2 + 1, datum % 8] = value.real, value.imag


@physics.misfit.register(LineSource)
def _misfit(source: LineSource, layers: np.ndarray, count: int) -> float:
    misfit = 0.0
    for datum in range(len(source.omega)):
        misfit += 0.5 * abs(_whitened(source, datum, layers, count, False)) ** 2
    return misfit


@physics.features.register(LineSource)
def _features(source: LineSource, layers: np.ndarray, count: int, row: np.ndarray) -> None:
    for datum in range(len(source.omega)):
        _put(row, datum, _whitened(source, datum, layers, count, False))


@physics.feature_slopes.register(LineSource)
def _feature_slopes(
    source: LineSource, layers: np.ndarray, count: int, links: Links, row: np.ndarray, rows: np.ndarray
) -> None:
    """Each parameter of this physics has exactly one link."""
    for datum in range(len(source.omega)):
        _put(row, datum, _whitened(source, datum, layers, count, True))
        for link, (parameter, which, layer) in enumerate(links.cell):
            _put(rows[parameter], datum, links.value[link] * source.slopes[which, layer] / source.error[datum])


@physics.pull_back.register(LineSource)
def _pull_back(source: LineSource, weights: np.ndarray, row: np.ndarray) -> None:
    for pack in range(len(row)):
        store(row, pack, load(weights, pack))


@physics.misfit_gradient.register(LineSource)
def _misfit_gradient(source: LineSource, layers: np.ndarray, count: int, gradient: np.ndarray) -> float:
    misfit = 0.0
    gradient[:] = 0.0
    for datum in range(len(source.omega)):
        residual = _whitened(source, datum, layers, count, True)
        misfit += 0.5 * abs(residual) ** 2
        for row in range(3):
            for layer in range(count):
                gradient[row, layer] += (residual.conjugate() * source.slopes[row, layer]).real / source.error[datum]
    return misfit


@physics.linearise.register(LineSource)
def _linearise(source: LineSource, layers: np.ndarray, count: int, links: Links, rows: np.ndarray) -> float:
    physics.feature_slopes(source, layers, count, links, rows[0], rows[2:])
    physics.features(source, layers, count, rows[1])
    return physics.misfit(source, layers, count)
