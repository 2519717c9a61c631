"""The ledger: the records from which a run's state is read and its work resumed.

They lie under the key of a dummy Zarr array, where Zarr readers do not look.
"""

import json
from dataclasses import dataclass
from typing import Any

from csemdist.errors import InputError
from csemdist.store import records
from csemdist.store.location import Location

FORMAT_VERSION = 1
LEDGER = "ledger"


@dataclass(frozen=True)
class Ledger:
    """The records of one store, by name."""

    location: Location

    def get(self, name: str) -> Any:
        """Read a record, which is None if it is absent or torn."""
        content = self.location.read(f"{LEDGER}/{name}")
        return None if content is None else records.decode(content)

    def put(self, name: str, record: Any, *, only_if_new: bool = False) -> bool:
        return self.location.write(f"{LEDGER}/{name}", records.encode(record), only_if_new=only_if_new)

    def names(self, folder: str) -> list[str]:
        # File managers and NFS leave hidden files.
        return [name for name in self.location.names(f"{LEDGER}/{folder}") if "/." not in f"/{name}"]

    def remove(self, name: str) -> None:
        self.location.remove(f"{LEDGER}/{name}")


def root_attributes(location: Location) -> dict[str, Any] | None:
    """Read the store's root attributes, which are None if there is no store of ours here."""
    try:
        attributes = json.loads(location.read("zarr.json") or b"{}")["attributes"]
        return attributes if {"format_version", "job", "run_id"} <= attributes.keys() else None
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def require_store(location: Location) -> dict[str, Any]:
    """The root attributes of a store that this version can read."""
    attributes = root_attributes(location)
    if attributes is None:
        what = "this is not a csemdist store" if location.exists() else "there is no such store"
        raise InputError(
            f"{location.url}: {what}. Name one that `csemdist run` made; if it is on a cluster, add --scheduler."
        )
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{location.url}: the store has format {attributes['format_version']}, and this csemdist reads up to "
            f"{FORMAT_VERSION}. Upgrade csemdist."
        )
    return attributes


def line_around(location: Location) -> Location | None:
    """Find the store of the survey line, if this is `sites/NAME` within one."""
    line, attributes = Location(location.url.rsplit("/", 2)[0]), root_attributes(location) or {}
    return (
        line if "site" in attributes and (root_attributes(line) or {}).get("run_id") == attributes["run_id"] else None
    )


def refuse_site(location: Location) -> None:
    """Refuse to run one site of a survey line by itself."""
    if line := line_around(location):
        raise InputError(
            f"{location.url}: this is one site of a line, and only the whole line can be run. Name {line.url}."
        )
