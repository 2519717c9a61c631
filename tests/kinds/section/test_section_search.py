"""The search for the best model, driven step by step in one process."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from csemdist.kinds.section.method import evidence, instruments
from csemdist.kinds.section.method.forward import Forward, Meshes
from csemdist.kinds.section.method.search import Results, Search
from csemdist.kinds.section.method.state import BIAS, DONE, FINAL, FREE, MESH, START, TRY
from small_lines import write_tiny_line

from csemdist import Job
from csemdist.inverse.errors.covariance import InstrumentFit
from csemdist.inverse.errors.misfit import Misfit
from csemdist.kinds.section import physics
from csemdist.kinds.section.problem import SectionProblem
from csemdist.kinds.section.tables import Best


class Driver:
    """Does the workers' part for a line of one frequency. The first meshes serve for the final phase too."""

    def __init__(self, problem):
        self.problem, self._derivatives = problem, {}
        search = Search(problem)
        section = physics.filled(problem.section, search.model(search.first()))
        exact, fields, _ = physics.exact_mesh(section, problem.survey, 0.02)
        rough = physics.rough_mesh(section, problem.survey, exact, fields, problem.sounding.error)
        self.forward = Forward(problem, [Meshes(rough, exact)], search.first().fit.errors)

    def states(self, state=None, iterations=100):
        """Give each state from this one on, until the best model is found."""
        job = self.problem.job.model_copy(update={"best": Best(iterations=iterations)})
        search = Search(replace(self.problem, job=job))
        state, derivatives = state or search.first(), dict(self._derivatives)
        states = [state]
        while state.request != DONE and state.phase != BIAS:
            model = search.model(state)
            if state.request != MESH:
                derivatives[state.step] = self.forward.derivatives(model, search.axes(state))
            results = Results(lambda _, step: derivatives[step], partial(self._exact, model), lambda: 0.0)
            states.append(state := search.after(state, results))
        self._derivatives = self._derivatives or derivatives
        return states

    def _exact(self, model):
        return self.forward.exact(model)[None]

    def rms(self, state):
        """By the exact forward, and in the data's own errors."""
        fields = self.forward.exact(self.problem.prior(state.spreads).model(state.numbers))
        return float(np.sqrt(np.mean(np.abs(self.problem.sounding.residuals(fields)) ** 2) / 2))

    def resistors(self, numbers):
        return len(self.problem.prior((1, 1)).resistors_in(numbers))


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    path = write_tiny_line(tmp_path_factory.mktemp("tiny"))
    return Driver(SectionProblem.read(Job.load(path, errors={"usual": False})))


@pytest.fixture(scope="module")
def whole(driver):
    return driver.states()


def test_a_search_that_runs_its_course_finds_the_resistor(driver, whole):
    assert (driver.resistors(whole[-1].numbers), whole[-1].is_cut_short) == (1, False)
    assert driver.rms(whole[-1]) == pytest.approx(1, abs=0.15)
    assert whole[-1].rms[-1] < min(whole[-1].rms) + 0.02


def test_a_resistor_that_only_seems_needless_stays(driver, whole, monkeypatch):
    real = evidence.removals
    monkeypatch.setattr(evidence, "removals", lambda point: [(numbers, 0.0) for numbers, _ in real(point)])
    states = driver.states(next(state for state in whole if state.phase == FREE))
    assert any(state.request == TRY and not driver.resistors(state.trial.numbers) for state in states)
    np.testing.assert_allclose(states[-1].numbers, whole[-1].numbers)
    assert not states[-1].is_cut_short


@pytest.mark.parametrize("phase", [START, FREE])
def test_a_trial_that_the_limit_cuts_short_is_not_stored(driver, whole, monkeypatch, phase):
    """The last step that is allowed tries a resistor that is far too strong."""

    def far_too_strong(point, rng):
        return np.append(point.numbers, point.prior.resistors.stronger(np.array([0, 1, -1.5] + [0] * 8), 30)), 1e9

    monkeypatch.setattr(evidence, "with_most_wanted", far_too_strong)
    decided = next(
        before
        for before, after in pairwise(whole)
        if before.phase == phase and (after.setbacks or after.phase == FINAL)
    )
    monkeypatch.setattr("csemdist.kinds.section.method.search._POLISHING", 0)
    last = driver.states(decided, iterations=len(decided.rms) + 1)[-1]
    assert last.rms[-1] > 2 * driver.rms(decided)
    assert (len(last.numbers), last.is_cut_short) == (len(decided.numbers), True)
    assert driver.rms(last) == pytest.approx(driver.rms(decided))


def test_steps_that_the_exact_forward_does_not_bear_out_are_undone(driver, whole):
    """After the first check of the final phase, the correction of the rough fields is made wrong."""
    checked = replace(whole[-1], phase=FINAL, request=TRY, checks=4)
    misled = replace(checked, correction=checked.correction._replace(ratio=1.3 * checked.correction.ratio))
    states = driver.states(replace(misled, trial=misled.trial._replace(numbers=misled.numbers)))
    assert driver.rms(states[-2]) > 2
    np.testing.assert_array_equal(states[-1].numbers, whole[-1].numbers)


def test_heavy_tails_do_not_hide_errors_that_are_understated(driver, whole):
    problem, state = driver.problem, whole[-1]
    search = Search(problem)
    point = search.point(state, state.numbers, *driver.forward.derivatives(search.model(state), 2))
    understated, factors = search.sounding(state).with_errors_times(0.2), []
    for outliers in (False, True):
        job = problem.job.model_copy(update={"errors": problem.job.errors.model_copy(update={"outliers": outliers})})
        fit = state.fit._replace(error_factor=1.01 * state.fit.error_factor)
        factors.append(instruments.estimated(replace(problem, job=job), understated, fit, point).error_factor.max())
    assert factors == pytest.approx([5, 5], rel=0.2)


def test_the_rms_is_not_brought_to_one_by_what_is_estimated_from_a_poor_fit(driver):
    sounding, as_stated = driver.problem.sounding, driver.problem.instruments
    fields = sounding.observed * (1 + 0.3 * sounding.survey.offset / sounding.survey.offset.max())
    squares = np.abs(sounding.residuals(fields)) ** 2
    plain = InstrumentFit.blank(as_stated)._replace(fields=fields)
    adapted = plain._replace(
        weight=6 / (4 + squares / 4),
        error_factor=np.full(len(fields), 2.0),
        correlated=np.array(0.2),
        correlation_length=np.array(3000.0),
    )
    assert Misfit(sounding, as_stated, adapted, "estimate").rms(fields) > 1.5
    assert Misfit(sounding, as_stated, adapted, 0.2).rms(fields) < 1


def test_a_spike_is_left_out_of_the_rms_but_a_general_misfit_is_not(driver):
    sounding, as_stated = driver.problem.sounding, driver.problem.instruments

    def rms_of(residuals):
        fit = InstrumentFit.blank(as_stated)._replace(weight=6 / (4 + np.abs(residuals) ** 2))
        return Misfit(sounding, as_stated, fit, 0.0).rms(sounding.observed - residuals * sounding.error)

    residuals = np.full(len(sounding), 1 + 1j)
    assert rms_of(np.append(50, residuals[1:])) == pytest.approx(1, abs=0.03)
    assert rms_of(5 * residuals) == pytest.approx(5)
