"""What a volume's run takes of time and memory. Times are in seconds of a nominal core."""

import math
from typing import NamedTuple

import numpy as np

from csemdist.forward.elements.sites import sites_of
from csemdist.forward.lenses.lateral import MOST_COLUMNS
from csemdist.kinds.volume.posterior.physics import ROOM
from csemdist.memory import Memory
from csemdist.scheduling.forecast import Cause
from csemdist.survey.geometry import Survey

_FEWER_SOURCES = "[data] source_spacing stacks fixed receivers' data onto fewer sources, which they share."
_FIELDS = 3 * 15 * 8  # bytes, of one antenna in one column


class Size(NamedTuple):
    """What sets the costs."""

    survey: Survey
    parameters: int
    cells: int

    @property
    def antennas(self) -> int:
        """The sources and the sensors, counted again at each frequency."""
        survey = self.survey
        sources = np.column_stack([survey.frequency, survey.tx[:, :2], survey.tx_azimuth])
        sensors = np.column_stack([survey.frequency, survey.rx[:, :2], survey.rx_azimuth, survey.component])
        return len(np.unique(sources, axis=0)) + len(np.unique(sensors, axis=0))

    def of_linearising(self, cure: str) -> list[Cause]:
        data, antennas = len(self.survey), self.antennas
        return [
            Cause(
                2e-3 * antennas, f"the fields of {antennas:,} sources and sensors, at all frequencies", _FEWER_SOURCES
            ),
            Cause(2.5e-4 * data, f"the derivatives of {data:,} data", cure),
        ]

    def of_check(self, tolerance: float) -> Cause:
        solves = sum(len(site.drivers.length) for site in sites_of(self.survey))
        cure = "Choose fewer [data] sites, components or frequencies, or give a larger [model] tolerance."
        return Cause(
            0.7 * solves * math.sqrt(max(0.01 / tolerance, 0.5)), f"the exact checks, of {solves:,} solves each", cure
        )

    def memory(self, cure: str) -> Memory:
        """A draw holds the Jacobians of two models, the antennas' fields, and one exact solve."""
        linear = 9 * 16 * self.parameters * len(self.survey)
        fields = 2.5 * _FIELDS * MOST_COLUMNS * self.antennas
        return Memory(
            linear + fields + ROOM / 2 + 200 * self.cells, what=f"{self.survey.origin}: its volume", cure=cure
        )
