import os

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient

pytestmark = pytest.mark.slow
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebooks")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_at_a_reduced_size_and_draws(path, folder):
    notebook = nbformat.read(path, as_version=4)
    environment = {
        key: value for key, value in os.environ.items() if key not in ("MPLBACKEND", "DASK_SCHEDULER_ADDRESS")
    }
    environment |= {"CSEMDIST_QUICK": "1", "XDG_CONFIG_HOME": str(folder / "config")}
    NotebookClient(notebook, timeout=300).execute(cwd=folder, env=environment)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(words in output.get("text", "") for output in outputs for words in ("Error:", "ipywidgets"))
