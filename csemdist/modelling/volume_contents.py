"""What a 3D model holds, and slices through it for a picture."""

from typing import Any

import numpy as np
import shapely

from csemdist.errors import InputError
from csemdist.forward.elements.mesh.columns import Columns
from csemdist.modelling.section_contents import between, range_of
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.volume.earth import Volume
from csemdist.survey.volume.placement import placed_in
from csemdist.survey.volume.views import Cut, Views

_ACROSS, _ALONG, _DOWN = 220, 500, 300  # samples of a map's side, and of a cut
_MARGIN = 0.12  # of the survey's size


def contents_of(volume: Volume, survey: Survey) -> dict[str, Any]:
    """Give what `csemdist inspect --json` prints. A survey that could not be modelled is a note here, not a refusal."""
    try:
        notes = placed_in(volume, survey.csem)[1]
    except InputError as error:
        notes = [str(error)]
    water, earth = np.split(volume.resistivity.astype(float), [volume.first_layer])
    return {
        "format": "3D model",
        "layers": len(volume.layers.top),
        "units": [unit.name for unit in volume.units],
        "cube": list(volume.cube.resistivity.shape[:3]) if volume.cube else None,
        "anisotropy": "vertical" if np.ptp(earth, axis=1).any() else "isotropic",
        "resistivities": range_of(earth),
        "water_resistivities": range_of(water),
        "seafloor_depths": range_of(volume.floor.depth(np.concatenate([survey.tx, survey.rx]))),
        "notes": notes,
    }


def contents_text(contents: dict[str, Any]) -> str:
    """Lay that out as text."""
    rows = {
        "Format": contents["format"],
        "Level layers": f"{contents['layers']:,}",
        "Horizons and bodies": f"{len(contents['units']):,}",
        "Cube": " × ".join(map(str, contents["cube"])) + " cells" if contents["cube"] else "none",
        "Anisotropy": contents["anisotropy"],
        "Earth (Ω·m)": between(contents["resistivities"]),
        "Water (Ω·m)": between(contents["water_resistivities"]),
        "Seafloor depths (m)": between(contents["seafloor_depths"]),
    }
    return "\n".join(
        [*(f"{name:21}{value}" for name, value in rows.items()), *(f"Note: {note}" for note in contents["notes"])]
    )


def views_of(volume: Volume, survey: Survey) -> Views:
    """Give maps around a survey, and two cuts that cross where the earth is most resistive."""
    instruments = np.concatenate([survey.tx, survey.rx])[:, :2]
    size = np.maximum(np.ptp(instruments, axis=0), 0.5 * np.ptp(instruments, axis=0).max() + 100)
    middle = (instruments.min(axis=0) + instruments.max(axis=0)) / 2
    x, y = np.linspace(middle - (0.5 + _MARGIN) * size, middle + (0.5 + _MARGIN) * size, _ACROSS).T
    places = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    floor, reach = volume.floor.depth(places), float(np.clip(0.4 * survey.offset.max(), 500, 5000))
    resistance = reach * _mean_vertical(volume, places, floor, np.array([floor, floor + reach]))[0]
    excess = np.maximum(resistance - (np.median(resistance) + resistance.max()) / 2, 0)
    crossing = middle
    if excess.max() > 0.05 * np.median(resistance):
        strong = places[excess > 0]
        crossing = strong[np.argmin(np.linalg.norm(strong - np.average(places, axis=0, weights=excess), axis=1))]

    cuts, depths = [], np.linspace(0, floor.max() + reach, _DOWN + 1)
    for turn in (0, 90):
        line = Line((crossing[0], crossing[1]), Line.of(survey).azimuth + turn)
        whole = shapely.LineString(line.at(np.array([-3, 3]) * size.max())).intersection(
            shapely.box(x[0], y[0], x[-1], y[-1])
        )
        ends = np.sort(line.distance(shapely.get_coordinates(whole)))
        along = line.at(distances := np.linspace(ends[0], ends[1], _ALONG))
        own = volume.floor.depth(along)
        vertical = _mean_vertical(volume, along, own, depths[:, None] + 0 * own)
        cuts.append(Cut(line, distances, own, np.where(depths[1:, None] > own, vertical, np.nan)))
    return Views(x, y, floor.reshape(_ACROSS, -1), resistance.reshape(_ACROSS, -1), reach, depths, cuts)


def _mean_vertical(volume: Volume, places: np.ndarray, floor: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
    surfaces = np.maximum(surfaces, floor + 1e-3 * np.arange(len(surfaces))[:, None])
    slices = np.arange(len(surfaces) - 1.0)[:, None] + [0, 1]
    return Columns.of(volume, places, floor).means(surfaces, slices, volume.resistivity[:, 1])
