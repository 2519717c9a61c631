"""The earth under a survey line: its cells, and the prior that fills them."""
