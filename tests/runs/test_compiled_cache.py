"""The cache of compiled code is keyed on every file that can give that code a constant."""

import os
import shutil
import subprocess
import sys

import grimp
from helpers import ROOT

from csemdist.compiled_sources import compiled_sources

PACKAGE = ROOT / "csemdist"


def test_the_key_covers_all_that_the_compiled_modules_import_and_not_the_commands():
    graph = grimp.build_graph("csemdist", cache_dir=None, exclude_type_checking_imports=True)
    paths = [path.relative_to(ROOT).with_suffix("") for path in compiled_sources(PACKAGE)]
    covered = {".".join(path.parts).removesuffix(".__init__") for path in paths}
    assert {"csemdist.survey.geometry", "csemdist.inverse.errors.constants"} <= covered
    assert set().union(*map(graph.find_upstream_modules, covered)) <= covered
    # The one module that is left out only calls compiled code.
    assert graph.find_modules_that_directly_import("csemdist.compiled") - covered == {"csemdist.kinds.layered.problem"}
    assert not [name for name in covered if name.startswith("csemdist.cli")]


def test_a_changed_constant_two_imports_away_is_compiled_in(tmp_path):
    package = tmp_path / "csemdist"
    package.mkdir()
    for name in ("__init__", "compiled", "compiled_sources", "errors", "files", "link_only", "version"):
        shutil.copy(PACKAGE / f"{name}.py", package)
    (package / "derived.py").write_text("from csemdist import constants\nSHIFT = 2 * constants.STEP\n")
    (package / "kernel.py").write_text(
        "from csemdist.compiled import compiled\nfrom csemdist.derived import (\n    SHIFT,\n)\n"
        "add = compiled(lambda x: x + SHIFT)\n"
    )

    def result_and_cache_hits(step, unrelated):
        (package / "constants.py").write_text(f"STEP = {step}\n")
        (package / "unrelated.py").write_text(unrelated)
        code = "from csemdist.kernel import add; print(add(1), len(add.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-Bc", code], env=environment, cwd=tmp_path, text=True).split()

    assert result_and_cache_hits(1, "") == ["3", "0"]
    assert result_and_cache_hits(1, "OTHER = 1") == ["3", "1"]
    assert result_and_cache_hits(5, "OTHER = 1") == ["11", "0"]
