import runpy
from dataclasses import replace

import empymod
import numpy as np
import pytest
from helpers import ROOT, cli, read_fields, refusal, write_table

from csemdist.examples.tables import survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume import scattering
from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.fields import scatter, scattered_fields
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.pairs import batches_of
from csemdist.forward.volume.scattering import Body, depolarisation_factors, solver_for
from csemdist.kinds.volume.contrast_source import examples as wiik
from csemdist.kinds.volume.linear import examples as stav
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.data_table import survey_of
from csemdist.survey.geometry import COMPONENTS

VTI = Stack.of([0, 600, 850, 3150], [0.3, 1, 2, 1000], [0.3, 1.5, 4, 1000])
ACROSS_A_BOUNDARY = Blocks.of([[0, 600, -200, 300, 800, 950, 30, 60], [300, 900, 0, 600, 1200, 1300, 0.2, 0.2]])


def off(values, reference):
    return np.linalg.norm(values - reference) / np.linalg.norm(reference)


def empymod_tensor(source, receiver, magnetic=False):
    """(field, source) over `VTI` at 1 Hz."""
    earth = {"depth": VTI.top, "res": [2e14, *VTI.horizontal], "aniso": np.sqrt([1, *VTI.vertical / VTI.horizontal])}
    options = earth | {"freqtime": 1, "verb": 0, "epermH": np.zeros(5), "epermV": np.zeros(5)}
    rows = range(4, 7) if magnetic else range(1, 4)
    return np.array(
        [[empymod.dipole(source, receiver, ab=10 * row + column, **options) for column in (1, 2, 3)] for row in rows]
    )


def test_the_tensor_between_cells_is_that_of_empymod():
    grid = Grid(
        np.linspace(0, 2000, 41), np.linspace(0, 1500, 21), np.array([830, 850, 1800.0]), np.array([850, 870, 1820.0])
    )
    green, (x, y, z) = Green(grid, VTI, 1), grid.centres
    for cell, level in (((20, 12, 0), 1), ((39, 19, 0), 2), ((1, 1, 2), 0)):
        moments = np.zeros((*grid.shape, 3, 3))
        moments[0, 0, level] = np.eye(3)
        expected = empymod_tensor([x[0], y[0], z[level]], [x[cell[0]], y[cell[1]], z[cell[2]]])
        np.testing.assert_allclose(green.apply(moments)[cell], expected, rtol=3e-3)


def test_a_small_weak_block_scatters_as_empymod_says():
    """Every component, from a dipping source, by the Born integral over the block."""
    table = survey_table(1, np.array(COMPONENTS), (-400, 100, 550), (700, -300, 600), tx_azimuth=20, tx_dip=35)
    survey, centre = survey_of(table), [100, 50, 1000]
    block = Blocks.of([95, 105, 45, 55, 995, 1005, 1.9, 3])
    incident = empymod_tensor(survey.tx[0], centre) @ survey.source_direction[0]
    moment = 1000 * np.array([1 / 1.9 - 1 / 2, 1 / 1.9 - 1 / 2, 1 / 3 - 1 / 4]) * incident
    expected = np.concatenate([empymod_tensor(centre, survey.rx[0], magnetic) @ moment for magnetic in (False, True)])
    np.testing.assert_allclose(scattered_fields(survey, Body.of(block, VTI, (10, 10, 10)), "born"), expected, rtol=1e-3)


def test_a_near_wire_is_the_sum_of_its_dipoles_and_a_near_cell_of_its_parts():
    along, weights = np.polynomial.legendre.leggauss(40)
    wire = survey_table(1, "Ex", (130, 20, 570), (2000, 0, 600), tx_length=300, tx_dip=5)
    points = survey_table(
        1,
        "Ex",
        (130 + 150 * along * np.cos(np.radians(5)), 20, 570 + 150 * along * np.sin(np.radians(5))),
        (2000, 0, 600),
        tx_dip=5,
    )
    block = Blocks.of([0, 200, 0, 200, 640, 650, 5, 5])
    whole = scattered_fields(survey_of(wire), Body.of(block, VTI, (200, 200, 10)), "born")
    np.testing.assert_allclose(
        whole, weights / 2 @ scattered_fields(survey_of(points), Body.of(block, VTI, (200, 200, 10)), "born"), rtol=1e-4
    )

    (batch,) = batches_of(survey_of(wire), 1)
    coarse, fine = (
        Illumination(Body.of(block, VTI, (side, side, 10)).grid, VTI, batch).field(batch.drivers.antennas[0])
        for side in (200, 10)
    )
    assert off(coarse[0, 0], fine.mean(axis=(0, 1))) < 1e-3


@pytest.mark.parametrize(("sides", "expected"), [((9, 9, 9), 1 / 3), ((39, 39, 1), 0.9769)])
def test_the_field_in_the_middle_of_a_polarised_box_is_the_static_one(sides, expected):
    """There Nz = 2/π · arctan(ab / (c √(a² + b² + c²)))."""
    grid = Grid.filling(
        np.array([[[0, sides[0]], [0, sides[1]], [5000, 5000 + sides[2]]]], float), (1, 1, 1), np.zeros(1)
    )
    factors = depolarisation_factors(grid, Stack.of(0, 2), "sln-body")[tuple(side // 2 for side in sides)]
    np.testing.assert_allclose(factors, [(1 - expected) / 2, (1 - expected) / 2, expected], atol=3e-3)
    np.testing.assert_allclose(depolarisation_factors(grid, Stack.of(0, 2), "sln"), 1 / 3)
    assert depolarisation_factors(grid, Stack.of(0, 1, 4), "sln").sum(axis=-1) == pytest.approx(1)


@pytest.mark.parametrize("cell", [(50, 50, 13), (100, 400, 200)])
def test_the_operator_is_symmetric_and_a_contraction_and_has_its_adjoint(cell):
    body = Body.of(Blocks.of([0, 5 * cell[0], 0, 4 * cell[1], 840, 840 + 2 * cell[2], 9, 9]), VTI, cell)
    green, size = Green(body.grid, VTI, 1), body.conductivity.size
    matrix = green.apply(np.eye(size).reshape(*body.conductivity.shape, size)).reshape(size, size)
    scale = np.sqrt(np.broadcast_to(body.background * body.grid.volume, body.conductivity.shape)).ravel()
    assert off(matrix.T, matrix) < 1e-9
    assert 0.9 < np.linalg.norm(np.eye(size) + 2 * scale[:, None] * matrix * scale, 2) < 1 + 1e-5
    u, v = np.random.default_rng(0).standard_normal((2, *body.conductivity.shape, 2)) @ [1, 1j]
    assert np.vdot(v, green.apply(u)) == pytest.approx(np.vdot(green.adjoint(v), u), rel=1e-9)


@pytest.mark.parametrize(("horizontal", "vertical"), [(20, 40), (0.3, 0.4)])
def test_a_wide_slab_across_a_boundary_approaches_the_layered_answer(horizontal, vertical):
    offsets = np.array([1500, 2500])[:, None]
    survey = survey_of(
        survey_table(1, np.array(COMPONENTS), (-1000, -300, 550), (offsets - 1000, 500, 600), tx_length=100)
    )
    layered = Stack.of([0, 600, 825, 875, 3150], [0.3, 1, horizontal, 2, 1000], [0.3, 1.5, vertical, 4, 1000])
    expected = reference_fields(survey, layered) - reference_fields(survey, VTI)
    narrow, wide = (
        np.abs(
            scattered_fields(
                survey,
                Body.of(Blocks.of([-half, half, -half, half, 825, 875, horizontal, vertical]), VTI, (100, 100, 25)),
            )
            / expected
            - 1
        )
        for half in (1500, 4000)
    )
    assert wide.max() < 0.02
    assert narrow.max() > 0.2


def test_sensors_on_top_of_a_slab_do_not_see_the_steps_between_its_cells():
    """On a cell's corner, at its centre, and between."""
    x = np.array([300, 350, 375])[:, None]
    survey = survey_of(survey_table(1, np.array(COMPONENTS), (-900, -700, 300), (x, x - 300, 600)))
    layered = Stack.of([0, 600, 650, 850, 3150], [0.3, 5, 1, 2, 1000], [0.3, 5, 1.5, 4, 1000])
    slab = Body.of(Blocks.of([-2500, 2500, -2500, 2500, 600, 650, 5, 5]), VTI, (100, 100, 17))
    expected = reference_fields(survey, layered) - reference_fields(survey, VTI)
    np.testing.assert_allclose(scattered_fields(survey, slab), expected, rtol=0.05)


def test_reciprocity_holds_and_saves_solves():
    towed = np.array([-900, -500, 1800])[:, None]
    survey = survey_of(
        survey_table(1, np.array(["Ex", "Hy"]), (towed, 100, 550), (1200, -200, 600), tx_azimuth=30, tx_length=200)
    )
    body = Body.of(ACROSS_A_BOUNDARY, VTI, (150, 160, 50))
    (swapped,), (direct,) = (batches_of(survey, 9, reciprocal=own) for own in (True, False))
    assert (len(swapped.drivers.antennas), len(direct.drivers.antennas)) == (2, 3)
    for method in ("full", "sln"):
        solver = solver_for(body, method, 1)
        np.testing.assert_allclose(
            scatter(body, solver, swapped).fields, scatter(body, solver, direct).fields, rtol=1e-5
        )


def test_the_error_of_born_falls_in_proportion_to_a_weak_contrast():
    survey, errors = survey_of(survey_table(1, np.array(["Ex", "Hy"]), (-900, 0, 550), (1500, 200, 600))), []
    for contrast in (0.1, 0.01, 0.001):
        body = Body.of(
            Blocks.of([0, 600, -200, 300, 900, 1000, 2 / (1 + contrast), 4 / (1 + contrast)]), VTI, (100, 100, 50)
        )
        errors.append(off(scattered_fields(survey, body, "born"), scattered_fields(survey, body)))
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 10, rtol=0.05)


def test_the_figures_of_stav_come_back():
    survey = survey_of(stav.survey())
    survey, body = survey.take(survey.component == 0), Body.of(stav.reservoir(0), stav.LAYERS, (50, 50, 13))
    full, born, sln, own = (scattered_fields(survey, body, method) for method in ("full", "born", "sln", "sln-body"))
    assert (100 * off(born, full), 100 * off(sln, full)) == pytest.approx((88.77, 83.89), abs=0.5)
    assert off(own, full) < 0.05
    inline = survey.rx[:, 1] == 0
    assert 100 * np.abs(full[inline] / reference_fields(survey.take(inline), stav.LAYERS)).max() == pytest.approx(
        0.27, abs=0.01
    )


def test_the_grid_follows_the_blocks_and_a_cut_cell_is_a_laminate():
    body = Body.of(ACROSS_A_BOUNDARY, VTI, (450, 400, 70))
    assert body.grid.top.tolist() == [800, 850, 900, 1200, 1250]
    assert Grid.shape_filling(ACROSS_A_BOUNDARY.faces, (450, 400, 70), VTI.top) == body.grid.shape == (2, 2, 5)
    # A third of this cell's length is in the upper block.
    expected = [1 / (30 / 3 + 2 * 2 / 3), 1 / 30 / 3 + 2 / 3 / 2, 1 / 60 / 3 + 2 / 3 / 4]
    np.testing.assert_allclose(body.conductivity[1, 0, 1], expected)
    covered = Body.of(
        Blocks.of([[0, 200, 0, 100, 900, 950, 50, 50], [100, 200, 0, 100, 900, 950, 2, 4]]), VTI, (100, 100, 50)
    )
    assert covered.contrast.any(axis=-1).ravel().tolist() == [True, False]


@pytest.fixture
def files(tmp_path):
    """The command's arguments, but for --cell."""
    write_table(
        tmp_path / "survey.csv",
        frequency=[0.5, 0.5, 1, 1],
        component=["Ex", "Hy"] * 2,
        tx_x=-900,
        tx_y=0,
        tx_z=550,
        rx_x=1500,
        rx_y=100,
        rx_z=600,
    )
    write_table(tmp_path / "model.csv", top=VTI.top, resistivity=VTI.horizontal, vertical_resistivity=VTI.vertical)
    (tmp_path / "blocks.csv").write_text(ACROSS_A_BOUNDARY.to_csv())
    return (
        "forward",
        tmp_path / "survey.csv",
        tmp_path / "model.csv",
        "-o",
        tmp_path / "out.csv",
        "--blocks",
        tmp_path / "blocks.csv",
    )


def test_the_command_gives_the_total_field_here_and_on_a_cluster(files, client, on_cluster):
    status, _, errors = cli(*files, "--cell", "150,160,50")
    assert status == 0
    assert "6 × 5 × 5 cells" in errors
    assert "residual" in errors
    survey = survey_of(survey_table([0.5, 0.5, 1, 1], ["Ex", "Hy"] * 2, (-900, 0, 550), (1500, 100, 600)))
    expected = reference_fields(survey, VTI) + scattered_fields(survey, Body.of(ACROSS_A_BOUNDARY, VTI, (150, 160, 50)))
    np.testing.assert_allclose(here := read_fields(files[4]), expected, rtol=1e-7)
    files[4].unlink()
    assert cli(*files, "--cell", "150,160,50", *on_cluster).status == 0
    np.testing.assert_array_equal(read_fields(files[4]), here)


def test_cells_too_long_for_the_skin_depth_are_cut(files):
    files[-1].write_text(Blocks.of([-500, 1500, -500, 500, 1000, 1050, 50, 50]).to_csv())
    assert cli(*files, "--cell", "125,125,50").status == 0
    fine = read_fields(files[4])
    files[4].unlink()
    assert cli(*files, "--cell", "2000,1000,50").status == 0
    np.testing.assert_allclose(read_fields(files[4]), fine, rtol=0.03)


def test_cells_under_a_receiver_are_halved_until_its_field_settles_or_the_command_fails(files, monkeypatch):
    files[-1].write_text(Blocks.of([1250, 1550, -50, 250, 620, 660, 50, 50]).to_csv())
    assert cli(*files, "--cell", "12.5,12.5,20").status == 0
    fine = read_fields(files[4])
    files[4].unlink()
    assert cli(*files, "--cell", "150,150,40").status == 0
    np.testing.assert_allclose(read_fields(files[4]), fine, rtol=0.01)
    files[4].unlink()
    monkeypatch.setattr("csemdist.modelling.bodies._HALVINGS", 1)
    monkeypatch.setattr("csemdist.modelling.bodies._SETTLED", 1e-4)
    status, _, errors = cli(*files, "--cell", "150,150,40")
    assert (status, files[4].exists()) == (1, False)
    assert "its field still changed by" in errors


def test_a_solve_that_does_not_converge_fails_and_writes_nothing(files, monkeypatch):
    monkeypatch.setattr(scattering, "KRYLOV_VECTORS", 3)
    monkeypatch.setattr(scattering, "_MOST_RESTARTS", 1)
    status, _, errors = cli(*files, "--cell", "150,160,50")
    assert (status, files[4].exists()) == (1, False)
    assert "did not converge: after 3 iterations its residual is" in errors


@pytest.mark.parametrize(
    ("row", "cell", "expected"),
    [
        (
            "0,100,0,100,900,1000,50",
            "0.01,0.01,0.01",
            "10,000 × 10,000 × 10,000 cells around these blocks would need about",
        ),
        ("0,100,0,100,900,1000,50", "50,50", "not three lengths"),
        ("0,100,0,100,900,1000,50", "50,0,50", "--cell"),
        ("0,100,0,100,300,400,50", "50,50,50", "row 2: top is 300 m, above the seafloor at 600 m"),
        ("0,100,0,100,-900,-1000,50", "50,50,50", "row 2: bottom is -1000 m, not beyond top"),
        ("100,0,0,100,900,1000,50", "50,50,50", "row 2: x_max is 0 m, not beyond x_min"),
        ("0,100,,100,900,1000,50", "50,50,50", "row 2: y_min is missing"),
        ("0,inf,0,100,900,1000,50", "50,50,50", "row 2: x_max is"),
        ("500000,500100,0,100,900,1000,50", "50,50,50", "the grid is 499 km from the nearest source or receiver"),
        ("0,100,0,100,900,1000,-5", "50,50,50", "row 2: resistivity is -5"),
    ],
)
def test_bad_blocks_and_cells_are_refused_by_name(files, row, cell, expected):
    files[-1].write_text(f"x_min,x_max,y_min,y_max,top,bottom,resistivity\n{row}\n")
    assert expected in refusal(*files, "--cell", cell)
    assert sorted(path.name for path in files[-1].parent.iterdir()) == ["blocks.csv", "model.csv", "survey.csv"]


def test_options_that_belong_together_are_asked_for(files):
    assert "--blocks needs --cell" in refusal(*files)
    assert "Give --blocks too" in refusal(*files[:5], "--method", "born")
    assert "one of the inputs" in refusal(*files, "--cell", "50,50,50", "-o", files[-1])


def test_coordinates_far_from_the_origin_change_nothing():
    survey, shift = (
        survey_of(survey_table(1, "Ex", (-900, 0, 550), (1500, 200, 600))),
        np.array([431_234.56, 6_712_345.67, 0]),
    )
    moved = replace(survey, tx=survey.tx + shift, rx=survey.rx + shift)
    blocks = replace(ACROSS_A_BOUNDARY, faces=ACROSS_A_BOUNDARY.faces + shift[:, None])
    near, far = (
        scattered_fields(own, Body.of(bodies, VTI, (150, 100, 50)))
        for own, bodies in ((survey, ACROSS_A_BOUNDARY), (moved, blocks))
    )
    np.testing.assert_allclose(far, near, rtol=1e-6)


def test_three_blocks_match_the_finite_element_result_and_finer_cells_come_closer(shared, tmp_path):
    folder, percent = shared / "block-3d", []
    for cell in ("500,500,250", "250,250,125"):
        options = "--blocks", folder / "blocks.csv", "--cell", cell, "-o", tmp_path / "out.csv", "--overwrite"
        assert cli("forward", folder / "survey.csv", folder / "model.csv", *options).status == 0
        percent.append(
            np.percentile(
                100 * np.abs(read_fields(tmp_path / "out.csv") / read_fields(folder / "survey.csv") - 1), [50, 95]
            )
        )
    assert (percent[1] < [3, 8]).all()
    assert (percent[1] < percent[0]).all()


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("name", wiik.CASES)
def test_the_examples_data_match_emg3d(name):
    """The reservoir's own field, for one source."""
    peer, case = runpy.run_path(ROOT / "benchmarks" / "peer3d.py")["fields"], wiik.CASES[name]
    survey = survey_of(wiik.survey(case))
    survey = survey.take(survey.tx[:, 0] == -4000)
    ours = scattered_fields(survey, Body.of(case.reservoir, case.layers, wiik.DATA_CELL))
    coarse, fine = (
        [peer(survey, case.layers, case.reservoir, (side, side, 34), own)[0] for own in (False, True)]
        for side in (250, 125)
    )
    assert np.median(np.abs(fine[0] / reference_fields(survey, case.layers) - 1)) < 0.03  # so its signs are ours
    # Finite volumes make a resistor narrower by a share of a cell, an error that halves with the cell.
    theirs = 2 * (fine[1] - fine[0]) - (coarse[1] - coarse[0])
    apart = [off(ours[rows], theirs[rows]) for rows in (~survey.magnetic, survey.magnetic)]
    print(f"{name}: Ex and Hy are {apart[0]:.1%} and {apart[1]:.1%} from emg3d's")
    assert max(apart) < 0.05
