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
from small_lines import write_tiny_line
from small_surveys import write_tiny_survey
from volume_models import write_docstring_area

import csemdist
from csemdist.examples import write_example

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
PUBLIC = runpy.run_path(ROOT / "docs" / "python_reference.py")["documented"]()


def blocks(language, text):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


NUMBER = r"(\d(?:[\d,.]*\d)?(?:e-?\d+)?)"


def assert_printed(shown, printed):
    """Each line must have been printed, with figures within the Monte Carlo error of another machine's run."""
    for line in shown.splitlines():
        parts = re.split(NUMBER, " ".join(line.split()))
        pattern = NUMBER.join(map(re.escape, parts[::2]))
        expected = [float(figure.replace(",", "")) for figure in parts[1::2]]
        found = [
            [float(figure.replace(",", "")) for figure in match.groups()]
            for match in re.finditer(pattern, re.sub(" +", " ", printed))
        ]
        if "ESS" in line:  # It is itself a rough estimate.
            assert pytest.approx(expected, rel=0.5) in found, line
        else:
            assert pytest.approx(expected, rel=0.05, abs=0.06) in found, line


def followed(text, folder):
    """Do what a chapter says, and give all that was printed."""
    printed, names = io.StringIO(), {}
    with contextlib.chdir(folder):
        for language, code in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", text):
            if language == "python":
                with contextlib.redirect_stdout(printed):
                    exec(code, names)
                continue
            for program, *arguments in map(shlex.split, code.splitlines()):
                result = cli(*arguments)
                assert (program, result.status) == ("csemdist", 0), result.errors
                printed.write(result.output)
    pyplot.close("all")
    return printed.getvalue()


def assert_as_shown(text, folder, printed):
    for shown in blocks("text", text):
        assert_printed(shown, printed)
    for picture in re.findall(r"\(tutorial/(\w+\.png)\)", text):
        assert (folder / picture).is_file()
        assert (ROOT / "docs/tutorial" / picture).is_file()


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder in which the tutorial was followed, and all that it printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, followed(TUTORIAL, folder)


def test_the_tutorial_prints_and_draws_what_it_shows(tutorial):
    folder, printed = tutorial
    assert_as_shown(TUTORIAL, folder / "demo", printed)
    assert blocks("toml", TUTORIAL)[0] in (folder / "demo/job.toml").read_text()


@pytest.mark.slow
def test_the_chapter_on_a_line_prints_and_draws_what_it_shows(tmp_path):
    text = (ROOT / "docs" / "tutorial-line.md").read_text(encoding="utf-8")
    printed = followed(text, tmp_path)
    assert_as_shown(text, tmp_path / "line", printed)
    over, beside = map(float, re.findall(r"along the line\) = ([\d.]+)", printed))
    assert (over, beside) == (1, 0)


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_chapter_on_a_3d_survey_prints_and_draws_what_it_shows(tmp_path):
    text = (ROOT / "docs" / "tutorial-volume.md").read_text(encoding="utf-8")
    printed = followed(text, tmp_path)
    assert_as_shown(text, tmp_path / "survey", printed)
    assert "Converged" in printed


def test_the_tutorials_decision_holds(tutorial):
    folder, printed = tutorial
    shallow, deep = map(float, re.findall(r"Ω·m²\) = ([\d.]+)", printed))
    assert (shallow > 0.99, deep < 0.01) == (True, True)
    prior = [float(chance) for chance in re.findall(r"(?m)^\d+ to \d+ m: (.*)", printed)]
    assert prior == pytest.approx([0.39, 0.39], abs=0.07)
    resistance = csemdist.open(folder / "demo/out.zarr").csem.transverse_resistance(900, 1300).values
    low, high = np.percentile(resistance, [5, 95])
    assert 8000 < low < 8600 < high < 9200


@pytest.fixture(scope="module")
def stores(tutorial, client):
    folder, _ = tutorial
    with tarfile.open(RELEASED / "f638f21.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    write_example("basalt-granite", folder / "rocks")
    write_example("basement", folder / "joint")
    brief = {"chains": 1, "model": {"thickness": 1000}, "sample": None, "anneal": {"evaluations": 600}}
    csemdist.run(
        csemdist.Job.load(folder / "joint/job.toml", **brief), folder / "joint.zarr", client=client, progress=False
    )
    write_docstring_line(folder / "line")
    write_docstring_area(folder / "area")
    job = csemdist.Job.load(write_tiny_line(folder / "section"), sample={"draws": 2})
    (folder / "section/truth.csv").write_text("y,depth,resistivity\n2000,1925,27\n6000,1925,\n6000,2075,\n2000,2075,\n")
    csemdist.run(job, folder / "section.zarr", client=client, progress=False)
    csemdist.run(write_tiny_survey(folder / "volume"), folder / "volume.zarr", client=client, progress=False)
    return folder


@pytest.fixture(scope="module")
def simulation(stores):
    line = stores / "line"
    return csemdist.Simulation2D(line / "survey.csv", line / "layers.csv", polygons=line / "bodies.csv", progress=False)


@pytest.fixture(scope="module")
def earth(stores):
    area = stores / "area"
    return csemdist.Simulation3D(area / "survey.csv", area / "layers.csv", bodies=area / "bodies.csv", progress=False)


@pytest.mark.parametrize("public", PUBLIC, ids=PUBLIC.values())
def test_the_docstrings_example_runs(public, stores, client, simulation, earth, monkeypatch):
    monkeypatch.chdir(stores)
    names = {"csemdist": csemdist, "np": np, "client": client, "simulation": simulation, "earth": earth}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, PUBLIC[public], None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    pyplot.close("all")
    assert tried
    assert not failed
