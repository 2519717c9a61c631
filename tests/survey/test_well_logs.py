"""A well log is drawn at its depth below the sea, from its deep curve, and its legend says how."""

import numpy as np
import pytest
from helpers import write_table

from csemdist import InputError
from csemdist.survey.formats.well_log import read_log

FOOT = 0.3048


def las(folder, curves, well="", parameters=""):
    """`curves` has the values for each line of ~Curve."""
    rows = "\n".join(" ".join(map(str, row)) for row in zip(*curves.values(), strict=True))
    names = "\n".join(name if ":" in name else name + " :" for name in curves)
    header = f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\n{well}\n~Parameter\n{parameters}\n"
    (folder / "well.las").write_text(f"{header}~Curve\n{names}\n~A\n{rows}\n")
    return folder / "well.las"


def test_the_deviated_well_has_its_resistor_at_the_true_depth(shared):
    log = read_log(shared / "cases" / "deviated.las")
    inside = log.resistivity > 10
    assert inside.tolist() == ((log.depth >= 2000) & (log.depth <= 2100)).tolist()
    assert inside.sum() >= 5
    assert log.label == "deviated RILD\nvertical depth (TVD)\ndatum 28 m above sea (KB)"


MEASURED, DEEP = {"DEPT.M": [1030, 1230, 1430]}, {"RT.OHMM": [1, 2, 3]}


@pytest.mark.parametrize(
    ("curves", "kind"),
    [
        ({"TVD.M": [1030, 1130, 1230]}, "(TVD)"),
        ({"TVD.M": [-1030, -1130, -1230]}, "(TVD)"),
        ({"TVD.M": [1030, -999.25, 1230]}, "(TVD)"),
        ({"TVDRKB.F": np.array([1030, 1130, 1230]) / FOOT}, "(TVD)"),
        ({"Z. : True vertical depth": [1030, 1130, 1230]}, "(TVD)"),
        ({"TVDBML.M": [500, 600, 700], "TVDSS.M": [-999.25] * 3, "TVD.M": [1030, 1130, 1230]}, "(TVD)"),
        ({"TVD.M": [1, 2, 3], "TVDSS.M": [1000, 1100, 1200]}, "(TVDSS)"),
        ({"TVD_SS.FT": np.array([-1000, -1100, -1200]) / FOOT}, "(TVDSS)"),
        ({"TVD.M : True vertical depth below mean sea level": [1000, 1100, 1200]}, "(TVDSS)"),
    ],
)
def test_vertical_depth_is_preferred(tmp_path, curves, kind):
    log = read_log(las(tmp_path, MEASURED | curves | DEEP, "EKB.M 30 :"))
    np.testing.assert_allclose(log.depth, [1000, 1100, 1200])
    assert kind in log.label


@pytest.mark.parametrize("section", ["well", "parameters"])
@pytest.mark.parametrize(
    "header",
    [
        *(f"{name}.M 30 :" for name in ("EKB", "KB", "EDF", "DF", "APD", "EREF", "RTE")),
        f"KB.F {30 / FOOT} :",
        "EKB. 30 m :",
        "EREF.M -999.25 :\nEKB.M 0 :\nEDF.M 30 :",
        "LMF. DF :\nEKB.M 31 :\nEDF.M 30 :",
        "PDAT. Sea floor :\nEPD.M -300 :\nAPD.M 330 :",
        "RT.OHMM 7 :\nTDL.M 3000 : Total depth from KB\nHGT.M 30 : Height of the rotary table",
    ],
)
def test_the_elevation_is_found_in_the_header(tmp_path, section, header):
    log = read_log(las(tmp_path, MEASURED | DEEP, **{section: header}))
    np.testing.assert_allclose(log.depth, [1000, 1200, 1400])
    assert "measured depth, taken as vertical\ndatum 30 m above sea" in log.label


def test_a_log_with_no_elevation_says_so(tmp_path):
    log = read_log(las(tmp_path, MEASURED | DEEP, "EKB.M :\nEGL.M -300 :"))
    assert (log.depth[0], log.label.splitlines()[-1]) == (1030, "no elevation stated: 0 m used")


def test_depths_from_the_seafloor_need_the_water_depth(tmp_path):
    curves = {"DEPT.M : Depth below seafloor": [10, 20, 30]} | DEEP
    assert read_log(las(tmp_path, curves, "WD.M 500 :")).depth[0] == 510
    with pytest.raises(InputError, match="start at the seafloor.*--elevation"):
        read_log(las(tmp_path, curves))


@pytest.mark.parametrize(
    ("others", "chosen", "value"),
    [
        (["RXO.OHMM", "RILM.OHMM"], "RILD.OHMM", 4),
        (["AHT10.OHMM", "AHT60.OHMM"], "AHT90.OHMM", 4),
        (["R1.OHMM : Shallow resistivity", "R2.OHMM"], "R3.OHM.M : Deep laterolog", 4),
        (["RMF.OHMM", "MSFL.OHMM"], "RES.OHMM", 4),
        (["CILD.MMHO/M"], "ILD.OHMM", 4),
        (["SFLU.OHMM"], "CILD.MMHO/M", 250),
        (["GR.GAPI : Deep gamma"], "COND.S/M", 0.25),
    ],
)
def test_the_deepest_reading_curve_is_chosen(tmp_path, others, chosen, value):
    empty = {"RT.OHMM": [-999.25] * 3}
    log = read_log(las(tmp_path, MEASURED | empty | dict.fromkeys(others, [9] * 3) | {chosen: [4] * 3}))
    np.testing.assert_allclose(log.resistivity, value)
    assert chosen.split(".")[0] in log.label


def test_a_log_with_no_resistivity_lists_its_curves(tmp_path):
    with pytest.raises(InputError, match="--curve.*DEPT, GR"):
        read_log(las(tmp_path, MEASURED | {"GR.GAPI": [1, 2, 3]}))


def test_a_reference_height_of_zero_is_a_blank(tmp_path):
    log = read_log(las(tmp_path, MEASURED | {"TVD.M": [1030, 1130, 1230]} | DEEP, "EREF.M 0 :\nEKB.M 30 :"))
    np.testing.assert_allclose(log.depth, [1000, 1100, 1200])


@pytest.mark.parametrize("names", [("RT10", "RT90"), ("P16H", "P34H"), ("SESP", "SEDP"), ("RPCEHM", "RACELM")])
def test_each_tool_family_gives_its_deepest_curve(tmp_path, names):
    assert names[1] in read_log(las(tmp_path, MEASURED | {f"{name}.OHMM": [1, 2, 3] for name in names})).label


def test_a_table_gives_its_vertical_depth(tmp_path):
    path = write_table(tmp_path / "log.csv", depth=[1030, 1230], tvdss=[-1000, -1100], resistivity=[1, 2])
    assert read_log(path).depth.tolist() == [1000, 1100]
    assert read_log(path, elevation=30).depth.tolist() == [1000, 1200]
