"""The full-solver steps that end a contrast source chain."""

import numpy as np
import pytest
from memory_loop import Memory, run_in_memory
from volume_jobs import block, problem_of, survey, write_data, write_job

import csemdist
from csemdist.forward.volume.fields import scattered_fields
from csemdist.inverse.levenberg_marquardt import Step
from csemdist.kinds.volume.contrast_source import stages
from csemdist.kinds.volume.contrast_source.contrast import TERMS
from csemdist.kinds.volume.contrast_source.descent import FullSteps, Request
from csemdist.kinds.volume.contrast_source.iterations import Iterate
from csemdist.kinds.volume.contrast_source.kept_sources import KeptSources
from csemdist.kinds.volume.contrast_source.verdict import Chains, judge_contrast
from csemdist.kinds.volume.ranking import ranked
from csemdist.results.findings.verdict import Verdict

TABLES = "[contrast_source]"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    write_data(folder / "data.csv", survey(), block(20), 0.004)
    return write_job(folder, TABLES)


def steps_from(problem, unknown, weight=0.003):
    history = np.full((1, len(TERMS)), weight)
    return FullSteps(problem, 0, lambda: Iterate(unknown, history), KeptSources("", 0))


def verdict_on(rms, own_rms, prior_term, best=0):
    chains = Chains(
        np.array(rms), np.array(own_rms), np.ones(len(rms)), np.array(prior_term, float), np.full(len(rms), 2)
    )
    return Verdict.in_attributes(judge_contrast(chains, best, 15, 12, False, []))


@pytest.mark.parametrize("resistivity", [1e-3, 20, 1e4])
def test_a_trial_is_as_exact_as_a_forward_though_most_of_its_solve_is_in_single_precision(job, resistivity):
    problem = problem_of(job, model={"resistivity": [1e-3, 1e4]})
    unknown = -np.log(resistivity) * np.random.default_rng(0).uniform(0.5, 1, problem.start(0).shape)
    exact = scattered_fields(problem.survey, problem.model_of(0, unknown))
    assert np.linalg.norm(
        run_in_memory(steps_from(problem, unknown), 1).states[-1].kept.scattered - exact
    ) < 1e-5 * np.linalg.norm(exact)


def test_the_jacobian_is_the_full_solvers_derivative_and_has_its_adjoint(tmp_path):
    """With two frequencies, and at each of them two batches of drivers and several groups of readers."""
    write_data(tmp_path / "data.csv", survey((0.25, 1), np.arange(1200, 2100, 100)), block(20), 0.004)
    problem, rng = problem_of(write_job(tmp_path, TABLES)), np.random.default_rng(0)
    unknown = rng.normal(-1.5, 1, problem.start(0).shape)
    steps = steps_from(problem, unknown)
    past = run_in_memory(steps, 2)
    linearisation = steps._linearisation(1, past.states[1], past)
    body = problem.model_of(0, unknown)
    change = body.conductivity * rng.standard_normal(body.conductivity.shape)
    moved = scattered_fields(problem.survey, body._replace(conductivity=body.conductivity + 1e-3 * change))
    weight = problem.data(0).weight
    expected = weight * (moved - past.states[1].kept.scattered) / 1e-3
    found = weight * linearisation.times(change)
    assert np.linalg.norm(found - expected) < 3e-3 * np.linalg.norm(expected)
    assert np.sum(linearisation.transposed_times(weight * expected) * change) == pytest.approx(
        np.vdot(expected, found).real, 1e-4
    )
    projected = linearisation.projected(lambda by_model: np.tensordot(change, by_model, 4)[None])[0]
    assert np.linalg.norm(weight * projected - found) < 1e-4 * np.linalg.norm(found)


@pytest.mark.parametrize("anisotropic", [True, False])
def test_steps_lower_the_misfit_and_keep_frozen_cells_and_bounds(job, anisotropic):
    job.with_name("frozen.csv").write_text(block(2, (500, 750)).to_csv())
    options = {"frozen": "frozen.csv", "anisotropic": anisotropic}
    problem = problem_of(job, model={"resistivity": [0.9, 4]}, contrast_source=options)
    steps = steps_from(problem, problem.start(0))
    kept = [state for state in run_in_memory(steps, 5).states if state.request == Request.LINEARISE]
    rms = [steps.recording(state).rms(steps.total(state.kept)) for state in kept]
    assert rms[2] < rms[1] < rms[0] / 1.4
    assert [state.weight for state in kept] == [0.003, 0.0015, 0.00075]
    resistivity = 1 / problem.model_of(0, kept[-1].kept.unknown).conductivity
    np.testing.assert_allclose(resistivity[5, 1:3], 2)
    assert (resistivity.min(), resistivity.max()) == pytest.approx((0.9, 4))


def test_a_worse_trial_is_shortened_and_never_kept(job):
    problem = problem_of(job)
    steps = steps_from(problem, problem.start(0))
    past = run_in_memory(steps, 2)
    trial = past.states[2].trial
    past = past.changed(2, past.states[2]._replace(trial=trial._replace(parameters=-trial.parameters)))
    while past.advance(steps):
        pass
    lengths = [np.linalg.norm(state.trial.parameters) for state in past.states[2:] if state.request == Request.TRY]
    assert len(lengths) == 4
    assert (np.divide(lengths[1:], lengths[:-1]) < 0.5).all()
    assert (past.states[-1].steps, past.states[-1].kept.step, past.states[-1].closest.step) == (0, 0, 0)


@pytest.mark.parametrize(("start", "most", "taken"), [("truth.csv", 9, 0), (None, 1, 1)])
def test_the_steps_stop_at_a_good_fit_or_at_their_limit(job, start, most, taken):
    job.with_name("truth.csv").write_text(block(20).to_csv())
    problem = problem_of(job, contrast_source={"start": start, "full_steps": most})
    steps = steps_from(problem, problem.start(0))
    last = run_in_memory(steps).states[-1]
    assert last.steps == taken
    assert (last.first_rms > steps.recording(last).rms(steps.total(last.kept))) == bool(taken)


def test_steps_that_do_not_fit_in_memory_are_refused_and_never_left_out(tmp_path):
    write_data(tmp_path / "data.csv", survey((0.25, 0.5, 1, 2)), block(2), 0.01)
    path, fine = write_job(tmp_path, "[contrast_source]"), {"cell": [2, 2, 50]}
    memory, without = (problem_of(path, model=fine, contrast_source=keys).memory() for keys in ({}, {"full_steps": 0}))
    without.require(between := (memory.on(1) + without.on(1)) / 2)
    with pytest.raises(csemdist.InputError, match=r"a full-solver step holds 4\.8 GB in one worker.*decimate"):
        memory.require(between)


def test_the_best_model_is_the_closest_that_was_seen_though_it_was_not_kept_or_is_the_start(job):
    job.with_name("truth.csv").write_text(block(20).to_csv())
    problem = problem_of(job, contrast_source={"start": "truth.csv"})
    truth = problem.start(0)
    steps = steps_from(problem, 0 * truth, weight=1e9)
    past = run_in_memory(steps, 1)
    past = Memory(
        [*past.states[:1], past.states[1]._replace(request=Request.TRY, trial=Step(truth / 2, 1, 1))], past.results
    )
    past.advance(steps)
    descent = past.states[-1]
    assert not descent.kept.unknown.any()  # That trial was too dear to keep.
    for rms_of_start, best in ((1e3, truth / 2), (1, truth)):
        iterate = Iterate(truth, np.full((1, len(TERMS)), rms_of_start))
        np.testing.assert_array_equal(stages._best_seen(steps, descent, iterate).unknown, best)


@pytest.mark.parametrize("own_rms", [0.7, 5])
def test_a_poor_fit_is_never_called_converged_nor_one_that_fits(own_rms):
    verdict = verdict_on([2.2], [own_rms], [1])
    assert (verdict.converged, verdict.findings[0].code) == (False, "poor_fit")
    assert not verdict.find("fitted", "one_model")
    assert bool(verdict.find("own_rms_flatters")) == (own_rms < 2.2)


@pytest.mark.parametrize(
    ("rms", "prior_term", "order"),
    [
        ([1.08, 1.05], [1, 8], [0, 1]),  # the closer fit needs far more structure
        ([1.08, 1.05], [1, 1.5], [1, 0]),
        ([2.0, 1.05, np.nan, 1.2], [0.1, 8, np.nan, 1], [3, 1, 0]),  # a poor fit is never preferred for being simple
        ([1.08, 1.05], [0, 0], [1, 0]),  # a store that has no prior terms
    ],
)
def test_of_the_chains_that_fit_one_with_needless_structure_is_not_the_best(rms, prior_term, order):
    rms, prior_term = np.array(rms), np.array(prior_term, float)
    assert ranked(rms, prior_term) == order
    assert bool(verdict_on(rms, rms, prior_term, order[0]).find("needless_structure")) == (8 in prior_term)
