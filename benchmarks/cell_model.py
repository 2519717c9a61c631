"""The earth of MARE2DEM's demo line as cells that follow the seafloor, such as an inversion would use."""

from dataclasses import replace

from common import SHARED

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles, layered_section
from csemdist.survey.earth import Stack
from csemdist.survey.formats.polygons import Bodies
from csemdist.survey.placement import placed_in

DEMO = SHARED / "mare2dem"
LENGTH, WIDTH, ROWS = 26_000.0, 250.0, 24
BELOW_SEAFLOOR = np.append(0, np.cumsum(70 * 1.09 ** np.arange(ROWS)))
NEAREST = 1000.0  # m of offset
TOLERANCE = 0.01


def cell_line(copies=1, shift=WIDTH / 2):
    """Give a section and a placed survey. Further copies of the line follow it, every other one mirrored.

    With no shift, each receiver lies over the side of a cell.
    """
    survey = read_survey(DEMO / "demo.resp")[0]
    truth, profile = SectionFiles(DEMO / "Demo.0.resistivity").read(None)[0], np.loadtxt(DEMO / "Topo.prfl")

    def unfolded(y, copy):
        return (copy + 1) * LENGTH - 1000 - y if copy % 2 else copy * LENGTH + y

    def folded(y):
        inside = np.clip(y, -500, copies * LENGTH - 500)
        return (
            LENGTH
            - np.abs((inside + 500) % (2 * LENGTH) - LENGTH)
            - 500
            + (y - inside) * (1 if copies % 2 else np.sign(-y))
        )

    floor = np.concatenate([np.column_stack([unfolded(profile[:, 0], n), profile[:, 1]]) for n in range(copies)])
    floor = floor[np.argsort(floor[:, 0])]
    sides = np.arange(-2750, copies * LENGTH + 1751, WIDTH) + shift
    depths = np.interp(sides, *floor.T)[:, None] + BELOW_SEAFLOOR
    depths[:, 0] -= 50  # The seafloor cuts the top row to its own shape.
    grid = np.stack(np.broadcast_arrays(sides[:, None], depths), axis=-1)
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 2)
    samples = np.einsum("sc,nca->nsa", np.random.default_rng(0).dirichlet(np.ones(4), 16), corners).reshape(-1, 2)
    sampled = truth.resistivity[truth.region_at(np.column_stack([folded(samples[:, 0]), samples[:, 1]])), 0]
    resistivity = np.exp(np.log(np.maximum(sampled, 0.6)).reshape(len(corners), -1).mean(axis=1))
    bodies = Bodies([""] * len(corners), list(shapely.polygons(corners)), np.repeat(resistivity[:, None], 3, axis=1))
    box = np.array([-1e5, -1e5, copies * LENGTH + 1e5, 1e5])
    section = layered_section("cells", Stack.of(0, 0.3), Stack.of(900, 1.0), floor, bodies, box)

    ends = {}
    for end, tilt in (("tx", survey.tx_dip), ("rx", survey.rx_roll)):
        y, z, angle = np.unique(np.column_stack([getattr(survey, end)[:, 1:], tilt]), axis=0).T
        ends[end] = np.hstack([[0 * y, unfolded(y, n), z, angle * (-1) ** n] for n in range(copies)]).T
    offset = np.abs(ends["tx"][:, 1, None] - ends["rx"][:, 1])
    source, receiver = np.tile(np.nonzero((offset > NEAREST) & (offset <= survey.offset.max())), 2)
    tx, rx, rows = ends["tx"][source], ends["rx"][receiver], survey.take(np.zeros(len(source), int))
    frequency = np.repeat(np.unique(survey.frequency), len(source) // 2)
    rows = replace(rows, frequency=frequency, tx=tx[:, :3], tx_dip=tx[:, 3], rx=rx[:, :3], rx_roll=rx[:, 3])
    return section, placed_in(section, rows)[0]


def changed(section):
    """Give the section with 0.3 decades of smooth noise in its cells."""
    cells, resistivity = section.cells[1:], section.resistivity.copy()
    noise = gaussian_filter(np.random.default_rng(0).standard_normal(len(cells)).reshape(-1, ROWS), (6, 2))
    resistivity[cells] *= 10 ** (0.3 * noise / noise.std()).reshape(-1, 1)
    return replace(section, resistivity=resistivity)
