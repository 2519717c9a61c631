"""What a 2D model holds."""

from typing import Any

import numpy as np
import shapely

from csemdist.errors import InputError
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.placement import placed_in
from csemdist.survey.section import Section


def contents_of(section: Section, line: Line, survey: Survey | None) -> dict[str, Any]:
    """Give what `csemdist inspect --json` prints. A survey that could not be modelled is a note here, not a refusal."""
    try:
        notes = placed_in(section, survey)[1] if survey else []
    except InputError as error:
        notes = [str(error)]
    earth, water = section.resistivity[section.cells], section.resistivity[section.is_water]
    x, y, z = earth.T
    return {
        "format": "2D model",
        "regions": len(np.unique(section.region)),
        "anisotropy": "isotropic"
        if (np.ptp(earth, axis=1) == 0).all()
        else "vertical"
        if (x == y).all()
        else "triaxial",
        "resistivities": range_of(earth),
        "water_resistivities": range_of(water),
        "seafloor_depths": range_of(section.seafloor[0][..., 1]),
        "distances": shapely.total_bounds(section.polygons)[::2].tolist(),
        "line_start": list(line.start),
        "line_azimuth": line.azimuth,
        "notes": notes,
    }


def contents_text(contents: dict[str, Any]) -> str:
    """Lay that out as text."""
    rows = {
        "Format": contents["format"],
        "Regions": f"{contents['regions']:,}",
        "Anisotropy": contents["anisotropy"],
        "Earth (Ω·m)": between(contents["resistivities"]),
        "Water (Ω·m)": between(contents["water_resistivities"]),
        "Seafloor depths (m)": between(contents["seafloor_depths"]),
        "Line": Line(contents["line_start"], contents["line_azimuth"]).describe(),
        "Distances (m)": between(contents["distances"]),
    }
    return "\n".join(
        [*(f"{name:21}{value}" for name, value in rows.items()), *(f"Note: {note}" for note in contents["notes"])]
    )


def range_of(values: np.ndarray) -> list[float] | None:
    return [float(values.min()), float(values.max())] if values.size else None


def between(ends: list[float] | None) -> str:
    """Give such a range in words."""
    return " to ".join(dict.fromkeys(f"{value:,.6g}" for value in ends)) if ends else "none"
