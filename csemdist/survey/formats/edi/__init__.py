"""The SEG's EDI files, which hold one MT site each."""
