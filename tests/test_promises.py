"""The stores that each release made open whole, report and export. They are not resumed, and never changed."""

import json
import tarfile

import pytest
from helpers import cli, refusal, status_of
from record_release import RELEASED, fingerprints

import csemdist

FIRST_KINDS = ["layers", "anisotropic", "frechet", "target", "transdimensional", "profile", "line", "materials"]
FIRST_KINDS += ["linear", "contrast-source", "unfinished", "unfinished-contrast-source"]
KINDS = {
    "f638f21": FIRST_KINDS,
    "21d356b": [*FIRST_KINDS, "instruments", "joint", "section", "section-best", "time-lapse"],
}
STORES = [f"{commit}/{kind}" for commit, kinds in KINDS.items() for kind in kinds]


def quick_only(*quick):
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in STORES]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A folder of stores for each release."""
    folder = tmp_path_factory.mktemp("released")
    for path in RELEASED.glob("*.tar.xz"):
        with tarfile.open(path) as archive:
            archive.extractall(folder / path.name.removesuffix(".tar.xz"), filter="data")
    return folder


@pytest.fixture
def store(released, name):
    """A released store, whose every byte must outlast the test."""
    path = released / f"{name}.zarr"
    before = contents_of(path)
    yield path
    assert contents_of(path) == before


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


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


def test_every_released_store_is_tried(released):
    assert {f"{path.parent.name}/{path.stem}" for path in released.glob("*/*.zarr")} == set(STORES)


@pytest.mark.parametrize("name", STORES)
def test_a_released_store_opens_whole(store):
    expected = json.loads(store.with_suffix(".json").read_text())
    assert fingerprints(csemdist.open(store)).items() >= expected["arrays"].items()
    assert_holds(json.loads(cli("summary", store, "--json").output), expected["summary"])


@pytest.mark.parametrize("name", quick_only("f638f21/line", "21d356b/linear"))
def test_a_released_store_reports_and_exports(store, tmp_path):
    for command, file in (("report", "page.html"), ("export", "all.nc")):
        result = cli(command, store, "-o", tmp_path / file)
        assert result.status == 0, result.errors
    assert "<img" in (tmp_path / "page.html").read_text(encoding="utf-8") or store.stem == "unfinished-contrast-source"


@pytest.mark.parametrize("name", quick_only("f638f21/unfinished", "21d356b/section"))
def test_a_released_store_has_a_status_and_is_pulled_whole(store, tmp_path):
    is_unfinished = store.stem.startswith("unfinished")
    assert status_of(store)["state"] == ("cancelled" if is_unfinished else "done")
    result = cli("pull", store, "-o", tmp_path / "copy.zarr")
    assert ("run its job file again" in result.output) == is_unfinished
    assert "csemdist resume" not in result.output
    assert fingerprints(csemdist.open(tmp_path / "copy.zarr")) == fingerprints(csemdist.open(store))


@pytest.mark.parametrize("name", quick_only("f638f21/layers", "21d356b/line", "21d356b/unfinished-contrast-source"))
def test_a_released_store_is_not_resumed(store):
    message = refusal("resume", store, "--draws", 1000)
    for words in ("earlier release", "still opens, reports and exports", "usual = false", "anisotropic = false"):
        assert words in message


@pytest.mark.parametrize("name", ["21d356b/unfinished"])
def test_a_released_store_is_not_resumed_on_a_cluster(store, client):
    with pytest.raises(csemdist.InputError, match="earlier release"):
        csemdist.resume(store, client=client, progress=False)
