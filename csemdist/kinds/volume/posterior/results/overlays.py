"""Files that are drawn over a volume's plots."""

from pathlib import Path

from csemdist.survey.formats.volume.maps import MAP_SCHEMA
from csemdist.survey.formats.well_log import is_las
from csemdist.survey.parsing.table import read_table
from csemdist.survey.parsing.units import LENGTH


def is_outline(path: Path) -> bool:
    """Say whether a file holds the corners of an outline, and not a well log or layers."""
    return not is_las(path) and len(read_table(path, {"x": LENGTH, "y": LENGTH, **MAP_SCHEMA}).columns) >= 2
