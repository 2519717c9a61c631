"""Hands the tasks of any kind of job to a cluster's workers, and follows their progress."""
