"""The tutorial's commands, and then the docstrings' examples, which use the store that the tutorial made."""

import contextlib
import doctest
import inspect
import io
import re
import runpy
import shlex
import tarfile

import numpy as np
import pytest
from helpers import ROOT, cli
from matplotlib import pyplot
from record_release import RELEASED
from section_models import write_docstring_line

import csemdist
from csemdist.examples import write_example

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
PUBLIC = runpy.run_path(ROOT / "docs" / "python_reference.py")["documented"]()


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", TUTORIAL)


def without_figures(text):
    return re.sub(r"\d[\d,.e-]*", "0", text)


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder in which the tutorial was followed, and all that it printed."""
    folder, printed, names = tmp_path_factory.mktemp("tutorial"), io.StringIO(), {}
    with contextlib.chdir(folder):
        for language, code in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", TUTORIAL):
            if language == "python":
                with contextlib.redirect_stdout(printed):
                    exec(code, names)
                continue
            for program, *arguments in map(shlex.split, code.splitlines()):
                result = cli(*arguments)
                assert (program, result.status) == ("csemdist", 0), result.errors
                printed.write(result.output)
                if arguments[0] == "example":  # A quarter of the draws is enough to converge.
                    job = folder / "demo/job.toml"
                    job.write_text(job.read_text().replace("draws = 1000", "draws = 250"))
    pyplot.close("all")
    return folder, printed.getvalue()


def test_the_tutorial_prints_and_draws_what_it_shows(tutorial):
    folder, printed = tutorial
    for shown in blocks("text"):
        assert without_figures(shown) in without_figures(printed)
    assert blocks("toml")[0] in (folder / "demo/job.toml").read_text()
    for picture in re.findall(r"\(tutorial/(\w+\.png)\)", TUTORIAL):
        assert (folder / "demo" / picture).is_file()
        assert (ROOT / "docs/tutorial" / picture).is_file()


def test_the_tutorials_decision_holds(tutorial):
    folder, printed = tutorial
    shallow, deep = map(float, re.findall(r"Ω·m²\) = ([\d.]+)", printed))
    assert (shallow > 0.99, deep < 0.01) == (True, True)
    prior = [float(chance) for chance in re.findall(r"(?m)^\d+ to \d+ m: (.*)", printed)]
    assert prior == pytest.approx([0.27, 0.27], abs=0.07)
    resistance = csemdist.open(folder / "demo/out.zarr").csem.transverse_resistance(900, 1300).values
    low, high = np.percentile(resistance, [5, 95])
    assert 8000 < low < 8600 < high < 9200


@pytest.fixture(scope="module")
def stores(tutorial):
    folder, _ = tutorial
    with tarfile.open(RELEASED / "f638f21.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    write_example("basalt-granite", folder / "rocks")
    write_docstring_line(folder / "line")
    return folder


@pytest.fixture(scope="module")
def simulation(stores):
    line = stores / "line"
    return csemdist.Simulation2D(line / "survey.csv", line / "layers.csv", polygons=line / "bodies.csv", progress=False)


@pytest.mark.parametrize("public", PUBLIC, ids=PUBLIC.values())
def test_the_docstrings_example_runs(public, stores, client, simulation, monkeypatch):
    monkeypatch.chdir(stores)
    names = {"csemdist": csemdist, "np": np, "client": client, "simulation": simulation}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, PUBLIC[public], None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    pyplot.close("all")
    assert tried
    assert not failed
