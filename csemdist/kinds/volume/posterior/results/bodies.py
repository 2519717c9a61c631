"""The bodies of a volume's best model, as all the draws have them, and the rivals that have others."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr

from csemdist.errors import counted
from csemdist.kinds.volume.posterior.outputs import KINDS
from csemdist.kinds.volume.posterior.results import stored
from csemdist.results.findings.verdict import Finding, Severity
from csemdist.results.statistics.draws import here

_MARGIN = 0.15  # of the DOI, above and below a body
_REACH = 2.2  # of its radius
_THRESHOLD = 0.25  # of its mean ∫ρ dz
_WORTH_TELLING = 0.05  # of the draws


class Body(NamedTuple):
    """One of the best model's, with the depths and the threshold by which it is found in a draw."""

    kind: str
    x: float
    y: float
    radius: float
    top: float
    bottom: float
    threshold: float
    log_odds: float

    @property
    def is_change(self) -> bool:
        return self.kind != "resistor"


def bodies_of(tree: xr.DataTree) -> list[Body]:
    """List them, from the one of most ∫ρ dz. Each one's depths end halfway to those of any above or below it."""
    best, doi = tree.best.to_dataset(), stored.grid_of(tree).doi
    names = "kind", "x", "y", "depth", "area", "resistance", "log_odds"
    table = np.column_stack([best[f"body_{name}"] for name in names])
    table = table[np.isfinite(table[:, 0]) & (table[:, 4] > 0)]
    kinds, places, depths, radii = table[:, 0], table[:, 1:3], table[:, 3], np.sqrt(table[:, 4] / np.pi)
    bodies = []
    for index in np.argsort(-np.abs(table[:, 4] * table[:, 5]), kind="stable"):
        is_stacked = (np.linalg.norm(places - places[index], axis=1) < radii + radii[index]) & (kinds == kinds[index])
        gaps = (depths - depths[index])[is_stacked] / 2
        above, below = (np.min(side * gaps, initial=_MARGIN * doi, where=side * gaps > doi / 30) for side in (-1, 1))
        top, bottom = max(depths[index] - above, float(best["top"].min())), depths[index] + below
        threshold = float(f"{_THRESHOLD * abs(table[index, 5]):.1g}")
        sizes = *places[index], radii[index], round(top, -1), round(bottom, -1), threshold, table[index, 6]
        bodies.append(Body(KINDS[int(kinds[index])], *map(float, sizes)))
    return bodies


def anomaly_of(models: xr.Dataset, body: Body) -> xr.DataArray:
    """Give what each cell has of such a body's ∫ρ dz. That of a flood is what it has taken."""
    if not body.is_change:
        return models["resistor_resistance"]
    return stored.change_of(models) * (-1 if body.kind == "flood" else 1)


def within(models: xr.Dataset, body: Body, bodies: list[Body]) -> xr.Dataset:
    """Give a body's area, depth and mean ∫ρ dz in some models. It shares the columns with those at its own depth."""

    def distance(one: Body) -> xr.DataArray:
        return ((models["x"] - one.x) ** 2 + (models["y"] - one.y) ** 2) ** 0.5 / one.radius

    is_own = distance(body) < _REACH
    for other in bodies:
        if other != body and other.kind == body.kind and other.top < body.bottom and body.top < other.bottom:
            is_own &= distance(body) <= distance(other)
    columns = here(stored.summed(anomaly_of(models, body), body.top, body.bottom))
    is_within = is_own & (columns > body.threshold)
    total, count = columns.where(is_within).sum(stored.PLAN, min_count=1), is_within.sum(stored.PLAN)
    area = (count * stored.column_area(models)).where(columns.notnull().any(stored.PLAN))
    return xr.Dataset({"area": area, "depth": _depth_of(models, body), "resistance": total / count})


def _depth_of(models: xr.Dataset, body: Body) -> xr.DataArray:
    """Give the depth of the nearest such body in each model. The cells are too thick to show its doubt."""
    own = here(models[["body_kind", "body_x", "body_y", "body_depth"]])
    distance, depth = np.hypot(own["body_x"] - body.x, own["body_y"] - body.y), own["body_depth"]
    is_like = (own["body_kind"] == KINDS.index(body.kind)) & (body.top <= depth) & (depth <= body.bottom)
    distance = xr.DataArray(distance).where(is_like & (distance < _REACH * body.radius))
    return depth.where(distance == distance.min("body")).mean("body")


def beyond_receivers(tree: xr.DataTree, body: Body) -> float:
    """Give how far a body's middle lies outside the receivers' spread, or 0 if the body reaches into that."""
    receivers = np.unique(np.column_stack([tree.constant_data["rx_x"], tree.constant_data["rx_y"]]), axis=0)
    distance = shapely.multipoints(receivers).convex_hull.distance(shapely.Point(body.x, body.y))
    return distance if distance > body.radius / 2 else 0.0


def rivals_of(best: xr.Dataset) -> list[dict[str, Any]]:
    """List the rivals, from the most probable, with how many bodies of each kind they have."""
    return [
        {"probability": probability} | {f"{kind}s": int(count) for kind, count in zip(KINDS, counts, strict=True)}
        for probability, counts in zip(
            best["rival_probability"].values.tolist(), best["rival_bodies"].values, strict=True
        )
        if np.isfinite(probability)
    ]


def on_bodies(tree: xr.DataTree) -> Iterator[Finding]:
    """Describe each rival that has a fair share of the draws, and each body that lies outside the spread."""
    kinds = tree.best["body_kind"].values
    for rival in rivals_of(tree.best.to_dataset()):
        if rival["probability"] >= _WORTH_TELLING:
            bodies = " and ".join(counted(rival[f"{kind}s"], kind) for kind in KINDS if rival[f"{kind}s"])
            if all(rival[f"{kind}s"] == np.sum(kinds == index) for index, kind in enumerate(KINDS)):
                bodies = "the best model's mirror image, on the other side of the line"
            message = (
                f"The data may also be explained by {bodies or 'no resistor'}. That has a probability of "
                f"{rival['probability']:.2f}, and that share of the draws."
            )
            yield Finding("rival", Severity.NOTE, message, rival)
    for number, body in enumerate(bodies_of(tree), 1):
        if beyond := beyond_receivers(tree, body):
            message = (
                f"{body.kind.capitalize()} {number} lies outside the spread: its middle is {beyond:,.0f} m past the "
                "receivers. The data see it from one side only, and a change in the background or the seafloor there "
                "could pass for it."
            )
            yield Finding("outside_spread", Severity.WARNING, message, {"resistor": number, "distance": beyond})
