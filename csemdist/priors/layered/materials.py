"""Layers of known thickness, each with an unknown conductivity, permittivity and permeability.

The rows of `layers` are log10 ρ, the relative permittivity, the relative permeability and the
thickness. The prior is uniform in each of the first three.
"""

from typing import NamedTuple

import numpy as np

from csemdist.forward.physics import Links
from csemdist.priors.layered import parameters
from csemdist.priors.layered.parameters import Model, inside, make_links
from csemdist.survey.columns import Variables
from csemdist.survey.earth import Stack

PROPERTIES = ("log10_rho", "permittivity", "permeability")


class MaterialsBundle(NamedTuple):
    """`Materials`, as compiled code takes it."""

    fixed: np.ndarray  # (4, layer)
    links: Links


class Materials(Model):
    """The layers under a line source."""

    properties = 4

    def __init__(self, thickness: np.ndarray, bounds: np.ndarray) -> None:
        """`bounds` is (2, property, layer); equal ones fix a value. The last layer is the known half-space."""
        self.top, self.capacity = np.cumsum(thickness) - thickness, len(thickness)
        self.bounds, self._thickness, self._free = bounds, thickness, bounds[0] < bounds[1]
        self.lower = bounds[0][self._free]
        self.upper = bounds[1][self._free]
        self.extent = (bounds[0, 0, :-1].min(), bounds[1, 0, :-1].max())

    def bundle(self) -> MaterialsBundle:
        links = make_links([(index, *cell, 1.0) for index, cell in enumerate(np.argwhere(self._free).tolist())])
        return MaterialsBundle(np.vstack([self.bounds[0], self._thickness]), links)

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        return inside(self.draw(rng), self.lower, self.upper)

    def nearest(self, stack: Stack) -> np.ndarray:
        values = self.bounds.mean(axis=0)
        values[0] = np.log10(stack.averaged(self.top)[0])
        return inside(values[self._free], self.lower, self.upper)

    def variables(self, draws: np.ndarray) -> Variables:
        earths = self.earths(draws)
        return {name: (("layer",), earths[:, row]) for row, name in enumerate(PROPERTIES)}


@parameters.expand.register(MaterialsBundle)
def _expand(model: MaterialsBundle, x: np.ndarray, layers: np.ndarray) -> int:
    for row in range(len(layers)):
        for layer in range(layers.shape[1]):
            layers[row, layer] = model.fixed[row, layer]
    for parameter, row, layer in model.links.cell:
        layers[row, layer] = x[parameter]
    return layers.shape[1]


@parameters.links_at.register(MaterialsBundle)
def _links_at(model: MaterialsBundle, x: np.ndarray) -> Links:
    return model.links
