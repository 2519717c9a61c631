"""The patterns that one cause would leave in the data, such as a turn of each receiver."""

import math
from typing import NamedTuple

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real
from csemdist.inverse.errors.instruments import COLUMNS, Instruments

_MOST_VALUES = 2e7  # of one cause's patterns

Change = tuple[np.ndarray, np.ndarray]  # some rows, and the change of their fields


class Effects(NamedTuple):
    """What some changes do to the whitened residuals."""

    values: np.ndarray  # (pattern, real datum)
    rows: list[int]  # a datum of each pattern


def of_instruments(instruments: Instruments, slopes: np.ndarray, key: str, size: float) -> list[Change]:
    """Give the change that an error of this size makes, for each of the receivers' unknowns under one key."""
    changes = []
    for places, slope in zip(instruments.places, slopes, strict=True):
        columns = places % len(instruments.columns)
        if len(chosen := np.flatnonzero(np.isin(columns, instruments.columns[COLUMNS[key]]))):
            order = chosen[np.argsort(places[chosen], kind="stable")]
            groups = np.split(order, np.flatnonzero(np.diff(places[order])) + 1)
            changes += [(rows, slope[rows] * size) for rows in groups]
    return changes


def effects_of(covariance: Covariance, fields: np.ndarray, changes: list[Change]) -> Effects:
    """Whiten some changes of these fields. Of too many for the memory, an even share is taken."""
    changes = changes[:: math.ceil(len(changes) * len(fields) / _MOST_VALUES)]
    written_out = np.zeros((len(changes), len(fields)), complex)
    for row, (rows, values) in zip(written_out, changes, strict=True):
        row[rows] = values
    whitened = covariance.whiten(covariance.sounding.sensitivities(fields, written_out))
    return Effects(as_real(whitened), [rows[0] for rows, _ in changes])
