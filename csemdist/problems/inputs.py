"""The files that a CSEM job names, read and checked against each other."""

from dataclasses import replace

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.job import Job
from csemdist.survey import data_table
from csemdist.survey.earth import Stack
from csemdist.survey.model_table import read_stack
from csemdist.survey.sounding import Sounding
from csemdist.survey.table import read_table


def seafloor_of(job: Job) -> float:
    assert job.water
    return float(job.water.depth)


def read_sounding(job: Job) -> Sounding:
    """The data that the job uses, in exp(+iωt), with their final errors."""
    data = job.data
    sounding = data_table.sounding_of(read_table(job._path(data.file), data_table.SCHEMA))
    if data.phase == "lag":
        sounding = replace(sounding, observed=sounding.observed.conj())
    sounding = sounding.without(np.isnan(sounding.observed), "has a missing value")
    sounding = sounding.with_error_floor(data.relative_error, data.noise_floor, data.magnetic_noise_floor)
    weak = np.abs(sounding.observed) < data.min_signal_to_noise * sounding.error
    sounding = sounding.without(weak, "is under [data] min_signal_to_noise")

    survey = sounding.survey
    for index in np.flatnonzero(~(sounding.error > 1e-40))[:1]:
        floor = "magnetic_noise_floor" if survey.magnetic[index] else "noise_floor"
        cause = "the datum is 0, so a relative error is 0 too" if data.relative_error else "the datum has no error"
        cure = floor if data.relative_error else f"relative_error and {floor}"
        raise InputError(f"{survey.place(index)}: {cause}. Give it one, or set [data] {cure} in {job._file}.")
    for count, limit, what in (
        (len(survey), limits.ROWS_IN_SOUNDING, "data"),
        (len(set(survey.frequency)), limits.FREQUENCIES, "frequencies"),
    ):
        if count > limit:
            raise InputError(
                f"{survey.origin}: {count} {what} are more than the limit of {limit} for one earth. Use fewer."
            )
    survey.check_in_water(seafloor_of(job), f"Check [water] depth in {job._file}.")
    return sounding


def read_stacks(job: Job) -> dict[str, Stack]:
    """The water, and the start and the background where the job has them."""
    sources = {
        "water": job.water and (job.water.file or job.water.resistivity),
        "start": job.sample and job.sample.start,
        "background": getattr(job.model, "background", None),
    }
    stacks = {
        name: read_stack(job._path(source), from_surface=name == "water")
        if isinstance(source, str)
        else Stack.of(0, source)
        for name, source in sources.items()
        if source
    }
    return stacks | {"water": stacks["water"].above(seafloor_of(job))} if job.water else stacks
