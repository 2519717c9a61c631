"""What a volume's run takes of time and memory."""

from typing import TYPE_CHECKING

from csemdist.memory import Memory
from csemdist.scheduling.forecast import Cause

if TYPE_CHECKING:
    from csemdist.kinds.volume.posterior.problem import VolumeProblem


def of_linearising(problem: "VolumeProblem") -> list[Cause]:
    return [Cause(1, "", "")]


def memory(problem: "VolumeProblem") -> Memory:
    return Memory(0)
