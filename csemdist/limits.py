"""Limits on input, far above real surveys. Past them comes a quick refusal, not a stalled machine."""

FILE_BYTES = 1 << 30
ROWS_IN_FILE = 5_000_000
SITES = 2_000
ROWS_IN_SOUNDING = 50_000  # the unreduced operator takes 10 kB a row
FREQUENCIES = 200
LAYERS = 2_000
REGIONS = 100_000  # of a 2D model
CELLS = 5_000_000  # in a 3D inversion; below it, the memory decides
BODIES = 2_000  # in a 3D earth's table of blocks, horizons or bodies
GRID_POINTS = 30_000_000  # of a gridded surface
CUBE_CELLS = 30_000_000
CHAINS = 100_000
DRAWS = 100_000_000  # in one chain
ITERATIONS = 100_000  # of one contrast source chain
STORE_BYTES = 1 << 40

USUAL_TOLERANCE, TOLERANCES = 0.005, (0.0002, 0.1)  # of a 2D field: the default, and the range
TOLERANCE_IN_3D = 0.01  # the default
OPERATOR_TOLERANCE = 0.02  # of a data error: the most by which the fast forward model may be off
