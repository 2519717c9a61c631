"""The currents that a field drives in a body: the integral equation E = E₀ + G Δσ E, or an approximation to it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import elliprd

from csemdist.errors import RunError
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.grid import Grid
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks

Method = Literal["full", "born", "sln", "sln-body"]

TOLERANCE = 1e-7  # of the residual, over the incident field; the far ends of a body are lit very faintly
KRYLOV_VECTORS = 100
_MOST_RESTARTS = 30
_ROUGH_RESTARTS = 3
_STATIC = 1e-7  # Hz


class Body(NamedTuple):
    """Conductivities on a grid, in S/m, within a layered background."""

    grid: Grid
    stack: Stack
    conductivity: np.ndarray  # (x, y, z, 3)

    @classmethod
    def of(cls, blocks: Blocks, stack: Stack, cell: Sequence[float]) -> "Body":
        """Lay the blocks on the smallest grid that holds them."""
        grid = Grid.filling(blocks.faces, cell, stack.top)
        return cls(grid, stack, grid.conductivity(blocks, stack))

    @property
    def background(self) -> np.ndarray:
        return self.grid.background(self.stack)

    @property
    def contrast(self) -> np.ndarray:
        return self.conductivity - self.background


class Solution(NamedTuple):
    """The currents that one incident field drives, and how well the solve converged."""

    moments: np.ndarray  # of the anomalous current in each cell, (x, y, z, 3)
    iterations: int = 0
    residual: float = 0.0


Solver = Callable[[np.ndarray], Solution]  # from the incident field


def solver_for(body: Body, method: Method, frequency: float) -> Solver:
    """Give the solver that `--method` names."""
    return FullSolver(body, Green(body.grid, body.stack, frequency)) if method == "full" else LocalSolver(body, method)


class FullSolver:
    """GMRES on the contraction form (Hursán and Zhdanov, 2002), which converges at any contrast.

    With s = √(σ₀ · volume), R = (σ − σ₀)/(σ + σ₀) and u = sE / (1 − R), the equation is u − (1 + 2 sGs) R u = sE₀,
    and 1 + 2 sGs has a norm of at most 1.

    `rough` is the same operator in single precision, if the caller holds one. It is nearly twice as fast, so it then
    does most of the iterations, and the result is held to the same tolerance.
    """

    def __init__(self, body: Body, green: Green, tolerance: float = TOLERANCE, rough: Green | None = None) -> None:
        self._green, self._rough, self._tolerance, self._cells = green, rough, tolerance, body.contrast != 0
        self._scale = np.broadcast_to(np.sqrt(body.background * body.grid.volume), self._cells.shape)[self._cells]
        self._reflection = (body.contrast / (body.conductivity + body.background))[self._cells]

    def __call__(self, incident: np.ndarray) -> Solution:
        known, history = self._scale * incident[self._cells], list[float]()
        if not known.any():
            return Solution(np.zeros_like(incident))
        size = np.abs(known).max()
        operator, start = self._operator(self._green), self._start(known / size)
        options = {"restart": KRYLOV_VECTORS, "maxiter": _MOST_RESTARTS, "callback_type": "pr_norm"}
        scaled, failed = gmres(operator, known / size, start, rtol=self._tolerance, callback=history.append, **options)
        residual = float(np.linalg.norm(operator @ scaled - known / size) / np.linalg.norm(known / size))
        if failed or not residual <= self._tolerance:
            raise RunError(
                f"The 3D solve at {self._green.frequency:g} Hz did not converge: after {len(history):,} iterations its "
                f"residual is {residual:.1e}, not {self._tolerance:.0e}. The iterations grow with the contrast. Bring "
                "the blocks' resistivities within 10,000 times the background's; beyond that the fields hardly change."
            )
        return Solution(self._moments(scaled * size), len(history), residual)

    def _start(self, known: np.ndarray) -> np.ndarray | None:
        """Solve with the rough operator for half the digits, and again for what the exact one finds to be left."""
        if self._rough is None:
            return None
        share = 0.8 * self._tolerance**0.5
        solve = partial(gmres, self._operator(self._rough), rtol=share, restart=KRYLOV_VECTORS, maxiter=_ROUGH_RESTARTS)
        first = solve(known)[0]
        return first + solve(known - self._left_side(self._green, first))[0]

    def _operator(self, green: Green) -> LinearOperator:
        return LinearOperator((len(self._scale),) * 2, partial(self._left_side, green), dtype=complex)

    def _moments(self, scaled: np.ndarray) -> np.ndarray:
        moments = np.zeros(self._cells.shape, complex)
        moments[self._cells] = 2 * self._scale * self._reflection * scaled
        return moments

    def _left_side(self, green: Green, scaled: np.ndarray) -> np.ndarray:
        return (1 - self._reflection) * scaled - self._scale * green.apply(self._moments(scaled))[self._cells]


class LocalSolver:
    """The field in each cell is taken as Γ E₀ there, with a real tensor Γ that does not depend on frequency."""

    def __init__(self, body: Body, method: Method) -> None:
        contrast = body.contrast
        if method == "sln-body":  # Stav's eq. 2.62, in its static limit
            depolarisation = np.linalg.inv(np.eye(3) - _static_field(body.grid, body.stack, contrast))
        else:
            factors = depolarisation_factors(body.grid, body.stack, method)
            depolarisation = np.eye(3) / (1 + factors * contrast / body.background)[..., None]
        self._polarisability = (contrast * body.grid.volume)[..., None] * depolarisation

    def __call__(self, incident: np.ndarray) -> Solution:
        return Solution(np.einsum("...ij,...j->...i", self._polarisability, incident))


def depolarisation_factors(grid: Grid, stack: Stack, method: Method) -> np.ndarray:
    """Give N in Γ = 1 / (1 + N Δσ/σ₀), by cell and component: 0 for Born, a sphere's, or the whole grid's."""
    background = np.broadcast_to(grid.background(stack), (*grid.shape, 3))
    if method == "sln-body":
        return -np.diagonal(_static_field(grid, stack, background), axis1=-2, axis2=-1)
    if method == "born":
        return np.zeros(background.shape)
    # In a VTI background a sphere acts as a spheroid with axes ∝ 1/√σ₀. In an isotropic one N is Stav's 1/3.
    squares = 1 / grid.background(stack)
    integral = elliprd(np.roll(squares, 1, axis=1), np.roll(squares, 2, axis=1), squares)
    return np.broadcast_to(np.sqrt(squares.prod(axis=1, keepdims=True)) * integral / 3, background.shape)


def _static_field(grid: Grid, stack: Stack, contrast: np.ndarray) -> np.ndarray:
    """Give what the body scatters into itself, (x, y, z, 3, 3), for a uniform unit field along each axis in turn."""
    return Green(grid, stack, _STATIC).apply((contrast * grid.volume)[..., None] * np.eye(3)).real
