"""Forty small 3D surveys over earths that are not from a volume's prior, as real instruments would record them.

The list of what each has is fixed here, and a seed gives its sizes. The data of a flat earth are from the integral
equation, and those of the others from meshes that are much finer than a job's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely import affinity
from small_lines import interval

from csemdist.examples.tables import survey_table
from csemdist.forward.elements.fields import SiteModel, plan_for
from csemdist.forward.elements.sites import sites_of
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.volume.earth import Unit, Volume
from csemdist.survey.volume.surfaces import Grid, Lattice, Level, Lowered

# The outlines of each survey's reservoirs, and what else it has. Two in five are in shallow water.
FEATURES = (
    4 * [(["L"], set())]
    + 3 * [(["crescent"], set())]
    + 3 * [(["lobed"], set())]
    + 2 * [(["box"], set())]
    + 2 * [(["channel"], set())]
    + 3 * [(["box", "lobed"], set())]
    + [(["lobed", "L"], {"stacked"})]
    + 2 * [(["L"], {"relief"})]
    + 2 * [(["crescent"], {"relief"})]
    + [(["lobed"], {"relief"})]
    + 2 * [(["lobed"], {"relief", "basement"})]
    + [(["channel"], {"relief"})]
    + 3 * [(["L", "lobed"], {"relief"})]
    + [(["box", "lobed"], {"relief", "stacked"})]
    + 3 * [([], set())]
    + [([], {"basement"})]
    + 4 * [([], {"relief"})]
    + 2 * [([], {"relief", "basement"})]
)
SPACING, HEIGHT, WATER = 2000.0, 35.0, 0.3
FREQUENCIES = 0.25, 0.75
NOISE, FLOOR, CORRELATED, SPIKES = 0.025, 1e-15, 0.015, 0.01
PAY = 1000.0  # Ω·m²: the anomalous ∫ρ dz from which a column counts in a reservoir's area
_BLOCK = 200.0  # m. In a flat earth, a reservoir is made of blocks of this size in plan.
_MARGIN = 450.0  # m above and below the reservoirs, within which ∫ρ dz is taken
_SCORED = 3000.0  # m from the middle of the survey
_CHART = Lattice(np.full(2, -15_000.0), 100 * np.eye(2), (301, 301))
_FINENESS = 1.7
JOB = """seed = 1
chains = 4

[data]
file = "data.csv"

[water]
{floor}
resistivity = 0.3

[model]
kind = "volume"
"""


class Reservoir(NamedTuple):
    """It follows the layers. Lengths are in m."""

    outline: shapely.Geometry
    burial: float  # of its top, under the middle of the survey
    thickness: float
    resistivity: float


class Earth(NamedTuple):
    """Depths are those under the middle of the survey."""

    layers: Stack  # from the seafloor down
    relief: np.ndarray | None  # on the chart
    dip: np.ndarray  # of the layers, along x and y
    reservoirs: list

    @property
    def floor(self):
        return Level(self.layers.top[0]) if self.relief is None else Grid(_CHART, self.layers.top[0] + self.relief)

    def surface(self, middle):
        if not self.dip.any():
            return Level(middle)
        return Grid(_CHART, (middle + _CHART.places.clip(-7000, 7000) @ self.dip).reshape(_CHART.shape))

    def top_of(self, reservoir):
        return self.surface(self.layers.top[0] + reservoir.burial)

    def volume(self):
        top, horizontal, vertical = self.layers.top, self.layers.horizontal, self.layers.vertical
        units = [Unit("a layer", horizontal[i], vertical[i], self.surface(top[i])) for i in range(1, len(top))]
        for each in self.reservoirs:
            roof = self.top_of(each)
            units.append(
                Unit("a reservoir", *2 * [each.resistivity], roof, Lowered(roof, each.thickness), each.outline)
            )
        return Volume("the truth", Stack.of(0, WATER), self.floor, Stack.of(top[0], horizontal[0], vertical[0]), units)

    @property
    def window(self):
        """The depths between which ∫ρ dz is taken."""
        tops = [self.top_of(each).depth(shapely.get_coordinates(each.outline)) for each in self.reservoirs]
        bottom = max(top.max() + each.thickness for top, each in zip(tops, self.reservoirs, strict=True))
        shallowest = self.floor.depth(_CHART.places[np.abs(_CHART.places).max(axis=1) < _SCORED + 500]).max()
        return round(max(min(map(min, tops)) - _MARGIN, shallowest + 10), -1), round(bottom + _MARGIN, -1)

    def columns(self, boxes):
        """Give each column's ∫ρ dz in the window, the anomalous part of that, and its share of each reservoir."""
        places, (top, bottom) = shapely.get_coordinates(shapely.centroid(boxes)), self.window
        tops = np.array([self.floor.depth(places), *(self.surface(each).depth(places) for each in self.layers.top[1:])])

        def of_layers(top, bottom):
            return self.layers.vertical @ np.diff(np.vstack([tops, tops[:1] + 1e5]).clip(top, bottom), axis=0)

        shares = np.array([shapely.area(shapely.intersection(boxes, each.outline)) for each in self.reservoirs])
        shares /= shapely.area(boxes)
        anomaly = 0
        for share, each in zip(shares, self.reservoirs, strict=True):
            roof = self.top_of(each).depth(places)
            anomaly += share * (each.resistivity * each.thickness - of_layers(roof, roof + each.thickness))
        return of_layers(top, bottom) + anomaly, anomaly, shares


def earth_of(number, seed):
    rng, (outlines, features) = np.random.default_rng([35, seed, number]), FEATURES[number]
    earth = background(rng, number % 5 in (1, 3), features)
    burial, bearing = rng.uniform(650, 1000 if "stacked" in features else 1400), np.exp(2j * np.pi * rng.random())
    for index, name in enumerate(outlines):
        size, centre = rng.uniform(1300, 2000), rng.uniform(-700, 700, 2)
        if "stacked" in features:
            burial += index * rng.uniform(400, 700)
        elif len(outlines) > 1:
            size, side = rng.uniform(900, 1200), (1 - 2 * index) * 1800 * bearing
            centre, burial = centre / 4 + [side.real, side.imag], rng.uniform(650, 1200)
        thickness, resistance = round(rng.uniform(30, 130)), np.exp(rng.uniform(*np.log([2500, 15_000])))
        outline = outline_of(name, size, centre, rng, in_blocks=earth.relief is None)
        earth.reservoirs.append(Reservoir(outline, round(burial), thickness, resistance / thickness))
    return earth


def background(rng, is_shallow, features):
    seafloor = round(rng.uniform(200, 450) if is_shallow else rng.uniform(800, 2000))
    burials = np.array([0, rng.uniform(400, 600), rng.uniform(900, 1400), rng.uniform(1800, 2200)])
    horizontal = rng.uniform([0.6, 0.9, 1.0, 1.3], [1.2, 1.6, 2.2, 3.0])
    vertical = horizontal * rng.uniform([1.05, 1.2, 1.2, 1.2], [1.8, 2.5, 3.0, 2.5])
    if "basement" in features:
        basement = np.exp(rng.uniform(*np.log([20, 200])))
        burials = np.append(burials, rng.uniform(2500, 3200))
        horizontal, vertical = np.append(horizontal, basement), np.append(vertical, basement)
    layers = Stack.of(seafloor + burials.round(), horizontal, vertical)
    if "relief" not in features:
        return Earth(layers, None, np.zeros(2), [])
    waves = 2 * np.pi / rng.uniform(5000, 12_000, 3) * np.exp(2j * np.pi * rng.random(3))
    phases = _CHART.places @ np.array([waves.real, waves.imag]) + rng.uniform(0, 2 * np.pi, 3)
    fading = np.exp(-((np.hypot(*_CHART.places.T) / 12_000) ** 8))
    relief = (0.08 * seafloor if is_shallow else 55) * np.sin(phases).sum(axis=1) * fading
    return Earth(layers, relief.reshape(_CHART.shape).round(2), rng.uniform(-0.014, 0.014, 2), [])


def outline_of(name, size, centre, rng, in_blocks):
    """Give an outline whose area is about that of a circle of this radius."""
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    circle = shapely.Point(0, 0).buffer(1)
    lobed = (1 + 0.35 * np.cos(rng.integers(3, 5) * angle) + 0.15 * np.cos(2 * angle + 6 * rng.random())) * np.exp(
        1j * angle
    )
    along = np.linspace(-2, 2, 30)
    shape = {
        "box": shapely.box(0, 0, 1, rng.uniform(0.5, 1)),
        "L": shapely.box(0, 0, 1, 1) - shapely.box(*rng.uniform(0.45, 0.6, 2), 2, 2),
        "crescent": circle - shapely.Point(rng.uniform(0.75, 1), 0).buffer(0.75),
        "lobed": shapely.Polygon(np.column_stack([lobed.real, lobed.imag])),
        "channel": shapely.LineString(np.column_stack([along, 0.45 * np.sin(1.5 * along + 6 * rng.random())])).buffer(
            0.7
        ),
    }[name]
    shape = affinity.translate(shape, -shape.centroid.x, -shape.centroid.y)
    factor = size * np.sqrt(np.pi / shape.area)
    shape = affinity.rotate(affinity.scale(shape, factor, factor, origin=(0, 0)), rng.uniform(0, 360), (0, 0))
    shape = affinity.translate(shape, *centre)
    return shapely.union_all(_blocks_in(shape)).simplify(0) if in_blocks else shape


def _blocks_in(outline):
    x, y = _BLOCK * (np.indices((80, 80)).reshape(2, -1) - 40)
    is_within = shapely.contains_xy(outline, x + _BLOCK / 2, y + _BLOCK / 2)
    return shapely.box(x, y, x + _BLOCK, y + _BLOCK)[is_within]


def survey_table_of(floor, lines=3, shift=0.0, frequencies=FREQUENCIES, reach=7500.0):
    """Ex and Ey, from a square of receivers under a tow along each of its rows and columns."""
    across = SPACING * (np.arange(lines) - (lines - 1) / 2)
    along = np.arange(-across[-1] - 4200, across[-1] + 4201, 600.0) + 150 + shift
    sources = [
        (*(place, line)[::turn], azimuth) for turn, azimuth in ((1, 0), (-1, 90)) for line in across for place in along
    ]
    rows = [
        (frequency, component, *source, x, y, 1 + index)
        for index, (x, y) in enumerate((x, y) for x in across for y in across)
        for frequency in frequencies
        for component in (0, 1)
        for source in sources
        if 1000 < np.hypot(source[0] - x, source[1] - y) < reach
    ]
    frequency, component, *ends, site = np.array(rows).T
    tx, rx = (
        (*end, floor.depth(np.column_stack(end)).round(2) - up) for end, up in ((ends[:2], HEIGHT), (ends[3:], 0))
    )
    table = survey_table(frequency, "Ex", tx, rx, tx_azimuth=ends[2])
    table.columns["component"] = np.array(["Ex", "Ey"], object)[component.astype(int)]
    table.columns["site"] = np.array([f"R{each:.0f}" for each in site], object)
    return table


def fields_over(earth, survey):
    if earth.relief is None:
        return _by_integral_equation(earth, survey)
    volume, fields = earth.volume(), np.empty(len(survey), complex)
    for site in sites_of(survey):
        fields[site.rows] = SiteModel(site, plan_for(volume, site), _FINENESS, 5e-4).solve().data
    return fields


def _by_integral_equation(earth, survey):
    """Its error is in proportion to the cells' size, so two sizes give the limit. A later reservoir replaces others."""
    stack = Stack.of(0, WATER).over(earth.layers)
    if not earth.reservoirs:
        return reference_fields(survey, stack)
    rows = []
    for each in earth.reservoirs:
        top = earth.layers.top[0] + each.burial
        for left, low, right, high in shapely.bounds(_blocks_in(each.outline)):
            rows.append([left, right, low, high, top, top + each.thickness, *2 * [each.resistivity]])
    coarse, fine = (
        total_fields(survey, Body.of(Blocks.of(rows), stack, (size, size, 50))) for size in (_BLOCK, _BLOCK / 2)
    )
    return 2 * fine - coarse


def recorded(earth, table, rng, noise=NOISE, correlated=CORRELATED):
    """Give the data as a table's text. The instruments have errors of the usual sizes, which no file shows."""
    stated = data_table.survey_of(table)
    site = np.unique(stated.site, return_inverse=True)[1]
    clock, heading, pitch, roll, x, y, *gains = rng.normal(
        0, [0.001, 3, 1, 1, 10, 10, 0.02, 0.02], (site.max() + 1, 8)
    )[site].T
    places = stated.rx[:, :2] + np.column_stack([x, y])
    rx, tx = np.column_stack([places, earth.floor.depth(places)]), stated.tx - (0, 0, rng.normal(0, 1))
    laid = replace(stated, rx=rx, tx=tx, rx_azimuth=heading, rx_pitch=pitch, rx_roll=roll)
    fields = fields_over(earth, laid) * (1 + np.choose(stated.component, gains))
    fields *= np.exp(2j * np.pi * stated.frequency * clock)

    own, shared = rng.standard_normal((2, len(fields), 2)) @ [1, 1j]
    for row in range(1, len(fields)):  # The error that neighbouring sources share has a length of 1 km.
        kept = np.exp(-np.linalg.norm(stated.tx[row] - stated.tx[row - 1]) / 1000)
        shared[row] = kept * shared[row - 1] + np.sqrt(1 - kept**2) * shared[row]
    error = np.hypot(noise * np.abs(fields), FLOOR)
    observed = fields * (1 + correlated * shared) + error * own * np.where(rng.random(len(fields)) < SPIKES, 8, 1)
    return data_table.with_fields(table, observed, error)


def write_floor(folder, earth):
    """Give the lines of `[water]` that name the seafloor."""
    folder.mkdir(parents=True, exist_ok=True)
    if earth.relief is None:
        return f"depth = {earth.layers.top[0]}"
    x, y = _CHART.places.T
    pd.DataFrame({"x": x, "y": y, "depth": earth.floor.depths.ravel().round(2)}).to_csv(
        folder / "floor.csv", index=False
    )
    return 'bathymetry = "floor.csv"'


def write_survey(folder, number, seed):
    """Write the data, the bathymetry and the plainest job."""
    earth = earth_of(number, seed)
    floor = write_floor(folder, earth)
    (folder / "data.csv").write_text(
        recorded(earth, survey_table_of(earth.floor), np.random.default_rng([36, seed, number]))
    )
    (folder / "job.toml").write_text(JOB.format(floor=floor))
    return earth


def boxes_of(posterior):
    """Give the columns in plan, flattened."""
    (left, low), (right, high) = (
        np.meshgrid(posterior[f"x_{end}"], posterior[f"y_{end}"], indexing="ij") for end in ("min", "max")
    )
    return shapely.box(left, low, right, high).ravel()


def scored(tree, earth):
    """Set the 90 % interval of ∫ρ dz beside the truth, in each column among the receivers or at a reservoir.

    Its width is the ratio of its ends. A column at one reservoir's edge counts as that, even if it is over another.
    """
    boxes = boxes_of(tree.posterior)
    true, _, shares = earth.columns(boxes)
    draws = tree.csem.transverse_resistance(*earth.window).stack(column=("x", "y"))
    low, high = interval(draws)
    is_edge = ((shares > 0.001) & (shares < 0.999)).any(axis=0)
    columns = {
        "place": np.select([is_edge, (shares > 0.5).any(axis=0)], ["At an edge", "Over a reservoir"], "Beside them"),
        "is_held": (low <= true) & (true <= high),
        "width": high / low,
        "ratio": np.nanmedian(draws, axis=(0, 1)) / true,
    }
    is_near = np.abs(shapely.get_coordinates(shapely.centroid(boxes))).max(axis=1) < _SCORED
    return pd.DataFrame(columns)[is_near | shares.any(axis=0)]


def scored_whole(tree, earth):
    """Set the 90 % intervals of the reservoirs' area, and of their anomalous ∫ρ dz summed over it, beside the truth."""
    boxes = boxes_of(tree.posterior)
    anomaly = earth.columns(boxes)[1]
    true = np.array([np.sum(anomaly > PAY), np.sum(anomaly[anomaly > PAY])]) * shapely.area(boxes[0])
    found = tree.csem.prospect(*earth.window, above=PAY).fillna(0)
    low, high = np.transpose([interval(found[name]) for name in ("area", "anomaly")])
    return pd.DataFrame(
        {"place": ["Their area", "Their sum"], "is_held": (low <= true) & (true <= high), "width": high / low}
        | {"ratio": [float(found[name].median()) for name in ("area", "anomaly")] / true}
    )
