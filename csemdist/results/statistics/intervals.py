"""Integrals of resistivity over depth, for each draw."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from csemdist.errors import InputError

End = float | xr.DataArray  # of an interval: a depth, or one for each column


class Units(NamedTuple):
    """Each draw's own layers, along `dimension`. One that a draw lacks has NaN for its resistivity."""

    top: xr.DataArray
    bottom: xr.DataArray
    log10_rho: xr.DataArray
    dimension: str


def log10_rho(models: xr.Dataset, horizontal: bool = False) -> xr.DataArray:
    """Give the vertical or the horizontal log10 ρ. An isotropic model has one array for both."""
    return models[_name(models, horizontal)]


def _name(models: xr.Dataset, horizontal: bool) -> str:
    return "log10_rho_h" if horizontal and "log10_rho_h" in models else "log10_rho"


def units_of(posterior: xr.Dataset, horizontal: bool = False) -> Units:
    """Give each draw's own layers, which differ from the stored grid in a model whose interfaces move."""
    name = _name(posterior, horizontal)
    if "interface_depth" not in posterior:
        return Units(posterior["top"], posterior["bottom"], posterior[name], "z" if "z" in posterior.dims else "layer")
    depths = posterior["interface_depth"].drop_vars("interface").rename(interface="unit").fillna(np.inf)
    top = depths.pad(unit=(1, 0), constant_values=float(posterior["top"][0]))
    return Units(
        top, depths.pad(unit=(0, 1), constant_values=np.inf), posterior[f"unit_{name}"].drop_vars("unit"), "unit"
    )


def interval(posterior: xr.Dataset, top: float | None, bottom: float | None) -> tuple[float, float]:
    """Check a depth interval. By default it runs from the seafloor to the top of the half-space."""
    seafloor, half_space = posterior["top"].values[[0, -1]]
    top, bottom = float(seafloor if top is None else top), float(half_space if bottom is None else bottom)
    if not top >= seafloor:
        raise InputError(
            f"The depth {top:g} m is above the seafloor at {seafloor:g} m. Measure every depth from the sea surface."
        )
    if not top <= bottom < math.inf:
        raise InputError(
            f"The interval from {top:g} to {bottom:g} m is not one. Give the top first, and then a finite bottom."
        )
    return top, bottom


def moment(units: Units, top: End, bottom: End, order: int = 0) -> xr.DataArray:
    """Give ∫ zⁿ ρ dz over the interval, where n is `order`."""
    weight = (units.bottom.clip(top, bottom) ** (order + 1) - units.top.clip(top, bottom) ** (order + 1)) / (order + 1)
    return (10**units.log10_rho * weight).sum(units.dimension, min_count=1)


def conductance(posterior: xr.Dataset, top: End, bottom: End) -> xr.DataArray:
    """Give ∫ σ dz over the interval, of the horizontal conductivity."""
    units = units_of(posterior, horizontal=True)
    return moment(units._replace(log10_rho=-units.log10_rho), top, bottom)


def thickness(posterior: xr.Dataset, top: End, bottom: End) -> xr.DataArray:
    """Give how much of the interval lies below the seafloor."""
    return bottom - posterior["top"].min("z" if "z" in posterior.dims else "layer").clip(top, bottom)


def at_depth(units: Units, depth: float) -> xr.DataArray:
    """Give log10 ρ at one depth. A depth on an interface is in the layer below."""
    return units.log10_rho.where((units.top <= depth) & (depth < units.bottom)).sum(units.dimension, min_count=1)
