import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from click.testing import CliRunner

import csemdist
from csemdist.cli import main
from csemdist.forward.synthetic import Noise
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.examples.inline import inline_files
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.samplers import tuning
from csemdist.samplers.anneal import anneal
from csemdist.samplers.chain import State, advance
from csemdist.survey.earth import Stack
from csemdist.survey.formats.data_table import to_csv

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "csemdist"]
SMALL_JOB = """seed = 3
chains = 4

[data]
file = "data.csv"

[errors]
usual = false

[water]
depth = 500
resistivity = 0.3125

[model]
tops = [500, 1000, 1200]
resistivity = [0.3, 100]
smoothness = 0.5
anisotropic = false

[sample]
draws = 200
"""


class Result(NamedTuple):
    status: int
    output: str
    errors: str


def cli(*arguments):
    """Run a command in this process."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return Result(result.exit_code, result.stdout, result.stderr)


def refusal(*arguments):
    """The message of a command that must end as bad input."""
    status, _, errors = cli(*arguments)
    assert status == 2, errors
    assert "Traceback" not in errors
    return errors


def run_here(job, store, **changes):
    """Run a job file, with these changes, in this process."""
    return csemdist.run(csemdist.Job.load(job, **changes), store, in_process=True, progress=False)


def codes(tree):
    """The codes of a run's findings."""
    return {finding["code"] for finding in tree.csem.findings()}


def finding(tree, code):
    """The figures of a run's first finding with this code."""
    return next(found["figures"] for found in tree.csem.findings() if found["code"] == code)


def start(*arguments, **options):
    """Run a command as its own process group, as a shell would."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **(pipes | options))


def status_of(store, *options):
    result = cli("status", store, "--json", *options)
    return json.loads(result.output) if result.status == 0 else {"state": None, "draws_done": 0}


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.1)
    return result


def kill_twice(job, store, draws):
    """Kill a run in its search for the best model, and again once it has been resumed and has so many draws."""
    for command, is_time in (
        (("run", job, "-o", store), lambda status: "step" in (status.get("stage") or "")),
        (("resume", store), lambda status: status["draws_done"] >= draws),
    ):
        process = start(*command, "--workers", 1)
        wait_for(lambda: is_time(status_of(store)))  # noqa: B023
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        wait_for(lambda: status_of(store)["state"] == "interrupted")


def small_job(folder, relative_error=0.4, text=SMALL_JOB):
    """Three layers, seen at one frequency through much noise."""
    folder.mkdir(exist_ok=True)
    truth = Stack.of([0, 500, 1000, 1200], [0.3125, 1.5, 12, 2])
    lines = inline_files(truth, (0.5,), Noise(relative_error, 1e-15))["data.csv"].splitlines(keepends=True)
    (folder / "data.csv").write_text("".join(lines[:1] + lines[1::6]))
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def tuned(job):
    """Anneal four starts and tune on them, in this process."""
    inversion = CsemInversion.read(job)
    posterior, method, ladder = (
        inversion.posterior(inversion.build_operator()),
        chain_settings.method(inversion),
        chain_settings.ladder(inversion),
    )
    rng = np.random.default_rng(job.seed)
    starts = np.array(
        [
            anneal(posterior, inversion.model, inversion.data_count, chain_settings.annealing(inversion), rng).x
            for _ in range(4)
        ]
    )
    current = tuning.first_round(posterior, method, ladder, starts, np.zeros(4))
    while current.draws:
        draws = [
            advance(posterior, method, current.tuning, State.start(x, rng), current.draws, adapt=True)
            for x in current.x
        ]
        current = tuning.next_round(posterior, method, ladder, current, [(current.tuning, own) for own in draws])
    return inversion, posterior, method, current, rng


def write_table(path, **columns):
    arrays = np.broadcast_arrays(*(np.array(column, object, ndmin=1) for column in columns.values()))
    path.write_text(to_csv(dict(zip(columns, arrays, strict=True))))
    return path


def read_fields(path):
    table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1, encoding="utf-8")
    return table["real"] + 1j * table["imag"]


def assert_same_bits(first, second, groups=("posterior", "sample_stats", "anneal", "diagnostics")):
    first, second = csemdist.open(first), csemdist.open(second)
    for group in groups:
        xr.testing.assert_identical(first[group].to_dataset().load(), second[group].to_dataset().load())
