"""Each mode of a layered earth as a transmission line, in plain numpy.

The line's voltage is the horizontal electric field and its current the horizontal magnetic field
(Michalski and Mosig, 1997), with time dependence exp(+iωt) and no displacement currents:

    TE   Γ² = λ² + iωμσh          Y0 = Γ / iωμ      air: λ / iωμ
    TM   Γ² = λ² σh/σv + iωμσh    Y0 = σh / Γ       air: 0

Arrays are (dipole, wavenumber); either axis may have length 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from csemdist.survey.earth import Stack
from csemdist.survey.geometry import MU_0

Mode = Literal["TE", "TM"]
MODES: tuple[Mode, Mode] = ("TE", "TM")


def impedivity(frequency: Any) -> Any:
    """Give iωμ₀."""
    return 2j * np.pi * frequency * MU_0


@dataclass(frozen=True)
class TransmissionLine:
    """One mode of a stack of layers, at one frequency and at many wavenumbers."""

    mode: Mode
    stack: Stack
    frequency: float
    wavenumber: np.ndarray

    def admittance_up(self, depth: np.ndarray) -> np.ndarray:
        """Give the admittance of everything above each depth, the air included."""
        air = self.wavenumber / impedivity(self.frequency) * (self.mode == "TE")
        return self.descend(air, np.zeros(1), depth)[0]

    def admittance_down(self, depth: np.ndarray) -> np.ndarray:
        """Give the admittance of everything below each depth."""
        admittance = self.layer(-1)[1]
        for layer, thickness in reversed(list(self._crossed(depth, self.stack.top[-1:]))):
            admittance = self._cross(admittance, layer, thickness)[0]
        return admittance

    def descend(self, admittance: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Carry the upward admittance from `upper` to `lower`; also give V(upper) / V(lower)."""
        ratio = np.ones((1, 1), complex)
        for layer, thickness in self._crossed(upper, lower):
            admittance, step = self._cross(admittance, layer, thickness)
            ratio = ratio * step
        return admittance, ratio

    def layer(self, layer: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a layer's propagation constant Γ and its intrinsic admittance Y0."""
        horizontal, vertical = self.stack.horizontal[layer], self.stack.vertical[layer]
        stretch = vertical / horizontal if self.mode == "TM" else 1.0
        gamma = np.sqrt(self.wavenumber**2 * stretch + impedivity(self.frequency) / horizontal)
        return gamma, 1 / (horizontal * gamma) if self.mode == "TM" else gamma / impedivity(self.frequency)

    def _cross(self, admittance: np.ndarray, layer: int, thickness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gamma, intrinsic = self.layer(layer)
        decay = np.exp(-gamma * thickness)
        cosh, sinh = 1 + decay**2, 1 - decay**2  # both times 2·decay
        voltage = cosh + sinh * admittance / intrinsic
        return (sinh * intrinsic + cosh * admittance) / voltage, 2 * decay / voltage

    def _crossed(self, upper: np.ndarray, lower: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each layer between the two depths, with the thickness of it that each dipole crosses."""
        for layer, (top, bottom) in enumerate(zip(self.stack.top, self.stack.bottom, strict=True)):
            thickness = np.maximum(np.minimum(lower, bottom) - np.maximum(upper, top), 0)[:, None]
            if thickness.any():
                yield layer, thickness if np.ptp(thickness) else thickness[:1]
