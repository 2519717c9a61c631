"""A 3D job's background from the store of a layered run."""

import warnings
from pathlib import Path

from csemdist.errors import InputError
from csemdist.results.statistics.intervals import log10_rho
from csemdist.store.tree import open_tree
from csemdist.survey.earth import Stack


def median_earth(store: Path) -> Stack:
    """Give each layer's median resistivity in a finished run."""
    tree = open_tree(store)
    diagnostics = tree.children.get("diagnostics")
    if diagnostics is None or "log10_rho" not in diagnostics or "permittivity" in diagnostics:
        raise InputError(
            f"{store}: a background needs the finished posterior of one marine sounding. Name such a store, or one "
            "site of a line as STORE/sites/SITE; finish a run with `csemdist resume`."
        )
    median = 10 ** diagnostics.to_dataset().filter_by_attrs(units="log10(Ω·m)").sel(statistic="p50")
    if not diagnostics.attrs["converged"]:
        warnings.warn(f"{store}: this run did not converge, so its median is a doubtful background.", stacklevel=2)
    return Stack.of(median["top"], log10_rho(median, horizontal=True), log10_rho(median))
