"""A job's tables as the settings of its chains."""

from csemdist.kinds.layered.inversion import Inversion
from csemdist.kinds.layered.tables import Anneal, Sample, most_draws
from csemdist.samplers.anneal import Annealing
from csemdist.samplers.chain import Method
from csemdist.samplers.frechet import Frechet
from csemdist.samplers.methods import method_for
from csemdist.samplers.tuning import MOST_TEMPERATURES, PILOT_DRAWS, PILOTS, Ladder
from csemdist.scheduling.forecast import Cost, Forecast

_BLOCK_SECONDS = 4.0  # nominal; long beside the cost of a write, short beside a user's patience
_SET_UP_SECONDS = 3.0
_BLOCK_SIZES = (1, 2, 5, 10, 20, 50, 100, 250, 500, 1000)


def annealing(inversion: Inversion) -> Annealing:
    """Give the job's `[anneal]` table, or the defaults that a sampler's start is found with."""
    return Annealing(**(inversion.job.anneal or Anneal()).model_dump())


def method(inversion: Inversion) -> Method:
    """Give the job's sampling method, with its thinning and its warm-up."""
    sample = inversion.job.sample or Sample()
    base = method_for(sample.method, inversion.model, Frechet(sample.frechet_check == "exact", sample.frechet_interval))
    return Method(base.moves, base.iterations * sample.thin, base.warmup if sample.warmup is None else sample.warmup)


def ladder(inversion: Inversion) -> Ladder:
    """Give what the job asks of tempering."""
    sample = inversion.job.sample or Sample()
    if sample.temperatures or sample.method != "auto" or sample.prior_only:
        return Ladder(sample.temperatures or 1, sample.hottest, only_if_needed=False)
    return Ladder(None, sample.hottest, only_if_needed=not inversion.model.jumps)


def block_size(inversion: Inversion) -> int:
    """Give the number of draws in one chunk. It follows from the job alone, never from a clock."""
    seconds = _seconds_per_draw(inversion)
    return max([1, *(size for size in _BLOCK_SIZES if size * seconds <= _BLOCK_SECONDS)])


def forecast(inversion: Inversion) -> Forecast:
    """Estimate what the job will cost, from the nominal time of its forward model."""
    job, per_draw = inversion.job, _seconds_per_draw(inversion)
    annealing_seconds = annealing(inversion).evaluations * 2 * inversion.seconds_per_forward
    tuning_seconds = PILOT_DRAWS * per_draw if job.sample else 0.0

    def cost(draws: int) -> Cost:
        chain = annealing_seconds + (draws and draws + method(inversion).warmup) * per_draw
        total, serial = job.chains * chain + tuning_seconds, chain + tuning_seconds / PILOTS
        set_up = _SET_UP_SECONDS + inversion.seconds_to_prepare
        return Cost(set_up + total, set_up + serial)

    if not job.sample:
        return Forecast(cost(0), cost(0))
    draws = job.sample.draws, most_draws(job.sample)
    caveat = f"An earth whose modes turn out to need tempering takes up to {MOST_TEMPERATURES} times as long."
    return Forecast(cost(draws[0]), cost(draws[1]), draws, caveat * ladder(inversion).only_if_needed)


def _seconds_per_draw(inversion: Inversion) -> float:
    moves, iterations, _ = method(inversion)
    temperatures = ladder(inversion).rungs or (8 if inversion.model.jumps else 1)
    forwards = sum(move.evaluations(len(inversion.model.lower)) for move in moves)
    return iterations * temperatures * (forwards * inversion.seconds_per_forward + 5e-5)
