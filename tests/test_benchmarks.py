"""Each benchmark runs for a moment, so that none breaks unseen. Nothing here judges a time."""

import runpy
import sys

import pytest
from helpers import ROOT

FOLDER = ROOT / "benchmarks"
# By script: the parts that the quick set runs, if any, and more for the slow set. The rest are long at any size.
PARTS = {
    "analysis": ([], None),
    "annealing": (["ours"], ["scipy", "bookkeeping"]),
    "calibration": ([], None),
    "contrast_source": (["iteration"], ["whole"]),
    "defaults": (["coverage"], ["cost"]),
    "elements": (["accuracy"], ["speed", "emg3d", "agreement", "workers", "area", "peak"]),
    "ensemble": (["overhead"], ["speed_up", "slow_store", "many_chains"]),
    "feeding": ([], None),
    "field_line": (None, ["held_out"]),
    "forecast": ([], None),
    "forward": ([], None),
    "instruments": (["coverage"], ["residual_check", "cost", "scarborough"]),
    "mt": (["layers"], ["demo_forward"]),
    "reading": ([], None),
    "sampling": ([], None),
    "section_posterior": (["exact"], ["coverage"]),
    "sections": (["accuracy"], ["scaling"]),
    "sparse_solvers": ([], None),
    "stav": ([], None),
    "stores": (["disk_faults"], ["s3_faults", "opening", "short_chains", "long_chains"]),
    "volume": (["scaling"], None),
    "volume_posterior": (None, ["coverage", "changes", "cost"]),
}


@pytest.fixture
def printed(monkeypatch, capsys):
    def run(script, parts):
        path = str(FOLDER / f"{script}.py")
        monkeypatch.setenv("CSEMDIST_BRIEF", "1")
        monkeypatch.syspath_prepend(FOLDER)
        monkeypatch.setattr(sys, "argv", [path, *parts])
        runpy.run_path(path, run_name="__main__")
        return capsys.readouterr().out

    return run


def test_every_benchmark_is_run():
    assert {path.stem for path in FOLDER.glob("*.py") if '"__main__"' in path.read_text()} == set(PARTS)


@pytest.mark.parametrize("script", [name for name, (quick, _) in PARTS.items() if quick is not None])
def test_a_benchmark_prints_its_figures(script, printed, request):
    if script == "sparse_solvers":
        request.getfixturevalue("shared")
    assert any(map(str.isdigit, printed(script, PARTS[script][0]).splitlines()[-1]))


@pytest.mark.slow
@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(("script", "part"), [(name, part) for name, (_, more) in PARTS.items() for part in more or []])
def test_a_further_part_runs(script, part, printed):
    assert printed(script, [part])
