"""Statistics of draws: convergence, marginals, and integrals over depth."""
