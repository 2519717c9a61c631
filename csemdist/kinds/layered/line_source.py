"""Kamel and Elkattan's inverse problem: conductivity, permittivity and permeability from a line source."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from csemdist.errors import InputError
from csemdist.forward.line_source import LineSource, fields_and_slopes
from csemdist.job.base import file_of, refusal
from csemdist.job.inputs import data_paths
from csemdist.kinds.layered.inversion import Assessment, Inversion, read_stacks
from csemdist.kinds.layered.tables import LayeredJob, MaterialsModel
from csemdist.priors.layered.materials import Materials
from csemdist.samplers.posterior import Posterior
from csemdist.survey.columns import Groups, Variables, stack_variables, stacks_in
from csemdist.survey.earth import Stack
from csemdist.survey.parsing.table import Schema, read_table
from csemdist.survey.parsing.units import FREQUENCY, Units

_FIELD = Units("Ω", {"ohm": 1.0, "ω": 1.0, "v/a": 1.0})
SCHEMA: Schema = {
    "frequency": FREQUENCY,
    "wavenumber": Units("rad/m", {"rad/m": 1.0, "1/m": 1.0}),
    **dict.fromkeys(("real", "imag", "error"), _FIELD),
}


class LineSourceInversion(Inversion):
    """The data of a line source, joined to layers of three unknown properties."""

    model: Materials

    def __init__(
        self, job: LayeredJob, data: dict[str, np.ndarray], stacks: dict[str, Stack], notes: tuple[str, ...] = ()
    ) -> None:
        assert isinstance(job.model, MaterialsModel)
        self.job, self.data, self.stacks, self.notes, self.data_count = job, data, stacks, notes, len(data["error"])
        bounds = np.array(
            [*(layer.ranges() for layer in job.model.layers), job.model.basement.ranges()], float
        ).transpose(2, 1, 0)
        bounds[:, 0] = -np.log10(np.maximum(bounds[::-1, 0], 1e-16))
        self.model = Materials(np.array([*(layer.thickness for layer in job.model.layers), 0], float), bounds)

    @classmethod
    def read(cls, job: LayeredJob) -> Self:
        table, keys = read_table(data_paths(job)[0], SCHEMA), job.data
        table.require("frequency", "wavenumber", "real", "imag")
        columns = table.columns
        table.refuse(
            ~((columns["frequency"] > 0) & (columns["frequency"] < 1e12)), "frequency", ". Give a positive one, in Hz."
        )
        table.refuse(~(np.abs(columns["wavenumber"]) < 1e6), "wavenumber", ". Give a finite one, in rad/m.")
        observed = columns["real"] + (-1j if keys.phase == "lag" else 1j) * columns["imag"]
        error = np.fmax(columns.get("error", 0.0), np.hypot(keys.relative_error * np.abs(observed), keys.noise_floor))
        kept = np.isfinite(observed) & (np.abs(observed) >= keys.min_signal_to_noise * error)
        cure = f"Give it one, or set [data] relative_error in {file_of(job)}."
        table.refuse(kept & ~(error > 0), "real", f", with no error. {cure}")
        if not kept.any():
            raise InputError(
                f"{table.origin}: no data are left, since all are missing or weak. Check the file and [data]."
            )
        if (
            np.mean(observed[kept].imag > 3 * error[kept]) > 0.5
        ):  # the ground is inductive at all but the highest frequencies
            raise refusal(
                job,
                "data.phase",
                f'the phase in {table.origin} runs the wrong way. Swap [data] phase between "lead" and "lag".',
            )
        data = {name: columns[name] for name in ("frequency", "wavenumber")} | {"observed": observed, "error": error}
        note = f"{table.origin}: left out {np.sum(~kept)} of {len(kept)} data, which are missing or weak."
        notes = () if kept.all() else (note,)
        return cls(job, {name: values[kept] for name, values in data.items()}, read_stacks(job), notes)

    @classmethod
    def restore(cls, job: LayeredJob, groups: Groups) -> Self:
        values = {name: array for group in groups.values() for name, (_, array) in group.items()}
        return cls(
            job, {name: values[name] for name in ("frequency", "wavenumber", "observed", "error")}, stacks_in(values)
        )

    def groups(self) -> Groups:
        variables: Variables = {name: (("datum",), values) for name, values in self.data.items()}
        variables["component"] = (("datum",), np.full(len(self.data["error"]), "Ey", object))
        observed = {name: variables.pop(name) for name in ("observed", "error")}
        return {"observed_data": observed, "constant_data": variables | stack_variables(self.stacks)}

    @property
    def seconds_per_forward(self) -> float:
        return 1e-7 * self.data_count * self.model.capacity

    def source(self) -> LineSource:
        return LineSource.of(**self.data, layer_count=self.model.capacity)

    def posterior(self, operator: Any | None) -> Posterior:
        source = self.source()
        return Posterior.of(self.model, source, self.with_data)

    def predict(self, operator: Any | None, earths: np.ndarray) -> np.ndarray:
        return fields_and_slopes(self.source(), earths, False)[0]

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        return (self.data["observed"] - predicted) / self.data["error"]

    def assess(self, operator: Any | None, draws: np.ndarray, rng: np.random.Generator) -> Assessment:
        residual = self.residuals(self.predict(None, self.model.earths(draws)))
        return Assessment(np.sqrt(np.mean(np.abs(residual) ** 2, axis=1) / 2), np.zeros(len(draws)), {})


class LineSourceProblem:
    """The forward model of a job with `[model] kind = "materials"`. Make one with `Job.problem`.

    Attributes
    ----------
    observed : numpy.ndarray, complex, shape (datum,)
        The electric field along the wire for unit current, in Ω.
    error : numpy.ndarray, shape (datum,)
        The standard deviation of the real part, and of the imaginary part.
    top : numpy.ndarray, shape (layer,)
        The top of each layer, in m below the ground. The last layer is the basement.

    Examples
    --------
    >>> csemdist.Job.load("rocks/job.toml").problem().top
    array([   0.,  500., 1000.])
    """

    def __init__(self, inversion: LineSourceInversion) -> None:
        self._inversion = inversion
        self.observed, self.error, self.top = inversion.data["observed"], inversion.data["error"], inversion.model.top

    def predict(self, log10_rho: ArrayLike, permittivity: ArrayLike = 1.0, permeability: ArrayLike = 1.0) -> np.ndarray:
        """Model the data of one earth, or of many.

        Parameters
        ----------
        log10_rho : array_like, shape (..., layer)
            log10 of the resistivity in Ω·m of each layer, and of the basement.
        permittivity : array_like
            The relative permittivity, which is broadcast against `log10_rho`.
        permeability : array_like
            The relative permeability, which is broadcast against `log10_rho` too.

        Returns
        -------
        numpy.ndarray, complex, shape (..., datum)
            The fields, in Ω.

        Examples
        --------
        >>> problem = csemdist.Job.load("rocks/job.toml").problem()
        >>> fields = problem.predict(np.log10([200, 500, 1e16]), [12, 15, 1], [1.05, 1.03, 1])
        >>> np.allclose(fields, problem.observed)
        True
        """
        earths = self._earths(log10_rho, permittivity, permeability)
        return self._inversion.predict(None, earths.reshape(-1, *earths.shape[-2:])).reshape(*earths.shape[:-2], -1)

    def jacobian(
        self, log10_rho: ArrayLike, permittivity: ArrayLike = 1.0, permeability: ArrayLike = 1.0
    ) -> np.ndarray:
        """Give the derivative of every datum by every property of every layer, for one earth.

        Parameters
        ----------
        log10_rho : array_like, shape (layer,)
            log10 of the resistivity in Ω·m of each layer, and of the basement.
        permittivity : array_like
            The relative permittivity, which is broadcast against `log10_rho`.
        permeability : array_like
            The relative permeability, which is broadcast against `log10_rho` too.

        Returns
        -------
        numpy.ndarray, complex, shape (datum, 3·layer)
            The derivatives by log10 ρ, then those by the permittivity, then those by the permeability.

        Examples
        --------
        >>> csemdist.Job.load("rocks/job.toml").problem().jacobian([2, 3, 16]).shape
        (54, 9)
        """
        earth = self._earths(log10_rho, permittivity, permeability).reshape(1, 4, len(self.top))
        return fields_and_slopes(self._inversion.source(), earth, True)[1].reshape(len(self.error), -1)

    def _earths(self, *properties: ArrayLike) -> np.ndarray:
        try:
            return np.stack(
                np.broadcast_arrays(*properties, np.diff(self.top, append=self.top[-1])), axis=-2, dtype=float
            )
        except ValueError:
            raise InputError(
                f"Each property needs the job's {len(self.top)} layers, the basement included, on its last axis."
            ) from None
