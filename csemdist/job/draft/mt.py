"""The `[mt]` table of a draft, and the draft for MT data alone."""

import numpy as np

from csemdist.errors import InputError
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
from csemdist.survey.formats.data_file import MtRows
from csemdist.survey.mt.impedance import MODES, depth_seen
from csemdist.survey.shared_errors.usual import USUAL_WITH_MT
from csemdist.survey.sounding import Sounding

STATIC_SHIFT = key_line("static_shift", USUAL_WITH_MT["static_shift"], "GUESS: decades, for each mode of each MT site")
_FLOORS = {"resistivity_error": (0.05, "a fraction"), "phase_error": (1.5, "degrees")}
_TOO_SMALL = 0.005  # of an impedance. No earth of ours is so near to the real one.


def mt_table(files: list[MtRows]) -> list[str]:
    """Write the table. It has floors under the errors if any of those are absent or very small."""
    sounding = _impedances(files)
    is_needed = bool((sounding.errors_by_part.min(axis=1) < _TOO_SMALL * np.abs(sounding.observed)).any())
    periods = [float(f"{1 / own:.4g}") for own in (sounding.survey.frequency.max(), sounding.survey.frequency.min())]
    return [
        "\n[mt]",
        key_line("sites", list(dict.fromkeys(sounding.survey.site.tolist()))[:3], active=False),
        key_line("modes", list(MODES), active=False),
        key_line("periods", periods, "s", active=False),
        *(
            key_line(name, size, "GUESS: " * is_needed + f"{unit}; a floor under the file's errors", active=is_needed)
            for name, (size, unit) in _FLOORS.items()
        ),
    ]


def draft_alone(files: list[MtRows], form: str, names: list[str], section: bool, bathymetry: str | None) -> Draft:
    """Write a job for files that have no CSEM data. `form` is the name of their format."""
    sounding = _impedances(files)
    survey, depths = sounding.survey, sounding.survey.rx[:, 2]
    # The job leaves out a site that is ashore or has no depth. That is no reason to guess the others' depths.
    has_depths = bool(np.isfinite(depths).any())
    is_used = depths > 0 if (depths > 0).any() and not bathymetry else np.full(len(depths), True)
    is_line = len(set(survey.site[is_used])) > 1
    if section and not is_line:
        raise InputError(f"{survey.origin}: one MT site cannot show a 2D earth. Give more, or leave out --section.")
    separate = is_line and not section
    words = "left out, so that the seafloor is at each site's depth" if has_depths else "GUESS: no site has a depth"
    depth = round(float(np.nanmax(depths)), 6) if (depths > 0).any() else GUESSED_DEPTH
    shallowest = depth_seen(sounding.take(survey.frequency == survey.frequency.max()))
    layers = [
        key_line("kind", "layers"),
        key_line("thickness", round_size(shallowest / 3), "of the first. They thicken, as deep as the periods see"),
        *layered_sampling(is_line),
    ]
    lines = [
        HEADING,
        "seed = 1",
        key_line("chains", 4 if is_line else 8, "for each earth" * separate),
        "\n[data]",
        key_line("file", names[0] if len(names) == 1 else names, form),
        *[key_line("separate", "sites", "an earth for each site")] * separate,
        key_line("inflate_errors", True, "widen the spreads where no earth fits", active=is_line),
        *mt_table(files),
        "\n[errors]  # one standard deviation",
        STATIC_SHIFT,
        "\n[water]",
        *[key_line("depth", depth, words, active=not has_depths)] * (not bathymetry),
        bathymetry_line(bathymetry),
        key_line("resistivity", SEAWATER, 'GUESS; or file = "water.csv"'),
        "\n[model]",
        *(section_model(None) if section else layers),
    ]
    offer = "These data are a line. To invert them for one 2D earth, with edges and slopes, add --section."
    return Draft("\n".join(lines) + "\n", [offer] * separate)


def _impedances(files: list[MtRows]) -> Sounding:
    parts = [file.read() for file in files]
    sounding = Sounding.joined(parts, parts[0].survey.origin)
    sounding = sounding.take(np.isin(sounding.survey.component, list(MODES.values())) & (np.abs(sounding.observed) > 0))
    if not len(sounding):
        raise InputError(
            f"{sounding.survey.origin}: it has no values of Zxy or Zyx. Model some with `csemdist forward`."
        )
    return sounding
