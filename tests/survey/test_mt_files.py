"""MT data in every format, as a job reads, places, turns and checks them."""

import json
import re
import sys

import numpy as np
import pytest
from helpers import cli, refusal
from mt_specimens import (
    FIELD_UNIT,
    NORTHING,
    PERIODS,
    edi,
    impedance,
    joint_emdata,
    mt_emdata,
    mt_lines,
    occam_mt,
    tensors,
)
from specimens import JOB, emdata, emgs

from csemdist import InputError, Job
from csemdist.job.inputs import read_chosen
from csemdist.survey.formats.reading import parse

Z = impedance(1 / PERIODS)
BOTH = np.column_stack([Z, -Z]).ravel()
TWO_SITES = "0 0 500 0 0 0 0 0 near", "0 9000 500 0 0 0 0 0 far"


def job_with(folder, files, mt=None, **changes):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "job.toml").write_text(JOB)
    changes["data"] = {"file": list(files)} | changes.get("data", {})
    return Job.load(folder / "job.toml", mt=mt or {}, **changes)


def read(folder, files, mt=None, **changes):
    return read_chosen(job_with(folder, files, mt, **changes))


def refused(folder, files, mt=None, **changes):
    with pytest.raises(InputError) as error:
        read(folder, files, mt, **changes)
    return str(error.value)


def with_first(text, block, word):
    return re.sub(rf"(>{block} .*\n)\S+", lambda match: match[1] + word, text)


def table():
    lines = [f"{1 / period},{name},0,0,500,{own.real},{own.imag},{0.02 * abs(own)}"
             for period, z in zip(PERIODS, Z, strict=True) for name, own in (("Zxy", z), ("zyx", -z))]  # fmt: skip
    return "\n".join(["frequency,component,rx_x,rx_y,rx_z,real (ohm),imag (ohm),error", *lines, ""])


FORMATS = {
    "log10": mt_emdata,
    "linear": lambda: mt_emdata(mt_lines((103, 104, 105, 106))),
    "impedances": lambda: mt_emdata(mt_lines((113, 114, 115, 116, 133, 134))),
    "lag header": lambda: mt_emdata().replace("\n", "\nPhase Convention: lag\n", 1),
    "occam": occam_mt,
    "table": table,
    "edi": edi,
    "edi from Fortran on Windows": lambda: edi().replace("E+0", "D+0").replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_impedances_and_errors(tmp_path, name):
    found = read(tmp_path, {"mt": FORMATS[name]()})
    found = found.take(np.lexsort((found.survey.component, -found.survey.frequency)))
    np.testing.assert_allclose(found.observed, BOTH, rtol=1e-9)
    np.testing.assert_allclose(found.errors_by_part, 0.02 * np.abs([BOTH, BOTH]).T, rtol=1e-9)
    assert json.loads(cli("inspect", tmp_path / "mt", "--json").output)["mt"]["sites"] == 1


def test_without_the_table_mt_rows_are_counted_and_even_broken_ones_do_no_harm(tmp_path):
    job = job_with(tmp_path, {"data": joint_emdata().replace("MT Frequencies: 7", "MT Frequencies: 9")})
    assert "'# MT Frequencies' claims '9'" in refusal("run", _saved(job, "[mt]\n"), "-o", tmp_path / "out.zarr")
    old = read_chosen(Job.load(_saved(job)))
    assert len(old) == 12
    assert "left out 28 MT rows" in old.notes[-1]
    assert "MT rows cannot be read" in cli("inspect", tmp_path / "data").output
    (tmp_path / "data").write_text(mt_emdata())
    assert "[mt] table" in refusal("run", _saved(job), "-o", tmp_path / "out.zarr")


def _saved(job, more=""):
    job._file.path.write_text(JOB + more)
    return job._file.path


def test_sites_modes_periods_and_floors_are_chosen(tmp_path):
    files = {"data": joint_emdata(mt_lines() + mt_lines(site=2), TWO_SITES)}
    assert set(read(tmp_path, files).mt.survey.site) == {"near"}
    choice = {"sites": "far", "modes": "tm", "periods": [10, 100], "resistivity_error": 0.2, "phase_error": 0.5}
    found = read(tmp_path, files, choice | {"alone": True})
    np.testing.assert_allclose(found.observed, -Z[2:5])
    np.testing.assert_allclose(found.errors_by_part, np.outer(np.abs(Z[2:5]), [0.1, 0.02]))
    assert "Did you mean 'near'" in refused(tmp_path, files, {"sites": ["neer"]})
    assert "from 1 to 1000 s" in refused(tmp_path, files, {"periods": [2000, 3000]})
    assert "holds no MT data" in refused(tmp_path, {"data": emdata()})
    assert "resistivity_error" in refused(tmp_path, {"mt": mt_emdata(mt_lines(error=0))})


def test_a_lone_part_is_kept_and_a_receiver_across_the_strike_has_its_modes_renamed(tmp_path):
    lines = mt_lines((123, 104, 106), lambda code, z: 2 * z if code == 123 else z)
    found = read(tmp_path, {"data": joint_emdata(lines, ["0 0 500 90 3 0 0 0"])}).mt
    assert found.survey.component_names[:2].tolist() == ["Zyx", "Zxy"]
    np.testing.assert_allclose(found.observed[:2], [-2 * Z[0], Z[0] / abs(Z[0])])
    np.testing.assert_allclose(
        found.survey.sensor_direction[0], [0, -np.cos(np.radians(3)), -np.sin(np.radians(3))], atol=1e-9
    )


@pytest.mark.parametrize("bearing", [0, 70, -100])
def test_tensors_are_turned_to_the_strike_of_the_sites_line(tmp_path, bearing):
    """The line has the bearing 120°."""
    z, step = tensors(30, bearing, 3), np.array([np.cos(np.radians(120)), np.sin(np.radians(120))])
    files = {f"{own}.edi": edi(z, f"S{own}", *own * step, bearing=bearing) for own in (-1, 0, 1)}
    found = read(tmp_path, files)
    np.testing.assert_allclose(found.observed[:14][::-1], np.column_stack([-Z, 3 * Z]).ravel(), rtol=1e-4)
    np.testing.assert_allclose(found.survey.rx[14], [NORTHING, 500_000, 500], atol=0.1)
    assert "strike of azimuth 30.0°" in found.notes[-1]


def test_edi_sites_find_their_place_in_a_surveys_own_coordinates(tmp_path):
    """In both surveys the tow runs east, so the strike is north."""
    site = edi(tensors(0, 50, 3), bearing=50, north=(6.7e6 - NORTHING) / 1000, elevation=0)
    found = read(tmp_path, {"rx.nc": emgs(), "s.edi": site}, data={"components": ["Ex"]}).mt
    assert np.abs(found.survey.rx[0] - [6.7e6, 500_000, 500]).max() < 10
    np.testing.assert_allclose(found.observed[::-2], -Z, rtol=1e-4)

    origin = f"UTM of x,y origin (UTM zone, N, E, 2D strike): 31 N {NORTHING} 499000 90\n# Trans"
    files = {"data": emdata().replace("# Trans", origin), "s.edi": edi(tensors(90, 0, 3))}
    found = read(tmp_path, files).mt
    np.testing.assert_allclose(found.survey.rx[0], [1000, 0, 500], atol=0.1)
    np.testing.assert_allclose(found.observed[-2::-2], 3 * Z, rtol=1e-4)

    files = {"data": emdata(), "a.edi": edi(name="rx01"), "b.edi": edi(name="other", east=2)}
    found = read(tmp_path, files, {"sites": ["other"]}).mt
    np.testing.assert_allclose(found.survey.rx[0], [0, 2000, 500], atol=5)
    assert "[mt] epsg" in refused(tmp_path, files | {"a.edi": edi(name="stranger")})
    assert "no LAT" in refused(tmp_path, files | {"b.edi": edi(name="other", north=-60 * 111.368, east=-3 * 55.778)})
    assert "no map in metres" in refused(tmp_path, files, {"epsg": 4326})


def test_a_tensor_with_a_missing_element_is_not_turned(tmp_path):
    z = tensors()
    z[0, 0, 0] = z[1, 0, 1] = np.nan + 1j * np.nan
    z[2:, [0, 1], [0, 1]] = 1e-9
    found = read(tmp_path, {"s.edi": edi(z)}, {"strike": 20, "resistivity_error": 0.1, "phase_error": 3})
    assert found.survey.rx_azimuth.tolist() == [20] * 10 + [0] * 3


@pytest.mark.parametrize(
    ("content", "cure", "mt"),
    [
        (edi(tensors().conj()), 'phase = "lag"', {"phase": "lag"}),
        (mt_emdata(mt_lines(change=lambda _, z: z.conjugate())), 'phase = "lag"', {"phase": "lag"}),
        (edi(unit=1), 'units = "ohm"', {"units": "ohm"}),
        (mt_emdata(mt_lines((113, 114, 115, 116), lambda _, z: z / FIELD_UNIT)), 'units = "field"', {"units": "field"}),
        (mt_emdata(mt_lines(change=lambda code, z: -z if code == 106 else z)), "TM phases of MT site M1", None),
        (edi(tensors() * [[-1], [1]]), "TE phases of MT site S1", None),
        (mt_emdata(mt_lines(change=lambda _, z: abs(z) * np.exp(0.014j))), "radians", None),
        (mt_emdata(mt_lines(change=lambda _, z: z / 3)).replace("\n123 ", "\n103 "), "123 and 125", None),
        (mt_emdata(mt_lines((113, 114), lambda _, z: z * 8e5)), "E / H in Ω", None),
        (mt_emdata(sites=["0 0 560 0 0 0 0 0"]), "not in the water", None),
        (edi()[:-200], "cut short", None),
        (edi().replace("\n>ZXYI", " 1.0\n>ZXYI"), ">ZXYR has 8 values", None),
        (edi().replace(">FREQ", ">FRQ"), "cannot be read", None),
        (with_first(edi(), "ZXYI", "1.2O3E+00"), ">ZXYI holds '1.2O3E+00'", None),
        (re.sub(">ZXYI[^>]*", "", edi()), "no >ZXYI", None),
        (edi() + edi(name="S2"), "a file of its own", None),
        (re.sub("LAT=.*", "LAT=north", edi()), "no latitude", None),
        (table().replace("zyx", "TM"), "for MT, Zxy or Zyx", None),
        (table().replace("real (ohm),imag (ohm)", "rho_a,phase"), "Give |Z|", None),
    ],
    ids=lambda own: own if isinstance(own, str) and len(own) < 30 else "",
)
def test_wrong_data_are_refused_with_a_cure_that_works(tmp_path, content, cure, mt):
    message = refused(tmp_path, {"site": content})
    assert cure in message
    assert "site" in message.partition(":")[0]
    if mt:
        np.testing.assert_allclose(
            np.sort_complex(read(tmp_path, {"site": content}, mt).observed), np.sort_complex(BOTH)
        )


@pytest.mark.parametrize(
    ("block", "word", "count"),
    [("ZXYR", "1.0E32", 13), ("ZXYI", "NaN", 13), ("ZYXR", "*****", 13), ("ZROT", "1e32", 12)],
)
def test_an_edi_value_that_lacks_a_part_or_its_angle_is_left_out(tmp_path, block, word, count):
    found = read(tmp_path, {"s.edi": with_first(edi(), block, word)}, {"strike": 30})
    assert len(found) == count
    assert np.abs(found.observed[:, None] / BOTH - 1).min(axis=1).max() < 1e-9
    assert any("1 of its 7 periods lack an element" in note for note in found.notes) == (count == 13)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n>", "\n  >"),
        lambda text: text.replace(" // ", "//").replace(" -", "-"),
        lambda text: text.replace(">ZXYR // 7\n", ">ZXYR // 7\n>!comment!\n"),
    ],
)
def test_an_edi_files_layout_does_not_matter(tmp_path, change):
    np.testing.assert_allclose(read(tmp_path, {"s.edi": change(edi())}).observed, read(tmp_path, {"t": edi()}).observed)


@pytest.mark.parametrize(("option", "bearing"), [("", 15), ("ROT=ZROT", 15), ("ROT=NORTH", 0), ("ROT=NONE", 50)])
def test_an_edi_blocks_rot_names_its_frame(option, bearing):
    text = edi(bearing=15).replace("AZM=0", "AZM=50").replace(">ZXYR", f">ZXYR {option}")
    assert parse(text.encode(), "s").mt.tensors.bearing.tolist() == [bearing] * 7


@pytest.mark.parametrize(
    ("word", "degrees"), [("-0:30:00", -0.5), ("0:30:00 W", -0.5), ("3:30.6", 3.51), ("350.5", -9.5), ("3,5", 3.5)]
)
def test_an_edi_files_place_keeps_its_sign_and_unit(word, degrees):
    site = parse(re.sub("LONG=.*", f"LONG={word}\n UNITS=FT", edi()).encode(), "s").mt.tensors
    assert (site.longitude, site.depth) == pytest.approx((degrees, 152.4))


def test_a_tables_diagonal_elements_and_unused_keys_are_noted(tmp_path):
    found = read(tmp_path, {"t": table() + "1,Zxx,0,0,500,1e-5,1e-5,1e-6\n"}, data={"relative_error": 0.1})
    assert len(found) == 14
    assert "left out 1 MT rows" in found.notes[0]
    assert "[data] relative_error has no effect" in found.notes[-1]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert 'pip install "csemdist[edi]"' in refused(tmp_path, {"s.edi": edi()})


@pytest.mark.parametrize(
    ("files", "options", "subject"),
    [
        ({"a": joint_emdata()}, [], "12 data"),
        ({"a": joint_emdata()}, ["--mt"], "26 data"),
        ({"a": mt_emdata(mt_lines(error=0))}, [], "14 data"),
        ({"a": emdata(), "b": edi(elevation=0)}, [], "26 data"),
        ({"a": edi(), "b": edi(name="S2", east=2, elevation=-560)}, [], "2 earths"),
        ({"a": edi(), "b": edi(name="S2", east=2, elevation=-560)}, ["--section"], "28 data with a section"),
    ],
)
def test_init_writes_a_job_that_is_valid(tmp_path, files, options, subject):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cli("init", *(tmp_path / name for name in files), "-o", tmp_path / "job.toml", *options).status == 0
    result = cli("run", tmp_path / "job.toml", "-o", tmp_path / "out.zarr", "--check")
    assert subject in result.output, result.errors
    assert "MT periods see" not in result.errors


def test_inspect_draws_the_mt_curves(tmp_path):
    for number, text in enumerate((joint_emdata(), edi())):
        (tmp_path / "data").write_text(text)
        result = cli("inspect", tmp_path / "data", "--plot", tmp_path / f"{number}.svg")
        assert "MT periods (s)       7, from 1 to 1,000" in result.output
        assert "Apparent resistivity" in (tmp_path / f"{number}.svg").read_text()
