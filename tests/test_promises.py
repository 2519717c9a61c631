"""What was released keeps working: its programs run, and its stores open, report and resume."""

import json
import shutil
import tarfile

import numpy as np
import pytest
from helpers import cli, status_of
from public_interface import public_interface
from record_release import RELEASED, fingerprints

import csemdist

COMMITS = sorted(path.stem for path in RELEASED.glob("*.txt"))
SAMPLED = ["layers", "anisotropic", "frechet", "target", "transdimensional", "line", "materials", "linear"]
KINDS = [*SAMPLED, "profile", "contrast-source", "unfinished", "unfinished-contrast-source"]


def quick_only(quick, kinds):
    return [kind if kind in quick else pytest.param(kind, marks=pytest.mark.slow) for kind in kinds]


@pytest.fixture(scope="module", params=COMMITS)
def stores(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with tarfile.open(RELEASED / f"{request.param}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def copy(stores, tmp_path, kind):
    return shutil.copytree(stores / f"{kind}.zarr", tmp_path / "copy.zarr")


def assert_holds(found, expected, place="summary"):
    """Later versions may add keys, and reword a verdict."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{place} has lost {key}"
            if key != "verdict":
                assert_holds(found[key], value, f"{place}.{key}")
    elif isinstance(expected, list):
        for own, value in zip(found, expected, strict=True):
            assert_holds(own, value, place)
    else:
        assert found == (pytest.approx(expected, rel=1e-6) if isinstance(expected, float) else expected), place


def results_of(tree):
    """The draws, of every site if it is a line."""
    return {
        f"{node.path}/{name}": array.load()
        for node in tree.subtree
        if node.name in ("posterior", "monte_carlo")
        for name, array in node.data_vars.items()
    }


@pytest.mark.parametrize("commit", COMMITS)
def test_every_released_name_argument_flag_and_job_key_remains(commit):
    released = (RELEASED / f"{commit}.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 500
    assert sorted(set(released) - set(public_interface())) == []


def test_every_released_store_is_tried(stores):
    assert sorted(path.stem for path in stores.glob("*.zarr")) == sorted(KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_store_opens_whole(stores, kind):
    expected = json.loads((stores / f"{kind}.json").read_text())
    assert fingerprints(csemdist.open(stores / f"{kind}.zarr")).items() >= expected["arrays"].items()
    assert_holds(json.loads(cli("summary", stores / f"{kind}.zarr", "--json").output), expected["summary"])


@pytest.mark.parametrize("kind", quick_only({"line", "linear"}, KINDS))
def test_a_released_store_reports_and_exports(stores, tmp_path, kind):
    for command, name in (("report", "page.html"), ("export", "all.nc")):
        result = cli(command, stores / f"{kind}.zarr", "-o", tmp_path / name)
        assert result.status == 0, result.errors
    assert "<img" in (tmp_path / "page.html").read_text(encoding="utf-8") or kind == "unfinished-contrast-source"


@pytest.mark.parametrize("kind", quick_only({"unfinished", "layers"}, KINDS))
def test_a_released_store_resumes_and_keeps_its_draws(copy, client, kind):
    before = results_of(csemdist.open(copy))
    assert (status_of(copy)["state"] == "done") != kind.startswith("unfinished")
    after = results_of(csemdist.resume(copy, draws=16 if kind in SAMPLED else None, client=client, progress=False))
    if kind in SAMPLED:  # the block that held the old draws is lengthened twice
        after = results_of(csemdist.resume(copy, draws=20, client=client, progress=False))
    status = status_of(copy)
    assert (status["state"], status["chains_done"]) == ("done", status["chains"])
    for name, old in before.items():
        assert after[name].sizes["draw"] == (20 if kind in SAMPLED else old.sizes["draw"])
        assert not name.endswith(("/log10_rho", "/sigma_v")) or np.isfinite(after[name]).all()
        np.testing.assert_array_equal(after[name].isel(draw=slice(old.sizes["draw"])).where(old.notnull()), old)
