"""A store's objects, on a disk and on S3."""

import errno
import os
import time

import awkward
import pytest
import s3
import s3fs

from csemdist.errors import InputError
from csemdist.store import disk, patience
from csemdist.store.location import Location

MANY = [f"{number:04}" for number in range(1205)]
PATTERNS = ["line[1].zarr", "line*.zarr", "line[!2].zarr", "line{1,2}.zarr", "line", "line%31.zarr"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    (folder / "s3/bucket/many/sample").mkdir(parents=True)
    for name in MANY:
        (folder / "s3/bucket/many/sample" / name).write_bytes(b"x")
    with s3.serving(folder) as proxy, pytest.MonkeyPatch.context() as patch:
        for name, value in proxy.access.items():
            patch.setenv(name, value)
        yield proxy


@pytest.fixture(params=["disk", "disk without links", "s3"])
def place(request, tmp_path, monkeypatch):
    if request.param == "s3":
        request.getfixturevalue("server")
        return Location(f"s3://bucket/{tmp_path.name}")
    if request.param == "disk without links":
        awkward.install(tmp_path, patch=monkeypatch.setattr)
    return Location(str(tmp_path))


@pytest.mark.parametrize("name", PATTERNS)
def test_no_name_is_a_pattern(place, name):
    own, others = place.child(name), [place.child(other) for other in ("line1.zarr", f"{name}2")]
    for other in others:
        other.write("ledger/created", b"other")
    assert (own.exists(), own.names(), own.children(), own.read("ledger/created")) == (False, [], [], None)
    own.write("ledger/created", b"own")
    assert (own.exists(), own.names(), own.children()) == (True, ["ledger/created"], ["ledger"])
    own.remove()
    assert not own.exists()
    assert [other.read("ledger/created") for other in others] == [b"other"] * 2


def test_only_one_writer_makes_a_new_object(place):
    assert place.write("claim", b"first", only_if_new=True)
    assert not place.write("claim", b"second", only_if_new=True)
    assert place.write("claim", b"first", only_if_new=True)  # as after a reply that was lost
    assert (place.read("claim"), place.names()) == (b"first", ["claim"])


def test_over_a_thousand_keys_are_all_listed_and_removed(server):
    place, before = Location("s3://bucket/many"), server.calls["GET"]
    assert place.names("sample") == place.children("sample") == MANY
    assert server.calls["GET"] - before == 4
    for listing in (place.names, place.children):
        server.next_faults += [None, (503, "SlowDown")]  # The second page fails.
        assert listing("sample") == MANY
    place.remove()
    assert not [path for path in (server.folder / "bucket/many").rglob("*") if path.is_file()]


@pytest.mark.parametrize("call", ["read", "write", "names", "remove", "exists"])
def test_every_call_outlasts_a_busy_server(server, call):
    place = Location("s3://bucket/busy")
    place.write("one", b"1")
    refused = server.refused
    server.be_busy(0.5)
    arguments = {"read": ("one",), "write": ("two", b"2")}.get(call, ())
    assert getattr(place, call)(*arguments)
    assert server.refused > refused


@pytest.mark.parametrize("fault", [(400, "IncompleteBody"), (520, "Unknown")])
def test_a_write_that_was_lost_on_the_way_is_tried_again(server, fault):
    place = Location(f"s3://bucket/lost{fault[0]}")
    server.next_faults += [fault, fault]
    assert place.write("one", b"1")
    assert not server.next_faults
    assert place.read("one") == b"1"


def test_another_machines_write_shows_in_the_next_listing(server):
    place = Location("s3://bucket/shared")
    place.write("one", b"1")
    assert place.names() == place.children() == ["one"]
    s3fs.S3FileSystem(skip_instance_cache=True).pipe_file("bucket/shared/two", b"2")
    assert place.names() == place.children() == ["one", "two"]


def test_a_busy_bucket_is_not_taken_for_an_absent_one(server):
    server.be_busy(0.5)
    assert Location("s3://bucket/new").has_parent()
    assert not Location("s3://absent/new").has_parent()


def test_a_server_that_knows_no_conditional_writes(server):
    place = Location("s3://bucket/unconditional")
    for content, is_written in ((b"first", True), (b"second", False)):
        server.next_faults.append((501, "NotImplemented"))
        assert place.write("claim", content, only_if_new=True) == is_written
    assert place.read("claim") == b"first"


def test_credentials_come_from_a_profile(server, tmp_path, monkeypatch):
    (tmp_path / "credentials").write_text(f"[survey]\naws_access_key_id=tester\naws_secret_access_key={s3.SECRET}\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_PROFILE", "survey")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert Location("s3://bucket/profile").write("one", b"1")


def test_a_fault_that_does_not_pass_is_named(server):
    server.be_busy(60)
    with patience.at_most(0.3), pytest.raises(patience.StoreUnavailableError, match="bucket/busy: .* still fails"):
        Location("s3://bucket/busy").read("one")
    server.be_busy(0)


def test_a_refusal_is_not_tried_again(server, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "stranger")
    before = server.calls["PUT"]
    with pytest.raises((OSError, InputError)):
        Location("s3://bucket/refused").write("one", b"1")
    assert server.calls["PUT"] == before + 1


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO, errno.ESHUTDOWN])
def test_a_disks_passing_fault_is_not_taken_for_an_absence(tmp_path, monkeypatch, number):
    place, plain, ends = Location(str(tmp_path)), os.scandir, time.monotonic() + 0.1
    place.write("folder/one", b"1")

    def scandir(path):
        if time.monotonic() < ends:
            raise OSError(number, os.strerror(number))
        return plain(path)

    monkeypatch.setattr(os, "scandir", scandir)
    assert place.names() == ["folder/one"]
    assert not disk.lasts(OSError(errno.ENOSPC, "full"))
