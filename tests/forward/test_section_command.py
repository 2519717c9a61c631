"""`forward` and `inspect` on 2D models, and the files that describe those."""

import csv
import json

import numpy as np
import pytest
import section_models as models
from helpers import cli, refusal
from section_models import POLY, RESERVOIR, errors_of, resistivity_text, write, write_mare2dem, write_survey

from csemdist import InputError, Simulation2D
from csemdist.forward.layered.reference import reference_fields
from csemdist.modelling import section_solver
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import in_lead, read_data

SOURCES = np.array([1000.0, 2500, 4000])
HALF_SPACE = "top,resistivity\n0,0.3\n1000,1\n"


def modelled(folder, survey, *arguments):
    result = cli("forward", survey, *arguments, "-o", folder / "out.csv", "--tolerance", 0.02, "--overwrite")
    assert result.status == 0, result.errors
    with (folder / "out.csv").open() as file:
        return np.array([complex(float(row["real"]), float(row["imag"])) for row in csv.DictReader(file)]), result


@pytest.fixture(scope="module")
def reservoir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reservoir")
    return modelled(folder, write_survey(folder, SOURCES), write_mare2dem(folder))[0]


def test_a_table_on_any_bearing_in_map_coordinates_is_the_same_earth(tmp_path, reservoir):
    (cos, sin), origin = (np.cos(np.radians(205)), np.sin(np.radians(205))), (7_123_456.0, 456_789.0)
    columns = {"tx_x": origin[0] + cos * SOURCES, "rx_x": origin[0], "rx_y": origin[1], "tx_azimuth": 205}
    survey = write_survey(tmp_path, origin[1] + sin * SOURCES, [0.5], ["Ex"], rx_azimuth=205, **columns)
    corners = ((500, 1600), (3500, 1600), (3500, 1700), (500, 1700))
    rows = "".join(f"{origin[0] + cos * along},{origin[1] + sin * along},{depth},100\n" for along, depth in corners)
    polygons = write(tmp_path, "bodies.csv", "x,y,depth,resistivity\n" + rows)
    layers = write(tmp_path, "layers.csv", HALF_SPACE)
    fields, result = modelled(tmp_path, survey, layers, "--polygons", polygons)
    assert errors_of(fields, reservoir).max() < 0.01
    assert errors_of(models.layered_fields(survey, layers), reservoir).max() > 0.5
    assert "1 of 1 frequencies done" in result.errors
    assert (tmp_path / "out.csv").read_text().partition("\n")[0].endswith("real,imag,modelling_error")


@pytest.mark.parametrize("azimuth", [37, 217, 270])
def test_distances_count_the_way_that_the_source_points(tmp_path, reservoir, azimuth):
    x, y = np.outer([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))], SOURCES)
    survey = write_survey(tmp_path, y, [0.5], ["Ex"], tx_x=x, tx_azimuth=azimuth, rx_azimuth=azimuth)
    polygons = write(tmp_path, "bodies.csv", RESERVOIR.replace("body,y", "body,distance"))
    fields, result = modelled(tmp_path, survey, write(tmp_path, "layers.csv", HALF_SPACE), "--polygons", polygons)
    assert errors_of(fields, reservoir).max() < 0.01
    assert f"from the first receiver, towards azimuth {azimuth}°" in result.errors


def section_of(folder, survey, **tables):
    files = {name: write(folder, f"{name}.csv", text) for name, text in ({"model": HALF_SPACE} | tables).items()}
    return SectionFiles(**files).read(read_survey(survey)[0])


@pytest.mark.filterwarnings("ignore:.*distance is counted")
def test_polygons_and_bathymetry_share_their_distances(tmp_path):
    """The receivers' depths show that this profile counts against the tow, from the last receiver."""
    survey = write_survey(tmp_path, SOURCES, tx_z=900, rx_y=[6000, 7000, 9000], rx_z=[1300, 1200, 1000])
    floor, polygons = "distance,depth\n0,1000\n3000,1300\n9000,1300\n", RESERVOIR.replace("body,y", "body,distance")
    section, line = section_of(tmp_path, survey, bathymetry=floor, polygons=polygons)
    places = np.column_stack([line.distance(np.array([[0, 9000 - 3400], [0, 9000 - 400]])), [1650, 1650]])
    assert section.resistivity[section.region_at(places), 0].tolist() == [100, 1]


def test_two_depths_at_one_place_are_a_scarp(tmp_path):
    floor = "y,depth\n-5000,1000\n3000,1000\n3000,1400\n12000,1400\n"
    section = section_of(tmp_path, write_survey(tmp_path, SOURCES), bathymetry=floor)[0]
    assert section.seafloor_near(np.array([[2999, 0], [3001, 0]])) == pytest.approx([1000, 1400])


def test_a_tow_beside_the_receivers_does_not_turn_the_line(tmp_path):
    survey = write_survey(tmp_path, SOURCES, tx_x=3000)
    model = write(tmp_path, "layers.csv", HALF_SPACE), "--polygons", write(tmp_path, "bodies.csv", RESERVOIR)
    assert "vary towards azimuth 90.0°" in modelled(tmp_path, survey, *model)[1].errors


def test_one_body_of_which_nothing_is_left_is_refused(tmp_path):
    rows = RESERVOIR + "in km,0.5,1.6,30\n,3.5,1.6,\n,3.5,1.7,\n"
    model = write(tmp_path, "layers.csv", HALF_SPACE), "--polygons", write(tmp_path, "bodies.csv", rows)
    words = refusal("forward", write_survey(tmp_path, SOURCES), *model, "-o", tmp_path / "out.csv")
    assert "nothing is left of body 'in km'" in words


def test_a_box_that_is_too_small_gives_the_fields_of_an_open_earth(tmp_path, reservoir):
    small = write_mare2dem(tmp_path, POLY.replace("100000", "4100").replace("0 5000 3", "0 3000 3"))
    assert errors_of(modelled(tmp_path, write_survey(tmp_path, SOURCES), small)[0], reservoir).max() < 0.01


def test_fields_that_miss_the_tolerance_are_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr("csemdist.forward.section.adaptation.ROUNDS", 1)
    files = write_survey(tmp_path, SOURCES), write_mare2dem(tmp_path)
    result = cli("forward", *files, "-o", tmp_path / "out.csv", "--tolerance", 0.0005, "--workers", 1)
    assert (result.status, (tmp_path / "out.csv").exists()) == (1, False)
    assert "does not meet the tolerance of 0.05 %" in result.errors


def test_a_response_is_not_written_back_as_data(tmp_path):
    files = write_survey(tmp_path, SOURCES), tmp_path / "a.resp", tmp_path / "b.resp"
    assert cli("forward", files[0], write(tmp_path, "layers.csv", HALF_SPACE), "-o", files[1]).status == 0
    assert cli("forward", files[1], layers := write(tmp_path, "layers.csv", models.DEEP), "-o", files[2]).status == 0
    assert errors_of(in_lead(read_data(files[2])).observed, models.layered_fields(files[0], layers)).max() < 1e-6


def test_the_bits_are_the_same_on_any_workers(tmp_path, reservoir, client):
    files = write_survey(tmp_path, SOURCES), write_mare2dem(tmp_path)
    assert (modelled(tmp_path, *files, "--workers", 1)[0] == reservoir).all()
    on_cluster = Simulation2D(*files, tolerance=0.02, client=client, progress=False)
    assert (on_cluster.fields == reservoir).all()
    assert on_cluster.cells == ["region 3", "region 4"]


def test_a_response_file_and_instrument_errors_on_a_slope(tmp_path):
    survey, layers = write_survey(tmp_path, SOURCES, tx_z=800, rx_z=1000.4), write(tmp_path, "layers.csv", HALF_SPACE)
    model = layers, "--bathymetry", write(tmp_path, "floor.csv", "y,depth\n-1000,1100\n1000,900\n")
    fields, result = modelled(tmp_path, survey, *model)
    assert "1 receiver reached up to 0.4 m into the earth" in result.errors
    assert cli("forward", survey, *model, "-o", tmp_path / "out.resp", "--tolerance", 0.02).status == 0
    assert errors_of(in_lead(read_data(tmp_path / "out.resp")).observed, fields).max() < 1e-6
    for seed in (0, 3):  # One of these moves the receiver up the slope, and the other down.
        assert (
            0.003
            < errors_of(modelled(tmp_path, survey, *model, "--position", 20, "--seed", seed)[0], fields).max()
            < 0.3
        )


def test_a_point_receiver_on_a_corner_of_the_seafloor_is_raised_and_converges(tmp_path):
    layers, floor = write(tmp_path, "layers.csv", HALF_SPACE), "y,depth\n-1000,1200\n0,1000\n1000,1200\n"
    floor = write(tmp_path, "floor.csv", floor)
    fields, result = modelled(tmp_path, write_survey(tmp_path, SOURCES), layers, "--bathymetry", floor)
    assert "1 receiver lay on a corner" in result.errors
    raised = write_survey(tmp_path, SOURCES, rx_z=999.899)
    finer = Simulation2D(raised, layers, bathymetry=floor, tolerance=0.001, progress=False).fields
    assert errors_of(fields, finer).max() < 0.02


def test_fields_that_vanish_by_symmetry_are_zero(tmp_path):
    assert not modelled(tmp_path, write_survey(tmp_path, SOURCES, [1], ["Ex", "Hz"]), write_mare2dem(tmp_path))[0].any()


@pytest.mark.parametrize(
    ("anisotropy", "row", "expected"),
    [("tix", "2 3", [2, 3, 3]), ("tiy", "2 3", [3, 2, 3]), ("TIZ", "2 3", [3, 3, 2]), ("triaxial", "2 3 4", [2, 3, 4])],
)
def test_each_anisotropy_is_read_along_its_axes(tmp_path, anisotropy, row, expected):
    rows = [" ".join([value] * len(row.split())) for value in ("1e13", "0.3", "1")] + [row]
    section = SectionFiles(write_mare2dem(tmp_path, values=resistivity_text(anisotropy, rows))).read(None)[0]
    assert section.resistivity[section.region_at(np.array([[2000, 1650]]))[0]].tolist() == expected
    assert section.is_water.tolist() == [False, True, False, False]


def test_an_inverted_cell_that_is_as_conductive_as_the_sea_is_not_water(tmp_path):
    values = resistivity_text(rows=("1e13", "0.3", "0.32 1", "100 2"))
    section = SectionFiles(write_mare2dem(tmp_path, values=values)).read(None)[0]
    assert section.is_water.tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("rows", "water"),
    [(("1e6", "0.3", "1", "9"), [2]), (("1e13", "0.19", "0.41", "2"), [2, 3]), (("1e13", "1", "0.3", "1"), [2, 3])],
)
def test_other_seas_are_found(tmp_path, rows, water):
    section = SectionFiles(write_mare2dem(tmp_path, values=resistivity_text(rows=rows))).read(None)[0]
    assert (1 + np.flatnonzero(section.is_water)).tolist() == water


def test_a_lake_can_be_named_as_the_water(tmp_path):
    values = resistivity_text(rows=("1e13", "100", "20", "20"))
    files, output = (write_survey(tmp_path, SOURCES), write_mare2dem(tmp_path, values=values)), tmp_path / "out.csv"
    assert "list all the sea's regions with --water-regions" in refusal("forward", *files, "-o", output)
    assert "there is no region 7" in refusal("forward", *files, "-o", output, "--water-regions", "2,7")
    reference = reference_fields(
        read_survey(files[0])[0].in_water(1000, ""),
        read_stack(write(tmp_path, "lake.csv", "top,resistivity\n0,100\n1000,20\n")),
    )
    assert errors_of(modelled(tmp_path, *files, "--water-regions", 2)[0], reference).max() < 0.02


def test_a_model_as_other_programs_save_it(tmp_path):
    poly = "# made by hand\n" + POLY.replace("5 -100000 0", "5 -99999.996 0  # nearly on the side").replace(" ", "\t")
    (tmp_path / "LINE.POLY").write_bytes(poly.replace("\n", "\r\n").encode())
    values = resistivity_text().replace("line.poly", r"C:\runs\line.poly").replace("1e13", "1.0D+13")
    (tmp_path / "line.resistivity").write_bytes(values.encode("utf-16"))
    contents = json.loads(cli("inspect", tmp_path / "line.resistivity", "--json").output)
    assert (contents["regions"], contents["resistivities"], contents["seafloor_depths"]) == (4, [1, 100], [1000, 1000])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("9 500 1600", "9 500 900", "line.poly, lines 20 and 21: these two segments cross, at y = 928.6 m"),
        ("4\n1 0 -500 1 -1\n", "3\n", "has no value, since no point"),
        ("1650 4 -1", "1650 7 -1", "line.poly, line 30: region 7 has no value"),
        ("2000 1650 4", "2000 1950 4", "no segments part region"),
        ("10 12 9 1", "10 12 19 1", "line 24: there is no node 19"),
        ("12 2 0 0", "13 2 0 0", "line 14: each of the nodes needs 3 numbers"),
        ("11 3500 1700", "11 3500 deep", "line 12: '11 3500 deep' holds a value that is not a number"),
        ("0\n4\n1 0", "1\n1 5 5\n4\n1 0", "cannot have holes"),
        ("4 2000 1650 4 -1\n", "", "4 regions should follow, but the file ends after 3"),
        ("isotropic", "isotropic_ip", "line 4: the model (isotropic_ip) is polarisable"),
        ("isotropic", "isotropic_complex", "is polarisable"),
        ("4 100 0", "4 0 0", "line 10: this region has no resistivity"),
        ("4 100 0", "3 100 0", "numbered from 1 to 4, each once"),
        ("4 100 0", "4 100 50 0 0 0 0 0 0", "line 10: this row has too many columns for a model that is isotropic"),
        ("regions: 4", "regions: 5", "claims '5', but 4 follow"),
        ("line.poly", "other.poly", "'other.poly', is not beside this file"),
    ],
)
def test_a_faulty_mare2dem_model_is_refused_by_name(tmp_path, old, new, words):
    model = write_mare2dem(tmp_path, POLY.replace(old, new), resistivity_text().replace(old, new))
    assert words in refusal("forward", write_survey(tmp_path, SOURCES), model, "-o", tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",3500,1700,\n,500,1700,", ",500,1700,\n,3500,1700,", "row 2: body 'reservoir' has edges that cross"),
        (",3500,1700,\n,500,1700,\n", "", "has fewer than three corners"),
        ("1600,100", "1600,", "has no resistivity"),
        (",500,1700,", ",500,1700,5", "has more than one resistivity"),
        ("1600,100", "1600,-5", "row 2: resistivity is -5"),
        (",3500,1600,", ",3500,,", "row 3: depth is missing"),
        (RESERVOIR, RESERVOIR.replace(",16", ",-16").replace(",17", ",-17"), "with depth positive down"),
        ("body,y", "body,x", "x hardly changes along the line"),
    ],
)
def test_a_faulty_polygon_is_refused_by_name(tmp_path, old, new, words):
    files = write_survey(tmp_path, SOURCES), write(tmp_path, "layers.csv", HALF_SPACE)
    polygons = write(tmp_path, "bodies.csv", RESERVOIR.replace(old, new))
    assert words in refusal("forward", *files, "--polygons", polygons, "-o", tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (
            {"rx_z": 1003},
            "row 2: the receiver, at 0.0 m along the line and 1,003.0 m depth, is 3.0 m below the seafloor",
        ),
        ({"tx_z": [970, 1650, 970]}, "row 3: the source, at 2,500.0 m along the line and 1,650.0 m depth, is 650.0 m"),
        ({"tx_length": 300, "tx_dip": 30}, "a part of the source's wire"),
        ({"tx_z": -970}, "is in the air"),
        ({"rx_y": 2e5}, "is outside the box"),
        ({"rx_y": 1000, "rx_z": 970}, "the receiver lies on the source"),
    ],
)
def test_an_instrument_out_of_the_water_is_refused_by_name(tmp_path, columns, words):
    survey, model = write_survey(tmp_path, SOURCES, **columns), write_mare2dem(tmp_path)
    assert words in refusal("forward", survey, model, "-o", tmp_path / "out.csv")
    assert words in cli("inspect", model, "--survey", survey).output


def test_options_that_do_not_go_together_are_refused(tmp_path):
    survey, model, output = write_survey(tmp_path, SOURCES), write_mare2dem(tmp_path), ("-o", tmp_path / "out.csv")
    layers = write(tmp_path, "layers.csv", HALF_SPACE)
    assert "Leave out --bathymetry" in refusal("forward", survey, model, "--bathymetry", layers, *output)
    assert "are for a 2D earth" in refusal("forward", survey, layers, "--tolerance", 0.01, *output)
    assert "cannot lie in a 2D earth" in refusal("forward", survey, model, "--cell", "1,1,1", *output)
    assert "--blocks" not in refusal("forward", survey, tmp_path / "line.poly", "--workers", 1, *output)
    assert "line.poly" in refusal("forward", survey, model, "-o", tmp_path / "line.poly")
    assert (tmp_path / "line.poly").read_text() == POLY
    with pytest.raises(InputError, match="tolerance is 5"):
        Simulation2D(survey, model, tolerance=5)


def test_what_will_not_fit_in_memory_is_refused_before_anything_is_solved(tmp_path, monkeypatch):
    monkeypatch.setattr(section_solver, "memory_here", lambda: 402e6)
    monkeypatch.setattr(section_solver, "rounds", None)
    words = refusal("forward", write_survey(tmp_path, SOURCES), write_mare2dem(tmp_path), "-o", tmp_path / "out.csv")
    assert "GB of memory" in words


def test_inspect_draws_layers_and_bodies_under_the_survey(tmp_path):
    model = write(tmp_path, "layers.csv", models.SHALLOW), "--polygons", write(tmp_path, "bodies.csv", RESERVOIR)
    survey = write_survey(tmp_path, SOURCES, tx_z=10, rx_z=100)
    result = cli("inspect", *model, "--survey", survey, "--plot", tmp_path / "model.png")
    assert "Anisotropy           vertical" in result.output
    assert (tmp_path / "model.png").stat().st_size > 10_000
    assert "Give it with --survey" in refusal("inspect", *model)
