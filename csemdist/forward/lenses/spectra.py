"""The waves in a layered earth, at each wavenumber, and their derivatives by its layers.

Each mode is a transmission line, as in `forward/layered/transmission_line.py`. The nodes are the layers' tops. If a and
b are two solutions, a change of the line's shunt admittance Y and series impedance Z couples them by

    ∫ (δY V_a V_b − δZ I_a I_b) dz

With both the wave from the seafloor, that is the change of the earth's admittance. With b the wave of a unit step of
voltage at some depth, which is what a sheet is, it is the change of a's current there.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from csemdist.forward.layered.transmission_line import impedivity
from csemdist.forward.lenses.transforms import TM


class Wave(NamedTuple):
    """A solution at the nodes, (..., node, λ). Its voltage may step there."""

    current: np.ndarray
    below: np.ndarray  # the voltage just under each node
    above: np.ndarray


class Spectra:
    """`log10_rho` is (axis, layer), with the half-space last. `tops` are depths below the seafloor."""

    def __init__(self, frequency: float, wavenumber: np.ndarray, tops: np.ndarray, log10_rho: np.ndarray) -> None:
        self._wavenumber, self._tops = wavenumber, tops
        self.conductivity, self.resistivity = 10 ** -log10_rho[0], 10 ** log10_rho[1]
        horizontal = self.conductivity[:, None]
        stretch = np.array([np.ones(len(tops)), self.conductivity * self.resistivity])[:, :, None]
        self._gamma = np.sqrt(wavenumber**2 * stretch + impedivity(frequency) * horizontal)  # (mode, layer, λ)
        self._intrinsic = np.array([self._gamma[0] / impedivity(frequency), horizontal / self._gamma[1]])
        self._thickness = np.append(np.diff(tops), 0)[:, None]
        self._decay = np.exp(
            -np.minimum(self._gamma.real * self._thickness, 20) - 1j * self._gamma.imag * self._thickness
        )
        self._decay[:, -1] = 0

        intrinsic, decay = (np.moveaxis(values[:, -2::-1], 1, 0) for values in (self._intrinsic, self._decay))
        admittance, ratios = _carried(self._intrinsic[:, -1], intrinsic, decay)
        self._down, self._down_ratios = np.moveaxis(admittance[::-1], 0, 1), np.moveaxis(ratios[::-1], 0, 1)
        voltage = np.cumprod(np.concatenate([np.ones((2, 1, len(wavenumber))), self._down_ratios], axis=1), axis=1)
        self.admittance = self._down[:, 0]  # (mode, λ), at the seafloor
        self.from_floor = Wave(voltage * self._down, voltage, voltage)  # of both modes, for a unit voltage there

    def weights_at(self, burial: np.ndarray) -> np.ndarray:
        """Give the weights, (burial, node), of a cubic spline through the nodes, so that nothing has a kink there."""
        count = len(self._tops)
        place = np.interp(burial, self._tops, np.arange(count))
        nodes = np.minimum(place.astype(int), count - 2)[:, None] + np.arange(-1, 3)
        depths = self._tops[nodes.clip(0, count - 1)]
        t, step = place - nodes[:, 1], depths[:, 2] - depths[:, 1]
        # Hermite's form, with the slope at each end from its two neighbours
        first = t * (1 - t) ** 2 * step / (depths[:, 2] - depths[:, 0])
        second = t**2 * (t - 1) * step / (depths[:, 3] - depths[:, 1])
        rise = t**2 * (3 - 2 * t)
        weights = np.zeros((len(burial), count))
        taps = np.column_stack([-first, 1 - rise - second, rise + first, second])
        np.add.at(weights, (np.arange(len(burial))[:, None], nodes.clip(0, count - 1)), taps)
        return weights

    @cached_property
    def admittance_slopes(self) -> np.ndarray:
        """The derivatives of the earth's admittance by log10 ρ, (axis, layer, mode, λ)."""
        modes = [Wave(*(values[mode] for values in self.from_floor)) for mode in range(2)]
        return np.stack([self.coupling(wave, wave, mode) for mode, wave in enumerate(modes)], axis=2)

    def coupling(self, one: Wave, other: Wave, mode: int = TM) -> np.ndarray:
        """Give the integral above for each decade of ρh and of ρv, as (..., axis, layer, λ)."""
        intrinsic, decay = self._intrinsic[mode], self._decay[mode]
        (down, up), (other_down, other_up) = (
            ((wave.below + wave.current / intrinsic) / 2, (_next(wave.above) - _next(wave.current) / intrinsic) / 2)
            for wave in (one, other)
        )
        alike = (down * other_down + up * other_up) * (1 - decay**2) / (2 * self._gamma[mode])
        crossed = (down * other_up + up * other_down) * self._thickness * decay
        by_vertical = (mode == TM) * self._wavenumber**2 * self.resistivity[:, None] * intrinsic**2 * (alike - crossed)
        return -np.log(10) * np.stack([self.conductivity[:, None] * (alike + crossed), by_vertical], axis=-3)

    def sheets_under(self, water: np.ndarray) -> "SheetWaves":
        """Give the waves of sheets, under water of this TM admittance."""
        up, ratios = _carried(water, self._intrinsic[TM, :-1], self._decay[TM, :-1])
        down = self._down[TM]
        return SheetWaves(down, up, self._down_ratios[TM] * down[1:] / down[:-1], ratios * up[:-1] / up[1:])


class SheetWaves(NamedTuple):
    """The TM line as a sheet sees it. Arrays are (node, λ), and the ratios of currents are across each layer."""

    down: np.ndarray  # admittances
    up: np.ndarray
    downwards: np.ndarray
    upwards: np.ndarray

    @property
    def admittance(self) -> np.ndarray:
        """The current that a unit step of voltage drives through its own node."""
        return self.down * self.up / (self.down + self.up)

    def of(self, steps: np.ndarray) -> Wave:
        """Give the wave of some steps of voltage, (..., node)."""
        driven = steps[..., None] * self.admittance
        from_above, from_below = driven.copy(), driven.copy()
        for node in range(1, len(self.down)):
            from_above[..., node, :] += from_above[..., node - 1, :] * self.downwards[node - 1]
            from_below[..., -node - 1, :] += from_below[..., -node, :] * self.upwards[-node]
        below = from_above / self.down - (from_below - driven) / self.up
        return Wave(from_above + from_below - driven, below, below - steps[..., None])


def _carried(first: np.ndarray, intrinsic: np.ndarray, decay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Carry an admittance across some layers. Give it at each node, and each layer's voltage behind over that ahead."""
    admittance, ratios = np.empty((len(decay) + 1, *first.shape), complex), np.empty(decay.shape, complex)
    admittance[0] = first
    cosh, sinh = 1 + decay**2, 1 - decay**2  # both times 2·decay
    for layer in range(len(decay)):
        ratios[layer] = 1 / (cosh[layer] * intrinsic[layer] + sinh[layer] * admittance[layer])
        ratios[layer] *= intrinsic[layer]
        admittance[layer + 1] = (sinh[layer] * intrinsic[layer] + cosh[layer] * admittance[layer]) * ratios[layer]
    return admittance, 2 * decay * ratios


def _next(at_nodes: np.ndarray) -> np.ndarray:
    """Give each layer's value at its bottom. The half-space has 0."""
    return np.concatenate([at_nodes[..., 1:, :], 0 * at_nodes[..., :1, :]], axis=-2)
