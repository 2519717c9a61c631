"""Files that list the real receivers as sources, and the reverse, because that is cheaper to model."""

from dataclasses import replace

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.geometry import COMPONENTS, Survey, angles_of
from csemdist.survey.layout import FEWEST_OFFSETS, moving_end, numbered
from csemdist.survey.sounding import Sounding

_NEIGHBOURS = 4  # receivers that show how deep they would lie at a source's place
_BELOW = 1.0  # m


def as_surveyed(file: DataFile, reciprocal: bool | None = None) -> DataFile:
    """The file with its fixed seafloor instruments as the receivers, whatever it calls them.

    `reciprocal` is what the user says of the file. With None, its header and its geometry decide.
    """
    if not len(file.sounding):
        return file
    if not file.swapped:
        file = _with_real_ends(file, reciprocal)
    return file._replace(sounding=_without_free_sources(file.sounding), source_names=None)


def _without_free_sources(sounding: Sounding) -> Sounding:
    """A sensor has one gain. If only some of its data have a free calibration, that is their sources'."""
    survey = sounding.survey
    if not survey.free_calibration.any():
        return sounding
    sensor = np.unique(survey.site, return_inverse=True)[1] * len(COMPONENTS) + survey.component
    is_of_source = survey.free_calibration & np.isin(sensor, sensor[~survey.free_calibration])
    return sounding.without(is_of_source, "has a source whose own calibration is marked free, which is not modelled")


def _with_real_ends(file: DataFile, reciprocal: bool | None) -> DataFile:
    survey = file.sounding.survey
    if reciprocal and survey.magnetic.any():
        raise InputError(
            f"{survey.origin}: its magnetic sensors would become magnetic sources, which are not modelled. Remove "
            "[data] reciprocal, or the magnetic data from the file."
        )
    if not (_looks_reciprocal(file) if reciprocal is None else reciprocal):
        return file
    swapped = with_ends_swapped(file.sounding, file.source_names, np.zeros(len(survey), bool))
    if reciprocal is None:
        reason = "it uses reciprocity" if file.states_reciprocity else "its few sources lie below its many receivers"
        swapped = swapped.noting(
            f"{reason}, so its sources are taken as the seafloor receivers. [data] reciprocal = false stops that"
        )
    return file._replace(sounding=swapped, swapped=True)


def _looks_reciprocal(file: DataFile) -> bool:
    survey = file.sounding.survey
    if numbered(survey.tx).max() >= numbered(survey.rx).max() or survey.magnetic.any():
        return False
    if file.states_reciprocity:
        return True
    return (moving_end(survey) != "both" or _sites_are_sources(survey)) and _sources_lie_lowest(survey)


def _sites_are_sources(survey: Survey) -> bool:
    """Whether each site's name goes with one source position, and each such position with one name."""
    place = numbered(survey.tx)
    names = survey.site[np.unique(place, return_index=True)[1]]
    return len(set(names)) == len(names) and bool((survey.site == names[place]).all())


def _sources_lie_lowest(survey: Survey) -> bool:
    """Whether every source lies below the line of the receivers, as a seafloor instrument lies below a tow."""
    sources, receivers = np.unique(survey.tx, axis=0), np.unique(survey.rx, axis=0)
    if not (np.isfinite(sources).all() and np.isfinite(receivers).all() and len(receivers) >= FEWEST_OFFSETS):
        return False
    for source in sources:
        near = receivers[np.argsort(np.hypot(*(receivers - source)[:, :2].T), kind="stable")[:_NEIGHBOURS]]
        centre = near.mean(axis=0)
        slope = np.linalg.lstsq((near - centre)[:, :2], near[:, 2] - centre[2], rcond=0.1)[0]
        if source[2] < centre[2] + (source - centre)[:2] @ slope + _BELOW:
            return False
    return True


def with_ends_swapped(sounding: Sounding, source_names: np.ndarray | None, is_magnetometer: np.ndarray) -> Sounding:
    """Make each source a receiver, and each electric sensor a source. No datum changes.

    An electric component keeps its name, and a magnetometer takes that of the nearest of x, y and z. Each new receiver
    is turned to put that axis along the old source.
    """
    survey = sounding.survey
    place = numbered(survey.tx)
    if source_names is not None:
        site = source_names[np.unique(place, return_index=True)[1]][place]
    elif _sites_are_sources(survey):
        site = survey.site
    else:
        site = (place + 1).astype(str).astype(object)
    axis = np.where(is_magnetometer, np.abs(survey.source_direction).argmax(axis=1), survey.component)
    azimuth, dip = angles_of(survey.sensor_direction)
    swapped = replace(
        survey,
        component=(axis + 3 * is_magnetometer).astype(np.int8),
        tx=survey.rx,
        tx_azimuth=azimuth,
        tx_dip=dip,
        tx_length=survey.rx_length,
        rx=survey.tx,
        rx_azimuth=survey.tx_azimuth - 90 * (axis == 1),
        rx_pitch=np.choose(axis, [survey.tx_dip, 0.0, survey.tx_dip - 90]),
        rx_roll=np.where(axis == 1, survey.tx_dip, 0.0),
        rx_length=np.where(is_magnetometer, 0.0, survey.tx_length),
        site=site,
    )
    return replace(sounding, survey=swapped)
