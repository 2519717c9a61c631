"""The work of the `forward` command: from a survey file and a model file to a data file."""
