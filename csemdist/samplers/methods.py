"""The sampling methods that a job can name."""

from csemdist.priors.layered.parameters import Model
from csemdist.samplers.chain import Method
from csemdist.samplers.frechet import Frechet
from csemdist.samplers.geodesic import Geodesic
from csemdist.samplers.hamiltonian import Hamiltonian
from csemdist.samplers.jump import Jump
from csemdist.samplers.metropolis import Metropolis


def method_for(name: str, model: Model, frechet: Frechet) -> Method:
    """Give the method that `[sample] method` names, as it suits this model."""
    if model.jumps:
        return Method((Jump(), Geodesic(duration=1.5, most_steps=6, most_trajectories=1)), iterations=6, warmup=200)
    if name == "auto":
        # The geodesic move follows bent ridges, and the plain one passes the folds that stop it.
        # Annealing can end in a mode of next to no weight, which a chain takes some 20 draws to leave, and seldom 100.
        return Method((Geodesic(), Hamiltonian(most_steps=80)), iterations=1, warmup=100)
    moves = {"metropolis": Metropolis(), "frechet": frechet, "geodesic": Geodesic()}
    return Method((moves.get(name, Hamiltonian()),), iterations=1, warmup=200)
