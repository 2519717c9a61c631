"""csemx bundles, and `csemdist convert`."""

import sys

import csemx
import numpy as np
import pytest
from helpers import cli, refusal, write_table
from mt_specimens import MANIFEST, csemx_files, edi, joint_emdata, mt_lines, write_csemx
from specimens import JOB, TRUTH, csv, emdata

from csemdist import Job
from csemdist.job.inputs import read_chosen
from csemdist.survey.formats.reading import in_lead, read_data, read_together

FORMATS = ["out.csv", "out.emdata", "out.csemx.zip", "out.csemx"]


HEADING = "--contractor", "Acme", "--contractor-reference", "Job 7", "--acquired", "2024-03-05", "2024-03-09"


def converted(source, output, *options):
    if ".csemx" in output.suffixes:
        options = (*options, *HEADING)
    result = cli("convert", source, "-o", output, *options)
    assert result.status == 0, result.errors
    return read_data(output), result.errors


@pytest.mark.parametrize("saved", ["plain", "no folder", "from a spreadsheet", "folder"])
def test_a_bundles_volts_and_teslas_are_the_fields_of_its_earth(tmp_path, saved):
    files = csemx_files()
    if saved == "from a spreadsheet":
        files = {name: "\ufeff" + text.replace("\n", "\r\n") for name, text in files.items()} | {"../._x": "?"}
    if saved == "folder":
        (tmp_path / "data").mkdir()
        for name, text in files.items():
            (tmp_path / "data" / name).write_text(text)
    else:
        write_csemx(tmp_path / "data", files, "" if saved == "no folder" else "line.csemx/")
    (tmp_path / "job.toml").write_text(JOB)
    if saved == "plain":
        problem = Job.load(tmp_path / "job.toml").problem()
        np.testing.assert_allclose(problem.observed, problem.predict(TRUTH), rtol=1e-3)
    sounding = read_data(tmp_path / "data").sounding
    assert (len(sounding), set(sounding.survey.site)) == (24, {"007"})
    assert "1 marked use = 0" in sounding.notes[0]
    np.testing.assert_allclose(sounding.survey.sensor_direction[[0, -1]], [[0, 1, 0], [1, 0, 0]], atol=1e-4)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"manifest.yaml": MANIFEST + "field: {content: secondary}\n"}, "total fields"),
        ({"manifest.yaml": MANIFEST.replace('"0.2"', '"9.0"')}, "version"),
        ({"manifest.yaml": "a: [b"}, "not valid"),
        ({"tx.csv": "tx_station_id,tx_component_id,geometry_type\nT0,E1,wire\n"}, "not valid"),
    ],
)
def test_a_bad_bundle_is_refused(tmp_path, changed, words):
    assert words in refusal("inspect", write_csemx(tmp_path / "line.csemx.zip", csemx_files() | changed))


@pytest.mark.parametrize("name", FORMATS)
def test_any_geometry_comes_back_as_it_was(tmp_path, name):
    rng, count = np.random.default_rng(0), 24
    turned = {key: rng.uniform(-40, 40, 2).repeat(12) for key in ("rx_azimuth", "rx_pitch", "rx_roll")}
    columns = {"tx_x": 6.7e6 + np.tile([900, 900, 2000, 3500], 6), "tx_y": 6e5, "tx_z": 460, "tx_azimuth": 200}
    columns |= {"rx_x": 6.7e6, "rx_y": 6e5 + np.repeat([0, 800], 12), "rx_z": 500, "rx_length": np.repeat([0, 8], 12)}
    values = dict(zip(("real", "imag", "error"), 1e-12 * rng.uniform(0.1, 1, (3, count)), strict=True))
    source = write_table(
        tmp_path / "in.csv",
        frequency=np.tile([0.25, 0.25, 0.25, 1], 6),
        component=np.repeat(["Ex", "Ez", "Hy", "Ey", "Ez", "Bx"], 4),
        site=np.repeat(["=A 1", "B"], 12),
        **columns | turned | values | {"tx_dip": 5, "tx_length": np.tile([270, 270, 0, 270], 6)},
    )
    before, after = in_lead(read_data(source)), in_lead(converted(source, tmp_path / name, "--epsg", 32631)[0])
    np.testing.assert_allclose(after.survey.geometry, before.survey.geometry, rtol=0, atol=1e-4)
    np.testing.assert_allclose([after.observed, after.error], [before.observed, before.error], rtol=1e-8)
    assert (after.survey.component == before.survey.component).all()
    assert len(set(after.survey.site)) == 2
    assert not after.survey.site[0].startswith("=")
    if "csemx" in name:
        assert csemx.validate(tmp_path / name, full=True) == ([], [])


def test_a_mare2dem_origin_puts_the_bundle_on_the_map(tmp_path):
    origin = "UTM of x,y origin (UTM zone, N, E, 2D strike): 50 S 7700000 400000 30\n# Trans"
    (source := tmp_path / "in.emdata").write_text(emdata().replace("# Trans", origin))
    file, notes = converted(source, tmp_path / "a.csemx.zip")
    assert (file.frame.epsg, notes) == (32750, "")
    np.testing.assert_allclose(file.sounding.survey.tx[0], [7_699_500, 400_866.03, 470], atol=0.01, rtol=0)
    assert converted(source, tmp_path / "a.emdata")[0].frame == read_data(source).frame
    source.write_text(joint_emdata())
    assert "left out 28 MT rows" in converted(source, tmp_path / "b.csemx", "--epsg", 32631)[1]


def test_a_bundles_map_contractor_and_dates_come_from_the_user_or_the_source(tmp_path):
    (source := tmp_path / "in.csv").write_text(csv())
    first, second = tmp_path / "a.csemx", tmp_path / "b.csemx"
    assert "Give --epsg, --contractor, --contractor-reference, --acquired" in refusal("convert", source, "-o", first)
    assert "Give --epsg." in refusal("convert", source, "-o", first, *HEADING)
    assert not first.exists()
    converted(source, first, "--epsg", 23031)
    assert cli("convert", first, "-o", second).status == 0
    manifest = csemx.read(second).manifest
    assert manifest["coordinate_system"]["epsg_horizontal"] == 23031
    keys = "contractor", "contractor_reference", "acquired_start", "acquired_end"
    assert [manifest["survey"][key] for key in keys] == ["Acme", "Job 7", "2024-03-05", "2024-03-09"]
    assert "only a csemx bundle" in refusal("convert", source, "-o", tmp_path / "c.csv", *HEADING)


def revised(folder, name, revision, rows):
    """A bundle of the specimen's survey, with some of its data rows."""
    files = csemx_files()
    header, *lines = files["data.csv"].splitlines()
    files["data.csv"] = "\n".join([header, *lines[rows]]) + "\n"
    files["manifest.yaml"] = MANIFEST.replace("revision: 1", f"revision: {revision}")
    return write_csemx(folder / f"{name}.csemx.zip", files)


def test_the_highest_revision_of_a_datum_supersedes_the_others(tmp_path):
    paths = [revised(tmp_path, "b", 2, slice(4)), revised(tmp_path, "a", 1, slice(None))]
    for order in (paths, paths[::-1]):
        old, new = sorted(read_together(order), key=lambda file: file.delivery.revision)
        assert (len(old.sounding), len(new.sounding)) == (20, 4)
    (tmp_path / "job.toml").write_text(JOB.replace('"data"', '"*.csemx.zip"'))
    assert len(read_chosen(Job.load(tmp_path / "job.toml"))) == 24
    paths.append(revised(tmp_path, "c", 3, slice(None)))
    assert "Wrote 24 data" in cli("convert", *paths, "-o", tmp_path / "all.csv").output
    twin = revised(tmp_path, "d", 3, slice(2))
    assert "both are revision 3" in refusal("convert", *paths, twin, "-o", tmp_path / "twice.csv")


@pytest.mark.parametrize("name", FORMATS[:3])
def test_sites_whose_names_would_be_spelt_alike_stay_apart(tmp_path, name):
    sites = ["A 1", "A_1", "A/1", "A_1-2", "a_1", "Ø" * 90 + "1", "Ø" * 90 + "2"]
    place = {"tx_x": 0, "tx_y": -900, "tx_z": 470, "rx_x": 0, "rx_y": 500 * np.arange(7), "rx_z": 500}
    source = write_table(tmp_path / "in.csv", frequency=1, component="Ey", **place, site=sites, real=1e-12, imag=1e-13)
    written = converted(source, tmp_path / name, "--epsg", 32631)[0].sounding.survey.site
    assert (len(set(written)), written[1], written[3], written[4]) == (7, "A_1", "A_1-2", "a_1")


@pytest.mark.parametrize("name", FORMATS[:2])
def test_mt_rows_keep_their_values_and_each_parts_error(tmp_path, name):
    lines = mt_lines((123, 125), error=0.1) + mt_lines((104, 106), error=0.01)
    (source := tmp_path / "in.emdata").write_text(joint_emdata(lines))
    before, after = read_data(source).mt.read(), converted(source, tmp_path / name)[0].mt.read()
    np.testing.assert_allclose(after.observed, before.observed, rtol=1e-8)
    np.testing.assert_allclose(after.errors_by_part, before.errors_by_part, rtol=1e-8)


def test_a_folder_of_edi_files_becomes_one_file(tmp_path):
    (tmp_path / "edi").mkdir()
    for number in range(3):
        (tmp_path / f"edi/s{number}.edi").write_text(edi(name=f"S{number}", east=number))
    file = converted(tmp_path / "edi", tmp_path / "all.emdata")[0]
    assert (len(file.mt.read()), file.frame.epsg) == (42, 32631)


def test_nothing_is_lost_or_replaced_unasked(tmp_path, monkeypatch):
    (source := tmp_path / "in.csv").write_text(csv())
    (kept := tmp_path / "kept.csemx").mkdir()
    assert "End it in" in refusal("convert", source, "-o", tmp_path / "out.txt")
    assert "one of the inputs" in refusal("convert", source, "-o", source, "--overwrite")
    assert "--overwrite" in refusal("convert", source, "-o", kept)
    assert "left alone" in refusal("convert", source, "-o", kept, "--overwrite")
    assert "no map in metres" in refusal("convert", source, "-o", tmp_path / "a.csemx", "--epsg", 4326)
    monkeypatch.setitem(sys.modules, "csemx", None)
    assert 'pip install "csemdist[csemx]"' in refusal("convert", source, "-o", tmp_path / "a.csemx")
    assert (sorted(own.name for own in tmp_path.iterdir()), source.read_text()) == (["in.csv", "kept.csemx"], csv())
