"""`tree.csem` of a section."""

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.section.results import stored
from csemdist.kinds.section.results.prospects import prospect_in
from csemdist.results.accessor import named
from csemdist.results.base import Distance
from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.questions import Csem
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import here


class SectionCsem(Csem):
    """`tree.csem` of a section. Depths count from the sea surface, and distances as its summary says.

    Examples
    --------
    >>> csemdist.open("section.zarr").csem.resistivity().dims
    ('chain', 'draw', 'column', 'layer')
    """

    def sections(self, resistor: float = RESISTOR, *, horizontal: bool = False) -> xr.Dataset:
        """Give the statistics of every cell. This is not lazy.

        Parameters
        ----------
        resistor : float
            The least resistivity that counts as a resistor, in Ω·m.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.Dataset
            By (column, layer): the resistivity's `median`, `p05` and `p95` in Ω·m, the `spread` between the last two in
            decades, the `probability` of a resistor with its `monte_carlo_error`, and the `resolution`. That is near 1
            where the data would show a body, and near 0 where they add nothing to the prior.

        Examples
        --------
        >>> sections = csemdist.open("section.zarr").csem.sections(resistor=5)
        >>> sections["probability"].dims
        ('column', 'layer')
        """
        draws = self._log10_rho(horizontal)
        low, median, high = here(marginals.percentiles(draws, [5, 50, 95])).drop_vars("percentile")
        found = xr.Dataset(
            {name: named(10**values, name, "Ω·m") for name, values in (("median", median), ("p05", low), ("p95", high))}
        )
        found["spread"] = named(high - low, "spread", "decades")
        found = found.assign(here(self._probability(draws, lambda values: values >= np.log10(resistor))).data_vars)
        return found.assign(resolution=self._tree.best["resolution"].load()).assign_attrs(resistor=resistor)

    def prospect(
        self, top: float | None = None, bottom: float | None = None, *, above: float, distance: Distance = None
    ) -> xr.Dataset:
        """Find in each draw the stretch of the line over which ∫ρ dz is above a threshold. This is not lazy.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m². Any value well between the prospect's own and the background's finds a sharp edge.
        distance : float or pair of float, optional
            Where the stretch must pass, or have its highest ∫ρ dz. By default that is anywhere under the survey.

        Returns
        -------
        xarray.Dataset
            By (chain, draw): the `start`, `end` and `width` in m, and the mean `transverse_resistance`. They are NaN in
            a draw that has no such stretch. `probability` is the share that have one, with its `monte_carlo_error`.

        Examples
        --------
        >>> prospect = csemdist.open("section.zarr").csem.prospect(1600, 2400, above=2500)
        >>> bool(prospect.start.median() < 5000 < prospect.end.median()), float(prospect.probability)
        (True, 1.0)
        """
        if not above > 0:
            raise InputError(f"above is {above:g}. Give the ∫ρ dz that marks the prospect, in Ω·m².")
        self._warn_of_doubt()
        first, last = np.sort(np.broadcast_to(stored.surveyed(self._tree) if distance is None else distance, 2))
        for end in (first, last):
            stored.column_at(self._tree, end)  # It refuses a distance that is off the section.
        resistance = here(self.transverse_resistance(top, bottom))
        found = prospect_in(
            resistance,
            stored.grid_in(self._tree),
            (top, bottom),
            above,
            (first, last),
            stored.has_true_means(self._tree),
        )
        is_found = found["width"].notnull().where(resistance.isel(column=0, drop=True).notnull())
        return found.assign(here(self._probability(is_found, lambda values: values > 0)).data_vars)

    def well(self, distance: float | None = None, *, at: tuple[float, float] | None = None) -> xr.Dataset:
        """Give the column under a well, in every draw.

        Parameters
        ----------
        distance : float, optional
            The well's place along the line, in m.
        at : pair of float, optional
            Its x and y in the survey's coordinates, in place of `distance`. They are projected onto the line.

        Returns
        -------
        xarray.Dataset
            `resistivity` in Ω·m as (chain, draw, layer), with each layer's `top` and `bottom`. In an anisotropic run it
            is the vertical one, and there is `horizontal_resistivity` too.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.well(5000).resistivity.dims
        ('chain', 'draw', 'layer')
        """
        posterior = self._results.models().isel(column=stored.column_of_well(self._tree, distance, at))
        names = {"log10_rho": "resistivity", "log10_rho_h": "horizontal_resistivity"}
        return xr.Dataset(
            {name: named(10 ** posterior[key], name, "Ω·m") for key, name in names.items() if key in posterior}
        )

    def zones(self) -> xr.DataArray:
        """Give the mean resistivity of each of the job's `[[model.zones]]`, in every draw.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw, zone). A zone is labelled by its name, or else by its number.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.zones().sizes["zone"]
        0
        """
        return named(stored.zone_means(self._tree, self._results.models()), "resistivity", "Ω·m")
