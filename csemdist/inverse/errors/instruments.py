"""What can be wrong with each receiver, and what that does to its data.

A receiver records

    (1 + gain) · exp(iω · clock) · field(true geometry)

Its true angles and position are the stated ones plus `orientation`, `tilt` and `position`, and its sources were higher
than stated by `source_height`. None of that is applied to an MT datum, whose apparent resistivity is multiplied by
10^`static_shift` instead.

A stacked datum also has a `leak` in proportion to the receiver's turn. That is linear and needs no earth, so it is left
out of the modelled fields, and is allowed for with the errors' covariance.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from csemdist.survey.columns import Variables
from csemdist.survey.geometry import COMPONENTS, ZXY, ZYX, Survey
from csemdist.survey.mt.impedance import MODES

# A receiver's unknowns lie in one row of a table, in which each key of `[errors]` has these columns.
COLUMNS = {
    "gain": slice(0, 6),
    "clock": slice(6, 7),
    "orientation": slice(7, 8),
    "tilt": slice(8, 10),
    "position": slice(10, 12),
    "source_height": slice(12, 13),
    "static_shift": slice(13, 15),  # Only a survey with MT data has these.
}
CLOCK, HEADING, PITCH, ROLL, X, Y, HEIGHT, STATIC = range(6, 14)
ANGLES = slice(HEADING, ROLL + 1)
TERMS = 8  # A datum depends on one of the gains or static shifts, and on each of the other unknowns.
ANY_HEADING = 60.0  # degrees; a prior so wide, about the best fit, stands for one that is flat
ANY_TILT = 10.0  # degrees
ANY_CALIBRATION = 1.0  # of a gain as a fraction, or of a static shift in decades, where the file marks it as free
_FARTHEST, _FARTHEST_TURN = 6.0, 30.0  # in one round: prior standard deviations, and degrees for an unknown heading
_LEAST_GAIN = -0.9
_FAR_OFF = 2.5  # standard deviations
_SUBDIVISIONS = {"gain": "component", "tilt": "angle", "position": "axis", "static_shift": "polarisation"}

_LABELS = dict(enumerate(COMPONENTS)) | {PITCH: "pitch", ROLL: "roll", X: "x", Y: "y"} | dict(enumerate(MODES, STATIC))

Fields = Callable[[Survey], np.ndarray]  # One earth's fields at any geometry.


def largest_sizes(survey: Survey, seafloor: float | np.ndarray) -> dict[str, float]:
    """Give the limits that a survey sets on those keys of `[errors]` whose effects soon stop being linear."""
    if survey.is_mt.all():
        return {}
    seafloor, survey = np.broadcast_to(seafloor, len(survey))[~survey.is_mt], survey.csem
    distance = np.linalg.norm(survey.rx - survey.nearest_on_source, axis=1)
    return {
        "clock": 1 / (2 * np.pi * float(survey.frequency.max())),
        "position": float(min(distance.min(), np.median(distance) / 10)),
        "source_height": float(np.median(np.minimum(*survey.clearance(seafloor))) / 2),
    }


class Instruments:
    """A survey's receivers, with the prior standard deviations of their unknowns, (receiver, unknown)."""

    def __init__(self, survey: Survey, seafloor: float, sizes: Mapping[str, float | str]) -> None:
        """`sizes` has the keys of `COLUMNS`. The orientation may be "unknown"."""
        self.survey = survey
        self.seafloor = seafloor
        self._has_heavy_tails = bool(sizes.get("outliers"))
        self.names, self.receiver = np.unique(survey.site, return_inverse=True)
        self.spread = np.zeros((len(self.names), STATIC + len(MODES) * survey.is_mt.any()))
        has_csem, self._is_shifted = self._anywhere(~survey.is_mt), np.isin(survey.component, (ZXY, ZYX))
        for key, columns in COLUMNS.items():
            size = sizes.get(key, 0)
            self.spread[self._anywhere(survey.is_mt) if columns.start == STATIC else has_csem, columns] = (
                0 if isinstance(size, str) else size
            )
        self.has_any_heading = self._anywhere(survey.rx_azimuth_unknown) | (
            has_csem & (sizes["orientation"] == "unknown")
        )
        self.spread[self.has_any_heading, HEADING] = ANY_HEADING
        self.spread[self._anywhere(survey.rx_tilt_unknown), COLUMNS["tilt"]] = ANY_TILT
        first = np.where(survey.is_mt, STATIC + (survey.component == ZYX), survey.component)
        by_term = np.vstack([first, np.repeat(np.arange(CLOCK, STATIC)[:, None], len(survey), axis=1)])
        self.places = self.receiver * self.spread.shape[1] + by_term  # (term, datum), in the flattened table
        is_free = survey.free_calibration & (self._is_shifted | ~survey.is_mt)
        self.spread.ravel()[self.places[0, is_free]] = ANY_CALIBRATION

    def as_stated(self) -> "Instruments":
        """Give the same receivers, with nothing in doubt but the static shifts, which need no expansion."""
        sure = copy.copy(self)
        sure.spread, sure.has_any_heading = self.spread * (self.columns >= STATIC), np.zeros_like(self.has_any_heading)
        return sure

    @property
    def columns(self) -> np.ndarray:
        """The number of each column in a table of errors."""
        return np.arange(self.spread.shape[1])

    def centre(self, best: np.ndarray) -> np.ndarray:
        """Give the prior's mean. It is 0 but for a heading that is not known at all, whose `best` value serves."""
        centre = np.zeros_like(best)
        centre[:, HEADING] = best[:, HEADING] * self.has_any_heading
        return centre

    def spread_about(self, errors: np.ndarray, wider: np.ndarray) -> np.ndarray:
        """Give the prior's standard deviations, of which those in doubt are at least `wider`, (unknown,).

        With heavy tails, that of a gain or a clock that is far off widens too. Either now and then fails in part, and
        would otherwise pass for the earth or for noise.
        """
        spread = np.maximum(self.spread, wider * (self.spread > 0))
        if self._has_heavy_tails:
            spread[:, :HEADING] = np.maximum(spread, np.abs(errors) / _FAR_OFF)[:, :HEADING]
        return spread

    def within_reach(self, errors: np.ndarray, before: np.ndarray, wider: np.ndarray) -> np.ndarray:
        """Hold a new estimate of the errors to the range in which an expansion about those `before` can be trusted."""
        centre, reach = self.centre(before), _FARTHEST * self.spread_about(before, wider)
        reach[self.has_any_heading, HEADING] = _FARTHEST_TURN
        errors = np.clip(errors, centre - reach, centre + reach)
        errors[:, COLUMNS["gain"]] = np.maximum(errors[:, COLUMNS["gain"]], _LEAST_GAIN)
        return errors

    def geometry(self, errors: np.ndarray) -> Survey:
        """Give the survey as it truly lay, if the instruments had these errors."""
        survey, by_datum = self.survey, errors[self.receiver] * ~self.survey.is_mt[:, None]
        tx, rx = survey.tx.copy(), survey.rx.copy()
        rx[:, :2] += by_datum[:, COLUMNS["position"]]
        above, below = survey.clearance(self.seafloor)
        tx[:, 2] -= np.clip(by_datum[:, HEIGHT], -0.99 * below, 0.99 * above)
        angles = np.array([survey.rx_azimuth, survey.rx_pitch, survey.rx_roll]) + by_datum[:, ANGLES].T
        moved = replace(survey, tx=tx, rx=rx, rx_azimuth=angles[0], rx_pitch=angles[1], rx_roll=angles[2])
        return moved.with_sensors_in_water(self.seafloor)

    def factor(self, errors: np.ndarray) -> np.ndarray:
        """Give what these gains, clocks and static shifts multiply each datum by."""
        gain, clock = errors.ravel()[self.places[:2]]
        by_field = (1 + gain) * np.exp(2j * np.pi * self.survey.frequency * clock)
        return np.where(self.survey.is_mt, 10 ** (gain * self._is_shifted / 2), by_field)

    def recorded(self, fields: Fields, errors: np.ndarray) -> np.ndarray:
        """Give the data that instruments with these errors would record."""
        return fields(self.geometry(errors)) * self.factor(errors)

    def leaked(self, errors: np.ndarray) -> np.ndarray:
        """Give what tables of errors, (..., receiver, unknown), add to those data if they are stacks."""
        return errors[..., self.receiver, HEADING] * self.survey.leak

    def calibration_slopes(self, errors: np.ndarray, recorded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the derivatives of the `recorded` data by the gain and by the clock, which need no forward model."""
        is_mt, gain = self.survey.is_mt, errors.ravel()[self.places[0]]
        by_gain = np.where(is_mt, recorded * self._is_shifted * np.log(10) / 2, recorded / (1 + gain * ~is_mt))
        return by_gain, 2j * np.pi * self.survey.frequency * recorded * ~is_mt

    def bends(self, errors: np.ndarray, recorded: np.ndarray) -> np.ndarray:
        """Give the derivatives by 1 − cos of a further turn through each of the three angles, (angle, datum).

        A sensor that lies along the field has no slope, and yet it reads less when it is turned either way.
        """
        survey = self.geometry(errors)
        level = replace(survey, rx_roll=np.zeros(len(survey))).sensor_axes
        axes = np.array([np.broadcast_to([0.0, 0.0, 1.0], level[0].shape), level[1], level[0]])
        return (np.sum(axes * survey.sensor_direction, axis=2) ** 2 - 1) * recorded * ~survey.is_mt

    def coordinates(self) -> Variables:
        """Give the labels of the dimensions of `variables`."""
        labels = {"receiver": self.names, "component": np.take(COMPONENTS, np.unique(self.survey.csem.component))}
        labels |= {"angle": np.array(["pitch", "roll"]), "axis": np.array(["x", "y"])}
        labels |= {"polarisation": np.array(list(MODES))} if self.survey.is_mt.any() else {}
        return {name: ((name,), np.array(values.tolist(), object)) for name, values in labels.items()}

    def label_of(self, column: int) -> str:
        """Give the component, angle, axis or polarisation that one column of a table of errors is for, if any."""
        return _LABELS.get(column, "")

    def variables(self, errors: np.ndarray) -> Variables:
        """Name the unknowns in tables of errors, (..., receiver, unknown). The keys that are 0 are left out."""
        variables = Variables()
        for key, columns in self._stored_columns().items():
            values = errors[..., columns]
            is_split = key in _SUBDIVISIONS
            variables[key] = (("receiver", _SUBDIVISIONS[key]), values) if is_split else (("receiver",), values[..., 0])
        return variables

    def from_variables(self, values: Mapping[str, np.ndarray], count: int) -> np.ndarray:
        """Undo `variables`, for this many tables."""
        errors = np.zeros((count, *self.spread.shape))
        for key, columns in self._stored_columns().items():
            errors[..., columns] = values[key].reshape(count, len(self.names), -1)
        return errors

    def _stored_columns(self) -> dict[str, np.ndarray]:
        columns = {key: self.columns[span] for key, span in COLUMNS.items()}
        columns["gain"] = np.unique(self.survey.csem.component)
        return {key: indices for key, indices in columns.items() if self.spread[:, indices].any()}

    def _anywhere(self, flags: np.ndarray) -> np.ndarray:
        return np.bincount(self.receiver, flags) > 0
