"""A block that two unlike machines both write leaves a whole store, wherever the first one stalls."""

import errno
import shutil

import dask
import numpy as np
import pytest
import zarr
from helpers import small_job

from csemdist import Job, RunError
from csemdist.scheduling.submission import pack
from csemdist.store import disk, records
from csemdist.store.arrays import Draft
from csemdist.store.chains import ChainStore
from csemdist.store.chunks import Chunks
from csemdist.store.create import create
from csemdist.store.location import Location
from csemdist.store.patience import at_most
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


def draws_of(store, value, count=200):
    grids = store.chunks.grids(store.layout["arrays"])
    return {grid.path: np.full((count, *grid.shape[2:]), value, grid.dtype) for grid in grids}


def save(store, value):
    store.save_block(0, 200, draws_of(store, value), {"by": value})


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
    values = draws_of(store, 1.0)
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


def test_a_block_past_the_stored_length_of_its_arrays_is_whole(store):
    """That is how a store is left if adding draws was cut short."""
    block = store.layout["block"]
    store.ledger.put("layout", store.layout | {"draws": 2 * block})
    longer = ChainStore(store.location)
    longer.save_block(0, block, draws_of(store, 1.0, block), {})
    longer.save_block(0, 2 * block, draws_of(store, 2.0, block), {})
    longer.discard_damaged(0)
    assert longer.draws_done(verify=True) == [2 * block]
    np.testing.assert_array_equal(open_tree(store.location.url).sample_stats.lp[0], np.repeat([1.0, 2.0], block))


@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_chunk_that_was_cut_short_does_not_count(store, kept):
    save(store, 1.0)
    content = store.location.read("posterior/log10_rho/c/0/0/0")
    store.location.write("posterior/log10_rho/c/0/0/0", content[: int(kept * len(content))])
    assert store.draws_done(verify=True) == [0]
    assert open_tree(store.location.url).posterior.log10_rho.isnull().all()
    with pytest.raises(RunError, match="posterior/log10_rho/c/0/0/0 is damaged"):
        store.read("posterior/log10_rho", 0)


def test_a_finished_block_that_does_not_show_is_never_read_as_nan(store):
    save(store, np.nan)
    store.save_result(0, {"anneal/lp": np.array(-1.0)}, {})
    stats = open_finished(store).sample_stats
    store.location.remove("sample_stats/lp/c/0/0")
    with at_most(0.1), dask.config.set(scheduler="synchronous"):
        assert stats.rms.isnull().all()
        with pytest.raises(RunError, match="sample_stats/lp/c/0/0 is missing"):
            stats.lp.compute()


def test_a_tree_is_read_through_a_disks_passing_faults(store, monkeypatch):
    save(store, 1.0)
    read = disk.read
    failed = set()

    def fail_once(path):
        if path not in failed:
            failed.add(path)
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path)

    expected = open_tree(store.location.url).load()
    monkeypatch.setattr(disk, "read", fail_once)
    assert open_tree(store.location.url).load().identical(expected)


@pytest.mark.parametrize("dtype", [float, complex, bool])
@pytest.mark.parametrize("where", [(), (1,), (2, slice(4, 7)), (slice(1, 3), slice(0, 10))])
def test_chunks_are_written_and_read_as_zarr_does_it(tmp_path, dtype, where):
    location = Location(str(tmp_path))
    draft = Draft(location)
    for path in ("ours", "zarrs"):
        draft.reserve(path, ("chain", "draw", "cell"), (3, 10, 5), (1, 4, 2), dtype)
    draft.write()
    values = np.random.default_rng(0).integers(0, 3, (3, 10, 5)).astype(dtype)[where]
    chunks = Chunks(location)
    chunks.write({"ours": values}, where)
    expected = zarr.open_array(tmp_path / "zarrs")
    expected[(*where, ...)] = values
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "ours")[...], expected[...], strict=True)
    for part in (where, (1, slice(3, 9))):
        np.testing.assert_array_equal(chunks.read(["zarrs"], part)["zarrs"], expected[(*part, ...)], strict=True)


def test_a_record_comes_back_whole_or_not_at_all():
    arrays = [np.arange(6.0).reshape(2, 3).T, np.array(1j), np.empty((0, 2)), np.array([10, 13], np.int8)]
    record = {"arrays": arrays, "text": np.array(["a\nb"], object), "number": np.int64(3), "nan": np.nan}
    content = records.encode(record)
    np.testing.assert_equal(records.decode(content), record)
    assert arrays[0].tobytes() in content
    assert [records.decode(content[:size]) for size in range(len(content))] == [None] * len(content)
