"""The files of a 3D earth as people have them, and what `forward` and `inspect` do with them."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import volume_models as models
import xarray as xr
from helpers import cli, refusal
from section_models import write
from volume_models import LAYERS, modelled, places, write_body, write_floor, write_survey

from csemdist import InputError
from csemdist.forward.elements.mesh.columns import Columns
from csemdist.modelling import volume_solver
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.modelling.volume_files import VolumeFiles
from csemdist.survey.formats.volume.cubes import edges_around
from csemdist.survey.geography import MapFrame

NORTH, EAST, ZONE = 6_700_000.0, 480_000.0, 32631
NORTHINGS, EASTINGS = NORTH + np.arange(-6000, 6001, 200.0), EAST + np.arange(-5000, 7001, 150.0)
SQUARE = np.array([(-1000, 0), (1000, 0), (1000, 2000), (-1000, 2000)]) + [NORTH, EAST]


def floor(x, y):
    return models.hills(x - NORTH, y - EAST)


DEPTHS = floor(NORTHINGS[:, None], EASTINGS)


@pytest.fixture
def area(tmp_path):
    """A survey in UTM, with x northing."""
    sources, receivers = places([0, 1500], [-3000, 2000, 4000]), places([-1000, 1000], [-500, 500])
    write_survey(tmp_path, floor, sources + [NORTH, EAST], receivers + [NORTH, EAST], [0.5])
    write(tmp_path, "layers.csv", LAYERS)
    return tmp_path


def volume_in(folder, bathymetry=None, frame=None, **files):
    survey = read_survey(folder / "survey.csv").survey
    return VolumeFiles(SectionFiles(folder / "layers.csv", bathymetry=bathymetry), **files).read(survey, frame, None)


def refused(folder, *options):
    return refusal("forward", folder / "survey.csv", folder / "layers.csv", *options, "-o", folder / "out.csv")


def vertical_at(volume, x, y, depth):
    place = np.array([[NORTH + x, EAST + y]])
    window = np.array([[depth - 0.5], [depth + 0.5]])
    columns = Columns.of(volume, place, volume.floor.depth(place))
    return columns.means(window, np.array([[0.0, 1]]), volume.resistivity[:, 1]).item()


def table(folder, headings, depths=DEPTHS, order=slice(None)):
    north, east = places(NORTHINGS, EASTINGS).T
    if "lon" in headings[1]:
        east, north = (
            pytest.importorskip("pyproj").Transformer.from_crs(ZONE, 4326, always_xy=True).transform(east, north)
        )
    pd.DataFrame(dict(zip(headings, (north, east, depths.ravel()), strict=True)))[order].to_csv(
        folder / "f.csv", index=False
    )
    return folder / "f.csv"


def scattered(folder):
    x, y = (np.random.default_rng(0).uniform(-6000, 6000, (8000, 2)) + [NORTH, EAST]).T
    pd.DataFrame({"x": x, "y": y, "depth": floor(x, y)}).to_csv(folder / "f.csv", index=False)
    return folder / "f.csv"


def netcdf(folder, names=("x", "y"), name="depth", depths=DEPTHS, scale=1, attributes=({}, {}, {}), engine="scipy"):
    coords = {
        axis: (axis, along / scale, own)
        for axis, along, own in zip(names, (NORTHINGS, EASTINGS), attributes, strict=False)
    }
    grid = xr.Dataset({name: (names, depths, attributes[2])}, coords)
    grid.transpose(*names[::-1]).isel({names[0]: slice(None, None, -1)}).to_netcdf(folder / "f.nc", engine=engine)
    return folder / "f.nc"


def geotiff(folder, in_degrees=False):
    import pyproj
    import rasterio

    transform, values, system = (
        rasterio.Affine(150, 0, EASTINGS[0] - 75, 0, -200, NORTHINGS[-1] + 100),
        -DEPTHS[::-1],
        ZONE,
    )
    if in_degrees:
        transform, system = rasterio.Affine(0.002, 0, 2.5, 0, -0.001, 60.5), 4326
        row, column = np.indices((130, 150)) + 0.5
        degrees = 2.5 + 0.002 * column, 60.5 - 0.001 * row
        values = -floor(*pyproj.Transformer.from_crs(4326, ZONE, always_xy=True).transform(*degrees)[::-1])
    values[:3, :3] = -9e9
    size = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": "float32", "nodata": -9e9}
    with rasterio.open(folder / "f.tif", "w", crs=f"EPSG:{system}", transform=transform, **size) as image:
        image.write(values.astype("float32"), 1)
    return folder / "f.tif"


def by_xtgeo(folder, kind, rotation=0, windows=False):
    import xtgeo

    grid = xtgeo.RegularSurface(
        120, 100, 150, 200, xori=EAST - 9000 + 200 * rotation, yori=NORTH - 12_000, rotation=rotation
    )
    grid.values = floor(*grid.get_xy_values(asmasked=False)[::-1])
    grid.to_file(path := folder / "f.grd", kind)
    if windows:
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    return path


WITH_HOLE = np.where((np.abs(NORTHINGS - NORTH - 200) < 150)[:, None] & (np.abs(EASTINGS - EAST) < 200), np.nan, DEPTHS)
CF = {"standard_name": "projection_y_coordinate"}, {"standard_name": "projection_x_coordinate"}, {"positive": "up"}
FLOORS = {
    "x and y": lambda folder: table(folder, ("x", "y", "depth")),
    "a hole": lambda folder: table(folder, ("x", "y", "depth"), WITH_HOLE, slice(None, None, -1)),
    "elevations on a map": lambda folder: table(folder, ("Northing", "Easting", "Elevation (m)"), -DEPTHS),
    "degrees": lambda folder: table(folder, ("lat", "lon", "z"), -DEPTHS),
    "soundings": scattered,
    "netCDF": netcdf,
    "netCDF 4 in km": lambda folder: netcdf(
        folder, ("northing", "easting"), "z", DEPTHS / 1000, 1000, [{"units": "km"}] * 3, "h5netcdf"
    ),
    "netCDF by CF": lambda folder: netcdf(folder, ("y", "x"), "seabed", -DEPTHS, attributes=CF),
    "GeoTIFF": geotiff,
    "GeoTIFF in degrees": lambda folder: geotiff(folder, in_degrees=True),
    "ZMAP": lambda folder: by_xtgeo(folder, "zmap_ascii", windows=True),
    "IRAP": lambda folder: by_xtgeo(folder, "irap_ascii", 25, windows=True),
    "binary IRAP": lambda folder: by_xtgeo(folder, "irap_binary", 25),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", FLOORS)
def test_a_seafloor_is_the_same_in_every_form_and_serves_a_section_too(area, form):
    path, points = FLOORS[form](area), places(np.arange(-3000, 3001, 370), np.arange(-3000, 3001, 430)) + [NORTH, EAST]
    assert np.abs(volume_in(area, path).floor.depth(points) - floor(*points.T)).max() < 4
    section, line = SectionFiles(area / "layers.csv", bathymetry=path).read(
        read_survey(area / "survey.csv").survey, None
    )
    under = section.seafloor_near(np.array([[500.0, 1000]]))
    assert under == pytest.approx(floor(*line.at(np.array([500.0])).T), abs=4)


def test_a_survey_with_its_own_origin_and_bearing_is_placed_on_the_map(area):
    frame = MapFrame(ZONE, NORTH + 300, EAST - 200, 40)

    def turned(x, y):
        return floor(*frame.on_map(np.column_stack([x, y])).T)

    write_survey(area, turned, places([0, 1000], [-2000, 2000]), places([-500, 500], [0]), [0.5])
    points = places([-1500, 700], [-900, 2000])
    for path in (FLOORS["degrees"](area), geotiff(area)):
        assert volume_in(area, path, frame).floor.depth(points) == pytest.approx(turned(*points.T), abs=2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda folder: netcdf(folder, ("y", "x")), "name its axes easting and northing"),
        (lambda folder: netcdf(folder, ("row", "column")), "which leaves them in doubt"),
        (lambda folder: netcdf(folder, scale=1000), "if its places were in km"),
        (lambda folder: netcdf(folder, attributes=({}, {}, {"units": "ms"})), "from time to depth"),
        (lambda folder: netcdf(folder, depths=DEPTHS / 0.3048), "in feet"),
        (lambda folder: netcdf(folder, depths=np.where(EASTINGS < EAST + 1500, DEPTHS, np.nan)), "source of"),
        (lambda folder: netcdf(folder, depths=np.nan * DEPTHS), "none of its points has a depth"),
        (lambda folder: table(folder, ("easting", "northing", "depth")), "if the survey's x were easting"),
        (lambda folder: write(folder, "f.csv", "lon,lat,depth\n10,5,900\n11,5,950\n10,6,980\n"), "--epsg"),
        (lambda folder: write(folder, "f.grd", "-996 3 10 20\n0 30 0 40\n4 0 0 0\n"), "not a whole IRAP file"),
        (lambda folder: write(folder, "f.tif", "II*\x00 cut short"), "not a whole GeoTIFF file"),
        (lambda folder: netcdf(folder, depths=DEPTHS - 8), "below the seafloor"),
    ],
)
def test_a_seafloor_in_doubt_is_refused_by_name(area, make, words):
    message = refused(area, "--bathymetry", path := make(area), "--method", "elements")
    assert path.name in message
    assert words in " ".join(message.split())
    assert not (area / "out.csv").exists()


def test_a_format_whose_library_is_missing_names_the_extra(area, monkeypatch):
    path = geotiff(area)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "csemdist[grids]" in refused(area, "--bathymetry", path)


def test_horizons_bodies_and_blocks_replace_each_other_in_that_order(area):
    top = netcdf(area, name="z", depths=-(DEPTHS + 600)).name
    horizons = write(area, "horizons.csv", f"top,resistivity,vertical_resistivity\n{top},2,3\n2500,4,\n")
    write_body(area, SQUARE, 0, 0, 0)
    bodies = write(area, "bodies.csv", f"outline,top,thickness,resistivity\nreservoir.csv,{top},80,50\n")
    faces = f"{NORTH},{NORTH + 3000},{EAST},{EAST + 500},1500,2700,7"
    blocks = write(area, "blocks.csv", f"x_min,x_max,y_min,y_max,top,bottom,resistivity\n{faces}\n")
    volume = volume_in(area, table(area, ("x", "y", "depth")), horizons=horizons, bodies=bodies, blocks=blocks)
    seafloor = floor(NORTH - 500, EAST + 1000)
    found = [vertical_at(volume, -500, 1000, depth) for depth in (*seafloor + np.array([-5, 5, 595, 605, 685]), 2505)]
    assert found == pytest.approx([0.3, 2, 2, 50, 3, 4])
    assert vertical_at(volume, -1500, 1000, floor(NORTH - 1500, EAST + 1000) + 640) == pytest.approx(3)
    assert vertical_at(volume, 500, 250, floor(NORTH + 500, EAST + 250) + 640) == pytest.approx(7)


@pytest.mark.parametrize(
    ("corners", "top", "bottom", "words"),
    [
        (SQUARE[[0, 2, 1, 3]], 1600, 1700, "crosses itself"),
        (SQUARE[:, ::-1], 1600, 1700, "x and y swapped"),
        (SQUARE / 1000, 1600, 1700, "in km"),
        (SQUARE, 1700, 1600, "bodies.csv, row 2: its bottom"),
        (SQUARE, 1.6, 1.7, "above the seafloor"),
        (SQUARE, "missing.nc", 1700, "missing.nc: there is no such file"),
        (SQUARE + [0, 6500], "f.nc", 1700, "f.nc: it does not cover its body's outline"),
        (SQUARE, 1600, "", "either a bottom or a thickness"),
    ],
)
def test_a_body_that_cannot_be_meant_is_refused(area, corners, top, bottom, words):
    netcdf(area, depths=DEPTHS + 500)
    bodies = write_body(area, corners, top, bottom, 50)
    assert words in " ".join(
        refused(area, "--bodies", bodies, "--bathymetry", table(area, ("x", "y", "depth"))).split()
    )


LEVELS = np.arange(25, 2500, 50.0)


def cube_values():
    """Sea over 1.5 Ω·m, with 40 Ω·m to the north-east of the survey's middle."""
    values = np.where(DEPTHS[..., None] > LEVELS, 0.3, 1.5)
    values[np.ix_(NORTHINGS > NORTH + 500, EASTINGS > EAST + 1000, (LEVELS > 1800) & (LEVELS < 1900))] = 40
    values[:, EASTINGS < EAST - 4000] = np.nan
    return values


def cube_netcdf(folder, levels=LEVELS, **variables):
    axes = "northing", "easting", "depth"
    cube = xr.Dataset(
        {name: (axes, each) for name, each in variables.items()},
        dict(zip(axes, (NORTHINGS, EASTINGS, levels), strict=True)),
    )
    cube.transpose(*axes[::-1]).to_netcdf(folder / "cube.nc", engine="scipy")
    return folder / "cube.nc"


def cube_segy(folder, values, name="cube.sgy", has_places=True):
    import segyio

    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, LEVELS, values[..., 0].size
    with segyio.create(folder / name, spec) as file:
        for trace, (column, row) in enumerate(np.ndindex(values.shape[1::-1])):
            file.trace[trace] = np.nan_to_num(values[row, column]).astype("float32")
            places = {181: int(10 * EASTINGS[column]) * has_places, 185: int(10 * NORTHINGS[row]) * has_places}
            file.header[trace] = {189: 500 - 2 * column, 193: 7 + row, 71: -10, 109: 25, **places}
    return folder / name


@pytest.mark.parametrize("form", ["resistivities", "conductivities", "SEG-Y"])
def test_a_cube_lies_in_its_place_under_the_models_own_sea(area, form):
    vertical = cube_values()
    horizontal, files = np.where(vertical == 1.5, 1.0, vertical), {}
    if form == "SEG-Y":
        files = {"cube": cube_segy(area, vertical), "horizontal_cube": cube_segy(area, horizontal, "h.sgy")}
    elif form == "resistivities":
        files = {"cube": cube_netcdf(area, resistivity=horizontal, vertical_resistivity=vertical)}
    else:
        files = {"cube": cube_netcdf(area, -LEVELS, sigma_h=1 / horizontal, sigma_v=1 / vertical)}
    volume = volume_in(area, table(area, ("x", "y", "depth")), **files)
    wanted = {(700, 1200, 1850): 40, (400, 1200, 1850): 1.5, (700, 800, 1850): 1.5, (700, 1200, 1905): 1.5}
    wanted |= {(0, -4500, 1850): 2, (0, 0, 2600): 2, (0, 9000, 1850): 2}
    for y in np.arange(0, 2000, 170.0):
        wanted |= {(0, y, floor(NORTH, EAST + y) + 3): 1.5, (0, y, floor(NORTH, EAST + y) - 3): 0.3}
    assert [vertical_at(volume, *place) for place in wanted] == pytest.approx(list(wanted.values()))
    assert volume.cube.resistivity[..., 0].min() == 1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda folder: cube_netcdf(folder, resistivity=np.log10(cube_values())), "not their logarithms"),
        (lambda folder: cube_netcdf(folder, porosity=cube_values()), "named resistivity"),
        (lambda folder: cube_netcdf(folder, LEVELS / 0.75, resistivity=cube_values()), "two-way time"),
        (lambda folder: cube_netcdf(folder, LEVELS / 1000, resistivity=cube_values()), "above the seafloor"),
        (lambda folder: cube_segy(folder, cube_values()[:3, :3], has_places=False), "bytes 181 and 185"),
        (lambda folder: write(folder, "cube.sgy", "top,resistivity\n"), "not a whole netCDF or SEG-Y file"),
    ],
)
def test_a_cube_in_doubt_is_refused(area, make, words):
    message = refused(area, "--cube", path := make(area), "--bathymetry", table(area, ("x", "y", "depth")))
    assert path.name in message
    assert words in " ".join(message.split())


def test_a_stretched_meshs_edges_follow_from_its_middles():
    edges = np.cumsum([0, 800, 400, 200, 100, 100, 100, 100, 150, 300, 900.0])
    np.testing.assert_allclose(edges_around((edges[1:] + edges[:-1]) / 2), edges)
    assert (np.diff(edges_around(np.array([0, 10, 20, 30, 500, 510, 520.0]))) > 0).all()


def test_the_elements_are_chosen_when_a_section_would_misplace_the_seafloor(tmp_path):
    def chosen(floor):
        survey = write_survey(tmp_path, floor, places([0], [-2000, 2000, 3000]), [np.zeros(2)], [0.5])
        files = VolumeFiles(
            SectionFiles(write(tmp_path, "layers.csv", LAYERS), bathymetry=write_floor(tmp_path, floor, 6000, 200))
        )
        return files.has_3d_seafloor(read_survey(survey).survey, None)

    assert not chosen(lambda x, y: models.hills(0, y))
    assert chosen(models.ridge)


def test_forward_writes_the_fields_with_their_errors_and_spares_the_models_files(area):
    options = "--bathymetry", netcdf(area), "--bodies", write_body(area, SQUARE, 1600, 1700, 50), "--tolerance", 0.1
    assert "reservoir.csv" in refusal(
        "forward", area / "survey.csv", area / "layers.csv", *options, "-o", area / "reservoir.csv", "--overwrite"
    )
    pd.read_csv(area / "survey.csv")[:4].to_csv(area / "survey.csv", index=False)
    written = modelled(area, area / "survey.csv", area / "layers.csv", *options, "--position", 10, "--cell", "50,50,50")
    assert (written.modelling_error < 0.1 * np.abs(written.field)).all()
    assert "--cell is not used" in written.attrs["said"]


def test_what_the_elements_cannot_do_is_refused_before_any_work(area, monkeypatch):
    chart = "--bathymetry", netcdf(area)
    bodies = "--bodies", write_body(area, SQUARE, 1600, 1700, 50)
    assert "--method born needs" in refused(area, *chart, *bodies, "--method", "born")
    assert "goes with --cube" in refused(area, *chart, "--horizontal-cube", area / "layers.csv")
    assert "--epsg 4326 is no map in metres" in refused(area, *chart, "--epsg", 4326)
    monkeypatch.setattr(volume_solver, "memory_here", lambda: 4.2e8)
    assert "GB of memory" in refused(area, *chart, *bodies)
    survey = pd.read_csv(area / "survey.csv")
    survey.assign(tx_x=survey.rx_x, tx_y=survey.rx_y, tx_z=survey.rx_z - 0.5).to_csv(area / "survey.csv", index=False)
    assert "row 2: the receiver is 0.5 m from the source" in refused(area, *chart, "--method", "elements")


def test_inspect_describes_and_draws_the_model(area):
    arguments = area / "layers.csv", "--bathymetry", netcdf(area), "--bodies", write_body(area, SQUARE, 1600, 1700, 50)
    result = cli("inspect", *arguments, "--survey", area / "survey.csv", "--json", "--plot", area / "model.png")
    contents = json.loads(result.output)
    assert (contents["format"], contents["units"], contents["resistivities"]) == (
        "3D model",
        ["body 'reservoir'"],
        [1, 50],
    )
    assert (area / "model.png").stat().st_size > 20_000
    assert "--survey" in refusal("inspect", *arguments)


def test_a_horizon_that_misses_the_survey_is_refused(area):
    horizons = write(area, "horizons.csv", f"top,resistivity\n{netcdf(area, scale=1000, depths=DEPTHS + 500).name},2\n")
    with pytest.raises(InputError, match=r"f\.nc: it does not cover the survey.*in km"):
        volume_in(area, horizons=horizons)


def test_a_2d_earth_is_the_same_along_its_strike(tmp_path):
    """It has a narrow body, one that overhangs, and one that pinches out."""
    bodies = {
        50: [(0, 1200), (80, 1200), (80, 1300), (0, 1300)],
        9: [(500, 1500), (2500, 1400), (900, 1900), (2400, 2300)],
    }
    bodies[9] += [(300, 2400)]
    bodies[20] = [(-3000, 1800), (-1000, 1700), (-1500, 1850)]
    rows = "".join(f"{rho},{y},{z},{rho}\n" for rho, corners in bodies.items() for y, z in corners)
    polygons = write(tmp_path, "polygons.csv", "body,y,depth,resistivity\n" + rows)
    survey = read_survey(write_survey(tmp_path, models.level, places([0], [2000]), [np.zeros(2)], [1])).survey
    files = SectionFiles(write(tmp_path, "layers.csv", LAYERS), polygons)
    section, volume, rng = files.read(survey)[0], VolumeFiles(files).read(survey, None, None), np.random.default_rng(0)
    points = rng.uniform([-5000, -3200, 900], [5000, 2700, 2500], (20_000, 3))
    columns = Columns.of(volume, points[:, :2], volume.floor.depth(points))
    found = columns.means(points[:, 2] + [[0], [1e-6]], np.array([[0.0, 1]]), volume.resistivity[:, 1])[0]
    np.testing.assert_allclose(found, section.resistivity[section.region_at(points[:, 1:]), 2], rtol=1e-5)
