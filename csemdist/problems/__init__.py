"""A job joined to its data and its physics."""
