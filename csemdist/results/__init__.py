"""What the results of every kind of job share: statistics of draws, plot styles, the summary and the report."""
