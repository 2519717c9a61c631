"""The 3D solver under a real seafloor, against the layered code, the 2D solver and other people's codes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import volume_models as models
from section_models import layered_fields, write
from volume_models import LAYERS, errors_of, modelled, places, write_floor, write_survey

from csemdist import RunError, Simulation3D
from csemdist.forward.elements import fields
from csemdist.forward.elements.fields import SiteModel, plan_for
from csemdist.forward.elements.refinement import refined
from csemdist.forward.elements.simulation import VolumeSimulation
from csemdist.forward.elements.sites import sites_of
from csemdist.inverse.simulation import Fidelity
from csemdist.modelling import volume_solver
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.modelling.volume_files import VolumeFiles
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.volume.cube import Boxes, Cube
from csemdist.survey.volume.earth import Unit, Volume
from csemdist.survey.volume.placement import placed_in
from csemdist.survey.volume.surfaces import Grid, Lattice, Level, Lowered

slow = pytest.mark.slow
ORIGIN = [np.zeros(2)]
ASKEW = {"tx_azimuth": 70, "tx_dip": 4, "tx_length": 250, "rx_azimuth": 25, "rx_pitch": 3, "rx_roll": -5}


def assert_within(errors, median, most):
    assert len(errors) >= 5
    assert np.median(errors) < median
    assert np.percentile(errors, 95) < most


def grid_of(surface):
    lattice = Lattice(np.full(2, -9000.0), 100 * np.eye(2), (181, 181))
    return Grid(lattice, surface(*lattice.places.T).reshape(lattice.shape))


@pytest.mark.parametrize(
    ("depth", "frequencies", "columns"),
    [
        (100, [0.5], ASKEW),
        pytest.param(3000, [0.1, 0.5, 2], ASKEW, marks=slow),
        pytest.param(3000, [0.25, 1], {}, marks=slow),
        pytest.param(100, [0.05, 0.25, 1, 5], {}, marks=slow),
    ],
)
def test_flat_layers_match_the_layered_code(tmp_path, depth, frequencies, columns):
    rows = f"0,0.25,\n{depth / 2},0.31,\n{depth},1,2\n{depth + 1000},50,\n{depth + 1100},1.5,3\n{depth + 4000},100,\n"
    layers = write(tmp_path, "layers.csv", "top,resistivity,vertical_resistivity\n" + rows)
    sources = places([0, 2100], np.arange(-9900, 10_000, 600))
    survey = write_survey(tmp_path, lambda x, y: depth + 0 * x, sources, ORIGIN, frequencies, COMPONENTS, **columns)
    table = modelled(tmp_path, survey, layers, "--method", "elements")
    assert_within(errors_of(table, layered_fields(survey, layers)), 0.002, 0.005)


@slow
@pytest.mark.parametrize(
    ("sources", "receivers", "columns"),
    [
        (places([0], np.arange(-3000, 3001, 50)), ORIGIN, {"tx_length": 200, "rx_length": 8}),
        (ORIGIN, places([0, 60], np.arange(200, 8000, 200)), {"tx_length": 300, "tx_z": 10, "rx_z": 100}),
        (places([30], [-4000, -500, 0, 40, 2500]), ORIGIN, {"tx_dip": 90, "tx_length": 60, "tx_z": 950}),
    ],
    ids=["over the receiver", "a streamer", "an upright wire"],
)
def test_short_offsets_and_other_layouts_match_too(tmp_path, sources, receivers, columns):
    survey = write_survey(tmp_path, models.level, sources, receivers, [0.5], ["Ey", "Ez", "Hx"], (0, 1e4), **columns)
    layers = write(tmp_path, "layers.csv", LAYERS)
    table, true = modelled(tmp_path, survey, layers, "--method", "elements"), layered_fields(survey, layers)
    counted = np.abs(true) > np.where(table.component == "Hx", 1e-12, 1e-15)
    assert_within(np.abs(table.field[counted] / true[counted] - 1), 0.002, 0.01)


@pytest.fixture(scope="module")
def small_ridge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ridge")
    return folder, *models.ridge_case(folder, True, [0.5], xs=[0], step=700, reach=5000)


def test_a_ridge_over_a_resistor_matches_the_2d_solver_and_its_own_estimate(small_ridge):
    folder, arguments, true = small_ridge
    table = modelled(folder, *arguments)
    assert_within(errors := errors_of(table, true), 0.007, 0.03)
    assert np.median(errors) / 4 < np.median(table.modelling_error / np.abs(table.field)) < 0.01
    assert "1 of 1 site done" in table.attrs["said"]


@slow
@pytest.mark.parametrize("has_resistor", [False, True])
def test_a_ridge_at_any_angle_to_the_mesh_matches_the_2d_solver(tmp_path, has_resistor):
    arguments, true = models.ridge_case(tmp_path, has_resistor, components=["Ey", "Ex", "Ez", "Hx"])
    assert_within(errors_of(table := modelled(tmp_path, *arguments), true), 0.007, 0.03)
    survey = read_survey(arguments[0]).survey
    files = VolumeFiles(
        SectionFiles(arguments[1], bathymetry=arguments[3]), bodies=arguments[-1] if has_resistor else None
    )
    volume = files.read(survey, None, None)
    for bearing in (0, 20, 75):
        for site in sites_of(placed_in(volume, survey)[0]):
            table.loc[site.rows, "field"] = refined(volume, site, 0.01, None, np.inf, bearing).data
        assert_within(errors_of(table, true), 0.007, 0.03)


@slow
def test_a_rough_seafloor_matches_the_2d_solver(tmp_path):
    """Most of its bumps are too small for the mesh, and a receiver feels those beside it."""
    y = np.arange(-9000, 9001, 120.0)
    depths = 1000 + 0.03 * y + np.random.default_rng(0).normal(0, 4, len(y))
    pd.DataFrame({"x": 0, "y": y, "depth": depths}).to_csv(tmp_path / "floor.csv", index=False)
    receivers, floor = places([0], [-3010, -1530, 250, 1750]), lambda x, at: np.interp(at, y, depths)
    sources = places([0], np.arange(-7000, 7001, 500))
    survey = write_survey(tmp_path, floor, sources, receivers, [0.5], ["Ey", "Hx"], (1000, 6000))
    arguments = survey, write(tmp_path, "layers.csv", LAYERS), "--bathymetry", tmp_path / "floor.csv"
    true = modelled(tmp_path, *arguments, "--tolerance", 0.002).field
    assert_within(errors_of(modelled(tmp_path, *arguments, "--method", "elements"), true), 0.007, 0.03)


@slow
@pytest.mark.timeout(3600)
def test_mare2dems_demo_matches_the_2d_solver(tmp_path, shared):
    arguments = shared / "mare2dem/demo.resp", shared / "mare2dem/Demo.0.resistivity"
    true = modelled(tmp_path, *arguments, "--tolerance", 0.002).field
    assert_within(errors_of(modelled(tmp_path, *arguments, "--method", "elements"), true), 0.007, 0.03)


@slow
def test_three_blocks_match_custem(tmp_path, shared):
    case, given = shared / "block-3d", pd.read_csv(shared / "block-3d/survey.csv")
    table = modelled(
        tmp_path, case / "survey.csv", case / "model.csv", "--blocks", case / "blocks.csv", "--method", "elements"
    )
    assert_within(errors_of(table, given.real + 1j * given.imag), 0.015, 0.035)


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    """A small survey over relief, a dipping horizon, a dipping reservoir and a cube."""
    survey = write_survey(
        tmp_path_factory.mktemp("hilly"), models.hills, places([300], [1500, 2500, 3500]), ORIGIN, [0.5], ["Ey", "Hx"]
    )
    top = grid_of(lambda x, y: 1700 + 0.05 * y)
    units = [
        Unit("horizon", 2, 3, grid_of(lambda x, y: 2300 + 0.04 * x)),
        Unit("reservoir", 30, 60, top, Lowered(top, 80), shapely.Point(0, 2000).buffer(1400)),
    ]
    boxes = Boxes(
        np.array([-1000.0, 0]), np.array([[0.8, 0.6], [-0.6, 0.8]]), (np.arange(4) * 900.0, np.arange(3) * 900.0)
    )
    cube = Cube(boxes, np.array([1200.0, 1400, 1600]), np.random.default_rng(0).uniform(1, 1.4, (3, 2, 2, 2)) * [1, 2])
    volume = Volume("hilly", Stack.of([0], [0.3]), grid_of(models.hills), Stack.of([1000], [1], [2]), units, cube)
    return volume, placed_in(volume, read_survey(survey).survey)[0]


def test_the_derivatives_match_finite_differences_and_each_other(hilly):
    simulation, rng = VolumeSimulation(hilly[0], 0.1), np.random.default_rng(1)
    solver = simulation.solver(hilly[1], [], Fidelity.COARSE)
    solver.parts = [replace(piece, precision=1e-5) for piece in solver.parts]
    model, change = simulation.model + 0.1, rng.normal(size=simulation.model.shape)
    data, linearisation = solver.linearise(model)
    difference = (solver.predict(model + 0.01 * change) - solver.predict(model - 0.01 * change)) / 0.02
    np.testing.assert_allclose(changed := linearisation.times(change), difference, rtol=3e-3)
    weights = (rng.normal(size=len(data)) + 1j * rng.normal(size=len(data))) / np.abs(data)
    assert np.sum(linearisation.transposed_times(weights) * change) == pytest.approx(
        np.vdot(weights, changed).real, 1e-3
    )


@slow
def test_the_projection_and_the_pieces_agree_with_the_products(hilly):
    simulation = VolumeSimulation(hilly[0], 0.1)
    solver = simulation.solver(hilly[1].take(np.array([0, 2, 4])), [], Fidelity.COARSE)
    change = np.ones(simulation.model.shape)
    (projection,) = solver.project(simulation.model, lambda by_model: np.tensordot(change, by_model, 2)[None])
    np.testing.assert_allclose(projection.fields, solver.predict_piece(simulation.model, 0))
    np.testing.assert_allclose(projection.changes[0], solver.linearise(simulation.model)[1].times(change), rtol=0.03)


def test_reciprocity_holds(hilly):
    """It does so exactly on one mesh, and to the tolerance when each end has its own."""
    volume, survey = hilly
    (site,) = sites_of(survey.take(np.array([1, 4])))
    swapped = site._replace(
        drivers=site.readers, readers=site.drivers, driver_of_row=site.reader_of_row, reader_of_row=site.driver_of_row
    )
    plan = plan_for(volume, site)
    one, other = (SiteModel(each, plan, 0.7, 1e-5).solve().data for each in (site, swapped))
    np.testing.assert_allclose(one, other, rtol=1e-4)
    np.testing.assert_allclose(*(refined(volume, each, 0.01, None, np.inf).data for each in (site, swapped)), rtol=0.01)


def test_the_bits_are_the_same_on_threads_and_on_a_cluster(tmp_path, client):
    survey = write_survey(tmp_path, models.hills, places([0], [-2000, 2000, 3000]), places([0, 500], [0]), [0.5])
    files = {"bathymetry": write_floor(tmp_path, models.hills, 6000, 200), "tolerance": 0.05, "progress": False}
    layers = write(tmp_path, "layers.csv", LAYERS)
    one, two, remote = (
        Simulation3D(survey, layers, **files, **where).fields
        for where in ({"workers": 1}, {"workers": 2}, {"client": client})
    )
    assert one.tobytes() == two.tobytes() == remote.tobytes()


def test_a_solve_that_does_not_converge_or_misses_its_tolerance_fails(hilly, monkeypatch):
    volume, survey = hilly[0], hilly[1].take(np.arange(3))
    monkeypatch.setattr(volume_solver, "_ROUNDS", 1)
    monkeypatch.setattr("csemdist.forward.elements.refinement.first_fineness", lambda _: 0.6)
    with pytest.raises(RunError, match=r"do not meet the tolerance of 0\.02 %.* worst are around .*survey\.csv, row"):
        volume_solver.RefinedFields(volume, survey, 0.0002)
    monkeypatch.setattr(fields, "MOST_ITERATIONS", 3)
    with pytest.raises(RunError, match=r"at 0\.5 Hz for the instrument at x = 0 m, y = 0 m did not converge in 3"):
        volume_solver.RefinedFields(volume, survey, 0.0002)


@slow
def test_a_tighter_tolerance_is_met_by_finer_meshes(small_ridge):
    folder, arguments, true = small_ridge
    loose, tight = (errors_of(modelled(folder, *arguments, "--tolerance", each), true) for each in (0.05, 0.002))
    assert np.percentile(tight, 95) < min(0.004, np.percentile(loose, 95))


@slow
def test_a_dipping_reservoir_in_a_cube_is_the_same_as_that_body():
    """In level cells it is a staircase, which the mesh must follow, or else the current leaks through the steps."""
    top, outline = grid_of(lambda x, y: 1800 + 0.1 * y), shapely.box(-2000, -1000, 2000, 4000)
    boxes = Boxes(np.zeros(2), np.eye(2), (np.arange(-3000, 3001, 100.0), np.arange(-2000, 5001, 25.0)))
    edges = np.arange(1500, 2501, 10.0)
    below = (edges[1:] + edges[:-1]) / 2 - top.depth(boxes.centres)[:, None]
    is_within = shapely.contains_xy(outline, *boxes.centres.T)[:, None] & (below > 0) & (below < 100)
    cube = Cube(boxes, edges, np.where(is_within[..., None], 60.0, [1, 2]).reshape(*boxes.shape, -1, 2))
    earth = Volume("dipping", Stack.of([0], [0.3]), Level(1000), Stack.of([1000], [1], [2]))
    survey = models.inline_survey(np.arange(0, 7000, 500.0), -1500, 0.5)
    body, stairs, none = (
        volume_solver.RefinedFields(replace(earth, **more), survey, 0.01).fields
        for more in ({"units": [Unit("body", 60, 60, top, Lowered(top, 100), outline)]}, {"cube": cube}, {})
    )
    assert np.abs(body / none).max() > 3
    assert np.abs(stairs / body - 1).max() < 0.04
