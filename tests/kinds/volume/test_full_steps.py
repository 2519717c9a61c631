"""The full-solver steps that end a contrast source chain."""

import numpy as np
import pytest
from volume_jobs import block, problem_of, survey, write_data, write_job

import csemdist
from csemdist.forward.volume.fields import scattered_fields
from csemdist.kinds.volume.contrast_source import descent_stages
from csemdist.kinds.volume.contrast_source.contrast import TERMS
from csemdist.kinds.volume.contrast_source.gauss_newton import Descent
from csemdist.kinds.volume.contrast_source.verdict import judge_contrast
from csemdist.kinds.volume.ranking import ranked
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location

TABLES = "[contrast_source]"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    write_data(folder / "data.csv", survey(), block(20), 0.004)
    return write_job(folder, TABLES)


def solved(problem, unknown):
    """The scattered field, and what gives each batch's and each group's total fields."""
    rows, drivers = zip(*(problem.driver_fields(0, unknown, own) for own in range(len(problem.batches))), strict=True)
    predicted = np.empty(len(problem.survey), complex)
    predicted[np.concatenate([batch.rows for batch in problem.batches])] = np.concatenate(rows)
    return predicted, drivers.__getitem__, lambda group: problem.reader_fields(0, unknown, group)


@pytest.mark.parametrize("resistivity", [1e-3, 20, 1e4])
def test_a_trial_is_as_exact_as_a_forward_though_most_of_its_solve_is_in_single_precision(job, resistivity):
    problem = problem_of(job, model={"resistivity": [1e-3, 1e4]})
    unknown = -np.log(resistivity) * np.random.default_rng(0).uniform(0.5, 1, problem.start(0).shape)
    exact = scattered_fields(problem.survey, problem.model_of(0, unknown))
    assert np.linalg.norm(solved(problem, unknown)[0] - exact) < 1e-5 * np.linalg.norm(exact)


def test_the_jacobian_is_the_full_solvers_derivative_and_has_its_adjoint(tmp_path):
    """With two frequencies, and at each of them two batches of drivers and several groups of readers."""
    write_data(tmp_path / "data.csv", survey((0.25, 1), np.arange(1200, 2100, 100)), block(20), 0.004)
    problem, rng = problem_of(write_job(tmp_path, TABLES)), np.random.default_rng(0)
    unknown = rng.normal(-1.5, 1, problem.start(0).shape)
    body, (predicted, *fields) = problem.model_of(0, unknown), solved(problem, unknown)
    change = body.conductivity * rng.standard_normal(body.conductivity.shape)
    moved = scattered_fields(problem.survey, body._replace(conductivity=body.conductivity + 1e-3 * change))
    expected = problem.data(0).weight * (moved - predicted) / 1e-3
    for jacobian in problem.jacobians(0, unknown, *fields):
        own = expected[jacobian.rows]
        assert np.linalg.norm(jacobian.times(change) - own) < 3e-3 * np.linalg.norm(own)
        assert np.sum(jacobian.adjoint(own) * change) == pytest.approx(np.vdot(own, jacobian.times(change)).real, 1e-4)


@pytest.mark.parametrize("anisotropic", [True, False])
def test_steps_lower_the_misfit_and_keep_frozen_cells_and_bounds(job, anisotropic):
    job.with_name("frozen.csv").write_text(block(2, (500, 750)).to_csv())
    options = {"frozen": "frozen.csv", "anisotropic": anisotropic}
    problem = problem_of(job, model={"resistivity": [0.9, 4]}, contrast_source=options)
    descent, terms = Descent(problem.start(0), 0.003, 0.003, problem.start(0)), []
    for _ in range(3):
        predicted, *fields = solved(problem, descent.trial)
        descent = problem.stepped(0, problem.weighed(0, descent, predicted, 9), *fields)
        terms.append(descent.terms[0])
    assert terms[2] < terms[1] < terms[0] / 2
    resistivity = 1 / problem.model_of(0, descent.trial).conductivity
    np.testing.assert_allclose(resistivity[5, 1:3], 2)
    assert (resistivity.min(), resistivity.max()) == pytest.approx((0.9, 4))


def test_a_worse_trial_is_halved_and_never_kept_and_each_rule_stops():
    first = (
        Descent(np.zeros(1), 2.0, 2.0, np.zeros(1)).tried(np.zeros(1), [10, 1], 5, most=9)._replace(trial=np.full(1, 8))
    )
    for worse in ([11, 0], [9, 2], [np.nan, 1]):  # in the misfit, in the cost, and in both
        descent, trials = first._replace(awaits="trial"), []
        while (descent := descent.tried(np.ones(1), worse, 5, 9)).awaits == "trial":
            trials.append(descent.trial[0])
        assert (trials, descent.awaits, descent.unknown, descent.predicted) == ([4, 2, 1], "nothing", 0, 0)
    for term, rms, most, awaits in (
        (5, 3, 9, "step"),
        (5, 1.05, 9, "nothing"),
        (9.9, 3, 9, "nothing"),
        (5, 3, 1, "nothing"),
    ):
        descent = first.tried(np.ones(1), [term, 1], rms, most)
        assert (descent.awaits, descent.steps, descent.unknown) == (awaits, 1, 8)


def test_a_whole_step_makes_the_next_bolder_and_a_halved_one_more_careful():
    descent = Descent(np.zeros(1), 8.0, 4.0, np.zeros(1), steps=1)
    eased = descent.eased(True), descent.eased(False), descent._replace(halvings=1).eased(True)
    assert [(own.weight, own.damping, own.halvings) for own in eased] == [(4, 2, 0), (8, 2, 0), (8, 16, 0)]


def test_a_torn_descent_goes_back_to_its_last_whole_trial(tmp_path):
    ledger, descent = Ledger(Location(str(tmp_path))), Descent(np.zeros(1), 1.0, 1.0, np.zeros(1))
    for number, awaits in enumerate(("trial", "step", "trial"), 8):
        ledger.put(f"descent/0/70/state/{number}", descent._replace(awaits=awaits)._asdict())
    ledger.put("descent/0/70/fields/10/rows/0", np.zeros(1))
    (tmp_path / "ledger/descent/0/70/state/10").write_bytes(b"cut short")
    with pytest.raises(csemdist.RunError, match="damaged"):
        descent_stages.latest(ledger, 0, 70)
    descent_stages.take_back(ledger, 0)
    assert ledger.names("descent") == ["0/70/state/8"]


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
    descent = Descent(np.zeros(1), 2.0, 2.0, np.zeros(1)).tried(np.zeros(1), [10, 1], 5, most=9)
    descent = descent._replace(trial=np.full(1, 8)).tried(np.ones(1), [3, 9], 2, most=9)  # too dear to keep
    descent = descent.tried(np.ones(1), [8, 1], 4, most=9)
    history = np.full((1, len(TERMS)), 3.0)
    assert (descent.unknown, problem.best_seen(0, descent, history).unknown) == (4, 8)
    best = problem.best_seen(0, descent, history / 3)
    np.testing.assert_array_equal(best.unknown, problem.start(0))
    assert best.rms < 1.2


@pytest.mark.parametrize("own_rms", [0.7, 5])
def test_a_poor_fit_is_never_called_converged_nor_one_that_fits(own_rms):
    judged = judge_contrast(0, 15, (2, 12), np.array([2.2]), np.array([own_rms]), np.ones(1), np.ones(1))
    assert (judged["converged"], judged["verdict"][:8]) == (0, "Poor fit")
    assert "that fit" not in judged["verdict"]
    assert ("own rms" in judged["verdict"]) == (own_rms < 2.2)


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
    verdict = judge_contrast(order[0], 15, (2, 12), rms, rms, np.ones(len(rms)), prior_term)["verdict"]
    assert ("chain 1 (8.0 times)" in verdict) == (8 in prior_term)


def test_the_rms_before_the_steps_is_that_of_the_first_trial():
    descent = Descent(np.zeros(1), 2.0, 2.0, np.zeros(1)).tried(np.zeros(1), [10, 1], 5, most=9)
    assert descent.tried(np.ones(1), [5, 1], 3, most=9).first_rms == 5
