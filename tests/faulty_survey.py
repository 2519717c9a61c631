"""A two-sided survey, and its data from empymod with instruments that are really moved and miscalibrated."""

from typing import NamedTuple

import empymod
import numpy as np

from csemdist.survey.formats.data_table import to_csv

SEAFLOOR, WATER, HEIGHT, BOUNDS = 1000.0, 0.3, 30.0, (0.3, 100.0)
TOPS = np.array([1000.0, 1600.0, 1900.0])
FREQUENCIES = np.array([0.25, 1.0])
SOURCES = np.concatenate([-np.arange(800.0, 6001, 400)[::-1], np.arange(800.0, 6001, 400)])
ACROSS = 300.0  # m, by which the tow misses the receiver, so that Ey is not 0
EARTH = np.log10([1.0, 12.0, 2.0])
# Errors of an ordinary size, under which intervals that ignore them hold almost no truth.
SIZES = {"gain": 0.03, "clock": 0.004, "orientation": 4.0, "tilt": 1.0, "position": 12.0, "source_height": 3.0}
JOB = f"""seed = 1
chains = 4
[data]
file = "data.csv"
[errors]
usual = false
[water]
depth = {SEAFLOOR}
resistivity = {WATER}
[model]
tops = {TOPS.tolist()}
resistivity = {list(BOUNDS)}
anisotropic = false
[anneal]
evaluations = 4000
[sample]
draws = 250
"""


class Faults(NamedTuple):
    gain_x: float = 0.0
    gain_y: float = 0.0
    clock: float = 0.0
    orientation: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0
    x: float = 0.0
    y: float = 0.0
    source_height: float = 0.0

    @classmethod
    def spreads(cls, sizes):
        keys = "gain", "gain", "clock", "orientation", "tilt", "tilt", "position", "position", "source_height"
        return np.array([sizes.get(key, 0.0) for key in keys])


def fields(log10_rho, faults=Faults(), tops=TOPS, log10_rho_h=None):  # noqa: B008
    """The recorded Ex and Ey, as (frequency, source, component)."""
    horizontal = log10_rho if log10_rho_h is None else log10_rho_h
    along = [
        empymod.dipole(
            [0, 0, SEAFLOOR - HEIGHT - faults.source_height],
            [faults.x - SOURCES, np.full(len(SOURCES), faults.y - ACROSS), SEAFLOOR],
            [0, *tops],
            [2e14, WATER, *10**horizontal],
            FREQUENCIES,
            ab=ab,
            aniso=[1, 1, *10 ** ((log10_rho - horizontal) / 2)],
            verb=0,
            htarg={"pts_per_dec": -1},
        )
        for ab in (11, 21, 31)
    ]
    (ct, cp, cr), (st, sp, sr) = (turn(np.radians(faults[3:6])) for turn in (np.cos, np.sin))
    forward, level = np.array([cp * ct, cp * st, sp]), np.array([-st, ct, 0])
    sensors = np.array([forward, cr * level + sr * np.cross(forward, level)])
    delay = np.exp(2j * np.pi * FREQUENCIES * faults.clock)[:, None, None]
    return np.einsum("ca,afs->fsc", sensors, np.array(along)) * (1 + np.array(faults[:2])) * delay


def error_of(true, relative=0.01):
    """Both channels of a receiver have one noise, which goes with the whole horizontal field."""
    return np.hypot(relative * np.linalg.norm(true, axis=2, keepdims=True), 1e-16) * np.ones(true.shape)


def complex_normal(rng, shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def correlated_noise(rng, true, size, length):
    """A first-order autoregression along the tow has the exponential correlation."""
    shared = complex_normal(rng, true.shape)
    for source, kept in enumerate(np.exp(-np.diff(SOURCES) / length), 1):
        shared[:, source] = kept * shared[:, source - 1] + np.sqrt(1 - kept**2) * shared[:, source]
    return size * true * shared


def columns_of(observed, error):
    frequency, source, component = np.meshgrid(FREQUENCIES, SOURCES, ["Ex", "Ey"], indexing="ij")
    places = {"tx_y": ACROSS, "tx_z": SEAFLOOR - HEIGHT, "rx_x": 0.0, "rx_y": 0.0, "rx_z": SEAFLOOR}
    columns = {"frequency": frequency, "component": component, "tx_x": source, "real": observed.real}
    columns |= {"imag": observed.imag, "error": error} | places
    return {name: np.broadcast_to(column, observed.shape).ravel() for name, column in columns.items()}


def write_job(folder, observed, error):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "data.csv").write_text(to_csv(columns_of(observed, error)))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def noisy_job(folder, faults=Faults(), seed=0, log10_rho=EARTH):  # noqa: B008
    true = fields(log10_rho, faults)
    return write_job(
        folder, true + error_of(true) * complex_normal(np.random.default_rng(seed), true.shape), error_of(true)
    )
