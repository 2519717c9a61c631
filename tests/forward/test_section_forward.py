"""The 2.5D finite elements, against the layered code, MARE2DEM, the 3D solver and finite differences."""

import warnings

import numpy as np
import pytest
import section_models as models
from scipy.sparse.linalg import spsolve
from scipy.special import kv
from section_matrix import assembled
from section_models import errors_of, write, write_survey

from csemdist import InputError, Simulation2D
from csemdist.forward.lanes import packs
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.section import equations, frontal, wavenumbers
from csemdist.forward.section.adaptation import conductivity_of
from csemdist.forward.section.mesh import graded_mesh, sizes_around
from csemdist.forward.section.numbering import number_unknowns
from csemdist.forward.section.system import data_at
from csemdist.forward.section.wavenumbers import Pairs
from csemdist.forward.volume.scattering import Body
from csemdist.modelling.bodies import scattered_by_dask
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.modelling.section_solver import SectionSolver
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import in_lead, read_data
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.placement import placed_in

QUIET = {"progress": False, "workers": 1}
WEDGE = "body,y,depth,resistivity,vertical_resistivity,strike_resistivity\n" + (
    "wedge,200,1400,20,60,5\n,2500,1250,,,\n,2600,1700,,,\nlens,-900,1100,3,,\n,300,1150,,,\n,0,1500,,,\n"
)
HILL = "x,y,depth\n0,-2000,1050\n0,400,1000\n0,1200,930\n0,4000,1010\n"


def hilly(folder):
    layers = write(folder, "layers.csv", "top,resistivity,vertical_resistivity\n0,0.3,\n1000,1,1.5\n2200,4,\n")
    polygons, bathymetry = write(folder, "bodies.csv", WEDGE), write(folder, "floor.csv", HILL)
    return {"model": layers, "polygons": polygons, "bathymetry": bathymetry, "line_azimuth": 90} | QUIET


def test_the_factorisation_solves_what_superlu_does(tmp_path):
    section, rng = SectionFiles(models.write_mare2dem(tmp_path)).read(None)[0], np.random.default_rng(0)
    mesh = graded_mesh(section, sizes_around(np.array([[0, 990.0]]), np.array([500.0]), 1.5), 4)
    mesh.order[:] = rng.integers(1, 6, len(mesh.order))
    elements, fronts = number_unknowns(mesh.split(rng.random(len(mesh.order)) < 0.1, section))
    media = equations.media(conductivity_of(section.resistivity * [1, 2, 3]).clip(1e-3), 0.5, 1e-3 + 2e-4j)
    fields, everywhere = packs(fronts.unknowns, 2), np.ones(len(fronts.tree.parent), bool)
    fields[:] = rng.standard_normal(fields.shape)
    expected = spsolve(assembled(elements, media).tocsc(), fields[:, 0] + 1j * fields[:, 1])
    frontal.solve(fronts, frontal.factorise(elements, fronts, media), fields, everywhere, everywhere)
    assert np.abs(fields[:, 0] + 1j * fields[:, 1] - expected).max() < 1e-7 * np.abs(expected).max()


@pytest.mark.parametrize("place", ["tx_y", "tx_x"])
def test_single_precision_changes_the_fields_little_and_spares_those_along_strike(tmp_path, place):
    columns = {"tx_y": np.zeros(3), place: np.array([1000.0, 3000, 6000])}
    survey = read_survey(write_survey(tmp_path, columns.pop("tx_y"), [0.25], ["Ey", "Hx"], **columns))[0]
    section = SectionFiles(models.write_mare2dem(tmp_path)).read(None)[0]
    (parts,) = SectionSolver(section, placed_in(section, survey)[0], 0.01, workers=1).parts
    exact, rounded = (
        sum(data_at(own, conductivity_of(section.resistivity), index) for index in range(own.solves))
        for own in (parts, parts.rounded())
    )
    assert errors_of(rounded, exact).max() < 1e-5
    assert np.array_equal(rounded, exact) == (place == "tx_x")


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_the_wavenumbers_integrate_a_wave_that_they_were_not_fitted_to(tolerance):
    across, along = np.array([500.0, 2000, 6000, 1500, 40]), np.array([0, 0, 0, 900, 3000.0])
    pairs, root = Pairs(across, along, np.zeros(5, bool), 0.5, 3.3), np.sqrt(1e-7 + 1.7e-6j)
    k, radius = pairs.wavenumbers(pairs.count_for(tolerance)), np.hypot(across, along)
    sums = np.sum(pairs.weights(k, tolerance) * kv(0, np.outer(np.sqrt(k**2 + root**2), across)), axis=0)
    assert sums == pytest.approx(np.exp(-root * radius) / (2 * radius), rel=tolerance)


@pytest.mark.parametrize("ratio", [3, 20])
def test_an_earth_that_resists_along_strike_is_one_that_resists_along_the_line_turned(tmp_path, ratio):
    offsets, fields = np.array([1000.0, 2500, 5000]), []
    for anisotropy, columns in (("tix", {"tx_y": offsets}), ("tiy", {"tx_y": 0 * offsets, "tx_x": -offsets})):
        turn = {"tx_azimuth": 180, "rx_azimuth": 90} if anisotropy == "tiy" else {}
        values = models.resistivity_text(anisotropy, ["1e13 1e13", "0.3 0.3", f"{ratio} 1", f"{ratio} 1"])
        survey = write_survey(tmp_path, columns.pop("tx_y"), [0.25], ["Ey", "Hx"], **columns, **turn)
        with warnings.catch_warnings(action="ignore" if turn else "error"):
            fields.append(Simulation2D(survey, models.write_mare2dem(tmp_path, values=values), **QUIET).fields)
    assert errors_of(*fields).max() < 0.005


def test_strong_bodies_with_sharp_tips_meet_the_tolerance(tmp_path, monkeypatch):
    """The reference has real wavenumbers, since an earth with edges could hold waves that turned ones miss."""
    survey = write_survey(tmp_path, [1000, 2500, 4000, 6000], components=["Ey", "Ez", "Hx"], tx_z=880, rx_z=900)
    earth = hilly(tmp_path)
    write(tmp_path, "bodies.csv", WEDGE.replace("20,60,5", "300,2000,100").replace("1100,3,", "1100,0.05,"))
    turned = Simulation2D(survey, **earth).fields
    monkeypatch.setattr(wavenumbers, "_TURN", 0)
    assert errors_of(turned, Simulation2D(survey, **earth, tolerance=0.0005).fields).max() < 0.005


def test_every_component_of_turned_wires_matches_the_layered_code(tmp_path):
    angles = {"tx_azimuth": 70, "tx_dip": 3, "rx_azimuth": 25, "rx_pitch": 4, "rx_roll": -6}
    columns = {"tx_x": 200, "tx_z": 20, "rx_z": 100, "tx_length": 270, "rx_length": 10} | angles
    survey = write_survey(tmp_path, [-2000, 500, 1200, 3000, 7000], [0.4], COMPONENTS, **columns)
    layers, floor = write(tmp_path, "layers.csv", models.SHALLOW), write(tmp_path, "floor.csv", models.LEVEL["shallow"])
    with pytest.warns(UserWarning, match="put on the seafloor"):
        simulation = Simulation2D(survey, layers, bathymetry=floor, line_azimuth=90, **QUIET)
    reference = models.layered_fields(survey, layers)
    assert errors_of(simulation.fields, reference).max() < 0.005
    assert np.mean(np.abs(simulation.fields - reference) < 2 * simulation.modelling_error) > 0.9


def test_a_body_of_its_layers_resistivity_changes_nothing_though_a_side_is_2_mm_long(tmp_path):
    polygons = write(tmp_path, "bodies.csv", "y,depth,resistivity\n1700,1000,1\n1700.002,1000,\n2300,1900,\n")
    survey, layers = write_survey(tmp_path, [1000, 2500, 4000, 6000], [1]), write(tmp_path, "layers.csv", models.DEEP)
    fields = Simulation2D(survey, layers, polygons=polygons, tolerance=0.001, **QUIET).fields
    assert errors_of(fields, models.layered_fields(survey, layers)).max() < 0.001


def test_other_resistivities_are_right_at_a_receiver_over_the_side_of_a_cell(tmp_path):
    survey = write_survey(tmp_path, [1000, 2500, 4000], rx_z=999.9)
    layers = write(tmp_path, "layers.csv", "top,resistivity\n0,0.3\n1000,1\n")

    def simulation(resistivity):
        rows = f"y,depth,resistivity\n0,900,{resistivity}\n800,900,\n800,1200,\n0,1200,\n"
        return Simulation2D(survey, layers, polygons=write(tmp_path, "bodies.csv", rows), **QUIET)

    with pytest.raises(InputError, match="10 times as resistive along strike"):
        simulation(1).predict([[1, 0, 0], [0, 0, 0]])
    assert errors_of(simulation(1).predict(np.log10([1, 2])), simulation(2).fields).max() < 0.02


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*put on the seafloor")
@pytest.mark.parametrize("name", models.FLAT_CASES)
def test_flat_layers_match_the_layered_code(tmp_path, name):
    case = models.flat_case(tmp_path, name)
    errors = errors_of(Simulation2D(**case, **QUIET).fields, models.layered_fields(case["survey"], case["model"]))
    assert np.percentile(errors, 95) < 0.005


@pytest.mark.filterwarnings("ignore:.*put on the seafloor")
def test_a_plane_slope_matches_turned_layers(tmp_path, shared):
    fields = Simulation2D(shared / "cases/slope.csv", **models.slope_case(tmp_path), **QUIET).fields
    assert errors_of(fields, read_data(shared / "cases/slope.csv").sounding.observed).max() < 0.01


def test_the_demo_matches_mare2dem(shared):
    files = shared / "mare2dem/demo.resp", shared / "mare2dem/Demo.0.resistivity"
    fields = Simulation2D(*files, tolerance=0.02, **QUIET).fields
    assert (np.percentile(errors_of(fields, in_lead(read_data(files[0])).observed), [50, 95]) < [0.01, 0.03]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*hold no datum")
def test_the_demo_matches_mare2dem_and_comes_closer_as_the_tolerance_tightens(shared):
    files = shared / "mare2dem/demo.resp", shared / "mare2dem/Demo.0.resistivity"
    published = in_lead(read_data(files[0])).observed
    loose, usual = (
        np.percentile(errors_of(Simulation2D(*files, **QUIET, **own).fields, published), [50, 95])
        for own in ({"tolerance": 0.05}, {})
    )
    assert (usual < [0.01, 0.03]).all()
    assert (usual < loose).all()


@pytest.mark.slow
def test_a_body_that_is_long_along_strike_matches_the_3d_solver(tmp_path):
    file = write_survey(tmp_path, np.zeros(8), [0.5], ["Ey", "Hx"], rx_y=np.arange(1500, 5001, 500), tx_z=950)
    layers = write(tmp_path, "layers.csv", "top,resistivity\n0,0.3\n1000,1\n")
    ours = Simulation2D(file, layers, polygons=write(tmp_path, "bodies.csv", models.RESERVOIR), **QUIET).fields
    survey, stack = read_survey(file)[0], read_stack(layers)
    blocks, background = Blocks.of([-7000, 7000, 500, 3500, 1600, 1700, 100, 100]), reference_fields(survey, stack)
    coarse, fine = (
        background + scattered_by_dask(survey, Body.of(blocks, stack, cell), workers=1)[0]
        for cell in ((200, 100, 50), (100, 50, 25))
    )
    apart, moved = errors_of(ours, fine).max(), errors_of(coarse, fine).max()
    print(f"2D is {apart:.2%} from 3D, whose last halving moved it {moved:.2%}")
    assert errors_of(background, ours).max() > 0.5
    assert errors_of(ours, fine).max() < min(errors_of(coarse, fine).max(), 0.02)


def test_source_and_receiver_can_change_places(tmp_path):
    """The two surveys get different meshes, and one solves for its source while the other solves for its receiver."""
    ends = {"x": [150, 0, -80], "y": [1500, 2600, -1200], "z": [900, 940, 700]}, {"x": 0, "y": 0, "z": 990}
    angles = {"azimuth": [60, 100, 10], "tilt": [5, -20, 0]}, {"azimuth": 115, "tilt": 8}
    fields = []
    for tx, rx in ((0, 1), (1, 0)):
        columns = {f"{end}_{axis}": own for end, side in (("tx", tx), ("rx", rx)) for axis, own in ends[side].items()}
        columns |= {"tx_azimuth": angles[tx]["azimuth"], "tx_dip": angles[tx]["tilt"]}
        columns |= {"rx_azimuth": angles[rx]["azimuth"], "rx_pitch": angles[rx]["tilt"]}
        survey = write_survey(tmp_path, np.broadcast_to(columns.pop("tx_y"), 3), [0.5], ["Ex"], **columns)
        fields.append(Simulation2D(survey, **hilly(tmp_path)).fields)
    assert errors_of(*fields).max() < 0.005


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hilly")
    # Ten sources at three receivers fill more than one pack at each end.
    columns = {"rx_y": np.resize([0, -300, -600], 10), "rx_z": 980, "tx_z": 880, "tx_x": 100, "tx_azimuth": 75}
    survey = write_survey(folder, np.linspace(1000, 3500, 10), [0.3], ["Ex", "Ey", "Hx", "Hz"], **columns)
    return Simulation2D(survey, **hilly(folder), tolerance=0.1)


@pytest.mark.parametrize("axes", ["xyz", "x", "y", "z"])
def test_the_jacobian_matches_finite_differences(simulation, axes):
    at, direction = simulation.log10_rho, np.array([0.3, -1, 0.7, 0.5])
    step = 1e-4 * np.outer(direction, [axis in axes for axis in "xyz"])
    difference = (simulation.predict(at + step) - simulation.predict(at - step)) / 2e-4
    product = simulation.jacobian(at, axes) @ direction
    assert np.abs(difference / simulation.fields).max() > 0.01
    assert np.abs((product - difference) / simulation.fields).max() < 1e-5


def test_the_jacobians_products_are_those_of_the_matrix(simulation):
    rng, at = np.random.default_rng(0), simulation.log10_rho
    matrix, operator = simulation.jacobian(at, "yz"), simulation.jacobian_operator(at, "yz")
    by_cell, by_row = rng.standard_normal(4), rng.standard_normal((len(matrix), 2)) @ [1, 1j] / simulation.fields
    assert np.abs((operator @ by_cell - matrix @ by_cell) / simulation.fields).max() < 1e-7
    assert operator.H @ by_row == pytest.approx(matrix.conj().T @ by_row, rel=1e-7)
    assert simulation.predict(at) == pytest.approx(simulation.fields, rel=1e-9, abs=0)
