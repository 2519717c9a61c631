"""Other ways in which a section might explain the same data. No step leads to them, so the search tries each."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from csemdist.inverse.prior import Alternative
from csemdist.priors.backgrounds import TREND_SPREAD
from csemdist.priors.section.background import LAYERING, TREND, UNIFORM
from csemdist.priors.section.bodies import BASEMENT, RESISTOR, THICK

if TYPE_CHECKING:
    from csemdist.priors.section.prior import SectionPrior

_NEARLY = 0.65  # of the thickness that parts resistors from thick bodies
_BASEMENT_RISE = 0.6  # decades
_SLIGHT = 0.14  # decades of anisotropy, as a mean over the upper third of the rows
_ISOTROPIC = -2.2  # the parameter of the anisotropy's share, where a trial without it starts


def alternatives_of(prior: "SectionPrior", parameters: np.ndarray, doubt: np.ndarray) -> Iterator[Alternative]:
    """List them for a model whose parameters are each in this much doubt."""
    if len(prior.families) > BASEMENT:
        yield from _thick_or_thin(prior, parameters, doubt)
    if not doubt.any():  # The rest wait for a good fit.
        return
    if len(prior.families) > BASEMENT and BASEMENT not in prior.kinds:
        yield from _with_basement(prior, parameters)
    if prior.anisotropy:
        yield from _isotropic(prior, parameters)


def _thick_or_thin(prior: "SectionPrior", parameters: np.ndarray, doubt: np.ndarray) -> Iterator[Alternative]:
    """A resistor that may be thick is tried as a thick body, and a thick body that may be thin as a resistor."""
    thin, thick = prior.resistors, prior.blocks[THICK - 1]
    for index, kind in enumerate(prior.kinds):
        place = prior.body_place(index)
        body, changed = parameters[place], parameters.copy()
        if kind == RESISTOR and thin.sizes(body + doubt[place])["thickness"] > _NEARLY * thick.least_thickness:
            other, changed[place] = THICK, thick.like(thin.sizes(body))
        elif kind == THICK and thick.sizes(body - doubt[place])["thickness"] < thick.least_thickness / _NEARLY:
            other, changed[place] = RESISTOR, thin.like(thick.sizes(body))
        else:
            continue
        yield Alternative(f"another {index}", changed, (*prior.kinds[:index], other, *prior.kinds[index + 1 :]))


def _with_basement(prior: "SectionPrior", parameters: np.ndarray) -> Iterator[Alternative]:
    """Turn the last rise of the trend and the layering into a step, if it is a great one."""
    waves = np.hstack([prior.spreads[LAYERING] * prior.fields[LAYERING].down, TREND_SPREAD * prior.fields[TREND].down])
    places = np.r_[prior.places[LAYERING], prior.places[TREND]]
    profile = waves @ parameters[places]
    peak = int(np.argmax(profile))
    foot = int(np.flatnonzero(profile[: peak + 1] <= np.median(profile[: peak + 1]))[-1])
    contrast = profile[peak] - profile[foot]
    if contrast < _BASEMENT_RISE or profile[-1] < profile[foot] + contrast / 2:
        return
    top = foot + int(np.argmax(profile[foot:] > profile[foot] + min(contrast / 2, _BASEMENT_RISE)))
    body = prior.blocks[BASEMENT - 1].step(prior.resistors.room.burial[:, top].mean(), contrast)
    changed = np.append(parameters, body)
    changed[places] = np.linalg.lstsq(waves, np.where(np.arange(len(profile)) < foot, profile, profile[foot]))[0]
    yield Alternative("with a basement", changed, (*prior.kinds, BASEMENT))


def _isotropic(prior: "SectionPrior", parameters: np.ndarray) -> Iterator[Alternative]:
    """An earth whose anisotropy is slight is tried with next to none."""
    horizontal, vertical = prior.without_resistors(parameters)
    upper = (vertical - horizontal)[:, : max(horizontal.shape[1] // 3, 1)]
    if upper.mean() < _SLIGHT and parameters[prior.anisotropy_place] > _ISOTROPIC / 2:
        changed = parameters.copy()
        changed[np.r_[prior.places[UNIFORM], prior.places[UNIFORM + 1]]] = 0
        changed[prior.anisotropy_place] = _ISOTROPIC
        yield Alternative("isotropic", changed, prior.kinds)
