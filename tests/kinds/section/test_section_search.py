"""The search for the best model, driven step by step in one process."""

import gc
import weakref
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from memory_loop import Memory
from small_lines import write_tiny_line

from csemdist import Job
from csemdist.inverse import bodies
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.misfit import Misfit
from csemdist.inverse.evidence import FIRM
from csemdist.inverse.levenberg_marquardt import Step
from csemdist.inverse.linearised import Modelling
from csemdist.inverse.problem import Forward
from csemdist.inverse.search import choices, fitting
from csemdist.inverse.search.algorithm import Search
from csemdist.inverse.search.state import Phase, Ranked, Request, likelihood_of, misfit_of, prior_of, sounding_of
from csemdist.kinds.section.problem import SectionProblem
from csemdist.priors.section.bodies import BURIAL, SIZE, STRENGTH, WIDTH
from csemdist.samplers.about_best.posterior import Posterior


class Driver:
    """Does the workers' part. The first meshes serve for the final phase too."""

    def __init__(self, problem):
        self.problem = problem
        self.search = Search(problem, 100)
        self.whole = self.run(Memory([self.search.init()]))

    def run(self, past, iterations=100):
        """Go on from the last state, until the best model is found."""
        search = Search(self.problem, iterations)
        while past.states[-1].phase not in (Phase.BIAS, Phase.RESIDUALS):
            is_meshed_again = past.results and past.states[-1].request == Request.MESH
            if not past.advance(search, past.results[0] if is_meshed_again else None):
                break
        return past

    def from_step(self, step, state=None, iterations=100):
        return self.run(self.whole.changed(step, state or self.whole.states[step]), iterations).states[step:]

    def rms(self, state):
        """By the fine solver, and in the data's own errors."""
        estimate, forward = state.estimate, self.search.forward(self.whole.states[1], self.whole)
        prior = prior_of(self.problem, estimate)
        fields = forward.fine(prior.model(estimate.parameters))
        fields += forward.cheap(estimate.surroundings).beyond_cells(prior.bodies_in(estimate.parameters))
        return float(np.sqrt(np.mean(np.abs(self.problem.sounding.residuals(fields)) ** 2) / 2))


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    path = write_tiny_line(tmp_path_factory.mktemp("tiny"))
    return Driver(SectionProblem.read(Job.load(path, errors={"usual": False}, model={"anisotropic": False})))


@pytest.fixture(scope="module")
def whole(driver):
    return driver.whole.states


def test_a_search_that_runs_its_course_finds_the_resistor(driver, whole):
    assert (whole[-1].estimate.kinds, whole[-1].is_cut_short) == ((0,), False)
    assert driver.rms(whole[-1]) == pytest.approx(1, abs=0.15)
    free = [state for state in whole if state.phase == Phase.FREE][-1]
    assert misfit_of(driver.problem, whole[-1]).rms(whole[-1].estimate.fields) < free.rms[-1] + 0.02


def test_a_check_frees_its_jacobian_without_the_garbage_collector(driver, whole, monkeypatch):
    points, real = [], Modelling.point

    def noted(*arguments):
        point = real(*arguments)
        points.append(weakref.ref(point))
        return point

    monkeypatch.setattr(Modelling, "point", noted)
    step = [state.request for state in whole].index(Request.CHECK)
    gc.disable()
    try:
        driver.search.step(step, whole[step], driver.whole)
        assert {point() is None for point in points} == {True}
    finally:
        gc.enable()


def test_a_resistor_that_only_seems_needless_stays(driver, whole, monkeypatch):
    real = bodies.removals
    monkeypatch.setattr(bodies, "removals", lambda point: [change._replace(log_odds=0.0) for change in real(point)])
    states = driver.from_step([state.phase for state in whole].index(Phase.FREE))
    assert any(state.request == Request.TRY and not state.estimate.kinds for state in states)
    np.testing.assert_allclose(states[-1].estimate.parameters, whole[-1].estimate.parameters)
    assert not states[-1].is_cut_short


@pytest.mark.parametrize("phase", [Phase.STIFF, Phase.FREE])
def test_a_trial_that_the_limit_cuts_short_is_not_stored(driver, whole, monkeypatch, phase):
    """The last step that is allowed tries a resistor that is far too strong."""

    def far_too_strong(point, kinds, rng):
        body = np.zeros(SIZE)
        body[[WIDTH, BURIAL, STRENGTH]] = 1, -1.5, 3
        change = bodies.Change("strong", np.append(point.parameters, body), (*point.prior.kinds, 0), 1e9)
        return [bodies.Addition(change, 1e9, 1e9)]

    monkeypatch.setattr(bodies, "additions", far_too_strong)
    monkeypatch.setattr(bodies, "alternatives", lambda point, deviations: [])
    monkeypatch.setattr(fitting, "_POLISHING", 0)
    step, decided = next(
        (step, before)
        for step, (before, after) in enumerate(pairwise(whole))
        if before.phase == phase and (after.setbacks or after.phase in (Phase.BODIES, Phase.FINAL))
    )
    last = driver.from_step(step, iterations=len(decided.rms) + 1)[-1]
    assert last.rms[-1] > 2 * driver.rms(decided)
    assert (len(last.estimate.parameters), last.is_cut_short) == (len(decided.estimate.parameters), True)
    assert driver.rms(last) == pytest.approx(driver.rms(decided))


def test_steps_that_the_fine_solver_does_not_bear_out_are_undone(driver, whole):
    """After the last check but one of the final phase, the correction of the coarse fields is made wrong."""
    best = whole[-1].estimate
    misled = best._replace(correction=best.correction._replace(ratio=1.3 * best.correction.ratio))
    state = whole[-1]._replace(
        phase=Phase.FINAL, request=Request.TRY, checks=4, estimate=misled, trial=Step(best.parameters), to_beat=np.inf
    )
    states = driver.from_step(len(whole) - 1, state)
    assert driver.rms(states[-2]) > 2
    np.testing.assert_array_equal(states[-1].estimate.parameters, best.parameters)


def test_a_model_that_lost_is_a_rival_by_its_evidence_with_no_toll_for_its_bodies(driver, whole):
    best = whole[-1].best._replace(merit=0.0, log_density=0.0)

    def loser(kinds, merit, log_density=1.0):
        return Ranked(best.estimate._replace(kinds=kinds), merit, log_density)

    none, two, unlikely, faded = loser((), -0.5), loser((0, 0), -4.0), loser((0, 1), -9.0), loser((0, 0), -3.5, -1.0)
    rivals = choices.rivals(whole[-1]._replace(best=best, losers=(none, two, unlikely, faded)), driver.problem.prior)
    assert [rival.estimate.kinds for rival in rivals] == [(0, 0), ()]
    assert [rival.odds for rival in rivals] == pytest.approx(np.exp([-4 + FIRM, -0.5 - FIRM]))


def test_the_jacobian_is_that_of_the_fields_with_the_water_and_the_width_across(tmp_path):
    problem = SectionProblem.read(Job.load(write_tiny_line(tmp_path)))
    prior, rng = problem.prior.with_kinds((0,)), np.random.default_rng(0)
    parameters = np.append(prior.first_parameters(), 0.3 * rng.standard_normal(SIZE))
    state, survey = Search(problem, 1).init(), problem.survey
    forward = Forward(
        problem, [problem.simulation.mesh(0, prior.model(parameters), survey, False)], state.estimate.fit.errors
    )
    cheap = forward.cheap(problem.cheap_physics.surroundings(prior, parameters))
    modelling = Modelling(prior, likelihood_of(problem, state), state.estimate.correction, cheap)
    point = Posterior(modelling, forward, parameters, None).best
    for place in (prior.places[1], slice(prior.size - 1, prior.size), prior.body_place(0)):
        step = np.zeros(len(parameters))
        step[place] = 1e-3 * rng.standard_normal(len(step[place]))
        ahead, behind = (
            modelling.fields(at, forward.coarse(prior.model(at))) for at in (parameters + step, parameters - step)
        )
        expected = (ahead - behind) / 2 / point.fields
        assert np.linalg.norm(step @ point.changes() / point.fields - expected) < 0.03 * np.linalg.norm(expected)


def test_heavy_tails_do_not_hide_errors_that_are_understated(driver, whole):
    state = whole[-1]
    earth = driver.search.best_point(len(whole) - 1, state, driver.whole).earth_patterns()
    understated = sounding_of(driver.problem, state).with_errors_times(0.2)
    for outliers in (False, True):
        errors = replace(driver.problem.errors, sizes=driver.problem.errors.sizes._replace(outliers=outliers))
        assert errors.estimated(understated, state.estimate.fit, earth).error_factor.max() == pytest.approx(5, rel=0.2)


def test_the_rms_is_not_brought_to_one_by_what_is_estimated_from_a_poor_fit(driver):
    sounding, as_stated = driver.problem.sounding, driver.problem.errors.instruments
    fields = sounding.observed * (1 + 0.3 * sounding.survey.offset / sounding.survey.offset.max())
    squares = np.abs(sounding.residuals(fields)) ** 2
    plain = InstrumentFit.blank(as_stated)._replace(fields=fields)
    adapted = plain._replace(
        weight=6 / (4 + squares / 4),
        error_factor=np.full(len(fields), 2.0),
        correlated=0.2,
        correlation_length=3000.0,
    )
    assert Misfit(sounding, as_stated, adapted, "estimate").rms(fields) > 1.5
    assert Misfit(sounding, as_stated, adapted, 0.2).rms(fields) < 1


def test_a_spike_is_left_out_of_the_rms_but_a_general_misfit_is_not(driver):
    sounding, as_stated = driver.problem.sounding, driver.problem.errors.instruments

    def rms_of(residuals):
        fit = InstrumentFit.blank(as_stated)._replace(weight=6 / (4 + np.abs(residuals) ** 2))
        return Misfit(sounding, as_stated, fit, 0.0).rms(sounding.observed - residuals * sounding.error)

    residuals = np.full(len(sounding), 1 + 1j)
    assert rms_of(np.append(50, residuals[1:])) == pytest.approx(1, abs=0.03)
    assert rms_of(5 * residuals) == pytest.approx(5)
