import re
import runpy
from pathlib import Path

from csemdist.analysis.accessor import Csem
from csemdist.cli import main

DOCS = Path(__file__).parents[1] / "docs"


def test_the_job_reference_is_that_of_the_code():
    assert (DOCS / "job.md").read_text(encoding="utf-8") == runpy.run_path(DOCS / "job_reference.py")["reference"]()


def test_every_command_and_question_is_in_the_manual():
    for page, names in (
        ("commands.md", main.commands),
        ("analysis.md", [name for name in vars(Csem) if name[0] != "_"]),
    ):
        text = (DOCS / page).read_text(encoding="utf-8")
        assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
