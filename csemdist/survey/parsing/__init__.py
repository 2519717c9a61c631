"""Text, tables and workbooks as people save them. The readers in `formats` are built on these."""
