"""MT over layers. A plane wave is the TE line of `transmission_line.py` at the wavenumber 0, and sees ρh alone.

The water below a receiver carries the seafloor's voltage and current up by a matrix [[a, b], [c, d]], whose determinant
is 1. With the current scaled by iωμ, the receiver's impedance is then

    Z = iωμ (a + b Y) / (c + d Y) = iωμ (b / d + 1 / (d² (c / d + Y)))

That is an offset plus a weight times 1 / (Y_water + Y_earth), as for a dipole. So the MT data are one more band of the
operator, with a node for each frequency and height in place of one for each wavenumber.
"""

import numpy as np

from csemdist.forward.layered.transmission_line import TransmissionLine, impedivity
from csemdist.survey.earth import Stack, Water
from csemdist.survey.geometry import TIPPER, Survey
from csemdist.survey.mt.impedance import sensors_of, transfer

# Ex to Hz of two plane waves, in an earth whose Zxy is 1.
_WAVES = np.array([[1.0, 0, 0, 0, 1, 0], [0, -1, 0, 1, 0, 0]])
_OPAQUE = 20.0  # skin depths of water, through which a receiver sees nothing


def reference_impedances(survey: Survey, stack: Stack) -> np.ndarray:
    """Give each row's datum by the plain recursion, for a stack of layers that starts at the sea surface."""
    impedance = np.empty(len(survey), complex)
    for frequency in np.unique(survey.frequency):
        rows, line = survey.frequency == frequency, TransmissionLine("TE", stack, frequency, np.zeros((1, 1)))
        impedance[rows] = 1 / line.admittance_down(survey.rx[rows, 2])[:, 0]
    return _turned(survey) * np.where(survey.component == TIPPER, 1, impedance)


def impedance_terms(survey: Survey, water: Water) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give the frequency and Y_water of each node, and each row's weights on them and its offset."""
    nodes, node = np.unique(np.column_stack([survey.frequency, survey.rx[:, 2]]), axis=0, return_inverse=True)
    zeta, matrix = impedivity(nodes[:, 0]), np.tile(np.eye(2, dtype=complex), (len(nodes), 1, 1))
    for top, bottom, resistivity in zip(water.layers.top, water.layers.bottom, water.layers.horizontal, strict=True):
        gamma = np.sqrt(zeta / resistivity)
        crossed = np.clip(min(bottom, water.depth) - np.maximum(top, nodes[:, 1]), 0, _OPAQUE / gamma.real)
        cosh, sinh = np.cosh(gamma * crossed), np.sinh(gamma * crossed)
        matrix = matrix @ np.array([[cosh, sinh / gamma], [sinh * gamma, cosh]]).transpose(2, 0, 1)
    b, c, d = matrix.reshape(-1, 4).T[1:]
    factor, weights = _turned(survey) * zeta[node], np.zeros((len(survey), len(nodes)), complex)
    weights[np.arange(len(survey)), node] = factor / d[node] ** 2
    return nodes[:, 0], c / d, weights, factor * (b / d)[node]


def _turned(survey: Survey) -> np.ndarray:
    """Give what each row reads where Zxy is 1, which for a level receiver is 1 or −1."""
    return transfer(np.einsum("src,wc->swr", sensors_of(survey), _WAVES))[0]
