"""The CSEM data that a job's `[data]` table chooses, with their final errors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from csemdist.errors import InputError
from csemdist.job.base import BaseJob, file_of, refusal
from csemdist.job.stacking import stacked_along_tow
from csemdist.job.stacking.area import stacked_over_area
from csemdist.job.stacking.neighbours import level_of_neighbours
from csemdist.job.tables import Data, Rule
from csemdist.survey import repeats, selection
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Measured, Sounding

_FINEST, _COARSEST = 0.001, 0.25  # of the longest offset: the spacings of sources that make sense
_DEEPEST_DIP = 5.0
_SELECTORS: dict[str, Callable[..., np.ndarray]] = {
    "sites": selection.at_sites,
    "components": selection.of_components,
    "frequencies": selection.at_frequencies,
}


def chosen(job: BaseJob, sounding: Sounding) -> Sounding:
    """Take the rows that the keys choose. A key that matches nothing is refused."""
    data, survey = job.data, sounding.survey
    for number, rule in enumerate(data.rules, 1):
        for key, choose in _SELECTORS.items():
            if choice := getattr(rule, key):
                _matching(job, "rules", choose, survey, choice, f"rule {number}, {key}")
    for key, choose in (_SELECTORS | {"side": selection.on_side}).items():
        if choice := getattr(data, key):
            sounding = sounding.take(_matching(job, key, choose, sounding.survey, choice))
    if data.exclude_sites:
        excluded = np.unique(
            survey.site[_matching(job, "exclude_sites", selection.at_sites, survey, data.exclude_sites)]
        )
        sounding = _keeping(job, "exclude_sites", sounding, ~np.isin(sounding.survey.site, excluded))
    if data.offsets and not any(rule.offsets for rule in data.rules):
        _matching(job, "offsets", selection.within_offsets, sounding.survey, data.offsets)
    return _within_rules(job, sounding)


def prepared(job: BaseJob, sounding: Sounding, moving: str, water: Stack) -> Sounding:
    """Stack the chosen data, put the floors under their errors, and thin them."""
    data = job.data
    if data.source_spacing:
        sounding = _within_rules(job, _stacked(job, sounding, moving, water))
        sounding = _with_floors(data, sounding, _out_of_dips(sounding))
        # A cut by a datum's own amplitude would keep just those that the noise has raised.
        signal_to_noise = level_of_neighbours(np.abs(sounding.observed) / sounding.error, sounding.survey)
        is_weak = signal_to_noise < data.min_signal_to_noise
    else:
        sounding = _with_floors(data, sounding)
        if data.stack:
            sounding = repeats.stacked(sounding)
        is_weak = np.abs(sounding.observed) < data.min_signal_to_noise * sounding.error
    has_amplitude = ~np.isin(sounding.measured, (Measured.REAL, Measured.IMAG))
    sounding = sounding.without(is_weak & has_amplitude, "is under [data] min_signal_to_noise")
    if data.decimate > 1:
        sounding = sounding.take(selection.decimated(sounding.survey, data.decimate, moving))
    return sounding


def _matching(
    job: BaseJob, key: str, choose: Callable[..., np.ndarray], survey: Survey, choice: Any, label: str = ""
) -> np.ndarray:
    try:
        return choose(survey, choice)
    except selection.AbsentError as error:
        raise refusal(job, f"data.{key}", f"[data] {label or key}: in {survey.origin}, {error}") from None


def _keeping(job: BaseJob, key: str, sounding: Sounding, is_kept: np.ndarray) -> Sounding:
    if not is_kept.any():
        raise refusal(
            job, f"data.{key}", f"[data] {key} leaves none of the data of {sounding.survey.origin}. Widen it."
        )
    return sounding.take(is_kept)


def _within_rules(job: BaseJob, sounding: Sounding) -> Sounding:
    """Leave out what a rule excludes, and what lies outside its own range of offsets."""
    data, survey = job.data, sounding.survey
    is_kept = np.ones(len(survey), bool)
    limits = np.tile(data.offsets or [0, np.inf], (len(survey), 1))
    for rule in data.rules:
        if rule.exclude:
            is_kept &= ~_rows_of(rule, survey)
        elif rule.offsets:
            limits[_rows_of(rule, survey)] = rule.offsets
    is_kept &= (survey.offset >= limits[:, 0]) & (survey.offset <= limits[:, 1])
    return _keeping(job, "rules" if data.rules else "offsets", sounding, is_kept)


def _rows_of(rule: Rule, survey: Survey) -> np.ndarray:
    """Say which rows a rule is for. Other keys may have left out some of what it names."""
    rows = np.ones(len(survey), bool)
    for key, choose in _SELECTORS.items():
        if choices := getattr(rule, key):
            matched = np.zeros(len(survey), bool)
            for choice in choices:
                with suppress(selection.AbsentError):
                    matched |= choose(survey, [choice])
            rows &= matched
    return rows


def _out_of_dips(stacks: Sounding) -> np.ndarray:
    """Give the factor that lifts each amplitude to its neighbours', if it is lower.

    Where the air wave cancels the earth's field, the datum is small, but what a slip in position does to it is not.
    """
    spread = np.maximum(np.abs(stacks.observed), stacks.error) * stacks.survey.offset**3
    return np.clip(level_of_neighbours(spread, stacks.survey) / spread, 1, _DEEPEST_DIP)


def _with_floors(data: Data, sounding: Sounding, relative_times: np.ndarray | float = 1.0) -> Sounding:
    floors = {
        key: np.full(len(sounding), getattr(data, key))
        for key in ("relative_error", "noise_floor", "magnetic_noise_floor")
    }
    for rule in data.rules:
        for key, by_row in floors.items():
            if (floor := getattr(rule, key)) is not None:
                by_row[_rows_of(rule, sounding.survey)] = floor
    floors["relative_error"] *= relative_times
    return sounding.with_error_floor(*floors.values())


def _stacked(job: BaseJob, sounding: Sounding, moving: str, water: Stack) -> Sounding:
    survey, spacing = sounding.survey, job.data.source_spacing
    assert spacing
    reason, is_volume = None, job.model.kind == "volume"
    if moving != "source":
        reason = "is for fixed receivers under a towed source, and these receivers move. Use [data] decimate instead"
    elif not is_volume and (survey.rx_azimuth_unknown.any() or (job.errors and job.errors.orientation == "unknown")):
        reason = "turns each receiver to the line, so it needs their headings. Use [data] decimate instead"
    elif not _FINEST * survey.offset.max() <= spacing <= _COARSEST * survey.offset.max():
        reason = (
            f"is {spacing:g} m, for offsets of up to {survey.offset.max():,.0f} m. Give about "
            f"{survey.offset.max() / 25:,.0f}, in metres"
        )
    if reason:
        raise refusal(job, "data.source_spacing", f"[data] source_spacing {reason}.")

    # Under a stated `[water] depth`, only the receivers have been given their seafloor.
    under_tx = np.where(np.isnan(survey.tx_seafloor), survey.rx_seafloor, survey.tx_seafloor)
    sounding = replace(sounding, survey=replace(survey, tx_seafloor=under_tx))
    # A sample that has no error of its own is weighted by the floors.
    floored = _with_floors(job.data, sounding)
    check_has_errors(job, floored)
    has_error = sounding.error > 0
    samples = floored.with_errors_times(np.where(has_error, sounding.error / floored.error, 1))
    stacks = (stacked_over_area if is_volume else stacked_along_tow)(samples, spacing, water)
    if not len(stacks):
        message = f"[data] source_spacing of {spacing:g} m leaves no source with samples on both sides. Raise it."
        raise refusal(job, "data.source_spacing", message)
    return stacks


def check_has_errors(job: BaseJob, sounding: Sounding) -> None:
    """Refuse a datum that has no error."""
    survey, data = sounding.survey, job.data
    lacking = np.flatnonzero(~(sounding.errors_by_part.min(axis=1) > 1e-40))
    if len(lacking):
        floor = "magnetic_noise_floor" if survey.magnetic[lacking[0]] else "noise_floor"
        cause = "the datum is 0, so a relative error is 0 too" if data.relative_error else "the datum has no error"
        cure = floor if data.relative_error else f"relative_error and {floor}"
        raise InputError(f"{survey.place(lacking[0])}: {cause}. Give it one, or set [data] {cure} in {file_of(job)}.")
