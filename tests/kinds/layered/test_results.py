"""Plots, the report, the probability command, export and ArviZ, on real stores."""

import json
import re
import shutil

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import cli, refusal, small_job, write_table

import csemdist
from csemdist import InputError, Job, limits
from csemdist.scheduling import store_calls
from csemdist.survey.formats.well_log import read_log

NAME = "<script>alert(1)</script> $\\frac$"
LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999.25 :
EKB.FT 100 :
~Curve
DEPT.FT :
GR.GAPI :
ILD.OHMM :
~A
3000 50 2.0
3100 60 -999.25
3200 70 8.0
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("results")
    job = Job.load(
        small_job(folder), name=NAME, model={"anisotropic": True}, sample={"method": "frechet", "draws": 1200}
    )
    csemdist.run(job, folder / "out.zarr", client=client, progress=False)
    return folder / "out.zarr"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


BY_DEPTH = {
    **dict.fromkeys(["density", "percentiles", "modes", "anisotropy", "compare"], "log"),
    **dict.fromkeys(["resistivity_probability", "interface_probability", "information_gain", "correlation"], "linear"),
}
OTHERS = "amplitude phase residuals trace frechet_error transverse_resistance average_resistivity centre_of_resistivity"
OTHERS += " conductance"


@pytest.mark.parametrize("name", [*BY_DEPTH, *OTHERS.split()])
def test_every_plot_draws_on_the_axes_that_it_is_given(store, name):
    figure, ax = plt.subplots()
    assert getattr(csemdist.open(store).csem.plot, name)(ax=ax) is ax
    figure.canvas.draw()
    assert (ax.has_data(), bool(ax.get_xlabel()), bool(ax.get_ylabel())) == (True, True, True)
    if name in BY_DEPTH:
        assert (ax.yaxis_inverted(), ax.get_xscale(), "(m)" in ax.get_ylabel()) == (True, BY_DEPTH[name], True)


def test_models_and_logs_are_laid_over(store, tmp_path):
    plot = csemdist.open(store).csem.plot
    line = plot.overlay(write_table(tmp_path / "truth.csv", top=[0, 500, 1000], resistivity=[0.3, 2, 9])).lines[-1]
    assert (list(line.get_xdata()), list(line.get_ydata()[:3])) == ([2, 2, 9, 9], [500, 1000, 1000])
    (tmp_path / "well.las").write_text(LAS)
    line = plot.overlay(tmp_path / "well.las", ax=plot.percentiles()).lines[-1]
    np.testing.assert_allclose(line.get_xydata(), [[2, 2900 * 0.3048], [np.nan, 3000 * 0.3048], [8, 3100 * 0.3048]])
    log = read_log(write_table(tmp_path / "log.csv", depth=[600, 700], resistivity=[1, 2]), elevation=25)
    assert list(log.depth) == [575, 675]
    with pytest.raises(InputError, match="no curve RT"):
        read_log(tmp_path / "well.las", "rt")


def test_the_report_draws_the_curve_and_elevation_asked_for(store, tmp_path, monkeypatch):
    drawn = []

    def first_panel(caption, *panels, **_):
        if not drawn:
            drawn.append(plt.subplots()[1])
            panels[0](ax=drawn[0])
        return ""

    monkeypatch.setattr("csemdist.results.page.figure", first_panel)
    (tmp_path / "well.las").write_text(LAS)
    report = ["report", store, "-o", tmp_path / "page.html"]
    assert cli(*report, "--overlay", tmp_path / "well.las", "--curve", "gr", "--elevation", "14.4").status == 0
    np.testing.assert_allclose(drawn[0].lines[-1].get_xydata()[0], [50, 900])
    assert "datum 14.4 m above sea (given)" in drawn[0].get_legend().get_texts()[-1].get_text()
    assert "Did you mean 'ILD'" in refusal(*report, "--overlay", tmp_path / "well.las", "--curve", "RILD")
    truth = write_table(tmp_path / "truth.csv", top=[0, 500], resistivity=[0.3, 2])
    assert "leave out --curve" in refusal(*report, "--overlay", truth, "--curve", "ILD")
    assert "leave out --elevation" in refusal(*report, "--elevation", "25")


def test_the_report_stands_alone_and_gives_the_verdict_first(store):
    assert cli("report", store).status == 0
    page = store.with_suffix(".html").read_text()
    assert page.index("onverged") < page.index("<img") < page.index("smoothness = 0.5")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


@pytest.mark.parametrize("lost", ["sample/1/1200", "sample"])
def test_the_report_of_an_unfinished_run_says_so(store, tmp_path, lost):
    copy = shutil.copytree(store, tmp_path / "out.zarr")
    for name in (lost, "summary", "outcome"):
        (shutil.rmtree if (copy / "ledger" / name).is_dir() else type(copy).unlink)(copy / "ledger" / name)
    (copy / "ledger/attempt/1").unlink()
    assert cli("report", copy, "-o", tmp_path / "report.html").status == 0
    assert "This run is unfinished (interrupted)" in (tmp_path / "report.html").read_text()


def test_one_probability_question(store):
    rho = 10 ** csemdist.open(store).posterior.log10_rho.values[..., 1]
    for question in (("--between", 1100, 1200, "--above", 1500), ("--depth", 1100, "--resistivity", 15, "inf")):
        assert json.loads(cli("probability", store, *question, "--json").output)["probability"] == pytest.approx(
            np.mean(rho > 15)
        )
    assert "above the seafloor" in refusal("probability", store, "--between", 0, 300, "--above", 1)
    assert "Give --between" in refusal("probability", store, "--depth", 600)


def test_export(store, tmp_path):
    tree = csemdist.open(store)
    for name, options in (("layers.csv", ()), ("draws.csv", ("--draws",)), ("all.nc", ())):
        assert cli("export", store, "-o", tmp_path / name, *options).status == 0
    layers, draws = (np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("layers.csv", "draws.csv"))
    np.testing.assert_allclose(layers["vertical_resistivity"], tree.csem.percentiles([50])[0])
    np.testing.assert_array_equal(draws["log10_rho_1000"], tree.posterior.log10_rho.values[..., 1].ravel())
    with xr.open_datatree(tmp_path / "all.nc") as copy:
        np.testing.assert_array_equal(copy.posterior.log10_rho, tree.posterior.log10_rho)
        np.testing.assert_array_equal(copy.observed_data.observed_imag, tree.observed_data.observed.imag)
        np.testing.assert_allclose(copy.csem.transverse_resistance(), tree.csem.transverse_resistance())


def test_export_leaves_the_data_alone(store):
    assert "left alone" in refusal("export", store, "-o", store.parent / "data.csv")


def test_a_half_space_with_few_draws_and_a_stray_file(client, tmp_path):
    job = Job.load(small_job(tmp_path), chains=1, model={"tops": [500]}, sample={"draws": 3, "method": "metropolis"})
    tree = csemdist.run(job, store := tmp_path / "out.zarr", client=client, progress=False)
    (store / "ledger/sample/.DS_Store").write_text("")
    assert cli("report", store, "-o", tmp_path / "report.html").status == 0
    assert "NaN" not in cli("probability", store, "--depth", 600, "--resistivity", 1, 2, "--json")[1]
    assert tree.csem.percentiles(50).shape == (1, 1)
    assert "cannot be written" in refusal("pull", store, "-o", tmp_path / "data.csv/copy.zarr")


def test_a_store_cannot_grow_past_the_limit(store, monkeypatch):
    monkeypatch.setattr(limits, "STORE_BYTES", 2**20)
    with pytest.raises(InputError, match="--draws of at most"):
        store_calls.claim(str(store), {}, 1_000_000)


def test_arviz_reads_the_tree_as_the_docs_show(store):
    tree = csemdist.open(store).load()
    data = arviz.InferenceData.from_datatree(tree) if arviz.__version__ < "1" else tree
    table = arviz.summary(data, var_names=["log10_rho"], round_to="none")
    np.testing.assert_allclose(table["r_hat"], tree.diagnostics.log10_rho.sel(statistic="r_hat"))
    arviz.plot_trace(data, var_names=["log10_rho"])
    assert any(ax.has_data() for ax in plt.gcf().axes)
