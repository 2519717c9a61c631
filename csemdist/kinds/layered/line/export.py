"""A survey line as a table of its sections. Every form of it says which sites to trust."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.layered.line.sections import sections
from csemdist.kinds.layered.results.export import MARKS, responses
from csemdist.survey.columns import frame_in
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.geography import easting_and_northing

if TYPE_CHECKING:
    from csemdist.kinds.layered.line.results import LineResults


def exported(results: "LineResults", path: Path, draws: bool) -> xr.DataTree | list[str]:
    """Give the tree or the text that the file at `path` is to hold."""
    tree = results.tree
    if path.suffix.lower() == ".resp":
        return [responses(results.sites.values())]
    if draws and path.suffix.lower() == ".csv":
        raise InputError(f"This is a line, and --draws is for one earth. {results.advice()}")
    found = sections(results)
    if path.suffix.lower() == ".nc":
        marked = tree.copy()
        for name in ("rms", *MARKS):
            marked[f"line/{name}"] = xr.DataArray(found[name].values, dims="site")
        return marked
    table = found.drop_vars("verdict").to_dataframe(["site", "depth"]).reset_index()
    table = table.drop(columns=list(MARKS)).join(table[list(MARKS)].astype(int))
    frame = frame_in(next(iter(tree.sites.children.values())).constant_data)
    table[["easting", "northing"]] = easting_and_northing(table[["x", "y"]].to_numpy(), frame)
    return [to_csv({str(name): column.to_numpy() for name, column in table.dropna(subset="median").items()})]
