"""A layered inversion with `[errors]`: the best-fitting instruments, the misfit about them, and the findings."""
