"""Other programs' files, given by mistake, are named if they are of this field. For the rest the formats are listed."""

import gzip
import io
import json
import struct

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import SMALL_JOB, refusal

from csemdist import InputError
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import parse, read_data
from csemdist.survey.parsing.foreign import DATA_FORMATS


def written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


def hdf5(header=b"", **datasets):
    def write(content):
        with h5py.File(content, "w", userblock_size=512 if header else 0) as file:
            file.update(datasets)

    return header + written(write)[len(header) :]


def netcdf():
    content = io.BytesIO()
    with scipy.io.netcdf_file(content, "w") as file:
        file.title = "bathymetry"
        file.flush()
        return content.getvalue()


def segy(encoding):
    binary = bytearray(400)
    struct.pack_into(">5h", binary, 16, 4000, 0, 100, 0, 5)
    return "".join(f"C{line:2} CLIENT".ljust(80) for line in range(1, 41)).encode(encoding) + binary + bytes(640)


EMG3D = {"_version": "emg3d v1.8.0", "_format": "1.0"}
MODEM = """# Synthetic data
# Period(s) Code GG_Lat GG_Lon X(m) Y(m) Z(m) Component Real Imag Error
> Full_Impedance
> exp(-i\\omega t)
> [mV/km]/[nT]
> 0.00
> 0.000 0.000
> 1 1
1.0E+01 A01 0.000 0.000 0.0 0.0 0.0 ZXY 1.0E+00 1.0E+00 5.0E-02
"""
FILES = [
    ("a ModEM data file", MODEM),
    ("a ModEM data file", MODEM.replace("\n", "\r\n").encode("utf-16")),
    ("a ModEM model", "# a half-space\n  2  2  1  0 LOGE\n500 500\n500 500\n100\n\n4.6 4.6\n4.6 4.6\n"),
    ("an emg3d file", hdf5(**EMG3D)),
    ("an emg3d file", written(lambda file: np.savez_compressed(file, **EMG3D))),
    ("an emg3d file", json.dumps({"frequency": [1.0] * 9000, **EMG3D}, indent=2)),
    ("a newer kind of netCDF", hdf5(emf=[1.0], srcpos=[1.0])),
    ("a netCDF file with no 'emf'", netcdf()),
    (
        "a MARE2DEM model (.resistivity)",
        "Format:\tMARE2DEM_1.1 ! input\nModel File: a.poly\nNumber of regions: 1\n1 2\n",
    ),
    ("a MARE2DEM model's geometry", "3 2 0 0\n1 -1e5 0\n2 1e5 0\n3 0 1e5\n"),
    ("a MARE2DEM model's roughness", "Format: CSR_Penalty_1.0\n2 1\n"),
    ("a MARE2DEM settings", "Tolerance (%): 1\nTx per group: 10\n"),
    ("an EDI file", ">=MTSECT\n>FREQ //1\n1.0\n>END\n"),  # Only its start is missing. A whole one is read.
    ("a SEG-Y file", segy("cp037")),
    ("a SEG-Y file", segy("ascii")),
    ("a LAS well log", "# exported\n~Version\nVERS. 2.0 :\n~C\nDEPT.M :\nRT.OHMM :\n~A\n1 2\n"),
    ("a table of layers", "top,resistivity\n0,0.3\n"),
    ("a job file", SMALL_JOB),
]


@pytest.mark.parametrize(("what", "content"), FILES, ids=[what for what, _ in FILES])
def test_each_command_says_what_the_file_is(tmp_path, what, content):
    data, job = tmp_path / "data.csv", tmp_path / "job.toml"
    data.write_bytes(content.encode() if isinstance(content, str) else content)
    job.write_text(SMALL_JOB)
    for command in (["inspect", data], ["init", data, "-o", tmp_path / "new.toml"], ["run", job, "--check"]):
        if (command[0], what) != ("inspect", "a MARE2DEM model (.resistivity)"):  # It describes those.
            assert f"data.csv: this is {what}" in refusal(*command)


OTHERS = {
    "NumPy": written(lambda file: np.savez(file, real=[1.0])),
    "MATLAB 4": written(lambda file: scipy.io.savemat(file, {"Ex": [1j]}, format="4")),
    "MATLAB 5": written(lambda file: scipy.io.savemat(file, {"Ex": [1j]})),
    "MATLAB 7.3": hdf5(b"MATLAB 7.3 MAT-file", Ex=[1.0]),
    "HDF5": hdf5(Ex=[1.0]),
    "gzip": gzip.compress(b"frequency,offset\n1,2\n"),
    "prose": b"The tow began at noon.\n",
}


@pytest.mark.parametrize("name", OTHERS)
def test_any_other_file_is_answered_with_the_formats(tmp_path, name):
    data, job = tmp_path / "data.csv", tmp_path / "job.toml"
    data.write_bytes(OTHERS[name])
    job.write_text(SMALL_JOB)
    for command in (["inspect", data], ["init", data, "-o", tmp_path / "new.toml"], ["run", job, "--check"]):
        assert DATA_FORMATS in refusal(*command)


def test_the_files_of_a_mare2dem_model(shared):
    for name in ("Demo.0.resistivity", "Demo.poly"):
        with pytest.raises(InputError, match=r"MARE2DEM model.*Give the run's data \(.emdata\)"):
            read_data(shared / "mare2dem" / name)
        with pytest.raises(InputError, match=r"MARE2DEM model.*columns from: top, resistivity"):
            read_stack(shared / "mare2dem" / name)


def test_a_table_is_judged_as_one_whatever_its_name_and_title():
    table = "> exp(+i omega t)\nfrequency,offset,real,imag\n1,2000,3e-12,4e-12\n"
    assert parse(table.encode(), "line.poly").sounding.observed.tolist() == [3e-12 + 4e-12j]
    with pytest.raises(InputError, match="row 3: offset is 'far'"):
        parse(table.replace("2000", "far").encode(), "line.poly")
