"""The files that MARE2DEM needs to start from a model: its values, its penalty and its settings."""

import numpy as np
import shapely

from csemdist.survey.section import Section

MESH_ANGLE = 25.0  # degrees; by default MARE2DEM refuses a model that has a sharper corner


def corner_angles(corners: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the angle in degrees between each two segments that are neighbours round a corner, and those two, (n, 2)."""
    start, end = np.concatenate([segments, segments[:, ::-1]]).T
    bearing = np.degrees(np.arctan2(*(corners[end] - corners[start]).T))
    order = np.lexsort((bearing, start))
    start, bearing = start[order], bearing[order]
    is_last = np.append(start[1:] != start[:-1], True)
    following = np.where(is_last, np.searchsorted(start, start), np.arange(len(start)) + 1)
    angles = bearing[following] - bearing + 360 * is_last
    return angles, np.column_stack([order, order[following]]) % len(segments)


def to_resistivity(section: Section, side_files: dict[str, str], is_anisotropic: bool) -> str:
    """Write the values of the regions that `to_poly` lists. `side_files` has the names of the others, by their keys."""
    values, parameters = section.resistivity[section.region], _parameters(section, is_anisotropic)
    if is_anisotropic:
        values = values[:, [2, 1]]
        titles = (
            "Rho-z Rho-xy Param-z Param-xy Lower-z Upper-z Lower-xy Upper-xy Prej-z Weight Prej-xy Weight z/xy Weight"
        )
    else:
        values = values[:, :1]
        titles = "Rho Param Lower Upper Prej Weight"
    settings = {
        "Format": "mare2dem_1.1",
        **side_files,
        "Maximum Iterations": 100,
        "Target Misfit": 1,
        "Anisotropy": "tiz" if is_anisotropic else "isotropic",
        "Number of regions": len(values),
    }
    rows = [["!#", *titles.split()]]
    for number, (resistivities, numbers) in enumerate(zip(values, parameters, strict=True), 1):
        row = [str(number), *(f"{value:.6g}" for value in resistivities), *map(str, numbers)]
        rows.append(row + ["0"] * (len(rows[0]) - len(row)))
    lines = [f"{key + ':':28}{value}" for key, value in settings.items()]
    return "\n".join([*lines, *(" ".join(cell.ljust(12) for cell in row).rstrip() for row in rows)]) + "\n"


def _parameters(section: Section, is_anisotropic: bool) -> np.ndarray:
    """Number the earth's resistivities from 1, (polygon, 1 or 2). The rest are fixed, and have 0."""
    is_free = np.tile(np.isin(section.region, section.cells)[:, None], 2 if is_anisotropic else 1)
    return np.cumsum(is_free).reshape(is_free.shape) * is_free


def to_penalty(section: Section, is_anisotropic: bool) -> str:
    """Write a roughness: the differences between cells that share an edge, and between a cell's two resistivities."""
    parameters = _parameters(section, is_anisotropic)
    is_free = parameters[:, 0] > 0
    parameters, cells = parameters[is_free], section.polygons[is_free]
    first, second = shapely.STRtree(cells).query(cells, "intersects")
    first, second = first[first < second], second[first < second]
    shares_edge = shapely.relate_pattern(cells[first], cells[second], "****1****")
    pairs = np.column_stack([parameters[first[shares_edge]].ravel(), parameters[second[shares_edge]].ravel()])
    if is_anisotropic:
        pairs = np.concatenate([pairs, parameters])
    lines = ["Format: CSR_penalty_1.0", f"{pairs.size} {len(pairs)}"]
    lines += [f"{one} 1\n{other} -1" for one, other in np.sort(pairs, axis=1)]
    lines += [str(start) for start in range(1, pairs.size + 2, 2)]
    return "\n".join(lines) + "\n"


def to_settings(section: Section) -> str:
    """Write the settings. The meshes' least angle is lowered only if the seafloor itself has a sharper corner."""
    angle = min(MESH_ANGLE, np.floor(corner_angles(*section.outlines)[0].min()))
    return f"Tolerance (%):              1\nMesh quality angle:         {angle:g}\n"
