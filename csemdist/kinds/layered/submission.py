"""A layered job, read and checked, with the design of its store."""

from typing import Any

import numpy as np

from csemdist.kinds.layered import chain_settings, outputs
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.inversion import Inversion
from csemdist.kinds.layered.problem import inversion_class
from csemdist.kinds.layered.tables import LayeredJob, most_draws
from csemdist.samplers.anneal import TRACE_LENGTH, Annealed
from csemdist.samplers.tuning import PILOTS
from csemdist.scheduling.submission import Submission, check_size, sizes_of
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
    """Give the store's design and its size in bytes. One random model shows what arrays there are."""
    job = inversion.job
    rng = np.random.default_rng(0)
    x = inversion.model.scatter(rng)
    assessment = inversion.assess(None, x[None], rng)
    by_chain = outputs.of_annealing(inversion, Annealed(x, np.ones(TRACE_LENGTH), 0, 0.0), 0.0, assessment)
    values_per_chain = sum(np.size(values) for _, values in by_chain.values())
    layout = {"chains": job.chains, "draws": 0, "warmup": 0, "block": 0, "bands": inversion.band_count}
    by_draw: Variables = {}
    if job.sample:
        method = chain_settings.method(inversion)
        by_draw = outputs.of_block(inversion, x[None], {name: np.zeros(1) for name in method.figures}, assessment)
        values_per_chain += most_draws(job.sample) * sum(values.size for _, values in by_draw.values())
        layout |= {"draws": job.sample.draws, "warmup": method.warmup, "block": chain_settings.block_size(inversion)}
    design: dict[str, Any] = {
        "layout": layout,
        "constant": inversion.groups(),
        "coordinates": inversion.coordinates(),
        "by_chain": sizes_of(by_chain),
        "by_draw": sizes_of(by_draw, skipped=1),
    }
    if isinstance(inversion, InstrumentInversion):
        layout["fits_instruments"] = True
        design["whole"] = sizes_of(inversion.fit.variables())
    return design, 8 * job.chains * values_per_chain + int(2000 * inversion.data_count)
