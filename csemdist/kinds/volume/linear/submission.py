"""A linear 3D job, read and checked, with the design of its store."""

from csemdist.kinds.volume.linear.problem import LinearProblem
from csemdist.kinds.volume.linear.tables import LinearJob
from csemdist.kinds.volume.submission import packed
from csemdist.kinds.volume.tables import CELLS
from csemdist.scheduling.submission import Submission

_BY_CELL = ("sigma_h", "sigma_v", "reference_sigma_v", "t", "resolution", "reservoir")


def pack(job: LinearJob, attributes: dict[str, str]) -> Submission:
    """Read and check the job's files, and design its store."""
    problem = LinearProblem.read(job)
    problem.check_bounds()
    volume = dict.fromkeys(_BY_CELL, CELLS) | dict.fromkeys(("anomaly", "error", "predicted"), ("datum",))
    design = {
        "layout": {
            "group": "monte_carlo",
            "chains": problem.job.chains,
            "draws": problem.options.draws,
            "block": problem.block,
        },
        "constant": problem.inputs.groups(),
        "coordinates": problem.coordinates(),
        "whole": problem.shapes("volume", volume),
        "by_draw": problem.shapes("monte_carlo", {"sigma_v": CELLS}),
    }
    return packed(problem, design, attributes)
