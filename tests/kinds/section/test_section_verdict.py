"""Each branch of a section's verdict and summary, from figures that are made up for it."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.kinds.section.results import summary
from csemdist.kinds.section.results.section import SectionResults
from csemdist.kinds.section.tables import SectionJob

FIGURES = {"best_rms": 0.95, "best_left": 0.5, "best_steps": 12, "best_variation": 0.1, "best_layering": 0.2}
DRAWS = {"approximate": 1, "planned_draws": 100, "draws": 100, "failed_draws": 0, "unconverged_draws": 0}
CHAINS = {"approximate": 0, "planned_draws": 600, "draws": 600, "r_hat": 1.01, "ess_bulk": 250.0}
ONLY_BEST = DRAWS | {"planned_draws": 0, "draws": 0}
JOB = {
    "data": {"file": "data.csv"},
    "water": {"resistivity": 0.3},
    "model": {"kind": "section"},
    "errors": {"static_shift": 0.03, "correlated": "estimate"},
}


def judged(figures, median=1.0, sites=(1.0, 1.0), spikes=0, at_bound=False, resistor=3000.0, rival=0.02, **keys):
    cells = ("column", "layer")
    best = {"log10_rho": (cells, [[3.0 if at_bound else 0.0]]), "resolution": (cells, [[1.0]]), "rms": 1.0}
    best["resistor_centre"] = "resistor", [resistor, np.nan]
    best["rival_probability"] = "rival", [rival]
    best["rival_centre"] = best["rival_burial"] = ("rival", "resistor"), [[900.0, 1500.0]]
    best["rival_blocks"] = ("rival", "kind_of_block"), [[0, 0, 1]]
    groups = {"best": best, "cells": {"zone": (cells, [[-1]])}, "constant_data": {"rx_distance": ("datum", [0, 8000])}}
    results = SectionResults.__new__(SectionResults)
    results.tree = xr.DataTree.from_dict({name: xr.Dataset(variables) for name, variables in groups.items()})
    results.job = SectionJob.model_validate({table: values | keys.get(table, {}) for table, values in JOB.items()})
    weight = np.where(np.arange(100) < spikes, 0.1, 1)
    results.instrument_fit = InstrumentFit(*[None] * 5, weight, np.ones(100), np.zeros(2), np.zeros(13), 0.012, 800.0)
    results.errors = SimpleNamespace(instruments=SimpleNamespace(has_any_heading=[]))
    verdict = results._verdict(
        FIGURES | figures, median if figures["draws"] else None, dict(zip("AB", sites, strict=True))
    )
    assert verdict.findings[0].code == ("converged" if verdict.converged else "not_converged")
    return verdict


@pytest.mark.parametrize(
    ("figures", "fault"),
    [
        (DRAWS, None),
        (DRAWS | {"draws": 98, "failed_draws": 2, "unconverged_draws": 3}, None),
        (ONLY_BEST, None),
        (CHAINS, None),
        (DRAWS | {"draws": 4, "planned_draws": 4}, "too_short"),
        (DRAWS | {"draws": 0}, "too_short"),
        (DRAWS | {"unconverged_draws": 30}, "unsound_draws"),
        (DRAWS | {"best_left": 40.0}, "search_unsettled"),
        (ONLY_BEST | {"best_cut_short": 1.0}, "out_of_steps"),
        (DRAWS | {"best_rms": 1.25}, "best_model_beaten"),
        (CHAINS | {"best_left": 40.0}, "search_unsettled"),
        (CHAINS | {"r_hat": 1.2}, "too_short"),
        (CHAINS | {"ess_bulk": 20.0}, "too_short"),
        ({"approximate": 0, "planned_draws": 600, "draws": 1}, "too_short"),
    ],
)
def test_a_run_has_converged_unless_a_fault_says_why_not(figures, fault):
    verdict = judged(figures)
    faults = [finding.code for finding in verdict.findings if finding.severity == "fault"]
    assert faults == (["not_converged", fault] if fault else [])


@pytest.mark.parametrize(
    ("figures", "others", "code", "shown"),
    [
        ({}, {}, "fitted", {"rms": 1.0}),
        ({}, {}, "correlated_error", {"size": 0.012, "length": 800}),
        ({"best_rms": 2.22}, {}, "poor_fit", {"rms": 2.22}),
        ({}, {"median": 1.6, "sites": (1.1, 2.0)}, "poor_fit", {"rms": 1.6}),
        ({}, {"sites": (0.9, 2.4)}, "poor_fit", {"sites": {"B": 2.4}}),
        ({}, {"spikes": 2}, "spikes", {"count": 2}),
        ({}, {"spikes": 20}, "poor_fit", {}),
        ({"best_rms": 0.5}, {"median": 0.6}, "errors_too_large", {"rms": 0.6}),
        ({"best_rms": 3.0}, {"median": 3.0, "data": {"unknown_noise": True}}, "scale_unknown", {"rms": 3}),
        ({"csem_rms": 0.9, "mt_rms": 1.8}, {}, "poor_fit", {"type": "MT"}),
        ({"best_variation": 0.7}, {}, "roughest_background", {"variation": 0.7}),
        ({"best_water_factor": 1.2}, {}, "water_far_off", {"factor": 1.2}),
        ({}, {"rival": 0.3}, "rival", {"probability": 0.3, "resistors": 2}),
        ({}, {"resistor": 13_000.0}, "outside_spread", {"resistor": 1, "distance": 5000}),
        ({}, {"at_bound": True}, "at_bound", {"bound": 1000, "cells": 1}),
        ({"draws": 99, "failed_draws": 1}, {}, "failed_draws", {"count": 1}),
        ({"unconverged_draws": 2}, {}, "unsettled_draws", {"count": 2}),
        (ONLY_BEST, {}, "one_model", {}),
    ],
)
def test_each_finding_is_given_when_it_holds(figures, others, code, shown):
    assert judged(DRAWS | figures, **others).find(code).figures.items() >= shown.items()
    assert bool(judged(DRAWS).find(code)) == (not figures and not others)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [({"model": {"anisotropic": False}}, "anisotropic = true"), ({"errors": {"usual": False}}, "usual = true")],
)
def test_the_cure_for_a_poor_fit_names_only_keys_that_the_job_lacks(keys, cure):
    assert cure in judged(DRAWS, median=1.6, **keys).poor_fit.message
    assert cure not in judged(DRAWS, median=1.6).poor_fit.message


def test_no_mixture_of_findings_contradicts_itself():
    samplings = DRAWS | {"draws": 4, "planned_draws": 4}, DRAWS | {"best_left": 40.0}, ONLY_BEST
    agreeing = {"csem_rms": 1.0, "mt_rms": 1.0, "conflict": 3.0, "conflict_expected": 3.0}
    types = {}, agreeing | {"mt_rms": 1.8}, agreeing | {"conflict": 90.0}
    troubles = {}, {"median": 1.6}, {"spikes": 20}, {"sites": (0.5, 2.4)}
    for sampling, by_type, best, trouble in itertools.product(samplings, types, (0.5, 0.95, 2.22), troubles):
        verdict = judged(sampling | by_type | {"best_rms": best}, **{"median": best} | trouble)
        is_poor = bool(by_type or best > 1.3 or (trouble and (sampling["draws"] or "median" not in trouble)))
        assert bool(verdict.poor_fit) == is_poor, verdict
        assert bool(verdict.find("fitted", "errors_too_large")) != is_poor, verdict
        assert "draws converged" not in verdict.findings[0].message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "The best model has no resistor that the data insist on."),
        ({"resistors": [{}, {}]}, "The best model has 2 resistors that the data insist on."),
        ({"best_cut_short": 1.0}, "The best model had no resistor when its search ran out of steps."),
        ({"resistors_allowed": False}, "The job allows no resistors."),
    ],
)
def test_the_summary_says_that_the_data_need_no_resistor_only_if_one_was_looked_for(changes, words):
    assert summary.prior_text(FIGURES | {"resistors": [], "resistors_allowed": True} | changes).startswith(words)


@pytest.mark.parametrize(
    ("log_odds", "beyond", "cells"),
    [
        (3.0, 0.0, ("1", "at least 20 to 1")),
        (5.8, 700.0, ("1, outside the spread", "at least 300 to 1")),
        (900.0, 0.0, ("1", "over 1,000 to 1")),
    ],
)
def test_a_resistor_is_listed_with_its_odds_and_marked_outside_the_spread(log_odds, beyond, cells):
    sizes = dict.fromkeys(("start", "end", "depth", "transverse_resistance"), {"p50": None})
    resistor = sizes | {"log_odds": log_odds, "beyond_receivers": beyond, "top": 1000, "bottom": 2000}
    assert next(summary.resistor_cells({"resistors": [resistor]}))[:2] == cells
