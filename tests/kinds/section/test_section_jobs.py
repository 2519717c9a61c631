"""What a section's job makes of its files, and what it refuses, before anything runs."""

import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import cli, refusal
from small_lines import write_tiny_line

from csemdist import Job
from csemdist.kinds.section import physics, seafloor
from csemdist.kinds.section.problem import SectionProblem
from csemdist.priors.section.prior import under_water


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write_tiny_line(tmp_path_factory.mktemp("tiny")).parent


@pytest.fixture
def job(original, tmp_path):
    return shutil.copytree(original, tmp_path / "line") / "job.toml"


def change_data(job, change):
    data = pd.read_csv(job.with_name("data.csv"))
    data.assign(**change(data)).to_csv(job.with_name("data.csv"), index=False)


def add(job, text):
    job.write_text(job.read_text() + text)


def test_a_section_needs_only_its_kind_and_has_a_hundred_draws(job):
    job.write_text(job.read_text().partition('"section"')[0] + '"Section"\n')
    assert (Job.load(job).sample.draws, Job.load(job, chains=8).sample.draws, Job.load(job, best={}).sample) == (
        50,
        13,
        None,
    )
    result = cli("run", job, "--check")
    assert all(words in result.output for words in ("a section of", "Time:", "Memory:")), result.errors


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[sample]\nwarmup = 5", "its draws are independent"),
        ("[sample]\ntarget_ess = 400", "unknown key [sample] target_ess. Use one of: method, draws"),
        ('[sample]\nmethod = "geodesic"', "It should be 'auto', 'frechet' or 'metropolis'"),
        ("[anneal]\ncycles = 2", '[anneal] is not for [model] kind = "section"'),
        ("smoothness = 1", "unknown key [model] smoothness"),
        ("lengths = [100]", "[along the line, in depth]"),
        ("horizons = [1.8]", "1.8 m lies nowhere between the seafloor and [model] bottom"),
        ('horizons = ["absent.csv"]', "absent.csv"),
        ("[[model.zones]]\ntop = 2000\nbottom = 1800\nresistivity = [1, 100]", "zone 1 holds no cell"),
        ('[[model.zones]]\nname = "far"\ndistance = [9e5, 1e6]\nresistivity = [1, 100]', "which is off the line"),
        ("[errors]\nposition = 900", "[errors] position is 900"),
    ],
)
def test_a_wrong_key_is_refused_with_its_cure(job, text, words):
    add(job, text)
    assert words in refusal("run", job, "--check")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("bottom = 3200", "bottom = 900", "Depths count from the sea surface"),
        ("width = 1000", "width = 2", "more than the limit"),
        ("depth = 1000.0", "depth = 980", "Instruments must lie in the water"),
        ('"data.csv"', '"data.csv"\nphase = "lag"', "the phase runs the wrong way"),
        ('"data.csv"', '"data.csv"\nseparate = "sites"', "Remove [data] separate"),
    ],
)
def test_a_job_that_does_not_suit_its_survey_is_refused(job, old, new, words):
    job.write_text(job.read_text().replace(old, new))
    assert words in refusal("run", job, "--check")


def test_data_in_the_wrong_units_or_of_a_silent_component_are_refused(job):
    change_data(job, lambda data: {name: 1e5 * data[name] for name in ("real", "imag", "error")})
    assert "source moment" in refusal("run", job, "--check")
    change_data(job, lambda _: {"component": "Ex"})
    assert "zero by symmetry over a 2D earth" in refusal("run", job, "--check")


def test_a_bound_that_the_seabed_lies_near_is_doubted(job):
    assert "Widen" not in "".join(SectionProblem.read(Job.load(job)).sounding.notes)
    add(job, "resistivity = [0.8, 1000]")
    assert "close to the bound of 0.8 Ω·m" in "".join(SectionProblem.read(Job.load(job)).sounding.notes)


def test_a_datums_derivatives_are_left_out_only_where_they_hardly_count(job, monkeypatch):
    far = pd.read_csv(job.with_name("data.csv")).query("abs(tx_y - rx_y) < 3000")
    copies = [far.assign(tx_y=far.tx_y + shift, rx_y=far.rx_y + shift) for shift in (0, 12_000, 24_000)]
    pd.concat(copies).drop(columns="site").to_csv(job.with_name("data.csv"), index=False)
    problem = SectionProblem.read(Job.load(job))
    model = under_water(np.ones((2, *problem.cells.grid.shape)), 0)
    section = physics.filled(problem.section, model)
    meshed = physics.fine_mesh(section, problem.survey, 0.05)[0]

    def derivatives():
        return physics.Band(section, problem.survey, meshed, False).derivatives(model, range(meshed.solves))[1][
            :, :, 1:
        ]

    near = derivatives()
    monkeypatch.setattr(physics, "_SEEN", np.inf)
    whole = derivatives()
    assert np.mean(near == 0) > 0.2 > np.mean(whole == 0)
    assert (np.abs(near - whole).sum(axis=(0, 1, 2)) < 0.01 * np.abs(whole).sum(axis=(0, 1, 2))).all()


def test_a_line_in_map_coordinates_has_the_same_cells(job):
    before, (cos, sin) = SectionProblem.read(Job.load(job)), (np.cos(np.radians(215)), np.sin(np.radians(215)))
    places = lambda data, end: {f"{end}_x": 6.4e6 + cos * data[f"{end}_y"], f"{end}_y": 5e5 + sin * data[f"{end}_y"]}  # noqa: E731
    change_data(job, lambda data: places(data, "tx") | places(data, "rx") | {"tx_azimuth": 215, "rx_azimuth": 125})
    after = SectionProblem.read(Job.load(job))
    np.testing.assert_allclose(after.cells.grid.sides, before.cells.grid.sides, atol=0.01)
    assert after.start == before.start
    x, y, distance = (after.coordinates()[name][1] for name in ("x", "y", "distance"))
    np.testing.assert_allclose([x, y], [6.4e6 + cos * distance, 5e5 + sin * distance], atol=0.01)


def test_with_no_bathymetry_the_seafloor_follows_the_instruments_and_a_note_says_so(job):
    job.write_text(job.read_text().replace("depth = 1000.0\n", ""))
    change_data(job, lambda data: {f"{end}_z": data[f"{end}_z"] + 0.03 * data[f"{end}_y"] for end in ("tx", "rx")})
    problem = SectionProblem.read(Job.load(job))
    along = np.linspace(-1500, 9500, 50)
    np.testing.assert_allclose(np.interp(along, *problem.cells.grid.floor.T), 1000 + 0.03 * along, atol=2)
    assert sum("seafloor" in note for note in problem.sounding.notes) == 1
    assert "drawn through the receivers and under the sources" in "".join(problem.sounding.notes)


def test_a_ships_echo_sounder_that_reads_too_deep_makes_no_relief(job):
    job.write_text(job.read_text().replace("depth = 1000.0\n", ""))
    survey = SectionProblem.read(Job.load(job)).sounding.survey
    survey = replace(survey, tx=survey.tx * (1, 1, 0) + (0, 0, 10), tx_seafloor=survey.tx_seafloor + 6)
    np.testing.assert_allclose(seafloor._shown_by(survey)[:, 1], 1000, atol=0.1)


def test_a_zone_between_two_tables_has_cells_of_just_that_shape(job):
    job.with_name("top.csv").write_text("distance,depth\n0,1900\n8000,1980\n")
    job.with_name("base.csv").write_text("x,y,depth\n0,0,1960\n0,8000,2040\n")
    add(job, 'horizons = ["top.csv"]\n[[model.zones]]\ntop = "top.csv"\nbottom = "base.csv"\n')
    add(job, "distance = [2300, 5900]\nresistivity = [1, 100]\n")
    grid, _, _, zone = SectionProblem.read(Job.load(job)).cells
    columns, layers = np.nonzero(zone == 0)
    assert grid.sides[[columns[0], columns[-1] + 1]].tolist() == [2300, 5900]
    np.testing.assert_allclose(grid.top[columns, layers], 1900 + 0.01 * grid.distance[columns], atol=0.01)
    np.testing.assert_allclose(grid.bottom[columns, layers] - grid.top[columns, layers], 60, atol=0.01)
    assert grid.unit.tolist() == (np.arange(grid.shape[1]) >= layers[0]).tolist()


def test_a_trap_keeps_its_crest_where_its_top_crosses_its_contact(job):
    along = np.arange(-2000, 10_001, 100.0)
    pd.DataFrame({"y": along, "depth": 2400 - 600 * np.exp(-(((along - 5000) / 2000) ** 2))}).to_csv(
        job.with_name("top.csv"), index=False
    )
    add(job, 'horizons = ["top.csv"]\n[[model.zones]]\ntop = "top.csv"\nbottom = 2150\nresistivity = [1, 100]\n')
    grid, _, _, zone = SectionProblem.read(Job.load(job)).cells
    assert grid.top[zone == 0].min() == pytest.approx(1836, abs=1)  # the mean of the two sides of the crest's column
    assert (
        grid.bottom[np.argmin(np.abs(grid.distance - 5000))][zone[np.argmin(np.abs(grid.distance - 5000))] == 0].max()
        == 2150
    )
    assert grid.top[:, np.argmax(grid.unit)].min() == grid.top[zone == 0].min()


def test_distances_do_not_depend_on_the_data_that_are_chosen_and_follow_the_bathymetry(job):
    change_data(
        job,
        lambda data: (
            {"tx_azimuth": 90 + 180 * (back := data.tx_y > 4000)}
            | {part: data[part] * (1 - 2 * back) for part in ("real", "imag")}
        ),
    )
    assert SectionProblem.read(Job.load(job, data={"sites": ["R2", "R3", "R4", "R5"]})).line == ((0, 0), 90)
    change_data(job, lambda data: {f"{end}_z": data[f"{end}_z"] + 0.03 * data[f"{end}_y"] for end in ("tx", "rx")})
    job.with_name("floor.csv").write_text("distance,depth\n-3000,1375\n14000,865\n")
    problem = SectionProblem.read(Job.load(job, water={"bathymetry": "floor.csv", "depth": None}))
    np.testing.assert_allclose(problem.survey.rx[:, 1], 9500 - problem.sounding.survey.rx[:, 1], atol=1e-6)


def test_init_writes_a_section_and_doubts_a_crooked_line(job):
    data, draft, floor = (job.with_name(name) for name in ("data.csv", "draft.toml", "floor.csv"))
    assert "straight line" not in cli("init", data, "-o", draft, "--sites").output
    assert tomllib.loads(draft.read_text())["data"]["separate"] == "sites"
    floor.write_text("y,depth\n-5000,1000\n15000,1000\n")
    cli("init", data, "-o", draft, "--bathymetry", floor, "--overwrite")
    assert (Job.load(draft).model.kind, Job.load(draft).water.bathymetry) == ("section", "floor.csv")
    assert cli("run", draft, "--check").status == 0
    change_data(job, lambda data: {"rx_x": 1500.0 * (data.site == "R3")})
    assert "R3 lies farthest off" in cli("init", data, "-o", draft, "--section", "--overwrite").output
    assert "floor.txt" in refusal("init", data, "-o", draft, "--bathymetry", "floor.txt", "--overwrite")
