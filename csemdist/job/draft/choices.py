"""Which of a file's CSEM data a draft uses, and the floors that it puts under their errors."""

import math
from typing import NamedTuple

import numpy as np

from csemdist.job.draft.earths import Earths
from csemdist.job.draft.lines import key_line
from csemdist.survey import selection
from csemdist.survey.gathers import gathers
from csemdist.survey.geometry import COMPONENTS, Survey
from csemdist.survey.sounding import Sounding

_RELATIVE_ERROR = 0.03  # what positions and orientations allow, where the file claims far better
_TOO_SMALL = 0.003  # of a datum: an error that no real survey has
_DATA_PER_EARTH, _DATA_IN_SECTION = 600, 6000
_MOST_SHOTS = 60  # earths along a towed line
_NEAREST_RAW = 500.0  # m; nearer to the source, a receiver may saturate


class Choices(NamedTuple):
    """Lines of `[data]`, and the rows that they keep before decimation."""

    lines: list[str]
    used: np.ndarray


def choices_for(sounding: Sounding, earths: Earths, moving: str, is_raw: bool) -> Choices:
    """Choose the data. Of raw receiver files, only the inline E is sure, and the noise estimates are too small."""
    survey = sounding.survey
    present = [COMPONENTS[code] for code in np.unique(survey.component)]
    components = ["Ex"] if is_raw and "Ex" in present else present
    shortest = _shortest_offset(survey, is_raw)
    used = selection.of_components(survey, components) & (survey.offset >= shortest)
    step = _decimation(survey, int(used.sum()), earths, moving)
    lines = [
        key_line("components", components, f"the file has {', '.join(present)}", active=components != present),
        key_line("frequencies", np.unique(survey.frequency)[:20].tolist(), active=False),
        key_line(
            "offsets",
            [round(shortest), math.ceil(survey.offset.max())],
            "near the source, errors in position dominate" if shortest else "",
            active=shortest > 0,
        ),
        key_line("side", "in-tow", 'or "out-tow"', active=False),
        key_line(
            "decimate", max(step, 2), f"one {'shot' if moving == 'both' else 'offset'} in this many", active=step > 1
        ),
        *_error_floors(sounding.take(used), is_raw),
        key_line("min_signal_to_noise", 3, "leave out weaker data", active=is_raw),
    ]
    return Choices(lines, used)


def _shortest_offset(survey: Survey, is_raw: bool) -> float:
    """Give the offset under which data are left out, or 0 if that would be none of them or all."""
    shortest = max(3 * survey.tx_length.max(), _NEAREST_RAW if is_raw else 0.0)
    return float(shortest) if survey.offset.min() < shortest < survey.offset.max() else 0.0


def _decimation(survey: Survey, count: int, earths: Earths, moving: str) -> int:
    if earths.is_section:
        return math.ceil(count / _DATA_IN_SECTION)
    earth_count = len(gathers(survey, earths.separate)) if earths.separate else 1
    if moving != "both":
        return math.ceil(count / earth_count / _DATA_PER_EARTH)
    return math.ceil(earth_count / _MOST_SHOTS) if earths.separate == "shots" else 1


def _error_floors(sounding: Sounding, is_raw: bool) -> list[str]:
    lacks_errors = not (sounding.error > 0).all()
    relative = sounding.error / np.maximum(np.abs(sounding.observed), 1e-300)
    if is_raw or lacks_errors or np.median(relative) < _TOO_SMALL:
        lines = [key_line("relative_error", _RELATIVE_ERROR, "GUESS: the file's errors are absent or too small")]
    else:
        lines = [key_line("relative_error", _RELATIVE_ERROR, "a floor under the file's errors", active=False)]
    lines.append(key_line("noise_floor", 1e-15, "GUESS" if lacks_errors else "", active=lacks_errors))
    if lacks_errors and sounding.survey.magnetic.any():
        lines.append(key_line("magnetic_noise_floor", 1e-12, "GUESS"))
    return lines
