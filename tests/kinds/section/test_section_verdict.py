"""Each branch of a section's verdict and summary, from figures that are made up for it."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr

from csemdist.kinds.section import summary
from csemdist.kinds.section.results import verdict
from csemdist.results.findings.verdict import poor_fit_finding

FIGURES = {"best_rms": 0.95, "best_left": 0.5, "best_steps": 12, "best_variation": 0.1, "best_layering": 0.2}
DRAWS = {"approximate": 1, "planned_draws": 100, "draws": 100, "failed_draws": 0, "unconverged_draws": 0}
CHAINS = {"approximate": 0, "planned_draws": 600, "draws": 600, "r_hat": 1.01, "ess_bulk": 250.0}
ONLY_BEST = DRAWS | {"planned_draws": 0, "draws": 0}


def judged(figures, median=1.0, sites=(1.0, 1.0), spikes=0, factor=1.0, at_bound=False, **keys):
    job = {
        "data": {"unknown_noise": False},
        "model": {"kind": "section", "anisotropic": True, "variation": "estimate", "resistivity": [0.1, 1000]},
        "errors": {"usual": True, "static_shift": 0.03, "correlated": "estimate", "correlation_length": "estimate"},
    }
    job = {table: values | keys.get(table, {}) for table, values in job.items()}
    cells = ("column", "layer")
    fit = {"weight": ("datum", np.where(np.arange(100) < spikes, 0.1, 1)), "error_factor": ("datum", [factor] * 100)}
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={"job": json.dumps(job), "format_version": 3}),
            "best": xr.Dataset({"log10_rho": (cells, [[3.0 if at_bound else 0.0]]), "resolution": (cells, [[1.0]])}),
            "cells": xr.Dataset({"zone": (cells, [[-1]])}),
            "instrument_fit": xr.Dataset(fit | {"correlated": 0.012, "correlation_length": 800.0}),
        }
    )
    result = xr.Dataset({"site_rms": ("site", list(sites))}, {"site": ["A", "B"]}, FIGURES | figures)
    if figures["draws"]:
        result["rms"] = xr.DataArray([median], {"statistic": ["p50"]})
    found = verdict.judge(tree, result)
    assert found["verdict"].startswith("Converged: " if found["converged"] else "Not converged: ")
    return found["verdict"]


@pytest.mark.parametrize(
    ("figures", "first_line"),
    [
        (DRAWS, "Converged: 100 of 100 draws converged, and none failed."),
        (
            DRAWS | {"draws": 98, "failed_draws": 2, "unconverged_draws": 3},
            "Converged: 95 of 100 draws converged, and 2",
        ),
        (ONLY_BEST, "Converged: the search for the best model settled in 12 steps."),
        (CHAINS, "Converged: R-hat 1.010 and bulk ESS 250 at worst"),
        (
            DRAWS | {"draws": 4, "planned_draws": 4},
            "Not converged: there are too few draws, 4 where intervals need 40.",
        ),
        (DRAWS | {"draws": 0}, "Not converged: there are too few draws, 0 where"),
        (DRAWS | {"unconverged_draws": 30}, "Not converged: only 70 of 100 draws converged, and none failed."),
        (DRAWS | {"best_left": 40.0}, "Not converged: the search for the best model did not settle."),
        (ONLY_BEST | {"best_cut_short": 1.0}, "Not converged: the search for the best model ran out of steps."),
        (DRAWS | {"best_rms": 2.22}, "Not converged: the draws fit better than the model that the search found."),
        (CHAINS | {"best_left": 40.0}, "Not converged: the search for the best model did not settle."),
        (CHAINS | {"r_hat": 1.2}, "Not converged: R-hat 1.200 and bulk ESS 250"),
        (CHAINS | {"ess_bulk": 20.0}, "Not converged: R-hat 1.010 and bulk ESS 20 "),
        ({"approximate": 0, "planned_draws": 600, "draws": 1}, "Not converged: R-hat cannot be told from 1 draw."),
    ],
)
def test_the_first_line_gives_what_decided_it(figures, first_line):
    assert judged(figures).startswith(first_line)


@pytest.mark.parametrize(
    ("figures", "others", "words"),
    [
        ({}, {}, "The data are fitted: the best model's rms is 0.95, and the draws' median 1.00."),
        ({}, {}, "share is taken as 1.2 % of each field, over 800 m."),
        ({"best_rms": 2.22}, {}, "Poor fit: the best model's rms is 2.22"),
        ({}, {"median": 1.6, "sites": (1.1, 2.0)}, "its spreads too narrow. It is worst at B (2.0). Check"),
        ({}, {"median": 1.6, "factor": 1.5}, "The errors were enlarged"),
        ({}, {"median": 1.6, "model": {"anisotropic": False}}, "Try [model] anisotropic = true."),
        ({}, {"median": 1.6, "errors": {"usual": False}}, "Try [errors] usual = true"),
        ({}, {"sites": (0.9, 2.4)}, "Poor fit at B (2.4), though"),
        ({}, {"spikes": 2}, "Discounted as spikes: 2 of 100 data."),
        ({}, {"spikes": 20}, "Poor fit: 20 of 100 data were discounted"),
        ({"best_rms": 0.5}, {"median": 0.6}, "The errors look too large"),
        ({"best_rms": 3.0}, {"median": 3.0, "data": {"unknown_noise": True}}, "Their scale was left unknown"),
        ({"csem_rms": 0.9, "mt_rms": 1.8}, {}, "Poor fit of the MT data"),
        ({"best_variation": 0.7}, {}, "a sign of errors that are too small or of"),
        ({"best_variation": 0.7}, {"model": {"anisotropic": False}}, "a sign of anisotropy"),
        ({}, {"at_bound": True}, "presses against the bound of 1000 Ω·m"),
        ({"draws": 4}, {}, "Wait for the run"),
        ({"draws": 4, "planned_draws": 4}, {}, "Add draws with"),
        ({"draws": 99, "failed_draws": 1}, {}, "Failed, and left blank: 1 draw,"),
        ({"unconverged_draws": 2}, {}, "Kept, though not settled: 2 draws,"),
        (ONLY_BEST, {}, "One model says nothing of its uncertainty. Add draws"),
    ],
)
def test_each_finding_is_given_when_it_holds(figures, others, words):
    assert words in judged(DRAWS | figures, **others)


def test_no_mixture_of_findings_contradicts_itself():
    samplings = DRAWS | {"draws": 4, "planned_draws": 4}, DRAWS | {"best_left": 40.0}, ONLY_BEST
    agreeing = {"csem_rms": 1.0, "mt_rms": 1.0, "conflict": 3.0, "conflict_expected": 3.0}
    types = {}, agreeing | {"mt_rms": 1.8}, agreeing | {"conflict": 90.0}
    troubles = {}, {"median": 1.6}, {"spikes": 20}, {"sites": (0.5, 2.4)}
    for sampling, by_type, best, trouble in itertools.product(samplings, types, (0.5, 0.95, 2.22), troubles):
        text = judged(sampling | by_type | {"best_rms": best}, **{"median": best} | trouble)
        is_poor = bool(by_type or best > 1.3 or (trouble and (sampling["draws"] or "median" not in trouble)))
        assert (poor_fit_finding(text) is not None) == is_poor, text
        assert ("The data are fitted" in text or "The errors look too large" in text) != is_poor, text
        assert "draws converged" not in text
        assert "anisotropic = true" not in text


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
