"""The mesh around one instrument, and the earth as that mesh holds it."""
