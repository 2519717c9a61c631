"""Water saturation by Archie's law: Sw = (a ρw / (φᵐ ρ))^(1/n), at most 1."""

from typing import Any

import dask.array
import numpy as np
import xarray as xr

from csemdist.errors import InputError

Uncertain = Any  # a number, (low, high) for a uniform range, or a frozen scipy.stats distribution


def saturation(
    resistivity: Any, porosity: Any, brine_resistivity: Any, cementation: Any, exponent: Any, tortuosity: Any
) -> Any:
    """Apply Archie's law. Resistivities are in Ω·m, and the porosity and the result are fractions."""
    return np.minimum((tortuosity * brine_resistivity / (porosity**cementation * resistivity)) ** (1 / exponent), 1)


def drawn(
    template: xr.DataArray,
    seed: int,
    porosity: Uncertain = None,
    brine_resistivity: Uncertain = None,
    cementation: Uncertain = 2.0,
    exponent: Uncertain = 2.0,
    tortuosity: Uncertain = 1.0,
) -> dict[str, Any]:
    """Draw lazily one value of each rock property for each draw of `template`, which all its layers or cells share."""
    template = template.isel({name: 0 for name in template.dims if name not in ("chain", "draw")}, drop=True)
    template, values = template.chunk() if template.chunks is None else template, {}
    parameters = {"porosity": porosity, "brine_resistivity": brine_resistivity, "tortuosity": tortuosity}
    parameters |= {"cementation": cementation, "exponent": exponent}
    for stream, (name, parameter) in enumerate(parameters.items()):
        quantile = _quantile_function(name, parameter)
        uniform = dask.array.random.default_rng([seed, stream]).random(template.shape, chunks=template.chunks)
        values[name] = xr.DataArray(uniform.map_blocks(quantile, dtype=float), dims=template.dims)
    return values


def _quantile_function(name: str, parameter: Uncertain) -> Any:
    highest = 1 if name == "porosity" else np.inf
    allowed = "a fraction between 0 and 1" if name == "porosity" else "positive"
    if hasattr(parameter, "ppf"):
        first, last = parameter.cdf([0, highest])  # cut to what is physical
        if not last - first > 0.5:
            raise InputError(f"Most of the distribution of {name} is impossible. It must be {allowed}.")
        return lambda uniform: parameter.ppf(first + uniform * (last - first))
    ends = np.ravel(parameter)
    if parameter is None or len(ends) not in (1, 2) or not 0 < ends[0] <= ends[-1] <= highest:
        raise InputError(
            f"{name} is {parameter}. Give a number, (low, high) or a scipy.stats distribution; it must be {allowed}."
        )
    return lambda uniform: ends[0] + uniform * (ends[-1] - ends[0])
