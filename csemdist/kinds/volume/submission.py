"""What the two 3D kinds share in packing a job."""

import math
from typing import Any

from csemdist.inverse.errors.examination import Examination
from csemdist.scheduling.forecast import Cost, Forecast
from csemdist.scheduling.submission import Submission, check_size, sizes_of


def packed(problem: Any, design: dict[str, Any], attributes: dict[str, str]) -> Submission:
    """Complete a kind's design of the store. `problem` is a `VolumeProblem` that knows its memory and its cost."""
    memory, data = problem.memory(), len(problem.survey)
    layout = {"draws": 0, "warmup": 0, "block": 0, "memory": memory[:2]} | design["layout"]
    size = 8 * math.prod(problem.grid.shape) * layout["chains"] * (layout["draws"] or 2) + 2000 * data
    check_size(problem.job, size, "model.cell", "Give larger cells, or fewer chains or draws.")
    design["layout"] = layout
    design["attributes"] = attributes | {"job": problem.job.model_dump_json(), "notes": "\n".join(problem.notes)}
    design["whole"] |= sizes_of(
        problem.instrument_variables(problem.errors.blank_fit(), Examination.blank(problem.errors))
    )
    design["coordinates"] |= problem.errors.instruments.coordinates()
    tasks = layout["chains"] * layout.get("batches", 1)
    cost = Cost(problem.cpu_seconds(), problem.cpu_seconds() / tasks)
    return Submission(design, problem.notes, "a 3D grid", data, Forecast(cost, cost), size, tasks, memory)
