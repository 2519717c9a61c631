"""Survey lines: an earth for each site, in one run and one store."""

import csv
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_bits, cli, refusal, status_of, write_table

import csemdist
from csemdist import Job
from csemdist.forward.layered.reference import reference_fields
from csemdist.kinds.layered.line.problem import read_line
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.parsing.table import read_table

# name: position, and the resistivity from 1,000 to 1,200 m
SITES = {"West": (0, 2), "<b>Mid/dle</b>": (6000, 40), "Bad": (9000, 2), "East": (12_000, 2)}
JOB = """chains = 2
[data]
file = "data.csv"
separate = "sites"
relative_error = 0.05
[water]
resistivity = 0.3
[model]
tops = [1000, 1200]
resistivity = [0.3, 100]
[sample]
method = "geodesic"
draws = 400
"""


def seafloor(x):
    return 500 + np.clip(x, 0, 12_000) / 40


@pytest.fixture(scope="module")
def job_file(tmp_path_factory):
    """The sources follow a sloping seafloor, 40 m above it. Each site's data are those of a level one."""
    folder, offsets, parts = tmp_path_factory.mktemp("line"), np.array([-4000, -2500, -1000, 1000, 2500, 4000]), []
    for name, (x, resistivity) in SITES.items():
        columns = {
            "site": name,
            "frequency": 0.5,
            "component": "Ex",
            "tx_x": x + offsets,
            "tx_y": 0,
            "rx_x": x,
            "rx_y": 0,
            "rx_z": seafloor(x),
        }
        level = data_table.survey_of(
            read_table(write_table(folder / "data.csv", **columns, tx_z=seafloor(x) - 40), data_table.SCHEMA)
        )
        fields = reference_fields(level, Stack.of([0, seafloor(x), 1000, 1200], [0.3, 1.5, resistivity, 2])) * (
            1e6 if name == "Bad" else 1
        )
        write_table(folder / "data.csv", **columns, tx_z=seafloor(x + offsets) - 40, real=fields.real, imag=fields.imag)
        parts.append((folder / "data.csv").read_text())
    (folder / "data.csv").write_text("".join(parts))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def store(job_file, client):
    with pytest.warns(UserWarning, match="site Bad is left out|keeps its height|no seafloor|instrument level"):
        csemdist.run(job_file, job_file.parent / "out.zarr", client=client, progress=False)
    return job_file.parent / "out.zarr"


def test_each_site_has_its_own_water_and_sources_keep_their_height(store):
    tree = csemdist.open(store)
    assert list(tree.line.site_name.values) == list(SITES)
    assert "keeps its height above the bottom" in tree.attrs["notes"]
    for site in tree.sites.children.values():
        depth = float(seafloor(site.constant_data.rx_x[0]))
        assert (site.posterior.top[0], site.posterior.log10_rho.dims) == (depth, ("chain", "draw", "layer"))
        np.testing.assert_allclose(site.constant_data.tx_z, depth - 40 * np.cos(np.arctan(1 / 40)), atol=0.02)


def test_sections_show_the_resistor_and_a_bad_site_stops_nothing(store):
    found = csemdist.open(store).csem.sections().sel(depth=1100, method="nearest")
    np.testing.assert_allclose(found.probability, [0, 1, np.nan, 0], atol=0.05)
    assert float(found["median"][1]) == pytest.approx(40, rel=0.3)
    assert status_of(store).items() >= {"state": "done", "chains": 6, "chains_done": 6, "draws_done": 2400}.items()
    assert "Left out, because of their data: Bad." in cli("summary", store).output
    assert "larger than any model" in json.loads(cli("summary", store, "--json").output)["sites"][2]["verdict"]


def test_reports_and_exports_of_the_line_and_of_a_site(store, tmp_path):
    for index, source in enumerate((store, store / "sites" / "East")):
        for command, suffix in (("report", "html"), ("export", "csv"), ("export", "resp"), ("export", "nc")):
            result = cli(command, source, "-o", tmp_path / f"{index}.{suffix}")
            assert result.status == 0, result.errors
    rows = list(csv.DictReader((tmp_path / "0.csv").read_text().splitlines()))
    assert [(row["northing"], row["easting"]) for row in rows] == [(row["x"], row["y"]) for row in rows]
    page = (tmp_path / "0.html").read_text()
    assert (page.count("<img"), "<b>" in page) == (4, False)
    assert json.loads(cli("inspect", tmp_path / "0.resp", "--json").output)["sites"] == 3
    assert "one site of a line" in refusal("resume", store / "sites" / "East")
    assert "Ask one of its sites" in refusal("probability", store, "--between", 1000, 1200, "--above", 1)


@pytest.mark.slow
def test_a_site_that_fits_badly_is_marked_wherever_it_shows(job_file, client, tmp_path):
    rows = list(csv.DictReader((job_file.parent / "data.csv").read_text().splitlines()))
    rows = [row for row in rows if row["site"] in ("West", "East")]
    for row in rows[-3:]:  # one side of East reads too high, as it would beside a body's edge
        row["real"], row["imag"] = 1.8 * float(row["real"]), 1.8 * float(row["imag"])
    write_table(tmp_path / "data.csv", **{name: [row[name] for row in rows] for name in rows[0]})
    (tmp_path / "job.toml").write_text(JOB.replace("400", "50").replace("geodesic", "metropolis"))
    with pytest.warns(UserWarning, match="seafloor|level"):
        tree = csemdist.run(tmp_path / "job.toml", store := tmp_path / "out.zarr", client=client, progress=False)

    assert tree.csem.sections().probability.poor_fit.values.tolist() == [False, True]
    lines = cli("summary", store).output.splitlines()
    for site, is_poor in (("West", False), ("East", True)):
        assert ["poor" in line for line in lines if line.startswith(site)][:4] == [is_poor] * 4
        question = "probability", store / "sites" / site, "--depth", 1100, "--resistivity", 10, 100
        assert ("not a finding" in cli(*question).output) == is_poor
        assert json.loads(cli(*question, "--json").output)["poor_fit"] == is_poor
    with pytest.warns(UserWarning, match="East: Poor fit"):
        tree.sites["East"].csem.transverse_resistance_probability(above=1000)
    assert [bar.get_hatch() for bar in tree.csem.plot.section("probability").containers[0]] == ["//"]

    for source, name in ((store, "line.csv"), (store / "sites/East", "site.csv"), (store, "line.nc")):
        assert "Poor fit" in cli("export", source, "-o", tmp_path / name).errors
    line, site = (csv.DictReader((tmp_path / name).read_text().splitlines()) for name in ("line.csv", "site.csv"))
    assert {(row["site"], row["poor_fit"]) for row in line} == {("West", "0"), ("East", "1")}
    assert {row["poor_fit"] for row in site} == {"1"}
    assert xr.load_dataset(tmp_path / "line.nc", group="line").poor_fit.values.tolist() == [False, True]


def test_a_site_that_fails_while_running_is_resumed_alone(store, client, tmp_path):
    copy = shutil.copytree(store, tmp_path / "out.zarr")
    for site in ("West", "East"):
        shutil.rmtree(copy / "sites" / site / "ledger/sample")
    (copy / "sites/West/ledger/sample").touch()
    with pytest.raises(csemdist.RunError, match="West chain 0"):
        csemdist.resume(copy, client=client, progress=False)
    assert status_of(copy)["chains_done"] == 4
    (copy / "sites/West/ledger/sample").unlink()
    csemdist.resume(copy, client=client, progress=False)
    for site in ("West", "East"):
        assert_same_bits(copy / "sites" / site, store / "sites" / site)


def test_sides_are_separate_earths_in_order_along_the_line(job_file):
    sites = list(read_line(Job.load(job_file, data={"separate": "sides", "sites": ["West", "East"]}))[0])
    assert [site.key for site in sites] == ["West-in-tow", "West-out-tow", "East-in-tow", "East-out-tow"]
    assert [len(site.inversion.sounding) for site in sites] == [3] * 4


def test_sites_at_different_depths_are_not_one_earth(job_file):
    with pytest.raises(csemdist.InputError, match="do not give one seafloor"):
        Job.load(job_file, data={"separate": None}).problem()
