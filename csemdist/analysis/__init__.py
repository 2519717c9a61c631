"""Questions to the draws."""
