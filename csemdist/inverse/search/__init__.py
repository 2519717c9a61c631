"""The search for the best model, among bodies that come and go.

The search is a series of fits (`fitting.py`), and its phases (`phases.py`) decide which fit comes next:

1. **Stiff.** Fit the logarithms of the fields with a stiff background. Add a body where one explains much of what is
   left, and loosen the background when none does. A background that was free at once would mimic a thin resistor by
   wide swings, from which the search seldom finds its way back.
2. **Free.** Fit the data themselves, and the instruments with them.
3. **Bodies.** Try the best model with other bodies (`choices.py`), and fit again. A trial that loses may be a rival.
4. **Final.** Make new meshes for the best model, and polish it.

Headings that are not known are found before all this. After it, the draws' bias is measured, and the fields are
modelled for the residual check. `algorithm.py` cuts each step into pieces for the workers.
"""
