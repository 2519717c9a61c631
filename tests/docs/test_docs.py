"""The manual agrees with the code."""

import inspect
import re
import runpy

import pytest
from helpers import ROOT

from csemdist.cli import main
from csemdist.kinds.layered.line.results import _ON_SITES

DOCS = ROOT / "docs"
PUBLIC = runpy.run_path(DOCS / "python_reference.py")["documented"]()


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["job", "python"])
def test_a_generated_page_is_that_of_the_code(name):
    assert page(f"{name}.md") == runpy.run_path(DOCS / f"{name}_reference.py")["reference"]()


def test_every_command_and_question_is_in_the_manual():
    questions = {title.rpartition(".")[2] for title in PUBLIC.values() if title.startswith("tree.csem.")} - {"plot"}
    for text, names in (
        (page("commands.md"), main.commands),
        (page("analysis.md") + page("3d.md") + page("sections.md") + page("volumes.md"), questions),
    ):
        assert [name for name in names if not re.search(rf"`(plot\.)?{name}\b", text)] == []


def test_the_manual_has_every_finding_and_no_other():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "csemdist").rglob("*.py"))
    codes = set(re.findall(r'(?:Finding|_Fault)\(\s*"(\w+)"', source)) | set(_ON_SITES)
    first_cells = re.findall(r"(?m)^\| (`.*?) \|", page("verdict.md").partition("## Convergence")[2])
    assert set(re.findall(r"`(\w+)`", " ".join(first_cells))) == codes


def test_every_public_argument_is_described():
    for function, title in ((own, title) for own, title in PUBLIC.items() if inspect.isroutine(own)):
        described = re.findall(r"(?m)^\*{0,2}(\w+) : ", inspect.getdoc(function).partition("\nReturns\n")[0])
        assert described == [name for name in inspect.signature(function).parameters if name != "self"], title


def test_the_architecture_names_every_folder_and_no_other():
    package = ROOT / "csemdist"
    folders = {path.parent.relative_to(package).as_posix() for path in package.glob("*/__init__.py")}
    folders |= {path.parent.relative_to(package).as_posix() for path in package.glob("*/*/__init__.py")}
    assert set(re.findall(r"(?m)^\| `([\w/]+)/` \|", page("architecture.md"))) == folders


def test_every_link_leads_to_a_file_and_a_heading():
    for path in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
            target = path.parent / name if name else path
            assert target.exists(), f"{path.name}: {name}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
                assert anchor in [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings]
