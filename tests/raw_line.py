"""A line as a contractor delivers it: a file for each receiver, with its own samples of one wandering tow."""

import empymod
import numpy as np
from scipy.io import netcdf_file

FREQUENCIES = 0.125, 0.1875, 0.25, 0.5, 0.75, 1.0, 12.0
SEAFLOOR, HEIGHT, AZIMUTH, ORIGIN = 600.0, 30.0, 58.0, np.array([7.9e6, 6.1e5])
EARTH = {"depth": [0, SEAFLOOR, 1500, 1600], "res": [2e14, 0.3, 1.2, 30, 2]}
NOISE = {"E": 4e-15, "H": 4e-12}
JITTER = 0.005
SPACING, REACH, SAMPLING = 1000.0, 6000.0, 60.0
CHANNELS = "Ex", "Ey", "Hx", "Hy"


def on_map(along, across):
    """Northing and easting."""
    cosine, sine = np.cos(np.radians(AZIMUTH)), np.sin(np.radians(AZIMUTH))
    return ORIGIN + np.stack([along * cosine - across * sine, along * sine + across * cosine], axis=-1)


def tow(along):
    """The source's distance off the line, and its azimuth."""
    return 60 * np.sin(along / 1700), AZIMUTH + 14 * np.sin(along / 900 + 1)


def fields(frequencies, sources, azimuths, receiver, sensor_azimuth, is_magnetic):
    """By empymod, as (frequency, source). Places are northing and easting."""
    source = [*(sources - receiver).T, SEAFLOOR - HEIGHT, azimuths, np.zeros(len(sources))]
    options = {"mrec": is_magnetic, "verb": 0, "htarg": {"pts_per_dec": -1}, "squeeze": False}
    return empymod.bipole(source, [0, 0, SEAFLOOR, sensor_azimuth, 0], freqtime=frequencies, **EARTH, **options)[:, 0]


def write_raw_line(folder, sites=7, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    for index in range(sites):
        place, heading = index * SPACING, rng.uniform(0, 360)
        along = place + np.arange(-REACH, REACH, SAMPLING) + rng.uniform(0, SAMPLING)
        along = along[np.abs(along - place) > 100]
        across, azimuth = tow(along)
        sources, receiver = on_map(along, across), on_map(place, rng.normal(0, 25))
        clean = np.stack(
            [
                fields(FREQUENCIES, sources, azimuth, receiver, heading + 90 * (name[1] == "y"), name[0] == "H")
                for name in CHANNELS
            ],
            axis=-1,
        )
        noise = np.broadcast_to([NOISE[name[0]] for name in CHANNELS], clean.shape)
        data = clean * (1 + JITTER * _complex_noise(rng, (*clean.shape[:2], 1))) + noise * _complex_noise(
            rng, clean.shape
        )
        _write(folder / f"Rx{index + 1:02}.nc", receiver, heading, sources, azimuth, data, noise)
    return folder


def misstate_heading(path, turn):
    """Have a receiver truly point so many degrees clockwise of what its file says."""
    with netcdf_file(path, "a", mmap=False) as file:
        file.phi = file.phi - turn


def scale_magnetic(path, factor):
    """Give a receiver's magnetic sensors a wrong gain."""
    with netcdf_file(path, "a", mmap=False) as file:
        file.variables["emf"].data[:, 2:] *= factor


def _complex_noise(rng, shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def _write(path, receiver, heading, sources, azimuths, data, noise):
    count = len(sources)
    positions = np.column_stack([sources[:, ::-1], np.tile([SEAFLOOR - HEIGHT, SEAFLOOR], (count, 1)), azimuths])
    with netcdf_file(path, "w") as file:
        for dimension, size in (("nsamp", 2 * data.size // 4), ("strace", 5), ("dtrace", 4), ("csamp", 1)):
            file.createDimension(dimension, size)
        file.y_r, file.x_r = map(np.float64, receiver)
        file.z_r, file.phi, file.dlength, file.recid = SEAFLOOR, heading, 0.0, path.stem
        file.freqs = np.array(FREQUENCIES, "f4")
        by_sample = np.tile(np.repeat(positions, 2, axis=0), (len(FREQUENCIES), 1))
        file.createVariable("srcpos", "f8", ("nsamp", "strace"))[:] = by_sample
        for name, parts in (("emf", (data.real, -data.imag)), ("emf_noise", (noise, 0 * noise))):
            variable = file.createVariable(name, "f4", ("nsamp", "dtrace"))
            variable[:], variable.emf_fieldtype = np.stack(parts, axis=2).reshape(-1, 4), " ".join(CHANNELS)
        file.createVariable("sigma_c", "f4", ("csamp",))[:] = 1 / 0.3
