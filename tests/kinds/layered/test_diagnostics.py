import arviz
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from csemdist import Job
from csemdist.kinds.layered.results.layered import LayeredResults
from csemdist.results.findings.verdict import Verdict
from csemdist.results.statistics import draws as passes
from csemdist.results.statistics.convergence import convergence, mean_error


def autoregressive(shape, correlation, seed=0):
    noise = np.random.default_rng(seed).standard_normal((shape[0], shape[1] + 500, *shape[2:]))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 500:]


@pytest.mark.parametrize(
    "values",
    [
        autoregressive((4, 1000), 0.0),
        autoregressive((4, 501), 0.95),
        autoregressive((2, 300), -0.5),
        np.exp(3 * autoregressive((8, 200), 0.7)),
        autoregressive((4, 400), 0.5) + np.arange(4)[:, None],
        autoregressive((4, 400), 0.5) * np.arange(1, 5)[:, None],
        autoregressive((4, 400), 0.8).round(),
    ],
)
def test_r_hat_and_ess_agree_with_arviz(values):
    data = xr.Dataset({"x": (("chain", "draw"), values)})
    expected = [
        float(found["x"])
        for found in (arviz.rhat(data), arviz.ess(data, method="bulk"), arviz.ess(data, method="tail"))
    ]
    np.testing.assert_allclose(convergence(values), expected, rtol=1e-6)
    assert mean_error(values) == pytest.approx(float(arviz.mcse(data)["x"]))


@pytest.fixture
def verdict(demo):
    def judge(values, modes=((0, 0),), **stats):
        chains, draws, _ = values.shape
        coordinates = {"chain": np.arange(chains), "top": ("layer", [500.0, 600.0])}
        rms = 1 + 0.01 * values[..., 1]
        figures = {"rms": rms, "operator_error": 0, "acceptance_rate": 0.8, "nonfinite": 0} | stats
        groups = {
            "/": xr.Dataset(attrs={"job": Job.load(demo).model_dump_json(), "format_version": 3}),
            "constant_data": xr.Dataset({"wavenumber": 0}),
            "posterior": xr.Dataset({"log10_rho": (("chain", "draw", "layer"), values)}, coordinates),
            "sample_stats": xr.Dataset({name: (("chain", "draw"), value + 0 * rms) for name, value in figures.items()}),
            "anneal": xr.Dataset(
                {"log10_rho": (("chain", "layer"), np.resize(modes, (chains, 2))), "lp": ("chain", np.zeros(chains))}
            ),
        }
        verdict = Verdict.in_attributes(LayeredResults(xr.DataTree.from_dict(groups)).diagnostics.attrs)
        assert verdict.converged == bool(verdict.find("converged")) != bool(verdict.find("not_converged"))
        return verdict

    return judge


def test_well_mixed_chains_converge(verdict):
    assert verdict(autoregressive((4, 1000, 2), 0.3)).converged


def test_many_short_chains_are_judged_by_the_nested_r_hat(verdict):
    values = autoregressive((256, 30, 2), 0.7)
    assert convergence(values[..., 0]).r_hat > 1.1
    assert verdict(values).converged
    assert not verdict(values + np.linspace(0, 1.5, 30)[:, None]).converged


def test_a_short_run_is_told_to_add_draws(verdict):
    assert verdict(autoregressive((4, 100, 2), 0.9)).find("too_short").figures["draws"] > 1000
    assert not verdict(autoregressive((4, 2, 2), 0.0)).converged


def test_chains_held_in_separate_modes_are_told_to_temper(verdict):
    values = 0.1 * autoregressive((4, 1000, 2), 0.3)
    values[1::2] += 1
    assert verdict(values, modes=((0, 0), (1, 1))).find("separate_modes")


def test_a_chain_that_never_moves_is_flagged(verdict):
    values = autoregressive((4, 1000, 2), 0.3)
    values[2] = 0.1
    assert verdict(values).find("stuck_chains").figures == {"chains": [2]}
    assert not verdict(0 * values).converged


def test_an_inexact_operator_and_a_poor_fit_are_reported(verdict):
    values = autoregressive((4, 1000, 2), 0.3)
    assert verdict(values, operator_error=0.03).find("forward_error")
    assert verdict(values, rms=3 + 0.01 * values[..., 0]).poor_fit


def test_columns_are_the_same_through_a_scratch_file(monkeypatch):
    monkeypatch.setattr(passes, "_IN_MEMORY", 10)
    monkeypatch.setattr(passes, "_PIECE", 50)
    for shape in ((3, 70, 4), (9, 5, 4)):
        values = autoregressive(shape, 0.0)
        found = list(passes.columns(xr.DataArray(values, dims=("chain", "draw", "layer"))))
        np.testing.assert_array_equal(np.stack(found, axis=-1), values)
