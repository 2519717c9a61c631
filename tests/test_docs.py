import re
import runpy
from pathlib import Path

from csemdist.analysis.accessor import Csem
from csemdist.analysis.plots import Plots
from csemdist.analysis.plots.volume import VolumePlots
from csemdist.cli import main

DOCS = Path(__file__).parents[1] / "docs"


def test_the_job_reference_is_that_of_the_code():
    assert (DOCS / "job.md").read_text(encoding="utf-8") == runpy.run_path(DOCS / "job_reference.py")["reference"]()


def test_every_command_and_question_is_in_the_manual():
    for pages, names in (
        (["commands.md"], main.commands),
        (["analysis.md", "3d.md"], [name for name in [*vars(Csem), *dir(Plots), *dir(VolumePlots)] if name[0] != "_"]),
    ):
        text = "".join((DOCS / page).read_text(encoding="utf-8") for page in pages)
        assert [name for name in names if not re.search(rf"`(plot\.)?{name}\b", text)] == []
