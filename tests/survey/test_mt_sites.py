"""MT sites that are ashore, off the seafloor, or far from the survey."""

import pytest
from helpers import cli, refusal
from mt_specimens import NORTHING, edi, mt_emdata, mt_lines
from specimens import emdata

from csemdist import InputError, Job
from csemdist.job.inputs import read_all_and_chosen

LAYERS = "[model]\nthickness = 200\nresistivity = [0.3, 100]\n"
SECTION = '[model]\nkind = "section"\nwidth = 800\nthickness = 150\n'


def line_of(*places):
    """An EMData file with the sites A, B, … at these y and depths."""
    rows = [line for number in range(len(places)) for line in mt_lines(site=number + 1)]
    sites = [f"0 {y} {depth} 0 0 0 0 0 {'ABCDEFG'[number]}" for number, (y, depth) in enumerate(places)]
    return {"line": mt_emdata(rows, sites)}


def coast(*elevations):
    names = "ABC"[: len(elevations)]
    return {name: edi(name=name, east=3 * number, elevation=elevations[number]) for number, name in enumerate(names)}


def depths_and_notes(path, is_section=False, **changes):
    found = read_all_and_chosen(Job.load(path, **changes), distant_mt=is_section)[1]
    survey = found.mt.survey
    return dict(zip(survey.site.tolist(), survey.rx[:, 2].tolist(), strict=True)), " ".join(found.notes)


def read(folder, files, model=LAYERS, **changes):
    for name, text in files.items():
        (folder / name).write_text(text)
    names = [name for name in files if name != "floor.csv"]
    (folder / "job.toml").write_text(f"[data]\nfile = {names}\n[mt]\n[water]\nresistivity = 0.3\n{model}")
    return depths_and_notes(folder / "job.toml", model == SECTION, **changes)


def refused(folder, files, model=LAYERS, **changes):
    with pytest.raises(InputError) as error:
        read(folder, files, model, **changes)
    return str(error.value)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (coast(-2400, -300, 140), "C lies 140 m above sea level"),
        (coast(-2400, -300, 0), "C has no elevation"),
        (line_of((0, 2400), (3000, 300), (6000, -140)), "C lies 140 m above sea level"),
        (line_of((0, 2400), (3000, 300), (6000, 0)), "C lies at sea level"),
    ],
    ids=["edi", "edi with none", "emdata", "emdata at 0"],
)
def test_a_site_ashore_is_left_out_by_name_and_the_others_keep_their_depths(tmp_path, files, words):
    for model, data in ((SECTION, {}), (LAYERS, {"separate": "sites"})):
        depths, notes = read(tmp_path, files, model, data=data)
        assert depths == {"A": 2400, "B": 300}
        assert words in notes
    assert words in refused(tmp_path, files, SECTION, mt={"sites": ["A", "C"]})
    assert cli("init", *(tmp_path / name for name in files), "-o", tmp_path / "new.toml").status == 0
    assert depths_and_notes(tmp_path / "new.toml")[0] == {"A": 2400, "B": 300}


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (line_of((0, 0)), "A lies at sea level"),
        (line_of((0, 300)), "A is at 300 m, which is 700 m above the seafloor"),
        (coast(140), "A lies 140 m above sea level"),
    ],
    ids=["at 0", "afloat", "edi"],
)
def test_the_jobs_water_does_not_take_in_a_site_that_is_not_on_its_floor(tmp_path, files, words):
    assert words in refused(tmp_path, files, water={"depth": 1000})


def test_a_site_off_the_seafloor_stops_a_section_but_not_the_other_earths_of_a_line(tmp_path):
    files, water = line_of((0, 1000), (3000, 995), (6000, 1200)), {"depth": 1000}
    assert "C is at 1200 m" in refused(tmp_path, files, SECTION, water=water)
    depths, notes = read(tmp_path, files, water=water, data={"separate": "sites"})
    assert depths == {"A": 1000, "B": 995}
    assert "C is at 1200 m" in notes


def test_an_edi_files_elevation_gives_way_to_the_jobs_seafloor(tmp_path):
    for elevation in (-980, 0, 1020):
        depths, notes = read(tmp_path, coast(elevation), water={"depth": 1000})
        assert depths == {"A": 1000}
        assert "has the elevation" not in notes
    assert "A has the elevation -2400 m" in read(tmp_path, coast(-2400), water={"depth": 1000})[1]
    corners = [f"{NORTHING + x},{500_000 + y},800" for x in (-9000, 9000) for y in (-9000, 9000)]
    files = coast(12) | {"floor.csv": "\n".join(["x,y,depth", *corners, ""])}  # the height of the ship's antenna
    assert read(tmp_path, files, water={"bathymetry": "floor.csv"})[0] == {"A": pytest.approx(800)}


def test_a_section_names_a_site_that_is_far_from_the_rest(tmp_path):
    stray = line_of((0, 500), (2000, 500), (-300_000, 500), (4000, 500))
    assert "MT site C lies 300 km from the rest" in refused(tmp_path, stray, SECTION)
    assert list(read(tmp_path, stray, SECTION, mt={"sites": ["A", "B", "D"]})[0]) == ["A", "B", "D"]
    elsewhere = line_of((6_700_000, 500), (6_702_000, 500)) | {"csem": emdata()}
    assert "MT site A lies 6,700 km from the rest" in refused(tmp_path, elsewhere, SECTION)
    regional = line_of(*((60_000 * number, 500) for number in range(7))) | {"csem": emdata()}
    assert len(read(tmp_path, regional, SECTION)[0]) == 7


def test_a_lone_edi_site_is_not_moved_to_a_survey_whose_map_is_known(tmp_path):
    origin = f"UTM of x,y origin (UTM zone, N, E, 2D strike): 31 N {NORTHING} 500000 0\n# Trans"
    files = {"csem": emdata().replace("# Trans", origin), "far": edi(name="far", north=-900)}
    assert "MT site far lies nowhere near" in refused(tmp_path, files)


@pytest.mark.parametrize(
    ("names", "depths", "ashore"),
    [
        (["coast/deep.edi", "coast/shelf.edi", "coast/land.edi"], {"deep": 2400, "shelf": 300}, "land"),
        (["one-ashore.emdata"], {"A": 2400, "B": 300}, "C"),
    ],
)
def test_lines_that_cross_a_coast_are_valid(shared, tmp_path, names, depths, ashore):
    job = tmp_path / "job.toml"
    assert cli("init", *(shared / "cases/misread" / name for name in names), "-o", job).status == 0
    assert depths_and_notes(job)[0] == depths
    result = cli("run", job, "--check")
    assert result.status == 0, result.errors
    assert f"left out. MT site {ashore} lies 140 m above sea level" in " ".join(result.errors.split())


@pytest.mark.parametrize(("name", "words"), [("mt_land", "lies at sea level"), ("s_far", "lies 6,715 km from")])
def test_jobs_with_a_misplaced_site_name_it(shared, name, words):
    assert f"MT site MT01 {words}" in refusal("run", shared / f"cases/slips/{name}.toml", "--check")
