"""What a reader makes of a file, whatever its format."""

from typing import NamedTuple

import numpy as np

from csemdist.survey.sounding import Sounding


class DataFile(NamedTuple):
    """A file's data, with what the file says about how to read them."""

    format: str
    sounding: Sounding  # in the file's own phase convention
    phase: str  # "lead" or "lag": the file's, or its format's usual one
    states_phase: bool = False
    water_resistivity: float | None = None
    doubtful_components: tuple[str, ...] = ()  # read as they are written, though their meaning is not certain
    source_names: np.ndarray | None = None  # for each datum, where the format has them
    states_reciprocity: bool = False  # whether it says that its sources are the real receivers
    swapped: bool = False  # whether `sounding` has had its sources and receivers exchanged for that reason
