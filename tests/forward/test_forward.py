"""The `forward` command against independent codes, and the geometries that break layered solvers."""

import empymod
import numpy as np
import pytest
from helpers import cli, read_fields, refusal, write_table
from scipy.special import cosdg, sindg

COMPONENTS = ["Ex", "Ey", "Ez", "Hx", "Hy", "Hz"]
FLOOR = np.repeat([1e-18, 1e-15], 3)
MODEL = {
    "top": [0, 400, 1000, 1800, 1900],
    "resistivity": [0.25, 0.32, 1.5, 60, 2],
    "vertical_resistivity": [0.25, 0.32, 3, 90, 2],
}
SOURCE = {"tx_x": 0, "tx_y": 0, "tx_z": 950, "tx_azimuth": 25, "tx_dip": 10, "tx_length": 0}
RECEIVER = {"rx_x": 2000, "rx_y": 700, "rx_z": 1000, "rx_azimuth": 0}


@pytest.fixture
def forward(tmp_path):
    def run(model=MODEL, options=(), command=cli, **row):
        survey = write_table(
            tmp_path / "survey.csv", **({"frequency": 0.5, "component": COMPONENTS} | SOURCE | RECEIVER | row)
        )
        (tmp_path / "out.csv").unlink(missing_ok=True)
        result = command(
            "forward", survey, write_table(tmp_path / "model.csv", **model), "-o", tmp_path / "out.csv", *options
        )
        if command is refusal:
            return result
        assert result.status == 0, result.errors
        return read_fields(tmp_path / "out.csv")

    return run


def oracle(model=MODEL, points=1, transform=None, **row):
    row = {"frequency": 0.5} | SOURCE | RECEIVER | row
    azimuth, dip, centre = row["tx_azimuth"], row["tx_dip"], np.array([row[f"tx_{axis}"] for axis in "xyz"], float)
    direction = np.array([cosdg(dip) * cosdg(azimuth), cosdg(dip) * sindg(azimuth), sindg(dip)])
    along, weight = np.polynomial.legendre.leggauss(points)
    source = [*(centre + np.outer(along * row["tx_length"] / 2, direction)).T, azimuth, dip]
    horizontal = np.append(2e14, model["resistivity"])
    anisotropy = np.sqrt(np.append(2e14, model["vertical_resistivity"]) / horizontal)
    options = {
        "aniso": anisotropy,
        "epermH": 0 * horizontal,
        "epermV": 0 * horizontal,
        "verb": 0,
        "xdirect": True,
        "squeeze": False,
    }
    options |= transform or {"htarg": {"dlf": "wer_201_2018"}}
    receivers = [
        [row["rx_x"], row["rx_y"], row["rx_z"], row["rx_azimuth"] + turn, tilt]
        for turn, tilt in ((0, 0), (90, 0), (0, 90))
    ]
    return np.array(
        [
            empymod.bipole(
                source, receiver, model["top"], horizontal, row["frequency"], mrec=magnetic, **options
            ).ravel()
            @ weight
            / 2
            for magnetic in (False, True)
            for receiver in receivers
        ]
    )


def assert_agrees(fields, expected, tolerance=1e-4):
    assert np.max(np.abs(fields - expected) / np.maximum(np.abs(expected), FLOOR)) < tolerance


@pytest.mark.parametrize("seed", range(30))
def test_random_earths_and_geometries_agree_with_empymod(forward, seed):
    rng = np.random.default_rng(seed)
    seafloor, count = rng.uniform(100, 2000), rng.integers(1, 7)
    horizontal = np.array([0.22, 0.3, rng.uniform(0.8, 3), *10 ** rng.uniform(-1, 3, count)])
    model = {
        "top": [0, 0.3 * seafloor, seafloor, *seafloor + np.cumsum(rng.uniform(20, 700, count))],
        "resistivity": horizontal,
        "vertical_resistivity": horizontal * np.array([1, 1, *rng.uniform(1, 4, count + 1)]),
    }
    origin, bearing, offset = rng.choice([0, 7e6]), rng.uniform(0, 360), 10 ** rng.uniform(2.9, 4.1)
    row = {
        "frequency": 10 ** rng.uniform(-1.3, 0.8),
        **{"tx_x": origin, "tx_y": origin / 10, "tx_z": seafloor - 35, "tx_length": rng.choice([0, 200])},
        **{"rx_x": origin + offset * cosdg(bearing), "rx_y": origin / 10 + offset * sindg(bearing)},
        **{"rx_z": rng.choice([seafloor, rng.uniform(1, seafloor)]), "rx_azimuth": rng.uniform(0, 360)},
        "tx_azimuth": rng.uniform(0, 360),
    }
    row["tx_dip"] = rng.uniform(-1, 1) * (15 if row["tx_length"] else 90)
    assert_agrees(forward(model, **row), oracle(model, 9 if row["tx_length"] else 1, **row))


def test_agrees_with_dipole1d(shared, tmp_path):
    folder = shared / "dipole1d"
    assert cli("forward", folder / "survey.csv", folder / "model.csv", "-o", tmp_path / "out.csv").status == 0
    fields, expected = read_fields(tmp_path / "out.csv"), read_fields(folder / "survey.csv")
    assert np.max(np.abs(fields - expected) / np.maximum(np.abs(expected), 1e-18)) < 1e-4


@pytest.mark.parametrize("offset", [0, 0.5, 20, 149, 151])
def test_source_straight_above_or_nearly(forward, offset):
    quadrature = {"ht": "quad", "htarg": {"a": 1e-8, "b": 1.0, "pts_per_dec": 400, "limit": 2000, "atol": 1e-30}}
    row = {"rx_x": offset, "rx_y": 0}
    # empymod moves a receiver at offset 0 aside by 1 mm, so the measure is the largest component.
    fields, expected = forward(**row).reshape(2, 3), oracle(transform=quadrature, **row).reshape(2, 3)
    assert np.max(np.abs(fields - expected) / np.abs(expected).max(axis=1, keepdims=True)) < 1e-4


@pytest.mark.parametrize(("tx_z", "rx_z"), [(950, 950), (1000, 1000), (950, 300), (950, 990), (5, 1000), (950, 400)])
def test_receiver_above_level_and_below(forward, tx_z, rx_z):
    row = {"tx_z": tx_z, "rx_z": rx_z, "rx_x": 5000}
    assert_agrees(forward(**row), oracle(**row))


def test_ez_on_the_seafloor_is_the_waters(forward):
    on, above, below = forward()[2], oracle(rx_z=999.999)[2], oracle(rx_z=1000.001)[2]
    assert on == pytest.approx(above, rel=1e-3, abs=0)
    assert abs(below / on) > 5


@pytest.mark.parametrize("azimuth", [30, 120, 210, 300])
def test_swapping_a_wires_ends_flips_only_the_sign(forward, azimuth):
    row = {"tx_azimuth": azimuth, "tx_length": 300, "rx_x": 200, "rx_y": 100}
    fields = forward(**row)
    assert_agrees(fields, oracle(points=30, **row))
    assert_agrees(-forward(**(row | {"tx_azimuth": azimuth + 180, "tx_dip": -10})), fields, 1e-7)


def test_a_sensors_wire_gives_the_mean_field_along_it(forward):
    row = {"rx_x": 500, "rx_y": 150, "rx_z": 900, "rx_azimuth": 40}
    along, weight = np.polynomial.legendre.leggauss(12)
    axes, expected = [(cosdg(40), sindg(40), 0), (-sindg(40), cosdg(40), 0), (0, 0, 1)], oracle(**row)
    for index, axis in enumerate(axes):  # a magnetic sensor stays a point
        points = [500, 150, 900] + np.outer(75 * along, axis)
        fields = [oracle(**row | dict(zip(("rx_x", "rx_y", "rx_z"), point, strict=True)))[index] for point in points]
        expected[index] = weight @ fields / 2
    assert_agrees(forward(**row, rx_length=150), expected)
    assert abs(forward(**row)[0] / expected[0] - 1) > 0.02


def test_a_wire_across_a_water_interface_is_the_sum_of_its_parts(forward):
    upright = {"tx_dip": 90, "rx_x": 600}
    parts = 0.25 * forward(tx_z=375, tx_length=50, **upright) + 0.75 * forward(tx_z=475, tx_length=150, **upright)
    assert_agrees(forward(tx_z=450, tx_length=200, **upright), parts, 1e-7)


def test_sources_in_one_file_are_as_when_modelled_singly(forward):
    together = forward(component="Ex", tx_azimuth=[0, 90, 0], frequency=[1, 0.5, 0.5])
    singly = [
        forward(component="Ex", tx_azimuth=azimuth, frequency=f)[0] for azimuth, f in ((0, 1), (90, 0.5), (0, 0.5))
    ]
    np.testing.assert_allclose(together, singly, rtol=1e-9)


@pytest.mark.parametrize("azimuth", [0, 90, 37])
def test_components_that_vanish_by_symmetry_are_zero(forward, azimuth):
    position = {"rx_x": 3000 * cosdg(azimuth), "rx_y": 3000 * sindg(azimuth)}
    fields = forward(tx_azimuth=azimuth, rx_azimuth=azimuth, **position)
    assert list(fields == 0) == [False, True, False, True, False, True]


def test_b_is_in_tesla(forward):
    np.testing.assert_allclose(forward(component=["Bx", "bz"]), 4e-7 * np.pi * forward(component=["Hx", "Hz"]))


def test_noise_is_seeded_and_of_the_stated_size(forward):
    row = {"component": "Ex", "rx_x": np.linspace(1000, 5000, 400)}
    noisy = [forward(options=("--relative-error", 0.03, "--seed", seed), **row) for seed in (1, 1, 2)]
    np.testing.assert_array_equal(noisy[0], noisy[1])
    assert (noisy[0] != noisy[2]).all()
    assert np.std(noisy[0] / forward(**row)) == pytest.approx(0.03 * np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"tx_z": -5}, "row 2: tx_z is -5 m, in the air"),
        ({"rx_z": [1000] * 5 + [1012]}, "row 7: rx_z is 1012 m, below the seafloor at 1000 m"),
        ({"tx_length": 400, "tx_dip": 45}, "an end of the wire"),
        ({"rx_x": 0, "rx_y": 0, "rx_z": 950}, "lies on the source"),
        ({"frequency": 0}, "frequency is 0 Hz"),
        ({"component": "Jx"}, "component is 'Jx'"),
        ({"model": MODEL | {"top": [0, 400, 1900, 1800, 2000]}}, "model.csv, row 5: top is 1800 m, not below"),
        ({"model": MODEL | {"top": [-10, 400, 1000, 1800, 2000]}}, "model.csv, row 2: top is -10"),
        ({"model": MODEL | {"resistivity": [0.3, 0.3, 0, 1, 1]}}, "row 4: resistivity is 0"),
    ],
)
def test_impossible_input_is_refused_by_name(forward, row, words):
    assert words in forward(command=refusal, **row)


def test_the_output_never_replaces_an_input(forward, tmp_path):
    forward()
    before = (tmp_path / "survey.csv").read_text()
    assert "one of the inputs" in refusal(
        "forward", tmp_path / "survey.csv", tmp_path / "model.csv", "-o", tmp_path / "survey.csv"
    )
    assert (tmp_path / "survey.csv").read_text() == before


def test_text_stays_text_in_the_output(forward, tmp_path):
    survey = tmp_path / "survey.csv"
    forward(component="Ex", site="NAME")
    survey.write_text(survey.read_text().replace("NAME", "=1+1"))
    cli("forward", survey, tmp_path / "model.csv", "-o", tmp_path / "out.csv", "--overwrite")
    assert ",'=1+1," in (tmp_path / "out.csv").read_text()
