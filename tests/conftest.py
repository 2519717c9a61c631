from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

from csemdist.examples import write_example
from csemdist.service.local import local_client

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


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
