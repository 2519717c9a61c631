"""The fast layered forward model: an operator, packed for the compiled recursion and matrix product.

    data = offset + W · response(earth)        misfit = ½ Σ |data − observed|² / error²

`recursion.py` gives the response, and `operator.py` gives W. For fitting, W is whitened and turned by QR, so that the
cost of a misfit does not grow with the number of data.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward import physics
from csemdist.forward.lanes import WIDTH, fma, imag, join, load, norm, packs, real, spread, store, to_packs, total
from csemdist.forward.layered import mixing
from csemdist.forward.layered.mixing import Mixing
from csemdist.forward.layered.operator import Band, Operator
from csemdist.forward.layered.parts import Parts, pull_back, push_forward, to_residuals
from csemdist.forward.layered.product import Product, multiply, multiply_transposed
from csemdist.forward.layered.recursion import Nodes, Trace, differentiate, respond
from csemdist.forward.layered.reduction import triangular_factor
from csemdist.forward.physics import Links
from csemdist.survey.geometry import MU_0
from csemdist.survey.sounding import Sounding

NOISE_PRIOR_DEGREES = 1.0  # an unknown error scale s has the prior 1/s² ~ χ² with this many degrees

# The rows of `Kernel.noise`.
_UNEXPLAINED = 0  # χ² that no earth can remove
_UNKNOWN = 1  # how many real data share an unknown error scale; 0 if the errors are known
_WEIGHT = 2  # the last derivative of twice the misfit with respect to χ²
_WHITENING = 3
_PULL = 4
_INFLATED_FROM = 5  # the χ² of all frequencies together above which the errors are enlarged; the same in each column


class Kernel(NamedTuple):
    """An operator with its work space, so each thread needs its own."""

    nodes: Nodes
    product: Product
    trace: Trace
    response: np.ndarray  # (2·pack, 2, 8)
    adjoint: np.ndarray  # like `response`
    result: np.ndarray  # (tile, 2, 8)
    sums: np.ndarray  # (16·pack, 2, 8)
    gradient: np.ndarray  # (3·layer, 8)
    each: np.ndarray  # (3·layer·2·pack, 2, 8)
    noise: np.ndarray  # (6, frequency)
    parts: Parts
    mixing: Mixing

    @property
    def residual_packs(self) -> int:
        return 2 * len(self.result)

    @property
    def feature_packs(self) -> int:
        """The features are the real and the imaginary parts of the response."""
        return 2 * len(self.response)

    @classmethod
    def predicting(cls, operator: Operator, layer_count: int) -> Self:
        """Make a kernel whose result is the data, in the order that `result_order` undoes."""
        blocks = [(matrix_of(band), band.offset) for band in operator]
        return cls._of(operator, blocks, np.ones((6, len(operator))), layer_count)

    @classmethod
    def fitting(
        cls,
        operator: Operator,
        layer_count: int,
        sounding: Sounding,
        unknown_noise: bool,
        inflated_from: float = math.inf,
    ) -> Self:
        """Make a kernel whose result is the whitened residual, turned by QR so that whole data do not lengthen it."""
        blocks, noise, places, first = [], np.ones((6, len(operator))), [], 0
        for index, band in enumerate(operator):
            whole, system = sounding.is_linear[band.rows], np.column_stack([matrix_of(band), band.offset])
            fitted, rows, columns = system[whole], band.rows[whole], system.shape[1] - 1
            fitted[:, -1] -= sounding.observed[rows]
            triangle = triangular_factor(fitted / sounding.error[rows, None])
            system = np.concatenate([triangle[:columns], system[~whole]])
            blocks.append((system[:, :-1], system[:, -1]))
            places.append(first + np.arange(len(triangle[:columns]), len(system)))
            first += -(-len(system) // WIDTH) * WIDTH
            noise[_UNEXPLAINED, index] = np.sum(np.abs(triangle[columns:]) ** 2)
            noise[_UNKNOWN, index] = sounding.numbers[band.rows].sum() * unknown_noise
        noise[_INFLATED_FROM] = inflated_from
        lone = sounding.take(np.concatenate([band.rows[~sounding.is_linear[band.rows]] for band in operator]))
        return cls._of(operator, blocks, noise, layer_count)._replace(parts=Parts.of(lone, np.concatenate(places)))

    @classmethod
    def summing(
        cls, operator: Operator, layer_count: int, blocks: list[tuple[np.ndarray, np.ndarray]], unexplained: float
    ) -> Self:
        """Make a kernel whose χ² is `unexplained` plus the squares of each band's matrix · response + offset."""
        noise = np.ones((6, len(operator)))
        noise[_UNEXPLAINED], noise[_UNKNOWN], noise[_INFLATED_FROM] = unexplained / len(operator), 0, math.inf
        return cls._of(operator, blocks, noise, layer_count)

    @classmethod
    def _of(
        cls, operator: Operator, blocks: list[tuple[np.ndarray, np.ndarray]], noise: np.ndarray, layer_count: int
    ) -> Self:
        squared = np.concatenate([_padded(band.wavenumber, "edge") ** 2 for band in operator]).reshape(-1, WIDTH)
        frequency = np.concatenate([_padded(band.frequency + 0 * band.wavenumber, "edge") for band in operator])
        water = to_packs(np.concatenate([_interleaved(_padded(band.water, "edge")) for band in operator]))
        product, count = Product.of(blocks), len(squared)
        return cls(
            Nodes(squared, (2 * np.pi * frequency * MU_0).reshape(-1, WIDTH), water),
            product,
            Trace.allocate(count, layer_count),
            response=packs(2 * count, 2),
            adjoint=packs(2 * count, 2),
            result=product.allocate(),
            sums=packs(2 * count * WIDTH, 2),
            gradient=packs(3 * layer_count),
            each=packs(3 * layer_count * 2 * count, 2),
            noise=noise,
            parts=Parts.none(),
            mixing=Mixing.none(),
        )


def result_order(operator: Operator) -> np.ndarray:
    """Give each survey row's place in the result of a predicting kernel."""
    order, first = np.empty(sum(len(band.rows) for band in operator), np.int64), 0
    for band in operator:
        order[band.rows] = first + np.arange(len(band.rows))
        first += -(-len(band.rows) // WIDTH) * WIDTH
    return order


def responses(band: Band, earths: np.ndarray) -> np.ndarray:
    """Give the seafloor responses, (earth, mode, node), of earths that are given as (earth, 3, layer)."""
    kernel = Kernel.predicting([band], earths.shape[2])
    packed = np.empty((len(earths), *kernel.response.shape))
    _respond_to_each(kernel.nodes, kernel.trace, earths, packed)
    values = (packed[:, :, 0] + 1j * packed[:, :, 1]).reshape(len(earths), -1, 2, WIDTH)
    return values.swapaxes(1, 2).reshape(len(earths), 2, -1)[:, :, : len(band.wavenumber)]


def _padded(values: np.ndarray, mode: str) -> np.ndarray:
    widths = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WIDTH)]
    return np.pad(values, widths, mode)  # type: ignore[call-overload]


def _interleaved(values: np.ndarray) -> np.ndarray:
    """(..., mode, node) in the order of `response`: a pack of TE, the same pack of TM, and so on."""
    return values.reshape(*values.shape[:-1], -1, WIDTH).swapaxes(-2, -3).reshape(*values.shape[:-2], -1)


def matrix_of(band: Band) -> np.ndarray:
    """Give a band's weights, (datum, column), with the columns in the order of a kernel's response."""
    return _interleaved(_padded(band.weights, "constant"))


@compiled
def _respond_to_each(nodes: Nodes, trace: Trace, earths: np.ndarray, packed: np.ndarray) -> None:
    for earth in range(len(earths)):
        respond(nodes, earths[earth], earths.shape[2], trace, packed[earth])


@inner
def unpack(result: np.ndarray, order: np.ndarray, data: np.ndarray) -> None:
    """Fill `data` from a result, in the order of the survey's rows."""
    for row in range(len(order)):
        place = np.uint64(order[row])  # An index that cannot be negative needs no test for that.
        tile, lane = place >> np.uint64(3), place & np.uint64(7)
        data[np.uint64(row)] = complex(result[tile, 0, lane], result[tile, 1, lane])


@inner
def fill_result(kernel: Kernel, layers: np.ndarray) -> None:
    """Work out the kernel's result for one earth."""
    respond(kernel.nodes, layers, layers.shape[1], kernel.trace, kernel.response)
    multiply(kernel.product, kernel.response, 1.0, kernel.result)


@compiled
def predict(kernel: Kernel, order: np.ndarray, earths: np.ndarray) -> np.ndarray:
    """Give the data, (earth, datum), of earths that are given as (earth, 3, layer)."""
    data = np.empty((len(earths), len(order)), np.complex128)
    for earth in range(len(earths)):
        fill_result(kernel, earths[earth])
        unpack(kernel.result, order, data[earth])
    return data


@inner
def _differentiate_each(kernel: Kernel, links: Links) -> None:
    rows = 2  # the derivatives by thickness are a third, which most models do not need
    for link in range(len(links.value)):
        rows = max(rows, links.cell[link, 1] + 1)
    for pack in range(len(kernel.adjoint)):
        store(kernel.adjoint, pack, spread(1 + 0j))
    differentiate(
        kernel.nodes, kernel.trace, kernel.adjoint, kernel.gradient, kernel.each[: rows * len(kernel.each) // 3]
    )


@inner
def _response_along(kernel: Kernel, links: Links, parameter: int, link: int) -> int:
    """Put the response's derivative by one parameter in `adjoint`. Its links start at `link`; returns their end."""
    direction, size, capacity = kernel.adjoint, len(kernel.adjoint), kernel.trace.earth.shape[1]
    for pack in range(size):
        store(direction, pack, spread(0j))
    while link < len(links.value) and links.cell[link, 0] == parameter:
        first = (links.cell[link, 1] * capacity + links.cell[link, 2]) * size
        for pack in range(size):
            if links.cell[link, 2] <= kernel.trace.deepest[pack >> 1]:
                store(direction, pack, fma(load(kernel.each, first + pack), links.value[link], load(direction, pack)))
        link += 1
    return link


@inner
def _derivative_along(kernel: Kernel, links: Links, parameter: int, link: int) -> int:
    """Put the result's derivative by one parameter in `result`, likewise."""
    link = _response_along(kernel, links, parameter, link)
    multiply(kernel.product, kernel.adjoint, 0.0, kernel.result)
    push_forward(kernel.parts, kernel.result)
    mixing.push_forward(kernel.mixing, kernel.result)
    return link


@inner
def jacobian(kernel: Kernel, order: np.ndarray, layers: np.ndarray, links: Links, derivatives: np.ndarray) -> None:
    """Fill `derivatives`, (parameter, datum)."""
    respond(kernel.nodes, layers, layers.shape[1], kernel.trace, kernel.response)
    _differentiate_each(kernel, links)
    link = 0
    for parameter in range(len(derivatives)):
        link = _derivative_along(kernel, links, parameter, link)
        unpack(kernel.result, order, derivatives[parameter])


@physics.misfit.register(Kernel)
def _misfit(kernel: Kernel, layers: np.ndarray, count: int) -> float:
    respond(kernel.nodes, layers, count, kernel.trace, kernel.response)
    multiply(kernel.product, kernel.response, 1.0, kernel.result)
    to_residuals(kernel.parts, kernel.result)
    mixing.mix(kernel.mixing, kernel.result)
    noise, misfit, tile = kernel.noise, 0.0, 0
    for band in range(noise.shape[1]):
        squares = spread(0.0)
        while tile < len(kernel.result) and kernel.product.extent[tile, 2] == band:
            squares = squares + norm(load(kernel.result, tile))
            tile += 1
        chi_squared = noise[_UNEXPLAINED, band] + total(squares)
        if noise[_UNKNOWN, band]:  # the scale integrated out leaves Student's t
            degrees = noise[_UNKNOWN, band] + NOISE_PRIOR_DEGREES
            misfit += 0.5 * degrees * math.log1p(chi_squared / NOISE_PRIOR_DEGREES)
            noise[_WEIGHT, band] = degrees / (NOISE_PRIOR_DEGREES + chi_squared)
        else:
            misfit += 0.5 * chi_squared
            noise[_WEIGHT, band] = 1.0
    knee = 0.5 * noise[_INFLATED_FROM, 0]
    if misfit > knee:  # the Gaussian goes over, with the same slope, into a power of χ²
        for band in range(noise.shape[1]):
            noise[_WEIGHT, band] = knee / misfit
        return knee * (1 + math.log(misfit / knee))
    return misfit


@inner
def _pull_back_result(kernel: Kernel) -> None:
    """Take weights on the residuals, which are in `result`, to weights on the response, in `adjoint`."""
    mixing.pull_back(kernel.mixing, kernel.result)
    pull_back(kernel.parts, kernel.result)
    multiply_transposed(kernel.product, kernel.result, kernel.sums, kernel.adjoint)


@physics.misfit_gradient.register(Kernel)
def _misfit_gradient(kernel: Kernel, layers: np.ndarray, count: int, gradient: np.ndarray) -> float:
    misfit = physics.misfit(kernel, layers, count)
    for tile in range(len(kernel.result)):
        store(kernel.result, tile, load(kernel.result, tile) * kernel.noise[_WEIGHT, kernel.product.extent[tile, 2]])
    _pull_back_result(kernel)
    differentiate(kernel.nodes, kernel.trace, kernel.adjoint, kernel.gradient, kernel.each[:0])
    capacity = kernel.trace.earth.shape[1]
    for row in range(3):
        for layer in range(count):
            gradient[row, layer] = total(load(kernel.gradient, row * capacity + layer))
            store(kernel.gradient, row * capacity + layer, spread(0.0))
    return misfit


@inner
def _copy_scaled(kernel: Kernel, scale: np.ndarray, row: np.ndarray) -> None:
    for tile in range(len(kernel.result)):
        value = load(kernel.result, tile) * scale[kernel.product.extent[tile, 2]]
        store(row, 2 * tile, real(value))
        store(row, 2 * tile + 1, imag(value))


@physics.linearise.register(Kernel)
def _linearise(kernel: Kernel, layers: np.ndarray, count: int, links: Links, rows: np.ndarray) -> float:
    misfit, noise = physics.misfit(kernel, layers, count), kernel.noise
    _copy_scaled(kernel, noise[_WHITENING], rows[0])
    for band in range(noise.shape[1]):
        noise[_PULL, band] = noise[_WEIGHT, band] / noise[_WHITENING, band]
    _copy_scaled(kernel, noise[_PULL], rows[1])
    _differentiate_each(kernel, links)
    link = 0
    for parameter in range(len(rows) - 2):
        if link == len(links.value) or links.cell[link, 0] != parameter:
            rows[2 + parameter] = 0.0
            continue
        link = _derivative_along(kernel, links, parameter, link)
        _copy_scaled(kernel, noise[_WHITENING], rows[2 + parameter])
    return misfit


@inner
def _copy_parts(values: np.ndarray, imaginary_sign: float, row: np.ndarray) -> None:
    for pack in range(len(values)):
        store(row, 2 * pack, real(load(values, pack)))
        store(row, 2 * pack + 1, imag(load(values, pack)) * imaginary_sign)


@physics.features.register(Kernel)
def _features(kernel: Kernel, layers: np.ndarray, count: int, row: np.ndarray) -> None:
    respond(kernel.nodes, layers, count, kernel.trace, kernel.response)
    _copy_parts(kernel.response, 1.0, row)


@physics.feature_slopes.register(Kernel)
def _feature_slopes(
    kernel: Kernel, layers: np.ndarray, count: int, links: Links, row: np.ndarray, rows: np.ndarray
) -> None:
    _copy_parts(kernel.response, 1.0, row)
    _differentiate_each(kernel, links)
    link = 0
    for parameter in range(len(rows)):
        link = _response_along(kernel, links, parameter, link)
        _copy_parts(kernel.adjoint, 1.0, rows[parameter])


@physics.pull_back.register(Kernel)
def _pull_back(kernel: Kernel, weights: np.ndarray, row: np.ndarray) -> None:
    for tile in range(len(kernel.result)):
        whitening = kernel.noise[_WHITENING, kernel.product.extent[tile, 2]]
        store(kernel.result, tile, join(load(weights, 2 * tile), load(weights, 2 * tile + 1)) * whitening)
    _pull_back_result(kernel)
    _copy_parts(kernel.adjoint, -1.0, row)  # Re(adjoint · change) has a minus before the imaginary parts.


@physics.rewhiten.register(Kernel)
def _rewhiten(kernel: Kernel) -> None:
    for band in range(kernel.noise.shape[1]):
        kernel.noise[_WHITENING, band] = math.sqrt(kernel.noise[_WEIGHT, band])
