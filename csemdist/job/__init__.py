"""The job file, and the data files that it names. Each kind of job adds its own tables to those here."""
