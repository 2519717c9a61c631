"""Twenty pairs of small 3D surveys, over a plume that has come or a reservoir that has been partly flooded.

The list is fixed here, and a seed gives its sizes. The second survey's sources miss the first's, and each survey has
instrument errors of its own.
"""

from typing import NamedTuple

import numpy as np
import shapely
from varied_surveys import JOB, Earth, Reservoir, background, outline_of, recorded, survey_table_of, write_floor

FEATURES = [
    (change, outline, {"relief"} if index % 3 == 2 else set())
    for change, outlines in (("plume", 3 * ["box", "lobed", "crescent", "channel"]), ("flood", 4 * ["box", "lobed"]))
    for index, outline in enumerate(outlines)
]
POROSITY, BRINE = 0.25, 0.08
_NOISE, _CORRELATED = 0.01, 0.005
_ROCK = f"\n[rock]\nporosity = {POROSITY}\nbrine_resistivity = {BRINE}\n"


class Change(NamedTuple):
    before: Earth
    after: Earth

    @property
    def volume(self):
        """By how much the volume in place has grown, in m³."""
        return _in_place(self.after) - _in_place(self.before)


def _in_place(earth):
    return sum(
        POROSITY * each.outline.area * each.thickness * (1 - np.sqrt(BRINE / POROSITY**2 / each.resistivity))
        for each in earth.reservoirs
    )


def change_of(number, seed):
    rng, (change, name, features) = np.random.default_rng([37, seed, number]), FEATURES[number]
    earth = background(rng, number % 5 in (1, 3), features)
    in_blocks, is_plume = earth.relief is None, change == "plume"
    size = rng.uniform(800, 1400) if is_plume else rng.uniform(1400, 2000)
    outline = outline_of(name, size, rng.uniform(-600, 600, 2), rng, in_blocks)
    thickness = round(rng.uniform(30, 100))
    resistance = np.exp(rng.uniform(*np.log([1000, 4000] if is_plume else [4000, 12_000])))
    body = Reservoir(outline, round(rng.uniform(650, 1100)), thickness, resistance / thickness)
    if is_plume:
        return Change(earth, earth._replace(reservoirs=[body]))
    well = shapely.get_coordinates(outline.exterior.interpolate(rng.random(), normalized=True))[0]
    front = outline_of("lobed", rng.uniform(0.7, 1.0) * size, well, rng, in_blocks)
    left = body._replace(outline=outline - front)
    flooded = body._replace(outline=outline & front, resistivity=rng.uniform(0.1, 0.3) * body.resistivity)
    return Change(earth._replace(reservoirs=[body]), earth._replace(reservoirs=[left, flooded]))


def write_surveys(folder, number, seed):
    """Write both surveys, the bathymetry and the plainest job."""
    change, rng = change_of(number, seed), np.random.default_rng([38, seed, number])
    floor = write_floor(folder, change.before)
    for name, earth, shift in (("baseline", change.before, 0), ("data", change.after, rng.uniform(30, 200))):
        table = survey_table_of(earth.floor, shift=shift)
        (folder / f"{name}.csv").write_text(recorded(earth, table, rng, _NOISE, _CORRELATED))
    text = JOB.format(floor=floor).replace("[data]\n", '[data]\nbaseline = "baseline.csv"\n')
    (folder / "job.toml").write_text(text + _ROCK)
    return change
