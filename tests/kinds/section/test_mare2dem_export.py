"""A section as MARE2DEM needs it, and on the map."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from csemdist.kinds.section.physics import filled, section_of
from csemdist.kinds.section.results import export
from csemdist.kinds.section.results.mare2dem.regions import Regions
from csemdist.kinds.section.results.section import SectionResults
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.priors.rows import Rows
from csemdist.priors.section.grid import Grid, column_sides, grid_of
from csemdist.survey.columns import groups_of, stack_variables
from csemdist.survey.earth import Stack
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import ZXY, Survey
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

WATER = Stack.of([0, 300, 600, 900, 1000], [0.2, 0.24, 0.28, 0.3, 0.33])
FLOORS = {
    "level": [[0, 1002]],
    "slope": [[-3000, 700], [9000, 1120]],
    "cliff": [[1700, 700], [1800, 1300], [3400, 1300], [3401, 1100]],
    "shore": [[-30_000, -100], [0, 900], [9000, 1100]],
    "notch": [[1500, 1000], [1520, 1200], [1540, 1000]],
}
LINE = Line((2000.0, 3000.0), 30.0)
FRAME = MapFrame(32631, 6.7e6, 5e5, 60.0)  # So the line runs due east.


def grid_under(floor):
    sides = column_sides((0, 4000), 500, np.arange(0, 4001.0, 1000), [])
    return grid_of(sides, np.array(FLOORS[floor], float), 3000, Rows(30, 1.3, 1500))


def model_on(grid):
    horizontal = np.random.default_rng(0).uniform(0, 1, grid.shape)
    return np.array([horizontal, horizontal + 0.3])


def sharpest_corner(section):
    angles = []
    for ring in shapely.get_rings(section.polygons):
        edges = np.diff(shapely.get_coordinates(ring) @ [1, 1j])
        angles.append(np.abs(np.angle(-edges / np.roll(edges, 1), deg=True)).min())
    return min(angles)


@pytest.mark.parametrize("floor", ["level", "slope", "cliff", "shore"])
def test_the_regions_have_no_sharp_corner_and_few_are_long_and_thin(floor):
    grid = grid_under(floor)
    water = WATER.above(grid.floor[:, 1].max())
    before = filled(section_of("", grid, water, np.array([-1e5, -1e5, 1e5, 1e5])), model_on(grid))
    after = Regions.of(before, grid, water, (0, 4000)).filled(before)
    assert sharpest_corner(after) > 25
    assert floor == "level" or sharpest_corner(before) < 25
    assert shapely.area(after.polygons).sum() == pytest.approx(4e10)

    def slenderness(section):
        """A strip needs about as many nodes as it is longer than thick."""
        earth = section.polygons[np.isin(section.region, section.cells)]
        return np.sum(shapely.length(earth) ** 2 / shapely.area(earth))

    assert slenderness(after) < slenderness(before) / 3

    def conductance(section):
        return shapely.area(section.polygons) @ (
            1 / section.resistivity[section.region, 0] * np.isin(section.region, section.cells)
        )

    assert conductance(after) == pytest.approx(conductance(before), rel=1e-4)
    if floor != "cliff":
        points = np.stack(np.meshgrid(np.arange(7, 4000, 90), np.arange(17, 3500, 20)), axis=-1).reshape(-1, 2)
        points = points[np.abs(points[:, 1] - np.interp(points[:, 0], *grid.floor.T)) > 5]
        np.testing.assert_allclose(
            *(earth.resistivity[earth.region_at(points)] for earth in (after, before)), rtol=1e-3
        )


def tree_of(floor):
    """The parts of a store that an export reads: a best model under an oblique line, with CSEM and MT data."""
    grid, distance = grid_under(floor), np.array([0.0, 4000.0, 4000.0])
    rx = np.column_stack([LINE.at(distance), np.interp(distance, *grid.floor.T)])
    survey = Survey.of(
        "data",
        np.arange(3),
        frequency=0.25,
        component=np.array([0, 0, ZXY]),
        tx=np.tile([*LINE.at(np.array([2500.0]))[0], 600], (3, 1)),
        tx_azimuth=30.0,
        rx=rx,
        rx_azimuth=np.array([30.0, 30.0, 120.0]),
        site=np.array(["A", "B", "B"], object),
    )
    observed = np.array([1e-12, 2e-12, 1e-3]) * (1 + 2j)
    groups = groups_of(Sounding(survey, observed, np.abs(observed) / 20, np.zeros(3, np.int8), frame=FRAME))
    groups["constant_data"] |= stack_variables({"water": WATER.above(grid.floor[:, 1].max())})
    groups["constant_data"] |= {
        f"{end}_distance": ("datum", LINE.distance(getattr(survey, end))) for end in ("tx", "rx")
    }
    groups["cells"] = {
        f"grid_{name}": ([f"{name}_{axis}" for axis in range(values.ndim)], values)
        for name, values in zip(Grid._fields, grid, strict=True)
    } | {"settings": ("setting", [*LINE.start, LINE.azimuth])}
    cell, model = ("column", "layer"), model_on(grid)
    groups["best"] = {"log10_rho_h": (cell, model[0]), "log10_rho": (cell, model[1]), "rms": ((), 1.0)}
    groups["best"] |= {"modelling_error": ("datum", np.zeros(3)), "predicted": ("datum", observed)}
    job = {"data": {"file": "data"}, "water": {"resistivity": 0.3}, "model": {"kind": "section"}}
    groups = {name: xr.Dataset(variables) for name, variables in groups.items()}
    return xr.DataTree.from_dict(groups | {"/": xr.Dataset(attrs={"job": json.dumps(job), "format_version": 3})})


def exported(tree, path):
    with pytest.warns(UserWarning, match="MARE2DEM"):
        files = export.exported(SectionResults(tree), path, False)
    for file, content in files.items():
        file.write_text("".join(content))


def keys_of(path):
    pairs = (line.split(":") for line in path.read_text().splitlines() if ":" in line)
    return {key: value.strip() for key, value in pairs}


def test_a_model_comes_with_all_that_mare2dem_opens(tmp_path):
    exported(tree_of("slope"), tmp_path / "my best.resistivity")
    model = tmp_path / "my_best.0.resistivity"
    assert model.read_text() == (tmp_path / "my best.resistivity").read_text()
    keys, rows = keys_of(model), np.loadtxt(model, comments="!", skiprows=9)
    assert (keys["Target Misfit"], keys["Anisotropy"], rows.shape) == ("1", "tiz", (int(keys["Number of regions"]), 15))
    assert keys_of(tmp_path / keys["Settings File"])["Mesh quality angle"] == "25"

    free = rows[:, 3:5][rows[:, 3] > 0]
    assert free.ravel().tolist() == list(range(1, free.size + 1))
    penalty = (tmp_path / keys["Penalty File"]).read_text().splitlines()
    count, differences = map(int, penalty[1].split())
    entries, starts = np.loadtxt(penalty[2 : 2 + count]), list(map(int, penalty[2 + count :]))
    assert (set(entries[:, 0]), len(starts), starts[-1]) == (set(free.ravel()), differences + 1, count + 1)
    assert not any(entries[first - 1 : last - 1, 1].sum() for first, last in pairwise(starts))

    section, data = SectionFiles(model).read(None)[0], read_survey(tmp_path / keys["Data File"], as_table=False)
    assert sharpest_corner(section) > 25
    assert keys_of(tmp_path / keys["Data File"])["UTM of x,y origin (UTM zone, N, E, 2D strike)"].endswith(" 0")
    receivers = data.line.framed(data.survey).rx
    np.testing.assert_allclose(receivers[:, :2], [[0, 0], [0, 4000], [0, 4000]], atol=1e-3)
    np.testing.assert_allclose(section.seafloor_near(receivers[:, 1:]) - receivers[:, 2], 0.1, atol=2e-3)


def test_the_meshes_angle_gives_way_to_a_notch_in_the_seafloor(tmp_path):
    exported(tree_of("notch"), tmp_path / "best.3.resistivity")
    assert keys_of(tmp_path / "best.settings")["Mesh quality angle"] == "11"
    assert not (tmp_path / "best.0.resistivity").exists()


def test_vtk_and_csv_give_easting_and_northing(tmp_path, monkeypatch):
    tree, grid = tree_of("slope"), grid_under("slope")
    x, y = LINE.at(grid.distance).T
    cell = "column", "layer"
    places = {"distance": ("column", grid.distance), "x": ("column", x), "y": ("column", y)}
    cells = xr.Dataset({"best": (cell, grid.top)}, places | {"top": (cell, grid.top), "bottom": (cell, grid.bottom)})
    monkeypatch.setattr(export, "_statistics", lambda _: cells)
    monkeypatch.setattr(export, "_marks", lambda _: {})
    start = 5e5 + 2000 * np.sqrt(0.75) + 3000 / 2, 6.7e6 + 2000 / 2 - 3000 * np.sqrt(0.75)

    lines = "".join(export.exported(SectionResults(tree), tmp_path / "cells.vtk", False)).splitlines()
    points = np.loadtxt(lines[5 : 5 + int(lines[4].split()[1])])
    assert "EPSG 32631" in lines[1]
    np.testing.assert_allclose(np.unique(points[:, 0]), start[0] + grid.sides, atol=1e-3, rtol=0)
    np.testing.assert_allclose(points[:, 1], start[1], atol=1e-3, rtol=0)

    (tmp_path / "cells.csv").write_text("".join(export.exported(SectionResults(tree), tmp_path / "cells.csv", False)))
    table = pd.read_csv(tmp_path / "cells.csv")
    np.testing.assert_allclose(table.easting - table.distance, start[0], atol=1e-3, rtol=0)
    np.testing.assert_allclose(table.northing, start[1], atol=1e-3, rtol=0)
