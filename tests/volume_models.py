"""3D earths and surveys as files, with the fields that other solvers give for them."""

import numpy as np
import pandas as pd
from helpers import cli
from section_models import write

from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.geometry import COMPONENTS, Survey

LAYERS = "top,resistivity,vertical_resistivity\n0,0.3,0.3\n1000,1,2\n"
NOISE_FLOORS = 1e-15, 1e-12  # of E and of H
HEIGHT = 40.0  # m, of the sources
STRIKE = 30.0  # degrees, of the ridge
RESISTOR = -1500.0, 3000.0, 2000.0, 2100.0, 100.0  # its ends across the strike, its top and bottom, and Ω·m


def level(x, y):
    return 1000 + 0 * (x + y)


def across(x, y):
    """The distance across the ridge's strike."""
    return y * np.cos(np.radians(STRIKE)) - x * np.sin(np.radians(STRIKE))


def ridge(x, y):
    """300 m of relief, with slopes to 8°."""
    return 1000 + 150 * np.sin(2 * np.pi * np.clip(across(x, y), -8750, 8750) / 7000)


def hills(x, y):
    """As much relief, that varies both ways."""
    fading = np.exp(-((np.hypot(x, y) / 16_000) ** 8))
    return 1000 + fading * (100 * np.sin(2 * np.pi * y / 7000 + 0.5) + 50 * np.cos(2 * np.pi * (x + y / 3) / 6000))


def places(xs, ys):
    return np.array([(x, y) for x in xs for y in ys], float)


def write_survey(folder, floor, sources, receivers, frequencies, components=("Ey",), offsets=(1000, 1e4), **columns):
    """Write each pair within some offsets. The sources point along y, unless `columns` say otherwise."""
    pairs = [(tx, rx) for rx in receivers for tx in sources if offsets[0] <= np.hypot(*(tx - rx)) <= offsets[1]]
    rows = [(f, c, *tx, *rx) for f in frequencies for c in components for tx, rx in pairs]
    table = pd.DataFrame(rows, columns=["frequency", "component", "tx_x", "tx_y", "rx_x", "rx_y"])
    table["tx_z"], table["rx_z"] = floor(table.tx_x, table.tx_y) - HEIGHT, floor(table.rx_x, table.rx_y)
    table.assign(**{"tx_azimuth": 90} | columns).to_csv(folder / "survey.csv", index=False)
    return folder / "survey.csv"


def write_floor(folder, floor, reach=14_000, spacing=100, name="floor.csv"):
    x, y = places(*[np.arange(-reach, reach + 1, spacing)] * 2).T
    pd.DataFrame({"x": x, "y": y, "depth": floor(x, y).round(3)}).to_csv(folder / name, index=False)
    return folder / name


def write_body(folder, corners, top, bottom, resistivity, name="reservoir"):
    write(folder, f"{name}.csv", to_csv(dict(zip("xy", np.array(corners, float).T, strict=True))))
    rows = f"name,outline,top,bottom,resistivity\n{name},{name}.csv,{top},{bottom},{resistivity}\n"
    return write(folder, "bodies.csv", rows)


def modelled(folder, survey, *arguments, name="out.csv"):
    """Run `forward`, and give the table that it wrote, with the complex `field`."""
    result = cli("forward", survey, *arguments, "-o", folder / name, "--overwrite")
    assert result.status == 0, result.errors
    table = pd.read_csv(folder / name)
    table["field"], table.attrs["said"] = table.real + 1j * table.imag, result.errors
    return table


def errors_of(table, reference):
    """Give the relative errors from 1 km out, where the reference is above the usual noise floor."""
    floor = np.where(table.component.isin(COMPONENTS[:3]), *NOISE_FLOORS)
    counted = (np.abs(reference) > floor) & (np.hypot(table.tx_x - table.rx_x, table.tx_y - table.rx_y) >= 1000)
    return np.abs(table.field[counted] / np.asarray(reference)[counted] - 1).to_numpy()


def ridge_in_2d(folder):
    """Write the ridge's profile, and give the options with which `forward` takes it for a section."""
    x, y = np.outer([across(1, 0), across(0, 1)], np.arange(-9000, 9001, 50.0))
    profile = write(folder, "profile.csv", to_csv({"x": x, "y": y, "depth": ridge(x, y)}))
    return ["--bathymetry", profile, "--line-azimuth", STRIKE + 90]


def ridge_case(folder, has_resistor, frequencies=(0.25, 1), components=("Ey",), xs=(0, 2100), step=400, reach=8000):
    """Write a survey that crosses the ridge at an angle. Give `forward`'s arguments, and the 2D solver's fields."""
    sources = places(xs, np.arange(-reach + 100, reach, step))
    survey = write_survey(folder, ridge, sources, [np.array([0, -3300.0])], frequencies, components, (1000, 2e4))
    layers, normal = write(folder, "layers.csv", LAYERS), np.array([across(1, 0), across(0, 1)])
    in_3d = [survey, layers, "--bathymetry", write_floor(folder, ridge)]
    in_2d = [survey, layers, *ridge_in_2d(folder), "--tolerance", 0.003]
    if has_resistor:
        first, last, top, bottom, resistivity = RESISTOR
        strike = 1e5 * np.array([normal[1], -normal[0]])
        corners = [first * normal - strike, first * normal + strike, last * normal + strike, last * normal - strike]
        in_3d += ["--bodies", write_body(folder, corners, top, bottom, resistivity)]
        x, y = np.outer(normal, [first, last, last, first])
        polygon = {
            "x": x,
            "y": y,
            "depth": np.array([top, top, bottom, bottom]),
            "resistivity": np.full(4, resistivity),
        }
        in_2d += ["--polygons", write(folder, "polygons.csv", to_csv(polygon))]
    return in_3d, modelled(folder, *in_2d, name="section.csv").field


def write_docstring_area(folder):
    """Write the files that `Simulation3D`'s examples and the manual use."""
    folder.mkdir()
    write_survey(folder, level, places([0], [1500, 2500, 3500, 4500]), [np.zeros(2)], [0.5])
    write(folder, "layers.csv", LAYERS)
    write_body(folder, [(-2000, 500), (2000, 0), (1500, 4000), (-1500, 4500)], 1600, 1700, 100)


def inline_survey(sources, receiver, frequency):
    """One receiver of Ey on the level seafloor, under a tow along y."""
    tx, count = np.column_stack([0 * sources, sources, 0 * sources + 1000 - HEIGHT]), len(sources)
    ends = {"tx": tx, "rx": np.tile([0.0, receiver, 1000], (count, 1)), "component": np.ones(count, int)}
    return Survey.of("survey", np.arange(count), frequency=frequency, tx_azimuth=90, site="A", **ends)
