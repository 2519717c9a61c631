"""A job's tables as the settings of its chains."""

from csemdist.chains.anneal import Annealing
from csemdist.chains.chain import Method
from csemdist.chains.frechet import Frechet
from csemdist.chains.methods import method_for
from csemdist.chains.tuning import PILOT_DRAWS, Ladder
from csemdist.job.tables import Anneal, Sample
from csemdist.problems.inversion import Inversion

_BLOCK_SECONDS = 1.5  # nominal; long beside the cost of a task, short beside a user's patience
_SET_UP_SECONDS = 3.0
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
    seconds = _seconds_per_draw(inversion)
    return max([1, *(size for size in _BLOCK_SIZES if size * seconds <= _BLOCK_SECONDS)])


def cpu_seconds(inversion: Inversion) -> float:
    """A rough figure for the whole job, if it needs no more draws or temperatures than it names."""
    job = inversion.job
    seconds = _SET_UP_SECONDS + job.chains * annealing(inversion).evaluations * 2 * inversion.seconds_per_forward
    draws = job.chains * (job.sample.draws + method(inversion).warmup) + PILOT_DRAWS if job.sample else 0
    return seconds + draws * _seconds_per_draw(inversion)


def _seconds_per_draw(inversion: Inversion) -> float:
    moves, iterations, _ = method(inversion)
    temperatures = ladder(inversion).rungs or (8 if inversion.model.jumps else 1)
    forwards = sum(move.evaluations(len(inversion.model.lower)) for move in moves)
    return iterations * temperatures * (forwards * inversion.seconds_per_forward + 5e-5)
