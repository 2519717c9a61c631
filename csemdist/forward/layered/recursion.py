"""The hot loop: the earth's response at the seafloor, and its derivatives, eight wavenumbers at a time.

Each mode is a transmission line (see `transmission_line.py`) with series impedance z and shunt admittance y:

    TE   z = 1          y = Γ²      (its current is scaled by iωμ)
    TM   z = Γ² / σh    y = σh

A layer carries voltage and current upwards by V' = C V + z S I and I' = y S V + C I, where
C = cosh Γh and S = sinh Γh / Γ. Both are power series in Γ²h², so no root, exponential or division is
needed, and in an isotropic layer the two modes share them. The response is V / (Y_water V + I).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.lanes import absolute, fma, imag, join, load, minimum, norm, packs, real, spread, sqrt, store

Lanes = Any

_LN10 = math.log(10)
_COSH = tuple(1 / math.factorial(2 * k) for k in range(8))
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in range(8))
_SERIES_RADIUS = 1.5  # of Γ²h²; the first term left out is about 1e-12
_INVISIBLE = 12.0  # λ × depth from which a layer changes the response by less than e^-24
_OPAQUE = 24.0  # |Γh| at which a layer is cut short, so that cosh cannot overflow
_RESCALE_EVERY = 4  # layers


class Nodes(NamedTuple):
    """Packs of wavenumbers and frequencies. In each pack one of the two ascends, and the other is constant."""

    squared: np.ndarray  # (pack, 8), λ²
    omega_mu: np.ndarray  # (pack, 8)
    water: np.ndarray  # (2·pack, 2, 8), the water's admittance at the seafloor: TE, then TM


class Trace(NamedTuple):
    """What one pass leaves behind for its derivatives."""

    earth: np.ndarray  # (5, layer): σh, ρh, ρv/ρh, thickness, depth that the slowest mode has crossed
    state: np.ndarray  # (pack·layer·4, 2, 8): V and I of TE and TM at each layer's top
    scale: np.ndarray  # (pack·layer·2, 8): what each mode's state was multiplied by there
    deepest: np.ndarray  # (pack,), the layer that served as the half-space

    @classmethod
    def allocate(cls, pack_count: int, layer_count: int) -> "Trace":
        state, scale = packs(pack_count * layer_count * 4, 2), packs(pack_count * layer_count * 2)
        return cls(np.zeros((5, layer_count)), state, scale, np.zeros(pack_count, np.int64))


@inner
def _cosh_sinh(gamma_squared: Lanes, largest: float, thickness: float) -> tuple[Lanes, Lanes]:
    """cosh Γh and sinh Γh / Γ. `largest` bounds |Γ²| over the lanes."""
    size = largest * thickness * thickness
    step = spread(thickness)
    if size > _OPAQUE**2:
        step = minimum(step, _OPAQUE / sqrt(real(gamma_squared) + imag(gamma_squared)))
        size = _OPAQUE**2
    doublings = 0
    while size > _SERIES_RADIUS:
        size, step, doublings = size * 0.25, step * 0.5, doublings + 1

    # Knuth's scheme for a real polynomial at a complex point: two real products a term.
    argument = gamma_squared * (step * step)
    twice_real, minus_norm = real(argument) * 2.0, -norm(argument)
    cosh_a, cosh_b, sinh_a, sinh_b = spread(_COSH[7]), spread(_COSH[6]), spread(_SINH[7]), spread(_SINH[6])
    for k in range(5, -1, -1):
        cosh_a, cosh_b = fma(twice_real, cosh_a, cosh_b), fma(minus_norm, cosh_a, _COSH[k])
        sinh_a, sinh_b = fma(twice_real, sinh_a, sinh_b), fma(minus_norm, sinh_a, _SINH[k])
    cosh, sinh = fma(argument, cosh_a, cosh_b), fma(argument, sinh_a, sinh_b) * step
    for _ in range(doublings):
        twice = cosh + cosh
        cosh, sinh = fma(twice, cosh, -1.0), twice * sinh
    return cosh, sinh


@inner
def _root(value: Lanes) -> Lanes:
    """The square root of numbers in the first quadrant."""
    real_part = sqrt((sqrt(norm(value)) + real(value)) * 0.5)
    return join(real_part, imag(value) * 0.5 / real_part)


@inner
def _keep(trace: Trace, at: int, layer: int, voltage: Lanes, current: Lanes) -> None:
    """Put one mode's V and I at `at` in the trace. Every few layers they are scaled, so that they cannot overflow."""
    if layer % _RESCALE_EVERY == _RESCALE_EVERY - 1:
        scale = 1.0 / (absolute(real(voltage)) + absolute(imag(voltage)))
        voltage, current = voltage * scale, current * scale
        store(trace.scale, at >> 1, scale)
    store(trace.state, at, voltage)
    store(trace.state, at + 1, current)


@inner
def _carry(trace: Trace, at: int, layer: int, cosh: Lanes, series: Lanes, shunt: Lanes) -> None:
    """Carry one mode's V and I up through a layer. `series` is z S, and `shunt` is y S."""
    voltage, current = load(trace.state, at + 4), load(trace.state, at + 5)
    _keep(trace, at, layer, fma(cosh, voltage, series * current), fma(cosh, current, shunt * voltage))


@inner
def respond(nodes: Nodes, layers: np.ndarray, count: int, trace: Trace, response: np.ndarray) -> None:
    """Fill `response`, (2·pack, 2, 8), for the first `count` columns of `layers`.

    The rows of `layers` are log10 ρh, log10 ρv and thickness. The last layer is the half-space.
    """
    earth, state, capacity = trace.earth, trace.state, trace.earth.shape[1]
    depth = 0.0
    for layer in range(count):
        resistivity = math.exp(_LN10 * layers[0, layer])
        ratio = 1.0 if layers[1, layer] == layers[0, layer] else math.exp(_LN10 * (layers[1, layer] - layers[0, layer]))
        earth[0, layer], earth[1, layer], earth[2, layer] = 1 / resistivity, resistivity, ratio
        earth[3, layer], earth[4, layer] = layers[2, layer], depth
        depth += layers[2, layer] * (1.0 if ratio >= 1 else ratio)

    for pack in range(len(nodes.omega_mu)):
        squared, omega_mu, highest = load(nodes.squared, pack), load(nodes.omega_mu, pack), nodes.squared[pack, 7]
        deepest, horizon = count - 1, _INVISIBLE / math.sqrt(nodes.squared[pack, 0])
        while earth[4, deepest] > horizon:
            deepest -= 1
        trace.deepest[pack] = deepest

        # Two short loops are faster than one long one, whose values do not fit in the registers. This one leaves
        # each layer's C and S in the places that its V and I then take.
        for layer in range(deepest):
            at, induction, ratio = 4 * (pack * capacity + layer), omega_mu * earth[0, layer], earth[2, layer]
            strongest = nodes.omega_mu[pack, 7] * earth[0, layer]
            cosh, sinh = _cosh_sinh(join(squared, induction), highest + strongest, earth[3, layer])
            store(state, at, cosh)
            store(state, at + 1, sinh)
            if ratio != 1:
                cosh, sinh = _cosh_sinh(join(squared * ratio, induction), highest * ratio + strongest, earth[3, layer])
                store(state, at + 2, cosh)
                store(state, at + 3, sinh)

        at, conductivity, ratio = 4 * (pack * capacity + deepest), earth[0, deepest], earth[2, deepest]
        gamma = _root(join(squared, omega_mu * conductivity))
        _keep(trace, at, deepest, spread(1 + 0j), gamma)
        gamma = gamma if ratio == 1 else _root(join(squared * ratio, omega_mu * conductivity))
        _keep(trace, at + 2, deepest, gamma, spread(conductivity + 0j))
        for layer in range(deepest - 1, -1, -1):
            at, conductivity, ratio = at - 4, earth[0, layer], earth[2, layer]
            cosh, sinh = load(state, at), load(state, at + 1)
            gamma_sinh = join(squared, omega_mu * conductivity) * sinh
            _carry(trace, at, layer, cosh, sinh, gamma_sinh)
            if ratio != 1:
                cosh, sinh = load(state, at + 2), load(state, at + 3)
                gamma_sinh = join(squared * ratio, omega_mu * conductivity) * sinh
            _carry(trace, at + 2, layer, cosh, gamma_sinh * earth[1, layer], sinh * conductivity)

        for mode in range(2):
            voltage, current = load(state, at + 2 * mode), load(state, at + 2 * mode + 1)
            store(response, 2 * pack + mode, voltage / fma(load(nodes.water, 2 * pack + mode), voltage, current))


@inner
def differentiate(nodes: Nodes, trace: Trace, weight: np.ndarray, gradient: np.ndarray, each: np.ndarray) -> None:
    """Derivatives of `weight · response` with respect to `layers`, after `respond`.

    If `each`, (3·layer·2·pack, 2, 8), is not empty it gets them node by node, down to each pack's deepest layer.
    Those by thickness are left out if it lacks its last third. If it is empty, the real parts are added to
    `gradient`, (3·layer, 8), whose lanes the caller sums.

    A change in the line changes the response by −∫ (δy V² − δz I²) dz / (Y_water V + I)². Within a
    layer K = y V² − z I² is constant, so with Δ the fall in V·I across it, ∫ y V² = (Δ + hK) / 2 and
    ∫ z I² = (Δ − hK) / 2. A thicker layer adds K dh.
    """
    earth, capacity, pack_count = trace.earth, trace.earth.shape[1], len(nodes.omega_mu)
    half_ln10 = 0.5 * _LN10
    for pack in range(pack_count):
        squared, omega_mu, deepest = load(nodes.squared, pack), load(nodes.omega_mu, pack), trace.deepest[pack]
        at = 4 * pack * capacity
        te_voltage, te_current = load(trace.state, at), load(trace.state, at + 1)
        tm_voltage, tm_current = load(trace.state, at + 2), load(trace.state, at + 3)
        te_inverse = 1.0 / fma(load(nodes.water, 2 * pack), te_voltage, te_current)
        tm_inverse = 1.0 / fma(load(nodes.water, 2 * pack + 1), tm_voltage, tm_current)
        te_weight = load(weight, 2 * pack) * te_inverse * te_inverse
        tm_weight = load(weight, 2 * pack + 1) * tm_inverse * tm_inverse
        te_power, tm_power = te_weight * (te_voltage * te_current), tm_weight * (tm_voltage * tm_current)

        for layer in range(deepest + 1):
            slot = pack * capacity + layer
            conductivity, ratio = earth[0, layer], earth[2, layer]
            te_squared = join(squared, omega_mu * conductivity)
            tm_squared = join(squared * ratio, omega_mu * conductivity)
            te_fall, tm_fall, te_constant, tm_constant = te_power, tm_power, spread(0j), spread(0j)
            if layer < deepest:
                te_constant = te_weight * fma(te_squared, te_voltage * te_voltage, -(te_current * te_current))
                tm_constant = tm_weight * fma(
                    tm_squared * -earth[1, layer], tm_current * tm_current, tm_voltage * tm_voltage * conductivity
                )
                if layer % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                    te_weight = te_weight * norm(load(trace.scale, 2 * slot))
                    tm_weight = tm_weight * norm(load(trace.scale, 2 * slot + 1))
                te_voltage, te_current = load(trace.state, 4 * slot + 4), load(trace.state, 4 * slot + 5)
                tm_voltage, tm_current = load(trace.state, 4 * slot + 6), load(trace.state, 4 * slot + 7)
                te_power, tm_power = te_weight * (te_voltage * te_current), tm_weight * (tm_voltage * tm_current)
                te_fall, tm_fall = te_fall - te_power, tm_fall - tm_power

            # The shares of Γ² that depend on σh (TE) and on σv (TM).
            tm_share = real(tm_squared) / tm_squared
            te_share = 1.0 - (tm_share if ratio == 1 else squared / te_squared)
            thickness = earth[3, layer]
            te_horizontal = te_share * fma(te_constant, thickness, te_fall)
            tm_horizontal = fma(tm_constant, thickness, tm_fall)
            tm_vertical = tm_share * fma(tm_constant, -thickness, tm_fall)
            if len(each):
                first, stride = (layer * pack_count + pack) * 2, capacity * pack_count * 2
                store(each, first, te_horizontal * half_ln10)
                store(each, first + 1, tm_horizontal * half_ln10)
                store(each, first + stride + 1, tm_vertical * half_ln10)
                if len(each) > 2 * stride:
                    store(each, first + 2 * stride, -te_constant)
                    store(each, first + 2 * stride + 1, -tm_constant)
            else:
                second, third = capacity + layer, 2 * capacity + layer
                store(gradient, layer, fma(real(te_horizontal + tm_horizontal), half_ln10, load(gradient, layer)))
                store(gradient, second, fma(real(tm_vertical), half_ln10, load(gradient, second)))
                store(gradient, third, load(gradient, third) - real(te_constant + tm_constant))
