"""A layered job, read and checked, with the design of its store."""

from typing import Any

import numpy as np

from csemdist.kinds.layered import chain_settings, outputs
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion, fit_variables
from csemdist.kinds.layered.inversion import Inversion
from csemdist.kinds.layered.problem import inversion_class
from csemdist.kinds.layered.tables import LayeredJob, most_draws
from csemdist.samplers.anneal import TRACE_LENGTH, Annealed
from csemdist.samplers.tuning import PILOTS
from csemdist.scheduling.submission import Submission, check_size
from csemdist.survey.columns import Variables

FEWER_DRAWS = "sample.draws", "Keep fewer draws, and raise [sample] thin."  # The key and the cure for a huge store.


def pack(job: LayeredJob, attributes: dict[str, str]) -> Submission:
    """Read and check the job's files, and design its store."""
    return of_inversion(inversion_class(job).read(job), attributes)


def of_inversion(inversion: Inversion, attributes: dict[str, str]) -> Submission:
    """Pack one earth, which is either a whole job or one site of a survey line."""
    design, size = _design(inversion)
    check_size(inversion.job, size, *FEWER_DRAWS)
    design["attributes"] = attributes | {"job": inversion.job.model_dump_json(), "notes": "\n".join(inversion.notes)}
    data, tasks = len(design["constant"]["observed_data"]["error"][1]), max(inversion.job.chains, PILOTS)
    return Submission(design, inversion.notes, "1 earth", data, chain_settings.forecast(inversion), size, tasks)


def _design(inversion: Inversion) -> tuple[dict[str, Any], int]:
    job, rng, method = inversion.job, np.random.default_rng(0), chain_settings.method(inversion)
    x = inversion.model.scatter(rng)
    assessment = inversion.assess(None, x[None], rng)
    by_chain = outputs.of_annealing(inversion, Annealed(x, np.ones(TRACE_LENGTH), 0, 0.0), 0.0, assessment)
    by_draw: Variables = {}
    layout, draws = {"chains": job.chains, "draws": 0, "warmup": 0, "block": 0, "bands": inversion.band_count}, 0
    if job.sample:
        by_draw = outputs.of_block(inversion, x[None], {name: np.zeros(1) for name in method.figures}, assessment)
        layout |= {"draws": job.sample.draws, "warmup": method.warmup, "block": chain_settings.block_size(inversion)}
        draws = most_draws(job.sample)

    def sizes(variables: Variables, skipped: int) -> dict[str, dict[str, int]]:
        return {
            path: dict(zip(dimensions, np.shape(values)[skipped:], strict=True))
            for path, (dimensions, values) in variables.items()
        }

    per_chain = sum(np.size(values) for _, values in by_chain.values()) + draws * sum(
        values.size for _, values in by_draw.values()
    )
    design: dict[str, Any] = {"layout": layout, "constant": inversion.groups(), "coordinates": inversion.coordinates()}
    if isinstance(inversion, InstrumentInversion):
        design |= {"layout": layout | {"fits_instruments": True}, "whole": sizes(fit_variables(inversion.fit), 0)}
    return design | {"by_chain": sizes(by_chain, 0), "by_draw": sizes(by_draw, 1)}, 8 * job.chains * per_chain + int(
        2000 * inversion.data_count
    )
