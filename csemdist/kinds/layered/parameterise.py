"""A job's `[model]` table as a parameterisation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from csemdist import limits
from csemdist.job.base import refusal
from csemdist.kinds.layered.tables import LayeredJob, LayersModel, ProfileModel, TargetModel, TransdimensionalModel
from csemdist.priors.layered.anisotropy import Anisotropy
from csemdist.priors.layered.interfaces import Interfaces
from csemdist.priors.layered.layers import Layers
from csemdist.priors.layered.parameters import Model
from csemdist.priors.layered.profile import Profile, widening_grid
from csemdist.priors.layered.target import Target
from csemdist.survey.earth import Stack
from csemdist.survey.investigation import depth_of_investigation
from csemdist.survey.mt.impedance import depth_seen
from csemdist.survey.sounding import Sounding

_DEEP_THICKNESS = 0.25  # of its depth below the seafloor: the thickness of a layer that only MT sees
_SHALLOW = 0.2  # of the depth that MT sees


def parameterise(job: LayeredJob, seafloor: float, stacks: dict[str, Stack], sounding: Sounding) -> Model:
    """Build the model that the job's `[model]` table describes, below this seafloor."""
    table = job.model
    if isinstance(table, LayersModel) and not (table.bottom or table.tops):
        table = table.model_copy(update={"tops": _usual_tops(job, table, seafloor, sounding).tolist()})
    return _KINDS[table.kind](job, table, seafloor, stacks)


def doubts_about_depth(job: LayeredJob, model: Model, sounding: Sounding) -> list[str]:
    """Say so if the MT data see far below the layers that the job allows."""
    if not len(mt := sounding.mt) or model.top[-1] - model.top[0] >= _SHALLOW * (seen := depth_seen(mt)):
        return []
    cure = "Give thickness and no bottom in [model]" if job.model.kind == "layers" else "Deepen the [model]"
    return [
        f"{mt.survey.file[0]}: its MT periods see about {seen:,.0f} m below the seafloor, and the half-space starts "
        f"{model.top[-1] - model.top[0]:,.0f} m below it. Any change deeper than that will bend the layers above. "
        f"{cure}, or choose shorter [mt] periods."
    ]


def _usual_tops(job: LayeredJob, table: LayersModel, seafloor: float, sounding: Sounding) -> np.ndarray:
    """Give the job's layers as deep as CSEM sees, and then ever thicker ones as deep as MT does."""
    assert table.thickness
    doi = depth_of_investigation(sounding.survey) if len(sounding.csem) else 0.0
    deepest, burials, thickness = max(doi, depth_seen(sounding.mt) if len(sounding.mt) else 0), [0.0], table.thickness
    while burials[-1] < deepest - thickness / 4:
        _check_count(job, "thickness", len(burials))
        burials.append(burials[-1] + thickness)
        thickness *= table.growth
        if burials[-1] >= doi:
            thickness = max(thickness, float(f"{min(_DEEP_THICKNESS * burials[-1], 1.5 * thickness):.2g}"))
    return seafloor + np.array(burials)


def _below_seafloor(job: LayeredJob, key: str, depth: float, seafloor: float, *, or_on_it: bool = False) -> None:
    if depth < seafloor or (depth == seafloor and not or_on_it):
        raise refusal(
            job,
            f"model.{key}",
            f"[model] {key} has {depth:g} m, which is not below the seafloor at {seafloor:g} m. "
            "Measure every depth from the sea surface.",
        )


def _check_count(job: LayeredJob, key: str, count: float) -> None:
    if count > limits.LAYERS:
        raise refusal(
            job, f"model.{key}", f"[model] {key} gives more than the limit of {limits.LAYERS} layers. Use thicker ones."
        )


def _grid(
    job: LayeredJob, key: str, seafloor: float, bottom: float, thickness: float, growth: float = 1.0
) -> np.ndarray:
    """Tops from the seafloor to `bottom`. A last layer under a quarter of its due joins the one above."""
    _below_seafloor(job, "bottom", bottom, seafloor)
    ratio = (bottom - seafloor) / thickness
    count = ratio if growth == 1 else math.log1p(ratio * (growth - 1)) / math.log(growth)
    _check_count(job, key, count + 1)
    thicknesses = thickness * growth ** np.arange(max(math.ceil(count - 0.25), 1) - 1)
    return np.concatenate([[seafloor], seafloor + np.cumsum(thicknesses), [bottom]])


def _anisotropy(table: LayersModel | TransdimensionalModel) -> Anisotropy | None:
    prior = Anisotropy(float(table.anisotropy_penalty), math.log10(table.anisotropy_threshold))
    return prior if table.anisotropic else None


def _layers(job: LayeredJob, table: LayersModel, seafloor: float, _: dict[str, Stack]) -> Model:
    edges = [edge for zone in table.zones for edge in (zone.top, zone.bottom) if edge]
    for key, depths in (("tops", table.tops), ("horizons", table.horizons), ("zones", edges)):
        _below_seafloor(job, key, min(depths or [seafloor]), seafloor, or_on_it=True)
    regular: Any = []
    if table.bottom and table.thickness:
        regular = _grid(job, "thickness", seafloor, table.bottom, table.thickness, table.growth)
    top = np.unique(np.concatenate([[seafloor], regular, table.tops or [], table.horizons, edges]))
    top = top[np.diff(top, prepend=0) > 1e-6]
    _check_count(job, "tops", len(top))

    bounds = np.outer(np.log10(table.resistivity), np.ones(len(top)))
    for zone in table.zones:
        within = (top > (zone.top or 0) - 1e-5) & (top < (zone.bottom or np.inf) - 1e-5)
        bounds[:, within] = np.log10(zone.resistivity)[:, None]
    if (bounds[0] == bounds[1]).all():
        raise refusal(job, "model.zones", "[[model.zones]] fix every layer. Leave at least one free.")
    smoothness = table.smoothness * (
        (top[1:] - seafloor) / (5 * seafloor) if table.depth_weighted else np.ones(len(top) - 1)
    )
    smoothness[np.isclose(top[1:, None], table.horizons, rtol=0, atol=1e-5).any(axis=1)] = 0
    return Layers(top, bounds, smoothness, _anisotropy(table))


def _target(job: LayeredJob, table: TargetModel, seafloor: float, stacks: dict[str, Stack]) -> Model:
    _below_seafloor(job, "depth", table.depth[0], seafloor, or_on_it=True)
    background = stacks["background"].below(seafloor)
    top = _grid(job, "spacing", seafloor, max(table.depth[1] + table.thickness[1], background.top[-1]), table.spacing)
    return Target(top, background, np.array([table.depth, table.thickness, np.log10(table.resistivity)], float).T)


def _transdimensional(job: LayeredJob, table: TransdimensionalModel, seafloor: float, _: dict[str, Stack]) -> Model:
    top, (fewest, most) = _grid(job, "spacing", seafloor, table.bottom, table.spacing), table.interfaces
    if not most:
        raise refusal(job, "model.interfaces", "[model] interfaces allows none. Allow at least one.")
    return Interfaces(top, (fewest, most), np.log10(table.resistivity), _anisotropy(table))


def _profile(job: LayeredJob, table: ProfileModel, seafloor: float, stacks: dict[str, Stack]) -> Model:
    _below_seafloor(job, "bottom", table.bottom, seafloor)
    if table.resistor_thickness >= table.bottom - seafloor:
        raise refusal(
            job, "model.resistor_thickness", "[model] resistor_thickness leaves no room above the bottom. Reduce it."
        )
    first = min(table.thickness, (table.bottom - seafloor) / (table.layers - 1))
    top = widening_grid(seafloor, table.bottom, first, table.layers)
    counts = np.array([table.polynomial, table.resistors, table.gaussians])
    return Profile(top, counts, float(table.resistor_thickness), min(float(stacks["water"].horizontal[-1]), 10.0))


_KINDS: dict[str, Callable[[LayeredJob, Any, float, dict[str, Stack]], Model]] = {
    "layers": _layers,
    "profile": _profile,
    "target": _target,
    "transdimensional": _transdimensional,
}
