"""Raw samples from tows that cross, stacked onto shared sources."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_surveys import JOB, LAYERS

from csemdist import Job
from csemdist.examples.tables import data_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.job.inputs import read_chosen
from csemdist.survey.formats.data_table import survey_of

NOISE = 0.05
RECEIVERS = [(0, 0), (1500, 0), (0, 1500)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each receiver samples the two tows at places of its own. They wander, swing and heave."""
    folder, rng, rows = tmp_path_factory.mktemp("raw"), np.random.default_rng(0), []
    for number, (x, y) in enumerate(RECEIVERS):
        for along in np.arange(-5000, 5000, 50) + rng.uniform(0, 50):
            beside, swing, depth = 40 * np.sin(along / 900), 6 * np.sin(along / 400), 960 + 5 * np.cos(along / 300)
            for source in ((along, beside, depth, swing), (beside, along, depth, 90 + swing)):
                if np.hypot(source[0] - x, source[1] - y) > 1000:
                    rows += [(component, *source, x, y, f"R{number}") for component in ("Ex", "Ey")]
    component, *tx, azimuth, x, y, site = map(np.array, zip(*rows, strict=True))
    table = survey_table(0.5, component, tuple(tx), (x, y, 1000), tx_azimuth=azimuth)
    table.columns["site"] = site.astype(object)
    fields = reference_fields(survey_of(table), LAYERS)
    whole = np.repeat(np.linalg.norm(fields.reshape(-1, 2), axis=1), 2)
    (folder / "data.csv").write_text(data_text(table, fields, NOISE * whole, 1))
    (folder / "job.toml").write_text(JOB)
    return folder


@pytest.fixture(scope="module")
def stacked(folder):
    return read_chosen(Job.load(folder / "job.toml", data={"source_spacing": 400}))


def test_the_receivers_share_the_sources_of_both_tows(stacked):
    assert len(np.unique(stacked.survey.tx, axis=0)) <= 2 * (10_000 // 400 + 1)
    beside = stacked.survey.take(stacked.survey.site == "R2")
    assert {0, 90} == set(np.round(beside.tx_azimuth / 90) * 90)


def test_stacks_are_the_fields_of_their_sources_within_their_smaller_errors(stacked):
    true = reference_fields(stacked.survey, LAYERS)
    assert np.sqrt(np.mean(np.abs((stacked.observed - true) / stacked.error) ** 2) / 2) == pytest.approx(1, abs=0.25)
    both = [
        reference_fields(replace(stacked.survey, component=0 * stacked.survey.component + i), LAYERS) for i in (0, 1)
    ]
    assert np.median(stacked.error / np.linalg.norm(both, axis=0)) < 0.6 * NOISE


def test_one_line_is_stacked_under_a_stated_water_depth_too(folder, tmp_path):
    table = pd.read_csv(folder / "data.csv")
    table[(table.site != "R2") & (table.tx_azimuth < 45)].to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "job.toml").write_text(JOB.partition("[model]")[0] + '[model]\nkind = "section"\n')
    stacks = read_chosen(Job.load(tmp_path / "job.toml", data={"source_spacing": 400}))
    residuals = (stacks.observed - reference_fields(stacks.survey, LAYERS)) / stacks.error
    assert np.sqrt(np.mean(np.abs(residuals) ** 2) / 2) == pytest.approx(1, abs=0.25)
