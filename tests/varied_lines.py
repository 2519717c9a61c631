"""Forty lines over earths that are not from a section's prior, as real instruments would record them.

The list of what each line has is fixed here, and a seed gives its sizes. The layers are anisotropic and dip, and the
reservoirs end across the line. No 2D solver can model that, so the fields are made in two parts:

    2D finite elements, with the reservoirs endless but weaker
    + (our 3D integral equation with the true reservoirs − 2D finite elements with the weaker ones), in level layers
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from small_lines import interval

from csemdist.examples.tables import survey_table
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.modelling.section_files import layered_section
from csemdist.modelling.section_solver import SectionSolver
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.polygons import Bodies
from csemdist.survey.placement import placed_in

# What each line has besides its layers. Two in five are in shallow water.
FEATURES = (
    14 * [{"reservoir"}]
    + 3 * [{"reservoir", "rounded"}]
    + 6 * [{"reservoir", "stacked"}]
    + 5 * [{"reservoir", "basement"}]
    + 2 * [{"reservoir", "conductor"}]
    + 3 * [set()]
    + 3 * [{"basement"}]
    + 2 * [{"conductor"}]
    + 2 * [{"salt"}]
)
LENGTH, SPACING, HEIGHT, WATER = 10_000.0, 1250.0, 35.0, 0.3
FREQUENCIES = 0.25, 0.75
NOISE, FLOOR, CORRELATED, SPIKES = 0.025, 1e-15, 0.015, 0.01
_BLOCK = 200.0  # m. A reservoir is made of blocks of this size in plan.
_FAR = 1e5
_BOX = np.array([-_FAR, -_FAR, _FAR, _FAR])
_MARGIN = 450.0  # m above and below the reservoirs, within which ∫ρ dz is taken


class Reservoir(NamedTuple):
    """It follows the layers. Lengths are in m."""

    centre: float
    width: float  # along the line
    across: float
    offset: float  # of its middle from the line
    burial: float  # under the middle of the line
    thickness: float
    resistance: float  # ∫ρ dz
    is_rounded: bool

    def half_width_at(self, x):
        """Give how far it reaches along the line, at a place across it."""
        if not self.is_rounded:
            return self.width / 2
        share = (1 - np.abs(2 * (_BLOCK * (np.floor(x / _BLOCK) + 0.5) - self.offset) / self.across) ** 3) ** (1 / 3)
        return _BLOCK * max(round(share * self.width / 2 / _BLOCK), 1)

    @property
    def ends(self):
        return self.centre - self.half_width_at(1.0), self.centre + self.half_width_at(1.0)


class Earth(NamedTuple):
    """Depths are those under the middle of the line."""

    layers: Stack  # from the seafloor down
    slope: float  # of the seafloor
    dip: float  # of the layers
    reservoirs: list
    others: list  # polygons, with their resistivities

    @property
    def floor(self):
        along = np.array([-6000.0, LENGTH + 6000])
        return np.column_stack([along, self.layers.top[0] + self.slope * (along - LENGTH / 2)]).round(2)

    @property
    def window(self):
        """The depths between which ∫ρ dz is taken."""
        corners = shapely.get_coordinates([self.outline(reservoir) for reservoir in self.reservoirs])
        top = max(corners[:, 1].min() - _MARGIN, np.interp([0, LENGTH], *self.floor.T).max())
        return round(top, -1), round(corners[:, 1].max() + _MARGIN, -1)

    def depth(self, middle, along):
        return middle + self.dip * (np.clip(along, -6000, LENGTH + 6000) - LENGTH / 2)

    def outline(self, reservoir):
        along = np.array(reservoir.ends)[[0, 1, 1, 0]]
        depth = (
            self.depth(self.layers.top[0] + reservoir.burial, along)
            + reservoir.thickness * np.array([-1, -1, 1, 1]) / 2
        )
        return shapely.Polygon(np.column_stack([along, depth]).round(2))

    def section(self):
        along = np.array([-2 * _FAR, -6000, LENGTH + 6000, 2 * _FAR])
        bodies = [
            (
                shapely.Polygon(
                    [
                        *zip(along, self.depth(top, along).round(2), strict=True),
                        (along[-1], along[-1]),
                        (along[0], along[-1]),
                    ]
                ),
                rho,
            )
            for top, *rho in zip(self.layers.top[1:], self.layers.horizontal[1:], self.layers.vertical[1:], strict=True)
        ]
        bodies += [(polygon, [rho, rho]) for polygon, rho in self.others]
        bodies += [(self.outline(each), 2 * [each.resistance / each.thickness]) for each in self.reservoirs]
        polygons, resistivity = zip(*bodies, strict=True)
        bodies = Bodies(["a body"] * len(polygons), list(polygons), np.array(resistivity)[:, [0, 0, 1]])
        first = Stack.of(self.layers.top[0], self.layers.horizontal[0], self.layers.vertical[0])
        return layered_section("the truth", Stack.of(0, WATER), first, self.floor, bodies, _BOX)

    def resistance(self, sides):
        """Give ∫ρ dz in the window, as a mean over the width of each column."""
        section, (top, bottom) = self.section(), self.window
        boxes = shapely.box(sides[:-1], top, sides[1:], bottom)
        areas = shapely.area(shapely.intersection(boxes[:, None], section.polygons))
        return areas @ (section.resistivity[:, 2] * ~section.is_water)[section.region] / np.diff(sides)


def earth_of(number, seed):
    rng, features = np.random.default_rng([33, seed, number]), FEATURES[number]
    is_shallow = number % 5 in (1, 3)
    seafloor = round(rng.uniform(150, 400) if is_shallow else rng.uniform(800, 2000))
    burials = np.array([0, rng.uniform(350, 600), rng.uniform(900, 1400), rng.uniform(1800, 2200)])
    horizontal = rng.uniform([0.6, 0.9, 1.0, 1.3], [1.2, 1.6, 2.2, 3.0])
    vertical = horizontal * rng.uniform([1.05, 1.2, 1.2, 1.2], [1.8, 2.5, 3.0, 2.5])
    if "basement" in features:
        basement = np.exp(rng.uniform(*np.log([20, 200])))
        burials, horizontal, vertical = (
            np.append(burials, rng.uniform(2500, 3200)),
            [*horizontal, basement],
            [*vertical, basement],
        )
    slope = rng.uniform(-1, 1) * (0.006 if is_shallow else 0.02)
    earth = Earth(Stack.of(seafloor + burials, horizontal, vertical), slope, slope + rng.uniform(-0.025, 0.025), [], [])

    if "stacked" in features:
        upper = _reservoir(rng, rng.uniform(3500, 6500), rng.uniform(700, 1000))
        earth.reservoirs.extend(
            [upper, _reservoir(rng, upper.centre + _BLOCK * rng.integers(-7, 8), upper.burial + rng.uniform(350, 700))]
        )
    elif "reservoir" in features:
        reservoir = _reservoir(rng, rng.uniform(3000, 7000), rng.uniform(700, 1600))
        earth.reservoirs.append(reservoir._replace(is_rounded="rounded" in features))
    if "conductor" in features:
        outline = [(-1, 0), (-0.8, -0.5), (0.7, -0.5), (1, 0.1), (0.8, 0.5), (-0.7, 0.5)]
        sizes, burial = (
            (rng.uniform(1000, 2000), rng.uniform(150, 350)),
            rng.uniform(400, 550 if earth.reservoirs else 1200),
        )
        earth.others.append((_polygon(earth, outline, sizes, rng.uniform(2500, 7500), burial), rng.uniform(0.25, 0.4)))
    if "salt" in features:
        outline = [(-1, 1), (-0.8, 0.25), (-0.3, 0), (0.4, 0.05), (0.9, 0.35), (1, 1)]
        sizes, burial = (rng.uniform(1200, 2500), rng.uniform(1200, 2500)), rng.uniform(700, 1500)
        earth.others.append((_polygon(earth, outline, sizes, rng.uniform(3500, 6500), burial), rng.uniform(100, 500)))
    return earth


def _reservoir(rng, centre, burial):
    width, across = (
        2 * _BLOCK * round(size / 2 / _BLOCK) for size in (rng.uniform(2000, 5500), rng.uniform(1500, 8000))
    )
    offset = _BLOCK * round(rng.uniform(-0.3, 0.3) * across / _BLOCK)
    resistance = np.exp(rng.uniform(*np.log([2500, 15_000])))
    return Reservoir(
        round(centre), width, across, offset, round(burial), round(rng.uniform(30, 150)), resistance, False
    )


def _polygon(earth, outline, sizes, centre, burial):
    return shapely.Polygon(
        (np.multiply(outline, sizes) + (centre, earth.depth(earth.layers.top[0] + burial, centre))).round(2)
    )


def survey_table_of(earth):
    """Inline E, from receivers on the seafloor and a source that follows it, at offsets from 1 to 9 km."""
    receivers, sources = np.arange(0, LENGTH + 1, SPACING), np.arange(-3875, LENGTH + 4000, 500.0)
    receiver, frequency, source = (each.ravel() for each in np.meshgrid(receivers, FREQUENCIES, sources, indexing="ij"))
    kept = (np.abs(source - receiver) > 1000) & (np.abs(source - receiver) < 9000)
    tx, rx = (
        (0, y, np.interp(y, *earth.floor.T).round(2) - height)
        for y, height in ((source[kept], HEIGHT), (receiver[kept], 0))
    )
    table = survey_table(frequency[kept], "Ey", tx, rx, tx_azimuth=90)
    table.columns["site"] = np.array([f"R{1 + round(each / SPACING)}" for each in receiver[kept]], object)
    return table


def fields_over(earth, survey):
    weaker = [
        each._replace(resistance=1 / (1 / each.resistance + 0.6 * each.burial / (each.across / 2) ** 2 / 2))
        for each in earth.reservoirs
    ]
    fields = _by_finite_elements(earth._replace(reservoirs=weaker), survey)
    if not earth.reservoirs:
        return fields
    # The level earth has the layers that lie around the reservoirs.
    middle = np.mean([each.centre for each in earth.reservoirs]) - LENGTH / 2
    seafloor = earth.layers.top[0] + earth.slope * middle
    layers = replace(earth.layers, top=np.append(seafloor, earth.layers.top[1:] + earth.dip * middle).round())
    deeper = round((earth.dip - earth.slope) * middle)
    true, weaker = (
        [each._replace(burial=each.burial + deeper) for each in group] for group in (earth.reservoirs, weaker)
    )
    tx, rx = (
        np.column_stack([end[:, :2], layers.top[0] - (np.interp(end[:, 1], *earth.floor.T) - end[:, 2]).round(1)])
        for end in (survey.tx, survey.rx)
    )
    level = replace(survey, tx=tx, rx=rx)
    return (
        fields
        + _by_integral_equation(layers, true, level)
        - _by_finite_elements(Earth(layers, 0, 0, weaker, []), level)
    )


def _by_finite_elements(earth, survey):
    section = earth.section()
    return SectionSolver(section, placed_in(section, survey)[0], 0.002, workers=1).fields


def _by_integral_equation(layers, reservoirs, survey):
    """Its error is in proportion to the cells' size, so two sizes give the limit."""
    rows, shift = [], reservoirs[0].centre
    for each in reservoirs:
        centre, depth = _BLOCK * round((each.centre - shift) / _BLOCK), layers.top[0] + each.burial
        for left in np.arange(each.offset - each.across / 2, each.offset + each.across / 2, _BLOCK):
            half = each.half_width_at(left + _BLOCK / 2)
            faces = (
                left,
                left + _BLOCK,
                centre - half,
                centre + half,
                depth - each.thickness / 2,
                depth + each.thickness / 2,
            )
            rows.append([*faces, *2 * [each.resistance / each.thickness]])
    survey = replace(survey, tx=survey.tx - (0, shift, 0), rx=survey.rx - (0, shift, 0))
    stack = Stack.of(0, WATER).over(layers)
    coarse, fine = (
        total_fields(survey, Body.of(Blocks.of(rows), stack, (size, size, 50))) for size in (_BLOCK, _BLOCK / 2)
    )
    return 2 * fine - coarse


def write_line(folder, number, seed):
    """Write the data and the bathymetry. The instruments have errors of the usual sizes, which no file shows."""
    earth, rng = earth_of(number, seed), np.random.default_rng([34, seed, number])
    table = survey_table_of(earth)
    stated = data_table.survey_of(table)
    site = np.unique(stated.site, return_inverse=True)[1]
    gain, clock, heading, roll, across, along = rng.normal(0, [0.02, 0.001, 3, 1, 10, 10], (site.max() + 1, 6))[site].T
    y = stated.rx[:, 1] + along
    rx = np.column_stack([across, y, np.interp(y, *earth.floor.T)])
    laid = replace(stated, rx=rx, tx=stated.tx - (0, 0, rng.normal(0, 1)), rx_azimuth=heading, rx_roll=roll)
    fields = fields_over(earth, laid) * (1 + gain) * np.exp(2j * np.pi * stated.frequency * clock)

    noise, shared = rng.standard_normal((2, len(fields), 2)) @ [1, 1j]
    for row in range(1, len(fields)):  # The error that neighbouring sources share has a length of 1 km.
        kept = np.exp(-abs(stated.tx[row, 1] - stated.tx[row - 1, 1]) / 1000)
        shared[row] = kept * shared[row - 1] + np.sqrt(1 - kept**2) * shared[row]
    error = np.hypot(NOISE * np.abs(fields), FLOOR)
    observed = fields * (1 + CORRELATED * shared) + error * noise * np.where(rng.random(len(fields)) < SPIKES, 8, 1)

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "floor.csv").write_text(data_table.to_csv({"y": earth.floor[:, 0], "depth": earth.floor[:, 1]}))
    (folder / "data.csv").write_text(data_table.with_fields(table, observed, error))
    return earth


def scored(tree, earth):
    """Set the 90 % interval of ∫ρ dz beside the truth, in each column under the receivers.

    Its width is the ratio of its ends. A column at one reservoir's edge counts as that, even if it is over another.
    """
    sides = tree.cells["grid_sides"].values + float(tree.cells.y[0] - tree.cells.distance[0])
    draws, true = tree.csem.transverse_resistance(*earth.window), earth.resistance(sides)
    low, high = interval(draws)
    shares = np.array([np.diff(sides.clip(*each.ends)) / np.diff(sides) for each in earth.reservoirs])
    is_edge = ((shares > 0) & (shares < 0.999)).any(axis=0)
    columns = {
        "place": np.select([is_edge, shares.any(axis=0)], ["At an edge", "Over a reservoir"], "Beside them"),
        "is_held": (low <= true) & (true <= high),
        "width": high / low,
        "ratio": np.nanmedian(draws, axis=(0, 1)) / true,
    }
    return pd.DataFrame(columns)[(sides[1:] > 0) & (sides[:-1] < LENGTH)]
