"""Seafloors that lie elsewhere or are in another unit, and the job that `init` writes for each kind of survey."""

import shutil
import tomllib

import numpy as np
import pytest
from helpers import cli, read_fields, refusal, write_table

from csemdist import InputError, Job
from csemdist.forward.layered.reference import reference_fields
from csemdist.job.inputs import read_chosen
from csemdist.modelling.data_file import read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.survey.earth import Stack

NORTH, EAST = 6_700_000, 500_000
ALONG = np.array([-6000.0, -1000, 2500, 6000, 11_000])
DEPTH = np.array([800.0, 860, 1000, 1040, 1200])
NODES = np.array([0.0, 2000, 4000])
X, Y = np.full(5, NORTH), EAST + ALONG
JOBS = {
    "layers": ({"sites": ["R1"]}, {"thickness": 500}),
    "line": ({"separate": "sites"}, {"thickness": 500}),
    "section": ({}, {"kind": "section"}),
}


def with_data(path, water, **columns):
    """Write a survey with the fields of a level seafloor over 1.5 Ω·m. With no `water`, the values mean nothing."""
    columns = {"frequency": 0.5, "component": "Ey", "tx_azimuth": 90, "tx_x": NORTH, "rx_x": NORTH} | columns
    fields = np.array(1e-13 + 0j)
    if water:
        fields = reference_fields(read_survey(write_table(path, **columns)).survey, Stack.of([0, water], [0.3, 1.5]))
    return write_table(path, **columns, real=fields.real, imag=fields.imag, error=0.03 * np.abs(fields))


def nodes_on_slope(folder, across=0):
    source, node = np.tile(np.arange(-3250.0, 8000, 1000), 3), np.repeat(NODES, 12)
    return with_data(
        folder / "data.csv",
        None,
        site=np.repeat(["R1", "R2", "R3"], 12),
        tx_y=EAST + source,
        tx_z=np.interp(source, ALONG, DEPTH) - 30,
        rx_x=NORTH + across * (node == NODES[1]),
        rx_y=EAST + node,
        rx_z=np.interp(node, ALONG, DEPTH),
    )


def level_survey(folder, moving, source, receiver, water):
    """One source or one receiver, or a streamer behind each of eight shots."""
    offsets, shots = np.arange(800.0, 4000, 400), np.zeros(8)
    if moving == "both":
        offsets, shots = np.tile(offsets, 8), np.repeat(np.arange(8) * 730.0, 8)
    tx_y, rx_y = (offsets, shots) if moving == "source" else (shots, shots - offsets)
    return with_data(folder / "data.csv", water, tx_y=tx_y, tx_z=source, rx_y=rx_y, rx_z=receiver)


def read_job(folder, kind="line", data=None, **water):
    (folder / "job.toml").write_text('[data]\nfile = "data.csv"\n[water]\nresistivity = 0.3\n')
    choice, model = JOBS[kind]
    model = model | {"resistivity": [0.1, 100]}
    return read_chosen(Job.load(folder / "job.toml", data=choice | (data or {}), water=water, model=model))


def refusals(folder, chart):
    """What each kind of job, `init` and `forward` say of a bathymetry under the nodes."""
    data, messages = nodes_on_slope(folder), []
    for kind in JOBS:
        with pytest.raises(InputError) as caught:
            read_job(folder, kind, bathymetry=chart.name)
        messages.append(str(caught.value))
    layers = write_table(folder / "layers.csv", top=[0, 1000], resistivity=[0.3, 1])
    messages.append(refusal("forward", data, layers, "--bathymetry", chart, "-o", folder / "out.csv"))
    messages.append(refusal("init", data, "--bathymetry", chart, "-o", folder / "draft.toml"))
    assert not (folder / "draft.toml").exists()
    return messages


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ({"x": Y, "y": X}, "x and y swapped"),
        ({"x": Y}, "would fit as y"),
        ({"x": X / 1000, "y": Y / 1000}, "were in km"),
        ({"x": Y / 1000, "y": X / 1000}, "were in km. Give them in metres, and swap"),
        ({"distance": ALONG / 1000}, "were in km"),
        ({"x": X / 0.3048, "y": Y / 0.3048}, "were in feet"),
        ({"x": 60.4 + ALONG / 1e7, "y": 3 + ALONG / 55_000}, "in degrees"),
        ({"x": 0 * X, "y": ALONG}, "the survey's coordinates"),
        ({"x": X - 900_000, "y": Y}, "the survey's coordinates"),
    ],
)
def test_a_bathymetry_that_lies_elsewhere_is_refused_with_its_cause(tmp_path, places, cause):
    for message in refusals(tmp_path, write_table(tmp_path / "floor.csv", **places, depth=DEPTH)):
        assert "floor.csv: this bathymetry does not cover the survey. It has " in message
        assert "the survey has x from 6,700,000 to 6,700,000 and y from 496,750 to 507,750 m" in message
        assert cause in message


@pytest.mark.parametrize("places", [{"x": X, "y": Y}, {"distance": ALONG}], ids=["map", "profile"])
@pytest.mark.parametrize(
    ("factor", "unit"),
    [(1 / 0.3048, "feet"), (2000 / 1480, "two-way time in ms"), (2 / 1500, "two-way time in s"), (1e-3, "km")],
)
def test_a_bathymetry_in_another_unit_is_refused_with_the_receivers_height(tmp_path, places, factor, unit):
    height = abs(np.interp(0, ALONG, DEPTH) * (factor - 1))
    for message in refusals(tmp_path, write_table(tmp_path / "floor.csv", **places, depth=DEPTH * factor)):
        assert f"the receivers lie {height:,.0f} " in message
        assert f"as if it is {unit if 'time' in unit else f'in {unit}'}" in message


def test_a_grid_that_covers_the_survey_either_way_is_swapped_by_the_receivers_depths(tmp_path):
    with_data(tmp_path / "data.csv", None, tx_x=0, tx_y=9, tx_z=9, rx_x=0, rx_y=[2000, 4000], rx_z=[1100, 1200])
    x, y = np.reshape(np.meshgrid([-5000, 0, 5000], [-5000, 0, 5000]), (2, -1))
    write_table(tmp_path / "floor.csv", x=x, y=y, depth=1000 + x / 20)
    with pytest.raises(InputError, match=r"does not suit the receivers' depths.*x and y swapped"):
        read_job(tmp_path, bathymetry="floor.csv")


@pytest.mark.parametrize("moving", ["source", "both"])
def test_forward_continues_a_chart_of_a_part_of_the_survey_but_not_one_in_km(tmp_path, moving):
    survey = read_survey(level_survey(tmp_path, moving, 800, 1000, None)).survey
    layers = write_table(tmp_path / "layers.csv", top=[0, 1000], resistivity=[0.3, 1])
    chart = write_table(tmp_path / "floor.csv", y=[-500, 0, 500], depth=[1100, 1000, 1050])
    section, _ = SectionFiles(layers, bathymetry=chart).read(survey)
    assert section.seafloor_near(np.array([[20_000, 0]])) == pytest.approx(1050)
    write_table(chart, y=[-6, 0, 9], depth=[1100, 1000, 1050])
    with pytest.raises(InputError, match="were in km"):
        SectionFiles(layers, bathymetry=chart).read(survey)


def test_degrees_and_half_a_chart_are_named(tmp_path):
    chart = write_table(tmp_path / "floor.csv", Longitude=[3, 3.1], Latitude=[60, 60.1], depth=[900, 1000])
    assert all("in degrees" in message for message in refusals(tmp_path, chart))
    write_table(chart, x=X[:3], y=Y[:3], depth=DEPTH[:3])
    with_floor = "init", tmp_path / "data.csv", "--bathymetry", chart, "-o", tmp_path / "draft.toml"
    assert "y from 494,000 to 502,500 m, and the survey has" in refusal(*with_floor)


@pytest.mark.parametrize(
    "columns",
    [
        {"y": Y, "elevation": -DEPTH},
        {"easting": Y, "northing": X, "Elevation (ft)": -DEPTH / 0.3048},
        {"x": X, "y": Y, "z": -DEPTH},
        {"y": np.append(Y[0] - 1000 * np.arange(1, 9), Y), "depth": np.append(np.full(8, -50), DEPTH)},
    ],
)
def test_elevations_and_a_chart_with_much_land_give_the_same_seafloor(tmp_path, columns):
    nodes_on_slope(tmp_path)
    write_table(tmp_path / "floor.csv", **columns)
    survey = read_job(tmp_path, bathymetry="floor.csv").survey
    np.testing.assert_allclose(survey.tx_seafloor, survey.tx[:, 2] + 30)


def test_positive_elevations_are_no_sea(tmp_path):
    chart = write_table(tmp_path / "floor.csv", y=Y, elevation=DEPTH)
    assert all("has no water over the receivers" in message for message in refusals(tmp_path, chart))


def test_nodes_contradict_any_seafloor_far_below_them_unless_the_job_gives_their_height(tmp_path):
    nodes_on_slope(tmp_path)
    write_table(tmp_path / "floor.csv", y=Y, depth=DEPTH + 120)
    with pytest.raises(InputError, match="the receivers lie 120 m above that seafloor"):
        read_job(tmp_path, bathymetry="floor.csv")
    assert len(read_job(tmp_path, data={"receiver_height": 120}, bathymetry="floor.csv")) == 36
    with pytest.raises(InputError, match="2 of the receivers, such as R1, lie 38 to 118 m above"):
        read_job(tmp_path, depth=1018)
    assert len(read_job(tmp_path, "layers", depth=900)) == 12


@pytest.mark.parametrize("moving", ["source", "receiver"])
@pytest.mark.parametrize(
    ("depth", "words"), [(1640, "in feet"), (667, "two-way time"), (0.5, "in km"), (900, "400 m above")]
)
def test_a_wrong_water_depth_is_refused(tmp_path, moving, depth, words):
    data = level_survey(tmp_path, moving, 470, 500, 500)
    with pytest.raises(InputError, match=rf"\[water\] depth is {depth} m, but .*{words}"):
        read_job(tmp_path, depth=depth)
    assert words in refusal("init", data, "--water-depth", depth, "-o", tmp_path / "draft.toml")


@pytest.mark.parametrize(("streamer", "depth", "words"), [(100, 0.3, "km"), (1, 1.2, "km"), (100, 984, "feet")])
def test_a_streamers_data_betray_a_water_depth_in_another_unit(tmp_path, streamer, depth, words):
    level_survey(tmp_path, "both", 1, streamer, 1200 if depth == 1.2 else 300)
    with pytest.raises(InputError, match=f"in {words}"):
        read_job(tmp_path, depth=depth)


def test_forward_refuses_layers_in_feet_unless_the_seafloor_is_stated(tmp_path):
    data = level_survey(tmp_path, "source", 470, 500, None)
    layers = write_table(tmp_path / "layers.csv", top=[0, 1640], resistivity=[0.3, 1])
    assert "in feet" in refusal("forward", data, layers, "-o", tmp_path / "out.csv")
    assert cli("forward", data, layers, "-o", tmp_path / "out.csv", "--seafloor", 1640).status == 0


@pytest.mark.parametrize("moving", ["source", "receiver", "both"])
@pytest.mark.parametrize("receiver", [305, 750])
def test_mid_water_receivers_work_even_at_a_depth_that_looks_like_a_slip(tmp_path, moving, receiver):
    data = level_survey(tmp_path, moving, receiver - 40, receiver, 1000)
    assert set(read_job(tmp_path, depth=1000).survey.rx_seafloor) == {1000}
    chart = write_table(tmp_path / "floor.csv", y=[-9000, 9000], depth=1000)
    layers = write_table(tmp_path / "layers.csv", top=[0, 1000], resistivity=[0.3, 1])
    section, _ = SectionFiles(layers, bathymetry=chart).read(read_survey(data).survey)
    assert section.seafloor_near(np.zeros((1, 2))) == pytest.approx(1000)


def test_mt_sites_betray_a_unit_and_need_to_be_covered(tmp_path):
    site = {"rx_x": 0, "rx_y": 0, "rx_z": 500}
    write_table(tmp_path / "data.csv", frequency=[0.01, 0.1], component="Zxy", real=1e-4, imag=1e-4, **site)
    init = "init", tmp_path / "data.csv", "-o", tmp_path / "draft.toml"
    assert "as if it is in feet" in refusal(*init, "--water-depth", 1640)
    chart = write_table(tmp_path / "floor.csv", x=[60.1, 60.2, 60.1], y=[3.1, 3.2, 3.3], depth=500)
    assert "in degrees" in refusal(*init, "--bathymetry", chart)


@pytest.mark.parametrize(
    ("moving", "source", "receiver", "reason"),
    [
        ("both", 10, 100, "towed behind the source"),
        ("both", 1, 1, "towed behind the source"),
        ("receiver", 1, 1, "only 1 m below the sea surface"),
        ("receiver", 200, 250, "seawater under the receivers"),
        ("source", 400, 250, "the sources go down to 400 m"),
    ],
)
def test_receivers_off_the_seafloor_are_never_taken_for_it(tmp_path, moving, source, receiver, reason):
    data, job = level_survey(tmp_path, moving, source, receiver, 900), tmp_path / "draft.toml"
    said = cli("init", data, "-o", job).output
    assert (reason in said, "--water-depth" in said, "Run it" in said) == (True, True, False)
    message = refusal("run", job, "--check")
    assert (reason in message, "Set [water] depth" in message) == (True, True)
    assert "bottom" not in tomllib.loads(job.read_text())["model"]
    assert "Run it" in cli("init", data, "-o", job, "--water-depth", 900, "--overwrite").output
    assert set(read_chosen(Job.load(job)).survey.rx_seafloor) == {900}


def test_layers_with_no_bottom_go_as_deep_as_the_data_see(tmp_path):
    cli("init", level_survey(tmp_path, "receiver", 200, 250, 900), "-o", tmp_path / "job.toml")
    top = Job.load(tmp_path / "job.toml", water={"depth": 900}).problem().top
    assert (top[0], top[-1]) == (900, pytest.approx(900 + 3600 / 2, abs=75))


def test_init_chooses_the_earth_that_suits_the_survey(tmp_path):
    def drafted(data, *options):
        said = cli("init", data, "-o", tmp_path / "job.toml", "--overwrite", *options).output
        job = Job.load(tmp_path / "job.toml")
        return job.model.kind, job.data.separate, said

    assert drafted(level_survey(tmp_path, "receiver", 470, 500, 500))[:2] == ("layers", None)
    assert Job.load(tmp_path / "job.toml").water.depth == 500
    assert drafted(level_survey(tmp_path, "both", 10, 100, None))[:2] == ("section", None)
    assert drafted(nodes_on_slope(tmp_path))[:2] == ("section", None)
    assert drafted(nodes_on_slope(tmp_path), "--sites")[:2] == ("layers", "sites")
    *choice, said = drafted(nodes_on_slope(tmp_path, across=3000))
    assert (choice, "not on one line" in said) == (["volume", None], True)
    assert drafted(nodes_on_slope(tmp_path, across=3000), "--sites")[:2] == ("layers", "sites")
    assert drafted(nodes_on_slope(tmp_path, across=3000), "--section")[:2] == ("section", None)
    assert "Give one of them" in refusal("init", tmp_path / "data.csv", "--sites", "--section")


@pytest.mark.parametrize("option", ["--section", "--sites"])
def test_a_drafts_errors_and_anisotropy_are_defaults_that_its_comments_can_change(tmp_path, option):
    job = tmp_path / "job.toml"
    cli("init", nodes_on_slope(tmp_path), "-o", job, option)
    assert (tomllib.loads(job.read_text())["errors"], Job.load(job).model.anisotropic) == ({}, True)
    text = job.read_text()
    for key in ("gain", "clock", "orientation", "tilt", "position", "correlated", "outliers", "usual", "anisotropic"):
        text = text.replace(f"\n# {key} =", f"\n{key} =")
    job.write_text(text)
    changed = Job.load(job)
    assert (changed.errors.gain, changed.errors.usual, changed.model.anisotropic) == (0.02, False, False)


@pytest.fixture
def slips(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(shared / "cases/slips", tmp_path / "slips"))


@pytest.mark.usefixtures("slips")
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run twt.toml --check", ["312 to 334 m above", "two-way time"]),
        ("run feet.toml --check", ["m above that seafloor", "in feet"]),
        ("forward line.csv layers.csv --bathymetry feet.csv -o o.csv", ["m above that seafloor", "in feet"]),
        ("run utm.toml --check", ["does not cover the survey", "y from 444,000 to 467,000", "y from -1,500 to"]),
    ],
)
def test_the_shared_slips_are_refused(command, words):
    message = refusal(*command.split())
    assert [word for word in words if word not in message] == []


@pytest.mark.usefixtures("slips")
def test_the_shared_elevations_are_read():
    jobs = [Job.load("elev.toml", water={"bathymetry": name}) for name in ("elev.csv", "floor.csv")]
    np.testing.assert_array_equal(*(read_chosen(job).survey.tx_seafloor for job in jobs))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("easting-first", "easting first"), ("lonlat", "in degrees"), ("lonlat-elevation", "in degrees")],
)
def test_the_shared_charts_in_other_coordinates_are_refused(shared, tmp_path, name, cause):
    folder = shared / "cases/misread/floor"
    chart = "--bathymetry", folder / f"floor-{name}.xyz"
    assert cause in refusal("forward", folder / "line.csv", folder / "layers.csv", *chart, "-o", tmp_path / "o.csv")
    assert cause in refusal("init", folder / "site.edi", *chart, "-o", tmp_path / "j.toml")


def test_the_shared_chart_gives_an_mt_site_its_seafloor(shared, tmp_path):
    folder = shared / "cases/misread/floor"
    cli("init", folder / "site.edi", "--bathymetry", folder / "floor-right.csv", "-o", tmp_path / "j.toml")
    assert Job.load(tmp_path / "j.toml").problem().top[0] == pytest.approx(1120, abs=0.5)


@pytest.mark.slow
def test_the_shared_chart_gives_its_fields(shared, tmp_path):
    folder = shared / "cases/misread/floor"
    files = folder / "line.csv", folder / "layers.csv", "--bathymetry", folder / "floor-right.csv"
    assert cli("forward", *files, "-o", tmp_path / "o.csv", "--workers", 1).status == 0
    expected = [2.55e-12, 8.98e-12, 3.78e-14, 4.07e-14, 8.85e-12, 2.47e-12]
    np.testing.assert_allclose(np.abs(read_fields(tmp_path / "o.csv")), expected, rtol=0.01)
