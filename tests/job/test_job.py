"""Bad jobs and bad data are refused, by name, before any chain starts."""

import numpy as np
import pytest
from helpers import SMALL_JOB, refusal, small_job, write_table

from csemdist import InputError, Job
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.survey.formats import data_table
from csemdist.survey.parsing.table import read_table


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("smoothness", "smothness", "line 17: unknown key [model] smothness. Did you mean 'smoothness'?"),
        ("[sample]", "[sampel]", "line 20: unknown key sampel. Did you mean 'sample'?"),
        ("draws = 200", "seed = 2", "It belongs at the top"),
        ("smoothness = 0.5", "thin = 5", "Did you mean [sample] thin?"),
        ("draws = 200", "draws = -1", "line 21: [sample] draws is -1. It should be greater than or equal to 1"),
        ("draws = 200", "draws = true", "[sample] draws is True"),
        ("draws = 200", 'method = "nuts"', "'auto', 'metropolis', 'frechet'"),
        ("draws = 200", "draws = ", "line 21"),
        ("chains = 4", "chains = 4000000", "chains is 4000000"),
        ("[0.3, 100]", "[100, 0.3]", "line 16: [model] resistivity is [100, 0.3]. Give [lowest, highest]"),
        ("[0.3, 100]", "[0, 100]", "[model] resistivity is 0"),
        ("[0.3, 100]", "[nan, 100]", "finite"),
        ("[model]", '[model]\nkind = "layer"', "Did you mean 'layers'?"),
        ('file = "data.csv"\n', "", "[data] file is missing"),
        ("depth = 500", "depth = 490", "data.csv, row 2: rx_z is 500 m, below the seafloor at 490 m"),
        ("resistivity = 0.3125", "", "[water]: Give either resistivity or file"),
        ("tops = [500, 1000, 1200]", "thickness = 100\nbottom = 400", "line 16: [model] bottom has 400 m"),
        ("tops = [500, 1000, 1200]", "thickness = 0.001\nbottom = 4000", "limit of 2000 layers"),
        ("[500, 1000, 1200]", "[0, 500]", "not below the seafloor"),
        ('"data.csv"', '"absent.csv"', "absent.csv: there is no such file"),
        ('"data.csv"', '"data.csv"\nmin_signal_to_noise = 1e9', "no data are left"),
    ],
)
def test_a_bad_job_is_refused(tmp_path, old, new, words):
    job = small_job(tmp_path, text=SMALL_JOB.replace(old, new))
    assert words in refusal("run", job, "-o", tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def altered(demo, tmp_path, change, **keys):
    table = read_table(demo.parent / "data.csv", data_table.SCHEMA)
    fields = change(data_table.sounding_of(table).observed)
    (tmp_path / "data.csv").write_text(data_table.with_fields(table, fields, 0.02 * np.abs(fields)))
    return Job.load(demo, data={"file": tmp_path / "data.csv"} | keys)


@pytest.mark.parametrize(
    ("change", "keys", "words"),
    [
        (np.conj, {}, 'wrong way with offset, as in lag data. Set .data. phase = "lag"'),
        (np.copy, {"phase": "lag"}, 'phase = "lead"'),
        (np.negative, {}, "the sign is reversed"),
        (lambda fields: fields * 2.5e5, {}, "Divide the fields by the source moment"),
        (lambda fields: fields * 100, {}, "larger than any model"),
        (lambda fields: fields * 1e-6, {}, "smaller than any model"),
    ],
)
def test_data_that_no_earth_could_make_are_refused(demo, tmp_path, change, keys, words):
    with pytest.raises(InputError, match=words):
        altered(demo, tmp_path, change, **keys).problem()


def test_lag_data_are_conjugated_once(demo, tmp_path):
    lag = CsemInversion.read(altered(demo, tmp_path, np.conj, phase="lag"))
    np.testing.assert_array_equal(lag.sounding.observed, CsemInversion.read(Job.load(demo)).sounding.observed)


@pytest.mark.parametrize(("value", "words"), [(0, "row 2: the datum is 0"), (1e-20, "row 2: Ey is zero by symmetry")])
def test_a_relative_error_on_a_zero_field_is_refused(tmp_path, value, words):
    job = small_job(tmp_path)
    positions = {"tx_x": 0, "tx_y": 0, "tx_z": 470, "rx_x": 2000, "rx_y": 0, "rx_z": 500}
    write_table(tmp_path / "data.csv", frequency=1, component="Ey", **positions, real=value, imag=0)
    with pytest.raises(InputError, match=words):
        Job.load(job, data={"relative_error": 0.02}).problem()
    assert Job.load(job, data={"noise_floor": 1e-15}).problem().predict([0, 1, 0]) == 0


def test_errors_and_the_signal_to_noise_cut(demo):
    plain = CsemInversion.read(Job.load(demo)).sounding
    keys = {"relative_error": 0.01, "noise_floor": 5e-15, "min_signal_to_noise": 4.5}
    cut = CsemInversion.read(Job.load(demo, data=keys)).sounding
    error = np.maximum(plain.error, np.hypot(0.01 * np.abs(plain.observed), 5e-15))
    kept = np.abs(plain.observed) >= 4.5 * error
    np.testing.assert_array_equal(cut.error, error[kept])
    assert f"left out {np.sum(~kept)} of 182" in cut.notes[0]


@pytest.mark.parametrize(
    ("keys", "top"),
    [
        ({"thickness": 100, "bottom": 800}, [500, 600, 700, 800]),
        ({"thickness": 100, "bottom": 760}, [500, 600, 700, 760]),
        ({"thickness": 100, "bottom": 710}, [500, 600, 710]),
        ({"thickness": 100, "bottom": 1200, "growth": 2}, [500, 600, 800, 1200]),
        ({"tops": [700, 900], "horizons": [750]}, [500, 700, 750, 900]),
    ],
)
def test_layer_grids(tmp_path, keys, top):
    job = Job.load(small_job(tmp_path), model={"tops": None} | keys)
    np.testing.assert_allclose(CsemInversion.read(job).model.top, top)


def test_a_start_file_or_half_space_replaces_annealing(tmp_path):
    job = small_job(tmp_path)
    write_table(tmp_path / "start.csv", top=[0, 500, 1100, 1200], resistivity=[0.3, 2, 18, 1000])
    for start, expected in ((3, [3, 3, 3]), ("start.csv", [2, 10, 100])):
        np.testing.assert_allclose(
            10 ** CsemInversion.read(Job.load(job, sample={"start": start})).start(), expected, rtol=1e-3
        )
