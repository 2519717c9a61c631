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
        along, down = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) * [[reservoir["width"] / 2], [reservoir["thickness"] / 2]]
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


def covered(tree, truth, level=90):
    """For each column under the receivers: whether the interval holds the truth, and the truth itself."""
    true = truth.resistance(tree.cells["grid_sides"].values)
    draws = tree.csem.transverse_resistance(*truth.window).values.reshape(-1, len(true))
    # With Weibull's rule, an interval between few draws is as likely to hold a further one as it should be.
    low, high = np.nanpercentile(draws, [50 - level / 2, 50 + level / 2], axis=0, method="weibull")
    is_under = np.abs(tree.cells["distance"].values - LENGTH / 2) <= LENGTH / 2
    return ((low <= true) & (true <= high))[is_under], true[is_under]
