"""All that one step of the search leaves to the next, and the prior and likelihood that it stands for."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from csemdist.inverse.cheap import Surroundings
from csemdist.inverse.errors.channels import across_each, is_coupled
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.instruments import STATIC, Instruments
from csemdist.inverse.errors.misfit import Misfit
from csemdist.inverse.levenberg_marquardt import Damping, Step
from csemdist.inverse.likelihood import Likelihood
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.problem import Correction, InverseProblem
from csemdist.survey.sounding import Measured, Sounding

_FIRST_SLACK = 0.04  # of each field, which stands for the instruments' errors until there is a fit to expand about
# Likewise of the field across a sensor. With that, a field near its own zero is not fitted by its logarithm.
_ACROSS = 0.1
_WORTH_A_CHECK = 100.0  # the fall of the cost after which a costly fine solver checks a fit again
_MOST_COSTLY_CHECKS = 3  # in one fit


class Phase(StrEnum):
    HEADINGS = "headings"
    STIFF = "stiff"
    FREE = "free"
    BODIES = "bodies"
    FINAL = "final"
    BIAS = "bias"
    RESIDUALS = "residuals"


class Request(StrEnum):
    """What a step asks of the workers."""

    MESH = "mesh"  # new meshes for the present model
    TRY = "try"  # the coarse fields of the trial, and their derivatives by the parameters
    CHECK = "check"  # those of the present model, their derivatives by its cells too, and its fine fields
    PROBE = "probe"  # its fine fields alone, for instruments that are turned or moved
    NOTHING = "nothing"


class Estimate(NamedTuple):
    """A model, with all that was fitted beside it."""

    parameters: np.ndarray
    spreads: tuple[float, ...]
    fit: InstrumentFit
    correction: Correction
    kinds: tuple[int, ...] = ()  # of its bodies
    surroundings: tuple[Surroundings, ...] = ()
    born: int = 0  # the step that gave it this set of bodies
    linearised: int = 0  # the step that linearised it
    fields: np.ndarray | None = None  # None until its set of bodies has been modelled


class Ranked(NamedTuple):
    """An estimate that the fine solver has checked."""

    estimate: Estimate
    merit: float  # see `evidence.merit`
    log_density: float


class Rival(NamedTuple):
    """A model that explains the data with other bodies than the best one does."""

    estimate: Estimate
    odds: float  # over the best one


class State(NamedTuple):
    """Where the search stands, and what its next step is to do."""

    phase: Phase
    request: Request
    estimate: Estimate  # the last that was accepted
    trial: Step
    modelling_error: np.ndarray  # of each datum, as a fraction
    damping: Damping = Damping()
    to_beat: float = 0.0  # the cost under which the trial is accepted
    last_fall: float = np.inf  # of the cost, in the last step that was tried
    meshed: int = 0  # the step that made the meshes
    tries: int = 0  # since the last check
    checks: int = 0  # in this fit
    unchecked_fall: float = np.inf  # of the cost, since the fine solver last checked this fit
    stiffness: int = 0  # which of the limits on the spreads hold, in the stiff phase
    best: Ranked | None = None  # of those that were checked in the same way as the present model will be
    setbacks: int = 0  # bodies that were taken out again, or were added and have not earned their place
    tried: tuple[str, ...] = ()  # the changes of the best model's bodies that have failed
    losers: tuple[Ranked, ...] = ()  # the best that has been seen of each other set of bodies
    rivals: tuple[Rival, ...] = ()  # those of them that are likely enough to be drawn about
    is_cut_short: bool = False  # by the limit on the steps, before the final phase
    rms: tuple[float, ...] = ()  # after each try
    log_determinants: tuple[float, ...] = ()  # of the models beside the best one, which tell the draws' bias
    usual_slopes: np.ndarray | None = None  # for the residual check

    @property
    def is_first_fit(self) -> bool:
        return self.phase == Phase.STIFF and not self.stiffness and not self.estimate.kinds

    def with_fit(self, fit: InstrumentFit) -> "State":
        return self._replace(estimate=self.estimate._replace(fit=fit))

    def with_errors(self, errors: np.ndarray) -> "State":
        """Move the instruments. The next check expands about them."""
        return self.with_fit(self.estimate.fit._replace(errors=errors))

    def at(self, point: Point) -> "State":
        """Take a point's parameters, spreads and fields."""
        taken = {"parameters": point.parameters, "spreads": point.prior.spreads, "fields": point.fields}
        return self._replace(estimate=self.estimate._replace(**taken))  # type: ignore[arg-type]

    def trying(self, parameters: np.ndarray) -> "State":
        return self._replace(request=Request.TRY, trial=Step(parameters))


def prior_of(problem: InverseProblem, estimate: Estimate) -> Prior:
    return problem.prior.with_spreads(estimate.spreads).with_kinds(estimate.kinds)


def has_fine_checks(problem: InverseProblem, state: State) -> bool:
    """Say whether this fit's checks use the fine solver.

    Where that is costly, the trials of bodies keep the correction that they start with. So no noise of the fine
    solver's meshes decides between them either. After a short way, that noise is all that another check would find.
    """
    if not problem.simulation.is_costly or state.is_first_fit:
        return True
    if state.phase in (Phase.FREE, Phase.FINAL):
        return state.unchecked_fall > _WORTH_A_CHECK and state.checks < _MOST_COSTLY_CHECKS
    return state.phase not in (Phase.STIFF, Phase.BODIES)


def modelling_error(problem: InverseProblem, state: State) -> np.ndarray:
    """Give the forward model's error, in the units of each datum."""
    sounding = problem.sounding
    is_part = np.isin(sounding.measured, (Measured.REAL, Measured.IMAG))
    return state.modelling_error * np.abs(np.where(is_part, state.estimate.fit.fields, sounding.observed))


def sounding_of(problem: InverseProblem, state: State) -> Sounding:
    """Give the data, with the forward model's error added to theirs."""
    return problem.sounding.with_errors_widened(modelling_error(problem, state))


def likelihood_of(problem: InverseProblem, state: State) -> Likelihood:
    """Give the likelihood. In the stiff phase it is a loose one, for models that are still far from a fit."""
    errors = problem.errors
    sounding = sounding_of(problem, state)
    if state.phase != Phase.STIFF:
        return Likelihood(errors.covariance(sounding, state.estimate.fit))
    if errors.is_dense:
        return Likelihood(
            _about_the_data(errors.instruments, sounding, state.estimate.fit.weight), is_coupled(sounding.survey)
        )
    is_mt = sounding.survey.is_mt
    if errors.instruments.spread[:, :STATIC].any() or errors.sizes.correlated:
        sounding = sounding.with_errors_widened(_FIRST_SLACK * np.abs(sounding.observed) * ~is_mt)
    as_stated = errors.instruments.as_stated()
    fit = InstrumentFit.blank(as_stated)._replace(weight=state.estimate.fit.weight, fields=sounding.observed * is_mt)
    fit.slopes[:2] = as_stated.calibration_slopes(fit.errors, fit.fields)
    return Likelihood(Covariance(sounding, as_stated, fit), logarithmic=True)


def _about_the_data(instruments: Instruments, sounding: Sounding, weight: np.ndarray) -> Covariance:
    """Take the effects of the gains, the clocks and the headings from the data themselves."""
    fit, across = InstrumentFit.blank(instruments), across_each(sounding)
    fit.slopes[:2] = instruments.calibration_slopes(fit.errors, sounding.observed * sounding.is_linear)
    fit.slopes[2] = np.radians(1) * across * sounding.is_linear
    slack = np.hypot(_FIRST_SLACK * np.abs(sounding.observed), _ACROSS * np.abs(across))
    fit = fit._replace(weight=weight, angle_spread=0 * fit.angle_spread)
    return Covariance(sounding.with_errors_widened(slack), instruments, fit)


def misfit_of(problem: InverseProblem, state: State) -> Misfit:
    """Give the measure of the rms. Until the instruments are fitted, it takes them to be as stated."""
    sounding = sounding_of(problem, state)
    if state.phase != Phase.STIFF:
        return problem.errors.misfit(sounding, state.estimate.fit)
    as_stated = problem.errors.instruments.as_stated()
    return Misfit(sounding, as_stated, InstrumentFit.blank(as_stated)._replace(weight=state.estimate.fit.weight), 0.0)
