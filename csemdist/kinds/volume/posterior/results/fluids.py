"""What a volume's resistors hold, by Archie's law. All other rock is taken to hold brine alone."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from csemdist.kinds.volume.posterior.results.stored import column_area
from csemdist.results import archie

Rock = Mapping[str, Any]  # as `archie.drawn` gives it


def pay_saturation(models: xr.Dataset, rock: Rock) -> xr.DataArray:
    """Give the share of the pores that is not brine, within each cell's resistors. It is 0 where there are none."""
    return _held(models, models["resistor_thickness"], models["resistor_resistance"], rock)


def saturation_change(models: xr.Dataset, rock: Rock) -> xr.DataArray:
    """Give the change of that, within the part of each cell that has changed."""
    before, after = (
        _held(models, models["change_thickness"], models[f"change_{when}"], rock) for when in ("before", "after")
    )
    return after - before


def in_place(models: xr.Dataset, rock: Rock) -> xr.DataArray:
    """Give the volume of hydrocarbon or CO2 in each cell, in m³."""
    return rock["porosity"] * column_area(models) * models["resistor_thickness"] * pay_saturation(models, rock)


def gained(models: xr.Dataset, rock: Rock) -> xr.DataArray:
    """Give by how much that has grown since the baseline."""
    return rock["porosity"] * column_area(models) * models["change_thickness"] * saturation_change(models, rock)


def _held(models: xr.Dataset, thickness: xr.DataArray, resistance: xr.DataArray, rock: Rock) -> xr.DataArray:
    vertical = 10 ** models["log10_rho"]
    background = (vertical - models["resistor_resistance"] / (models["bottom"] - models["top"])).clip(1e-3 * vertical)
    resistivity = background + resistance / thickness.clip(1e-9)
    return (1 - archie.saturation(resistivity, **rock)) * (resistance > 0)
