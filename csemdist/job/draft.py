"""A first job for a data file: commented, and ready to run."""

import json
import math

import numpy as np

from csemdist.errors import InputError
from csemdist.survey import selection
from csemdist.survey.data_file import DataFile
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.sounding import Sounding

_SEAWATER = 0.3  # Ω·m
_RELATIVE_ERROR = 0.03  # what positions and orientations allow, where the file claims far better
_DEPTH_RANGE = 2500  # m below the deepest seafloor
_DATA_PER_SITE = 600
_FEWEST_OFFSETS = 3  # for a site to have an earth of its own
_GUESSED_DEPTH, _GUESSED_HEIGHT = 1000, 30


def _key(name: str, value: object, comment: str = "", *, active: bool = True) -> str:
    line = f"{'' if active else '# '}{name} = {json.dumps(value, ensure_ascii=False)}"
    return f"{line:34} # {comment}" if comment else line


def draft_job(files: list[DataFile], sounding: Sounding, names: list[str]) -> str:
    """`sounding` joins the files' data, and `names` are their paths from the job's folder."""
    if np.isnan(sounding.observed).all():
        raise InputError(
            f"{sounding.survey.origin}: it holds a survey but no data. Model some with `csemdist forward`."
        )
    sounding = sounding.take(~np.isnan(sounding.observed))
    survey, depths = sounding.survey, sounding.survey.rx[:, 2]
    sites, site = np.unique(survey.site, return_inverse=True)
    is_line = len(sites) > 1 and len(np.unique(site + 1j * survey.offset)) >= _FEWEST_OFFSETS * len(sites)
    no_depths = bool(np.isnan(depths).any())
    deepest = _GUESSED_DEPTH if no_depths else float(depths.max())
    # A source under its receiver has followed a slope, or else the receiver is towed.
    source_below = not is_line and bool((survey.tx[:, 2] > deepest).any())
    on_slope = source_below and not np.ptp(survey.rx, axis=0).any()
    deepest = float(np.nanmax(survey.tx[:, 2])) + _GUESSED_HEIGHT if source_below and not on_slope else deepest
    moving = not is_line and bool(np.ptp(survey.rx, axis=0).any() and np.ptp(survey.tx, axis=0).any())
    sloping_line = is_line and not no_depths
    water = [file.water_resistivity for file in files if file.water_resistivity]
    lines = [
        "# Depths are in metres below the sea surface. Check the lines marked GUESS.",
        "seed = 1",
        _key("chains", 4 if is_line else 8, "for each site" * is_line),
        "\n[data]",
        _key("file", names[0] if len(names) == 1 else names, files[0].format),
        _key(
            "phase",
            files[0].phase,
            "as the file says" if files[0].states_phase else "usual for this format",
            active=len({file.phase for file in files}) == 1,
        ),
        _key("separate", "sites", 'an earth for each site; or "sides"', active=is_line),
        *_choices(files, sounding, len(sites) if is_line else 1),
        *[_key("source_height", _GUESSED_HEIGHT, "GUESS: above the seafloor")]
        * bool(on_slope or np.isnan(survey.tx[:, 2]).any()),
        "\n[water]",
        "# With no depth, each site lies under its receiver's depth of water."
        if sloping_line
        else _key(
            "depth", round(deepest, 6), "GUESS" if no_depths or source_below or moving else "the receiver's depth"
        ),
        _key(
            "resistivity",
            round(float(np.median(water)), 4) if water else _SEAWATER,
            "from the file" if water else 'GUESS; or file = "water.csv"',
        ),
        "\n[model]",
        _key("kind", "layers"),
        _key("thickness", 100, "from the seafloor ..."),
        *[_key("growth", 1.05, "... each thicker than the last ...")] * is_line,
        _key("bottom", 100 * math.ceil((deepest + _DEPTH_RANGE) / 100), "... to the top of the half-space"),
        _key("resistivity", [0.1, 1000], "bounds; uniform in log10"),
        _key("smoothness", 1.0),
        "\n[sample]",
        _key("draws", 250 if is_line else 500, "in each chain; `csemdist resume --draws` adds more"),
    ]
    return "\n".join(lines) + "\n"


def _choices(files: list[DataFile], sounding: Sounding, earths: int) -> list[str]:
    survey, raw = sounding.survey, any(file.doubtful_components for file in files)
    present = [COMPONENTS[code] for code in np.unique(survey.component)]
    # Raw receiver files need the most care: only their inline E is sure, and their noise estimates are too small.
    components = ["Ex"] if raw and "Ex" in present else present
    shortest = max(3 * survey.tx_length.max(), 500.0 * raw)
    shortest = shortest if survey.offset.min() < shortest < survey.offset.max() else 0.0
    used = selection.of_components(survey, components) & (survey.offset >= shortest)
    amplitude, no_errors = np.abs(sounding.observed), not (sounding.error[used] > 0).all()
    too_small = raw or no_errors or np.median(sounding.error[used] / np.maximum(amplitude[used], 1e-300)) < 0.003
    every = math.ceil(used.sum() / earths / _DATA_PER_SITE)
    return [
        _key("components", components, f"the file has {', '.join(present)}", active=components != present),
        _key("frequencies", np.unique(survey.frequency)[:20].tolist(), active=False),
        _key(
            "offsets",
            [round(shortest), math.ceil(survey.offset.max())],
            "near the source, errors in position dominate" * bool(shortest),
            active=bool(shortest),
        ),
        _key("side", "in-tow", 'or "out-tow"', active=False),
        _key("decimate", max(every, 2), "one offset in this many", active=every > 1),
        _key(
            "relative_error",
            _RELATIVE_ERROR,
            "GUESS: the file's errors are absent or too small" if too_small else "a floor under the file's errors",
            active=bool(too_small),
        ),
        _key("noise_floor", 1e-15, "GUESS" * no_errors, active=no_errors),
        *[_key("magnetic_noise_floor", 1e-12, "GUESS")] * bool(no_errors and survey.magnetic[used].any()),
        _key("min_signal_to_noise", 3, "leave out weaker data", active=raw),
    ]
