"""The baseline of the 2D benchmarks: SciPy's SuperLU on 34,000 unknowns, for 36 systems of 26 right-hand sides.

The matrices are those of quadratic elements on a grid of rectangles, 250 m wide under the demo line.
"""

import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

SYSTEMS, RECEIVERS = 36, 26
PADDING = np.cumsum(250 * 1.55 ** np.arange(1, 12))
COLUMNS = np.concatenate([-1000 - PADDING[::-1], np.arange(-1000, 26_001, 250), 26_000 + PADDING])
ROWS = np.concatenate(
    [-np.geomspace(6e4, 500, 5), np.linspace(0, 1500, 7), 1500 + np.cumsum(60 * 1.25 ** np.arange(23))]
)
# The integrals over a unit interval of u′v′, u′v and uv, for the three quadratic shapes.
STIFFNESS = np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3
SLOPE = np.array([[-3, -4, 1], [4, 0, -4], [-1, 4, 3]]) / 6
MASS = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30


def line_matrix(edges, local, power, coefficient=1.0):
    nodes = 2 * np.arange(len(edges) - 1)[:, None] + np.arange(3)
    values = (coefficient * np.diff(edges) ** power)[:, None, None] * local
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
    return sparse.coo_array((values.ravel(), (rows.ravel(), columns.ravel()))).tocsr()[1:-1, 1:-1]


def matrix(frequency, k):
    zeta, middle = 8e-7j * np.pi**2 * frequency, (ROWS[1:] + ROWS[:-1]) / 2
    sigma = np.select([middle < 0, middle < 1500], [1e-8, 3.3], 1.0)
    over = 1 / (k**2 + zeta * sigma)

    def term(along, down, coefficient):
        return sparse.kron(line_matrix(COLUMNS, *along), line_matrix(ROWS, *down, coefficient))

    def own(gradient, plain):
        stiff, mass = (STIFFNESS, -1.0), (MASS, 1.0)
        return term(stiff, mass, gradient) + term(mass, stiff, gradient) + term(mass, mass, plain)

    cross = term((SLOPE.T, 0.0), (SLOPE, 0.0), 1j * k * over) - term((SLOPE, 0.0), (SLOPE.T, 0.0), 1j * k * over)
    return sparse.block_array([[own(sigma * over, sigma), cross], [cross.T, own(zeta * over, zeta)]], format="csc")


def factorised(system):
    """These are the fastest settings that were found: a symmetric ordering, and no pivoting."""
    return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def seconds_for_all(repeats=3):
    """Every system costs the same, so the best time of one is scaled. Assembly is not counted."""
    system, best = matrix(0.25, 1e-3), np.inf
    loads = np.zeros((system.shape[0], RECEIVERS), complex, order="F")
    loads[np.linspace(0, len(loads) - 1, RECEIVERS).astype(int), np.arange(RECEIVERS)] = 1
    for _ in range(repeats):
        began = time.perf_counter()
        factorised(system).solve(loads)
        best = min(best, time.perf_counter() - began)
    return SYSTEMS * best
