"""One reader for each file format. `reading.py` recognises a data file and chooses its reader."""
