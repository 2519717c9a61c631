"""A volume's prior, its cheap physics' derivatives, and the error that its sources share."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import shapely
import varied_surveys
from small_surveys import JOB, crossing_tows

from csemdist import Job
from csemdist.examples.tables import data_text
from csemdist.forward.layered.reference import reference_fields
from csemdist.kinds.volume.posterior.problem import VolumeProblem
from csemdist.priors.volume.lenses import SIZE
from csemdist.priors.volume.mirror import Mirror
from csemdist.priors.volume.placed import Placed
from csemdist.survey.earth import Stack
from csemdist.survey.formats.data_table import survey_of


def floor_at(x, y):
    return 1000 + 0.01 * x + 60 * np.sin(x / 1500) * np.cos(y / 1900)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    """Under a seafloor that has a slope and relief."""
    folder, table = tmp_path_factory.mktemp("relief"), crossing_tows()
    fields = reference_fields(survey_of(table), Stack.of([0, 1000], [0.3, 1.2]))
    for end, height in (("tx", 40), ("rx", 0)):
        table.columns[f"{end}_z"] = floor_at(table.columns[f"{end}_x"], table.columns[f"{end}_y"]) - height
    (folder / "data.csv").write_text(data_text(table, fields, 0.03 * np.abs(fields), 1))
    x, y = 250.0 * (np.indices((97, 97)).reshape(2, -1) - 48)
    pd.DataFrame({"x": x, "y": y, "depth": floor_at(x, y)}).to_csv(folder / "floor.csv", index=False)
    (folder / "job.toml").write_text(JOB.replace("depth = 1000", 'bathymetry = "floor.csv"'))
    return VolumeProblem.read(Job.load(folder / "job.toml"))


@pytest.mark.parametrize("share", [0, 1])
def test_beds_lie_level_if_they_ignore_the_seafloor_and_otherwise_follow_it(problem, share):
    variation, grid = problem.prior.earths.variation, problem.cells.grid
    layers = np.tile(grid.burial / 2000, (2, 1))
    amplitudes = np.append(variation.shifts.amplitudes(layers, np.full(2, share)), np.zeros(sum(variation.sizes)))
    is_shifted = (grid.burial > 300) & (grid.burial < 0.6 * grid.doi)
    found = 2000 * variation.cells(layers, amplitudes)[1][..., is_shifted]
    depth = ((grid.top + grid.bottom) / 2)[..., is_shifted]
    assert np.ptp(depth[..., 0]) > 150
    np.testing.assert_allclose(found, depth - grid.seafloor if share else 0 * depth + grid.burial[is_shifted], atol=1)


def test_the_derivatives_are_those_of_the_cheap_fields(problem):
    prior, rng = problem.prior.with_kinds((0,)), np.random.default_rng(2)
    solver = problem.simulation.cheap_solver(problem.sounding.survey)
    parameters = 0.3 * rng.standard_normal(prior.size + SIZE)
    fields, linearisation = solver.linearise(prior.model(parameters))
    changes = linearisation.projected(partial(prior.projected, parameters))
    for part in (*prior.spread_places(), slice(prior.size - 2, prior.size), prior.body_place(0)):
        step = np.zeros(len(parameters))
        step[part] = 0.01 * rng.standard_normal(len(step[part]))
        ahead, behind = (solver.predict(prior.model(parameters + sign * step)) for sign in (1, -1))
        true = (ahead - behind) / 2 / fields
        assert np.linalg.norm(step @ changes / fields - true) < 0.15 * np.linalg.norm(true), part


def test_a_mirror_image_has_the_reflected_outline_and_filling(problem):
    earths, along = problem.prior.earths, np.array([0.6, 0.8])
    mirror = Mirror.through(np.outer([-2000, 0, 2000], along) + [100, 0], earths.grid.doi)
    family, body = earths.families[0], 0.7 * np.random.default_rng(4).standard_normal(SIZE)
    lens, image = (Placed(family, each, earths.room) for each in (body, mirror.image_of(family, body)))

    def reflected(places):
        return places - 2 * np.outer((places - mirror.middle) @ mirror.across, mirror.across)

    assert lens.outline.symmetric_difference(image.outline).area > 0.3 * lens.outline.area
    outline = shapely.transform(lens.outline, reflected)
    assert outline.symmetric_difference(image.outline).area < 0.01 * outline.area
    places = lens.lens().layout.places
    np.testing.assert_allclose(image.at(reflected(places), 1).resistivity, lens.at(places, 1).resistivity, rtol=1e-6)
    assert problem.prior.mirror is None


def test_the_error_that_sources_share_is_found_among_spikes(tmp_path):
    earth = varied_surveys.earth_of(30, 0)
    table = varied_surveys.survey_table_of(earth.floor, lines=2)
    (tmp_path / "data.csv").write_text(varied_surveys.recorded(earth, table, np.random.default_rng(0), correlated=0.02))
    (tmp_path / "job.toml").write_text(varied_surveys.JOB.format(floor=varied_surveys.write_floor(tmp_path, earth)))
    problem = VolumeProblem.read(Job.load(tmp_path / "job.toml"))
    errors, stack = replace(problem.errors, is_smooth=True), Stack.of(0, varied_surveys.WATER).over(earth.layers)
    fit = errors.expanded_for(errors.blank_fit(), lambda survey: reference_fields(survey, stack))
    fit = errors.estimated(problem.sounding, fit, np.zeros((0, len(problem.sounding)), complex))
    assert fit.correlated == pytest.approx(0.02, rel=0.25)
