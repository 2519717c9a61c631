"""One small sounding, written in every format by code that shares nothing with the readers."""

import io
from functools import cache

import empymod
import numpy as np
import openpyxl
from scipy.io import netcdf_file

MU_0 = 4e-7 * np.pi
FREQUENCIES, OFFSETS = (0.25, 1.0), np.arange(1000.0, 6001.0, 1000.0)
ERROR = 0.04  # relative
JOB = """[data]
file = "data"
[water]
depth = 500
resistivity = 0.3
[model]
tops = [500, 1000, 1200]
resistivity = [0.3, 100]
"""
TRUTH = np.log10([1.5, 12, 2])


def true_parameters(model):
    """An anisotropic model has a second parameter for each layer, which is nearly 0 if that is isotropic."""
    return np.pad(TRUTH, (0, len(model.lower) - len(TRUTH)), constant_values=1e-9)


@cache
def fields(magnetic=False):
    """Inline E, or the H across it, for a tow along y: (frequency, offset), exp(+iωt)."""
    model = {"depth": [0, 500, 1000, 1200], "res": [2e14, 0.3, *10**TRUTH], "freqtime": FREQUENCIES, "verb": 0}
    return np.array([empymod.dipole([0, y, 470], [0, 0, 500], ab=42 if magnetic else 22, **model) for y in OFFSETS]).T


def rows(magnetic=False):
    for band, source in np.ndindex(2, len(OFFSETS)):
        yield band, source, complex(fields(magnetic)[band, source])


def table(polar=False):
    lines = [["frequency", "component", "tx_x", "tx_y", "tx_z", "tx_azimuth", "rx_x", "rx_y", "rx_z"]]
    lines[0] += ["amplitude", "phase", "error"] if polar else ["real", "imag", "error"]
    for band, source, value in rows():
        parts = (abs(value), float(np.degrees(np.angle(value)))) if polar else (value.real, value.imag)
        lines.append(
            [FREQUENCIES[band], "Ey", 0, float(OFFSETS[source]), 470, 90, 0, 0, 500, *parts, ERROR * abs(value)]
        )
    return lines


def csv(polar=False):
    return "".join(",".join(map(str, line)) + "\n" for line in table(polar))


def xlsx():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the frequency"])
    sheet = book.create_sheet("Data")
    for line in [["Line 7"], [], *table()]:
        sheet.append(line)
    book.save(content)
    return content.getvalue()


def emdata(version="2.2", types=(28, 24), phase="lag", angles="0 0 0", extra=()):
    data = []
    for code in types:
        magnetic = code in (11, 12, 31, 32, 37)
        for band, source, value in rows(magnetic):
            value = (value.conjugate() if phase == "lag" else value) * (MU_0 if magnetic else 1)
            datum, error = {
                **dict.fromkeys((1, 3, 11), (value.real, ERROR * abs(value))),
                **dict.fromkeys((2, 4, 12), (value.imag, ERROR * abs(value))),
                **dict.fromkeys((23, 31), (abs(value), ERROR * abs(value))),
                **dict.fromkeys((24, 32), (np.degrees(np.angle(value)) + 360 * (source % 2), np.degrees(ERROR))),
                **dict.fromkeys((28, 37), (np.log10(abs(value)), ERROR / np.log(10))),
            }[code]
            data.append(f"{code} {band + 1} {source + 1} 1 {datum:.15e} {error:.15e}")
    more = " 0" * ((version >= "2.2") + (version >= "2.3"))
    occam, data = version < "2", [*data, *extra]
    lines = [
        f"Format: EMData_{version}",
        f"Phase Convention: {phase} ! a comment",
        f"# Transmitters: {len(OFFSETS)}",
        "% x y z",
    ]
    lines += [f"0 {y} 470 90 0" + ("" if occam else f"{more} edipole") for y in OFFSETS]
    lines += [
        f"# {'' if occam else 'CSEM '}Frequencies: 2",
        *map(str, FREQUENCIES),
        f"# {'' if occam else 'CSEM '}Receivers: 1",
    ]
    lines += ["0 0 500" + ("" if version == "1.0" else f" {angles}{more}"), "", f"# Data: {len(data)}", *data]
    return "\n".join(lines) + "\n"


def emgs(name="Rx001", east=500_000.0):
    """The tow runs east, and the receiver's x channel points along it."""
    content = io.BytesIO()
    file = netcdf_file(content, "w")
    count = 2 * fields().size
    for dimension, size in (("nsamp", None), ("strace", 6), ("dtrace", 2), ("csamp", 1)):
        file.createDimension(dimension, size)
    for key, value in {"x_r": east, "y_r": 6.7e6, "z_r": 500.0, "phi": 90.0, "dlength": 0.0, "recid": name}.items():
        setattr(file, key, value)
    file.freqs = np.array(FREQUENCIES, "f4")
    lag = np.stack([fields(), -fields(magnetic=True)], axis=-1).conj().reshape(-1, 2)
    positions = [[east + OFFSETS[source], 6.7e6, 470, 500, 90, 9.97e36] for _, source, _ in rows() for _ in "ri"]
    for key, values in (
        ("srcpos", positions),
        ("emf", np.stack([lag.real, lag.imag], axis=1).reshape(count, 2)),
        ("emf_noise", np.stack([ERROR * abs(lag), 0 * abs(lag)], axis=1).reshape(count, 2)),
    ):
        variable = file.createVariable(key, "f4", ("nsamp", "strace" if key == "srcpos" else "dtrace"))
        variable[:], variable.emf_fieldtype = np.array(values), "Ex Hy"
    file.createVariable("sigma_c", "f4", ("csamp",))[:] = 1 / 0.3
    file.flush()
    return content.getvalue()


def every_format():
    return {"csv": csv().encode(), "xlsx": xlsx(), "emdata": emdata().encode(), "emgs": emgs()}
