"""The draft for CSEM data, with or without MT."""

import math
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.job.draft import mt as mt_draft
from csemdist.job.draft.lines import (
    GUESSED_DEPTH,
    HEADING,
    SEAWATER,
    Draft,
    bathymetry_line,
    key_line,
    layered_sampling,
    round_size,
    section_model,
)
from csemdist.survey import selection
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.gathers import gathers
from csemdist.survey.geometry import COMPONENTS, Survey
from csemdist.survey.layout import FEWEST_OFFSETS, moving_end, numbered
from csemdist.survey.line import Line
from csemdist.survey.reach import reach_of
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.shared_errors.usual import usual_sizes
from csemdist.survey.sounding import Sounding
from csemdist.survey.surface import Surface, along_line

_RELATIVE_ERROR = 0.03  # what positions and orientations allow, where the file claims far better
_DATA_PER_SITE, _DATA_IN_SECTION = 600, 6000
_MOST_SHOTS = 60  # earths along a towed line
_LAYERS = 26
_GUESSED_HEIGHT = 30
_ERRORS = {
    "gain": "a fraction, for each channel",
    "clock": "s",
    "orientation": 'degrees; or "unknown"',
    "tilt": "degrees",
    "position": "m, in x and in y",
    "source_height": "m",
}
_SEPARATE = {
    "sites": 'an earth for each site; or "sides"',
    "shots": 'an earth for each source position; or "midpoints"',
    "midpoints": 'an earth for each common midpoint; or "shots"',
}


def draft_job(
    files: list[DataFile], sounding: Sounding, names: list[str], section: bool, mt: bool, bathymetry: str | None = None
) -> Draft:
    """Write a job. `sounding` joins the CSEM data, and `names` and `bathymetry` are paths from the job's folder."""
    with_mt, mt = [file.mt for file in files if file.mt], mt or not all(len(file.sounding) for file in files)
    if mt and not with_mt:
        raise InputError(f"{sounding.survey.origin}: it holds no MT data. Name their files too, or leave out --mt.")
    if not len(sounding):
        return mt_draft.draft_alone(with_mt, files[0].format, names, section, bathymetry)
    files = [file for file in files if len(file.sounding)]
    if np.isnan(sounding.observed).all():
        raise InputError(
            f"{sounding.survey.origin}: it holds a survey but no data. Model some with `csemdist forward`."
        )
    sounding = sounding.take(~np.isnan(sounding.observed)).with_part_errors(True)
    survey, moving = sounding.survey, moving_end(sounding.survey)
    line = _separate(survey, moving)
    separate = None if section else line
    earths = len(gathers(survey, separate)) if separate else 1
    shot_step = math.ceil(earths / _MOST_SHOTS) if separate == "shots" else 1
    if section:
        earths, shot_step = _DATA_IN_SECTION // _DATA_PER_SITE, math.ceil(len(survey) / _DATA_IN_SECTION)
    floor = _seafloor(survey, moving, is_line=bool(line or section))
    water = [file.water_resistivity for file in files if file.water_resistivity]
    doubt = Line.of(survey).doubt_about(survey) if line or section else None
    lines = [
        HEADING,
        *["# This job has many layered earths. `csemdist init --section` gives the line one 2D earth."]
        * bool(separate),
        "seed = 1",
        key_line("chains", 4 if separate or section else 8, "for each earth" * bool(separate)),
        "\n[data]",
        key_line("file", names[0] if len(names) == 1 else names, files[0].format),
        key_line(
            "phase",
            files[0].phase,
            "as the file says" if files[0].states_phase else "usual for this format",
            active=len({file.phase for file in files}) == 1,
        ),
        *[key_line("reciprocal", True, "GUESS: its few sources lie lowest, so they are the real receivers")]
        * all(file.swapped and not file.states_reciprocity for file in files),
        *[key_line("separate", separate or "sites", _SEPARATE[separate or "sites"], active=bool(separate))]
        * (not section),
        *_choices(files, sounding, earths, shot_step, moving),
        key_line(
            "inflate_errors",
            True,
            "widen the spreads " + ("if no section fits" if section else "where no layered earth fits"),
            active=bool(separate or section),
        ),
        *([] if floor.height is None else [key_line("source_height", floor.height, "GUESS: above the seafloor")]),
        *(mt_draft.mt_table(with_mt) if mt else []),
        *_errors(survey),
        *[mt_draft.STATIC_SHIFT] * mt,
        "\n[water]",
        *[key_line("depth", round(floor.depth, 6), floor.comment, active=floor.is_level)] * (not bathymetry),
        bathymetry_line(bathymetry),
        key_line(
            "resistivity",
            round(float(np.median(water)), 4) if water else SEAWATER,
            "from the file" if water else 'GUESS; or file = "water.csv"',
        ),
        "\n[model]",
        *_model(survey, floor, section, bool(separate), mt),
    ]
    offer = "These data are a line. To invert them for one 2D earth, with edges and slopes, add --section."
    notes = [offer] * bool(separate) + ([f"{survey.origin}: {doubt}."] if doubt else [])
    notes += ["These data have MT rows too. To invert both together, add --mt."] * bool(with_mt and not mt)
    return Draft("\n".join(lines) + "\n", notes)


def _model(survey: Survey, floor: "_Seafloor", section: bool, is_line: bool, mt: bool) -> list[str]:
    reach = reach_of(survey)
    thickness = round_size(reach / _LAYERS)
    bottom = thickness * math.ceil((floor.depth + reach) / thickness)
    if section:
        return section_model(None if mt else bottom)
    words = "... to the top of the half-space" + "; by default, as deep as MT sees" * mt
    return [
        key_line("kind", "layers"),
        key_line("thickness", thickness, "from the seafloor ..."),
        *[key_line("growth", 1.05, "... each thicker than the last ...")] * (is_line or mt),
        key_line("bottom", bottom, words, active=not mt),
        *layered_sampling(is_line),
    ]


def _separate(survey: Survey, moving: str) -> str | None:
    """How the survey falls into earths, if it is a line."""
    if moving == "source":
        sites, site = np.unique(survey.site, return_inverse=True)
        is_line = len(sites) > 1 and len(np.unique(site + 1j * survey.offset)) >= FEWEST_OFFSETS * len(sites)
        return "sites" if is_line else None
    shot = numbered(survey.tx)
    if not shot.max() or len(np.unique(shot + 1j * survey.offset)) < FEWEST_OFFSETS * (shot.max() + 1):
        return None
    # Only a line that is much longer than its streamer has midpoints that hold every offset.
    is_long = np.ptp(along_line(survey.tx, survey.tx)) > 2 * survey.offset.max()
    return "midpoints" if moving == "both" and is_long else "shots"


class _Seafloor(NamedTuple):
    depth: float  # the deepest
    comment: str
    is_level: bool = True  # False where the job does better to leave the depth out
    height: float | None = None  # of the sources, where the job must give it


def _seafloor(survey: Survey, moving: str, is_line: bool) -> _Seafloor:
    sources, receivers = survey.tx[:, 2], survey.rx[:, 2]
    height: float | None = _GUESSED_HEIGHT if np.isnan(sources).any() else None
    if np.isnan(receivers).any():
        return _Seafloor(GUESSED_DEPTH, "GUESS: the file has no depths", height=height)
    deepest = float(receivers.max())
    if np.isfinite(survey.tx_seafloor).all():
        is_level = bool(np.ptp([survey.tx_seafloor, receivers]) < LEVEL)
        comment = "from the file" if is_level else "the file gives the seafloor under each source"
        return _Seafloor(deepest, comment, is_level or (not is_line and np.ptp(receivers) > LEVEL))
    on_a_slope = np.ptp(receivers) > LEVEL and (is_line or (moving == "receiver" and np.median(sources) < deepest))
    if moving != "source" and not on_a_slope:
        # Layers can stand for water, so a seafloor that is too shallow does less harm than one that is too deep.
        depth = float(np.nanmax([deepest, *(sources[sources > deepest] + _GUESSED_HEIGHT)]))
        return _Seafloor(depth, "GUESS: only if the receivers lie on the seafloor. Give its real depth", height=height)
    if is_line or on_a_slope:
        return _Seafloor(deepest, "GUESS: left out, so that the seafloor is at each receiver's depth", False, height)
    # Then the sources have followed a slope, or else the receivers are not on the seafloor.
    if (sources > deepest).any() or (np.ptp(survey.rx, axis=0).max() <= LEVEL and _climbs_steadily(survey)):
        if np.ptp(survey.rx, axis=0).max() > LEVEL:
            return _Seafloor(float(np.nanmax(sources)) + _GUESSED_HEIGHT, "GUESS: below the sources", height=height)
        tow = Surface(np.unique(survey.tx[np.isfinite(sources)], axis=0))
        overhead = round(deepest - float(tow.depth(survey.rx[:1])[0]), 1)
        height = (int(overhead) if overhead.is_integer() else overhead) if overhead > 0 else _GUESSED_HEIGHT
    return _Seafloor(deepest, "GUESS: the receiver's depth", height=height)


def _errors(survey: Survey) -> list[str]:
    return [
        "\n[errors]  # one standard deviation of each; a key that is left out has the usual size, which is shown",
        key_line("usual", False, "for synthetic data from perfect instruments", active=False),
        *(key_line(key, size, _ERRORS[key], active=False) for key, size in usual_sizes(survey).items()),
    ]


def _climbs_steadily(survey: Survey) -> bool:
    """Whether a deep tow's depth changes evenly along the line, and by more than its height at the receiver."""
    tow = np.unique(survey.tx, axis=0)
    if len(tow) < FEWEST_OFFSETS or np.isnan(tow).any() or np.ptp(tow[:, :2], axis=0).max() < LEVEL:
        return False
    trend = np.polynomial.Polynomial.fit(along := along_line(tow, tow), tow[:, 2], 1)
    overhead = float(trend(along_line(tow, survey.rx[:1])[0]))
    height, rise = survey.rx[0, 2] - overhead, np.ptp(tow[:, 2])
    return bool(0 < height < min(rise, overhead) and np.std(tow[:, 2] - trend(along)) < rise / 10)


def _choices(files: list[DataFile], sounding: Sounding, earths: int, shot_step: int, moving: str) -> list[str]:
    survey, raw = sounding.survey, any(file.doubtful_components for file in files)
    present = [COMPONENTS[code] for code in np.unique(survey.component)]
    # Raw receiver files need the most care: only their inline E is sure, and their noise estimates are too small.
    components = ["Ex"] if raw and "Ex" in present else present
    shortest = max(3 * survey.tx_length.max(), 500.0 * raw)
    shortest = shortest if survey.offset.min() < shortest < survey.offset.max() else 0.0
    used = selection.of_components(survey, components) & (survey.offset >= shortest)
    amplitude, no_errors = np.abs(sounding.observed), not (sounding.error[used] > 0).all()
    too_small = raw or no_errors or np.median(sounding.error[used] / np.maximum(amplitude[used], 1e-300)) < 0.003
    every = shot_step if moving == "both" else math.ceil(used.sum() / earths / _DATA_PER_SITE)
    return [
        key_line("components", components, f"the file has {', '.join(present)}", active=components != present),
        key_line("frequencies", np.unique(survey.frequency)[:20].tolist(), active=False),
        key_line(
            "offsets",
            [round(shortest), math.ceil(survey.offset.max())],
            "near the source, errors in position dominate" * bool(shortest),
            active=bool(shortest),
        ),
        key_line("side", "in-tow", 'or "out-tow"', active=False),
        key_line(
            "decimate", max(every, 2), f"one {'shot' if moving == 'both' else 'offset'} in this many", active=every > 1
        ),
        key_line(
            "relative_error",
            _RELATIVE_ERROR,
            "GUESS: the file's errors are absent or too small" if too_small else "a floor under the file's errors",
            active=bool(too_small),
        ),
        key_line("noise_floor", 1e-15, "GUESS" * no_errors, active=no_errors),
        *[key_line("magnetic_noise_floor", 1e-12, "GUESS")] * bool(no_errors and survey.magnetic[used].any()),
        key_line("min_signal_to_noise", 3, "leave out weaker data", active=raw),
    ]
