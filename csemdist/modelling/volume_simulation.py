"""A survey over a 3D earth, for the `forward` command and for Python."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from csemdist import limits
from csemdist.errors import InputError
from csemdist.memory import Memory, memory_here
from csemdist.modelling.data_file import SurveyFile, read_survey
from csemdist.modelling.section_files import SectionFiles
from csemdist.modelling.simulation import File, check_log10_rho, check_tolerance
from csemdist.modelling.volume_files import VolumeFiles
from csemdist.modelling.volume_solver import RefinedFields
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.volume.placement import following_seafloor, placed_in

if TYPE_CHECKING:
    from distributed import Client


class VolumeEarth:
    """A 3D model's files with a survey, as a `data_file.Earth`."""

    seafloor = np.inf
    line: Line | None = None

    def __init__(
        self,
        files: VolumeFiles,
        tolerance: float,
        workers: int | None,
        client: "Client | None",
        progress: bool,
        read: SurveyFile,
    ) -> None:
        self.survey, self._options = read.survey, (tolerance, workers, client, progress)
        if self.survey.is_mt.any():
            raise InputError(f"{self.survey.origin}: MT is not modelled over a 3D earth. Remove the MT rows.")
        self.volume = files.read(self.survey, read.frame, read.line)
        self._placed, notes = placed_in(self.volume, self.survey)
        for note in notes:
            warnings.warn(note, stacklevel=2)

    def refined(self, geometry: Survey) -> RefinedFields:
        placed = self._placed
        if geometry is not self.survey:
            placed = placed_in(self.volume, following_seafloor(self.volume, self.survey, geometry))[0]
        return RefinedFields(self.volume, placed, *self._options)

    def fields(self, geometry: Survey) -> tuple[np.ndarray, np.ndarray]:
        refined = self.refined(geometry)
        return refined.fields, refined.error


class Simulation3D:
    """A survey's fields over a 3D earth under a real seafloor, and their derivatives.

    Making one does what `csemdist forward --method elements` does, with the same files and options. Other resistivities
    in the same cells are then modelled on the same meshes. Those suit the model that was given, so for one that is far
    from it, make a new simulation.

    Parameters
    ----------
    survey : path
        A survey or a data file, in any format that can be read.
    model : path
        A table of layers, or a MARE2DEM .resistivity file.
    bathymetry : path
        A table or a grid of the seafloor's depths.
    blocks : path
        A table of blocks.
    horizons : path
        A table of layers whose tops are grids.
    bodies : path
        A table of bodies, each an outline between two surfaces.
    cube : path
        Resistivities in netCDF or SEG-Y.
    horizontal_cube : path
        The horizontal resistivities, if `cube` has only the vertical ones.
    seafloor : float
        The depth at which the table's layers turn from water to earth. By default, it is where they look so.
    epsg : int
        The code of the map on which the survey's x is northing and its y is easting, for files in degrees.
    tolerance : float
        The error that the fields may have, as a fraction of each.
    workers : int
        The cores to use on this machine. By default, it uses all of them.
    client : distributed.Client
        A cluster to use instead.
    progress : bool
        Whether to print how far it has come.

    Examples
    --------
    >>> earth = csemdist.Simulation3D("area/survey.csv", "area/layers.csv", bodies="area/bodies.csv", progress=False)
    """

    def __init__(
        self,
        survey: File,
        model: File,
        *,
        bathymetry: File | None = None,
        blocks: File | None = None,
        horizons: File | None = None,
        bodies: File | None = None,
        cube: File | None = None,
        horizontal_cube: File | None = None,
        seafloor: float | None = None,
        epsg: int | None = None,
        tolerance: float = limits.TOLERANCE_IN_3D,
        workers: int | None = None,
        client: "Client | None" = None,
        progress: bool = True,
    ) -> None:
        check_tolerance(tolerance)
        given: Sequence[File | None] = bathymetry, blocks, horizons, bodies, cube, horizontal_cube
        floor, *others = (None if file is None else Path(file) for file in given)
        files = VolumeFiles(SectionFiles(Path(model), bathymetry=floor, seafloor=seafloor), *others)
        earth = VolumeEarth(files, tolerance, workers, client, progress, read_survey(Path(survey), epsg=epsg))
        self._volume, self._refined = earth.volume, earth.refined(earth.survey)

    @property
    def fields(self) -> np.ndarray:
        """The complex field of each of the survey's rows, for exp(+iωt). A magnetic field is H, and never B.

        Examples
        --------
        >>> earth.fields.shape
        (4,)
        """
        return self._refined.fields

    @property
    def modelling_error(self) -> np.ndarray:
        """An estimate of how far each of those fields is off, in its own units.

        Examples
        --------
        >>> bool(np.median(earth.modelling_error / abs(earth.fields)) < 0.01)
        True
        """
        return self._refined.error

    @property
    def cells(self) -> list[str]:
        """The names of the earth's layers, horizons, bodies and blocks, in the model's order.

        A cube's cells follow these in the model, and have no names. They run through its depths first, then its y or
        crosslines, and then its x or inlines, each upwards.

        Examples
        --------
        >>> earth.cells
        ['the layer from 1000 m', "body 'reservoir'"]
        """
        volume = self._volume
        return [*(f"the layer from {top:g} m" for top in volume.layers.top), *(unit.name for unit in volume.units)]

    @property
    def log10_rho(self) -> np.ndarray:
        """The model's log10 resistivity, horizontally and vertically, as (cell, 2).

        Examples
        --------
        >>> earth.log10_rho[:, 0]
        array([0., 2.])
        """
        return np.log10(self._volume.resistivity[self._volume.first_layer :], dtype=float)

    def predict(self, log10_rho: ArrayLike) -> np.ndarray:
        """Give the fields for other resistivities.

        Parameters
        ----------
        log10_rho : array
            Its shape is (cell, 2), or (cell,) for an isotropic earth.

        Examples
        --------
        >>> without_reservoir = earth.predict([[0, 0.3], [0, 0.3]])
        >>> bool(abs(earth.fields / without_reservoir).max() > 1.5)
        True
        """
        return self._refined.solver.predict(self._model(log10_rho))

    def jacobian_operator(self, log10_rho: ArrayLike) -> LinearOperator:
        """Give the derivatives of the fields by the flattened `log10_rho`, as a complex SciPy operator.

        Making it costs one forward model, and so does each product.

        Parameters
        ----------
        log10_rho : array
            The model at which to take them, as for `predict`. The operator has two columns for each cell in any case.

        Examples
        --------
        >>> operator = earth.jacobian_operator(earth.log10_rho)
        >>> (operator.H @ (operator @ np.ones(4))).shape
        (4,)
        """
        what, cure = f"{self._volume.origin}: the Jacobian's fields", "Take a part of the survey at a time."
        Memory(self._refined.field_bytes, what=what, cure=cure).require(memory_here())
        model = self._model(log10_rho)
        linearisation = self._refined.solver.linearise(model)[1]

        def times(by_cell: np.ndarray) -> np.ndarray:
            change = by_cell.reshape(model.shape)
            result = linearisation.times(change.real)
            return result + 1j * linearisation.times(change.imag) if change.imag.any() else result

        def adjoint_times(by_row: np.ndarray) -> np.ndarray:
            return linearisation.unconjugated(by_row.ravel().conj()).conj().ravel()

        return LinearOperator((len(self.fields), model.size), times, adjoint_times, dtype=complex)

    def _model(self, log10_rho: ArrayLike) -> np.ndarray:
        count = len(self._volume.resistivity) - self._volume.first_layer
        return check_log10_rho(log10_rho, count, 2)
