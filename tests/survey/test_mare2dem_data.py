"""MARE2DEM's data files, read as MARE2DEM means them and written as it needs them."""

import pytest
from helpers import cli, refusal
from mt_specimens import mt_emdata, mt_lines
from specimens import csv, emdata

from csemdist.survey.columns import columns_of, sounding_in
from csemdist.survey.formats.reading import read_data


def saved(folder, text, name="in.emdata"):
    (folder / name).write_text(text)
    return folder / name


def converted(source, output, *options):
    result = cli("convert", source, "-o", output, *options)
    assert result.status == 0, result.errors
    return read_data(output)


def free_channels(survey):
    return set(zip(survey.site[survey.free_calibration], survey.component_names[survey.free_calibration], strict=True))


@pytest.mark.parametrize("name", ["in.emdata", "out.emdata", "out.csv"])
def test_solve_static_frees_the_modes_that_it_names(tmp_path, name):
    sites = [f"0 {1000 * flag} 500 0 0 0 0 {flag} S{flag}" for flag in range(4)]
    lines = [line for site in range(1, 5) for line in mt_lines((123, 104, 125, 106, 133, 134), site=site)]
    source = saved(tmp_path, mt_emdata(lines, sites))
    file = read_data(source) if name == source.name else converted(source, tmp_path / name)
    assert free_channels(file.mt.read().survey) == {("S1", "Zxy"), ("S1", "Zyx"), ("S2", "Zxy"), ("S3", "Zyx")}


def test_the_shifted_site_of_the_shared_case_is_free(shared):
    survey = read_data(shared / "cases/misread/solve-static.emdata").mt.read().survey
    assert free_channels(survey) == {("B", "Zxy"), ("B", "Zyx")}


@pytest.mark.parametrize("name", ["out.emdata", "out.csv"])
def test_solve_corr_is_converted_and_stored(tmp_path, name):
    text = emdata("2.3").replace("0 0 500 0 0 0 0 0", "0 0 500 0 0 0 0 1 R")
    sounding = converted(saved(tmp_path, text), tmp_path / name).sounding
    assert sounding.survey.free_calibration.tolist() == [True] * 12
    columns = columns_of(sounding)
    assert sounding_in(columns).survey.free_calibration.all()
    del columns["free_calibration"]  # as in an older store
    assert sounding_in(columns).survey.free_calibration.tolist() == [False] * 12


def test_one_sources_free_calibration_is_not_taken_for_the_receivers(tmp_path):
    text = emdata("2.3")
    sounding = read_data(saved(tmp_path, text.replace("0 0 0 edipole", "0 0 1 edipole", 1))).sounding
    assert (len(sounding), sounding.survey.free_calibration.any()) == (10, False)
    assert "left out 2 of 12" in sounding.notes[-1]
    sounding = read_data(saved(tmp_path, text.replace("0 0 0 edipole", "0 0 1 edipole"))).sounding
    assert sounding.survey.free_calibration.tolist() == [True] * 12


def test_a_flag_that_means_nothing_is_refused(tmp_path):
    text = csv().replace("\n", ",maybe\n").replace("maybe", "free_gain", 1)
    assert "row 2: free_gain is 'maybe'" in refusal("inspect", saved(tmp_path, text, "in.csv"))
    source = saved(tmp_path, mt_emdata(sites=["0 0 500 0 0 0 0 yes M1"]))
    assert "SolveStatic" in refusal("convert", source, "-o", tmp_path / "out.csv")
