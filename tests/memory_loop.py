"""Drives an `Algorithm` with no store, and keeps all its past to be looked at."""

from csemdist.algorithm import Past


class Memory(Past):
    """The state of each step, and what its pieces gave."""

    def __init__(self, states, results=()):
        self.states = list(states)
        self.results = list(results)

    def state(self, step):
        return self.states[step]

    def result(self, step, piece):
        return self.results[step][piece]

    def changed(self, step, state):
        """Give the same past up to a step, which has another state."""
        return Memory([*self.states[:step], state], self.results[:step])

    def advance(self, algorithm, results=None):
        """Take one step, unless the last has been reached. Its pieces are done unless `results` are given."""
        step, state = len(self.results), self.states[-1]
        agenda = algorithm.agenda(step, state, self)
        if not agenda.is_last:
            self.results.append(results or {name: algorithm.work(step, state, name, self) for name, _ in agenda.pieces})
            self.states.append(algorithm.step(step, state, self))
        return not agenda.is_last


def run_in_memory(algorithm, steps=10_000):
    """Give the past of so many steps, or of all."""
    past = Memory([algorithm.init()])
    while len(past.results) < steps and past.advance(algorithm):
        pass
    return past
