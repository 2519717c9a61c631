"""Every format, and tables as people save them, give the same data or a message that names the cause."""

import json
import re

import numpy as np
import pytest
import specimens
from helpers import cli, read_fields, refusal, write_table
from hypothesis import given
from hypothesis import strategies as st
from specimens import ERROR, JOB, TRUTH, csv, emdata, fields, true_parameters

from csemdist import InputError, Job, limits
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.samplers.posterior import evaluate, expansion
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import in_lead, parse

EXPECTED = fields().ravel()


@pytest.fixture
def read(tmp_path):
    """The inversion of a job on this content. The file's name says nothing of its format."""

    def load(content, **changes):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "job.toml").write_text(JOB)
        return CsemInversion.read(Job.load(tmp_path / "job.toml", **changes))

    return load


def residuals_at_truth(inversion):
    return inversion.residuals(inversion.predict(None, inversion.model.earths(true_parameters(inversion.model)[None])))


def assert_is_the_sounding(inversion):
    np.testing.assert_allclose(inversion.sounding.observed, EXPECTED, rtol=1e-6)
    np.testing.assert_allclose(inversion.sounding.error, ERROR * np.abs(EXPECTED), rtol=1e-6)
    assert np.abs(residuals_at_truth(inversion)).max() < 0.01


def headed(header):
    return header + "\n" + csv().partition("\n")[2]


SAME = {
    "csv": csv(),
    "amplitude and phase": csv(polar=True),
    "xlsx": specimens.xlsx(),
    **{
        f"version {version}": emdata(version, (23, 24)) for version in ("1.0", "1.1", "1.2", "2.0", "2.1", "2.2", "2.3")
    },
    "log amplitude": emdata(),
    "real and imaginary, lead": emdata(types=(4, 3), phase="lead"),
    "a turned receiver": emdata(types=(1, 2), angles="90 0 0"),
    "Fortran exponents": emdata().replace("e-", "D-").replace("e+", "d+"),
    "an EMData file in UTF-16": emdata().replace("\n", "\r\n").encode("utf-16"),
    "type names": re.sub(r"(?m)^24 ", "PhsEy ", re.sub(r"(?m)^23 ", "AmpEy ", emdata("1.2", (23, 24)))),
    **{
        encoding: ("# Ø 5 µs\n" + csv()).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "tabs and old line ends": csv().replace(",", "\t").replace("\n", "\r"),
    "aligned": "".join("".join(f"{cell:>26}" for cell in line) + "\n" for line in specimens.table()),
    "decimal commas": csv().replace(",", ";").replace(".", ","),
    "quoted decimal commas": "".join(
        ",".join(f'"{cell}"'.replace(".", ",") for cell in line) + "\n" for line in specimens.table()
    ),
    "capitals": csv().upper(),
    "titles, comments and blanks": "Line 7, frequency sweep\n\n"
    + csv().replace("\n1.0", "\n,,,\n\n# next\n1.0", 1)
    + "\n\n",
    "a commented header": "# " + csv().replace("e-", "d-"),
    "units": headed(
        "Frequency (Hz),Component,tx_x_m,TX Y [m],tx_z,tx_azimuth (°),rx_x,rx_y,rx_z,Real (V/(A·m²)),imag "
        "[V/Am^2],error"
    ),
    "mixed decimal marks": csv().replace(",", ";").replace("0.25;", "0,25;"),
    "a row of units": csv().replace("000.0,", ",").replace("\n", "\nHz,-,m,[km],m,deg,m,m,m,V/Am2,V/Am2,\n", 1),
    "a note of two lines": csv().replace("\n", ',"a\nb"\n').replace('"a\nb"', "note", 1),
    "kilometres": csv().replace("000.0,", ",").replace("tx_y", "tx_y (km)"),
}


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_same_sounding(read, name):
    assert_is_the_sounding(read(SAME[name]))


def test_emgs_files_as_a_list_or_a_pattern(read, tmp_path):
    assert_is_the_sounding(read(specimens.emgs(), data={"components": "Ex"}))
    both = read(specimens.emgs())
    assert np.abs(residuals_at_truth(both)).max() < 0.01
    assert not any("sign and scale" in note for note in both.notes)
    for index in range(2):
        (tmp_path / f"{index}.nc").write_bytes(specimens.emgs(f"Rx{index}", 500_000.0 + 1000 * index))
    for files in ("*.nc", ["0.nc", "1.nc"]):
        assert list(dict.fromkeys(read(b"", data={"file": files}).sounding.survey.site)) == ["Rx0", "Rx1"]


def test_a_table_of_offsets_takes_its_heights_from_the_job(read):
    text = "frequency,offset,real,imag,error\n" + "".join(
        ",".join(map(str, [row[0], row[3], *row[-3:]])) + "\n" for row in specimens.table()[1:]
    )
    assert_is_the_sounding(read(text, data={"source_height": 30}))
    with pytest.raises(InputError, match="source_height"):
        read(text)


def test_b_becomes_h(read):
    for types in ((11, 12), (31, 32), (37, 32)):
        np.testing.assert_allclose(read(emdata(types=types)).sounding.observed, fields(magnetic=True).ravel())


def test_the_three_receiver_angles():
    t, a, b = np.radians([30, 10, -20])
    x = np.array([np.cos(a) * np.cos(t), np.cos(a) * np.sin(t), np.sin(a)])
    h, v = np.array([-np.sin(t), np.cos(t), 0]), np.array([-np.sin(a) * np.cos(t), -np.sin(a) * np.sin(t), np.cos(a)])
    content = emdata(types=(), angles="30 10 -20", extra=[f"{code} 1 1 1 1 1" for code in (1, 3, 5)]).encode()
    axes = parse(content, "data").sounding.survey.sensor_direction
    np.testing.assert_allclose(axes, [x, h * np.cos(b) + v * np.sin(b), v * np.cos(b) - h * np.sin(b)])


@pytest.mark.parametrize("types", [(23,), (28,), (24,), (3,), (4,), (3, 4, 31, 11), (32, 28, 24)])
def test_a_lone_part_is_fitted_as_what_it_is(read, types):
    inversion = read(emdata(types=types), model={"anisotropic": False}, errors={"usual": False})
    assert np.abs(residuals_at_truth(inversion)).max() < 0.01
    assert inversion.data_count == len(types) * len(EXPECTED) / 2
    x, posterior = TRUTH + [0.1, -0.2, 0.1], inversion.posterior(inversion.build_operator())
    predicted = inversion.predict(None, inversion.model.earths(x[None]))
    assert evaluate(posterior, x)[1] == pytest.approx(
        0.5 * np.sum(np.abs(inversion.residuals(predicted)) ** 2), rel=1e-3
    )
    if types in ((23,), (28,), (24,)):
        ratio = predicted / EXPECTED
        closed_form = {23: np.abs(ratio) - 1, 28: np.log(np.abs(ratio)), 24: np.angle(ratio)}[types[0]]
        assert evaluate(posterior, x)[1] == pytest.approx(0.5 * np.sum((closed_form / ERROR) ** 2), rel=1e-3)
    slopes = [(evaluate(posterior, x + dx)[1] - evaluate(posterior, x - dx)[1]) / 2e-4 for dx in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(expansion(posterior, x, 1.0)[0], slopes, rtol=1e-4)
    np.testing.assert_allclose(inversion.job.problem().misfit_and_gradient(x)[1], slopes, rtol=1e-4)


def test_rows_that_cannot_be_used_are_counted(read):
    text = emdata(extra=["123 9 9 9 1 1", "104 9 9 9 1 1", "201 1 1 1 1 1", "41 1 1 1 1 1"]).replace(
        "edipole", "bdipole", 1
    )
    inversion = read(text + "Tide: high\n")
    assert "1 DC, 1 polarisation ellipse, 4 magnetic source" in inversion.notes[0]
    assert "'Tide'" in inversion.notes[1]
    assert all(words in inversion.notes[2] for words in ("2 MT", "[mt]"))
    assert len(inversion.sounding) == 10


def test_missing_values_are_left_out_and_counted(read):
    lines = specimens.table()
    lines[1][-3], lines[2][-2], lines[3][-3], lines[4][0] = "", "NaN", -999, "#DIV/0!"
    inversion = read("\n".join(",".join(map(str, line)) for line in lines))
    np.testing.assert_allclose(inversion.sounding.observed, EXPECTED[4:])
    assert ("left out 1 of 12" in inversion.notes[0], "left out 3 of 11" in inversion.notes[1]) == (True, True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (csv().replace("tx_azimuth", "tx_azimut"), "Did you mean 'tx_azimuth'"),
        (csv().replace("real", "real (V/m)"), "real is in 'V/m'"),
        (csv().replace("rx_x", "rx_y"), "two 'rx_y' columns"),
        (csv().replace(",470,", ",47O,", 1), "row 2: tx_z is '47O', which is not a number"),
        (csv()[:-60] + "\n", "row 13: there are"),
        (csv()[:-4], "as if the file were cut short"),
        (csv().partition("\n")[2], "no header row"),
        ("frequency;offset;real;imag\n1;1,500;1e-12;1e-12\n", "could mark decimals or thousands"),
        (
            "frequency,offset,amplitude,phase\n" + "".join(f"1,{k}000,1e-12,-0.{k}\n" for k in range(1, 13) if k != 10),
            "may be in radians",
        ),
        (b"", "the file is empty"),
        (bytes(range(256)), "not a text file"),
        (emdata().replace("Data: 24", "Data: 999999999999999"), "claims '999999999999999', but 24 follow"),
        (emdata().replace("28 1 1 1 ", "28 1 7 1 "), "line 18: the transmitter's number must be from 1 to 6"),
        (emdata().replace("2.2", "3.0"), "this format is not known"),
        (specimens.emgs()[:4] + b"\x7f\xff\xff\xff" + specimens.emgs()[8:], "not a whole EMGS receiver file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_what_is_broken_or_ambiguous_is_refused_by_name(read, content, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(content)


def test_a_stated_phase_convention_is_not_overridden(read):
    with pytest.raises(InputError, match="says that its phase is lag"):
        read(emdata(), data={"phase": "lead"})


@pytest.mark.parametrize("limit", ["ROWS_IN_FILE", "FILE_BYTES", "ROWS_IN_SOUNDING"])
@pytest.mark.parametrize("name", ["csv", "xlsx", "emdata", "emgs"])
def test_limits(read, monkeypatch, limit, name):
    monkeypatch.setattr(limits, limit, 11)
    with pytest.raises(InputError, match="limit of"):
        read(specimens.every_format()[name])


CONTENTS = specimens.every_format()


@given(st.sampled_from(sorted(CONTENTS)), st.floats(0, 1))
def test_a_file_that_is_cut_short_gives_right_data_or_our_error(name, share):
    content = CONTENTS[name]
    try:
        sounding = in_lead(parse(content[: int(share * len(content))], "data"))
    except InputError:
        return
    whole = in_lead(parse(content, "data")).take(np.arange(len(sounding)))
    np.testing.assert_array_equal(sounding.observed, whole.observed)
    np.testing.assert_allclose(sounding.error, whole.error, rtol=0.2)


@given(st.sampled_from(sorted(CONTENTS)), st.floats(0, 1), st.binary(max_size=6), st.integers(0, 6))
def test_a_garbled_file_keeps_its_other_data_or_gives_our_error(name, share, junk, lost):
    content, at = CONTENTS[name], int(share * len(CONTENTS[name]))
    try:
        sounding = parse(content[:at] + junk + content[at + lost :], "data").sounding
    except InputError:
        return
    changed = ~np.isin(sounding.observed, parse(content, "data").sounding.observed) & ~np.isnan(sounding.observed)
    assert changed.sum() <= 2 or (name == "emgs" and len(junk) != lost)  # netCDF has no checksum to show a shift


def test_model_and_job_files_as_people_save_them(tmp_path):
    (tmp_path / "model").write_bytes(
        "Well 1\r\nTop (km);Resistivity [Ω·m]\r\n0;0,3\r\n\r\n0,5;1d1\r\n".encode("utf-16")
    )
    stack = read_stack(tmp_path / "model")
    assert (list(stack.top), list(stack.vertical)) == ([0, 500], [0.3, 10])
    for name, content in (
        ("plain", JOB.encode()),
        ("saved", JOB.replace("[water]", "[Water]").replace("\n", "\r\n").encode("utf-16")),
    ):
        (tmp_path / name).write_bytes(content)
    assert Job.load(tmp_path / "saved").model_dump() == Job.load(tmp_path / "plain").model_dump()


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({"frequencies": [1.0001]}, range(6, 12)),
        ({"offsets": [1500, 3000]}, [1, 2, 7, 8]),
        ({"decimate": 4}, [0, 4, 6, 10]),
        ({"side": "out-tow", "sites": "RX01", "components": ["ey"]}, range(12)),
    ],
)
def test_choosing_data(read, keys, rows):
    np.testing.assert_allclose(read(emdata(), data=keys).sounding.observed, EXPECTED[list(rows)])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sites": ["RX1"]}, "Did you mean 'RX01'"),
        ({"frequencies": 2}, "0.25, 1"),
        ({"components": "Hx"}, "Ey"),
        ({"side": "in-tow"}, "no in-tow"),
    ],
)
def test_a_choice_that_matches_nothing_says_what_there_is(read, keys, words):
    with pytest.raises(InputError, match=words):
        read(emdata(), data=keys)


def test_predictions_are_written_back_as_emresp(tmp_path):
    (tmp_path / "data").write_text(emdata(types=(28, 24, 31)))
    model = write_table(tmp_path / "model.csv", top=[0, 500, 1000, 1200], resistivity=[0.3, *10**TRUTH])
    for output in ("out.resp", "out.csv"):
        assert cli("forward", tmp_path / "data", model, "-o", tmp_path / output).status == 0
    np.testing.assert_allclose(read_fields(tmp_path / "out.csv")[:12], EXPECTED, rtol=1e-4)
    table = np.loadtxt((tmp_path / "out.resp").read_text().split("Residual\n")[1].splitlines())
    assert (set(table[:, 0]), np.abs(table[:, 7]).max() < 0.01) == ({28, 24, 31}, True)
    before, after = (in_lead(parse((tmp_path / name).read_bytes(), name)) for name in ("data", "out.resp"))
    np.testing.assert_allclose(after.observed, before.observed, rtol=1e-7)
    np.testing.assert_allclose(after.error, before.error, rtol=1e-7)


@pytest.mark.parametrize("name", [*CONTENTS, "offsets"])
def test_inspect_init_and_check(tmp_path, name):
    (tmp_path / "data").write_bytes(
        CONTENTS.get(name, b"freq offset real imag\n0.25 1000 5e-11 -3e-11\n1 1000 2e-11 -3e-11\n")
    )
    found = json.loads(cli("inspect", tmp_path / "data", "--json", "--plot", tmp_path / "data.png").output)
    assert (found["data"], found["frequencies"], found["sites"]) == (
        {"emgs": 24, "offsets": 2}.get(name, 12),
        [0.25, 1],
        1,
    )
    assert (tmp_path / "data.png").read_bytes().startswith(b"\x89PNG")
    depth = ["--water-depth", 1000] if name == "offsets" else []
    assert cli("init", tmp_path / "data", "-o", tmp_path / "job.toml", *depth).status == 0
    assert "--overwrite" in refusal("init", tmp_path / "data", "-o", tmp_path / "job.toml")
    result = cli("run", tmp_path / "job.toml", "--check")
    assert "the job is valid" in result.output, result.errors
