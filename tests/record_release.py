"""Records a release in tests/released: a small store of every kind, with a digest of its arrays and its summary.

With that release's tree in TREE, run `PYTHONPATH=TREE:TREE/tests python -P tests/record_release.py COMMIT`.
"""

import contextlib
import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import volume_jobs
from helpers import cli, small_job, wait_for
from small_lines import write_tiny_line

import csemdist
from csemdist.examples import write_example
from csemdist.service.local import local_client

RELEASED = Path(__file__).parent / "released"
BRIEF = {"chains": 2, "anneal": {"evaluations": 300}, "sample": {"draws": 10, "warmup": 4}}
ANNEALED = BRIEF | {"sample": None}
TARGET = {"background": 1.5, "depth": [700, 1500], "thickness": [50, 300], "resistivity": [2, 100], "spacing": 200}
LAYERED = {
    "layers": BRIEF,
    "anisotropic": BRIEF | {"model": {"anisotropic": True}, "data": {"unknown_noise": True}},
    "frechet": BRIEF | {"sample": BRIEF["sample"] | {"method": "frechet", "temperatures": 2}},
    "target": BRIEF | {"model": {"kind": "target"} | TARGET},
    "transdimensional": BRIEF
    | {"model": {"kind": "transdimensional", "bottom": 1500, "resistivity": [0.3, 100], "interfaces": [1, 4]}},
    "profile": ANNEALED | {"model": {"kind": "profile", "bottom": 1500, "layers": 12, "thickness": 40}},
    "instruments": BRIEF | {"errors": {"gain": 0.02, "correlated": 0.02, "correlation_length": 500, "outliers": True}},
    "line": BRIEF | {"data": {"file": "line.csv", "separate": "sites"}},
}


def fingerprints(tree):
    """A digest of every array's values."""

    def digest(values):
        content = repr(values.tolist()).encode() if values.dtype.kind in "OTU" else values.tobytes()
        return f"{values.shape} {hashlib.sha256(content).hexdigest()[:12]}"

    return {
        f"{node.path}/{name}": digest(np.asarray(variable.values))
        for node in tree.subtree
        for name, variable in node.to_dataset(inherit=False).variables.items()
    }


def jobs():
    """The name, the job, and for one that is to be stopped early, a test of its status."""
    path = small_job(Path("layered"))
    header, *rows = (path.parent / "data.csv").read_text().splitlines()
    lines = [f"site,{header}", *(f"{site},{row}" for site in ("West", "East") for row in rows)]
    (path.parent / "line.csv").write_text("\n".join(lines))
    for name, changes in LAYERED.items():
        yield name, csemdist.Job.load(path, **changes), None
    long = csemdist.Job.load(path, **BRIEF | {"sample": {"method": "metropolis", "draws": 600, "thin": 30}})
    yield "unfinished", long, lambda status: status["draws_done"]

    write_example("basalt-granite", Path("materials"))
    yield "materials", csemdist.Job.load("materials/job.toml", **BRIEF, data={"relative_error": 0.01}), None

    write_example("basement", Path("joint"))
    header, *rows = Path("joint/data.csv").read_text().splitlines()
    Path("joint/data.csv").write_text("\n".join([header, *rows[::6]]))
    brief = BRIEF | {"sample": BRIEF["sample"] | {"target_ess": None}, "model": {"thickness": 1000}}
    yield "joint", csemdist.Job.load("joint/job.toml", **brief), None

    path = write_tiny_line(Path("section"))
    yield "section", csemdist.Job.load(path, sample={"draws": 2}, errors={"gain": 0.02}), None
    smooth = {"resistors": {"expected": 0}}  # The resistors that a store keeps for its draws take over a megabyte.
    yield "section-best", csemdist.Job.load(path, model=smooth, sample=None, best={"iterations": 4}), None

    (folder := Path("volume")).mkdir()
    volume_jobs.write_data(folder / "data.csv", volume_jobs.survey(sources=(-1500,)), volume_jobs.block(1.3), 0.002)
    tables = '[linear]\nmethod = "sln"\ndraws = 3\n[rock]\nporosity = 0.3\nbrine_resistivity = 0.05'
    yield "linear", csemdist.Job.load(volume_jobs.write_job(folder, tables), chains=2), None
    volume_jobs.write_data(folder / "before.csv", volume_jobs.survey(sources=(-1500,)), volume_jobs.block(1), 0.002, 2)
    yield "time-lapse", csemdist.Job.load(folder / "job.toml", chains=1, data={"baseline": "before.csv"}), None
    path = volume_jobs.write_job(folder, "[contrast_source]\niterations = 10\ntolerance = 0")
    yield "contrast-source", csemdist.Job.load(path), None
    long = csemdist.Job.load(path, contrast_source={"iterations": 110})
    yield "unfinished-contrast-source", long, lambda status: (status["iteration"] or 0) > 52


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def record(commit):
    RELEASED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), local_client(1) as client:
        Path("stores").mkdir()
        for name, job, far_enough in jobs():
            run = csemdist.submit(job, f"stores/{name}.zarr", client=client)
            if far_enough:
                wait_for(lambda: far_enough(run.status()))  # noqa: B023
                run.cancel()
            else:
                run.wait()
            summary = json.loads(cli("summary", run.store, "--json").output)
            expected = {"arrays": fingerprints(csemdist.open(run.store)), "summary": summary}
            Path(f"stores/{name}.json").write_text(json.dumps(expected))
        with tarfile.open(RELEASED / f"{commit}.tar.xz", "w:xz") as archive:
            for path in sorted(Path("stores").iterdir()):
                archive.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    record(sys.argv[1])
