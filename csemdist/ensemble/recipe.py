"""A job's tables as the settings of its chains."""

from csemdist.chains.anneal import Annealing
from csemdist.chains.chain import Method
from csemdist.chains.frechet import Frechet
from csemdist.chains.methods import method_for
from csemdist.chains.tuning import Ladder
from csemdist.job.tables import Anneal, Sample
from csemdist.problems.inversion import Inversion

_BLOCK_SECONDS = 1.5  # nominal; long beside the cost of a task, short beside a user's patience
_BLOCK_SIZES = (1, 2, 5, 10, 20, 50, 100, 250, 500, 1000)


def annealing(inversion: Inversion) -> Annealing:
    return Annealing(**(inversion.job.anneal or Anneal()).model_dump())


def method(inversion: Inversion) -> Method:
    sample = inversion.job.sample or Sample()
    base = method_for(sample.method, inversion.model, Frechet(sample.frechet_check == "exact", sample.frechet_interval))
    return Method(base.moves, base.iterations * sample.thin, base.warmup if sample.warmup is None else sample.warmup)


def ladder(inversion: Inversion) -> Ladder:
    sample = inversion.job.sample or Sample()
    if sample.temperatures or sample.method != "auto" or sample.prior_only:
        return Ladder(sample.temperatures or 1, sample.hottest, only_if_needed=False)
    return Ladder(None, sample.hottest, only_if_needed=not inversion.model.jumps)


def block_size(inversion: Inversion) -> int:
    """In draws. It follows from the job alone, never from a clock."""
    moves, iterations, _ = method(inversion)
    temperatures = ladder(inversion).rungs or (8 if inversion.model.jumps else 1)
    forwards = sum(move.evaluations(len(inversion.model.lower)) for move in moves)
    seconds = iterations * temperatures * (forwards * inversion.seconds_per_forward + 5e-5)
    return max([1, *(size for size in _BLOCK_SIZES if size * seconds <= _BLOCK_SECONDS)])
