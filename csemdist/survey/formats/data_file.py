"""What a reader makes of a file, whatever its format."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geography import MapFrame
from csemdist.survey.line import Line
from csemdist.survey.mt.tensors import Tensors
from csemdist.survey.sounding import Sounding


class MtRows(NamedTuple):
    """A file's MT data. They are read only on request, so that a fault in them cannot stop a job that has no `[mt]`."""

    count: int  # type: ignore[assignment]  # of the file's rows
    read: Callable[[], Sounding]
    tensors: Tensors | None = None  # if the file has them whole, with a latitude and a longitude


class Delivery(NamedTuple):
    """What a csemx bundle says of the survey that it belongs to."""

    survey: dict[str, Any]  # that block of its manifest
    epsg_vertical: int
    keys: dict[int, tuple[Any, ...]]  # by row, used or not: the source, the sensor and the frequency

    @property
    def identity(self) -> tuple[str, ...]:
        return tuple(str(self.survey[key]) for key in ("contractor", "contractor_reference", "name"))

    @property
    def revision(self) -> int:
        return int(self.survey["revision"])


class DataFile(NamedTuple):
    """A file's data, with what the file says about how to read them."""

    format: str
    sounding: Sounding  # the CSEM data, in the file's own phase convention. It is empty only if there are MT data.
    phase: str  # "lead" or "lag": the file's, or its format's usual one
    states_phase: bool = False
    water_resistivity: float | None = None
    doubtful_components: tuple[str, ...] = ()  # read as they are written, though their meaning is not certain
    source_names: np.ndarray | None = None  # for each datum, where the format has them
    states_reciprocity: bool = False  # whether it says that its sources are the real receivers
    swapped: bool = False  # whether `sounding` has had its sources and receivers exchanged for that reason
    mt: MtRows | None = None
    frame: MapFrame | None = None
    line: Line | None = None  # of a MARE2DEM file: its y axis, in the coordinates of `sounding`
    delivery: Delivery | None = None

    def without_mt(self, cure: str) -> "DataFile":
        """Count the MT rows in the notes, or refuse a file that has no others. `cure` says what would use them."""
        if not self.mt:
            return self
        if not len(self.sounding):
            raise InputError(f"{self.sounding.survey.origin}: it holds only MT data. {cure}.")
        return self._replace(sounding=self.sounding.noting(f"left out {self.mt.count} MT rows. {cure}"), mt=None)
