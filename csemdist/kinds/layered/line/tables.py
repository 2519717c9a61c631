"""A survey line has the tables of a layered job, with `[data] separate`."""

from csemdist.kinds.layered.tables import Job, LayeredModel


def is_own(job: Job) -> bool:
    """Say whether this kind runs the job."""
    return isinstance(job.model, LayeredModel) and bool(job.data.separate)
