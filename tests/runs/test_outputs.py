"""No command loses a file: what each may replace, and what happens when the disk fails."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import xarray as xr
from helpers import COMMAND, SMALL_JOB, cli, refusal, small_job

import csemdist
from csemdist.errors import InputError
from csemdist.job.input_files import refuse_run_input
from csemdist.kinds.layered.results import export
from csemdist.outputs import Output
from csemdist.results import page, report

TEMPLATE = page._TEMPLATES.get_template("report.html.jinja")
KEPT = "a week's work\n"
MODEL = "top,resistivity\n0,0.3125\n500,1\n"
WRITERS = {
    "page.html": ("report", "out.zarr", "-o"),
    "table.csv": ("export", "out.zarr", "-o"),
    "fields.csv": ("forward", "data.csv", "model.csv", "-o"),
    "plot.svg": ("inspect", "data.csv", "--plot"),
    "data.emdata": ("convert", "data.csv", "-o"),
    "draft.toml": ("init", "data.csv", "-o"),
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("outputs")
    job = small_job(folder, text=SMALL_JOB.replace("[sample]\ndraws = 200", "[anneal]\nevaluations = 600"))
    (folder / "model.csv").write_text(MODEL)
    csemdist.run(csemdist.Job.load(job, chains=2), folder / "out.zarr", client=client, progress=False)
    return folder


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    """A moved copy of the run's folder, as the working one. Its reports have no figures, which take seconds."""
    monkeypatch.setattr(report, "_page", lambda tree, overlays, marks: TEMPLATE.render(title="A run", marks=marks))
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "work"))
    return tmp_path / "work"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_is_replaced_only_on_request(folder, name):
    (folder / name).write_text(KEPT)
    before = contents(folder)
    assert f"{name}: this file exists" in refusal(*WRITERS[name], name)
    assert contents(folder) == before
    assert cli(*WRITERS[name], name, "--overwrite").status == 0
    assert (folder / name).read_text() != KEPT
    assert contents(folder).keys() == before.keys()
    is_repeatable = name in ("page.html", "plot.svg")
    assert cli(*WRITERS[name], name).status == (0 if is_repeatable else 2)


@pytest.mark.parametrize("name", WRITERS)
def test_inputs_and_stores_are_never_written_over(folder, name):
    os.symlink("data.csv", f"soft-{name}")
    os.link("data.csv", f"hard-{name}")
    os.symlink("out.zarr/zarr.json", f"stored-{name}")
    os.symlink("out.zarr/anneal", "group")
    before = contents(folder)
    for output in (f"soft-{name}", f"hard-{name}"):
        assert "inputs" in refusal(*WRITERS[name], output, "--overwrite")
    for output in (f"stored-{name}", f"out.zarr/{name}", f"group/new/{name}"):
        assert "inside the store" in refusal(*WRITERS[name], output, "--overwrite")
    assert contents(folder) == before


def test_a_runs_inputs_are_known_when_renamed_or_edited(folder):
    os.rename("data.csv", "renamed.csv")
    (folder / "job.toml").write_text(KEPT)
    for name in ("renamed.csv", "job.toml"):
        assert "the run's inputs" in refusal("report", "out.zarr", "-o", name, "--overwrite")


def test_an_older_store_knows_its_inputs_by_its_job(tmp_path):
    attributes = {"job": json.dumps({"data": {"file": ["raw/site*.csv"]}, "water": {"bathymetry": "floor[1].csv"}})}
    for name in ("site7.csv", "floor[1].csv", "job.toml", "other.csv"):
        (tmp_path / name).write_text(KEPT)
    for name in ("site7.csv", "floor[1].csv", "job.toml"):
        with pytest.raises(InputError, match="the run's inputs"):
            refuse_run_input(tmp_path / name, attributes)
    refuse_run_input(tmp_path / "other.csv", attributes)


def test_a_report_replaces_only_one_of_the_same_store(folder):
    def as_another_run(store):
        root = json.loads((folder / store / "zarr.json").read_text())
        root["attributes"]["run_id"] += "0"
        (folder / store / "zarr.json").write_text(json.dumps(root))

    assert cli("report", "out.zarr").output == f"Wrote {folder / 'out.html'}\n"
    shutil.copytree("out.zarr", "other.zarr")
    as_another_run("other.zarr")
    assert "out.html: this file exists" in refusal("report", "other.zarr", "-o", "out.html")
    as_another_run("out.zarr")
    assert cli("report", "out.zarr").status == 0


@pytest.mark.parametrize("name", ["plot.png", "plot.pdf"])
def test_a_plot_replaces_only_one_of_the_same_file(folder, name):
    shutil.copy("data.csv", "other.csv")
    assert [cli("inspect", data, "--plot", name).status for data in ("data.csv", "data.csv", "other.csv")] == [0, 0, 2]


def test_an_export_of_several_files_writes_all_or_none(folder, monkeypatch):
    monkeypatch.setattr(export, "exported", lambda tree, path, draws: {path: ["a"], path.with_suffix(".poly"): ["b"]})
    (folder / "earth.poly").write_text(KEPT)
    assert "earth.poly: this file exists" in refusal("export", "out.zarr", "-o", "earth.csv")
    assert not (folder / "earth.csv").exists()
    assert cli("export", "out.zarr", "-o", "earth.csv", "--overwrite").status == 0
    assert (folder / "earth.poly").read_text() == "b"
    os.remove("earth.csv")
    assert cli("export", "out.zarr", "-o", "earth.csv").status == 0


def test_a_link_counts_as_its_file(tmp_path):
    link = tmp_path / "link.csv"
    link.symlink_to("target.csv")
    with pytest.raises(InputError, match="this file exists"):
        Output(link).write_text("new")
    Output(link, overwrite=True).write_text("new")
    assert (link.is_symlink(), (tmp_path / "target.csv").read_text()) == (True, "new")


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(InputError, match="this file exists"), Output(tmp_path / "out.csv").writing():
        (tmp_path / "out.csv").write_text(KEPT)
    assert contents(tmp_path) == {tmp_path / "out.csv": KEPT.encode()}


def test_the_refusal_comes_before_any_input_is_read(folder):
    for command in (("forward", "absent.csv", "absent.csv"), ("convert", "absent.csv"), ("init", "absent.csv")):
        assert "model.csv: this file exists" in refusal(*command, "-o", "model.csv")


def test_nothing_is_made_inside_a_store_and_no_store_replaces_its_inputs(folder):
    shutil.copy("data.csv", "out.zarr/data.csv")
    (folder / "inner.toml").write_text(SMALL_JOB.replace("data.csv", "out.zarr/data.csv"))
    before = contents(folder)
    assert "the job reads" in refusal("run", "inner.toml", "-o", "out.zarr", "--overwrite")
    for command in (("run", "job.toml", "-o"), ("pull", "out.zarr", "-o"), ("example", "target"), ("certificates",)):
        assert "inside the store" in refusal(*command, "out.zarr/new")
    assert contents(folder) == before


def test_a_pull_replaces_the_store_that_a_link_leads_to(folder):
    shutil.copytree("out.zarr", "far.zarr")
    os.symlink("far.zarr", "near.zarr")
    assert cli("pull", "out.zarr", "-o", "near.zarr", "--overwrite").status == 0
    assert (folder / "near.zarr").is_symlink()
    xr.testing.assert_identical(csemdist.open("far.zarr").anneal, csemdist.open("out.zarr").anneal)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of files as Linux does")
def test_netcdf_survives_a_disk_that_fills_at_any_point(folder):
    script = """
import pathlib, resource, csemdist
from csemdist.results.export import export
tree, path = csemdist.open("out.zarr"), pathlib.Path("all.nc")
export(tree, path, False, False)
size = path.stat().st_size
for room in (0, size // 10, size // 2, size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        export(tree, path, False, True)
    except csemdist.RunError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-B", "-W", "ignore", "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines() == ["all.nc: cannot be written (File too large). Choose another place."] * 4
    assert not list(folder.glob(".*"))
    with xr.open_datatree("all.nc", engine="h5netcdf") as kept:
        assert (kept.anneal.log10_rho == csemdist.open("out.zarr").anneal.log10_rho).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mount", "command", "cause"),
    [
        ("size=16k", ("export", "out.zarr", "-o", "disk/all.nc"), "No space left on device"),
        ("size=16k", ("pull", "out.zarr", "-o", "disk/copy.zarr"), "No space left on device"),
        ("ro", ("run", "job.toml", "-o", "disk/out.zarr"), "Read-only file system"),
    ],
)
def test_a_real_disk_that_fails_gives_one_line(folder, mount, command, cause):
    os.mkdir("disk")
    private = "unshare", "--map-root-user", "--mount", "sh", "-c", f'mount -t tmpfs -o {mount} none disk && "$@"', "sh"
    if not shutil.which("unshare") or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("private mounts are not allowed here")
    result = subprocess.run([*private, *COMMAND, *command], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert f"{command[-1]}: cannot be written ({cause})" in result.stderr
