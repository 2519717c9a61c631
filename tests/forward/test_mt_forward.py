"""MT over layers and over 2D earths, against closed forms and other codes."""

import numpy as np
import pytest
from helpers import cli, read_fields, refusal, write_table
from mt_specimens import MU_0, impedance, joint_emdata, mt_emdata
from section_models import DEEP, RESERVOIR, write, write_mare2dem

import csemdist

FREQUENCIES = np.geomspace(1e-5, 30, 19)
JOB = '[data]\nfile = "mt.csv"\n[mt]\n[water]\ndepth = 500\nresistivity = 0.3\n[model]\nresistivity = [0.01, 1e5]\n'


def mt_table(path, frequency, component="Zxy", **columns):
    columns = {"frequency": frequency, "component": component, "rx_x": 0, "rx_y": 0, "rx_z": 500} | columns
    return write_table(
        path, **{name: own.ravel() for name, own in zip(columns, np.broadcast_arrays(*columns.values()), strict=True)}
    )


def problem_on(folder, tops, height=0, **columns):
    z = impedance(FREQUENCIES)
    mt_table(folder / "mt.csv", FREQUENCIES, real=z.real, imag=z.imag, error=0.02 * abs(z), **columns)
    changes = {"data": {"receiver_height": height}, "model": {"tops": list(map(float, tops))}}
    return csemdist.Job.load(write(folder, "job.toml", JOB), **changes).problem()


def forward(folder, survey, *model):
    result = cli("forward", survey, *model, "-o", folder / "out.csv", "--overwrite")
    assert result.status == 0, result.errors
    return read_fields(folder / "out.csv")


def data_rows(path):
    return np.loadtxt(path.read_text().partition("# Data:")[2].splitlines()[1:], comments="!")


def test_the_compiled_path_gives_the_closed_forms(tmp_path):
    problem, zeta = problem_on(tmp_path, [500, 2500]), 2j * np.pi * FREQUENCIES * MU_0
    for rho in (0.01, 1, 1e5):
        np.testing.assert_allclose(problem.predict(np.log10([rho, rho])), np.sqrt(zeta * rho), rtol=1e-9)
    upper, lower = np.sqrt(zeta * 2), np.sqrt(zeta * 300)
    echo = (upper - lower) / (upper + lower) * np.exp(-2 * 2000 * np.sqrt(zeta / 2))
    np.testing.assert_allclose(problem.predict(np.log10([2, 300])), upper * (1 - echo) / (1 + echo), rtol=1e-9)


def test_rough_deep_earths_match_simpeg_with_their_derivatives(tmp_path):
    from simpeg import maps
    from simpeg.electromagnetics import natural_source as nsem

    rng, tops = np.random.default_rng(0), 500 + np.append(0, np.geomspace(5, 3e5, 29))
    receivers = [nsem.receivers.Impedance([[0.0]], orientation="xy", component=part) for part in ("real", "imag")]
    survey = nsem.Survey([nsem.sources.Planewave(receivers, own) for own in FREQUENCIES])
    peer = nsem.Simulation1DRecursive(survey=survey, rhoMap=maps.ExpMap(nP=30), thicknesses=np.diff(tops)[::-1])
    problem = problem_on(tmp_path, tops)
    for earth in rng.uniform(-2, 5, (5, 30)):
        model, fields = np.log(10) * earth[::-1], problem.predict(earth)  # SimPEG's z is up, so its Zxy is our Zyx.
        np.testing.assert_allclose(fields, -(peer.dpred(model).reshape(-1, 2) @ [1, 1j]), rtol=1e-6)
        slopes = np.array([peer.Jvec(model, step) for step in np.eye(30)]).T.reshape(-1, 2, 30)
        expected = -np.log(10) * (slopes[:, 0] + 1j * slopes[:, 1])[:, ::-1]
        assert np.abs((problem.jacobian(earth) - expected) / fields[:, None]).max() < 1e-6


def test_only_the_horizontal_resistivity_counts_and_a_site_may_be_raised_or_tilted(tmp_path):
    problem = problem_on(tmp_path, [500, 900], height=120, rx_z=380, rx_roll=12)
    expected = impedance(FREQUENCIES, (380, 500, 900), (0.3, 2, 40)) / np.cos(np.radians(12))
    np.testing.assert_allclose(problem.predict(np.log10([7, 90]), np.log10([2, 40])), expected, rtol=1e-9)
    model = write(tmp_path, "layers.csv", "top,resistivity,vertical_resistivity\n0,0.3,\n500,2,7\n900,40,90\n")
    np.testing.assert_allclose(forward(tmp_path, tmp_path / "mt.csv", model), expected, rtol=1e-9)


def test_level_layers_in_2d_match_the_layered_model_for_any_receiver(tmp_path):
    columns = {"rx_y": [0, 900], "rx_z": [1000, 940], "rx_azimuth": [0, 35], "rx_pitch": [0, 6], "rx_roll": [0, -9]}
    frequency, components = np.array([1e-5, 0.002, 3])[:, None, None], np.array(["Zxy", "Zyx", "Tzy"])[:, None]
    survey = mt_table(tmp_path / "mt.csv", frequency, components, rx_length=10, **columns)
    layers = write(tmp_path, "layers.csv", DEEP + "6000,3000\n")
    flat = write(tmp_path, "floor.csv", "x,y,depth\n0,-9000,1000\n0,9000,1000\n")
    expected, fields = forward(tmp_path, survey, layers), forward(tmp_path, survey, layers, "--bathymetry", flat)
    is_tipper = np.arange(18) % 6 > 3
    assert np.abs((fields - expected) / np.where(is_tipper, 0.1, expected)).max() < 0.005


def test_the_2d_derivatives_match_differences(tmp_path):
    columns = {"rx_y": [0, 2500], "rx_z": 1000, "rx_azimuth": [0, 30], "rx_roll": [4, 0]}
    survey = mt_table(tmp_path / "mt.csv", np.array([0.1, 0.02])[:, None, None], [["Zxy"], ["Zyx"], ["Tzy"]], **columns)
    layers, bodies = (
        write(tmp_path, "layers.csv", DEEP),
        write(tmp_path, "bodies.csv", RESERVOIR.replace(",100", ",0.2")),
    )
    simulation = csemdist.Simulation2D(survey, layers, polygons=bodies, tolerance=0.02, progress=False)
    model, change = simulation.log10_rho, np.random.default_rng(0).normal(size=len(simulation.cells))
    for axes, mask in (("xy", [1, 1, 0]), ("z", [0, 0, 1])):
        step = 1e-3 * np.outer(change, mask)
        differences = (simulation.predict(model + step) - simulation.predict(model - step)) / 2e-3
        for found in (simulation.jacobian(model, axes), simulation.jacobian_operator(model, axes)):
            np.testing.assert_allclose(found @ change, differences, rtol=1e-4, atol=1e-6 * abs(differences).max())


@pytest.mark.slow
def test_a_2d_body_matches_finite_differences_in_both_modes_and_the_tipper(tmp_path):
    """The peer is the five-point scheme, with the layered earth's own fields on all sides."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    sites, frequency, growing = np.array([0, 1000, 2000, 4500]), 0.03, np.cumsum(25 * 1.15 ** np.arange(1, 52))
    y = np.concatenate([-2000 - growing[::-1], np.arange(-2000, 6001, 25), 6000 + growing])
    z = np.concatenate([-growing[::-1], np.arange(0, 2501, 12.5), 2500 + growing[:40]])
    middle_y, middle_z = np.meshgrid((y[1:] + y[:-1]) / 2, (z[1:] + z[:-1]) / 2, indexing="ij")
    rho = np.where(middle_z < 0, 1e9, np.where(middle_z < 1000, 0.3, 3.0))
    rho[(abs(middle_y - 2000) < 1500) & (abs(middle_z - 1650) < 250)] = 0.4
    zeta, dy, dz = 2j * np.pi * frequency * MU_0, np.diff(y)[:, None], np.diff(z)

    def solved(stiffness, mass):
        def steps(count):
            return sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count))

        def halves(count):
            return abs(steps(count)).T / 2

        along, down = sparse.kron(steps(len(y)), sparse.eye(len(z))), sparse.kron(sparse.eye(len(y)), steps(len(z)))
        matrix = along.T @ sparse.diags((stiffness * dz / dy @ halves(len(z)).T).ravel()) @ along
        matrix += down.T @ sparse.diags((halves(len(y)) @ (stiffness * dy / dz)).ravel()) @ down
        matrix += sparse.diags((halves(len(y)) @ (mass * dy * dz) @ halves(len(z)).T).ravel())
        load = np.outer(halves(len(y)) @ dy, np.arange(len(z)) == 0)
        field = spsolve(matrix.tocsc(), load.ravel() + 0j).reshape(len(y), len(z))
        i, k = np.searchsorted(y, sites), np.searchsorted(z, 1000)
        upward = (3 * field[i, k] - 4 * field[i, k - 1] + field[i, k - 2]) / 25
        return field[i, k], (field[i + 1, k] - field[i - 1, k]) / 50, upward

    (e, e_by_y, e_by_z), (h, _, h_by_z) = solved(np.ones_like(rho), zeta / rho), solved(rho, zeta + 0 * rho)
    survey = mt_table(tmp_path / "mt.csv", frequency, [["Zxy"], ["Zyx"], ["Tzy"]], rx_y=sites, rx_z=1000)
    body = write(tmp_path, "body.csv", "y,depth,resistivity\n500,1400,0.4\n3500,1400,\n3500,1900,\n500,1900,\n")
    layers = write(tmp_path, "layers.csv", "top,resistivity\n0,0.3\n1000,3\n")
    te, tm, tipper = forward(tmp_path, survey, layers, "--polygons", body, "--tolerance", 0.001).reshape(3, -1)
    np.testing.assert_allclose(te, -zeta * e / e_by_z, rtol=0.005)
    np.testing.assert_allclose(tm, 0.3 * h_by_z / h, rtol=0.005)
    np.testing.assert_allclose(tipper, -e_by_y / e_by_z, atol=0.002)
    assert abs(tipper).max() > 0.05


def test_the_demo_matches_mare2dem(shared, tmp_path):
    reference = shared / "mare2dem/demo_mt.resp"
    assert cli("forward", reference, shared / "mare2dem/Demo.0.resistivity", "-o", tmp_path / "out.resp").status == 0
    ours, theirs = data_rows(tmp_path / "out.resp"), data_rows(reference)
    np.testing.assert_array_equal(ours[:, :6], theirs[:, :6])
    for resistivity, phase in ((123, 104), (125, 106)):
        apart = ours[:, 6] - theirs[:, 6]
        assert np.percentile(np.abs(10 ** apart[ours[:, 0] == resistivity] - 1), 95) < 0.05
        assert np.percentile(np.abs(apart[ours[:, 0] == phase]), 95) < 1.5


def test_a_response_holds_the_mt_rows_in_the_files_order_and_a_table_does_not(tmp_path):
    survey = write(tmp_path, "line.emdata", joint_emdata())
    layers = write(tmp_path, "layers.csv", "top,resistivity\n0,0.3\n500,1.5\n1000,12\n1200,2\n")
    assert cli("forward", survey, layers, "-o", tmp_path / "out.resp").status == 0
    rows = data_rows(tmp_path / "out.resp")
    assert rows[24:, 0].tolist() == [123, 104, 125, 106] * 7
    assert np.abs(rows[24:, 7]).max() < 1e-6
    assert "left out 28 MT rows" in cli("forward", survey, layers, "-o", tmp_path / "out.csv").errors
    assert len(read_fields(tmp_path / "out.csv")) == 12


def test_mt_sites_that_a_model_cannot_hold_do_not_stop_the_csem_rows(tmp_path):
    layers, on_land = write(tmp_path, "layers.csv", "top,resistivity\n0,0.3\n500,1\n"), ["0 0 -20 0 0 0 0 0"]
    result = cli("forward", write(tmp_path, "a.emdata", joint_emdata(sites=on_land)), layers, "-o", tmp_path / "a.resp")
    assert (result.status, len(data_rows(tmp_path / "a.resp"))) == (0, 24)
    assert "left out the MT rows" in result.errors
    alone = write(tmp_path, "b.emdata", mt_emdata(sites=on_land))
    assert "in the air" in refusal("forward", alone, write_mare2dem(tmp_path), "-o", tmp_path / "b.resp")


def test_a_static_shift_scales_each_modes_curve_as_a_whole(tmp_path):
    survey = mt_table(tmp_path / "mt.csv", FREQUENCIES, [["Zxy"], ["Zyx"]])
    layers = write(tmp_path, "layers.csv", "top,resistivity\n0,0.3\n500,1\n")
    plain = forward(tmp_path, survey, layers)
    said = cli("forward", survey, layers, "-o", tmp_path / "new.csv", "--static-shift", 0.2, "--clock", 0.1).output
    shifts = 2 * np.log10(read_fields(tmp_path / "new.csv") / plain).reshape(2, -1)
    np.testing.assert_allclose(shifts.T, [list(map(float, said.split()[-2:]))] * 19, atol=1e-3)
