"""`tree.csem`, through which a geophysicist asks questions of a run. Each kind of job has its own class for it."""

import os
from typing import Any

import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.results import archie
from csemdist.store.tree import open_tree


@xr.register_datatree_accessor("csem")
def csem(tree: xr.DataTree) -> Any:
    """Give the accessor of the kind of job that wrote this tree."""
    return registry.for_tree(tree, "accessor").Csem(tree)


def open(store: str | os.PathLike[str]) -> xr.DataTree:
    """Open a store lazily, as a tree of datasets with the `.csem` accessor.

    A run that is still going can be opened. Its unfinished draws read as NaN, in whole blocks, as of this call.

    Parameters
    ----------
    store : str or path-like
        The Zarr store: a path, or an `s3://bucket/name` URL.

    Returns
    -------
    xarray.DataTree
        The groups of the store, such as `posterior`, `sample_stats` and `diagnostics`.

    Raises
    ------
    InputError
        If there is no csemdist store there, or a later version of csemdist wrote it in a newer format.

    Examples
    --------
    >>> tree = csemdist.open("demo/out.zarr")
    >>> tree.posterior.log10_rho.dims
    ('chain', 'draw', 'layer')
    >>> print(tree.diagnostics.verdict)
    Converged: R-hat ...
    """
    return open_tree(store)


class Questions:
    """Methods about one run. A method that only another kind of run has is refused in plain words when it is called."""

    _PART: tuple[str, str]  # The part of each kind that has a class like this one, and the name of that class.

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    def __getattr__(self, name: str) -> Any:
        part, title = self._PART
        kinds = [] if name.startswith("_") else registry.KINDS
        owners = [kind for kind in kinds if hasattr(getattr(registry.part(kind, part), title, None), name)]
        if not owners:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")

        def refuse(*_: Any, **__: Any) -> None:
            own, needed = registry.for_tree(self._tree), registry.part(owners[0]).DESCRIPTION
            advice = own.advice(self._tree) if hasattr(own, "advice") else ""
            raise InputError(f"This is {own.DESCRIPTION}, and `{name}` is for {needed}. {advice}".strip())

        return refuse


class BasePlots(Questions):
    """The base of each kind's `tree.csem.plot`."""

    _PART = "plots", "Plots"


class BaseCsem(Questions):
    """The base of each kind's `tree.csem`."""

    _PART = "accessor", "Csem"

    @property
    def plot(self) -> Any:
        """The plots of this run. Each one takes a matplotlib `ax`, or makes a figure, and returns the axes.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.density()
        """
        return registry.for_tree(self._tree, "plots").Plots(self._tree)


class ResistivityQuestions(BaseCsem):
    """The questions that any run with resistivities can answer, whether they are in layers or in cells."""

    def resistivity(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the resistivity of every draw.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw, layer). A 3D run has (x, y, z) in place of layer, and a contrast
            source run has one model for each chain and no draw.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> at_1050 = tree.csem.resistivity().isel(layer=5)
        >>> float(at_1050.top), at_1050.dims, at_1050.units
        (1000.0, ('chain', 'draw'), 'Ω·m')
        """
        return named(self._resistivity(horizontal), "resistivity", "Ω·m")

    def anisotropy(self) -> xr.DataArray:
        """Give the ratio ρv/ρh of every draw.

        Returns
        -------
        xarray.DataArray
            Without units, and shaped as `resistivity`. It is 1 everywhere in an isotropic run.

        Examples
        --------
        >>> ratio = csemdist.open("anisotropic.zarr").csem.anisotropy()
        >>> bool((ratio >= 1).all())
        True
        """
        return named(self.resistivity() / self.resistivity(horizontal=True), "anisotropy", "1")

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
        """Turn the resistivity of every draw into a water saturation, by Archie's law: Sw = (a ρw / (φᵐ ρ))^(1/n).

        Each rock property is a number, a pair (low, high) for a uniform range, or a frozen `scipy.stats` distribution.
        An uncertain one takes one value in each draw, which all that draw's layers or cells share.

        Parameters
        ----------
        porosity : float, pair or distribution
            The porosity φ, as a fraction.
        brine_resistivity : float, pair or distribution
            The resistivity ρw of the pore water, in Ω·m.
        cementation : float, pair or distribution
            The power m of the porosity.
        exponent : float, pair or distribution
            The power n of the saturation.
        tortuosity : float, pair or distribution
            The factor a.
        seed : int
            The seed from which the uncertain rock properties are drawn.

        Returns
        -------
        xarray.DataArray
            A fraction of at most 1, shaped as `resistivity`.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> saturation = tree.csem.water_saturation(porosity=(0.2, 0.3), brine_resistivity=0.1)
        >>> round(float(saturation.isel(layer=5).compute().median()), 1)
        0.1
        """
        resistivity = self.resistivity()
        values = archie.drawn(resistivity, seed, porosity, brine_resistivity, cementation, exponent, tortuosity)
        return named(archie.saturation(resistivity, **values), "water_saturation", "1")

    def _resistivity(self, horizontal: bool) -> xr.DataArray:
        raise NotImplementedError


def named(array: xr.DataArray, name: str, units: str) -> xr.DataArray:
    """Give an answer its name and its units."""
    array = array.rename(name)
    array.attrs = {"long_name": name.replace("_", " "), "units": units}
    return array
