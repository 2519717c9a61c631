"""What chains ask of a parameterisation.

A parameterisation is a `Model`. Compiled code cannot take Python objects, so each one also packs itself into a named
tuple, its bundle, and registers the generic functions below for that class of tuple.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from csemdist.compiled import compiled, generic, inner
from csemdist.forward.physics import Links
from csemdist.survey.columns import Variables
from csemdist.survey.earth import Stack

_PRIOR_DRAWS = 10_000


@generic
def expand(model: Any, x: np.ndarray, layers: np.ndarray) -> Any:
    """Fill `layers` (see `forward.physics`) from the parameters, and return how many there are."""


@generic
def links_at(model: Any, x: np.ndarray) -> Any:
    """Give the derivatives of what `expand` fills by the parameters, at x, as `Links`."""


@generic
def log_prior(model: Any, x: np.ndarray) -> Any:
    """Give ln prior up to a constant, for x within its bounds. It is −inf if another constraint forbids x."""
    return 0.0


@generic
def prior_slope(model: Any, x: np.ndarray, gradient: np.ndarray) -> Any:
    """Add the gradient of −ln prior, with any step in it smoothed, to `gradient`."""


@generic
def unsmoothed(model: Any, x: np.ndarray) -> Any:
    """Give −ln prior, less the smooth function whose gradient `prior_slope` gives."""
    return 0.0


@generic
def resize(model: Any, x: np.ndarray, random_removal: bool, rng: np.random.Generator) -> Any:
    """For annealing: add or remove one term of x, if the model has terms. Returns whether it did."""
    return False


class Model(ABC):
    """A parameterisation with its prior. Parameters x lie between `lower` and `upper`."""

    lower: np.ndarray
    upper: np.ndarray
    capacity: int  # the most layers that `expand` fills
    top: np.ndarray  # of the layers on which the store gives `log10_rho`
    extent: tuple[float, float]  # the least and the greatest log10 ρ
    anisotropic = False
    moving_layers = False  # whether the layers are other than those of `top`
    domain: np.ndarray | None = None  # (2, layer): the bounds on log10 ρ, if every earth within them is allowed
    properties = 3  # rows of `layers`
    jumps = False  # whether the number of parameters varies; if so, x is padded with NaN

    @abstractmethod
    def bundle(self) -> Any:
        """Pack the model into a new named tuple for compiled code."""

    @abstractmethod
    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        """Draw parameters that the prior allows. Many calls cover it, from smooth earths to the roughest."""

    @abstractmethod
    def nearest(self, stack: Stack) -> np.ndarray:
        """Give parameters that the prior allows, for an earth like `stack`."""

    def variables(self, draws: np.ndarray) -> Variables:
        """Give what the store keeps of `draws`, (draw, parameter), with the dimensions that follow `draw`."""
        earths, variables = self.earths(draws), Variables()
        on_grid = np.log10([self.stack(earth).averaged(self.top) for earth in earths]) if self.moving_layers else earths
        for name, row in [("log10_rho", 1), ("log10_rho_h", 0)][: 1 + self.anisotropic]:
            variables[name] = (("layer",), on_grid[:, row])
        if self.moving_layers:  # the grid blurs them, so they are kept as they are too, as units
            has_base = earths[:, 2, :-1] > 0
            depths = self.top[0] + np.cumsum(earths[:, 2, :-1], axis=1)
            present = np.column_stack([np.ones(len(draws), bool), has_base])
            variables |= {
                f"unit_{name}": (("unit",), np.where(present, earths[:, row], np.nan))
                for name, row in zip(list(variables), (1, 0), strict=False)
            }
            variables["interface_depth"] = (("interface",), np.where(has_base, depths, np.nan))
        return variables

    def prior_cdf(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each layer's marginal prior of log10 ρv, as values and cumulative probabilities, both (layer, point)."""
        rng = np.random.default_rng(0)
        draws = self.variables(np.array([self.draw(rng) for _ in range(_PRIOR_DRAWS)]))["log10_rho"][1]
        return np.sort(draws, axis=0).T, np.broadcast_to(np.linspace(0, 1, _PRIOR_DRAWS), draws.T.shape)

    def flat(self, rng: np.random.Generator, shape: Any = None) -> np.ndarray:
        """Give a featureless earth, which has one of `shapes` if that is given."""
        return self.nearest(Stack.of(0, 10 ** np.mean(self.extent)))

    def shapes(self) -> list[Any]:
        """List the fixed-dimensional models among which annealing may choose."""
        return [None]

    def step_limits(self) -> np.ndarray:
        """Give the shortest and the longest annealing step, (2, parameter)."""
        return np.outer([1e-5, 0.2], self.upper - self.lower)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw from the prior. Only `prior_cdf` needs this."""
        return rng.uniform(self.lower, self.upper)

    def stack(self, earth: np.ndarray) -> Stack:
        """Turn one of `earths` into resistivities against depth."""
        return Stack(self.top[0] + np.cumsum(earth[2]) - earth[2], 10 ** earth[0], 10 ** earth[1])

    def stiffness(self) -> np.ndarray:
        """Give roughly the Hessian of −ln prior. It only shapes the steps, so it need not be exact."""
        return np.zeros((len(self.lower), len(self.lower)))

    def earths(self, draws: np.ndarray) -> np.ndarray:
        """Give `layers` for each draw, filled up to the capacity with copies of the half-space."""
        assert self.jumps or draws.shape[1] == len(self.lower), "Compiled code would read past the parameters."
        earths = np.zeros((len(draws), self.properties, self.capacity))
        _expand_each(self.bundle(), np.ascontiguousarray(draws, float), earths)
        return earths


def make_links(entries: Sequence[tuple[Any, ...]]) -> Links:
    """Make `Links` from tuples of (parameter, property, layer, value)."""
    table = np.array(sorted(entries), float).reshape(-1, 4)
    return Links(np.ascontiguousarray(table[:, :3], np.int64), table[:, 3].copy())


def inside(values: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float, by: float = 1e-4) -> np.ndarray:
    """Move the values to within the bounds, by this share of their range."""
    margin = by * (upper - lower)
    return np.clip(values, lower + margin, upper - margin)


def rough_profile(rng: np.random.Generator, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Draw a random walk between the bounds, of any roughness, sometimes with a spike or pressed against them."""
    walk = rng.uniform(0, 1) + np.cumsum(rng.normal(size=len(lower))) * 10 ** rng.uniform(-2, 0.3)
    share = np.abs((walk + 1) % 2 - 1)
    if rng.random() < 0.3:
        first = rng.integers(len(share))
        share[first : first + rng.integers(1, 4)] = rng.random()
    if rng.random() < 0.2:
        share = np.clip(2 * share - 0.5, 1e-3, 1 - 1e-3)
    return lower + share * (upper - lower)


def without_padding(x: np.ndarray) -> np.ndarray:
    """Give a view of x without the NaN at its end."""
    return x[: np.flatnonzero(~np.isnan(x))[-1] + 1]


@inner
def unpadded(x: np.ndarray) -> int:
    """Give the length of x without its padding."""
    size = len(x)
    while np.isnan(x[size - 1]):
        size -= 1
    return size


@compiled
def _expand_each(model: Any, draws: np.ndarray, earths: np.ndarray) -> None:
    for draw in range(len(draws)):
        layers = earths[draw]
        count = expand(model, draws[draw, : unpadded(draws[draw])], layers)
        for layer in range(count - 1, layers.shape[1]):
            for row in range(len(layers) - 1):
                layers[row, layer] = layers[row, count - 1]
            layers[-1, layer] = 0.0
