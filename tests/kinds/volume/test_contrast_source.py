import json
import os
import shutil
import signal
import uuid

import numpy as np
import pytest
from helpers import assert_same_bits, cli, codes, finding, refusal, small_job, start, status_of, wait_for
from memory_loop import run_in_memory
from volume_jobs import LAYERS, block, problem_of, survey, write_data, write_job

import csemdist
from csemdist.forward.volume.fields import scattered_fields
from csemdist.forward.volume.green import Green
from csemdist.kinds.volume.contrast_source import examples as wiik
from csemdist.kinds.volume.contrast_source import iterations
from csemdist.kinds.volume.contrast_source.contrast import TERMS, Prior
from csemdist.kinds.volume.contrast_source.contrast_sources import ContrastSources, Data
from csemdist.kinds.volume.contrast_source.iterations import Iterations
from csemdist.kinds.volume.contrast_source.kept_sources import KeptSources
from csemdist.scheduling import store_calls
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks

GROUPS = ("volume", "contrast_source", "diagnostics")
TABLES = """[contrast_source]
start = "start.csv"
anisotropic = [true, false]
iterations = 70
full_steps = 2
weight = 0.003
relaxation = 0.97
tolerance = 0"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contrast")
    write_data(folder / "data.csv", survey((0.25, 1)), block(4), 0.004)
    (folder / "start.csv").write_text(block(1.5, (-750, 0), z=(800, 900)).to_csv())
    return write_job(folder, TABLES, bottom=900)


@pytest.fixture(scope="module")
def store(job, client):
    csemdist.run(job, job.with_name("out.zarr"), client=client, progress=False)
    return job.with_name("out.zarr")


def complex_normal(rng, shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def iterated(problem, count, chain=0):
    """In this process."""
    algorithm = Iterations(problem, chain, KeptSources(uuid.uuid4().hex, 1))
    return run_in_memory(algorithm, count + 1).states[-1]


@pytest.fixture(scope="module", params=[True, False], ids=["TIV", "isotropic"])
def precise(job, request):
    """One batch in double precision, over a VTI background with levels of unequal thickness."""
    job.with_name("vti.csv").write_text("top,resistivity,vertical_resistivity\n500,1,2\n830,2,5\n")
    options = {"anisotropic": request.param, "coupling": 0.5, "vertical_smoothness": 0.3, "horizons": [760]}
    problem = problem_of(job, model={"background": "vti.csv"}, contrast_source=options)
    batch, body = problem.batches[0], problem.model_of(0, problem.start(0))
    data = Data(*(column[batch.rows] for column in problem.data(0)))
    return problem, ContrastSources(body, Green(body.grid, body.stack, batch.frequency), batch, data)


def test_both_adjoints_pass_the_dot_product_test(precise):
    (problem, own), rng = precise, np.random.default_rng(0)
    u, v, data = (
        complex_normal(rng, shape) for shape in (own.incident.shape, own.incident.shape, problem.batches[0].rows.shape)
    )
    assert np.vdot(v, own.in_cells(u)) == pytest.approx(np.vdot(own.in_cells_adjoint(v), u), rel=1e-8)
    assert np.vdot(data, own.at_readers(u)) == pytest.approx(np.vdot(own.at_readers_adjoint(data), u), rel=1e-10, abs=0)


def test_the_sources_of_a_model_obey_it_and_give_its_fields(precise):
    problem, own = precise
    own.restart(own.of_start())
    assert own.sums(problem.contrast(0).chi(problem.start(0))).state < 1e-5 * np.sum(np.abs(own.sources) ** 2)
    rows = problem.batches[0].rows
    expected = scattered_fields(problem.survey.take(rows), problem.model_of(0, problem.start(0)))
    assert np.median(np.abs(own.at_readers(own.sources) / expected - 1)) < 2e-3


def test_both_gradients_are_those_of_the_cost_and_a_step_ends_at_its_least(precise):
    (problem, own), rng, weights = precise, np.random.default_rng(1), np.array([3.0, 0.2])
    contrast, sources = problem.contrast(0), 0.02 * complex_normal(rng, own.incident.shape)
    unknown = 0.5 * rng.standard_normal(problem.start(0).shape)

    def cost(sources, unknown):
        own.restart(sources.copy())
        sums = own.sums(contrast.chi(unknown))
        return sums.data.sum() + weights @ contrast.terms(unknown, unknown, sums)

    along, across, step = complex_normal(rng, sources.shape), rng.standard_normal(unknown.shape), 1e-5
    by_sources = (cost(sources + step * along, unknown) - cost(sources - step * along, unknown)) / (2 * step)
    by_unknown = (cost(sources, unknown + step * across) - cost(sources, unknown - step * across)) / (2 * step)
    elsewhere, before = cost(sources, unknown + across), cost(sources, unknown)
    sums = own.sums(contrast.chi(unknown))
    assert 2 * np.vdot(own.gradient(contrast.chi(unknown), weights[0]), along).real == pytest.approx(
        by_sources, rel=1e-6
    )
    assert 2 * np.sum(contrast.gradient(unknown, sums, weights) * across) == pytest.approx(by_unknown, rel=1e-6)
    assert sums.data.sum() + weights @ contrast.terms(unknown + across, unknown, sums) == pytest.approx(elsewhere)

    own.step(contrast.chi(unknown), weights[0])
    moved = own.sources - sources
    short, exact, long = (cost(sources + factor * moved, unknown) for factor in (0.98, 1, 1.02))
    assert exact < min(short, long, before)


def test_the_prior_has_each_of_its_parts(job):
    grid = problem_of(job, model={"cell": [250, 250, 50]}).grid
    x, _, z = np.indices(grid.shape)

    def term(horizontal, vertical, **changes):
        unknown = np.stack(np.broadcast_arrays(horizontal, vertical, x)[:2], axis=-1).ravel()
        return unknown @ Prior(0, 0, 0, 0, [])._replace(**changes).matrix(grid, 2) @ unknown

    assert term(0, x > 2, horizontal_smoothness=3) == pytest.approx(3 * 2 / 6)
    assert term(0, z > 1, vertical_smoothness=3) == pytest.approx(3 * 2 / 4)
    assert (term(0, x > 2, vertical_smoothness=1), term(0, z > 1, horizontal_smoothness=1)) == pytest.approx((0, 0))
    assert term(0, z > 1, vertical_smoothness=1, horizons=[800]) == pytest.approx(0)
    assert (term(1, 3, damping=1), term(1, 3, coupling=1), term(3, 3, coupling=1)) == pytest.approx((10, 4, 0))


def test_frozen_cells_stay_bounds_hold_and_a_strong_prior_gives_the_reference(job):
    job.with_name("frozen.csv").write_text(block(7, (500, 750), z=(700, 900)).to_csv())
    problem = problem_of(job, model={"resistivity": [0.9, 1.5]}, contrast_source={"frozen": "frozen.csv"})
    resistivity = 1 / problem.model_of(0, iterated(problem, 25).unknown).conductivity
    np.testing.assert_allclose(resistivity[5, 1:3], 7)
    assert (resistivity[:5].min(), resistivity[:5].max()) == pytest.approx((0.9, 1.5))
    problem = problem_of(job, model={"reference": "frozen.csv"}, contrast_source={"weight": 1e6, "damping": 1})
    np.testing.assert_allclose(
        problem.model_of(0, iterated(problem, 5).unknown).conductivity,
        problem.body(0, "reference").conductivity,
        rtol=1e-3,
    )


def test_the_stopping_rule_stops_at_the_first_small_change(job):
    cost = iterated(problem_of(job, contrast_source={"tolerance": 0.05, "start": None}), 200).history[:, 0]
    change = np.abs(np.diff(cost[1:])) / cost[2:]
    assert change[-1] < 0.05 < change[:-1].min()


def test_data_of_no_weight_have_no_say(job):
    problem = problem_of(job, contrast_source={"offset_weights": [[1200, 0], [1201, 1]], "data_weights": "uniform"})
    data, near = problem.data(0), problem.survey.offset < 1200
    assert near.any()
    assert not data.weight[near].any()
    for magnetic in (0, 1):  # eqs. 22 and 23
        rows = (data.magnetic == magnetic) & ~near
        assert np.ptp(data.weight[rows]) == 0
        assert np.sum(np.abs(data.weight * data.anomaly)[rows] ** 2) == pytest.approx(1, rel=0.01)


def test_a_job_fans_out_and_finds_the_body(job, store, monkeypatch):
    tree, problem = csemdist.open(store), problem_of(job)
    chains = tree.contrast_source
    assert tree.constant_data.anisotropic.values.tolist() == [1, 0]
    assert chains.history.term.values.tolist() == list(TERMS)
    history = chains.history.to_dataset("term")
    assert (history["cost"].diff("iteration") < 0).all()
    np.testing.assert_allclose(
        history["cost"], history["electric"] + history["magnetic"] + history["state"] + history["prior"]
    )
    np.testing.assert_allclose(history["prior_weight"][0], 0.003 * 0.97 ** np.arange(71))
    np.testing.assert_array_equal(chains.sigma_h[1], chains.sigma_v[1])
    assert not np.allclose(chains.sigma_h[0], chains.sigma_v[0])
    inside = chains.sigma_v.sel(x=slice(-250, 500), y=slice(-250, 250), z=750)
    assert (inside.mean(("x", "y")) < 0.5).all()
    assert (chains.rms < 0.15 * tree.diagnostics.background_rms).all()

    best = int(np.argmin(chains.rms.values))
    np.testing.assert_array_equal(tree.volume.sigma_v, chains.sigma_v[best])
    body = problem.body(0)._replace(
        conductivity=np.stack([tree.volume.sigma_h, tree.volume.sigma_h, tree.volume.sigma_v], -1)
    )
    misfit = (problem.data(0).anomaly - scattered_fields(problem.survey, body)) / tree.observed_data.error.values
    assert tree.diagnostics.rms == pytest.approx(np.sqrt(np.mean(np.abs(misfit) ** 2) / 2), rel=1e-5)
    assert status_of(store).items() >= {"state": "done", "chains": 2, "chains_done": 2}.items()
    monkeypatch.setattr(iterations, "CHECKPOINT", 1000)
    unbroken = iterated(problem, 70).history  # with no checkpoint, which must leave no mark
    np.testing.assert_allclose(np.diff(chains.history[0, 45:55, 0]), np.diff(unbroken[45:55, 0]), rtol=0.02)
    assert {path.name for path in store.glob("ledger/iterate/*/state/*")} == {"51"}  # for added iterations
    assert not list(store.glob("ledger/descent/*"))


def test_the_summary_and_the_report_show_every_chain(store, tmp_path):
    assert [model["title"] for model in json.loads(cli("summary", store, "--json").output)["models"]] == [
        "Chain 0, TIV",
        "Chain 1, isotropic",
    ]
    assert cli("report", store, "-o", tmp_path / "page.html").status == 0
    page = (tmp_path / "page.html").read_text()
    assert page.count("<img") == 8
    assert "by the full solver" in page
    assert "no draws" in refusal("resume", store, "--draws", 5, "--workers", 1)
    assert "and 2 full-solver steps" in page


def killed_after(job, store, record):
    with start("run", job, "-o", store, "--workers", 1) as process:
        try:
            wait_for((store / "ledger" / record).exists)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    wait_for(lambda: status_of(store)["state"] == "interrupted")
    return store


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bits_through_a_torn_checkpoint_and_a_lost_worker(
    job, store, client, on_cluster, tmp_path
):
    other = killed_after(job, tmp_path / "other.zarr", "iterate/0/state/53")
    assert status_of(other)["iteration"] >= 53
    assert np.isnan(csemdist.open(other).volume.sigma_v).all()
    assert codes(csemdist.open(other)) == {"not_converged"}
    (other / "ledger/iterate/0/results/50/1").write_bytes(b"cut short")

    with start("resume", other, *on_cluster) as process:
        wait_for(lambda: not (other / "ledger/iterate/0/state/53").exists())
        wait_for((other / "ledger/iterate/0/state/20").exists)
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        assert process.wait() == 0, process.stderr.read()
    assert_same_bits(store, other, GROUPS)


@pytest.mark.slow
def test_a_run_killed_in_its_full_solver_steps_resumes_on_one_worker_to_the_same_bits(job, store, tmp_path):
    other = killed_after(job, tmp_path / "other.zarr", "descent/0/70/state/3")
    (other / "ledger/descent/0/70/state/3").write_bytes(b"cut short")
    csemdist.resume(other, workers=1, progress=False)
    assert_same_bits(store, other, GROUPS)


@pytest.mark.parametrize("first", [3, pytest.param(51, marks=pytest.mark.slow)], ids=["start", "checkpoint"])
def test_added_iterations_give_the_bits_of_an_unbroken_run(first, client, on_cluster, tmp_path):
    """The second chain settles at once, and the first does not."""
    write_data(tmp_path / "data.csv", survey(), block(20), 0.004)
    path = write_job(tmp_path, "[contrast_source]\nfull_steps = 1\nweight = [0.003, 1e12]\nrelaxation = 1")
    store, whole, more = tmp_path / "short.zarr", tmp_path / "whole.zarr", first + 2

    def run(count, store):
        job = csemdist.Job.load(path, contrast_source={"iterations": count, "tolerance": 1e-3})
        return csemdist.run(job, store, client=client, progress=False)

    short = run(first, store)
    assert short.contrast_source.settled.values.tolist() == [0, 1]
    assert finding(short, "too_short") == {"chains": [0]}
    assert (store / f"ledger/iterate/0/results/{first // 50 * 50}/0").exists()
    fewer = refusal("resume", store, "--iterations", 2, *on_cluster)
    assert f"Give between {first} and" in fewer
    with pytest.raises(csemdist.InputError, match="Give a whole number"):
        csemdist.resume(store, iterations="more", client=client)

    stopped = str(shutil.copytree(store, tmp_path / "stopped.zarr"))
    store_calls.finish(stopped, short.attrs["run_id"], store_calls.claim(stopped, {}, None, more)[0], "interrupted", {})
    assert status_of(stopped)["chains_done"] == 1
    assert np.isfinite(csemdist.open(stopped).contrast_source.rms.values).tolist() == [False, True]

    assert csemdist.resume(store, iterations=more, client=client, progress=False).contrast_source.iterations[0] == more
    run(more, whole)
    assert_same_bits(whole, store, GROUPS)


def test_a_background_can_be_the_median_of_a_posterior(job, client, tmp_path):
    layered = csemdist.run(
        csemdist.Job.load(small_job(tmp_path), model={"anisotropic": False}, sample={"draws": 20}),
        tmp_path / "1d.zarr",
        client=client,
        progress=False,
    )
    changes = {"background": [1, str(tmp_path / "1d.zarr")], "z": [900, 1300], "cell": [250, 250, 200]}
    with pytest.warns(UserWarning, match="did not converge"):
        problem = problem_of(job, model=changes, contrast_source={"start": None, "weight": [1, 2]})
    median = Stack.of([500, 1000, 1200], layered.csem.percentiles(50).values[0])
    assert [chain.background for chain in problem.chains] == [0] * 4 + [1] * 4
    assert problem.grid.top.tolist() == [900, 1100]
    np.testing.assert_allclose(
        1 / problem.body(1).background[:, 1:].T, median.averaged(np.array([900, 1100, 1300]))[:, :2], rtol=1e-3
    )
    np.testing.assert_allclose(problem.body(0).stack.horizontal, LAYERS.horizontal)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[data]", "chains = 4\n[data]", "line 1: [contrast_source] has one chain for each combination"),
        ("tolerance = 0", "offset_weights = [[2000, 1], [1000, 0]]", "from the shortest offset up"),
        ("tolerance = 0", "offset_weights = [[9000, 0], [9500, 1]]", "every datum has the weight 0"),
        ("tolerance = 0", "relaxaton = 0.5", "Did you mean 'relaxation'?"),
        ("background = 1", "background = 1\nhorizons = [800]", "Did you mean [contrast_source] horizons?"),
        ("start.csv", "absent.csv", "absent.csv"),
        ("start.csv", "stray.csv", "stray.csv, row 3: this block of [contrast_source] start lies outside the grid"),
        ("tolerance = 0", 'frozen = "stray.csv"', "row 3: this block of [contrast_source] frozen lies outside"),
        (
            "tolerance = 0",
            'frozen = "sliver.csv"',
            "row 2: this block of [contrast_source] frozen holds the centre of no",
        ),
        ("tolerance = 0", 'frozen = "all.csv"', "frozen holds every cell"),
        ("tolerance = 0", 'frozen = "start.csv"', "start 'start.csv' lies wholly in frozen cells"),
        ("tolerance = 0", "horizons = [800, 0.85]", "horizons has 0.85 m, which is not inside the grid"),
        ("[true, false]", "false\ncoupling = 1", "coupling ties σh to σv"),
        ('"data.csv"', '"data.csv"\nbaseline = "data.csv"', "[data] baseline is for a job with [linear]"),
    ],
)
def test_a_bad_job_is_refused(job, old, new, expected):
    job.with_name("stray.csv").write_text(Blocks.of([block(5).table, block(5, z=(1000, 1100)).table]).to_csv())
    job.with_name("sliver.csv").write_text(block(5, x=(0, 100)).to_csv())
    job.with_name("all.csv").write_text(block(1, (-9000, 9000), (-9000, 9000), (600, 1000)).to_csv())
    (bad := job.with_name("bad.toml")).write_text(job.read_text().replace(old, new))
    assert expected in refusal("run", bad, "--check")


def run_example(name, folder, client):
    assert cli("example", name, folder).status == 0
    return run_in(folder, client)


def run_in(folder, client):
    chains = csemdist.run(folder / "job.toml", folder / "out.zarr", client=client, progress=False).contrast_source
    print({name: chains[name].values.round(4).tolist() for name in chains.data_vars if chains[name].ndim == 1})
    return chains


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_slab_is_found_from_both_starts(tmp_path, client):
    chains = run_example("slab", tmp_path, client)
    excess = (1 / chains.sigma_v - 1).sel(y=slice(-500, 500)).mean("y")
    for resistance in excess.sum("z"):  # the edges are where the transverse resistance passes half its peak
        inside = resistance.x.values[resistance.values > resistance.values.max() / 2]
        print("edges", inside[0] - 125, inside[-1] + 125)
        assert (inside[0] - 125, inside[-1] + 125) == pytest.approx((-3000, 3000), abs=500)
    print("depth", depth := float(chains.z.weighted(excess[0].clip(0).sum("x")).mean()))
    assert depth == pytest.approx(1450, abs=150)
    assert not (chains.history.sel(term="cost").diff("iteration") > 0).any()
    assert (chains.rms <= 1.3).all()


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_a_body_that_no_setting_was_chosen_on_is_fitted(tmp_path, client, monkeypatch):
    """A faulted reservoir, off the line and off the cells' faces. Every setting is the default, and it has no start."""
    reservoir = Blocks.of([[-1750, 500, -750, 1250, 1230, 1305, 60, 60], [500, 2750, -750, 1250, 1330, 1405, 35, 35]])
    tables = "x = [-5000, 5000]\ny = [-2000, 2000]\nz = [1000, 1600]\ncell = [250, 500, 50]\n[contrast_source]\n"
    line = np.arange(-4200.0, 4201, 1400), np.arange(-7200.0, 7201, 600)
    monkeypatch.setitem(wiik.CASES, "faulted", wiik.Case(wiik.BACKGROUND, reservoir, *line, tables, {}))
    for name, text in wiik.files("faulted").items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    chains = run_in(tmp_path, client)
    assert chains.rms[0] <= 1.3
    excess = (1 / chains.sigma_v[0] - 1).sel(y=slice(-500, 500)).mean("y").clip(0)
    centre = [float(excess[axis].weighted(excess.sum(other)).mean()) for axis, other in ("xz", "zx")]
    print("centre", centre)
    assert centre[0] == pytest.approx(200, abs=500)  # the truth's, weighted by its transverse resistance
    assert centre[1] == pytest.approx(1305, abs=150)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_tiv_finds_the_overburden_and_the_reservoir_and_fits_better(tmp_path, client):
    chains = run_example("anisotropic-overburden", tmp_path, client)
    tiv = chains.to_dataset().isel(chain=0).sel(x=slice(-8000, 8000), y=slice(-500, 500))
    print("anisotropy", anisotropy := float((tiv.sigma_h / tiv.sigma_v).sel(z=slice(800, 1100)).median()))
    assert anisotropy > 2
    peak = tiv.sigma_v.isel(tiv.sigma_v.argmin(...))
    assert abs(peak.x) < 3000
    assert 1300 < peak.z < 1600
    assert float(peak) < tiv.sigma_v.sel(z=float(peak.z)).where(abs(tiv.x) > 4500).min() / 3
    assert chains.rms_before_steps[0] < chains.rms_before_steps[1] / 1.5
    # Full-solver steps bring the isotropic model to the noise too, as a laminate. That must not pass for a finding.
    assert chains.rms[0] <= 1.1
    summary = json.loads(cli("summary", tmp_path / "out.zarr", "--json").output)
    assert summary["best_chain"] == 0
    assert chains.rms[1] > 1.3 or finding(csemdist.open(tmp_path / "out.zarr"), "needless_structure") == {"chains": [1]}
