"""The user's side of a run: starting it, waiting for it, stopping it and copying its store."""
