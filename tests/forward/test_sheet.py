"""A thin rectangular sheet, against the integral equation and the layered earth."""

from dataclasses import replace

import empymod
import numpy as np
import pytest

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.sheet import rectangle
from csemdist.forward.sheet.antennas import Antennas
from csemdist.forward.sheet.rectangle import Rectangle, scattered
from csemdist.forward.sheet.tables import Tables
from csemdist.forward.volume.fields import scattered_fields
from csemdist.forward.volume.scattering import Body
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.geometry import Survey


def survey_in(depth, components):
    grid = np.meshgrid([0.25, 1.0], np.arange(-5500, 5501, 1000.0), [-3000.0, 0.0], components)
    frequency, source, receiver, component = (each[np.abs(grid[1] - grid[2]) > 1000] for each in grid)
    tx, rx = (np.column_stack(np.broadcast_arrays(*end)) for end in ((0, source, depth - 30), (80, receiver, depth)))
    columns = {"frequency": frequency, "component": component, "tx": tx, "rx": rx, "tx_azimuth": 80, "site": "a"}
    return Survey.of("survey", np.arange(len(tx)), **columns)


def layers_under(depth):
    return Stack.of([0, depth, depth + 500], [0.3, 1, 1.2], [0.3, 1.5, 2.4])


def added_by(sheet, survey, depth):
    antennas = Antennas.of(survey, np.array([[0, depth]]))
    return scattered(antennas, Tables(antennas, layers_under(depth), depth, 1300.0, 20_000.0), sheet, sheet.counts())


@pytest.mark.parametrize(("depth", "left", "right"), [(1000, -400, 1200), (150, -1000, 3000)])
def test_it_agrees_with_the_integral_equation(depth, left, right):
    survey, stack = survey_in(depth, [1, 2, 3]), layers_under(depth)
    block = Blocks.of([[left, right, -1600, 1600, depth + 995, depth + 1005, 602.4, 602.4]])
    coarse, fine = (scattered_fields(survey, Body.of(block, stack, (size, size, 10))) for size in (200, 100))
    expected = 2 * fine - coarse
    size = np.abs(reference_fields(survey, stack) + expected)
    assert np.percentile(np.abs(expected) / size, 90) > 0.2
    found = added_by(Rectangle(left, right, -1600, 1600, 1000, 6000), survey, depth)
    assert np.percentile(np.abs(found - expected) / size, 90) < 0.015


def test_a_large_one_is_a_layer_of_empymod():
    survey = survey_in(1000, [1])
    survey = replace(survey, tx_azimuth=np.full(len(survey), 90.0)).take(survey.frequency == 1)
    without, expected = (
        empymod.dipole(
            [0, 0, 970],
            [*(survey.rx - survey.tx)[:, :2].T, 1000],
            [0, 1000, 1500, 1999.5, 2000.5],
            [2e14, 0.3, 1, 1.2, 1.2, 1.2],
            1.0,
            ab=22,
            aniso=np.sqrt([1, 1, 1.5, 2, 2 + resistance / 1.2, 2]),
            verb=0,
        )
        for resistance in (0, 2000)
    )
    found = without + added_by(Rectangle(-8000, 8000, -10_000, 10_000, 1000, 2000), survey, 1000)
    assert np.abs(without / expected - 1).max() > 0.5
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=1e-15)


def test_a_streamers_rows_are_the_same_when_taken_one_by_one(monkeypatch):
    arguments = Rectangle(-500, 900, -1000, 2000, 900, 5000), survey_in(300, [0, 1, 4]), 300
    together = added_by(*arguments)
    monkeypatch.setattr(rectangle, "_DENSE", 0)
    np.testing.assert_allclose(added_by(*arguments), together, rtol=1e-9)
