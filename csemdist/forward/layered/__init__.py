"""The fields of dipoles over a layered earth: the plain reference, the survey operator and the compiled kernel."""
