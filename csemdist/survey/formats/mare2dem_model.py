"""MARE2DEM's models: a .resistivity file of values, which names the .poly file that holds their regions."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
import shapely

from csemdist.errors import InputError
from csemdist.survey.formats.emdata.blocks import Block
from csemdist.survey.formats.triangle_poly import read_poly
from csemdist.survey.parsing.text import decode, excerpt
from csemdist.survey.section import AIR, Section

_FORMAT = re.compile(r"^\s*(?:format|version)\s*:\s*mare2dem_", re.IGNORECASE | re.MULTILINE)
# Which of a row's resistivities is that along x, y and z. The first of two is the one along the axis of symmetry.
_AXES = {
    "isotropic": (0, 0, 0),
    "tix": (0, 1, 1),
    "tiy": (1, 0, 1),
    "tiz": (1, 1, 0),
    "tiz_ratio": (1, 1, 0),  # Its second number is ρz / ρh.
    "triaxial": (0, 1, 2),
}
_SEAWATER = 0.45  # Ω·m; the sea is about 0.2 to 0.35, and wet sediment 0.5 or more
_FRESHEST = 3.0  # Ω·m, of a brackish sea
_LEAST_AIR = 1e5  # Ω·m, of a region at the top of the box
# A row has its number and 6 columns for each resistivity. Older files add 2 for each pair of resistivities.
_MOST_COLUMNS = {1: 12, 2: 18, 3: 25}  # by the count of resistivities. With any more, there must be another.


def recognises(content: bytes) -> bool:
    """Say whether the content is that of a .resistivity file."""
    return bool(_FORMAT.search(excerpt(content[:100_000])))


def read_model(content: bytes, path: Path, water_regions: Sequence[int] | None = None) -> Section:
    """Read a .resistivity file's content, and the .poly beside it."""
    blocks = _blocks(decode(content, path), str(path))
    for key, name in (("modelfile", "Model File"), ("numberofregions", "Number of regions")):
        if key not in blocks:
            raise InputError(f"{path}: there is no '{name}' line. Check that the file is whole.")
    (resistivity, is_free), poly = _regions(blocks), read_poly(_poly_path(path, blocks["modelfile"]))
    region = poly.regions(resistivity)
    names = np.array([f"region {number}" for number in range(1, len(resistivity) + 1)], object)
    if water_regions is None:
        is_water = _sea(poly.polygons, region, resistivity, is_free)
    else:
        for number in (named for named in water_regions if named not in range(1, len(names) + 1)):
            raise InputError(f"{path}: there is no region {number}. Give --water-regions from 1 to {len(names)}.")
        is_water = np.isin(np.arange(1, len(names) + 1), water_regions)
    cure = " If that region is water, list all the sea's regions with --water-regions."
    return Section(str(path), poly.polygons, region, names, resistivity, is_water, cure)


def _blocks(text: str, origin: str) -> dict[str, Block]:
    blocks: dict[str, Block] = {}
    for number, whole in enumerate(text.split("\n"), 1):
        line = re.split("[!%]", whole, maxsplit=1)[0].strip()
        if line[:1].isalpha() and ":" in line:
            key, _, value = line.partition(":")
            word = re.sub("[^a-z]", "", key.lower()).replace("polyfile", "modelfile")
            blocks[word] = Block(origin, key.strip()[:60], number, value.strip())
        elif line and "numberofregions" in blocks:
            blocks["numberofregions"].rows.append(line)
            blocks["numberofregions"].lines.append(number)
    return blocks


def _regions(blocks: dict[str, Block]) -> tuple[np.ndarray, np.ndarray]:
    """Give each region's resistivities, and whether it is a free parameter of an inversion."""
    stated, block = blocks.get("anisotropy"), blocks["numberofregions"]
    kind = (stated.value.lower() if stated else "") or "isotropic"
    if stated and kind not in _AXES:
        cause = "is polarisable, which is not modelled" if kind.endswith(("_ip", "_complex")) else "is of no known kind"
        raise InputError(f"{stated.place}: the model ({kind[:30]}) {cause}. Give one that is {', '.join(_AXES)}.")
    width = 2 + max(_AXES[kind])
    table = block.table(width, text=(width,))
    block.refuse(
        np.array([len(row.split()) > _MOST_COLUMNS[width - 1] for row in block.rows], bool),
        f"this row has too many columns for a model that is {kind}. Correct the line 'Anisotropy'",
    )
    if kind == "tiz_ratio":
        block.refuse(~(table[2] > 0), "the ratio of vertical to horizontal resistivity must be positive")
        table[2] = table[1] / table[2]
    number, values = table[0], np.column_stack([table[1 + column] for column in _AXES[kind]])
    is_first = np.isin(np.arange(len(number)), np.unique(number, return_index=True)[1])
    block.refuse(
        ~np.isin(number, np.arange(len(number)) + 1) | ~is_first,
        f"the regions must be numbered from 1 to {len(number)}, each once",
    )
    is_valid = (values.min(axis=1) >= 1e-4) & (values.max(axis=1) <= 1e30)
    block.refuse(~is_valid, "this region has no resistivity of 0.0001 Ω·m or more")
    is_free = np.array([bool(word.strip("0.")) for word in table[width]], bool)
    return values[np.argsort(number)], is_free[np.argsort(number)]


def _poly_path(path: Path, block: Block) -> Path:
    """Models move between machines, so only the name counts, and in any case of letters."""
    name = PureWindowsPath(block.value.strip("\"'")).name
    beside = {file.name: file for file in path.parent.iterdir() if file.name.lower() == name.lower()}
    if not beside:
        raise InputError(f"{block.place}: the model's geometry, {name[:80]!r}, is not beside this file. Put it there.")
    return beside.get(name, min(beside.values()))


def _sea(polygons: np.ndarray, region: np.ndarray, resistivity: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The file does not say which regions are water. They are those that look like it, and are linked to the air."""
    by_polygon, index = resistivity[region], shapely.STRtree(polygons)
    tops, bottoms = shapely.bounds(polygons)[:, 1::2].T
    # What is fresher than the open sea is land, if an inversion may change it or if it has no floor.
    is_land = (by_polygon[:, 0] > _SEAWATER) & (is_free[region] | (bottoms == bottoms.max()))
    may_be = (np.ptp(by_polygon, axis=1) == 0) & ~is_land
    is_air = by_polygon.min(axis=1) > np.where(tops == tops.min(), _LEAST_AIR, AIR)
    near = np.union1d(index.query(polygons[is_air], "intersects")[1], np.flatnonzero(tops == tops.min()))
    near, is_sea = near[may_be[near] & (by_polygon[near, 0] <= _FRESHEST)], np.zeros(len(polygons), bool)
    most = max(_SEAWATER, 1.3 * by_polygon[near, 0].min(initial=np.inf))
    # An inversion can leave cells as conductive as the sea just under it.
    if not is_free[region[near[by_polygon[near, 0] <= most]]].all():
        may_be &= ~is_free[region]
    while len(found := near[may_be[near] & ~is_sea[near] & (by_polygon[near, 0] <= most)]):
        is_sea[found], most = True, max(_SEAWATER, min(most, 1.3 * by_polygon[found, 0].min()))
        near = np.unique(index.query(polygons[found], "intersects")[1])
    return np.isin(np.arange(len(resistivity)), region[is_sea])
