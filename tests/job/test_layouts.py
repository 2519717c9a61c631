"""Surveys of many layouts, made by empymod over a level seafloor and then turned as a whole."""

from functools import cache

import empymod
import numpy as np
import pytest
from helpers import cli, write_table
from scipy.spatial.transform import Rotation

from csemdist import Job
from csemdist.forward.layered.reference import reference_fields
from csemdist.kinds.layered.line.problem import read_line
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.survey.earth import Stack

FLOOR, BELOW, RESISTIVITY = 4000, np.array([0, 900, 1000]), [0.3, 1, 40, 1.5]
ORIGIN = np.array([6_543_210, 432_100, FLOOR])


@cache
def field(offset, source_depth, receiver_depth, component):
    receiver = [0, 0, receiver_depth, 0, 90 * (component == "Ez")]
    layers = [0, *(FLOOR + BELOW)], [2e14, *RESISTIVITY]
    return complex(empymod.bipole([offset, 0, source_depth, 0, 0], receiver, *layers, 0.5, verb=0))


def turning(slope, bearing):
    return Rotation.from_euler("ZY", [bearing, -slope], degrees=True)


def survey(pairs, slope=0, bearing=0, depths=(3970, 4000), components=("Ex",)):
    """The columns of a table. `pairs` has each source's and receiver's place along the line."""
    rows = [(*pair, component) for pair in pairs for component in components]
    data = np.array([field(source - receiver, *depths, component) for source, receiver, component in rows])
    columns = {"frequency": 0.5, "component": [row[2] for row in rows], "real": data.real, "imag": data.imag}
    for index, end in enumerate(("tx", "rx")):
        places = turning(slope, bearing).apply([(row[index], 0, depths[index] - FLOOR) for row in rows]) + ORIGIN
        columns |= {f"{end}_{axis}": places[:, k].round(3) for k, axis in enumerate("xyz")}
    angles = {"tx_azimuth": bearing, "rx_azimuth": bearing, "tx_dip": slope, "rx_pitch": slope}
    return columns | angles | {"error": 0.03 * np.abs(data)}


def tow(sites, shortest=-4000, longest=4000):
    return [(site + x, site) for site in sites for x in range(shortest, longest + 1, 500) if abs(x) >= 1000]


def streamer(shots=30):
    return [(400 * shot, 400 * shot - 800 * channel) for shot in range(shots) for channel in range(1, 6)]


def swapped(columns):
    ends = {f"{new}_{axis}": columns[f"{old}_{axis}"] for new, old in (("tx", "rx"), ("rx", "tx")) for axis in "xyz"}
    return columns | ends


def rms_of_truth(inversion):
    data, stack = inversion.sounding, Stack.of([0, *(inversion.water.depth + BELOW)], RESISTIVITY)
    return np.sqrt(np.mean(np.abs(data.residuals(reference_fields(data.survey, stack))) ** 2) / 2)


@pytest.fixture
def earths(tmp_path):
    """Those of the job that `init --sites` writes for a table, with these changes."""

    def read(columns, **changes):
        path = write_table(tmp_path / "data.csv", **columns)
        assert cli("init", path, "-o", tmp_path / "job.toml", "--overwrite", "--sites").status == 0
        job = Job.load(tmp_path / "job.toml", model={"thickness": 500, "bottom": 7000}, **changes)
        return [site.inversion for site in read_line(job)[0]] if job.data.separate else [CsemInversion.read(job)]

    return read


def assert_truth_fits(inversions, count):
    assert [rms_of_truth(inversion) < 0.05 for inversion in inversions] == [True] * count


@pytest.mark.parametrize(("slope", "bearing"), [(-7, 215), (12, 300)])
def test_a_line_on_any_slope_and_bearing(earths, slope, bearing):
    assert_truth_fits(earths(survey(tow([-2000, 0, 2000]), slope, bearing, components=("Ex", "Ez"))), 3)


@pytest.mark.parametrize(("slope", "longest"), [(4, -1000), (0.4, 4000)])
def test_a_tow_shows_the_slope_at_a_lone_receiver(earths, slope, longest):
    assert_truth_fits(earths(survey(tow([0], longest=longest), slope, 40)), 1)


def test_receivers_show_the_slope_under_a_lone_source(earths):
    assert_truth_fits(earths(survey([pair[::-1] for pair in tow([0])], 4)), 1)


@pytest.mark.parametrize("bearing", [30, 140, 210])
@pytest.mark.parametrize("error", [0, -15])
def test_a_profile_may_count_along_the_tow_and_be_a_little_shallow(earths, tmp_path, bearing, error):
    distance = np.array([0, 8000])
    write_table(tmp_path / "floor.csv", distance=distance, depth=FLOOR + error + (distance - 3992) * np.tan(0.0698))
    changes = {"water": {"bathymetry": "floor.csv"}, "data": {"source_height": None}}
    assert_truth_fits(earths(survey(tow([0]), 4, bearing), **changes), 1)


@pytest.mark.parametrize("slope", [0, -6])
def test_a_reciprocal_table_is_known_by_its_geometry(earths, slope):
    found = earths(swapped(survey(tow([-2000, 0, 2000]), slope, 250)))
    assert_truth_fits(found, 3)
    assert all(np.ptp(inversion.sounding.survey.rx, axis=0).max() < 0.01 for inversion in found)


def test_a_deep_source_under_mid_water_receivers_is_not_swapped_if_the_job_shows_it(earths):
    columns = survey([(0, x) for x in range(1000, 6000, 500)], depths=(3970, 3700))
    changes = {"data": {"reciprocal": None, "source_height": 30}, "water": {"depth": FLOOR}}
    assert_truth_fits(earths(columns, **changes), 1)


def test_a_streamer_with_a_gap_and_no_names_is_still_a_streamer(earths, tmp_path):
    pairs = streamer()
    found = earths(survey(pairs[:54] + pairs[55:], depths=(3900, 3950)), water={"depth": FLOOR})
    assert 'separate = "midpoints"' in (tmp_path / "job.toml").read_text()
    assert_truth_fits(found[:2], 2)


def test_decimate_keeps_both_channels_of_a_site(earths):
    columns = survey(tow([0]) * 2) | {"rx_azimuth": np.repeat([0, 1], 14)}
    (inversion,) = earths(columns, data={"decimate": 2})
    assert np.unique(inversion.sounding.survey.rx_azimuth, return_counts=True)[1].tolist() == [8, 8]


def test_a_long_source_with_no_dip_is_laid_along_a_slope_that_it_would_cut(earths):
    found = earths(survey(tow([0, 2000]), 14) | {"tx_dip": 0, "tx_length": 300})
    assert "laid along it" in " ".join(found[0].notes)
    assert not found[0].sounding.survey.tx_dip.any()
