"""A store's path means what it means where the store is, whatever system the user's machine has."""

import ntpath
import types

import pytest
from helpers import small_job

import csemdist
from csemdist.runs import access
from csemdist.store import location


@pytest.fixture
def windows(monkeypatch):
    path = types.SimpleNamespace(expanduser=ntpath.expanduser, abspath=lambda name: ntpath.join("C:\\work", name))
    system = types.SimpleNamespace(path=path, sep="\\", fspath=str)
    monkeypatch.setattr(access, "os", system)
    monkeypatch.setattr(location, "os", system)


@pytest.mark.usefixtures("windows")
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("/shared/out.zarr", "/shared/out.zarr"),
        ("\\shared\\out.zarr", "/shared/out.zarr"),  # as `pathlib` gives it there
        ("D:\\runs\\out.zarr", "D:/runs/out.zarr"),
        ("\\\\server\\share\\out.zarr", "//server/share/out.zarr"),
        ("out.zarr", "C:/work/out.zarr"),
        ("s3://bucket/out.zarr", "s3://bucket/out.zarr"),
    ],
)
def test_a_windows_client_leaves_the_clusters_path_alone(typed, meant):
    assert access.RunAccess.of(typed, client=object()).store == meant


def test_a_home_that_the_cluster_lacks_is_the_clusters_own(client, monkeypatch):
    expected = location.store_url("~/out.zarr")
    monkeypatch.setenv("HOME", "/Users/on-a-laptop")
    assert access.RunAccess.of("~/out.zarr", client).store == expected


def test_a_drive_that_the_cluster_lacks_is_refused(client, tmp_path):
    with pytest.raises(csemdist.InputError, match="does not exist on the cluster"):
        csemdist.submit(small_job(tmp_path), "C:\\out.zarr", client=client)
