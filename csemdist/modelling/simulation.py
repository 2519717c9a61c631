"""A survey over a 2D earth, for the `forward` command and for Python."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from csemdist import limits
from csemdist.errors import InputError
from csemdist.forward.section.box import continued
from csemdist.forward.section.derivatives import Cells
from csemdist.modelling.data_file import SurveyFile, read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.modelling.section_solver import SectionSolver
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.placement import following_seafloor, placed_in
from csemdist.survey.section import Section

if TYPE_CHECKING:
    from distributed import Client

File = str | os.PathLike[str]
_LOG10_RHO = (-4, 8)
_MARGIN = 2.5  # offsets, from a row's instruments to the box. With less, the sides can spoil the air wave.
_OPEN = 6.0  # longest offsets, by which a box that is too small is widened on each side


class SectionEarth:
    """A 2D model's files with a survey, as a `data_file.Earth`."""

    seafloor = np.inf

    def __init__(
        self,
        files: SectionFiles,
        tolerance: float,
        workers: int | None,
        client: "Client | None",
        progress: bool,
        read: SurveyFile,
    ) -> None:
        self.survey, self._options = read.survey, (tolerance, workers, client, progress)
        self.section, self.line = files.read(self.survey, read.frame)
        if files.is_mare2dem and read.line:  # The survey's file says where such a model lies.
            self.line = read.line
        self._placed, notes = placed_in(self.section, framed := self.line.framed(self.survey))
        for note in (*notes, *_doubts(files, self.line, framed)):
            warnings.warn(note, stacklevel=2)
        self._open = _in_open_earth(self.section, framed.csem)

    def solver(self, geometry: Survey) -> SectionSolver:
        placed = self._placed
        if geometry is not self.survey:
            moved = following_seafloor(self.section, self.line.framed(self.survey), self.line.framed(geometry))
            placed = placed_in(self.section, moved)[0]
        return SectionSolver(self._open, placed, *self._options)

    def fields(self, geometry: Survey) -> tuple[np.ndarray, np.ndarray]:
        solver = self.solver(geometry)
        return solver.fields, solver.error


def _doubts(files: SectionFiles, line: Line, survey: Survey) -> Iterator[str]:
    """Say where a survey, in the line's frame, may not lie in the section as the user meant."""
    if not len(survey := survey.csem):
        return
    along, across = (np.ptp(np.append(survey.tx[:, axis], survey.rx[:, axis])) for axis in (1, 0))
    if files.is_mare2dem and across > 10 * along:
        yield f"{survey.origin}: the survey runs along x, which is the strike of {files.model}, not its line."
    if not files.is_mare2dem and files.line_azimuth is None and across > along / 10:
        yield (
            f"{survey.origin}: the instruments are not on one line, and the earth was taken to vary towards azimuth "
            f"{line.azimuth % 360:.1f}°. State that with --line-azimuth."
        )


def _in_open_earth(section: Section, survey: Survey) -> Section:
    """Continue a model past its box, if the sides of that are near enough to a CSEM survey to spoil its fields."""
    if not len(survey):  # MT's box is widened by its solver.
        return section
    box, ends = shapely.total_bounds(section.polygons), np.array([survey.tx[:, 1:], survey.rx[:, 1:]])
    margin = np.minimum(ends - box[:2], box[2:] - ends).min(axis=(0, 2))
    if (margin >= _MARGIN * survey.offset).all():
        return section
    more = np.ceil(_OPEN * survey.offset.max())
    wider = continued(section, box + [-more, -more, more, more])
    if wider is None:
        raise InputError(
            f"{section.origin}: the model's sides are too near the survey, and it is no rectangle that could be "
            f"continued. Move its sides, its top and its bottom to {more / 1000:,.0f} km from the instruments."
        )
    return wider


def check_tolerance(tolerance: float) -> None:
    if not limits.TOLERANCES[0] <= tolerance <= limits.TOLERANCES[1]:
        raise InputError("tolerance is {}. Give a fraction from {} to {}.".format(tolerance, *limits.TOLERANCES))


def check_log10_rho(log10_rho: ArrayLike, cells: int, axes: int) -> np.ndarray:
    """Give a user's model as (cell, axis). One value for a cell serves all its axes."""
    values = np.asarray(log10_rho, float)
    if values.shape not in ((cells,), (cells, axes)):
        raise InputError(f"log10_rho has the shape {values.shape}. Give ({cells},) or ({cells}, {axes}).")
    if not ((values >= _LOG10_RHO[0]) & (values <= _LOG10_RHO[1])).all():
        raise InputError("log10_rho must lie from {} to {}. Give log10 of each resistivity.".format(*_LOG10_RHO))
    return values.reshape(cells, -1) * np.ones(axes)


class Simulation2D:
    """A survey's fields over a 2D earth, and their derivatives.

    Making one does what `csemdist forward` does, with the same files and options. It keeps its meshes, so that other
    resistivities in the same regions are then modelled quickly. The meshes suit the model that was given. For one that
    is far from it, make a new simulation.

    Parameters
    ----------
    survey : path
        A survey or a data file, in any format that can be read.
    model : path
        A MARE2DEM .resistivity file, or a table of layers.
    polygons : path
        A table of 2D bodies in those layers.
    bathymetry : path
        A table or a grid of the seafloor's depths over them.
    seafloor : float
        The depth at which the table's layers turn from water to earth. By default, it is where they look so.
    line_azimuth : float
        The direction in which those bodies and that seafloor vary, in degrees from x towards y. By default, it is the
        direction of the survey.
    water_regions : sequence of int
        The numbers of a MARE2DEM model's regions that are the sea. By default, they are those that look like it.
    epsg : int
        The code of the map on which the survey's x is northing and its y is easting, for a bathymetry in degrees.
    tolerance : float
        The error that the fields may have, as a fraction of each.
    workers : int
        The cores to use on this machine. By default, it uses all of them.
    client : distributed.Client
        A cluster to use instead.
    progress : bool
        Whether to print a line for each mesh.

    Examples
    --------
    >>> simulation = csemdist.Simulation2D("line/survey.csv", "line/layers.csv", polygons="line/bodies.csv")
    """

    def __init__(
        self,
        survey: File,
        model: File,
        *,
        polygons: File | None = None,
        bathymetry: File | None = None,
        seafloor: float | None = None,
        line_azimuth: float | None = None,
        water_regions: Sequence[int] | None = None,
        epsg: int | None = None,
        tolerance: float = limits.USUAL_TOLERANCE,
        workers: int | None = None,
        client: "Client | None" = None,
        progress: bool = True,
    ) -> None:
        check_tolerance(tolerance)
        if line_azimuth is not None and not abs(line_azimuth) <= 360:
            raise InputError(f"line_azimuth is {line_azimuth}. Give it in degrees, from -360 to 360.")
        extras = (None if file is None else Path(file) for file in (polygons, bathymetry))
        files = SectionFiles(Path(model), next(extras), next(extras), seafloor, line_azimuth, water_regions)
        earth = SectionEarth(files, tolerance, workers, client, progress, read_survey(Path(survey), epsg=epsg))
        self._section, self._solver = earth.section, earth.solver(earth.survey)

    @property
    def fields(self) -> np.ndarray:
        """The complex field of each of the survey's rows, for exp(+iωt). A magnetic field is H, and never B.

        Examples
        --------
        >>> simulation.fields.shape
        (12,)
        """
        return self._solver.fields

    @property
    def modelling_error(self) -> np.ndarray:
        """An estimate of how far each of those fields is off, in its own units.

        Examples
        --------
        >>> bool(np.median(simulation.modelling_error / abs(simulation.fields)) < 0.005)
        True
        """
        return self._solver.error

    @property
    def cells(self) -> list[str]:
        """The names of the earth's regions, in the model's order. The air and the water are not among them.

        Examples
        --------
        >>> simulation.cells
        ['the layer from 1000 m', "body 'reservoir'"]
        """
        return list(self._section.names[self._section.cells])

    @property
    def log10_rho(self) -> np.ndarray:
        """The model's log10 resistivity along strike, along the line and vertically, as (cell, 3).

        Examples
        --------
        >>> simulation.log10_rho[:, 2]
        array([0., 2.])
        """
        return np.log10(self._section.resistivity[self._section.cells])

    def predict(self, log10_rho: ArrayLike) -> np.ndarray:
        """Give the fields for other resistivities.

        Parameters
        ----------
        log10_rho : array
            Its shape is (cell, 3), or (cell,) for an isotropic earth.

        Examples
        --------
        >>> without_reservoir = simulation.predict([0, 0])
        >>> bool(abs(simulation.fields / without_reservoir).max() > 2)
        True
        """
        return self._solver.predict(self._resistivity(log10_rho))

    def jacobian(self, log10_rho: ArrayLike, axes: str = "xyz") -> np.ndarray:
        """Give the derivatives of the fields by each cell's log10 resistivity, as a complex array, (row, cell).

        Parameters
        ----------
        log10_rho : array
            The model at which to take them, as for `predict`.
        axes : str
            The resistivities that change together: x is along strike, y along the line, and z is vertical. For a
            vertically anisotropic earth, use "xy" and "z".

        Examples
        --------
        >>> simulation.jacobian(simulation.log10_rho, "z").shape
        (12, 2)
        """
        return self._solver.jacobian(self._resistivity(log10_rho), self._cells(axes))[1]

    def jacobian_operator(self, log10_rho: ArrayLike, axes: str = "xyz") -> LinearOperator:
        """Give the same Jacobian as a SciPy operator, which never forms it. A product costs about two forward models.

        Parameters
        ----------
        log10_rho : array
            As for `jacobian`.
        axes : str
            As for `jacobian`.

        Examples
        --------
        >>> operator = simulation.jacobian_operator(simulation.log10_rho)
        >>> (operator.H @ (operator @ np.ones(2))).shape
        (2,)
        """
        at = self._resistivity(log10_rho), self._cells(axes)
        return LinearOperator(
            (len(self.fields), len(at[1].regions)),
            matvec=lambda by_cell: self._solver.times_jacobian(*at, by_cell.ravel() + 0j),
            rmatvec=lambda by_row: self._solver.times_transpose(*at, by_row.ravel().conj() + 0j).conj(),
            dtype=complex,
        )

    def _resistivity(self, log10_rho: ArrayLike) -> np.ndarray:
        resistivity, cells = self._section.resistivity.copy(), self._section.cells
        resistivity[cells] = 10 ** check_log10_rho(log10_rho, len(cells), 3)
        ratio = replace(self._section, resistivity=resistivity).strike_anisotropy
        if ratio > 1.5 * self._section.strike_anisotropy:
            raise InputError(
                f"A cell of log10_rho is {ratio:.2g} times as resistive along strike as across it, which needs other "
                "wavenumbers. Make a new simulation, from a model that is as anisotropic."
            )
        return resistivity

    def _cells(self, axes: str) -> Cells:
        if not axes or set(axes) - set("xyz"):
            raise InputError(f"axes is {axes!r}. Give some of the letters x, y and z.")
        return Cells(self._section.cells, np.array([axis in axes for axis in "xyz"], float))
