"""Each question, on draws whose answer is known in closed form."""

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import small_job
from scipy import stats

from csemdist import InputError, Job
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.store.ledger import FORMAT_VERSION

MEAN, SD, CORRELATION = np.array([0.3, 1.0, 0.6]), np.array([0.1, 0.2, 0.05]), -0.6
SPAN = np.log10(100 / 0.3)


@pytest.fixture
def tree_of(tmp_path):
    """A tree like a store's, for the small job and any parameters, (chain, draw, parameter)."""

    def build(draws, **changes):
        job = Job.load(small_job(tmp_path), **({"model": {"smoothness": 0}} | changes))
        inversion, draws = CsemInversion.read(job), np.asarray(draws, float)
        posterior = {
            name: (("chain", "draw", *dimensions), values.reshape(*draws.shape[:2], *values.shape[1:]))
            for name, (dimensions, values) in inversion.model.variables(draws.reshape(-1, draws.shape[2])).items()
        }
        posterior = xr.Dataset(posterior).chunk(chain=1)
        coordinates = {name: np.arange(size) for name, size in posterior.sizes.items()}
        posterior = posterior.assign_coords(
            coordinates | {name: inversion.coordinates()[name] for name in ("top", "bottom")}
        )
        first = posterior["log10_rho"].isel(layer=0, drop=True)
        groups = {name: xr.Dataset(group) for name, group in inversion.groups().items()}
        groups |= {
            "/": xr.Dataset(attrs={"job": inversion.job.model_dump_json(), "format_version": FORMAT_VERSION}),
            "posterior": posterior,
        }
        return xr.DataTree.from_dict(groups | {"sample_stats": xr.Dataset({"lp": first, "rms": first})})

    return build


@pytest.fixture
def normal(tree_of):
    covariance = np.outer(SD, SD) * np.array([[1, CORRELATION, 0], [CORRELATION, 1, 0], [0, 0, 1]])
    return tree_of(np.random.default_rng(0).multivariate_normal(MEAN, covariance, (4, 10_000)))


def constant(*parameters):
    return np.tile(parameters, (2, 5, 1))


def test_nothing_is_read_until_it_is_wanted_and_all_has_units(normal):
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    csem = normal.csem
    with dask.config.set(scheduler=refuse):
        names = "resistivity anisotropy density percentiles mean_model best_model correlation transverse_resistance"
        names += " conductance average_resistivity centre_of_resistivity information_gain depth_of_investigation"
        results = [getattr(csem, name)() for name in names.split()]
        results += [
            csem.water_saturation(porosity=0.3, brine_resistivity=0.1),
            csem.resistivity_probability(1, 2).probability,
        ]
    assert all(result.chunks is not None and result.attrs["units"] for result in results)


def test_marginals_of_a_normal(normal):
    density = normal.csem.density(bins=40, bounds=(1, 100))
    expected = np.diff(stats.norm.cdf(np.linspace(0, 2, 41), MEAN[:, None], SD[:, None])) / 0.05
    np.testing.assert_allclose(density, expected, atol=0.15)
    np.testing.assert_allclose(
        normal.csem.percentiles([5, 50]), 10 ** stats.norm.ppf([[0.05], [0.5]], MEAN, SD), rtol=0.015
    )
    np.testing.assert_allclose(normal.csem.mean_model(), 10**MEAN, rtol=0.01)
    assert normal.csem.best_model()[0] == 10 ** normal.posterior.log10_rho[..., 0].max()
    np.testing.assert_allclose(normal.csem.correlation()[0], [1, CORRELATION, 0], atol=0.015)


def test_probabilities_and_their_errors(normal, tree_of):
    expected = stats.norm.cdf(1.0, MEAN, SD) - stats.norm.cdf(np.log10(2.5), MEAN, SD)
    found = normal.csem.resistivity_probability(2.5, 10).compute()
    np.testing.assert_allclose(found.probability, expected, atol=0.01)
    np.testing.assert_allclose(found.monte_carlo_error[:2], np.sqrt(expected * (1 - expected) / 40_000)[:2], rtol=0.1)
    assert normal.csem.resistivity_probability(2.5, 10, depth=1000).probability == found.probability[1]

    half = normal.csem.transverse_resistance_probability(1050, 1150, above=1000).compute()
    assert half.probability == pytest.approx(0.5, abs=0.01)
    sticky = tree_of(np.repeat(normal.posterior.log10_rho.values[:, :1000], 10, axis=1))
    assert sticky.csem.transverse_resistance_probability(
        1050, 1150, above=1000
    ).monte_carlo_error.values == pytest.approx(0.5 / np.sqrt(4000), rel=0.15)
    never = normal.csem.resistivity_probability(1e4, depth=600).compute()
    assert (never.probability, 0 < never.monte_carlo_error < 1e-4) == (0, True)


CASES = {
    "layers": (constant(*np.log10([2, 50, 4])), {}),
    "transdimensional": (
        constant(np.log10(2), 1000, np.log10(50), 1200, np.log10(4), np.nan, np.nan),
        {
            "model": {
                "kind": "transdimensional",
                "bottom": 2000,
                "resistivity": [0.3, 100],
                "interfaces": [1, 3],
                "spacing": 130,
                "anisotropic": False,
            }
        },
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_integrals_count_part_layers_in_part(tree_of, kind):
    csem = tree_of(CASES[kind][0], **CASES[kind][1]).csem
    total = 2 * 30 + 50 * 200 + 4 * 2300
    assert csem.transverse_resistance(970, 3500).dims == ("chain", "draw")
    np.testing.assert_allclose(csem.transverse_resistance(970, 3500), total)
    np.testing.assert_allclose(csem.transverse_resistance(1010, 1020), 500)
    np.testing.assert_allclose(csem.average_resistivity(970, 3500), total / 2530)
    np.testing.assert_allclose(csem.conductance(970, 3500), 30 / 2 + 200 / 50 + 2300 / 4)
    np.testing.assert_allclose(csem.centre_of_resistivity(970, 3500), (60 * 985 + 10_000 * 1100 + 9200 * 2350) / total)
    sharp = csem.interface_probability(20).probability
    assert list(sharp.top[sharp.values == 1]) == [1000 if kind == "layers" else 890]
    for bad in ((100, 700), (900, 800), (900, np.inf)):
        with pytest.raises(InputError):
            csem.transverse_resistance(*bad)


def test_predictions_and_residuals(tree_of, tmp_path):
    trees = [tree_of(draws, **changes) for draws, changes in CASES.values()]
    problem = Job.load(tmp_path / "job.toml").problem()
    for tree in trees:
        expected = (problem.observed - problem.predict(np.log10([2, 50, 4]))) / problem.error
        np.testing.assert_allclose(tree.csem.residuals(3), np.tile(expected, (3, 1)), atol=0.01)


def test_unfinished_draws_are_left_out(normal):
    normal["posterior"] = normal.posterior.to_dataset().where(
        (normal.posterior.chain == 0) | (normal.posterior.draw < 5000)
    )
    assert normal.csem.transverse_resistance().count() == 25_000
    np.testing.assert_allclose(normal.csem.percentiles([50])[0], 10**MEAN, rtol=0.01)
    assert normal.csem.resistivity_probability(10).probability[1].values == pytest.approx(0.5, abs=0.02)
    assert normal.csem.density().sum("resistivity")[1].values == pytest.approx(150 / SPAN)


def test_information_gain_of_a_normal_over_a_uniform(normal):
    expected = np.log2(SPAN / (SD * np.sqrt(2 * np.pi * np.e)))
    np.testing.assert_allclose(normal.csem.information_gain(), expected, atol=0.05)
    assert [float(normal.csem.depth_of_investigation(bits)) for bits in (1, 2, 5)] == [1200, 1000, 500]


@pytest.mark.parametrize("anisotropic", [False, True])
def test_draws_of_the_prior_gain_nothing(tree_of, anisotropic):
    rng, low = np.random.default_rng(1), np.log10(0.3)
    horizontal, vertical = (
        np.sort(rng.uniform(low, 2, (2, 1_000_000, 3)), axis=0)
        if anisotropic
        else [rng.uniform(low, 2, (300_000, 3))] * 2
    )
    cost = np.sum(np.diff(vertical) ** 2 + np.diff(horizontal) ** 2, axis=1) + np.sum(
        (vertical - horizontal) ** 2 * (vertical - horizontal > np.log10(3)), axis=1
    )
    draws = np.column_stack([vertical, (vertical - horizontal) / (vertical - low)])[
        rng.random(len(cost)) < np.exp(-cost)
    ]
    tree = tree_of(draws[None, :, : 3 + 3 * anisotropic], model={"smoothness": 2, "anisotropic": anisotropic})
    assert tree.csem.information_gain().max() < 0.005


def test_anisotropy(tree_of):
    tree = tree_of(constant(*np.log10([3, 30, 3]), 0.5, 0.5, 1), model={"anisotropic": True})
    np.testing.assert_allclose(tree.csem.anisotropy()[0, 0], [np.sqrt(10), 10, 10])
    np.testing.assert_allclose(tree.csem.conductance(1000, 1200), 200 / 3)


def test_modes_and_their_shares(tree_of):
    deep = np.random.default_rng(0).random((4, 2000, 1)) < 0.8
    modes = tree_of(np.where(deep, [0, 1.5, 1.9], [1, 0, 1.9])).csem.modes()
    np.testing.assert_allclose(modes.share, [0.8, 0.2], atol=0.02)
    np.testing.assert_allclose(modes.monte_carlo_error, np.sqrt(0.16 / 8000), rtol=0.15)
    np.testing.assert_allclose(modes.resistivity, 10 ** np.array([[0, 1.5, 1.9], [1, 0, 1.9]]))
    assert list(modes.peak_top) == [1000, 500]


def test_archies_law(tree_of):
    csem = tree_of(np.tile(np.log10([0.4, 40, 10]), (2, 20_000, 1))).csem
    np.testing.assert_allclose(csem.water_saturation(porosity=0.25, brine_resistivity=0.1)[0, 0], [1, 0.2, 0.4])
    uniform = csem.water_saturation(porosity=(0.2, 0.3), brine_resistivity=0.1)[..., 1].values
    assert uniform.mean() == pytest.approx(0.05 * np.log(1.5) / 0.1, rel=0.003)
    lognormal = csem.water_saturation(porosity=0.25, brine_resistivity=stats.lognorm(0.4, scale=0.1))[..., 1].values
    assert np.log(lognormal).std() == pytest.approx(0.2, rel=0.02)
    with pytest.raises(InputError, match="porosity is 25"):
        csem.water_saturation(porosity=25, brine_resistivity=0.1)


def test_runs_side_by_side_on_different_grids(tree_of):
    other = tree_of(constant(0, 1), model={"tops": [500, 1100]})
    table = tree_of(constant(0.5, 1.5, 2)).csem.compare(other).sel(percentile=50)
    assert list(table.top) == [500, 1000, 1100, 1200]
    np.testing.assert_allclose(np.log10(table), [[0.5, 1.5, 1.5, 2], [0, 0, 1, 1]], atol=1e-12)
