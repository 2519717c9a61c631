"""The plots of the fit, and the style of all plots."""
