"""Measurements that repeat each other: within one survey, to be stacked, or between two, to be subtracted."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

MATCH_DISTANCE = 50.0  # m, by which each coordinate of a source and its receiver may differ between surveys
_MATCH_ANGLE = 10.0  # degrees, likewise
_MATCH_FREQUENCY = 1e-4  # a share


def stacked(sounding: Sounding) -> Sounding:
    """Whole data of the same geometry become their mean, weighted by their errors."""
    survey, count = sounding.survey, len(sounding)
    lone = np.where(sounding.is_linear & (sounding.error > 0), -1, np.arange(count))
    keys = np.column_stack([lone, survey.geometry])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weight = np.divide(sounding.error[first][group], sounding.error, out=np.ones(count), where=lone < 0) ** 2
    total, mean = np.bincount(group, weight), np.zeros(len(first), complex)
    np.add.at(mean, group, weight * sounding.observed)
    merged = replace(sounding.take(first), observed=mean / total, error=sounding.error[first] / np.sqrt(total))
    if merged.part_errors is not None:
        merged = replace(merged, part_errors=merged.part_errors / np.sqrt(total)[:, None])
    return merged.take(np.argsort(first)).noting(f"stacked {count:,} data into {len(first):,}")


def counterparts(survey: Survey, baseline: Survey) -> np.ndarray:
    """Find for each row the baseline's row that measures the same, or −1. No row serves twice."""

    def points(rows_of: Survey) -> np.ndarray:
        turned = np.column_stack([rows_of.source_direction, rows_of.sensor_direction]) / np.radians(_MATCH_ANGLE)
        placed = np.column_stack([rows_of.tx, rows_of.rx, rows_of.tx_length]) / MATCH_DISTANCE
        return np.column_stack([2.0 * rows_of.magnetic, np.log(rows_of.frequency) / _MATCH_FREQUENCY, turned, placed])

    distance, nearest = KDTree(points(baseline)).query(points(survey), p=np.inf, distance_upper_bound=1.0)
    order, found = np.argsort(distance, kind="stable"), np.full(len(survey), -1)
    winners = order[np.unique(nearest[order], return_index=True)[1]]
    winners = winners[np.isfinite(distance[winners])]
    found[winners] = nearest[winners]
    return found
