"""What is worked out from the store of a layered run: statistics, modes, predictions and the verdict."""
