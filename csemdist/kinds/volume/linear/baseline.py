"""The check that a baseline survey shows no resistor in the grid, where the job names no reference model."""

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.survey.earth import Stack
from csemdist.survey.sounding import Sounding

_NUDGE = 1.01  # a factor on the earth's resistivity
_CLEAR = 5.0  # standard deviations
_STRONG = 0.5  # of the background's resistivity


def shows_resistor(baseline: Sounding, stack: Stack, seafloor: float, by_log_resistivity: np.ndarray) -> bool:
    """Fit the baseline with a uniform change of the grid, whose derivative by ln ρ is given for each row.

    No real background is exact, so its ρh and ρv are fitted too, and the errors are scaled to what is left.
    """
    layered, earth = reference_fields(baseline.survey, stack), stack.below(seafloor)
    nudged = (
        Stack(earth.top, _NUDGE * earth.horizontal, earth.vertical),
        Stack(earth.top, earth.horizontal, _NUDGE * earth.vertical),
    )
    by_background = [reference_fields(baseline.survey, stack.over(other)) - layered for other in nudged]
    columns = np.array([baseline.observed - layered, by_log_resistivity, *by_background]) / baseline.error
    numbers = np.hstack([columns.real, columns.imag]).T
    anomaly, matrix = numbers[:, 0], numbers[:, 1:]
    inverse = np.linalg.pinv(matrix)
    fitted = inverse @ anomaly
    deviation = np.linalg.norm(inverse[0]) * max(np.sqrt(np.mean((anomaly - matrix @ fitted) ** 2)), 1)
    return bool(fitted[0] > max(_CLEAR * deviation, _STRONG))
