"""Whether a section finds known earths, with intervals that hold them. benchmarks/section_posterior.py has more."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import small_lines
from helpers import cli, codes, kill_twice
from small_lines import AS_MADE, tiny_truth, write_line, write_tiny_line

import csemdist
from csemdist import Job
from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.synthetic import noisy
from csemdist.inverse.errors.instruments import HEADING, Instruments
from csemdist.modelling.section_files import layered_section
from csemdist.results.summary import summary_of
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table
from csemdist.survey.formats.polygons import Bodies

pytestmark = pytest.mark.slow


def run(path, client, draws=20, **changes):
    job = Job.load(path, sample={"draws": draws} | changes.pop("sample", {}), **changes)
    return csemdist.run(job, path.with_name("out.zarr"), client=client, progress=False, overwrite=True)


def holds(draws, true):
    return np.nanmin(draws) <= true <= np.nanmax(draws)


def assert_finds(tree, truth, stretch=(3000, 5000)):
    assert "fitted" in codes(tree)
    assert tree.sample_stats.converged.mean() >= 0.9
    assert holds(
        tree.csem.transverse_resistance(*truth.window, distance=stretch), truth.resistance(np.array(stretch))[0]
    )


def test_approximate_draws_agree_with_exact_chains(tmp_path, client):
    """These short runs leave a Monte Carlo error of about 0.2 standard deviations."""
    approximate = run(write_tiny_line(tmp_path / "approximate"), client, 80, **AS_MADE)
    chains = run(
        write_tiny_line(tmp_path / "chains"), client, 240, sample={"method": "metropolis", "warmup": 20}, **AS_MADE
    )
    assert chains.sample_stats.acceptance_rate.mean() > 0.4
    assert "approximate_draws" in codes(approximate) - codes(chains)
    apart, ratio, _ = small_lines.differences(*small_lines.compared(approximate, chains)["ln ∫ρ dz of each column"])
    assert np.median(apart) < 0.3
    assert np.median(ratio) == pytest.approx(1, abs=0.3)
    assert cli("report", tmp_path / "chains" / "out.zarr").status == 0


def test_intervals_cover_sharp_reservoirs_and_an_empty_line_shows_none(tmp_path, client):
    """One line's columns are held or missed much together, so it takes several lines to see a miss."""
    truths = [small_lines.random_truth(seed, seed < 108) for seed in range(100, 109)]
    trees = [
        run(write_line(tmp_path / str(seed), truth, seed), client, 10, **AS_MADE) for seed, truth in enumerate(truths)
    ]
    holds = np.hstack([small_lines.covered(*own)[0] for own in zip(trees[:-1], truths, strict=False)])
    assert 0.8 <= holds.mean() < 1
    assert not summary_of(trees[-1])["resistors"]
    twice = 2 * truths[-1].resistance(np.array([0, 1.0]))[0]
    assert trees[-1].csem.prospect(*truths[-1].window, above=twice, distance=(0, 8000)).probability < 0.2


def test_a_bound_that_holds_the_reservoir_down_is_named(tmp_path, client):
    tree = run(write_tiny_line(tmp_path, "resistivity = [0.1, 5]"), client, 1, best={"iterations": 25})
    assert 5 in [each["figures"]["bound"] for each in tree.csem.findings() if each["code"] == "at_bound"]


def test_faulty_instruments_and_spikes_are_found_and_leave_the_earth_alone(tmp_path, client):
    truth = tiny_truth()
    sizes = {"gain": 0.05, "clock": 0.02, "orientation": 5, "tilt": 0, "position": 25, "source_height": 3}
    path, table = write_line(tmp_path, truth, more=small_lines.TINY_CELLS), small_lines.survey_over(truth)
    instruments, rng = Instruments(data_table.survey_of(table), truth.seafloor, sizes), np.random.default_rng(0)
    errors = instruments.spread * rng.standard_normal(instruments.spread.shape)
    fields = instruments.recorded(lambda survey: small_lines.fields_over(truth, survey), errors)
    data = noisy(fields, error := 0.02 * np.abs(fields), 1)
    data[[7, 40]] *= [3, -1]
    path.with_name("data.csv").write_text(data_table.with_fields(table, data, error))
    assert "poor_fit" in codes(run(path, client, 1, best={"iterations": 20}, errors={"usual": False}))
    tree = run(path, client, errors=sizes | {"outliers": True})
    assert_finds(tree, truth)
    assert {7, 40} <= set(tree.csem.discounted().datum.values)
    clock = tree.posterior.clock.values.reshape(-1, len(errors))
    assert np.abs((clock.mean(axis=0) - errors[:, 6]) / clock.std(axis=0)).max() < 3.5
    assert np.median(clock.std(axis=0)) < 0.7 * sizes["clock"]


def test_unknown_headings_and_an_unknown_noise_are_found(tmp_path, client):
    truth, path = tiny_truth(), write_tiny_line(tmp_path)
    table = small_lines.survey_over(truth, spacing=2000.0)
    both = {name: np.tile(own, 2) for name, own in table.columns.items()}
    both["component"] = np.repeat(np.array(["Ex", "Ey"], object), len(table.row))
    table = replace(table, row=np.arange(2 * len(table.row)), columns=both)
    survey, turns = data_table.survey_of(table), np.array([130.0, -40, 75, 10, -160])
    fields = small_lines.fields_over(
        truth, replace(survey, rx_azimuth=turns[np.unique(survey.site, return_inverse=True)[1]])
    )
    error = 0.04 * np.tile(np.hypot(*np.abs(fields).reshape(2, -1)), 2)
    data = noisy(fields, error, 1)
    path.with_name("data.csv").write_text(data_table.with_fields(table, data, error / 3))
    tree = run(path, client, 10, errors={"usual": False, "orientation": "unknown"}, data={"unknown_noise": True})
    np.testing.assert_allclose(tree.instrument_fit.errors[:, HEADING], turns, atol=3)
    stated = np.hypot(error / 3, tree.best.modelling_error.values)
    noise = np.sqrt(np.mean(np.abs((data - fields) / stated) ** 2) / 2)
    np.testing.assert_allclose(tree.instrument_fit.error_factor, noise, rtol=0.1)
    assert holds(
        tree.csem.transverse_resistance(*truth.window, distance=4000), truth.resistance(np.array([3500, 4500]))[0]
    )


@pytest.mark.parametrize("is_charged", [True, False])
def test_a_zone_says_whether_a_trap_is_resistive(tmp_path, client, is_charged):
    zone = (
        '[[model.zones]]\nname = "trap"\ntop = 1925\nbottom = 2075\ndistance = [2000, 6000]\nresistivity = [1, 200]\n'
    )
    path = write_tiny_line(tmp_path, f"horizons = [1500]\n[model.resistors]\nexpected = 0\n{zone}", is_charged)
    tree = run(path, client)
    trap = tree.csem.zones().sel(zone="trap").values
    assert holds(trap, 4000 / 150 if is_charged else 1.5)
    assert np.mean(trap > 10) == is_charged
    assert "trap" in cli("summary", path.with_name("out.zarr")).output


def test_an_anisotropic_earth_is_told_by_a_tow_beside_the_line(tmp_path, client):
    truth = small_lines.truth_of(Stack.of([1000, 1500], [1, 1.5], [2.5, 3.75]), tiny_truth().reservoir)
    path, table = write_tiny_line(tmp_path), small_lines.survey_over(truth, spacing=2000.0)
    both = {name: np.tile(own, 2) for name, own in table.columns.items()}
    both["tx_x"] = np.repeat([0.0, 3000.0], len(table.row))
    table = replace(table, row=np.arange(2 * len(table.row)), columns=both)
    fields = small_lines.fields_over(truth, data_table.survey_of(table))
    path.with_name("data.csv").write_text(data_text(table, fields, np.hypot(0.03 * np.abs(fields), 1e-15)))
    tree = run(path, client, 10, model={"resistors": {"across": "endless"}})
    assert_finds(tree, truth, truth.ends)  # So faint a reservoir's width is hardly told from its strength.
    shallow = tree.csem.anisotropy().isel(column=tree.posterior.sizes["column"] // 2, layer=slice(1, 5))
    assert float(shallow.mean()) == pytest.approx(2.5, rel=0.2)
    assert cli("export", path.with_name("out.zarr"), "-o", tmp_path / "earth.resistivity").status == 0
    assert "vertical" in cli("inspect", tmp_path / "earth.resistivity").output
    assert cli("report", path.with_name("out.zarr")).status == 0


def test_two_reservoirs_under_a_streamer_in_shallow_sloping_water(tmp_path, client):
    floor = np.array([[-6000, 80], [6000, 140], [22_000, 260.0]])
    outlines = [shapely.box(3000, 950, 6500, 1030), shapely.box(11_500, 1250, 15_000, 1350)]
    bodies, box = Bodies(["a", "b"], outlines, np.repeat([[70.0], [90.0]], 3, axis=1)), np.array([-1e5, -1e5, 1e5, 1e5])
    section = layered_section("truth", Stack.of(0, 0.3), Stack.of([50, 600, 2200], [1.2, 1.8, 3]), floor, bodies, box)
    truth = small_lines.Truth(section, 200.0, {})
    frequency, source, offset = (
        own.ravel() for own in np.meshgrid([0.2, 0.6], np.arange(2000, 21_001, 1000.0), np.arange(1000, 7001, 1000.0))
    )
    table = survey_table(frequency, "Ey", (0, source, 10), (0, source - offset, 60), tx_azimuth=90)
    fields = small_lines.fields_over(truth, data_table.survey_of(table))
    (tmp_path / "data.csv").write_text(data_text(table, fields, 0.02 * np.abs(fields)))
    pd.DataFrame({"y": floor[:, 0], "depth": floor[:, 1]}).to_csv(tmp_path / "floor.csv", index=False)
    assert (
        cli(
            "init",
            tmp_path / "data.csv",
            "--section",
            "--bathymetry",
            tmp_path / "floor.csv",
            "-o",
            tmp_path / "job.toml",
        ).status
        == 0
    )
    tree = run(tmp_path / "job.toml", client, model={"anisotropic": False})
    along = float(tree.cells.distance[0] - tree.cells.y[0])
    assert "fitted" in codes(tree)
    for stretch in ((3800, 5700), (12_300, 14_200), (8000, 10_000)):
        draws = tree.csem.transverse_resistance(*truth.window, distance=np.add(stretch, along))
        assert holds(draws, truth.resistance(np.array(stretch))[0])


def test_a_run_that_is_killed_twice_resumes_to_the_same_bits(tmp_path, client):
    path = write_tiny_line(tmp_path, "[errors]\ngain = 0.02\nposition = 10\n[sample]\ndraws = 8\n")
    store = tmp_path / "killed.zarr"
    whole = csemdist.run(path, tmp_path / "whole.zarr", client=client, progress=False)
    kill_twice(path, store, draws=3)
    resumed = csemdist.resume(store, client=client, progress=False)
    for group in ("best", "posterior", "sample_stats", "section", "instrument_fit"):
        assert resumed[group].to_dataset().equals(whole[group].to_dataset()), group


def test_the_demo_line_from_init(shared, tmp_path, client):
    files = shared / "mare2dem"
    cli(
        "init",
        files / "demo_csem_mt.emdata",
        "--section",
        "--bathymetry",
        files / "Topo.prfl",
        "-o",
        tmp_path / "job.toml",
    )
    tree = run(tmp_path / "job.toml", client, 5)
    assert tree.best.rms < 1.1
    assert tree.sample_stats.rms.compute().median() < 1.2
    over, beside = (
        tree.csem.transverse_resistance(2400, 3400, distance=own) for own in ((18_500, 20_500), (8000, 12_000))
    )
    assert (holds(over, 15_292), holds(beside, 3675)) == (True, True)
    assert beside.max() < over.min()
