"""A volume's own arrays in the store, which describe its water and its resistors."""

from collections.abc import Sequence

import numpy as np
import shapely

from csemdist.inverse import evidence
from csemdist.inverse.bodies import removals
from csemdist.inverse.point import Point
from csemdist.inverse.search.choices import MOST_BODIES, MOST_RIVALS
from csemdist.inverse.search.state import Rival
from csemdist.kinds.volume.posterior.cells import CELL
from csemdist.kinds.volume.posterior.resolution import resolution_of
from csemdist.priors.volume.earths import Filling, Model
from csemdist.priors.volume.lenses import Floods, Lenses
from csemdist.priors.volume.placed import Resistor
from csemdist.priors.volume.prior import VolumePrior
from csemdist.survey.columns import Variables

KINDS = "resistor", "plume", "flood"
_OF_BODY = "kind", "x", "y", "depth", "area", "resistance"
_OF_CHANGE = "log10_rho_baseline", "change_thickness", "change_before", "change_after"


def of_model(
    prior: VolumePrior, parameters: np.ndarray, faint_bodies: np.ndarray | None, has_baseline: bool
) -> Variables:
    """Give what the resistors put into each cell, and what has changed there. NaN parameters give NaN."""
    names = "resistor_thickness", "resistor_resistance", *(_OF_CHANGE if has_baseline else ())
    cells: Sequence[np.ndarray] = [np.full(prior.earths.grid.shape, np.nan)] * len(names)
    water, bodies, zones = (
        np.nan,
        np.full((len(_OF_BODY), MOST_BODIES), np.nan),
        np.full(len(prior.earths.zones), np.nan),
    )
    if np.isfinite(parameters).all():
        model = prior.model_of(parameters, faint_bodies)
        now, before, after = model.fillings()
        cells, water = now, 10**model.water
        if has_baseline:
            earlier = Filling(now.thickness, now.resistance - after.resistance + before.resistance)
            cells = *now, model.cells(earlier)[1], before.thickness, before.resistance, after.resistance
        for index in range(len(prior.kinds)):
            bodies[:, index] = _described(model, index)
        zones = np.array([zone.resistivity + model.around(zone)[1] for zone in model.zones])
    variables: Variables = {name: (CELL, values) for name, values in zip(names, cells, strict=True)}
    variables |= {f"body_{name}": (("body",), values) for name, values in zip(_OF_BODY, bodies, strict=True)}
    if len(zones):
        variables["zone_resistivity"] = ("zone",), zones
    return variables | {"water_factor": ((), np.array(water))}


def of_best(prior: VolumePrior, best: Point | None, rivals: Sequence[Rival], has_baseline: bool) -> Variables:
    """Add each cell's resolution, each body's odds, and the rivals' probabilities and numbers of bodies."""
    log_odds, probability = np.full(MOST_BODIES, np.nan), np.full(MOST_RIVALS, np.nan)
    counts = np.full((MOST_RIVALS, len(KINDS)), np.nan)
    if best is None:
        variables = of_model(prior, np.full(prior.size, np.nan), None, has_baseline)
        resolution = np.full(prior.earths.grid.shape, np.nan)
    else:
        assert isinstance(best.prior, VolumePrior)
        variables, resolution = of_model(best.prior, best.parameters, None, has_baseline), resolution_of(best)
        # Where the linear estimate is less, the search has tried the model without that body: it was worse.
        log_odds[: len(best.prior.kinds)] = [max(-change.log_odds, evidence.FIRM) for change in removals(best)]
    for index, (estimate, odds) in enumerate(rivals):
        probability[index] = odds / (1 + sum(rival.odds for rival in rivals))
        counts[index] = np.bincount([_kind(prior.families[kind]) for kind in estimate.kinds], minlength=len(KINDS))
    return variables | {
        "resolution": (CELL, resolution),
        "body_log_odds": (("body",), log_odds),
        "rival_probability": (("rival",), probability),
        "rival_bodies": (("rival", "kind_of_body"), counts),
    }


def _kind(family: Lenses) -> int:
    return KINDS.index("flood" if isinstance(family, Floods) else "plume" if family.is_later else "resistor")


def _described(model: Model, index: int) -> tuple[float, ...]:
    """A flood is described by what it takes from the resistors that it reaches."""
    body = model.bodies[index]
    parts: list[tuple[Resistor, shapely.Geometry, float]] = [(body, body.outline, 1.0)]
    if isinstance(body.family, Floods):
        taken = float(body.family.left(body.body)) - 1
        parts = [
            (each, each.outline.intersection(body.outline), taken) for each in model.resistors if model.may_flood(each)
        ]
    outline = shapely.union_all([part[1] for part in parts])
    if not outline.area:
        return _kind(body.family), *body.sizes.centre, np.nan, 0.0, np.nan
    resistor, within, share = max(parts, key=lambda part: part[1].area)
    places = np.vstack([shapely.get_coordinates(within.point_on_surface()), resistor.lens().layout.places])
    samples = resistor.at(places[shapely.intersects_xy(within, *places.T)], 1.0)
    resistance = share * np.mean(samples.resistivity * samples.thickness)
    return (
        _kind(body.family),
        *shapely.get_coordinates(outline.centroid)[0],
        samples.depth.mean(),
        outline.area,
        resistance,
    )
