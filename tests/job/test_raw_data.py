"""From a contractor's raw files to a job: stacking, the choice of data, and the page for quality control."""

import json
import re
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import raw_line
from helpers import cli, refusal

import csemdist
from csemdist.job.inputs import read_chosen
from csemdist.job.stacking.polynomials import fitted_at_centres
from csemdist.results.plots.curves import unwrapped_phase

BARE_JOB = '[data]\nfile = "raw/*.nc"\n{data}\n[water]\nresistivity = 0.3\n[model]\nkind = "section"\n[best]\n'
STACKED = "frequencies = [0.25, 1.0]\noffsets = [700, 6000]\nsource_spacing = 400\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return raw_line.write_raw_line(tmp_path_factory.mktemp("line") / "raw").parent


@pytest.fixture(scope="module")
def drafted(folder):
    assert cli("init", folder / "raw", "-o", folder / "init.toml").status == 0
    return folder / "init.toml"


def job_with(folder, data):
    (folder / "job.toml").write_text(BARE_JOB.format(data=data))
    return folder / "job.toml"


def chosen(folder, data):
    return read_chosen(csemdist.Job.load(job_with(folder, data)))


def true_fields(survey):
    truth = np.empty(len(survey), complex)
    for site in np.unique(survey.site):
        for frequency in np.unique(survey.frequency):
            for is_magnetic in (False, True):
                rows = (survey.site == site) & (survey.frequency == frequency) & (survey.magnetic == is_magnetic)
                curve = survey.take(rows)
                sensor = curve.rx[0, :2], curve.rx_azimuth[0] + 90 * is_magnetic, is_magnetic
                truth[rows] = raw_line.fields([frequency], curve.tx[:, :2], curve.tx_azimuth, *sensor)[0]
    return truth


def test_stacks_are_the_fields_of_the_shared_sources_within_their_errors(folder):
    stacks = chosen(folder, STACKED)
    survey, truth = stacks.survey, true_fields(stacks.survey)
    assert set(survey.component_names) == {"Ex", "Hy"}
    assert len(np.unique(survey.tx, axis=0)) <= 18_000 / 400 + 1
    assert np.ptp(survey.tx_azimuth) == 0

    scaled = (stacks.observed - truth) / stacks.error
    is_far = np.abs(truth) < 30 * stacks.error
    assert 0.8 < np.sqrt(np.mean(np.abs(scaled[is_far]) ** 2) / 2) < 1.15
    assert np.percentile(np.abs(stacks.observed / truth - 1)[np.abs(truth) > 200 * stacks.error], 95) < 0.01
    # Six or seven samples go into each stack.
    assert np.median(stacks.error[is_far & ~survey.magnetic]) < 0.5 * raw_line.NOISE["E"]


def test_a_stack_s_leak_is_what_a_wrong_heading_adds_under_a_tow_that_is_askew(folder, tmp_path):
    shutil.copytree(folder / "raw", tmp_path / "raw")
    raw_line.misstate_heading(tmp_path / "raw" / "Rx03.nc", 4)
    stacks = chosen(tmp_path, STACKED + 'sites = ["Rx02", "Rx03"]')
    stacks = stacks.take(stacks.survey.site == "Rx03")
    survey = stacks.survey
    modelled = true_fields(replace(survey, rx_azimuth=survey.rx_azimuth + 4))
    is_strong = np.abs(modelled) > 200 * stacks.error
    without, with_leak = (np.abs(stacks.observed / (modelled + turn * survey.leak) - 1)[is_strong] for turn in (0, 4))
    assert np.percentile(without, 90) > 0.015
    assert np.percentile(with_leak, 90) < 0.01


def test_the_cut_by_signal_to_noise_does_not_favour_data_that_noise_has_raised(folder):
    stacks = chosen(folder, STACKED.replace("0.25, 1.0", "1.0, 12.0").replace("700", "500") + "min_signal_to_noise = 2")
    truth = true_fields(stacks.survey)
    is_weak = np.abs(truth) < 3 * stacks.error
    raised = ((stacks.observed - truth) * np.exp(-1j * np.angle(truth))).real[is_weak] / stacks.error[is_weak]
    assert is_weak.sum() > 20
    assert abs(raised.mean()) < 3 / np.sqrt(is_weak.sum())


def test_samples_that_scatter_beyond_their_errors_enlarge_the_stack_s():
    rng = np.random.default_rng(1)
    stack = np.repeat(np.arange(200), 12)
    x = np.tile(np.linspace(-0.3, 0.3, 12), 200)
    values = np.exp(-x) + 0.1 * (rng.normal(size=len(x)) + 1j * rng.normal(size=len(x)))
    fit = fitted_at_centres(values, np.full(len(x), 0.025), x, stack, np.zeros(200, int))
    assert np.sqrt(np.mean(np.abs((fit.value - 1) / fit.error) ** 2) / 2) == pytest.approx(1, abs=0.15)


def test_init_stacks_the_line_and_takes_frequencies_that_add_information(drafted):
    data = tomllib.loads(drafted.read_text())["data"]
    assert data["frequencies"] == [0.125, 0.25, 0.5, 1.0]
    assert 150 <= data["source_spacing"] <= 400
    assert "rules" not in data
    assert set(read_chosen(csemdist.Job.load(drafted)).survey.component_names) == {"Ex", "Hy"}


def test_init_leaves_out_a_faulty_sensor(folder, tmp_path):
    shutil.copytree(folder / "raw", tmp_path / "raw")
    raw_line.scale_magnetic(tmp_path / "raw" / "Rx03.nc", -1)
    _, output, errors = cli("init", tmp_path / "raw", "-o", tmp_path / "job.toml")
    assert "the H of site Rx03" in output + errors
    survey = read_chosen(csemdist.Job.load(tmp_path / "job.toml")).survey
    assert set(survey.site[~survey.magnetic]) - set(survey.site[survey.magnetic]) == {"Rx03"}


def test_sites_are_chosen_and_left_out_by_pattern(folder):
    survey = chosen(folder, 'sites = ["Rx0[1-4]", "Rx07"]\nexclude_sites = "*2"').survey
    assert set(survey.site) == {"Rx01", "Rx03", "Rx04", "Rx07"}


def test_rules_set_offsets_and_floors_by_frequency_and_by_site(folder):
    rules = """relative_error = 0.02
        [[data.rules]]
        frequencies = 1.0
        offsets = [1000, 3000]
        [[data.rules]]
        sites = "Rx02"
        relative_error = 0.2
        [[data.rules]]
        sites = "Rx05"
        components = ["Hx", "Hy"]
        exclude = true"""
    stacks = chosen(folder, STACKED + rules)
    survey, relative = stacks.survey, stacks.error / np.abs(stacks.observed)
    assert 1000 <= survey.offset[survey.frequency == 1].min() < survey.offset[survey.frequency == 1].max() <= 3000
    assert survey.offset[survey.frequency == 0.25].max() > 5500
    assert relative[survey.site == "Rx02"].min() == pytest.approx(0.2)
    assert relative[survey.site == "Rx01"].min() == pytest.approx(0.02)
    assert not survey.magnetic[survey.site == "Rx05"].any()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ('exclude_sites = ["Rx9*"]', "there is no site 'Rx9*'"),
        ('exclude_sites = ["Rx*"]', "exclude_sites leaves none of the data"),
        ("source_spacing = 0.4", "in metres"),
        ("[[data.rules]]\nfrequencies = [0.3]\nexclude = true", "rule 1, frequencies"),
        ('[[data.rules]]\nsites = ["Rx01"]', "either exclude = true"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_refused(folder, data, words):
    message = refusal("run", job_with(folder, data), "--check")
    assert words in message
    assert "job.toml" in message


def test_check_names_what_costs_the_time_and_what_to_change(folder):
    output = cli("run", job_with(folder, "frequencies = 0.25\noffsets = [700, 3000]\ndecimate = 2"), "--check").output
    dearest = re.search(r"Of each step of those:\n *(\d+) % +(.*)", output)
    assert int(dearest[1]) > 40
    assert "source_spacing" in dearest[2]


def test_inspect_takes_a_folder_a_pattern_or_several_files(folder):
    files = sorted((folder / "raw").iterdir())
    ways = [folder / "raw"], [folder / "raw" / "Rx*.nc"], files
    first, *others = (json.loads(cli("inspect", *way, "--json").output) for way in ways)
    assert (first["sites"], first["files"], len(first["frequencies"])) == (7, 7, 7)
    assert others == [first, first]


def test_the_page_shows_every_receiver_and_what_the_job_keeps(folder):
    job = job_with(folder, STACKED + 'sites = ["Rx0[123]"]\ncomponents = ["Ex", "Ey"]')
    assert cli("inspect", job, "-o", folder / "page.html").status == 0
    page = (folder / "page.html").read_text()
    assert f"keeps {len(read_chosen(csemdist.Job.load(job))):,} data, of 3 sites" in page
    assert page.count("The job leaves it out") >= 4
    assert page.count("<img") == 3 + 7  # the map, a pseudo-section and the noise floor
    assert "--overwrite" in refusal("inspect", folder / "raw", "-o", folder / "page.html")


def test_phase_is_not_unwrapped_through_the_noise():
    rng = np.random.default_rng(0)
    offset = np.linspace(500, 12_000, 600)
    field = np.exp(-(1 + 1j) * offset / 800)
    error = np.full(len(offset), 1e-4)
    phase = unwrapped_phase(field + error * (rng.normal(size=600) + 1j * rng.normal(size=600)), error, offset)
    is_clear = np.abs(field) > 10 * error
    assert phase[is_clear] == pytest.approx(-offset[is_clear] / 800, abs=0.4)
    assert np.ptp(phase[np.abs(field) < error]) < 3 * np.pi
