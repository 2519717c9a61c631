"""A contrast source job, read and checked, with the design of its store."""

import numpy as np

from csemdist.kinds.volume.contrast_source.contrast import TERMS
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem
from csemdist.kinds.volume.contrast_source.tables import ContrastSourceJob
from csemdist.kinds.volume.submission import packed
from csemdist.kinds.volume.tables import CELLS
from csemdist.scheduling.submission import Submission

MODEL_ARRAYS = {"sigma_h": CELLS, "sigma_v": CELLS, "anomaly": ("datum",), "predicted": ("datum",)}


def pack(job: ContrastSourceJob, attributes: dict[str, str]) -> Submission:
    """Read and check the job's files, and design its store."""
    problem = ContrastProblem.read(job)
    problem.check_bounds()
    problem.check_keys_can_act()
    most, constant = problem.options.iterations, problem.inputs.groups()
    constant["constant_data"] |= {name: (("chain",), values) for name, values in problem.labels().items()}
    figures = dict.fromkeys(
        ("rms", "own_rms", "iterations", "settled", "full_steps", "rms_before_steps", "prior_term"), ()
    )
    by_chain = MODEL_ARRAYS | figures | {"history": ("iteration", "term")}
    design = {
        "layout": {
            "group": "contrast_source",
            "chains": len(problem.chains),
            "batches": len(problem.batches),
            "iterations": most,
        },
        "constant": constant,
        "coordinates": problem.coordinates() | {"term": (("term",), np.array(TERMS, object))},
        "whole": problem.shapes("volume", MODEL_ARRAYS | {"error": ("datum",)}),
        "by_chain": problem.shapes("contrast_source", by_chain, iteration=most + 1, term=len(TERMS)),
    }
    return packed(problem, design, attributes)
