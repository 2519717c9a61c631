"""Which of a file's CSEM data a draft uses, and the floors that it puts under their errors."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from csemdist.job.draft.earths import Earths
from csemdist.job.draft.faults import Fault, faulty_sensors
from csemdist.job.draft.lines import key_line, round_size
from csemdist.job.stacking import is_inline
from csemdist.survey import selection
from csemdist.survey.gathers import gathers
from csemdist.survey.geometry import COMPONENTS, Survey
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

_RELATIVE_ERROR = 0.03  # what positions and orientations allow, where the file claims far better
_TOO_SMALL = 0.003  # of a datum: an error that no real survey has
_DATA_PER_EARTH, _DATA_IN_SECTION, _DATA_IN_VOLUME = 600, 6000, 30_000
_MOST_SHOTS = 60  # earths along a towed line
_FEW_FREQUENCIES = 4  # are all used
_APART = 2.0  # the least ratio of two frequencies that are chosen, so that their skin depths differ by 40 %
_CLEAR, _LEAST_CLEAR = 3.0, 0.25  # A frequency needs this share of the best one's data that are so many errors strong.
_MOSTLY = 0.9  # of the rows, which must be fit for stacking
_SOURCES_IN_OFFSET, _FEWEST_IN_OFFSET = 25, 12  # shared sources, within the longest offset
_WORTH_STACKING = 2.5  # times as many sources as one tow at that spacing would have
_NEAREST_RAW = 500.0  # m; nearer to the source, a receiver may saturate


class Choices(NamedTuple):
    """Lines of `[data]`, the rows that they keep before decimation, and what the user should know."""

    lines: list[str]
    used: np.ndarray
    notes: list[str]


def choices_for(sounding: Sounding, earths: Earths, moving: str, is_raw: bool) -> Choices:
    """Choose the data. In raw receiver files, the noise estimates are too small, and the sign of Hz is not sure."""
    survey = sounding.survey
    shortest = _shortest_offset(survey, is_raw)
    used = survey.offset >= shortest
    present = [COMPONENTS[code] for code in np.unique(survey.component)]
    every_frequency = np.unique(survey.frequency).tolist()
    frequencies = _informative(sounding.take(used)) if earths.is_one_under_all else every_frequency
    used &= np.isin(survey.frequency, frequencies)
    spacing = _source_spacing(sounding.take(used), moving) if earths.is_section else None
    if earths.is_volume:
        spacing = _spacing_over_area(sounding.take(used))
    components = present if spacing or not is_raw else _driven(present)
    if earths.is_volume and is_raw:
        components = [name for name in present if name[1] != "z"] or present
    used &= selection.of_components(survey, components)
    step = 1 if spacing else _decimation(survey, int(used.sum()), earths, moving)
    is_thinned = frequencies != every_frequency
    lines = [
        key_line("components", components, f"the file has {', '.join(present)}", active=components != present),
        key_line(
            "frequencies",
            frequencies[:20],
            f"of {len(every_frequency)}; those between add little" if is_thinned else "",
            active=is_thinned,
        ),
        key_line(
            "offsets",
            [round(shortest), math.ceil(survey.offset.max())],
            "near the source, errors in position dominate" if shortest else "",
            active=shortest > 0,
        ),
        key_line("side", "in-tow", 'or "out-tow"', active=False),
    ]
    if earths.has_many_sites:
        lines.append(key_line("exclude_sites", [str(survey.site[0])], "by name or pattern", active=False))
    if spacing:
        lines.append(key_line("source_spacing", spacing, "stack all the receivers' data onto these shared sources"))
    else:
        words = f"one {'shot' if moving == 'both' else 'offset'} in this many"
        lines.append(key_line("decimate", max(step, 2), words, active=step > 1))
    lines += _error_floors(sounding.take(used), is_raw)
    lines.append(key_line("min_signal_to_noise", 3, "leave out weaker data", active=is_raw))
    faults = faulty_sensors(sounding.take(used)) if spacing and earths.is_section else []
    for fault in faults:
        lines += _rule_against(fault, components)
    return Choices(lines, used, [f"The job leaves out {_described(fault)}. Check that." for fault in faults])


def _rule_against(fault: Fault, components: list[str]) -> list[str]:
    return [
        "\n[[data.rules]]",
        key_line("sites", [fault.site]),
        key_line("components", [name for name in (f"{fault.field}x", f"{fault.field}y") if name in components]),
        key_line("exclude", True, f"GUESS: {_how_unlike(fault)}"),
    ]


def _described(fault: Fault) -> str:
    return f"the {fault.field} of site {fault.site}: {_how_unlike(fault)}"


def _how_unlike(fault: Fault) -> str:
    return f"near the source it is {fault.ratio:.2g} times its neighbours', and {abs(fault.phase):.0f}° from them"


def _driven(present: list[str]) -> list[str]:
    """Give the channels that a source along the receivers' x axis drives, if the file has them."""
    return [name for name in ("Ex", "Hy") if name in present] if "Ex" in present else present


def _informative(sounding: Sounding) -> list[float]:
    """Choose frequencies that see clearly different depths, since each costs a section as much as any other.

    They are taken from the lowest up, and those whose data lie mostly in the noise are passed over.
    """
    frequencies, band = np.unique(sounding.survey.frequency, return_inverse=True)
    if len(frequencies) <= _FEW_FREQUENCIES:
        return frequencies.tolist()
    clear = np.bincount(band, np.abs(sounding.observed) > _CLEAR * sounding.error)
    taken: list[float] = []
    for frequency in frequencies[clear >= _LEAST_CLEAR * clear.max()].tolist():
        if not taken or frequency >= _APART * taken[-1]:
            taken.append(frequency)
    return taken


def _source_spacing(sounding: Sounding, moving: str) -> float | None:
    """Give the spacing of shared sources, if the data have many more sources than that and can be stacked."""
    survey = sounding.survey
    if moving != "source" or survey.rx_azimuth_unknown.any():
        return None
    line = Line.of(survey)
    if np.mean(is_inline(survey, line) & sounding.is_whole) < _MOSTLY:
        return None
    spacing = round_size(survey.offset.max() / _SOURCES_IN_OFFSET)
    distances = np.unique(line.distance(survey.tx))
    site = np.unique(survey.site, return_inverse=True)[1]
    by_site = np.unique(np.column_stack([site, line.distance(survey.tx)]), axis=0)
    sampling = float(np.median(np.abs(np.diff(by_site[:, 1]))))
    if len(distances) < _WORTH_STACKING * np.ptp(distances) / max(spacing, sampling):
        return None
    # Each shared source needs samples on both sides of it.
    return spacing if spacing >= 2 * sampling else round_size(2.5 * sampling)


def _spacing_over_area(sounding: Sounding) -> float | None:
    """Give the same for tows in any direction. It is wider where there would be too many data."""
    survey = sounding.survey
    if np.mean(sounding.is_whole) < _MOSTLY:
        return None
    places = np.unique(survey.tx[survey.site == survey.site[0], :2], axis=0)
    sampling = float(np.median(KDTree(places).query(places, 2)[0][:, 1]))
    longest = survey.offset.max()
    wanted = np.clip(
        sampling * len(survey) / _DATA_IN_VOLUME, longest / _SOURCES_IN_OFFSET, longest / _FEWEST_IN_OFFSET
    )
    return round_size(wanted) if wanted > _WORTH_STACKING * sampling else None


def _shortest_offset(survey: Survey, is_raw: bool) -> float:
    """Give the offset under which data are left out, or 0 if that would be none of them or all."""
    shortest = max(3 * survey.tx_length.max(), _NEAREST_RAW if is_raw else 0.0)
    return float(shortest) if survey.offset.min() < shortest < survey.offset.max() else 0.0


def _decimation(survey: Survey, count: int, earths: Earths, moving: str) -> int:
    if earths.is_one_under_all:
        return math.ceil(count / (_DATA_IN_SECTION if earths.is_section else _DATA_IN_VOLUME))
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
