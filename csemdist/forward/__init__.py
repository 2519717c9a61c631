"""Layered-earth physics: the plain reference, the survey operator and the compiled kernel."""
