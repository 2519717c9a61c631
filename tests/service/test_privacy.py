"""The clusters that csemdist starts let their owner in, and nobody else."""

import http.client
import os
import re
import socket
import ssl
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import dask
import psutil
import pytest
from distributed import Client
from helpers import COMMAND, cli, refusal, small_job

import csemdist
from cluster import Cluster, Processes, free_port
from csemdist.runs.access import dashboard_line
from csemdist.service.own_tls import own_folder, own_tls
from csemdist.service.probe import Address
from csemdist.service.tls import Tls, make_certificates


class Served(NamedTuple):
    port: int
    config: Path  # the owner's
    processes: Processes


@pytest.fixture(autouse=True)
def _no_credentials(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A scheduler, a worker and a client that start together, with no options, for a user with no credentials."""
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    with Processes(folder) as processes:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("XDG_CONFIG_HOME", str(folder / "config"))
            patch.setattr("csemdist.service.connect._PATIENCE", 200)
            processes.spawn(*COMMAND, "scheduler", "--port", port, "--dashboard-port", 0)
            processes.spawn(*COMMAND, "worker", f"tcp://127.0.0.1:{port}", "--workers", 1)
            with csemdist.connect(f"tls://127.0.0.1:{port}") as client:
                client.wait_for_workers(1, timeout=200)
        yield Served(port, folder / "config", processes)


@pytest.fixture
def owner(served, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(served.config))
    with csemdist.connect(f"tls://127.0.0.1:{served.port}") as client:
        yield client


@pytest.fixture(params=["client", "owner"], ids=["run", "scheduler and worker"])
def private(request):
    """The owner's client, for each way in which csemdist starts a cluster."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("plain")) as cluster:
        yield cluster


def dask_ports(client):
    """The ports of the scheduler, the workers and their nannies."""
    workers = client.scheduler_info()["workers"]
    addresses = [client.scheduler.address, *workers, *(worker["nanny"] for worker in workers.values())]
    return {urlsplit(address).port for address in addresses}


def web_ports(client):
    """The scheduler's port, and then each worker's."""
    info = client.scheduler_info()
    return [server["services"]["dashboard"] for server in (info, *info["workers"].values())]


def page(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode() + str(reply.headers)


def test_every_port_of_dask_refuses_all_credentials_but_the_owners(private, tmp_path):
    make_certificates(tmp_path / "other", 1)
    files = (tmp_path / "other" / name for name in ("ca.pem", "client.pem", "client.key"))
    other = Tls(*files).security().get_connection_args("client")["ssl_context"]
    none = ssl.create_default_context()
    for context in (other, none):  # The refusal has to be the server's.
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    owners = private.security.get_connection_args("client")["ssl_context"]

    def is_greeted(port, context):
        connection = socket.create_connection(("127.0.0.1", port), 60)
        with suppress(ssl.SSLError, ConnectionError), context.wrap_socket(connection) as secured:
            return bool(secured.recv(1))
        return False

    assert len(dask_ports(private)) >= 3
    for port in dask_ports(private):
        assert [is_greeted(port, context) for context in (owners, other, none)] == [True, False, False]
        assert not Address("tcp", "127.0.0.1", port).is_plain()


def test_the_clusters_tls_contexts_are_guarded_and_no_others(private):
    def guards(server):
        """Of the contexts with which it connects and listens, and then of a new one."""
        contexts = [server.connection_args["ssl_context"], server.listener.server_args["ssl_options"]]
        contexts.append(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
        return [context.sslsocket_class is not ssl.SSLSocket for context in contexts]

    found = [private.run_on_scheduler(lambda dask_scheduler: guards(dask_scheduler))]
    for nanny in (False, True):
        found += private.run(lambda dask_worker: guards(dask_worker), nanny=nanny).values()
    assert len(found) >= 3
    assert found == [[True, True, False]] * len(found)
    assert private.connection_args["ssl_context"].sslsocket_class is not ssl.SSLSocket
    assert ssl.SSLContext.sslsocket_class is ssl.SSLSocket


def test_a_plain_client_is_refused(private):
    with pytest.raises((OSError, TimeoutError)):
        Client(private.scheduler.address.replace("tls://", "tcp://"), timeout=0.5, set_as_default=False)
    assert private.submit(abs, -1).result() == 1


def test_the_commands_listen_on_no_other_port_and_only_on_loopback(served, owner):
    parents = [psutil.Process(process.pid) for process in served.processes.started]
    family = [process for parent in parents for process in (parent, *parent.children(recursive=True))]
    sockets = [one for process in family for one in process.net_connections() if one.status == "LISTEN"]
    assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}
    assert {one.laddr.port for one in sockets} == dask_ports(owner) | set(web_ports(owner))


def test_the_dashboard_needs_its_secret_and_never_gives_it_away(private):
    links = [urlsplit(link) for link in re.findall(r"http://\S+", dashboard_line(private))]
    port, secret = links[0].port, links[0].path.split("/")[1]
    assert [page(port, link.path)[0] for link in links] == [200, 200]
    assert '"runs"' in page(port, f"/{secret}/csemdist.json")[1]
    paths = ["/", "/status", "/status/ws", "/sitemap.json", "/csemdist", "/csemdist.json", "/x/csemdist.json"]
    paths += ["/json/identity.json", "/info/main/logs.html", "/metrics", f"/{secret[:-1]}/csemdist.json"]
    for path in paths:
        status, text = page(port, path)
        assert (status, secret in text) == (403, False), path
    assert page(port, "/health")[0] == 200


def test_a_workers_web_server_has_no_pages(private):
    for port in web_ports(private)[1:]:
        assert '{"paths": ["/sitemap.json"]}' in page(port, "/sitemap.json")[1]


def test_dask_imports_from_a_folder_that_only_its_owner_can_enter(private):
    folders = list(private.run(lambda dask_worker: dask_worker.local_directory).values())
    folders.append(private.run_on_scheduler(lambda dask_scheduler: dask_scheduler.local_directory))
    assert {Path(folder).parents[1].stat().st_mode & 0o777 for folder in folders} == {0o700}


@pytest.mark.filterwarnings("error:.*has no TLS")
@pytest.mark.parametrize("protocol", ["tls://", "tcp://", ""])
def test_the_owners_commands_get_in_by_any_form_of_the_address(served, owner, protocol):
    status, output, errors = cli("runs", "--scheduler", f"{protocol}127.0.0.1:{served.port}")
    assert (status, errors.strip()) == (0, dashboard_line(owner))
    assert re.search(r"http://\S+", errors)[0] in served.processes.log.read_text()


@pytest.mark.parametrize("source", ["variables", "Dask's configuration"])
def test_connect_takes_credentials_that_are_named_elsewhere(served, monkeypatch, source):
    authority, cert, key = (
        str(served.config / "csemdist/tls" / name) for name in ("ca.pem", "client.pem", "client.key")
    )
    settings = {}
    if source == "variables":
        for name, path in {"CA_FILE": authority, "CERT": cert, "KEY": key}.items():
            monkeypatch.setenv(f"CSEMDIST_TLS_{name}", path)
    else:
        settings = {
            "distributed.comm.tls.ca-file": authority,
            "distributed.comm.tls.client": {"cert": cert, "key": key},
        }
    with dask.config.set(settings), csemdist.connect(f"tls://127.0.0.1:{served.port}") as client:
        assert len(client.nthreads()) == 1


@pytest.mark.slow
def test_the_owner_runs_a_job(served, owner, tmp_path):
    option = "--scheduler", f"tcp://127.0.0.1:{served.port}"
    result = cli("submit", small_job(tmp_path), "-o", tmp_path / "out.zarr", *option)
    assert f"--scheduler tls://127.0.0.1:{served.port} --watch" in result.output, result.errors
    assert csemdist.Run(tmp_path / "out.zarr", client=owner).wait().attrs["state"] == "done"


@pytest.mark.parametrize("has_credentials", [False, True])
def test_another_users_commands_are_told_why_they_are_refused(served, has_credentials):
    if has_credentials:
        own_tls("client")
    address = f"tcp://127.0.0.1:{served.port}"
    for command in (("runs", "--scheduler", address), ("worker", address), ("worker", address, "--insecure")):
        status, _, errors = cli(*command)
        assert (status, "does not have your credentials" in errors) == (1, True), errors


@pytest.mark.slow
def test_a_port_that_is_taken_is_named(served, owner):
    process = served.processes.spawn(*COMMAND, "scheduler", "--port", served.port, "--dashboard-port", 0)
    assert process.wait() == 1
    served.processes.started.remove(process)
    assert "choose another --port" in served.processes.log.read_text()


def test_a_plain_scheduler_of_ones_own_is_used_with_a_note_and_only_by_a_plain_address(plain):
    with pytest.warns(UserWarning, match="has no TLS"), csemdist.connect(plain.address) as client:
        assert client.scheduler.address == plain.address
    assert not own_folder().exists()
    assert "Traceback" not in plain.log.read_text()
    assert "has no TLS" in refusal("runs", "--scheduler", plain.address.replace("tcp", "tls"))


def test_workers_do_not_join_a_plain_scheduler_unless_they_are_told_to(plain, monkeypatch):
    started = []
    monkeypatch.setattr("distributed.cli.dask_worker.main", lambda arguments, **_: started.extend(arguments))
    assert "--insecure" in refusal("worker", plain.address)
    assert not started
    cli("worker", plain.address, "--insecure")
    assert plain.address in started


@pytest.mark.skipif(sys.platform != "linux" or os.getuid() != 0, reason="only root can make a socket as another user")
@pytest.mark.parametrize("user", [0, 65534])
def test_a_port_that_another_user_holds_is_known(user):
    os.seteuid(user)
    try:
        server = socket.create_server(("127.0.0.1", 0))
    finally:
        os.seteuid(0)
    with server:
        assert Address("tcp", *server.getsockname()).is_another_users() == bool(user)


def test_another_users_plain_scheduler_is_refused_unless_it_is_trusted(plain, monkeypatch):
    monkeypatch.setattr(Address, "is_another_users", lambda _: True)
    assert "another user holds this port" in refusal("runs", *plain.option)
    assert cli("runs", *plain.option, "--insecure").status == 0


def test_credentials_that_are_made_at_once_are_one_private_set():
    together = threading.Barrier(4)

    def authority(_):
        together.wait()
        return own_tls("worker").ca_file.read_bytes()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(authority, range(4)))) == 1
    assert os.listdir(own_folder().parent) == ["tls"]
    assert own_folder().stat().st_mode & 0o777 == 0o700
    assert {path.stat().st_mode & 0o777 for path in own_folder().iterdir()} == {0o600}


def test_credentials_that_are_open_damaged_or_impossible_are_refused(tmp_path, monkeypatch):
    key = own_tls("scheduler").key
    own_folder().chmod(0o755)
    assert "other users can open this folder" in refusal("scheduler", "--port", 0, "--dashboard-port", 0)
    own_folder().chmod(0o700)
    key.write_text("")
    assert "damaged" in refusal("scheduler", "--port", 0, "--dashboard-port", 0)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(key))
    assert "Set XDG_CONFIG_HOME" in refusal("scheduler", "--port", 0, "--dashboard-port", 0)


@pytest.mark.parametrize("address", ["head", "tcp://:8786", "http://head:8787", "head:99999", "head:port"])
def test_what_is_no_address_is_refused(address):
    assert "not a scheduler's address" in refusal("runs", "--scheduler", address)
