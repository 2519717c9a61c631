"""`tree.csem`: a geophysicist's questions to the posterior (Hermanrud, sections 3.4 and 4.2.3, and more)."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from csemdist.analysis import annealing, archie, intervals, marginals, sections, volume
from csemdist.analysis.draws import deferred, here
from csemdist.analysis.modes import peak_families
from csemdist.analysis.verdict import poor_fit_finding
from csemdist.errors import InputError

if TYPE_CHECKING:
    from csemdist.analysis.plots import Plots
    from csemdist.analysis.plots.volume import VolumePlots
    from csemdist.problems.inversion import Inversion


def _named(array: xr.DataArray, name: str, units: str) -> xr.DataArray:
    array = array.rename(name)
    array.attrs = {"long_name": name.replace("_", " "), "units": units}
    return array


@xr.register_datatree_accessor("csem")
class Csem:
    """Results are lazy: nothing is read until their values are wanted. Unfinished draws are left out.

    Depths are in m below the sea surface. Resistivity is the vertical one unless `horizontal` is set.
    An interval defaults to all that lies between the seafloor and the half-space, and part layers count in part.
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    @property
    def plot(self) -> "Plots | VolumePlots":
        """A plot for each question. Each takes an `ax`."""
        from csemdist.analysis.plots import Plots
        from csemdist.analysis.plots.volume import VolumePlots

        return (VolumePlots if volume.is_volume(self._tree) else Plots)(self._tree)

    def resistivity(self, *, horizontal: bool = False) -> xr.DataArray:
        """(chain, draw, layer). Of a 3D run: by (x, y, z), for each Monte Carlo draw or else each chain."""
        if volume.is_volume(self._tree):
            return _named(1 / volume.conductivity(self._tree, horizontal), "resistivity", "Ω·m")
        return _named(10 ** self._log10_rho(horizontal), "resistivity", "Ω·m")

    def anisotropy(self) -> xr.DataArray:
        """ρv/ρh, shaped as `resistivity`."""
        return _named(self.resistivity() / self.resistivity(horizontal=True), "anisotropy", "1")

    def density(
        self, bins: int = 150, bounds: tuple[float, float] | None = None, *, horizontal: bool = False
    ) -> xr.DataArray:
        """The marginal density of log10 ρ, (layer, resistivity), between `bounds` in Ω·m; by default the prior's."""
        log10_rho = self._log10_rho(horizontal)
        lowest, highest = np.log10(bounds) if bounds else self._inversion.model.extent
        edges = np.linspace(lowest, highest, bins + 1)
        centres = xr.DataArray(10 ** ((edges[1:] + edges[:-1]) / 2), dims="resistivity", attrs={"units": "Ω·m"})
        template = self._by_layer().expand_dims(resistivity=bins, axis=1).assign_coords(resistivity=centres)
        return _named(deferred(lambda: marginals.histogram(log10_rho, edges), template), "density", "per decade")

    def percentiles(
        self, percentiles: float | Sequence[float] = (5, 50, 95), *, horizontal: bool = False
    ) -> xr.DataArray:
        """(percentile, layer)."""
        levels = np.ravel(percentiles).tolist()
        return _named(10 ** marginals.percentiles(self._log10_rho(horizontal), levels), "resistivity", "Ω·m")

    def mean_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """The geometric mean, (layer,). Where a marginal has two peaks, it lies between them and fits no data."""
        return _named(10 ** self._log10_rho(horizontal).mean(("chain", "draw")), "resistivity", "Ω·m")

    def best_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """The draw of highest posterior density, (layer,)."""
        log10_rho, lp = self._log10_rho(horizontal), self._tree.sample_stats.lp

        def best() -> np.ndarray:
            values = np.nan_to_num(here(lp).values, nan=-np.inf)
            return here(log10_rho[np.unravel_index(np.argmax(values), values.shape)]).values

        return _named(10 ** deferred(best, self._by_layer()), "resistivity", "Ω·m")

    def correlation(self, *, horizontal: bool = False) -> xr.DataArray:
        """Of log10 ρ, (layer, other_layer)."""
        log10_rho, layers = self._log10_rho(horizontal), self._by_layer()
        template = layers * layers.rename({name: f"other_{name}" for name in {*layers.dims, *layers.coords}})
        return _named(deferred(lambda: marginals.correlation(log10_rho), template), "correlation", "1")

    def transverse_resistance(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """∫ρ dz, (chain, draw)."""
        return _named(self._moment(top, bottom), "transverse_resistance", "Ω·m²")

    def average_resistivity(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """∫ρ dz / ∫dz, (chain, draw)."""
        top, bottom = intervals.interval(self._posterior, top, bottom)
        return _named(self._moment(top, bottom) / (bottom - top), "average_resistivity", "Ω·m")

    def centre_of_resistivity(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """∫zρ dz / ∫ρ dz, (chain, draw)."""
        return _named(self._moment(top, bottom, 1) / self._moment(top, bottom), "centre_of_resistivity", "m")

    def transverse_resistance_probability(
        self, top: float | None = None, bottom: float | None = None, *, above: float
    ) -> xr.Dataset:
        """`probability` that it passes `above` Ω·m², and its `monte_carlo_error`."""
        self._warn_of_poor_fit()
        return marginals.probability(self._moment(top, bottom), lambda values: values > above)

    def resistivity_probability(
        self, low: float = 0, high: float = np.inf, *, depth: float | None = None
    ) -> xr.Dataset:
        """`probability` that ρ is from `low` to `high` Ω·m, and its `monte_carlo_error`: by layer, or at `depth`."""
        if not 0 <= low < high:
            raise InputError(f"The range from {low:g} to {high:g} Ω·m is not one. Give the lower resistivity first.")
        log10_rho = self._log10_rho()
        self._warn_of_poor_fit()
        if depth is not None:
            log10_rho = intervals.at_depth(
                intervals.units_of(self._posterior), intervals.interval(self._posterior, depth, depth)[0]
            )
        return marginals.probability(10**log10_rho, lambda values: (values >= low) & (values <= high))

    def interface_probability(self, contrast: float = 2.0) -> xr.Dataset:
        """By layer, that ρ changes by the factor `contrast` or more at its top or, if interfaces move, within it."""
        posterior = self._posterior
        units = intervals.units_of(posterior)
        above = units.log10_rho.shift({units.dimension: 1}) if units.log10_rho.sizes[units.dimension] > 1 else np.nan
        sharp = abs(units.log10_rho - above) >= np.log10(contrast)
        if units.dimension != "layer":
            sharp = (sharp & (units.top >= posterior["top"]) & (units.top < posterior["bottom"])).any("unit")
        return marginals.probability(sharp.where(posterior["log10_rho"].notnull()), lambda values: values > 0)

    def information_gain(self) -> xr.DataArray:
        """Each layer's Kullback-Leibler divergence from its prior. One bit is a posterior half as wide."""
        log10_rho = self._log10_rho()
        gain = deferred(
            lambda: marginals.information_gain(log10_rho, *self._inversion.model.prior_cdf()), self._by_layer()
        )
        return _named(gain, "information_gain", "bit")

    def depth_of_investigation(self, bits: float = 1.0) -> xr.DataArray:
        """The bottom of the deepest layer, above the half-space, that has gained this much."""
        return _named(marginals.deepest_gaining(self.information_gain(), bits), "depth_of_investigation", "m")

    def modes(self, top: float | None = None, bottom: float | None = None) -> xr.Dataset:
        """The draws, grouped by where in the interval their highest resistivity lies. This one is not lazy.

        For each group with at least 1 % of them: `share`, `monte_carlo_error`, the depths `peak_top` and
        `peak_bottom`, and its geometric mean `resistivity` by layer.
        """
        return peak_families(self._log10_rho(), *intervals.interval(self._posterior, top, bottom))

    def solutions(self, top: float | None = None, bottom: float | None = None) -> xr.Dataset:
        """The annealing chains' distinct solutions, best first. This one is not lazy, and these are not draws.

        For each: its best `chain`, that one's `rms`, `resistivity` and `transverse_resistance` over the
        interval, and how many `chains` found it.
        """
        volume.refuse_volume(self._tree)
        return annealing.solutions(self._tree, top, bottom)

    def sections(self, resistor: float = sections.RESISTOR) -> xr.Dataset:
        """For a line, by (site, depth): the `median`, its `spread`, and the `probability` of `resistor` Ω·m or more.

        This one is not lazy. For any other question, ask a site: `tree.sites[name].csem`.
        """
        return sections.sections(self._tree, resistor)

    def predicted(self, samples: int = 200) -> xr.DataArray:
        """Complex (sample, datum): the data of this many draws, spread through the chains, or of annealed models."""
        from csemdist.analysis.prediction import predict, some_models

        volume.refuse_volume(self._tree)
        models, survey = some_models(self._tree, samples), self._tree.constant_data
        coordinates = {name: models[name] for name in ("chain", "draw") if name in models}
        coordinates |= {
            name: survey[name] for name in ("frequency", "component", "offset", "site", "wavenumber") if name in survey
        }
        template = xr.DataArray(
            np.zeros((models.sizes["sample"], survey.sizes["datum"]), complex), coordinates, ("sample", "datum")
        )
        return _named(
            deferred(lambda: predict(self._inversion, models), template), "predicted", "V/(A·m²) for E, 1/m² for H"
        )

    def residuals(self, samples: int = 200) -> xr.DataArray:
        """(observed − predicted) / error, complex (sample, datum). Each part is standard normal in a good fit."""
        predicted = self.predicted(samples)
        return _named(
            predicted.copy(data=predicted.data.map_blocks(self._inversion.residuals, meta=np.empty((0, 0), complex))),
            "residual",
            "errors",
        )

    def water_saturation(
        self,
        *,
        porosity: archie.Uncertain,
        brine_resistivity: archie.Uncertain,
        cementation: archie.Uncertain = 2.0,
        exponent: archie.Uncertain = 2.0,
        tortuosity: archie.Uncertain = 1.0,
        seed: int = 0,
    ) -> xr.DataArray:
        """By Archie's law, shaped as `resistivity`.

        Each parameter is a number, (low, high) for a uniform range, or a frozen `scipy.stats` distribution.
        """
        resistivity = self.resistivity()
        values = archie.drawn(resistivity, seed, porosity, brine_resistivity, cementation, exponent, tortuosity)
        return _named(archie.saturation(resistivity, **values), "water_saturation", "1")

    def hydrocarbon_volume(self, *, seed: int = 0, **rock: archie.Uncertain) -> xr.DataArray:
        """Of a linear 3D run, (chain, draw). Keywords are as for `water_saturation`, and change the job's `[rock]`.

        It is summed over the cells in the reference model's blocks or, if there is none, over all.
        """
        draws = volume.require_volume(self._tree, "monte_carlo")["sigma_v"]
        values = archie.drawn(draws, seed, **(volume.rock_of(self._tree) or {}) | rock)
        return _named(volume.hydrocarbon_volume(self._tree, values, draws), "hydrocarbon_volume", "m³")

    def compare(self, *others: xr.DataTree, percentiles: Sequence[float] = (5, 50, 95)) -> xr.DataArray:
        """This run's percentiles beside the others', (run, percentile, layer), on all their layers' tops together."""
        trees = [self._tree, *others]
        names = [str(tree.attrs.get("name", "run")) for tree in trees]
        names = [name if names.count(name) == 1 else f"{name} ({index + 1})" for index, name in enumerate(names)]
        top, tables = np.unique(np.concatenate([tree.csem._posterior.top.values for tree in trees])), []
        for tree in trees:
            layer = xr.DataArray(np.searchsorted(tree.posterior.top.values, top, side="right") - 1, dims="layer")
            tables.append(
                tree.csem.percentiles(percentiles)
                .drop_vars(["layer", "top", "bottom"], errors="ignore")
                .isel(layer=layer)
                .where(layer >= 0)
            )
        depths = {
            name: ("layer", values, {"units": "m"})
            for name, values in (("top", top), ("bottom", np.append(top[1:], np.inf)))
        }
        return xr.concat(tables, "run").assign_coords(run=names, **depths)  # type: ignore[arg-type]

    def _warn_of_poor_fit(self) -> None:
        """A probability of 1.00 from an earth that fits no data would otherwise read as a discovery."""
        stored = self._tree.children.get("diagnostics")
        if stored is not None and (finding := poor_fit_finding(stored.attrs["verdict"])):
            warnings.warn(f"{self._tree.attrs['name']}: {finding}", stacklevel=3)

    @cached_property
    def _inversion(self) -> "Inversion":
        from csemdist.analysis.prediction import inversion_of

        return inversion_of(self._tree)

    @property
    def _posterior(self) -> xr.Dataset:
        if sections.is_line(self._tree):
            raise InputError(
                f"This is a line. Ask one of its sites, as in STORE/sites/{next(iter(self._tree.sites.children))}."
            )
        volume.refuse_volume(self._tree)
        if "posterior" not in self._tree.children:
            raise InputError("This tree has no posterior. Use the whole tree of a job with a [sample] table.")
        return self._tree.posterior.to_dataset()

    def _log10_rho(self, horizontal: bool = False) -> xr.DataArray:
        return self._posterior["log10_rho_h" if horizontal and "log10_rho_h" in self._posterior else "log10_rho"]

    def _by_layer(self) -> xr.DataArray:
        return xr.zeros_like(self._log10_rho().isel(chain=0, draw=0, drop=True))

    def _moment(self, top: float | None, bottom: float | None, order: int = 0) -> xr.DataArray:
        return intervals.moment(
            intervals.units_of(self._posterior), *intervals.interval(self._posterior, top, bottom), order
        )
