"""One inverse problem: a likelihood, a damped optimiser, Laplace's approximation, and the search for the best model.

All of it is written against a `Simulation`, a `Linearisation` and a `Prior`.
"""
