"""A survey that is delivered as several csemx bundles, some of which may correct others."""

import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.data_file import DataFile, Delivery


def without_superseded(files: Mapping[Path, DataFile]) -> dict[Path, DataFile]:
    """Keep each datum of a survey only from the bundle of the highest revision that has it.

    A later row supersedes an earlier one even if it is marked as not to be used, since that is how one is withdrawn.
    """
    deliveries = {path: file.delivery for path, file in files.items() if file.delivery}
    if len(deliveries) < 2:
        return dict(files)
    newest, kept = _newest(deliveries), dict(files)
    for path, delivery in deliveries.items():
        sounding = files[path].sounding
        keys = [delivery.keys[row] for row in sounding.survey.row]
        is_old = np.array([newest[delivery.identity, key] != path for key in keys])
        if is_old.all():
            warnings.warn(f"{path}: left out, since a later revision supersedes all its data.", stacklevel=2)
            del kept[path]
        else:
            kept[path] = files[path]._replace(sounding=sounding.without(is_old, "is superseded by a later revision"))
    return kept


def _newest(deliveries: Mapping[Path, Delivery]) -> dict[Hashable, Path]:
    """Find the bundle to take each datum from, by its survey's identity and its key."""
    newest: dict[Hashable, Path] = {}
    for path, delivery in sorted(deliveries.items(), key=lambda item: -item[1].revision):
        for row, key in delivery.keys.items():
            first = newest.setdefault((delivery.identity, key), path)
            if first != path and deliveries[first].revision == delivery.revision:
                raise InputError(
                    f"{path}, row {row} of its data: {first} has the same datum, and both are revision "
                    f"{delivery.revision} of one survey. Give only one, or raise survey.revision in the corrected one."
                )
    return newest
