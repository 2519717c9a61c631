"""The path of a towed source, and the shared places along it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.surface import Surface


@dataclass(frozen=True)
class Tow:
    """Each array has a value for each row of a survey, which is that of the row's shared place."""

    line: Line
    distance: np.ndarray  # of the row's own source, along the line
    place: np.ndarray  # the distance of its shared place
    depth: np.ndarray
    seafloor: np.ndarray
    dip: np.ndarray  # towards the line's far end
    length: float
    is_shallow: bool  # A shallow tow follows the sea surface, and a deep one the seafloor.

    @classmethod
    def of(cls, survey: Survey, line: Line, spacing: float, floor: Surface | None) -> Self:
        """Each shared source lies as the tow did around there, on average."""
        distance = line.distance(survey.tx)
        places, index = np.unique(spacing * np.round(distance / spacing), return_inverse=True)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.bincount(index, values) / np.bincount(index)

        def at_places(values: np.ndarray) -> np.ndarray:
            return np.interp(places, mean(distance), mean(values))

        height = survey.tx_seafloor - survey.tx[:, 2]
        is_shallow = bool(np.median(survey.tx[:, 2]) < np.median(height))
        seafloor = floor.depth(line.at(places)) if floor else at_places(survey.tx_seafloor)
        depth = at_places(survey.tx[:, 2]) if is_shallow else seafloor - at_places(height)
        dip = at_places(survey.tx_dip * np.sign(survey.source_direction[:, :2] @ line.direction))
        length = float(np.median(survey.tx_length))
        return cls(line, distance, places[index], depth[index], seafloor[index], dip[index], length, is_shallow)

    @property
    def from_shared_place(self) -> np.ndarray:
        return self.distance - self.place

    def on_line(self, survey: Survey) -> Survey:
        """Give each row a source like the shared one, but at its own distance along the line."""
        return replace(
            survey,
            tx=np.column_stack([self.line.at(self.distance), self.depth]),
            tx_seafloor=self.seafloor,
            tx_azimuth=np.full(len(survey), self.line.azimuth),
            tx_dip=self.dip,
            tx_length=np.full(len(survey), self.length),
        )

    def at_shared_places(self, on_line: Survey) -> Survey:
        return replace(on_line, tx=np.column_stack([self.line.at(self.place), self.depth]))
