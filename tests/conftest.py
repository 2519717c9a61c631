import compileall
import os
from pathlib import Path

import dask
import matplotlib
import pytest
from hypothesis import settings

from csemdist.allocator import collect_seldom
from csemdist.examples import write_example
from csemdist.service.local import local_client
from csemdist.threads import one_thread

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# Dask's monitors take about a twentieth of a core in each process, and the tests keep a dozen processes alive.
QUIET_DASK = {
    "ADMIN__TICK__INTERVAL": "1s",
    "ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    "WORKER__MEMORY__MONITOR_INTERVAL": "2s",
    "WORKER__PROFILE__ENABLED": "False",
}
# The longest files start first, so that the short ones fill the end. The first two need different compiled code, or
# else one would wait while the other compiled it.
FIRST_FILES = ["test_moves", "test_section_runs", "test_linear", "test_cluster", "test_tutorial", "test_benchmarks"]
FIRST_FILES += ["test_runs", "test_instrument_runs", "test_line", "test_contrast_source", "test_promises"]


def pytest_configure(config):
    os.environ.update({f"DASK_DISTRIBUTED__{key}": value for key, value in QUIET_DASK.items()})
    dask.config.refresh()
    collect_seldom()
    if not hasattr(config, "workerinput"):  # Where Python keeps no bytecode, each new worker would compile the package.
        compileall.compile_dir(config.rootpath / "csemdist", quiet=2)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*FIRST_FILES, item.path.stem].index(item.path.stem))


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """A second thread would only spin, since the other core is busy with other tests."""
    with one_thread():
        yield


@pytest.fixture(scope="session")
def shared():
    """Field data and other codes' results, which are kept beside the checkout."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's job file."""
    folder = tmp_path_factory.mktemp("demo")
    write_example("thin-resistor", folder)
    return folder / "job.toml"


@pytest.fixture(scope="session")
def client():
    """Two worker processes, which keep their compiled code loaded from one test to the next."""
    with local_client(2) as client:
        yield client


@pytest.fixture(scope="session")
def on_cluster(client, tmp_path_factory):
    """The options with which a command reaches that cluster."""
    folder, options = tmp_path_factory.mktemp("credentials"), ["--scheduler", client.scheduler.address]
    security = client.security
    for name, text in (
        ("ca-file", security.tls_ca_file),
        ("cert", security.tls_client_cert),
        ("key", security.tls_client_key),
    ):
        (folder / name).write_text(text)
        (folder / name).chmod(0o600)
        options += [f"--tls-{name}", folder / name]
    return options
