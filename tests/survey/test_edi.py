"""EDI files: spectra, variances, axes, places and conventions, as the programs that write them differ."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import cli
from mt_specimens import FIELD_UNIT, LATITUDE, LONGITUDE, PERIODS, edi, impedance, tensors
from specimens import JOB, MU_0

from csemdist import InputError, Job
from csemdist.job.inputs import read_chosen
from csemdist.survey.formats.reading import parse

Z = np.array([[0.1 + 0.2j, 1 + 0.8j], [-2 - 1.5j, -0.3 + 0.1j]])  # mV/km/nT
SENSORS = {
    "hx": ">HMEAS ID=1.001 CHTYPE=HX X=0 Y=0 AZM=0",
    "hy": ">HMEAS ID=2.001 CHTYPE=HY X=0 Y=0 AZM=90",
    "hz": ">HMEAS ID=3.001 CHTYPE=HZ X=0 Y=0",
    "ex": ">EMEAS ID=4.001 CHTYPE=EX X=-5 Y=0 X2=5 Y2=0",
    "ey": ">EMEAS ID=5.001 CHTYPE=EY X=0 Y=-5 X2=0 Y2=5",
    "rx": ">HMEAS ID=6.001 CHTYPE=HX X=0 Y=0 AZM=0",
    "ry": ">HMEAS ID=7.001 CHTYPE=HY X=0 Y=0 AZM=90",
}
IDS = {name: re.search(r"ID=(\S+)", line)[1] for name, line in SENSORS.items()}


def site(text):
    return parse(text.encode(), "s.edi").mt.tensors


def refused(text):
    with pytest.raises(InputError, match="^s.edi: ") as error:
        site(text)
    return str(error.value)


def spectra(channels, rotations=(0,), averages=200, e_noise=0.0, h_noise=0.0, sensors=SENSORS):
    """One block for each rotation, averaged from random fields that obey `Z`, and that have noise of these sizes."""
    random, channels = np.random.default_rng(1), channels.split()
    lines = [">HEAD", "LAT=60", "LONG=3", "ELEV=-500", ">=DEFINEMEAS", *sensors.values(), ">=SPECTRASECT"]
    lines += [f"NCHAN={len(channels)}", f"// {len(channels)}", " ".join(IDS[name] for name in channels)]

    def noise():
        return random.normal(size=(2, averages)) + 1j * random.normal(size=(2, averages))

    for number, degrees in enumerate(rotations):
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn, h = np.array([[cos, sin], [-sin, cos]]), np.array([[1, 0.4j], [0.2, 1.5]]) @ noise()
        fields = {"hz": 0.1 * h[0]}
        fields["ex"], fields["ey"] = turn @ (Z @ h + e_noise * noise())
        fields["hx"], fields["hy"] = turn @ (h + h_noise * noise())
        fields["rx"], fields["ry"] = np.array([[0.9, 0.3], [-0.2j, 1.2]]) @ h + h_noise * noise()
        series = np.array([fields[name] for name in channels])
        power = series @ series.conj().T / averages
        packed = np.tril(power.real) + np.triu(power.imag.T, 1)
        lines.append(f">SPECTRA FREQ={1 / (number + 1)} ROTSPEC={degrees} AVGT={averages} // {packed.size}")
        lines += [" ".join(f"{value:.12E}" for value in row) for row in packed]
    return "\n".join([*lines, ">END", ""])


@pytest.mark.parametrize(
    "channels",
    ["hx hy hz ex ey", "hx hy ex ey", "hx hy ex ey hz", "ey hy ex hx", "hx hy ex ey rx ry", "ry rx ex ey hz hy hx"],
)
def test_spectra_give_the_impedance_whatever_channels_they_list(channels):
    np.testing.assert_allclose(site(spectra(channels)).impedance[0], FIELD_UNIT * Z, rtol=1e-9)


@pytest.mark.parametrize(("channels", "h_noise"), [("hx hy ex ey", 0), ("hx hy hz ex ey rx ry", 0.4)])
def test_the_errors_of_spectra_are_the_scatter_of_each_part(channels, h_noise):
    found = site(spectra(channels, rotations=[0] * 500, e_noise=0.3, h_noise=h_noise))
    scaled = (found.impedance - FIELD_UNIT * Z) / found.error
    np.testing.assert_allclose(np.sqrt(np.mean([scaled.real**2, scaled.imag**2], axis=(0, 1))), 1, atol=0.08)


@pytest.mark.parametrize("remote", ["CHTYPE=R{} X=0", "CHTYPE=RRH{} X=0", "CHTYPE=H{} X=45000"])
def test_a_remote_reference_is_known_by_its_type_or_its_distance(remote):
    first = {f"r{axis}": f">HMEAS ID={IDS[f'r{axis}']} {remote.format(axis)}" for axis in "xy"}
    sensors = first | {name: line for name, line in SENSORS.items() if name not in first}
    found = site(spectra("rx ry hx hy ex ey", averages=20_000, h_noise=0.5, sensors=sensors))
    np.testing.assert_allclose(found.impedance[0] / FIELD_UNIT, Z, atol=0.04)


def test_each_block_of_spectra_has_its_own_rotation():
    found = site(spectra("hx hy ex ey", rotations=(0, 40, -70)))
    assert found.bearing.tolist() == [0, 40, -70]
    np.testing.assert_allclose(found.turned(np.zeros(2), 0, 0).observed / FIELD_UNIT, [Z[0, 1], Z[1, 0]] * 3)


@pytest.mark.parametrize(
    ("option", "bearing"), [("", 25), ("ROTSPEC=0", 25), ("ROTSPEC= 25", 25), ("ROTSPEC=360", 360)]
)
def test_spectra_that_were_not_turned_are_in_the_sensors_axes(option, bearing):
    found = site(spectra("hx hy ex ey").replace("AZM=0", "AZM=25").replace("ROTSPEC=0", option))
    assert found.bearing.tolist() == [bearing]
    assert bool(found.notes) == (option == "ROTSPEC=0")


def test_spectra_keep_what_a_missing_channel_does_not_touch():
    one_dipole = site(spectra("hx hy ey")).impedance[0] / FIELD_UNIT
    np.testing.assert_allclose(one_dipole, [[np.nan] * 2, Z[1]])
    no_hz = re.sub(r"(// 25\n)\S+", r"\g<1>1.0E32", spectra("hz hx hy ex ey"))
    np.testing.assert_allclose(site(no_hz).impedance[0] / FIELD_UNIT, Z)
    dead = re.sub(r"(// 16\n)[^>]*", r"\g<1>" + "0.0 " * 16 + "\n", spectra("hx hy ex ey", (0, 0)), count=1)
    assert np.isnan(site(dead).impedance).all(axis=(1, 2)).tolist() == [True, False]
    assert not site(spectra("hx hy ex ey", e_noise=0.1).replace("AVGT=200", "")).error.any()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ID=4.001", "ID=9.001", "lists the channel 4.001"),
        ("CHTYPE=HY", "CHTYPE=NONE", "HX, of no type, EX, EY"),
        ("// 4\n1.001 2.001 4.001 5.001", "", "does not list its channels"),
        ("2.001 4.001", "2.001 3.001 4.001", "16 values, but 5 channels need 25"),
        ("FREQ=1.0", "", "a frequency is missing"),
    ],
)
def test_spectra_whose_channels_cannot_be_told_are_refused(old, new, words):
    assert words in refused(spectra("hx hy ex ey").replace(old, new))


def listing(**blocks):
    """A file of one frequency, 1 Hz. In a block's name, _ stands for the full stop."""
    lines = [f">{name.replace('_', '.')} // 1\n{value}" for name, value in blocks.items()]
    return "\n".join([">HEAD", ">=MTSECT", ">FREQ // 1", "1.0", *lines, ">END", ""])


@pytest.mark.parametrize(
    "variances",
    [{"ZXY_VAR": 0.02}, {"ZXYR_VAR": 0.005, "ZXYI_VAR": 0.015}, {"ZXYI_VAR": 0.01}, {"ZXY_VAR": 9, "ZXYR_VAR": 0.01}],
)
def test_a_variance_is_the_complex_values_and_the_sum_of_its_parts(variances):
    found = site(listing(ZXYR=3, ZXYI=4, **variances))
    assert (found.impedance[0, 0, 1], found.error[0, 0, 1]) == pytest.approx(FIELD_UNIT * np.array([3 + 4j, 0.1]))


@pytest.mark.parametrize(
    ("errors", "fractions"),
    [
        ({"RHOXY_ERR": 1, "PHSXY_ERR": 20}, (0.01, np.radians(20))),
        ({"RHOXY_VAR": 100, "PHSXY_VAR": 4}, (0.1, np.radians(2))),
        ({"PHSXY_ERR": 2}, (np.radians(2), np.radians(2))),
        ({"RHOXY_ERR": 0.1 / np.log(10), "PHSXY_ERR": np.degrees(0.05)}, (0.05, 0.05)),  # in decades
    ],
)
def test_a_resistivity_and_a_phase_keep_their_own_errors(errors, fractions):
    found = parse(listing(RHOXY=50, PHSXY=30, **errors).encode(), "s").mt.read()
    amplitude = np.sqrt(50 * 2 * np.pi * MU_0)
    assert found.observed[0] == pytest.approx(amplitude * np.exp(1j * np.pi / 6))
    np.testing.assert_allclose(found.errors_by_part[0] / amplitude, fractions)


def test_an_error_that_is_not_given_is_not_turned_as_if_it_were_0():
    parts = {f"Z{element}{part}": 1 for element in ("XX", "XY", "YX", "YY") for part in "RI"}
    no_diagonal = site(listing(**parts, ZXY_VAR=0.02, ZYX_VAR=0.02))
    np.testing.assert_allclose(no_diagonal.turned(np.zeros(2), 0, 45).error, 0.1 * FIELD_UNIT)
    assert not site(listing(**parts, ZYX_VAR=0.02)).turned(np.zeros(2), 0, 45).error.any()


def with_lines(text, block, lines):
    return text.replace(f">{block}\n", f">{block}\n{lines}\n")


@pytest.mark.parametrize(
    ("block", "lines", "bearing"),
    [
        ("HEAD", "COORDINATE_SYSTEM=Geomagnetic North\nDECLINATION=20", 35),
        ("HEAD", 'coordinate_system="magnetic" DECL=3.5 W', 11.5),
        ("INFO", "station.orientation.reference_frame = geomagnetic\nstation.location.declination.value = -5", 10),
        ("INFO", "COORDINATE SYSTEM: Magnetic North\nDECLINATION: 7°", 22),
        ("HEAD", "COORDINATE_SYSTEM=Geographic North\nDECLINATION=20", 15),
        ("HEAD", "DECLINATION=20", 15),
    ],
)
def test_angles_from_magnetic_north_get_the_declination(block, lines, bearing):
    found = site(with_lines(edi(bearing=15), block, lines))
    assert (found.bearing.tolist(), found.notes) == ([bearing] * 7, ())


def test_magnetic_north_with_no_declination_is_noted():
    found = parse(with_lines(edi(), "HEAD", "COORDINATE_SYSTEM=Geomagnetic North").encode(), "s").mt.read()
    assert "Add DECLINATION" in found.notes[0]


@pytest.mark.parametrize(
    ("line", "is_lag"),
    [
        (r"SIGNCONVENTION=exp(- i\omega t)", True),
        ("transfer_function.sign_convention = -", True),
        ("Sign convention: e^{−iωt}", True),
        (r"SIGNCONVENTION=exp(+ i\omega t)", False),
        ("SIGNCONVENTION=\nLONGEST=-1", False),
    ],
)
def test_a_stated_time_dependence_is_followed(line, is_lag):
    written = tensors().conj() if is_lag else tensors()
    np.testing.assert_allclose(site(with_lines(edi(written), "INFO", line)).impedance, site(edi()).impedance)


def test_the_jobs_phase_overrides_the_files_and_does_not_add_to_it(tmp_path):
    def first_datum(z, **mt):
        (tmp_path / "data").write_text(with_lines(edi(z), "INFO", "SIGNCONVENTION=-"))
        (tmp_path / "job.toml").write_text(JOB)
        return read_chosen(Job.load(tmp_path / "job.toml", mt=mt)).observed[0]

    right = pytest.approx(impedance(1 / PERIODS[-1]))
    assert first_datum(tensors().conj()) == right
    assert first_datum(tensors().conj(), phase="lag") == right
    assert first_datum(tensors(), phase="lead") == right
    with pytest.raises(InputError, match='phase = "lead"'):
        first_datum(tensors())


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("60 30 00", 60.5),
        ("61:05: 7.20", 61.085333),
        (" 3: 4:30.00", 3.075),
        ("- 0:30:00", -0.5),
        ("60°30'36\"S", -60.51),
        ("N 60 30.6 ELEV=-500", 60.51),
        ('"60.25" ! by GPS', 60.25),
    ],
)
def test_an_angle_may_have_spaces_and_marks(text, degrees):
    assert site(re.sub("LAT=.*", f"LAT={text}", edi())).latitude == pytest.approx(degrees)


@pytest.mark.parametrize("text", ["60:75:00", "60 30 00 00", "6030.5", "60..5"])
def test_what_is_no_latitude_is_refused(text):
    assert "latitude" in refused(re.sub("LAT=.*", f"LAT={text}", edi()))


def laid_out(north, east, head, unit="M"):
    """A site whose sensors lie so far from a reference point, and whose >HEAD has this place."""
    text = re.sub(r"  LAT=.*\n  LONG=.*", head, edi())
    text = text.replace("UNITS=M", f"UNITS={unit} REFLAT={LATITUDE} REFLONG={LONGITUDE}")
    text = re.sub(r"\b(X2?)=(\S+)", lambda match: f"{match[1]}= {float(match[2]) + north}", text)
    return re.sub(r"\b(Y2?)=(\S+)", lambda match: f"{match[1]}= {float(match[2]) + east}", text)


@pytest.mark.parametrize(
    ("text", "north", "east"),
    [
        (laid_out(2000, -3000, ""), 2000, -3000),
        (laid_out(2000, -3000, "LAT=60 LONG=3"), 2000, -3000),
        (laid_out(1000, 0, "", "FT"), 304.8, 0),
        (laid_out(2000, -3000, "LAT=60.01 LONG=3"), 1114, 0),
        (laid_out(25, 25, "LAT=60 LONG=3"), 0, 0),
        (laid_out(6_651_411, 500_000, "LAT=60 LONG=3"), 0, 0),
    ],
    ids=["no place", "the reference again", "feet", "a place of its own", "the layout alone", "on a map"],
)
def test_sensors_lie_at_their_offsets_from_the_reference_point(text, north, east):
    found = site(text)
    metres = (found.latitude - LATITUDE) * 111_412, (found.longitude - LONGITUDE) * 55_800  # a degree, on WGS 84
    assert metres == pytest.approx((north, east), abs=3)


def test_map_coordinates_are_not_taken_for_offsets():
    assert "as if X and Y were on a map" in refused(laid_out(6_651_411, 500_000, ""))


@pytest.mark.parametrize(
    ("text", "depth"),
    [("-500 m", 500), ("-1000ft", 304.8), ("140", -140), ("0.0", np.nan), ("1.0E+32", np.nan), ("-9999", np.nan)],
)
def test_an_elevation_keeps_its_sign_and_unit(text, depth):
    assert site(edi(elevation=text)).depth == pytest.approx(depth, nan_ok=True)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("AZM=0", 'AZM=0 MEASDATE=2024-03-05 10:20:30 SENSOR="coil X=7"'),
        lambda text: re.sub(r"CHTYPE=\w+", "CHTYPE=NONE", text),
        lambda text: re.sub(r">[HE]MEAS.*\n", "", text),
        lambda text: text.replace(" X=", "\n  X = "),
        lambda text: text.replace("// 7\n", "// 7 "),
        lambda text: text.replace(" // 7", "\n NFREQ=7\n // 7"),
        lambda text: text.replace(" // 7", ""),
        lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
        lambda text: text.replace(">INFO\n", ">INFO\nLAT=12 ELEV=7\n> 5 % of the windows were dropped\n"),
        str.lower,
    ],
)
def test_the_form_of_the_lines_does_not_matter(change):
    found, clean = site(change(edi(bearing=15))), site(edi(bearing=15))
    for name in ("latitude", "longitude", "depth", "frequency", "impedance", "error", "bearing"):
        np.testing.assert_array_equal(getattr(found, name), getattr(clean, name))


def test_other_programs_files_read_as_mt_metadata_reads_them():
    """Its errors are those of the complex values. All the spectra of its samples have Hz, in the usual order."""
    import mt_metadata
    from mt_metadata.transfer_functions.io.edi import EDI

    paths = sorted((Path(mt_metadata.__file__).parent / "data/transfer_functions").glob("tf_edi_*.edi"))
    assert len(paths) >= 9
    for path in paths:
        assert json.loads(cli("inspect", path, "--json").output)["data"] > 20, path.name
        ours, theirs = parse(path.read_bytes(), path.name).mt.tensors, EDI(path)
        order = np.argsort(-ours.frequency)
        z, error = ours.impedance[order] / FIELD_UNIT, ours.error[order] / FIELD_UNIT
        is_given = np.isfinite(z)
        assert is_given[:, [0, 1], [1, 0]].mean() > 0.95, path.name
        if ours.phase_error is None:
            np.testing.assert_allclose(z[is_given], theirs.z[is_given], rtol=1e-9, err_msg=path.name)
            np.testing.assert_allclose(np.sqrt(2) * error[is_given], theirs.z_err[is_given], 1e-6, err_msg=path.name)
        else:  # It loses the quadrant of a phase.
            np.testing.assert_allclose(np.abs(z[is_given]), np.abs(theirs.z[is_given]), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "azimuths"),
    [
        ("spectra-control", [0, 0, 0]),
        ("spectra-no-hz", [0, 0, 0]),
        ("spectra-order", [0, 0, 0]),
        ("spectra-turning", [10, 40, 70]),
        ("magnetic-north", [20, 20, 20]),
        ("lag", [0, 0, 0]),
        ("space-in-sensor", [0, 0, 0]),
        ("untyped-sensors", [0, 0, 0]),
        ("padded-angle", [0, 0, 0]),
    ],
)
def test_files_of_a_known_earth_give_it(shared, tmp_path, name, azimuths):
    path = shared / f"cases/misread/{name}.edi"
    found = parse(path.read_bytes(), name).mt.tensors
    z = found.turned(np.zeros(2), 0, 0).observed.reshape(3, 2)
    np.testing.assert_allclose(np.abs(z) ** 2 / (2 * np.pi * MU_0 * found.frequency[:, None]), [[2, 8]] * 3, rtol=1e-4)
    np.testing.assert_allclose(np.angle(z, deg=True), [[45, -135]] * 3, atol=1e-3)
    place = (61.08533, 3.075) if name == "padded-angle" else (61, 3)
    assert (found.latitude, found.longitude) == pytest.approx(place)

    assert cli("convert", path, "-o", tmp_path / "o.csv").status == 0
    table = np.genfromtxt(tmp_path / "o.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    written = table["rx_azimuth"] if "rx_azimuth" in table.dtype.names else np.zeros(6)
    np.testing.assert_allclose(written, np.repeat(azimuths, 2), atol=0.1)
    assert (table["imag"][table["component"] == "Zxy"] > 0).all()
    assert cli("init", path, "-o", tmp_path / "job.toml").status == 0
    assert len(read_chosen(Job.load(tmp_path / "job.toml"))) == 6
