"""The fields that a thin resistive sheet scatters in a layered earth, in well under a millisecond a frequency.

Only vertical current feels a thin resistor. Crossing a sheet whose excess ∫ρ dz is T, the current Jz drops the voltage
q = T Jz. That voltage drives a current of its own back through the sheet, so

    q / T + K q = Jz₀

where Jz₀ is the source's current without the sheet. In the horizontal wavenumber λ, K is λ² over the sum of the TM
impedances above and below. By reciprocity, a datum changes by −∫ q Jz₀′ dA, where Jz₀′ is the current that its sensor
would drive as a source.
"""
