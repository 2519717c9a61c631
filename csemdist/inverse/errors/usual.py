"""What the instruments of a well-run survey are off by. A job gets these sizes for the keys that it leaves out."""

import numpy as np

from csemdist.survey.geometry import Survey

# One standard deviation of each, in the units of `[errors]`.
USUAL = {"gain": 0.02, "clock": 0.001, "orientation": 3.0, "tilt": 1.0, "position": 10.0, "source_height": 2.0}
USUAL_WITH_MT = USUAL | {"static_shift": 0.03}
_CLOCK_IN_PERIODS = 0.02  # of the highest frequency
_USUAL_HEIGHT = 30.0  # m, of a source whose depth is not given


def usual_sizes(survey: Survey, seafloor: float | np.ndarray | None = None) -> dict[str, float]:
    """Give the usual size of each error that this survey can have.

    A survey of short offsets, high frequencies or a low source is run to finer tolerances, so its sizes are smaller.
    Without the `seafloor`'s depth under each source, the receivers are taken to lie on it.
    """
    sizes = {}
    if not survey.is_mt.all():
        floor = survey.rx[:, 2] if seafloor is None else np.broadcast_to(seafloor, len(survey))
        most = _most_for(survey.csem, floor[~survey.is_mt])
        sizes = {key: _rounded(min(size, most.get(key, size))) for key, size in USUAL.items()}
    if survey.is_mt.any():
        sizes["static_shift"] = USUAL_WITH_MT["static_shift"]
    return sizes


def _most_for(survey: Survey, seafloor: np.ndarray) -> dict[str, float]:
    above, below = survey.clearance(seafloor)
    clearance = np.nan_to_num(np.minimum(above, np.abs(below)), nan=_USUAL_HEIGHT)
    distance = np.linalg.norm(survey.rx - survey.nearest_on_source, axis=1)
    distance = np.where(np.isnan(distance), np.hypot(survey.offset, _USUAL_HEIGHT), distance)
    return {
        "clock": _CLOCK_IN_PERIODS / survey.frequency.max(),
        "position": min(distance.min() / 4, np.median(distance) / 100),
        "source_height": max(np.percentile(clearance, 10) / 10, 0.0),
    }


def _rounded(size: float) -> float:
    return float(f"{size:.1g}")
