"""MT data and csemx bundles, written by code that shares nothing with the product."""

import zipfile

import numpy as np
from specimens import ERROR, FREQUENCIES, MU_0, OFFSETS, emdata, rows

PERIODS = np.geomspace(1, 1000, 7)
TOPS, RESISTIVITIES = (500, 1000, 1200), (1.5, 12, 2)  # those of `specimens.TRUTH`
FIELD_UNIT = 4e-4 * np.pi  # Ω
LATITUDE, LONGITUDE = 60.0, 3.0  # on the middle meridian of UTM 31, where the northing is this:
NORTHING = 6_651_411.19


def impedance(frequency, tops=TOPS, resistivities=RESISTIVITIES):
    """Wait's recursion, for exp(+iωt). The resistivities may be arrays."""
    zeta = 2j * np.pi * np.asarray(frequency) * MU_0
    below = np.sqrt(zeta * resistivities[-1])
    for thickness, resistivity in zip(np.diff(tops)[::-1], resistivities[-2::-1], strict=True):
        own = np.sqrt(zeta * resistivity)
        tanh = np.tanh(own / resistivity * thickness)
        below = own * (below + own * tanh) / (own + below * tanh)
    return below


def mt_lines(types=(123, 104, 125, 106), change=lambda code, z: z, error=0.02, site=1):
    """Data rows of one site. `change` may alter Zxy before a type is made of it."""
    lines = []
    for number, period in enumerate(PERIODS, 1):
        for code in types:
            z = change(code, impedance(1 / period))
            rho = abs(z) ** 2 * period / (2 * np.pi * MU_0)
            datum, deviation = {
                **dict.fromkeys((103, 105), (rho, 2 * error * rho)),
                **dict.fromkeys((123, 125), (np.log10(rho), 2 * error / np.log(10))),
                **dict.fromkeys((104, 106), (np.degrees(np.angle(z)), np.degrees(error))),
                **{113: (z.real, error * abs(z)), 114: (z.imag, error * abs(z))},
                **{115: (-z.real, error * abs(z)), 116: (-z.imag, error * abs(z))},
                **dict.fromkeys((101, 133, 134), (0.01, error)),
            }[code]
            lines.append(f"{code} {number} {site} {site} {datum:.15e} {deviation:.15e}")
    return lines


def _mt_tables(sites):
    lines = [f"# MT Frequencies: {len(PERIODS)}", *(f"{1 / period:.15e}" for period in PERIODS)]
    return "\n".join([*lines, f"# MT Receivers: {len(sites)}", *sites, ""])


def mt_emdata(lines=None, sites=("0 0 500 0 0 0 0 0 M1",)):
    lines = lines or mt_lines()
    return "Format: EMData_2.2\n" + _mt_tables(sites) + "\n".join([f"# Data: {len(lines)}", *lines, ""])


def joint_emdata(lines=None, sites=("0 0 500 0 0 0 0 0 M1",)):
    return emdata(extra=lines or mt_lines()) + _mt_tables(sites)


def occam_mt():
    lines = ["Format: EMData_1.1", "# Transmitters: 0", f"# Frequencies: {len(PERIODS)}", *map(str, 1 / PERIODS)]
    names = {"103": "RhoZxy", "104": "PhsZxy"}
    data = [
        " ".join([names.get(own[0], own[0]), own[1], "0", *own[3:]])
        for own in map(str.split, mt_lines((101, 103, 104, 105, 106)))
    ]
    return "\n".join([*lines, "# Receivers: 1", "0 0 500 0 0 0", f"# Data: {len(data)}", *data, ""])


def tensors(strike=0.0, bearing=0.0, split=1.0):
    """The tensors, in Ω, in axes whose x has this bearing. Along the strike, TE is `split` times TM."""
    z, angle = impedance(1 / PERIODS), np.radians(strike - bearing)
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    return z[:, None, None] * (split * np.outer(along, across) - np.outer(across, along))


def edi(z=None, name="S1", north=0.0, east=0.0, elevation=-500, bearing=0.0, error=0.02, unit=FIELD_UNIT):
    """`north` and `east` are the site's place, in km from `LATITUDE` and `LONGITUDE`. Long periods come first."""
    z = (tensors() if z is None else z)[::-1] / unit
    place = LATITUDE + north / 111.368, LONGITUDE + east / 55.778
    lines = [">HEAD", f'  DATAID="{name}"', f"  LAT={place[0]:.7f}", f"  LONG={place[1]:.7f}", f"  ELEV={elevation}"]
    lines += ["  EMPTY=1.0E+32", "", ">INFO", "", ">=DEFINEMEAS", "  MAXCHAN=4", "  UNITS=M"]
    lines += [">HMEAS ID=1 CHTYPE=HX X=0 Y=0 AZM=0", ">HMEAS ID=2 CHTYPE=HY X=0 Y=0 AZM=90"]
    lines += [">EMEAS ID=3 CHTYPE=EX X=-5 Y=0 X2=5 Y2=0", ">EMEAS ID=4 CHTYPE=EY X=0 Y=-5 X2=0 Y2=5"]
    lines += ["", ">=MTSECT", f"  NFREQ={len(z)}", "  HX=1", "  HY=2", "  EX=3", "  EY=4", ""]
    blocks = {"FREQ": 1 / PERIODS[::-1], "ZROT": bearing + 0 * PERIODS}
    for label, own in zip(("XX", "XY", "YX", "YY"), z.reshape(-1, 4).T, strict=True):
        blocks |= {
            f"Z{label}R": own.real,
            f"Z{label}I": own.imag,
            f"Z{label}.VAR": 2 * (error * abs(z).max(axis=(1, 2))) ** 2,
        }
    for label, values in blocks.items():
        lines += [f">{label} // {len(values)}", " ".join(f"{own:.12E}" for own in np.nan_to_num(values, nan=1e32))]
    return "\n".join([*lines, ">END", ""])


MANIFEST = """format: {name: csemx, version: "0.2"}
domain: frequency
survey:
  name: Specimen
  revision: 1
  acquired_start: "2026-05-01"
  acquired_end: "2026-05-02"
  contractor: none
  contractor_reference: none
coordinate_system: {epsg_horizontal: 32631}
elevation: {epsg_vertical: 3855}
sign: {time_dependence: "exp(-iwt)"}
"""


def csemx_files():
    """The specimens' tow runs east, 100 km from the map's meridian, where true north is 1.55° left of the map's."""
    east, source, sensor = 600_000.0, 2.0, 0.5  # The wires are short enough to be the specimens' points.
    tx, ends, data = [], [], []
    for number, offset in enumerate(OFFSETS):
        tx.append(f"T{number},E1,wire")
        ends += [f"T{number},E1,{end},{east + offset + (end - 0.5) * source},{NORTHING},-470" for end in (0, 1)]
    for channel, scale in (("Einline", source * sensor), ("Bcross", source * MU_0)):
        for band, number, value in rows(channel[0] == "B"):
            value = value.conjugate() * scale
            numbers = FREQUENCIES[band], value.real, value.imag, ERROR * abs(value), ERROR * abs(value)
            data.append(f"T{number},E1,007,{channel},{','.join(map(str, numbers))},1")
    wire = [f"007,Einline,{end},{east + (end - 0.5) * sensor},{NORTHING},-500" for end in (0, 1)]
    tables = {
        "tx": ["tx_station_id,tx_component_id,geometry_type", *tx],
        "tx_vertices": ["tx_station_id,tx_component_id,vertex_index,easting,northing,elev", *ends],
        "rx": [
            "rx_station_id,rx_component_id,geometry_type,azimuth_deg,dip_deg",
            "007,Einline,wire,,",
            "007,Bcross,point,1.552,0",
        ],
        "rx_vertices": [
            "rx_station_id,rx_component_id,vertex_index,easting,northing,elev",
            *wire,
            f"007,Bcross,0,{east},{NORTHING},-500",
        ],
        "data": [
            "tx_station_id,tx_component_id,rx_station_id,rx_component_id,frequency,real,imag,err_real,err_imag,use",
            *data,
            "T0,E1,007,Einline,5,1,1,1,1,0",
        ],
    }
    return {"manifest.yaml": MANIFEST} | {f"{name}.csv": "\n".join(own) + "\n" for name, own in tables.items()}


def write_csemx(path, files=None, root="line.csemx/"):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (files or csemx_files()).items():
            archive.writestr(root + name, text)
    return path
