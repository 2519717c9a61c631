"""What a run's verdict says, as data. Every kind of job shares these findings, and may add its own."""
