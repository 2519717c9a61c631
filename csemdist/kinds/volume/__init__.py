"""The two methods for a 3D earth, `linear` and `contrast_source`, and what they share."""
