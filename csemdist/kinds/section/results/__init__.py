"""What is worked out from a section's store: its statistics, its verdict and its files."""
