"""Surveys and 2D models, written as files."""

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.modelling.data_file import read_survey
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.formats.model_table import likely_seafloor, read_stack
from csemdist.survey.geometry import COMPONENTS

DEEP = "top,resistivity\n0,0.3\n1000,1\n2000,100\n2100,1\n"
SHALLOW = "top,resistivity,vertical_resistivity\n0,0.25,\n40,0.3,\n100,1,2\n1100,100,\n1200,2,3\n"
LEVEL = {"deep": "x,y,depth\n0,-9000,1000\n0,9000,1000\n", "shallow": "x,y,depth\n0,-9000,100\n0,9000,100\n"}
RESERVOIR = "body,y,depth,resistivity\nreservoir,500,1600,100\n,3500,1600,\n,3500,1700,\n,500,1700,\n"

# The box, the sea surface, the seafloor and a reservoir. The two levels end on the box's sides, between its nodes.
POLY = """12 2 0 0
1 -100000 -100000
2 100000 -100000
3 100000 100000
4 -100000 100000
5 -100000 0
6 100000 0
7 -100000 1000
8 100000 1000
9 500 1600
10 3500 1600
11 3500 1700
12 500 1700
10 1
1 1 2 1
2 2 3 1
3 3 4 1
4 4 1 1
5 5 6 1
6 7 8 1
7 9 10 1
8 10 11 1
9 11 12 1
10 12 9 1
0
4
1 0 -500 1 -1
2 0 500 2 -1
3 0 5000 3 -1
4 2000 1650 4 -1
"""


def resistivity_text(anisotropy="isotropic", rows=("1e13", "0.3", "1", "100")):
    lines = ["Format: mare2dem_1.1 ! input", "Model File: line.poly", "Date/Time: 09-Sep-2018 07:59:34"]
    lines += [f"Anisotropy: {anisotropy}", f"Number of regions: {len(rows)}", "!# Rho Param Lower Upper Prej Weight"]
    return "\n".join([*lines, *(f"{number} {row} 0 0 0 0 0" for number, row in enumerate(rows, 1)), ""])


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def write_mare2dem(folder, poly=POLY, values=None):
    write(folder, "line.poly", poly)
    return write(folder, "line.0.resistivity", values or resistivity_text())


def survey_columns(tx_y, frequencies=(0.5,), components=("Ey",), **columns):
    """Sources along y, over one receiver at the origin on a seafloor at 1,000 m, unless `columns` say otherwise."""
    frequency, component, source = (own.ravel() for own in np.meshgrid(frequencies, components, np.arange(len(tx_y))))
    values = {"tx_x": 0, "tx_y": tx_y, "tx_z": 970, "tx_azimuth": 90, "rx_x": 0, "rx_y": 0, "rx_z": 1000} | columns
    values = {name: np.broadcast_to(np.array(own, float), len(tx_y))[source] for name, own in values.items()}
    return {"frequency": frequency, "component": component} | values


def write_survey(folder, tx_y, *arguments, name="survey.csv", **columns):
    return write(folder, name, to_csv(survey_columns(tx_y, *arguments, **columns)))


def write_docstring_line(folder):
    folder.mkdir()
    write_survey(folder, np.arange(1000, 6501, 500), [0.25])
    write(folder, "layers.csv", "top,resistivity\n0,0.3\n1000,1\n")
    write(folder, "bodies.csv", RESERVOIR)


def layered_fields(survey_file, layers_file):
    stack = read_stack(layers_file)
    return reference_fields(read_survey(survey_file)[0].in_water(likely_seafloor(stack), ""), stack)


def errors_of(fields, reference, counted=True):
    """Give the relative errors of the complex fields that are above the noise floor."""
    above = (np.abs(reference) > 1e-15) & counted
    return np.abs(fields[above] / reference[above] - 1)


_X, _Y = np.arange(450.0, 8000, 350), np.arange(450.0, 15_001, 350)
_TOWED = {"tx_z": 10, "rx_z": 100, "tx_length": 270}
_TURNED = {"tx_azimuth": 70, "tx_dip": 3, "rx_azimuth": 25, "rx_pitch": 4, "rx_roll": -6}
# By name: the water, and the arguments of `write_survey`.
FLAT_CASES = {
    "deep, inline": ("deep", _Y, [0.25, 1], COMPONENTS, {}),
    "deep, turned and off the line": ("deep", _Y, [0.1, 1], COMPONENTS, _TURNED | {"tx_x": 200, "rx_length": 10}),
    "deep, a tow 2 km to the side": ("deep", _X - 1500, [0.5], COMPONENTS, {"tx_x": 2000}),
    "deep, straight along strike": ("deep", 0 * _X, [0.5], COMPONENTS, {"tx_x": _X, "tx_azimuth": 60}),
    "deep, along strike at one depth": ("deep", 0 * _X, [0.5], COMPONENTS, {"tx_x": _X, "tx_z": 900, "rx_z": 900}),
    "shallow, ten frequencies": ("shallow", _Y, 0.2 * np.array([1, 2, 3, 4, 5, 7, 9, 13, 21, 35]), COMPONENTS, _TOWED),
    "shallow, turned and off the line": ("shallow", _Y, [0.2, 3], COMPONENTS, _TOWED | _TURNED | {"tx_x": -150}),
    "shallow, straight along strike": ("shallow", 0 * _X, [1], COMPONENTS, _TOWED | {"tx_x": _X}),
}


def flat_case(folder, name):
    """Give the arguments of `Simulation2D` for flat layers."""
    water, *arguments, columns = FLAT_CASES[name]
    return {
        "survey": write_survey(folder, *arguments, **columns),
        "model": write(folder, "layers.csv", DEEP if water == "deep" else SHALLOW),
        "bathymetry": write(folder, "floor.csv", LEVEL[water]),
        "line_azimuth": 90,
    }


def slope_case(folder):
    """Give them for layers under a plane slope of 4°, which is 4,000 m deep at x = 0."""
    x, tangent, secant = np.array([-5e4, 6e4]), np.tan(np.radians(4)), 1 / np.cos(np.radians(4))
    corners = {"body": [], "x": [], "depth": [], "resistivity": []}
    for name, top, bottom, resistivity in (("resistor", 900, 1000, 40), ("basement", 1000, 50_000, 1.5)):
        depth = 4000 + tangent * x[[0, 1, 1, 0]] + secant * np.array([top, top, bottom, bottom])
        for column, values in zip(
            corners.values(), ([name] * 4, x[[0, 1, 1, 0]], depth, [resistivity] * 4), strict=True
        ):
            column.extend(values)
    return {
        "model": write(folder, "layers.csv", "top,resistivity\n0,0.3\n4000,1\n"),
        "polygons": write(folder, "bodies.csv", to_csv({name: np.array(own) for name, own in corners.items()})),
        "bathymetry": write(folder, "floor.csv", to_csv({"x": x, "depth": 4000 + tangent * x})),
    }
