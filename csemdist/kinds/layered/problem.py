"""A job's compiled physics, for use from Python."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csemdist.compiled import specialised
from csemdist.errors import InputError
from csemdist.kinds.layered import paths
from csemdist.kinds.layered.instruments.fitting import best_fit
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.line_source import LineSourceInversion, LineSourceProblem
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.priors.layered.parameters import make_links
from csemdist.survey.sounding import MEASURED_NAMES


def problem_of(job: LayeredJob) -> "Problem | LineSourceProblem":
    """Give what `Job.problem` returns."""
    inversion = inversion_class(job).read(job)
    return Problem(inversion) if isinstance(inversion, CsemInversion) else LineSourceProblem(inversion)


def inversion_class(job: LayeredJob) -> type[LineSourceInversion | CsemInversion]:
    """Choose the physics that serves the job's kind of model."""
    return LineSourceInversion if job.model.kind == "materials" else InstrumentInversion


class Problem:
    """The forward model on a job's layers, also usable from emcee or SciPy. Make one with `Job.problem`.

    Earths within the job's bounds use the reduced operator. Others are modelled just as accurately, about ten times
    more slowly. A problem can be shared between threads, and pickled.

    With `[errors]`, making it takes some seconds more, to fit the instruments. `misfit` then has their errors
    integrated out, while `predict` and `jacobian` remain those of the survey as it is stated.

    Attributes
    ----------
    observed : numpy.ndarray, complex, shape (datum,)
        The data in the file's row order, for exp(+iωt). E is in V/(A·m²), and H in 1/m². With `[mt]`, the
        impedances follow, in Ω.
    error : numpy.ndarray, shape (datum,)
        The standard deviation of the real part, and of the imaginary part, in the same units. An impedance is fitted
        by its amplitude and its phase, and this is the root mean square of their errors.
    component : numpy.ndarray of str, shape (datum,)
        Such as "Ex". The TE mode of MT is "Zxy", and TM is "Zyx".
    frequency : numpy.ndarray, shape (datum,)
        In Hz.
    measured : numpy.ndarray of str, shape (datum,)
        The parts that the file gave, such as "real_and_imag". A lone "amplitude" is real in `observed`, and a lone
        "phase" has modulus 1 there.
    top : numpy.ndarray, shape (layer,)
        The top of each layer, in m below the sea surface. The last layer is the half-space.

    Examples
    --------
    >>> problem = csemdist.Job.load("demo/job.toml").problem()
    >>> problem.top[:3]
    array([500., 600., 700.])
    """

    observed: np.ndarray
    error: np.ndarray
    component: np.ndarray
    frequency: np.ndarray
    measured: np.ndarray
    top: np.ndarray

    def __init__(self, inversion: CsemInversion) -> None:
        self._inversion = fitting = inversion
        if isinstance(inversion, InstrumentInversion):
            self._inversion = CsemInversion(inversion.job, inversion.sounding, inversion.stacks, inversion.water.depth)
            fitting = inversion.about(best_fit(inversion))
        self.observed, self.error, self.top = inversion.sounding.observed, inversion.sounding.error, inversion.model.top
        self.measured = MEASURED_NAMES[inversion.sounding.measured]
        self.component, self.frequency = inversion.sounding.survey.component_names, inversion.sounding.survey.frequency
        self._operator = None if inversion.model.domain is None else self._inversion.build_operator()
        is_shared = self._operator is None or fitting is self._inversion
        self._fitting = fitting, self._operator if is_shared else fitting.build_operator()
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def predict(self, log10_rho: ArrayLike, log10_rho_h: ArrayLike | None = None) -> np.ndarray:
        """Model the data of one earth, or of many. A batch is faster than a loop.

        Parameters
        ----------
        log10_rho : array_like, shape (..., layer)
            log10 of each layer's vertical resistivity in Ω·m.
        log10_rho_h : array_like, optional
            The same for the horizontal resistivity. By default the earth is isotropic.

        Returns
        -------
        numpy.ndarray, complex, shape (..., datum)
            The fields, in the order and the units of `observed`.

        Examples
        --------
        >>> problem = csemdist.Job.load("demo/job.toml").problem()
        >>> truth = np.log10(np.where(problem.top == 1000, 80, 2))
        >>> residual = (problem.observed - problem.predict(truth)) / problem.error
        >>> round(float(np.sqrt(np.mean(abs(residual) ** 2) / 2)), 1)
        0.9
        """
        vertical, horizontal, shape = self._models(log10_rho, log10_rho_h)
        data = np.empty(shape + self.observed.shape, complex)
        self._apply(paths.predict, vertical, horizontal, data.ravel())
        return data

    def misfit(self, log10_rho: ArrayLike, log10_rho_h: ArrayLike | None = None) -> np.ndarray:
        """Give −ln L up to a constant, which for plain Gaussian errors is ½ Σ |observed − predicted|² / error².

        Its cost does not grow with the number of data. It includes the job's `[errors]`, but not the prior.

        Parameters
        ----------
        log10_rho : array_like, shape (..., layer)
            log10 of each layer's vertical resistivity in Ω·m.
        log10_rho_h : array_like, optional
            The same for the horizontal resistivity. By default the earth is isotropic.

        Returns
        -------
        numpy.ndarray, shape (...)
            One value for each earth.

        Examples
        --------
        >>> problem = csemdist.Job.load("demo/job.toml").problem()
        >>> earths = np.log10([np.where(problem.top == 1000, rho, 2) for rho in (40, 80, 100)])
        >>> int(problem.misfit(earths).argmin())
        1
        """
        vertical, horizontal, shape = self._models(log10_rho, log10_rho_h)
        misfit = np.empty(shape)
        self._apply(paths.misfit, vertical, horizontal, misfit.ravel())
        return misfit[()]

    def misfit_and_gradient(
        self, log10_rho: ArrayLike, log10_rho_h: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give −ln L and its gradient, by the adjoint method, for the cost of about two forward models.

        Parameters
        ----------
        log10_rho : array_like, shape (..., layer)
            log10 of each layer's vertical resistivity in Ω·m.
        log10_rho_h : array_like, optional
            The same for the horizontal resistivity. By default the earth is isotropic.

        Returns
        -------
        misfit : numpy.ndarray, shape (...)
            The same as `misfit` gives.
        gradient : numpy.ndarray, shape (..., layer)
            The derivatives by `log10_rho`. With `log10_rho_h`, those by it follow, and the shape is (..., 2·layer).

        Examples
        --------
        >>> problem = csemdist.Job.load("demo/job.toml").problem()
        >>> misfit, gradient = problem.misfit_and_gradient(np.full(26, 0.3))
        >>> gradient.shape
        (26,)
        """
        vertical, horizontal, shape = self._models(log10_rho, log10_rho_h)
        misfit, gradient = np.empty(shape), np.empty((*shape, len(self.top) * (1 if log10_rho_h is None else 2)))
        self._apply(paths.misfit_gradient, vertical, horizontal, misfit.ravel(), gradient.ravel())
        return misfit[()], gradient

    def jacobian(self, log10_rho: ArrayLike, log10_rho_h: ArrayLike | None = None) -> np.ndarray:
        """Give the derivative of every datum by every layer's log10 resistivity, for one earth.

        Parameters
        ----------
        log10_rho : array_like, shape (layer,)
            log10 of each layer's vertical resistivity in Ω·m.
        log10_rho_h : array_like, optional
            The same for the horizontal resistivity. By default the earth is isotropic.

        Returns
        -------
        numpy.ndarray, complex, shape (datum, layer)
            In the units of `observed` for each decade. With `log10_rho_h`, the derivatives by it follow, and the shape
            is (datum, 2·layer).

        Examples
        --------
        >>> problem = csemdist.Job.load("demo/job.toml").problem()
        >>> problem.jacobian(np.full(26, 0.3)).shape
        (182, 26)
        """
        vertical, horizontal, shape = self._models(log10_rho, log10_rho_h)
        if shape:
            raise InputError(f"jacobian takes one model of {len(self.top)} layers, but was given {shape} of them.")
        count, both = len(self.top), log10_rho_h is not None
        links = make_links(
            [(layer + count * both * (1 - row), row, layer, 1.0) for layer in range(count) for row in (0, 1)]
        )
        derivatives = np.empty((count * (1 + both), len(self.observed)), complex)
        self._apply(paths.jacobian, vertical, horizontal, links, derivatives)
        return derivatives.T

    def _models(
        self, log10_rho: ArrayLike, log10_rho_h: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
        vertical = np.asarray(log10_rho, float)
        shape = vertical.shape
        if not shape or shape[-1] != len(self.top):
            raise InputError(
                f"log10_rho has the shape {shape}. Its last axis must have the job's {len(self.top)} layers."
            )
        flat = vertical.flatten()
        if log10_rho_h is None:
            return flat, flat, shape[:-1]
        if np.shape(log10_rho_h) != shape:
            raise InputError(f"log10_rho_h has the shape {np.shape(log10_rho_h)}. Give it that of log10_rho, {shape}.")
        return flat, np.array(log10_rho_h, float).ravel(), shape[:-1]

    def _apply(self, function: Any, *arguments: Any) -> None:
        """Run the reduced path, and then the full one if that skipped any models.

        One model takes a few microseconds, so the usual way through here is kept short.
        """
        bound: dict[Any, Callable[..., int]] = self._local.__dict__
        if function not in bound:
            bound[function] = self._with_path(function, True, arguments)
        if bound[function](*arguments):
            if (function, "full") not in bound:
                bound[function, "full"] = self._with_path(function, False, arguments)
            bound[function, "full"](*arguments)

    def _with_path(self, function: Any, is_reduced: bool, arguments: tuple[Any, ...]) -> Callable[..., int]:
        physics = self._fitting if function in paths.FITTING else (self._inversion, self._operator)
        path = paths.path_for(function, *physics, is_reduced)
        return partial(specialised(function, path, *arguments), path)
