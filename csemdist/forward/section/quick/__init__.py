"""Derivatives that are right to a few percent, which is all that the steps of an inversion need.

For one decade of ρ in a cell, a term changes by ln 10 ∫ (σx Ex Ex′ − σy Ey Ey′ − σz Ez Ez′) over that cell, where E and
E′ are the fields of its two antennas. Each field is reduced here to three moments over each small patch of a cell, so
that the integral is a sum of nine products. That is exact if either field is one of the patch's polynomials.
"""
