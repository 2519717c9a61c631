"""Maxwell's equations at one wavenumber k along strike, for fields that go as exp(iωt + ikx).

With ζ = iωμ, λy = k² + ζσy and λz = k² + ζσz, the unknowns are Ex and Hx, and the other components follow from them:

    Ey = (ζ ∂z Hx − ik ∂y Ex) / λy        Hy = (−σz ∂z Ex − ik ∂y Hx) / λz
    Ez = (−ζ ∂y Hx − ik ∂z Ex) / λz       Hz = (σy ∂y Ex − ik ∂z Hx) / λy

The weak form of the x components of the two curl equations is complex symmetric. With test functions v and w, it is

    ∫ ∂y v Hz − ∂z v Hy + σx v Ex    and    ∫ ∂z w Ey − ∂y w Ez + ζ w Hx.
"""

from typing import Any

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.lanes import fma, load, spread, store
from csemdist.forward.section.numbering import Elements
from csemdist.survey.geometry import MU_0

LEAST_CONDUCTIVITY = 1e-8  # S/m; below it, Ex in the air would be lost in rounding, and the data do not change
YY, YZ, ZY, ZZ, PLAIN = range(5)  # the derivative of the test function, and then that of the field
_E, _H = range(2)


def media(conductivity: np.ndarray, frequency: float, k: complex) -> np.ndarray:
    """Give the weak form's coefficients for conductivities (region, axis), as one pack for each region and term."""
    zeta, (x, y, z) = 2j * np.pi * frequency * MU_0, conductivity.T
    over_y, over_z = 1 / (k**2 + zeta * y), 1 / (k**2 + zeta * z)
    return _packed(x, zeta, (y * over_y, zeta * over_y, 1j * k * over_y), (z * over_z, zeta * over_z, 1j * k * over_z))


def media_change(conductivity: np.ndarray, change: np.ndarray, frequency: float, k: complex) -> np.ndarray:
    """Give the change in `media` for a small change in the conductivities."""
    zeta = 2j * np.pi * frequency * MU_0
    by_y, by_z = change.T[1:] / (k**2 + zeta * conductivity.T[1:]) ** 2
    factors = np.array([k**2, -(zeta**2), -1j * k * zeta])[:, None]
    return _packed(change[:, 0], 0, factors * by_y, factors * by_z)


def sensing(conductivity: np.ndarray, frequency: float, k: complex) -> np.ndarray:
    """Say how Ex to Hz follow from the value, ∂y and ∂z of each unknown: (region, component, unknown, 3)."""
    zeta, (_, y, z) = 2j * np.pi * frequency * MU_0, conductivity.T
    over_y, over_z = 1 / (k**2 + zeta * y), 1 / (k**2 + zeta * z)
    table = np.zeros((len(y), 6, 2, 3), complex)
    table[:, 0, _E, 0] = table[:, 3, _H, 0] = 1
    table[:, 1, _H, 2], table[:, 1, _E, 1] = zeta * over_y, -1j * k * over_y
    table[:, 2, _H, 1], table[:, 2, _E, 2] = -zeta * over_z, -1j * k * over_z
    table[:, 4, _E, 2], table[:, 4, _H, 1] = -z * over_z, -1j * k * over_z
    table[:, 5, _E, 1], table[:, 5, _H, 2] = y * over_y, -1j * k * over_y
    return table


def _packed(plain_e: np.ndarray, plain_h: complex, with_y: Any, with_z: Any) -> np.ndarray:
    """`with_y` is σy, ζ and ik, each over λy. A pack is a complex block of 2 × 2: test function by field."""
    table = np.zeros((len(plain_e), 5, 2, 2), complex)
    table[:, PLAIN, _E, _E], table[:, PLAIN, _H, _H] = plain_e, plain_h
    table[:, YY, _E, _E], table[:, ZZ, _H, _H] = with_y[:2]
    table[:, ZZ, _E, _E], table[:, YY, _H, _H] = with_z[:2]
    table[:, YZ, _E, _H] = table[:, ZY, _H, _E] = -with_y[2]
    table[:, ZY, _E, _H] = table[:, YZ, _H, _E] = with_z[2]
    return table.view(float).reshape(-1, 8)


@inner
def weigh(elements: Elements, triangle: int, media: np.ndarray, scratch: np.ndarray) -> None:
    """Put what multiplies each of a triangle's five reference integrals in the first five packs of `scratch`."""
    for integral in range(5):
        weight = spread(0.0)
        for term in range(5):
            medium = load(media, 5 * elements.region[triangle] + term)
            weight = fma(medium, elements.geometry[triangle, integral, term], weight)
        store(scratch, integral, weight)


@inner
def couple(elements: Elements, test: int, field: int, scratch: np.ndarray) -> None:
    """After `weigh`, put the block that couples two of that triangle's shapes in the sixth pack of `scratch`."""
    first, second = np.uint64(elements.shape[test]), np.uint64(elements.shape[field])
    block = spread(0.0)
    for integral in range(5):
        block = fma(load(scratch, integral), elements.integrals[first, second, integral], block)
    store(scratch, 5, block)


@inner
def entry(blocks: np.ndarray, block: int, row: int, column: int) -> complex:
    """Read one number of a complex block of 2 × 2, from an array of shape (block, 8)."""
    at = np.uint64(block)
    return complex(blocks[at, 4 * row + 2 * column], blocks[at, 4 * row + 2 * column + 1])
