"""A block that two unlike machines both write leaves a whole store, wherever the first one stalls."""

import shutil

import numpy as np
import pytest
from helpers import small_job

from csemdist import Job
from csemdist.scheduling.submission import pack
from csemdist.store import disk, records
from csemdist.store.chains import ChainStore
from csemdist.store.create import create
from csemdist.store.location import Location
from csemdist.store.tree import open_finished, open_tree


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    url = str(folder / "out.zarr")
    create(Location(url), pack(Job.load(small_job(folder), chains=1, sample={"warmup": 0}), url).design, False)
    return url


@pytest.fixture
def store(empty, tmp_path):
    return ChainStore(Location(str(shutil.copytree(empty, tmp_path / "out.zarr"))))


def save(store, value):
    grids = store.chunks.grids(store.layout["arrays"])
    store.save_block(0, 200, {grid.path: np.full(grid.shape[1:], value, grid.dtype) for grid in grids}, {"by": value})


@pytest.mark.parametrize("stalls_before", range(11))
def test_a_late_writer_leaves_a_whole_block(store, monkeypatch, stalls_before):
    plain, writes = Location.write, []

    def write(*arguments, **options):
        writes.append(arguments[1])
        if len(writes) == stalls_before + 1:
            save(store, 2.0)
        return plain(*arguments, **options)

    monkeypatch.setattr(Location, "write", write)
    monkeypatch.setattr(Location, "each", lambda _, call, items: [call(item) for item in items])
    save(store, 0.0)
    if len(writes) <= stalls_before:
        save(store, 2.0)
    writer = store.ledger.get("sample/0/200")["by"]
    assert store.draws_done(verify=True) == [200]
    tree = open_tree(store.location.url)
    assert (tree.posterior.log10_rho == writer).all()
    assert (tree.sample_stats.lp == writer).all()


@pytest.mark.parametrize("copy", [b"", b"torn"])
def test_the_inputs_are_read_in_one_call_or_else_from_their_groups(store, monkeypatch, copy):
    asked, read = [], disk.read
    monkeypatch.setattr(disk, "read", lambda path: asked.append(path) or read(path))
    fresh = ChainStore(store.location)
    copied = [fresh.read_group(group) for group in ("observed_data", "constant_data")]
    assert asked == [f"{store.location.url}/ledger/inputs"]
    store.ledger.remove("inputs")
    if copy:
        store.location.write("ledger/inputs", copy)
    stored = [ChainStore(store.location).read_group(group) for group in ("observed_data", "constant_data")]
    assert len(asked) > 40
    np.testing.assert_equal(copied, stored)


def test_a_worker_writes_and_opens_a_store_without_asking_for_metadata(store, monkeypatch):
    values = {grid.path: np.ones(grid.shape[1:], grid.dtype) for grid in store.chunks.grids(store.layout["arrays"])}
    store.save_result(0, {"anneal/lp": np.array(-1.0)}, {})
    fresh, asked, read = ChainStore(store.location), [], disk.read
    monkeypatch.setattr(disk, "read", lambda path: asked.append(path) or read(path))
    monkeypatch.setattr(fresh, "wait_for_chains", lambda: None)  # Only a disk needs this, and it reads afresh.
    fresh.save_block(0, 200, values, {})
    tree = open_finished(fresh)
    assert (float(tree.anneal.lp[0]), int(tree.sample_stats.lp.sum())) == (-1, 200)
    assert not [path for path in asked if path.endswith("zarr.json")]


def test_a_store_opens_while_draws_are_being_added(store):
    save(store, 1.0)
    store.ledger.put("layout", store.layout | {"draws": 300})
    store.lengthen(["sample_stats/lp"], "draw", 300)
    stats = open_tree(store.location.url).sample_stats
    assert (stats.sizes["draw"], int(stats.rms.count())) == (300, 200)


def test_a_record_comes_back_whole_or_not_at_all():
    arrays = [np.arange(6.0).reshape(2, 3).T, np.array(1j), np.empty((0, 2)), np.array([10, 13], np.int8)]
    record = {"arrays": arrays, "text": np.array(["a\nb"], object), "number": np.int64(3), "nan": np.nan}
    content = records.encode(record)
    np.testing.assert_equal(records.decode(content), record)
    assert arrays[0].tobytes() in content
    assert [records.decode(content[:size]) for size in range(len(content))] == [None] * len(content)
