"""Whole runs, on real worker processes and real stores."""

import json
import os
import shutil
import signal
import subprocess
import sys
import warnings

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import (
    ROOT,
    SMALL_JOB,
    assert_same_bits,
    cli,
    codes,
    refusal,
    small_job,
    start,
    status_of,
    wait_for,
)

import csemdist
from csemdist import Job, RunError
from csemdist.kinds.layered.results.diagnostics import measured
from csemdist.kinds.layered.results.layered import LayeredResults

# The chains are long enough for a test to stop the run between them.
LONGER = SMALL_JOB.replace("draws = 200", 'method = "metropolis"\ndraws = 700\nthin = 10\nwarmup = 20')


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return small_job(tmp_path_factory.mktemp("job"), text=LONGER)


@pytest.fixture(scope="module")
def undisturbed(job, client):
    csemdist.run(job, job.parent / "undisturbed.zarr", client=client, progress=False)
    return job.parent / "undisturbed.zarr"


@pytest.fixture
def quick(tmp_path, client):
    def run(name="out.zarr", **changes):
        return csemdist.run(Job.load(small_job(tmp_path), **changes), tmp_path / name, client=client, progress=False)

    return run


def test_the_store_opens_in_plain_xarray_without_a_warning(undisturbed):
    with warnings.catch_warnings(action="error"):
        tree = xr.open_datatree(undisturbed, engine="zarr", consolidated=False).load()
    draws = tree.posterior.log10_rho
    assert draws.sizes == {"chain": 4, "draw": 700, "layer": 3}
    assert (list(draws.top), list(draws.bottom)) == ([500, 1000, 1200], [1000, 1200, np.inf])
    assert json.loads(tree.attrs["job"])["seed"] == 3
    assert tree.attrs["format_version"] == 3
    assert "numba" in json.loads(tree.attrs["versions"])
    assert tree.anneal.rms.dims == ("chain",)
    assert 0 < tree.sample_stats.operator_error.max() < 0.02


def test_stored_figures_belong_to_the_stored_draws(job, undisturbed):
    tree, problem = csemdist.open(undisturbed), Job.load(job).problem()
    draws = tree.posterior.log10_rho.values
    misfit = problem.misfit(draws)
    np.testing.assert_allclose(tree.sample_stats.lp, -misfit - 0.5 * np.sum(np.diff(draws) ** 2, axis=-1), rtol=1e-9)
    np.testing.assert_allclose(tree.sample_stats.rms, np.sqrt(misfit / len(problem.observed)), rtol=1e-3)


def test_kill_9_and_resume_on_one_worker_give_the_same_bits(job, undisturbed, tmp_path):
    store = tmp_path / "out.zarr"
    process = start("run", job, "-o", store, "--workers", 2)
    wait_for(lambda: status_of(store)["draws_done"])
    assert status_of(store)["state"] == "running"
    assert "a run is working on this store" in refusal("resume", store)
    assert "a run is working on this store" in refusal("run", job, "-o", store, "--overwrite")
    parent = psutil.Process(process.pid)
    listening = [
        c.laddr.ip for p in [parent, *parent.children(True)] for c in p.net_connections() if c.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}

    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    status = status_of(store)
    assert (status["state"], 0 < status["draws_done"] < 2800) == ("interrupted", True)
    assert csemdist.open(store).sample_stats.rms.count() == status["draws_done"]
    assert "unfinished" in cli("summary", store).output

    output, errors = start("resume", store, "--workers", 1).communicate()
    assert "Converged" in output, errors
    assert_same_bits(store, undisturbed)


def test_ctrl_c_leaves_a_store_that_resumes_and_says_how(job, undisturbed, tmp_path, client):
    store = tmp_path / "out.zarr"
    # A shell has its background jobs ignore Ctrl-C, and the command would inherit that from a test run.
    process = start(
        "run", job, "-o", store, "--workers", 1, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for(lambda: status_of(store)["draws_done"])
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate()[1]
    assert (process.returncode, status_of(store)["state"]) == (1, "interrupted")
    assert f"csemdist resume {store}" in errors
    assert "Dashboard: http://127.0.0.1:" in errors
    assert "Traceback" not in errors
    csemdist.resume(store, client=client, progress=False)
    assert_same_bits(store, undisturbed)


def test_writes_that_were_cut_short_are_done_again(undisturbed, tmp_path, client):
    store = shutil.copytree(undisturbed, tmp_path / "out.zarr")
    last = max((store / "posterior/log10_rho/c/1").iterdir(), key=lambda path: int(path.name))
    for path in (
        last / "0",
        store / "sample_stats/lp/c/2/0",
        store / "ledger/sample/3/700",
        store / "anneal/log10_rho/c/0/0",
    ):
        path.write_bytes(path.read_bytes()[:20])
    assert status_of(store)["state"] == "interrupted"
    csemdist.resume(store, client=client, progress=False)
    assert_same_bits(store, undisturbed)


def test_added_draws_are_those_of_a_longer_run(quick, tmp_path, client):
    assert "too_short" in codes(quick(sample={"draws": 30}))
    quick("longer.zarr", sample={"draws": 500})
    assert csemdist.resume(tmp_path / "out.zarr", draws=500, client=client, progress=False).diagnostics.attrs[
        "converged"
    ]
    assert_same_bits(tmp_path / "out.zarr", tmp_path / "longer.zarr")


@pytest.mark.parametrize(("limit", "converged"), [(5000, True), (60, False)])
def test_a_run_goes_on_to_its_target_ess_or_its_limit(quick, limit, converged):
    tree = quick(sample={"method": "metropolis", "draws": 40, "target_ess": 600, "max_draws": limit})
    assert tree.diagnostics.attrs["converged"] == converged
    assert 40 < tree.posterior.sizes["draw"] <= limit
    assert (tree.diagnostics.log10_rho.sel(statistic="ess_bulk").min() >= 600) == converged


def test_seeds_0_and_1_share_no_chain(quick):
    first, second = (
        quick(f"{seed}.zarr", seed=seed, sample={"method": "metropolis", "draws": 20}).posterior.log10_rho.values
        for seed in (0, 1)
    )
    assert len(np.unique(np.concatenate([first, second])[:, -1, 0])) == 8


def test_frechet_runs_store_their_checks(quick):
    stats = quick(sample={"method": "frechet", "start": 2.0}).sample_stats
    assert stats.rollbacks.sum() > 0
    assert stats.frechet_error.max() > 0


def test_a_transdimensional_store_has_interfaces_and_a_depth_grid(quick):
    model = {"kind": "transdimensional", "bottom": 2000, "resistivity": [0.3, 100], "anisotropic": True, "spacing": 50}
    posterior = quick(
        model=model, data={"unknown_noise": True}, sample={"draws": 10, "warmup": 5, "temperatures": 2}
    ).posterior
    draw = posterior.isel(chain=1, draw=9).load()
    count = int(draw.interface_count)
    thickness = np.diff([500, *draw.interface_depth.values[:count], 2000])
    assert 50 * np.sum(10 ** draw.log10_rho.values[:-1]) == pytest.approx(
        thickness @ 10 ** draw.unit_log10_rho.values[: count + 1]
    )
    assert (posterior.log10_rho >= posterior.log10_rho_h).all()
    assert list(posterior.error_scale.frequency) == [0.5]


def test_a_chain_leaves_a_reduced_operator_that_is_off(job, undisturbed, tmp_path, client):
    from csemdist.store.ledger import Ledger
    from csemdist.store.location import Location

    store = shutil.copytree(undisturbed, tmp_path / "out.zarr")
    ledger = Ledger(Location(str(store)))
    operator = ledger.get("operator/0")
    operator[-1] *= 1.5
    ledger.put("operator/0", operator)
    ledger.remove("sample/0/700")
    tree = csemdist.resume(store, client=client, progress=False)
    assert ledger.get("sample/0/700")["full"]
    assert tree.sample_stats.operator_error[0, -1] < 1e-4


def test_errors_too_small_for_the_forward_model_do_not_pass_silently(tmp_path, client):
    job = small_job(tmp_path)
    rows = [line.rsplit(",", 1)[0] for line in (tmp_path / "data.csv").read_text().splitlines()]
    (tmp_path / "data.csv").write_text("\n".join(rows))
    job = Job.load(job, data={"relative_error": 1e-13}, sample={"draws": 5, "warmup": 0, "method": "metropolis"})
    with pytest.raises(RunError, match="The forward model was off by"):
        csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False)
    assert status_of(tmp_path / "out.zarr")["state"] == "failed"


def test_nothing_is_overwritten_without_a_flag_and_only_stores_with_it(job, undisturbed, tmp_path, client):
    assert "--overwrite" in refusal("run", job, "-o", undisturbed)
    assert "not a csemdist store" in refusal("run", job, "-o", job.parent, "--overwrite")
    assert "no such store" in refusal("status", tmp_path / "absent.zarr")
    store = shutil.copytree(undisturbed, tmp_path / "out.zarr")
    tree = csemdist.run(
        Job.load(job, chains=2, sample={"draws": 5, "thin": 1}), store, client=client, overwrite=True, progress=False
    )
    assert tree.posterior.sizes["chain"] == 2


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    small_job(tmp_path, text=SMALL_JOB.replace("draws = 200", 'method = "metropolis"\ndraws = 20'))
    (tmp_path / "script.py").write_text(
        "import csemdist\nprint(csemdist.run('job.toml', 'out.zarr', workers=1).attrs['state'])\n"
    )
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout == "done\n", result.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, csemdist.cli; print({'numpy', 'numba', 'dask', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_compiled_code_works_without_a_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file"), "NUMBA_CACHE_DIR": ""}
    code = "from csemdist.compiled import compiled; print(compiled(lambda x: x + 1)(1))"
    assert subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True).stdout == "2\n"


def test_compiled_code_is_cached_on_a_disk_without_locks(tmp_path):
    (tmp_path / "kernel.py").write_text("from csemdist.compiled import compiled\nadd = compiled(lambda x: x + 1)")
    code = "import awkward; awkward.install('nowhere'); from kernel import add; "
    code += "print(add(1), add(0.5), len(add.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": f"{ROOT}:{ROOT}/tests:{tmp_path}"}
    outputs = [subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) for _ in range(2)]
    assert outputs == ["2 1.5 0\n", "2 1.5 2\n"]


def test_the_summary_is_the_same_in_any_number_of_shares(undisturbed):
    tree = csemdist.open(undisturbed)
    shared = LayeredResults(tree).diagnose([measured(tree, share, 4) for share in range(4)])
    xr.testing.assert_identical(shared, LayeredResults(tree).diagnose())
