"""The last step from a kernel's product to its residuals, where errors are shared or have heavy tails.

First, the change u of the residuals since the best fit is divided by s = 1 + g · u (`covariance.py` says why).
That leaves out the MT data, whose tiles come after all the others that an earth changes.

With r the residuals plus a fixed shift, each shared error's best value is an inner product tₖ = bₖ · r. The residuals
become r − Σ tₖ aₖ, in which aₖ also puts tₖ itself among them, for its prior. `folding.py` works out a and b.

A residual e with heavy tails is then shortened until its square is twice −ln of Student's t density,

    (ν + d) · ln(1 + |e|² / ν)

where d is 1 or 2 real numbers. So the misfit is always half a sum of squares, which is what the samplers expect.
"""

import math
from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.lanes import WIDTH, conjugate, fma, imag, join, load, packs, real, spread, store, total
from csemdist.inverse.errors.constants import LEAST_FACTOR, TAIL_DEGREES

_BEST, _GAIN, _SHIFT, _CHANGE, _FIRST = range(5)  # Among `Mixing.vectors`: then come every b, and every a.
# The rows of `Mixing.tails`. A change δ of a residual e changes the shortened one by SCALE · δ + BEND · e (e · δ).
_NUMBERS, _SCALE, _BEND, _REAL, _IMAG = range(5)


class Mixing(NamedTuple):
    """Shared errors and heavy tails, as compiled code takes them. It holds work space."""

    vectors: np.ndarray  # ((4 + 2·error)·tile, 2, 8), or nothing
    amounts: np.ndarray  # (error + 1,): each −t, and then 1 / s
    tails: np.ndarray  # (5·tile, 8), or nothing
    divided: int  # how many tiles are divided by s

    @classmethod
    def of(cls, vectors: np.ndarray, numbers: np.ndarray, mt_tiles: int) -> "Mixing":
        """`vectors`, (3 + 2·error, tile, 2, 8), are the best fit's residuals, g, the shift, every b and every a.

        `numbers` is d for each residual, or 0 if it is Gaussian. The last `mt_tiles` are not divided by s.
        """
        tiles, vectors = vectors.shape[1], np.insert(vectors, _CHANGE, 0, axis=0)
        aligned, tails = packs(len(vectors) * tiles, 2), packs(5 * tiles * bool(numbers.any()))
        aligned[:] = vectors.reshape(-1, 2, WIDTH)
        if len(tails):
            tails[:tiles], tails[tiles : 2 * tiles] = numbers.reshape(-1, WIDTH), 1.0
        return cls(aligned, np.zeros((len(vectors) - _FIRST) // 2 + 1), tails, tiles - mt_tiles)

    @classmethod
    def none(cls) -> "Mixing":
        return cls(packs(0, 2), np.zeros(0), packs(0), 0)


@inner
def _inner_product(vectors: np.ndarray, index: int, result: np.ndarray) -> float:
    reals, imaginaries = spread(0.0), spread(0.0)
    for tile in range(len(result)):
        vector, value = load(vectors, index * len(result) + tile), load(result, tile)
        reals, imaginaries = fma(real(vector), real(value), reals), fma(imag(vector), imag(value), imaginaries)
    return total(reals + imaginaries)


@inner
def _project(mixing: Mixing, result: np.ndarray, transposed: bool) -> None:
    """Take Σ (bₖ · result) aₖ from the result."""
    tiles, count = len(result), len(mixing.amounts) - 1
    measured, removed = (_FIRST + count, _FIRST) if transposed else (_FIRST, _FIRST + count)
    for error in range(count):
        mixing.amounts[error] = -_inner_product(mixing.vectors, measured + error, result)
    for tile in range(tiles):
        value = load(result, tile)
        for error in range(count):
            value = fma(load(mixing.vectors, (removed + error) * tiles + tile), mixing.amounts[error], value)
        store(result, tile, value)


@inner
def _through_factor(mixing: Mixing, result: np.ndarray, transposed: bool) -> None:
    """Apply the derivative of u / s."""
    tiles, inverse = len(result), mixing.amounts[-1]
    measured, removed = (_CHANGE, _GAIN) if transposed else (_GAIN, _CHANGE)
    amount = -inverse * _inner_product(mixing.vectors, measured, result) if inverse < 1 / LEAST_FACTOR else 0.0
    for tile in range(mixing.divided):
        store(result, tile, fma(load(mixing.vectors, removed * tiles + tile), amount, load(result, tile)) * inverse)


@inner
def mix(mixing: Mixing, result: np.ndarray) -> None:
    """Replace the residuals with those whose squares add up to twice the misfit."""
    if not len(mixing.vectors):
        return
    tiles, vectors, tails = len(result), mixing.vectors, mixing.tails
    for tile in range(tiles):
        store(result, tile, load(result, tile) - load(vectors, _BEST * tiles + tile))
        store(vectors, _CHANGE * tiles + tile, load(result, tile) * (1.0 if tile < mixing.divided else 0.0))
    inverse = mixing.amounts[-1] = 1 / max(1 + _inner_product(vectors, _GAIN, result), LEAST_FACTOR)
    for tile in range(tiles):
        fixed = load(vectors, _BEST * tiles + tile) + load(vectors, _SHIFT * tiles + tile)
        store(result, tile, fma(load(result, tile), inverse if tile < mixing.divided else 1.0, fixed))
    _project(mixing, result, False)
    for tile in range(len(tails) // 5):
        for lane in range(WIDTH):
            numbers = tails[_NUMBERS * tiles + tile, lane]
            if numbers > 0:
                x, y = result[tile, 0, lane], result[tile, 1, lane]
                square, degrees = x * x + y * y + 1e-12, TAIL_DEGREES + numbers
                scale = math.sqrt(degrees * math.log1p(square / TAIL_DEGREES) / square)
                tails[_SCALE * tiles + tile, lane] = scale
                tails[_BEND * tiles + tile, lane] = (degrees / ((TAIL_DEGREES + square) * scale) - scale) / square
                tails[_REAL * tiles + tile, lane], tails[_IMAG * tiles + tile, lane] = x, y
                result[tile, 0, lane], result[tile, 1, lane] = scale * x, scale * y


@inner
def _through_tails(mixing: Mixing, result: np.ndarray) -> None:
    """Apply the derivative of the shortening, which is its own transpose."""
    tiles, tails = len(result), mixing.tails
    for tile in range(len(tails) // 5):
        change = load(result, tile)
        residual = join(load(tails, _REAL * tiles + tile), load(tails, _IMAG * tiles + tile))
        along = real(conjugate(residual) * change) * load(tails, _BEND * tiles + tile)
        store(result, tile, fma(residual, along, change * load(tails, _SCALE * tiles + tile)))


@inner
def push_forward(mixing: Mixing, result: np.ndarray) -> None:
    """Apply the derivative of the last `mix`."""
    if len(mixing.vectors):
        _through_factor(mixing, result, False)
        _project(mixing, result, False)
        _through_tails(mixing, result)


@inner
def pull_back(mixing: Mixing, result: np.ndarray) -> None:
    """Apply the transpose of `push_forward`."""
    if len(mixing.vectors):
        _through_tails(mixing, result)
        _project(mixing, result, True)
        _through_factor(mixing, result, True)
