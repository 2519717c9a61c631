"""A survey in bands that each have one mesh: a CSEM frequency, or several of MT. These functions serve both kinds."""

from typing import Any

import numpy as np

from csemdist.forward.section import derivatives, system
from csemdist.forward.section.mt import system as mt
from csemdist.survey.geometry import Survey


def bands_of(survey: Survey) -> list[np.ndarray]:
    """List the rows of each band. CSEM's come first, from the highest frequency, whose work is the longest."""
    frequencies = np.unique(survey.csem.frequency)[::-1]
    return [
        *(np.flatnonzero((survey.frequency == frequency) & ~survey.is_mt) for frequency in frequencies),
        *mt.bands_of(survey),
    ]


def data_at(parts: Any, *arguments: Any) -> np.ndarray:
    """Give what one of a band's systems adds to its data."""
    return (mt if isinstance(parts, mt.Discretisation) else system).data_at(parts, *arguments)


def jacobian_of(parts: Any, *arguments: Any) -> tuple[np.ndarray, np.ndarray]:
    """Give a band's data and their derivatives."""
    return _derivatives(parts).jacobian_of(parts, *arguments)


def times_jacobian(parts: Any, *arguments: Any) -> np.ndarray:
    """Give one system's part of J m."""
    return _derivatives(parts).times_jacobian(parts, *arguments)


def times_transpose(parts: Any, *arguments: Any) -> np.ndarray:
    """Give one system's part of Jᵀ d."""
    return _derivatives(parts).times_transpose(parts, *arguments)


def _derivatives(parts: Any) -> Any:
    return mt if isinstance(parts, mt.Discretisation) else derivatives
