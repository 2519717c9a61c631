"""Slips in a section's job, each refused by name before any work, and the right jobs that look most like them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import refusal

from csemdist import InputError, Job
from csemdist.kinds.section.problem import SectionProblem
from csemdist.survey.line import Line

ALONG_Y, ON_A_MAP = Line(), Line((6.4e6, 5e5), 30.0)
ZONE = {"top": 1900, "bottom": 2100, "distance": [2000, 6000], "resistivity": [1, 100]}
DISTANCES, DEPTHS = np.array([-2000, 3400, 5200, 12_000.0]), np.array([1800, 2010, 1940, 1990.0])


def seafloor(distance):
    return 900 + 0.02 * distance


def write_table(path, line, distance, depth):
    pd.DataFrame(np.column_stack([line.at(distance), depth]), columns=["x", "y", "depth"]).to_csv(path, index=False)


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a line over a slope. Its data are of no earth, so the check of them against layered ones is left out."""
    monkeypatch.setattr("csemdist.kinds.section.problem.first_earth", lambda *_: (0.0, 0.0))

    def read(line=ALONG_Y, is_level=False, **model):
        source, receiver = (own.ravel() for own in np.meshgrid(np.arange(-1500, 9501, 1000.0), [0, 4000, 8000.0]))
        source, receiver = (own[np.abs(source - receiver) < 7000] for own in (source, receiver))
        columns = {"frequency": 0.25, "component": "Ex", "tx_azimuth": line.azimuth, "rx_azimuth": line.azimuth}
        for end, distance, height in (("tx", source, 40), ("rx", receiver, 0)):
            columns |= dict(zip((f"{end}_x", f"{end}_y"), line.at(distance).T, strict=True))
            columns[f"{end}_z"] = seafloor(0 * distance if is_level else distance) - height
        pd.DataFrame(columns | {"real": 1e-13, "imag": -1e-13, "error": 1e-14}).to_csv(
            tmp_path / "data.csv", index=False
        )
        write_table(tmp_path / "floor.csv", line, ends := np.array([-9000, 17_000.0]), seafloor(ends))
        water = "depth = 900" if is_level else 'bathymetry = "floor.csv"'
        text = f'[data]\nfile = "data.csv"\n[water]\nresistivity = 0.3\n{water}\n[model]\nkind = "section"\n'
        (tmp_path / "job.toml").write_text(text)
        cells = {"width": 2000, "thickness": 300}
        return SectionProblem.read(Job.load(tmp_path / "job.toml", model=cells | model))

    return read


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"resistors": {"burial": [0.5, 1.5]}}, r"burial ends at 1.5 m.* not km"),
        ({"resistors": {"burial": [0, 6]}}, r"burial ends at 6 m.* not km"),
        ({"resistors": {"burial": [20_000, 30_000]}}, "burial is 20000 to 30000 m, but the cells end"),
        ({"resistors": {"burial": [500, 15_000]}}, "burial is 500 to 15000 m, but the cells end"),
        ({"resistors": {"burial": [2000, 3000]}, "bottom": 2500}, "burial is 2000 to 3000 m, but the cells end"),
        ({"resistors": {"burial": [-1500, -500]}}, "below the seafloor, which are 0 or more"),
        ({"resistors": {"width": 4}}, r"resistors\] width is 4 m.* not km"),
        ({"resistors": {"across": 2.5}}, r"resistors\] across is 2.5 m.* not km"),
        ({"resistors": {"across": [-1.2, 3]}}, r"resistors\] across is 4.2 m.* not km"),
        ({"resistors": {"across": [500, 3000]}}, "left and the right edge from the line"),
        ({"resistors": {"across": "infinite"}}, "It should be 'endless'"),
        ({"resistors": {"thickness": 0.1}}, r"resistors\] thickness is 0.1 m.* not km"),
        ({"resistors": {"thickness": 9000}}, "thickness is 9000 m, but the cells end"),
        ({"resistors": {"strength": 3}}, "strength is 3 m.* not km"),
        ({"resistors": {"strength": 1e5}, "resistivity": [0.5, 5]}, "strength is 100000 m, which no earth"),
        ({"resistors": {"expected": 0, "width": 3000}}, "width cannot act with expected = 0"),
        ({"anisotropic": False, "max_anisotropy": 3}, "max_anisotropy cannot act"),
        ({"lengths": [4.5, 750]}, "lengths along the line is 4.5 m.* not km"),
        ({"lengths": [4500, 0.75]}, "lengths in depth is 0.75 m.* not km"),
        ({"width": 0.5}, r"model\] width is 0.5 m.* not km"),
        ({"thickness": 0.05}, r"model\] thickness is 0.05 m.* not km"),
        ({"bottom": 4}, "bottom is 4 m.* in metres"),
        ({"horizons": [1.8]}, "1.8 m lies nowhere.* not in km"),
        ({"zones": [ZONE | {"resistivity": [2000, 5000]}]}, r"zone 1, 2000 to 5000 Ω·m, lies outside \[model\] resist"),
        ({"zones": [ZONE | {"distance": [2, 6]}]}, "zone 1 is 2 to 6 m.* not km"),
        ({"zones": [ZONE | {"distance": [14_000, 18_000], "name": "trap"}]}, "zone trap .* off the line"),
        ({"zones": [ZONE | {"top": 9000, "bottom": 9500}]}, "9000 m lies nowhere"),
        ({"zones": [ZONE | {"top": 1.9, "bottom": 2.1}]}, "1.9 m lies nowhere"),
        ({"line_azimuth": 45}, "line_azimuth does not suit floor.csv"),
        ({"line_azimuth": 110}, "line_azimuth does not suit floor.csv"),
        ({"line_azimuth": 0, "is_level": True}, "line_azimuth is 0°, but the survey runs towards 90.0°"),
        ({"line_azimuth": 1.57, "is_level": True}, "line_azimuth is 1.57°"),
    ],
)
def test_a_key_that_cannot_act_or_is_in_the_wrong_unit_is_refused(read, model, words):
    with pytest.raises(InputError, match=f"job.toml.*{words}"):
        read(**model)


def test_unusual_keys_that_can_act_are_taken(read):
    resistors = {"burial": [0, 60], "width": 100, "thickness": 2, "strength": 100}
    zone = ZONE | {"distance": [9000, 20_000], "resistivity": [100, 5000]}
    assert (read(resistors=resistors, lengths=[200, 30], zones=[zone], line_azimuth=270).cells.zone == 0).any()
    assert read(resistors={"burial": [500, 3000]}, bottom=3000, is_level=True).prior.resistors.burials == (
        500,
        2100,
    )
    assert "30° from [model] line_azimuth" in "".join(read(line_azimuth=60, is_level=True).sounding.notes)


@pytest.mark.parametrize("line", [ALONG_Y, ON_A_MAP, Line(azimuth=20)])
@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda table: table.assign(x=table.x / 1000, y=table.y / 1000), "in metres, not in km"),
        (lambda table: table.assign(depth=table.depth / 1000), "lies nowhere"),
        (lambda table: table.assign(x=table.y, y=table.x), "x and y look swapped"),
        (lambda table: table.assign(x=table.x + 40_000, y=table.y - 9000), "does not cover the survey"),
        (lambda table: table.assign(depth=table.depth - seafloor(DISTANCES)), "not below the seafloor"),
    ],
)
def test_a_misplaced_table_is_refused_as_a_horizon_and_as_a_zones_top(read, tmp_path, line, slip, words):
    write_table(path := tmp_path / "top.csv", line, DISTANCES, DEPTHS)
    slip(pd.read_csv(path)).to_csv(path, index=False)
    for model in ({"horizons": ["top.csv"]}, {"zones": [ZONE | {"top": "top.csv"}]}):
        with pytest.raises(InputError, match=f"top.csv.*{words}"):
            read(line, **model)


@pytest.mark.parametrize("line", [ALONG_Y, ON_A_MAP])
def test_a_horizon_is_the_same_in_each_form_that_it_may_take(read, tmp_path, line):
    x, y = line.at(DISTANCES).T
    aside = [Line(azimuth=line.azimuth - 90).direction * metres for metres in (600, -20_000, 20_000)]
    beside, left, right = (pd.DataFrame({"x": x + dx, "y": y + dy, "depth": DEPTHS}) for dx, dy in aside)
    forms = {"distance": DISTANCES, "depth": DEPTHS}, {"y": y, "depth": DEPTHS}, beside, pd.concat([left, right])
    for form in forms:
        pd.DataFrame(form).to_csv(tmp_path / "top.csv", index=False)
        grid = read(line, horizons=["top.csv"]).cells.grid
        under = (grid.sides > DISTANCES[0]) & (grid.sides < DISTANCES[-1])
        depths = grid.depths[under, np.argmax(grid.unit)]
        np.testing.assert_allclose(depths, np.interp(grid.sides[under], DISTANCES, DEPTHS), atol=0.5)


def test_a_short_horizon_and_one_that_crops_out_are_taken(read, tmp_path):
    write_table(tmp_path / "short.csv", ALONG_Y, np.array([300, 1100.0]), [2500, 2520])
    write_table(tmp_path / "outcrop.csv", ALONG_Y, np.array([0, 5000.0]), [1500, seafloor(5000) - 3])
    assert read(horizons=["outcrop.csv", "short.csv"]).cells.grid.unit.max() == 2


def test_forward_names_a_line_azimuth_that_does_not_suit_the_bathymetry(read, tmp_path):
    read()
    (tmp_path / "layers.csv").write_text("top,resistivity\n0,0.3\n700,1\n")
    files = tmp_path / "data.csv", tmp_path / "layers.csv", "--bathymetry", tmp_path / "floor.csv"
    for azimuth in (45, 0):
        words = refusal("forward", *files, "--line-azimuth", azimuth, "-o", tmp_path / "out.csv")
        assert "--line-azimuth does not suit" in words


@pytest.mark.parametrize(
    ("job", "horizon", "words"),
    [
        ("burkm", None, "burial ends at 1.5 m"),
        ("burial", None, "burial is 20000 to 30000 m"),
        ("az45", None, "line_azimuth does not suit"),
        ("hswap", None, "h_swap.csv: its x and y look swapped"),
        ("job", "h_km.csv", "not in km"),
        ("job", "h_bsf.csv", "not below the seafloor"),
    ],
)
def test_the_shared_slips(shared, tmp_path, job, horizon, words):
    folder = shutil.copytree(shared / "cases/slips", tmp_path / "slips", copy_function=shutil.copyfile)
    path = folder / f"{job}.toml"
    if horizon:
        path.write_text(path.read_text().replace("[sample]", f'horizons = ["{horizon}"]\n[sample]'))
    assert words in refusal("run", path, "--check")
