"""Small survey lines over known earths, which no section's prior or cells had any part in making."""

from typing import NamedTuple

import numpy as np
import shapely

from csemdist.examples.tables import data_text, survey_table
from csemdist.modelling.section_files import layered_section
from csemdist.modelling.section_solver import SectionSolver
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.formats.polygons import Bodies
from csemdist.survey.placement import placed_in
from csemdist.survey.section import Section

LENGTH = 8000.0
BURIALS = 300.0, 1800.0  # m below the seafloor, between which ∫ρ dz is taken. Every reservoir lies within.
TINY_CELLS = "width = 1000\nthickness = 130\ngrowth = 1.08\nbottom = 3200\ntolerance = 0.01\n"
# The earths are isotropic and 2D, and the instruments are perfect.
AS_MADE = {"model": {"anisotropic": False, "resistors": {"across": "endless"}}, "errors": {"usual": False}}
JOB = """seed = 1
chains = 2

[data]
file = "data.csv"

[water]
depth = {depth}
resistivity = 0.3

[model]
kind = "section"
"""


class Truth(NamedTuple):
    section: Section
    seafloor: float
    reservoir: dict  # its centre, width, burial, thickness and ∫ρ dz, or nothing

    @property
    def window(self):
        return tuple(self.seafloor + burial for burial in BURIALS)

    @property
    def ends(self):
        return tuple(self.reservoir["centre"] + side * self.reservoir["width"] / 2 for side in (-1, 1))

    def resistance(self, sides):
        """∫ρ dz in the window, as a mean over the width of each column."""
        boxes = shapely.box(sides[:-1], self.window[0], sides[1:], self.window[1])
        areas = shapely.area(shapely.intersection(boxes[:, None], self.section.polygons))
        return areas @ self.section.resistivity[self.section.region, 2] / np.diff(sides)


def random_reservoir(rng):
    sizes = {"centre": (3000, 5000), "width": (1500, 4500), "burial": (600, 1400), "thickness": (30, 200)}
    reservoir = {name: rng.uniform(*own) for name, own in sizes.items()}
    return reservoir | {"resistance": np.exp(rng.uniform(*np.log([1500, 15_000]))), "dip": rng.uniform(-0.04, 0.04)}


def random_truth(seed, has_reservoir=True):
    """Three level layers under 200 to 1,500 m of water, and a reservoir with square ends."""
    rng = np.random.default_rng([18, seed])
    tops = round(rng.uniform(200, 1500)) + np.array([0, rng.uniform(250, 700), rng.uniform(1500, 2500)])
    earth = Stack.of(tops, rng.uniform([0.7, 1, 1.5], [1.3, 2, 4]))
    return truth_of(earth, random_reservoir(rng) if has_reservoir else {})


def truth_of(earth, reservoir):
    seafloor, bodies = float(earth.top[0]), Bodies([], [], np.zeros((0, 3)))
    if reservoir:
        along, down = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) * [
            [reservoir["width"] / 2],
            [reservoir["thickness"] / 2],
        ]
        depth = seafloor + reservoir["burial"] + down + reservoir.get("dip", 0) * along
        outline = shapely.Polygon(np.column_stack([reservoir["centre"] + along, depth]))
        bodies = Bodies(["the reservoir"], [outline], np.full((1, 3), reservoir["resistance"] / reservoir["thickness"]))
    box = np.array([-1e5, -1e5, 1e5, 1e5])
    section = layered_section("the truth", Stack.of(0, 0.3), earth, np.array([[0, seafloor]]), bodies, box)
    return Truth(section, seafloor, reservoir)


def survey_over(truth, spacing=1000.0, frequencies=(0.25,)):
    """Inline E, from receivers on the seafloor and sources between them, at offsets from 1 to 7 km."""
    receivers, sources = np.arange(0, LENGTH + 1, spacing), np.arange(-1500, LENGTH + 1501, 1000.0)
    frequency, source, receiver = (own.ravel() for own in np.meshgrid(frequencies, sources, receivers))
    kept = (np.abs(source - receiver) > 1000) & (np.abs(source - receiver) < 7000)
    ends = (0, source[kept], truth.seafloor - 40), (0, receiver[kept], truth.seafloor)
    table = survey_table(frequency[kept], "Ey", *ends, tx_azimuth=90)
    table.columns["site"] = np.array([f"R{1 + round(own / spacing)}" for own in receiver[kept]], object)
    return table


def fields_over(truth, survey):
    """The mesh follows the truth's own edges, and is refined to 0.2 %."""
    return SectionSolver(truth.section, placed_in(truth.section, survey)[0], 0.002, workers=1).fields


def write_line(folder, truth, seed=0, noise=0.03, more="", **survey):
    """Write the data and a job, which ends within its [model] table and then has `more`."""
    table = survey_over(truth, **survey)
    fields = fields_over(truth, data_table.survey_of(table))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "data.csv").write_text(data_text(table, fields, np.hypot(noise * np.abs(fields), 1e-15), seed))
    (folder / "job.toml").write_text(JOB.format(depth=truth.seafloor) + more)
    return folder / "job.toml"


def write_tiny_line(folder, more="", has_reservoir=True):
    """Five receivers over a reservoir, and so few cells that exact chains are affordable."""
    truth = tiny_truth(has_reservoir)
    return write_line(folder, truth, noise=0.05, more=TINY_CELLS + more, spacing=2000.0)


def tiny_truth(has_reservoir=True):
    reservoir = {"centre": 4000, "width": 4000, "burial": 1000, "thickness": 150, "resistance": 4000}
    return truth_of(Stack.of([1000, 1500], [1, 1.5]), reservoir if has_reservoir else {})


def covered(tree, truth):
    """For each column under the receivers: whether its 90 % interval holds the truth, and its share of reservoir."""
    sides = tree.cells["grid_sides"].values
    (low, high), true = interval(tree.csem.transverse_resistance(*truth.window)), truth.resistance(sides)
    share = np.diff(sides.clip(*truth.ends)) / np.diff(sides)
    return np.array([(low <= true) & (true <= high), share])[:, _is_under(tree)]


def compared(*trees):
    """Give the draws of each tree, (chain, draw, quantity), for what a user would read from a tiny line."""
    window, is_under = tiny_truth().window, _is_under(trees[0])
    return {
        "ln ∫ρ dz of each column": [
            np.log(tree.csem.transverse_resistance(*window).values[..., is_under]) for tree in trees
        ],
        "log10 ρ of each cell": [
            own.reshape(*own.shape[:2], -1)
            for own in (tree.posterior.log10_rho.values[:, :, is_under] for tree in trees)
        ],
    }


def differences(draws, reference):
    """How far the means lie apart, in the reference's standard deviations, and the ratios of those deviations and of
    the 90 % intervals' widths."""
    spread, axis = reference.std(axis=(0, 1)), (0, 1)
    widths = [np.ptp(np.percentile(own, [5, 95], axis), axis=0) for own in (draws, reference)]
    return np.abs(draws.mean(axis) - reference.mean(axis)) / spread, draws.std(axis) / spread, np.divide(*widths)


def interval(draws):
    """With Weibull's rule, an interval between a few draws holds a further one as often as it should."""
    return np.nanpercentile(draws.values, [5, 95], axis=(0, 1), method="weibull")


def _is_under(tree):
    return np.abs(tree.cells["distance"].values - LENGTH / 2) <= LENGTH / 2 + 1
