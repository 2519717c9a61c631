"""A move is exact only if every step that it can take, it can also take back."""

import numba
import numpy as np
import pytest
from helpers import small_job, tuned

from csemdist import Job
from csemdist.samplers import geodesic, hamiltonian, logit
from csemdist.samplers.chain import State, advance
from csemdist.samplers.embedding import GROUP, Embedding
from csemdist.samplers.move import TALLY, Replica, copy


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """The posterior, the tuned settings of the geodesic and the plain move, and draws to start steps from."""
    _, posterior, method, final, rng = tuned(Job.load(small_job(tmp_path_factory.mktemp("job"))))
    draws = advance(posterior, method, final.tuning, State.start(final.x[0], rng), 300).x[:, 0]
    return posterior, final.tuning.settings[0], draws


@numba.njit
def one_step(replica, embedding, step, a, b):
    """Take a step with the velocity (a, b), which is changed in place. Give where it ends, and whether it passed."""
    here, there, solver = geodesic._work_space(embedding, len(replica.x))
    copy(replica.x, here.x)
    logit.to_free(replica.posterior, here.x, here.z)
    geodesic._survey(replica, embedding, here, solver)
    potential, _ = geodesic._step(replica, embedding, step, here, there, geodesic._Vector(a, b), solver)
    return there.x, np.isfinite(potential)


def geodesic_step(posterior, embedding, x, velocity, step):
    """Where one step ends, and with what velocity, or None if it is refused."""
    velocity = velocity.copy()
    end, passed = one_step(
        Replica(posterior, x, 1.0, np.zeros(1, TALLY)), embedding, step, velocity[:-3], velocity[-3:]
    )
    return (end, velocity) if passed else None


def test_a_geodesic_step_that_passes_one_way_passes_the_other(chain):
    posterior, (settings, _), draws = chain
    embedding = Embedding.of(posterior, 1.0, settings["examples"], np.zeros(3))
    rng, taken, one_way = np.random.default_rng(0), 0, 0
    starts = np.repeat(draws, 40, axis=0)
    for x in starts:
        step, velocity = rng.uniform(0.4, 1.1), rng.standard_normal(GROUP + 3)
        if (end := geodesic_step(posterior, embedding, x, velocity, step)) is None:
            continue
        taken += 1
        if (back := geodesic_step(posterior, embedding, end[0], -end[1], step)) is None:
            one_way += 1
        else:
            np.testing.assert_allclose(back[0], x, atol=3e-3)
    assert 0.5 < taken / len(starts) < 0.97  # the steps are long enough for the solver's limits to matter
    assert one_way / (len(starts) - taken) < 0.01  # only a step within the tolerance of a limit may differ


@numba.njit
def leapfrog(replica, momentum, root, step):
    return hamiltonian._leapfrog(replica, momentum, root, step, 4, np.empty((5, 3)))


def test_a_leapfrog_trajectory_that_passes_one_way_passes_the_other(chain):
    posterior, (_, settings), draws = chain
    rng, tally, taken = np.random.default_rng(0), np.zeros(1, TALLY), 0
    starts = np.repeat(draws, 10, axis=0)
    for x in starts:
        # So fast that the potential can climb by more than the limit on a divergence.
        y, momentum, step = x.copy(), 15 * rng.standard_normal(3), rng.uniform(0.05, 0.3)
        rise = leapfrog(Replica(posterior, y, 1.0, tally), momentum, settings["root"], step)
        if np.isfinite(rise) and np.all((y - posterior.lower > 1e-6) & (posterior.upper - y > 1e-6)):
            taken += 1
            fall = leapfrog(Replica(posterior, y, 1.0, tally), -momentum, settings["root"], step)
            assert fall == pytest.approx(-rise, abs=1e-3, rel=1e-4)
            np.testing.assert_allclose(y, x, atol=1e-5)
    assert taken > 300
    assert tally["divergences"] > 20
