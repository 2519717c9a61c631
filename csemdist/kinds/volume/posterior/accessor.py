"""`tree.csem` of a volume's posterior."""

from collections.abc import Sequence

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from csemdist.errors import InputError
from csemdist.kinds.volume.posterior.fluid_questions import FluidQuestions
from csemdist.kinds.volume.posterior.results import stored
from csemdist.kinds.volume.posterior.results.stored import Place
from csemdist.results.accessor import named
from csemdist.results.base import Depth
from csemdist.results.questions import Csem
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import here
from csemdist.survey.volume.surfaces import area_above

PAY = 1000.0  # Ω·m²
OUTLINES = {"P90": 0.9, "P50": 0.5, "P10": 0.1}


class PosteriorCsem(Csem, FluidQuestions):
    """`tree.csem` of a volume's posterior. Any `top` or `bottom` may be a surface, as in `anomaly`.

    With a baseline, the earth is that of the later survey.

    Examples
    --------
    >>> csemdist.open("volume.zarr").csem.resistivity().dims
    ('chain', 'draw', 'x', 'y', 'layer')
    """

    def anomaly(self, top: Depth = None, bottom: Depth = None, *, change: bool = False) -> xr.DataArray:
        """Give the anomalous ∫ρ dz of every draw: what its resistors add to its background's.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        change : bool
            Use the change since the baseline.

        Returns
        -------
        xarray.DataArray
            In Ω·m², with the dimensions (chain, draw, x, y). It is a mean over each column's area.

        Examples
        --------
        >>> csemdist.open("volume.zarr").csem.anomaly(1400, 2200).dims
        ('chain', 'draw', 'x', 'y')
        """
        by_cell = stored.change_of(self._changes()) if change else self._results.models()["resistor_resistance"]
        return named(
            stored.summed(by_cell, *self._results.interval(top, bottom)), "change" if change else "anomaly", "Ω·m²"
        )

    def maps(self, top: Depth = None, bottom: Depth = None, *, above: float = PAY, change: bool = False) -> xr.Dataset:
        """Give the statistics of the anomalous ∫ρ dz in each column. This is not lazy.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m². One under 0 asks for a change that is below it, as in a flood.
        change : bool
            Use the change since the baseline.

        Returns
        -------
        xarray.Dataset
            By (x, y): the `median`, `p05` and `p95` in Ω·m², the `spread` between the last two, the `probability` of
            passing the threshold with its `monte_carlo_error`, and the `resolution`. That is near 1 where the data
            would show a resistor, and near 0 where they add nothing to the prior.

        Examples
        --------
        >>> maps = csemdist.open("volume.zarr").csem.maps(1400, 2200)
        >>> float(maps.probability.sel(x=0, y=0, method="nearest"))
        1.0
        """
        sign, draws = _sign_of(above), here(self.anomaly(top, bottom, change=change))
        low, median, high = here(marginals.percentiles(draws, [5, 50, 95])).drop_vars("percentile")
        figures = {"median": median, "p05": low, "p95": high, "spread": high - low}
        found = xr.Dataset({name: named(values, name, "Ω·m²") for name, values in figures.items()})
        found = found.assign(here(self._probability(draws, lambda values: sign * values > sign * above)).data_vars)
        resolution = stored.resolution_within(self._tree, *self._results.interval(top, bottom))
        return found.assign(resolution=resolution).assign_attrs(above=above)

    def outlines(
        self, top: Depth = None, bottom: Depth = None, *, above: float = PAY, change: bool = False
    ) -> dict[str, shapely.Geometry]:
        """Give the areas in which the anomalous ∫ρ dz passes a threshold with a probability of 0.9, 0.5 and 0.1.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m². One under 0 asks for a change that is below it, as in a flood.
        change : bool
            Use the change since the baseline.

        Returns
        -------
        dict
            "P90", "P50" and "P10", from the smallest to the largest. Each is a shapely geometry in x and y.

        Examples
        --------
        >>> outlines = csemdist.open("volume.zarr").csem.outlines(1400, 2200)
        >>> 0 < outlines["P90"].area <= outlines["P50"].area <= outlines["P10"].area
        True
        """
        self._warn_of_doubt()
        probability = self.maps(top, bottom, above=above, change=change)["probability"]
        x, y = np.meshgrid(probability["x"], probability["y"], indexing="ij")
        return {name: area_above(x, y, probability.values, level - 1e-9) for name, level in OUTLINES.items()}

    def prospect(
        self,
        top: Depth = None,
        bottom: Depth = None,
        *,
        above: float = PAY,
        at: Place | None = None,
        change: bool = False,
    ) -> xr.Dataset:
        """Find in each draw the columns whose anomalous ∫ρ dz passes a threshold. This is not lazy.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m². One under 0 asks for a change that is below it, as in a flood.
        at : pair of float, optional
            An x and a y. Only the columns that are joined to this place then count. By default all do that the data
            see.
        change : bool
            Use the change since the baseline.

        Returns
        -------
        xarray.Dataset
            By (chain, draw): their `area` in m², their `anomaly` summed over that in Ω·m⁴, and its `mean` in Ω·m². They
            are NaN in a draw that has none. `probability` is the share that have some, with its `monte_carlo_error`.

        Examples
        --------
        >>> prospect = csemdist.open("volume.zarr").csem.prospect(1400, 2200, at=(0, 0))
        >>> bool(prospect.area.median() > 1e6), float(prospect.probability)
        (True, 1.0)
        """
        self._warn_of_doubt()
        sign, models = _sign_of(above), self._results.models()
        draws = here(self.anomaly(top, bottom, change=change))
        is_within = sign * draws > sign * above
        if at is None:
            is_within &= ~(stored.resolution_within(self._tree, *self._results.interval(top, bottom)) < 0.5)
        else:
            row, column = (int(index[0]) for index in stored.column_at(models, np.array([at], float)).values())
            for each in is_within.values.reshape(-1, *is_within.shape[2:]):
                labels = ndimage.label(each, np.ones((3, 3)))[0]
                each &= labels == labels[row, column]
        total = draws.where(is_within).sum(stored.PLAN, min_count=1)
        count, area = is_within.sum(stored.PLAN).where(total.notnull()), stored.column_area(models)
        figures = ("area", area * count, "m²"), ("anomaly", area * total, "Ω·m⁴"), ("mean", total / count, "Ω·m²")
        found = xr.Dataset({name: named(values, name, units) for name, values, units in figures})
        is_found = total.notnull().where(draws.notnull().any(stored.PLAN))
        return found.assign(here(self._probability(is_found, lambda values: values > 0)).data_vars)

    def slice(self, depth: Depth, *, horizontal: bool = False) -> xr.DataArray:
        """Give the resistivity of every draw at one depth, or along one surface.

        Parameters
        ----------
        depth : float, str or xarray.DataArray
            As a `top` of `anomaly`.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw, x, y). It is NaN in the water.

        Examples
        --------
        >>> csemdist.open("volume.zarr").csem.slice(1800).dims
        ('chain', 'draw', 'x', 'y')
        """
        at_depth = stored.at_depth(self._log10_rho(horizontal), self._results.interval(depth, depth)[0])
        return named(10**at_depth, "resistivity", "Ω·m")

    def section(self, line: Sequence[Place], *, horizontal: bool = False) -> xr.DataArray:
        """Give the resistivity of every draw under any line.

        Parameters
        ----------
        line : sequence of pairs of float
            The x and y of its start, of any bends, and of its end.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw, column, layer). Each column has its `distance` along the line.

        Examples
        --------
        >>> csemdist.open("volume.zarr").csem.section([(-2000, -2000), (2000, 2000)]).dims
        ('chain', 'draw', 'column', 'layer')
        """
        log10_rho = stored.along(self._log10_rho(horizontal).to_dataset(name="log10_rho"), line)["log10_rho"]
        return named(10**log10_rho, "resistivity", "Ω·m")

    def well(self, at: Place) -> xr.Dataset:
        """Give the column under a well, in every draw.

        Parameters
        ----------
        at : pair of float
            Its x and y, in the survey's coordinates.

        Returns
        -------
        xarray.Dataset
            `resistivity` in Ω·m as (chain, draw, layer), with each layer's `top` and `bottom`. In an anisotropic run it
            is the vertical one, and there is `horizontal_resistivity` too. With a baseline there is
            `baseline_resistivity`.

        Examples
        --------
        >>> csemdist.open("volume.zarr").csem.well(at=(0, 0)).resistivity.dims
        ('chain', 'draw', 'layer')
        """
        models = self._results.models()
        column = models.isel(
            {axis: index[0] for axis, index in stored.column_at(models, np.array([at], float)).items()}
        )
        names = {"log10_rho": "", "log10_rho_h": "horizontal_", "log10_rho_baseline": "baseline_"}
        names = {key: f"{prefix}resistivity" for key, prefix in names.items() if key in column}
        return xr.Dataset({name: named(10 ** column[key], name, "Ω·m") for key, name in names.items()})

    def zones(self) -> xr.DataArray:
        """Give the resistivity of each of the job's `[[model.zones]]`, in every draw.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw, zone). A zone is labelled by its name, or else by its number.

        Examples
        --------
        >>> csemdist.open("volume.zarr").csem.zones().sizes["zone"]
        0
        """
        models = self._results.models()
        names = [zone.name or str(number) for number, zone in enumerate(self._results.job.model.zones, 1)]
        zones = models["zone_resistivity"] if names else models["water_factor"].expand_dims(zone=0, axis=2)
        return named(zones.assign_coords(zone=np.array(names, object)), "resistivity", "Ω·m")


def _sign_of(above: float) -> float:
    if not abs(above) > 0:
        raise InputError(f"above is {above:g}. Give the anomalous ∫ρ dz that marks a resistor, in Ω·m².")
    return float(np.sign(above))
