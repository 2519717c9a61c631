"""`tree.csem.plot` of a volume's posterior."""
