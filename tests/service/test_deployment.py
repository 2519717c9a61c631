"""The Compose file, the cluster recipes and TLS."""

import os
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
import yaml
from helpers import ROOT, cli, refusal, small_job, wait_for

from cluster import Processes, free_port, is_listening
from csemdist.service.settings import SETTINGS
from csemdist.service.tls import Tls

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
KUBERNETES = list(yaml.safe_load_all((ROOT / "cluster" / "kubernetes.yaml").read_text()))
PATH = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]


def client_files(folder, authority=None):
    return (
        "--tls-ca-file",
        (authority or folder) / "ca.pem",
        "--tls-cert",
        folder / "client.pem",
        "--tls-key",
        folder / "client.key",
    )


def test_the_compose_file_is_valid_and_publishes_on_loopback_only():
    assert {port.split(":")[0] for service in SERVICES.values() for port in service.get("ports", [])} == {"127.0.0.1"}
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not on the PATH")
    result = subprocess.run(["docker-compose", "config"], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_the_compose_commands_make_a_cluster_that_refuses_strangers(tmp_path, monkeypatch):
    port, folder = free_port(), tmp_path / "tls"
    here = {
        "/certificates": str(folder),
        "0.0.0.0": "127.0.0.1",
        "//scheduler": "//127.0.0.1",
        "8786": str(port),
        "8787": str(free_port()),
    }

    def local(text):
        for theirs, ours in here.items():
            text = text.replace(theirs, ours)
        return text

    def launch(name, command=None):
        environment = {key: local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        return processes.spawn(*map(local, command or shlex.split(SERVICES[name]["command"])), PATH=PATH, **environment)

    with Processes(tmp_path) as processes:
        assert launch("certificates").wait() == 0
        assert (folder / "client.key").stat().st_mode & 0o077 == 0
        launch("scheduler")
        wait_for(lambda: is_listening(port))
        launch("worker")
        for name in ("scheduler", "worker"):
            assert launch(name, SERVICES[name]["healthcheck"]["test"][1:]).wait() == 0
        scheduler = ("--scheduler", f"tls://127.0.0.1:{port}")
        result = cli("run", small_job(tmp_path), "-o", tmp_path / "out.zarr", *scheduler, *client_files(folder))
        assert "Converged" in result.output, result.errors

        monkeypatch.setattr("csemdist.service.connect._PATIENCE", 1)
        cli("certificates", tmp_path / "other")
        monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
        for stranger, expected in (
            (scheduler, "does not have your credentials"),
            (("--scheduler", f"tcp://127.0.0.1:{port}"), "does not have your credentials"),
            ((*scheduler, *client_files(tmp_path / "other")), "does not have your credentials"),
            ((*scheduler, *client_files(tmp_path / "other", authority=folder)), "no scheduler accepted the connection"),
        ):
            status, _, errors = cli("runs", *stranger)
            assert (status, expected in errors) == (1, True), errors


def test_a_broken_tls_connection_does_not_break_another(tmp_path):
    cli("certificates", tmp_path)
    security = Tls(*(tmp_path / name for name in ("ca.pem", "client.pem", "client.key"))).security()
    server, client = (own("client")["ssl_context"] for own in (security.get_listen_args, security.get_connection_args))

    def connection():
        ends = socket.socketpair()
        with ThreadPoolExecutor(1) as pool:
            far = pool.submit(client.wrap_socket, ends[1])
            return server.wrap_socket(ends[0], server_side=True), far.result()

    (broken, gone), (healthy, idle) = connection(), connection()
    with broken, healthy, idle:
        gone.close()
        with pytest.raises(OSError, match="Broken pipe|EOF"):
            broken.send(b"hello")
        healthy.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            healthy.recv(1)


def test_no_recipe_exposes_the_dashboard_or_does_without_tls():
    recipes = [ROOT / "docker-compose.yml", *ROOT.glob("cluster/*.*"), *ROOT.glob("workers/*.*")]
    for path in [*recipes, ROOT / "workers/Dockerfile", *ROOT.glob("notebooks/*.ipynb")]:
        assert not re.search(r"--expose-dashboard|--insecure|tcp://|LocalCluster|\bClient\(", path.read_text()), path
    assert SERVICES["scheduler"]["ports"] == ["127.0.0.1:8786:8786"]
    assert [port["port"] for port in KUBERNETES[0]["spec"]["ports"]] == [8786]


def test_certificates_are_never_replaced(tmp_path):
    cli("certificates", tmp_path)
    before = (tmp_path / "ca.pem").read_bytes()
    assert "already has" in cli("certificates", tmp_path).output
    (tmp_path / "client.key").unlink()
    assert "left alone" in refusal("certificates", tmp_path)
    assert (tmp_path / "ca.pem").read_bytes() == before


def test_the_settings_file_is_what_our_own_clusters_use():
    settings = yaml.safe_load((ROOT / "cluster" / "dask.yaml").read_text())
    assert {key: dask.config.get(key, config=settings) for key in SETTINGS} == SETTINGS


def test_the_kubernetes_recipes_commands_parse(monkeypatch):
    started = []
    monkeypatch.setattr("csemdist.service.tls.Tls.checked", lambda *files: files)
    monkeypatch.setattr("csemdist.service.servers.serve_scheduler", lambda **options: started.append(options["tls"]))
    monkeypatch.setattr("csemdist.service.servers.serve_workers", lambda *arguments: started.append(arguments[3]))
    for deployment in KUBERNETES[1:]:
        assert cli(*deployment["spec"]["template"]["spec"]["containers"][0]["args"][1:]).status == 0
    assert [key.name for _, _, key in started] == ["scheduler.key", "worker.key"]


def test_one_compose_service_builds_the_image_and_the_others_wait_for_it():
    def needs(name):
        return {name}.union(*map(needs, SERVICES[name].get("depends_on", {})))

    (builder,) = (name for name, service in SERVICES.items() if "build" in service)
    assert all(builder in needs(name) for name in SERVICES)


def test_the_compose_notebooks_are_copied_to_where_they_can_write(tmp_path):
    (tmp_path / "stores").mkdir()
    shutil.copytree(ROOT / "notebooks", tmp_path / "examples")
    shell, flag, script = shlex.split(SERVICES["jupyter"]["command"])
    copying = script.partition("exec jupyter")[0].replace(" /", f" {tmp_path}/")
    subprocess.run([shell, flag, copying], check=True)
    (notebook := tmp_path / "stores/examples/1-first-inversion.ipynb").write_text("changed")
    subprocess.run([shell, flag, copying])
    assert notebook.read_text() == "changed"


@pytest.mark.parametrize(
    ("options", "environment", "each"),
    [
        (("--memory", "16GB"), {"SLURM_MEM_PER_NODE": "1024"}, 4 * 10**9),
        ((), {"SLURM_MEM_PER_NODE": "8192"}, 2 << 30),
        ((), {"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "4"}, 1 << 30),
    ],
)
def test_workers_share_their_jobs_memory(monkeypatch, options, environment, each):
    started = []
    monkeypatch.setattr("distributed.cli.dask_worker.main", lambda arguments, **_: started.extend(arguments))
    monkeypatch.setattr("csemdist.service.probe.Address.is_plain", lambda _: True)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    cli("worker", "127.0.0.1:8786", "--insecure", "--workers", 4, *options)
    assert started[started.index("--memory-limit") + 1] == str(each)
    for size in ("16", "much"):
        assert "such as 16GB" in refusal("worker", "127.0.0.1:8786", "--memory", size)
