"""The compiled ways from a batch of models to their data or misfits, which `Problem` calls.

A model within the job's bounds takes the path with the reduced operator, and any other takes that with the full one.
Each function returns how many models it left for the other path.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from csemdist.compiled import compiled, hold, inner
from csemdist.forward import physics
from csemdist.forward.layered import kernel
from csemdist.forward.layered.compression import FEWEST_ROWS, Compressed, compress
from csemdist.forward.layered.kernel import Kernel
from csemdist.forward.layered.operator import Operator
from csemdist.forward.layered.product import Product, multiply
from csemdist.forward.physics import Links
from csemdist.threads import one_thread

if TYPE_CHECKING:  # Otherwise each edit to the job's keys or readers would compile everything again.
    from csemdist.kinds.layered.marine import CsemInversion

_EXAMPLES = 400  # earths


class _Path(NamedTuple):
    """One kernel, and the earths that it serves: those inside the domain, or those outside."""

    kernel: Kernel
    expansion: Product  # From the kernel's result to the data. It is empty if that result is the data.
    expanded: np.ndarray
    order: np.ndarray
    layers: np.ndarray
    domain: np.ndarray  # (2, layer), the bounds for which the reduced operator was built
    anisotropic: bool
    reduced: bool


def path_for(function: Any, inversion: "CsemInversion", reduced: Operator | None, is_reduced: bool) -> Any:
    """Make the first argument of one of this module's functions. It holds work space, so each thread needs its own."""
    model, count = inversion.model, len(inversion.model.top)
    bands = (is_reduced and reduced) or inversion.full_operator
    expansion, order, layers = Product.empty(), kernel.result_order(bands), np.zeros((3, count))
    layers[2, :-1] = np.diff(model.top)
    domain = np.full((2, count), np.nan) if model.domain is None else np.array(model.domain)
    with one_thread():
        if function is predict and bands is reduced:
            bands, expansion, order = in_two_steps(inversion, bands) or (bands, expansion, order)
        packed = inversion.fitting(bands, count) if function in FITTING else Kernel.predicting(bands, count)
    return hold(_Path(packed, expansion, expansion.allocate(), order, layers, domain, model.anisotropic, is_reduced))


def in_two_steps(inversion: "CsemInversion", operator: Operator) -> Compressed | None:
    """Factor the reduced operator, if the survey is dense enough for that to pay."""
    if max(len(band.rows) for band in operator) < FEWEST_ROWS or operator[-1].is_mt:
        return None
    earths = inversion.scattered(_EXAMPLES)
    return compress(operator, inversion.sounding, [kernel.responses(band, earths) for band in operator])


@inner
def _load(path: _Path, vertical: np.ndarray, horizontal: np.ndarray, model: int) -> bool:
    """Put one model into the path's layers. Returns whether the path serves it."""
    count, inside = path.layers.shape[1], True
    for layer in range(count):
        low, high = horizontal[model * count + layer], vertical[model * count + layer]
        path.layers[0, layer], path.layers[1, layer] = low, high
        inside &= path.domain[0, layer] <= low <= high <= path.domain[1, layer] and (path.anisotropic or low == high)
    return inside == path.reduced


@compiled
def predict(held: Any, vertical: np.ndarray, horizontal: np.ndarray, data: np.ndarray) -> int:
    """Fill `data`, which is (model, datum) flattened."""
    path, skipped = held.value, 0
    for model in range(len(data) // len(path.order)):
        if not _load(path, vertical, horizontal, model):
            skipped += 1
            continue
        kernel.fill_result(path.kernel, path.layers)
        result = path.kernel.result
        if len(path.expanded):
            multiply(path.expansion, result, 1.0, path.expanded)
            result = path.expanded
        kernel.unpack(result, path.order, data[model * len(path.order) :])
    return skipped


@compiled
def jacobian(held: Any, vertical: np.ndarray, horizontal: np.ndarray, links: Links, derivatives: np.ndarray) -> int:
    """Fill `derivatives`, (parameter, datum), for one model."""
    path = held.value
    if not _load(path, vertical, horizontal, 0):
        return 1
    kernel.jacobian(path.kernel, path.order, path.layers, links, derivatives)
    return 0


@compiled
def misfit(held: Any, vertical: np.ndarray, horizontal: np.ndarray, misfits: np.ndarray) -> int:
    """Fill in each model's misfit."""
    path, skipped = held.value, 0
    for model in range(len(misfits)):
        if _load(path, vertical, horizontal, model):
            misfits[model] = physics.misfit(path.kernel, path.layers, path.layers.shape[1])
        else:
            skipped += 1
    return skipped


@compiled
def misfit_gradient(
    held: Any, vertical: np.ndarray, horizontal: np.ndarray, misfits: np.ndarray, gradient: np.ndarray
) -> int:
    """Fill in each model's misfit and, flattened, its gradient."""
    path, skipped = held.value, 0
    count, slopes = path.layers.shape[1], np.empty_like(path.layers)
    for model in range(len(misfits)):
        if not _load(path, vertical, horizontal, model):
            skipped += 1
            continue
        misfits[model] = physics.misfit_gradient(path.kernel, path.layers, count, slopes)
        for layer in range(count):
            if len(gradient) == len(vertical):
                gradient[model * count + layer] = slopes[0, layer] + slopes[1, layer]
            else:
                gradient[2 * model * count + layer] = slopes[1, layer]
                gradient[(2 * model + 1) * count + layer] = slopes[0, layer]
    return skipped


FITTING = misfit, misfit_gradient
