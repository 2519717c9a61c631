"""MARE2DEM's data files, read as MARE2DEM means them and written as it needs them."""

import numpy as np
import pytest
from helpers import cli, refusal, write_table
from mt_specimens import edi, mt_emdata, mt_lines
from specimens import MU_0, OFFSETS, csv, emdata, emgs, fields

from csemdist.survey.columns import columns_of, sounding_in
from csemdist.survey.formats.reading import in_lead, parse, read_data

LAYERS = "top,resistivity\n0,0.3\n500,1.5\n1000,12\n1200,2\n"  # those of the specimens


def saved(folder, text, name="in.emdata"):
    (folder / name).write_text(text)
    return folder / name


def converted(source, output, *options):
    result = cli("convert", source, "-o", output, *options)
    assert result.status == 0, result.errors
    return read_data(output)


def free_channels(survey):
    return set(zip(survey.site[survey.free_calibration], survey.component_names[survey.free_calibration], strict=True))


@pytest.mark.parametrize("name", ["in.emdata", "out.emdata", "out.csv"])
def test_solve_static_frees_the_modes_that_it_names(tmp_path, name):
    sites = [f"0 {1000 * flag} 500 0 0 0 0 {flag} S{flag}" for flag in range(4)]
    lines = [line for site in range(1, 5) for line in mt_lines((123, 104, 125, 106, 133, 134), site=site)]
    source = saved(tmp_path, mt_emdata(lines, sites))
    file = read_data(source) if name == source.name else converted(source, tmp_path / name)
    assert free_channels(file.mt.read().survey) == {("S1", "Zxy"), ("S1", "Zyx"), ("S2", "Zxy"), ("S3", "Zyx")}


def test_the_shifted_site_of_the_shared_case_is_free(shared):
    survey = read_data(shared / "cases/misread/solve-static.emdata").mt.read().survey
    assert free_channels(survey) == {("B", "Zxy"), ("B", "Zyx")}


@pytest.mark.parametrize("name", ["out.emdata", "out.csv"])
def test_solve_corr_is_converted_and_stored(tmp_path, name):
    text = emdata("2.3").replace("0 0 500 0 0 0 0 0", "0 0 500 0 0 0 0 1 R")
    sounding = converted(saved(tmp_path, text), tmp_path / name).sounding
    assert sounding.survey.free_calibration.tolist() == [True] * 12
    columns = columns_of(sounding)
    assert sounding_in(columns).survey.free_calibration.all()
    del columns["free_calibration"]  # as in an older store
    assert sounding_in(columns).survey.free_calibration.tolist() == [False] * 12


def test_one_sources_free_calibration_is_not_taken_for_the_receivers(tmp_path):
    text = emdata("2.3")
    sounding = read_data(saved(tmp_path, text.replace("0 0 0 edipole", "0 0 1 edipole", 1))).sounding
    assert (len(sounding), sounding.survey.free_calibration.any()) == (10, False)
    assert "left out 2 of 12" in sounding.notes[-1]
    sounding = read_data(saved(tmp_path, text.replace("0 0 0 edipole", "0 0 1 edipole"))).sounding
    assert sounding.survey.free_calibration.tolist() == [True] * 12


def test_a_flag_that_means_nothing_is_refused(tmp_path):
    text = csv().replace("\n", ",maybe\n").replace("maybe", "free_gain", 1)
    assert "row 2: free_gain is 'maybe'" in refusal("inspect", saved(tmp_path, text, "in.csv"))
    source = saved(tmp_path, mt_emdata(sites=["0 0 500 0 0 0 0 yes M1"]))
    assert "SolveStatic" in refusal("convert", source, "-o", tmp_path / "out.csv")


def rows_under(path, key):
    """A block's rows as words, as MARE2DEM splits them."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("!")]
    start = next(number for number, line in enumerate(lines) if line.startswith(key))
    return [line.split() for line in lines[start + 1 : start + 1 + int(lines[start].split(":")[1])]]


def origin_of(path):
    return next(line for line in path.read_text().splitlines() if line.startswith("UTM")).split(":")[1].split()


def oblique_line(folder, bearing, mt_azimuth, **columns):
    """Three sites in UTM, each with an inline E and two impedances."""
    along, (north, east) = np.repeat([0, 1000, 2500], 3), (np.cos(np.radians(bearing)), np.sin(np.radians(bearing)))
    place = {"rx_x": 6.7e6 + along * north, "rx_y": 5e5 + along * east, "rx_z": 500}
    place |= {"tx_x": 6.7e6 - 900 * north, "tx_y": 5e5 - 900 * east, "tx_z": 470, "tx_azimuth": bearing}
    return write_table(
        folder / "line.csv",
        frequency=1,
        component=["Ex", "Zxy", "Zyx"] * 3,
        site=np.repeat(["A", "B", "C"], 3),
        rx_azimuth=[bearing, mt_azimuth, mt_azimuth] * 3,
        real=[1e-12, 2e-3, -3e-3] * 3,
        imag=[2e-12, 1e-3, -4e-3] * 3,
        error=[1e-13, 1e-4, 1e-4] * 3,
        **place | columns,
    )


@pytest.mark.parametrize(("bearing", "epsg", "zone"), [(0, None, "0"), (37.123456, 32631, "31"), (250, None, "0")])
def test_emdata_is_in_the_lines_frame_and_reads_back_as_it_was(tmp_path, bearing, epsg, zone):
    source, output = oblique_line(tmp_path, bearing, bearing - 90), tmp_path / "out.emdata"
    before, after = read_data(source), converted(source, output, *(["--epsg", epsg] if epsg else []))
    sources = np.array([row[:4] for row in rows_under(output, "# Transmitters")], float)
    sites = np.array([row[:5] for row in rows_under(output, "# MT Receivers")], float)
    np.testing.assert_allclose(sources, [[0, -900, 470, 90]], atol=1e-4)
    np.testing.assert_allclose(sites[:, :2], [[0, 0], [0, 1000], [0, 2500]], atol=1e-4)
    assert not sites[:, 3:].any()
    assert origin_of(output)[0] == zone
    np.testing.assert_allclose(
        np.array(origin_of(output)[2:], float), [6.7e6, 5e5, (bearing - 90) % 360], atol=1e-4, rtol=0
    )
    for old, new in ((in_lead(before), in_lead(after)), (before.mt.read(), after.mt.read())):
        np.testing.assert_allclose(new.survey.geometry, old.survey.geometry, rtol=0, atol=1e-4)
        np.testing.assert_allclose(new.observed, old.observed, rtol=1e-8)
    converted(output, tmp_path / "again.emdata")
    np.testing.assert_allclose(
        np.array(rows_under(tmp_path / "again.emdata", "# MT Rec"))[:, :5].astype(float), sites, atol=1e-4
    )


@pytest.mark.parametrize(("turn", "te", "roll"), [(3, 2e-3, 2), (180, 2e-3, -2), (90, 3e-3, 0), (-90, 3e-3, 0)])
def test_mt_axes_are_renamed_until_x_is_the_strike(tmp_path, turn, te, roll):
    output = tmp_path / "out.emdata"
    converted(oblique_line(tmp_path, 30, turn - 60, rx_roll=2), output)
    assert {tuple(map(float, row[3:6])) for row in rows_under(output, "# MT Receivers")} == {(0, 0, roll)}
    assert {float(row[4]) for row in rows_under(output, "# Data") if row[0] == "113"} == {te}


def test_mt_axes_that_cannot_be_turned_are_not_written_as_if_they_were(tmp_path):
    source = oblique_line(tmp_path, 30, 0)
    assert "left out 6 MT data" in cli("convert", source, "-o", tmp_path / "csem.emdata").errors
    source.write_text("".join(line for line in source.read_text().splitlines(keepends=True) if ",Ex," not in line))
    assert "A, B, C is up to 30° off" in refusal("convert", source, "-o", tmp_path / "mt.emdata")
    assert len(converted(source, tmp_path / "mt.emdata", "--line-azimuth", 90).mt.read()) == 6


@pytest.mark.parametrize("count", [1, 3])
def test_edi_sites_are_written_with_no_theta(tmp_path, count):
    sites = [saved(tmp_path, edi(name=f"S{n}", north=n, east=n, bearing=25), f"{n}.edi") for n in range(count)]
    assert cli("convert", *sites, "-o", tmp_path / "out.emdata").status == 0
    assert [row[3:5] for row in rows_under(tmp_path / "out.emdata", "# MT Receivers")] == [["0", "0"]] * count
    assert len(rows_under(tmp_path / "out.emdata", "# Data")) == 28 * count


@pytest.mark.parametrize(
    ("zone", "written"), [("31V", "31 N"), ("31 v", "31 N"), ("50K", "50 S"), ("50 S", "50 S"), ("zone 9 North", "9 N")]
)
def test_an_origins_zone_may_have_a_band_of_latitude(tmp_path, zone, written):
    source = saved(tmp_path, mt_emdata() + f"UTM: {zone} 6700000 500000 20\n")
    converted(source, tmp_path / "out.emdata")
    assert " ".join(origin_of(tmp_path / "out.emdata")) == f"{written} 6700000 500000 20"


def test_an_origin_that_cannot_be_used_is_named_unless_it_is_blank(tmp_path):
    assert "line 2 is not used" in cli("inspect", saved(tmp_path, "\nUTM: 31 6700000 500000\n" + emdata())).output
    assert "Note" not in cli("inspect", saved(tmp_path, "UTM: 0 N 0.0 0.0 0\n" + emdata())).output


def test_h_is_that_of_the_site_in_the_transmitters_column(tmp_path):
    lines = [line.split() for site in (1, 2, 3) for line in mt_lines(site=site)]
    sites = ["0 0 500 0 0 0 0 0 A", "0 900 500 0 0 0 0 0 B", "0 0 500 0 0 0 10 0 A2"]
    for number, local in (("1", {"A", "A2"}), ("0", {"A", "B", "A2"})):
        text = mt_emdata([" ".join([*line[:2], number, *line[3:]]) for line in lines], sites)
        assert set(parse(text.encode(), "f").mt.read().survey.site) == local


@pytest.mark.parametrize("phase", ["lag", "lead"])
def test_a_reciprocal_loop_is_a_seafloor_magnetometer(tmp_path, phase):
    lines = [
        "Format: EMData_2.2",
        f"Phase Convention: {phase}",
        "Reciprocity Used: yes",
        "# CSEM Frequencies: 1",
        "0.25",
    ]
    lines += ["# Transmitters: 2", "0 0 500 90 0 0 edipole R1", "0 0 500 0 0 0 bdipole R1"]
    lines += ["# CSEM Receivers: 6", *(f"0 {y} 470 0 0 0 0" for y in OFFSETS), "# Data: 25", "11 1 1 1 1 1"]
    for source, values in ((1, fields()[0]), (2, MU_0 * fields(magnetic=True)[0])):
        for number, value in enumerate(values.conj() if phase == "lag" else values, 1):
            lines += [f"3 1 {source} {number} {value.real} 1e-20", f"4 1 {source} {number} {value.imag} 1e-20"]
    source = saved(tmp_path, "\n".join(lines) + "\n")
    sounding = in_lead(read_data(source))
    assert (sounding.survey.component_names.tolist(), set(sounding.survey.site)) == (["Ey"] * 6 + ["Hx"] * 6, {"R1"})
    assert "1 magnetic source" in sounding.notes[0]
    assert cli("forward", source, saved(tmp_path, LAYERS, "layers.csv"), "-o", tmp_path / "out.csv").status == 0
    np.testing.assert_allclose(read_data(tmp_path / "out.csv").sounding.observed, sounding.observed, rtol=1e-3)


def test_time_domain_data_are_refused_as_such(tmp_path):
    text = emdata("2.3").replace("# CSEM Frequencies", "# CSEM Time Offsets")
    assert "time-domain" in refusal("inspect", saved(tmp_path, text))
    assert len(read_data(saved(tmp_path, emdata("2.3") + "# CSEM Time Offsets: 0\n")).sounding) == 12


def test_forward_writes_the_format_that_the_name_asks_for(tmp_path):
    files = oblique_line(tmp_path, 30, -60), saved(tmp_path, LAYERS, "layers.csv")
    for name in ("out.csv", "out.emdata", "out.1"):
        assert cli("forward", *files, "-o", tmp_path / name).status == 0
    table, written = read_data(tmp_path / "out.csv"), read_data(tmp_path / "out.emdata")
    assert (written.format, read_data(tmp_path / "out.1").format) == ("MARE2DEM EMData_2.2", "table")
    for old, new in ((in_lead(table), in_lead(written)), (table.mt.read(), written.mt.read())):
        np.testing.assert_allclose([new.observed, new.error], [old.observed, old.error], rtol=1e-8)
    for name in ("out.edi", "out.xlsx", "out.csemx.zip", "out.nc"):
        assert "End it in .csv, .emdata or .resp" in refusal("forward", *files, "-o", tmp_path / name)


def test_only_the_vertical_h_of_emgs_is_in_doubt():
    assert parse(emgs(), "f").doubtful_components == ("Hz",)


def test_the_shared_cases_of_data_files(shared, tmp_path):
    converted(shared / "cases/misread/band-letter.emdata", tmp_path / "o.emdata")
    assert origin_of(tmp_path / "o.emdata") == ["31", "N", "6700000", "500000", "20"]
    assert "time-domain" in refusal("inspect", shared / "cases/misread/transient.emdata")
    before = read_data(shared / "cases/slips/names.csv").sounding.survey
    after = converted(shared / "cases/slips/names.csv", tmp_path / "n.emdata").sounding.survey
    assert len(set(zip(before.site, after.site, strict=True))) == len(set(after.site)) == len(set(before.site)) == 4
    assert "RX01" not in after.site
