"""The ledger: the records from which a run's state is read and its work resumed.

They lie under the key of a dummy Zarr array, where Zarr readers do not look.
"""

import json
from dataclasses import dataclass
from typing import Any

from csemdist.errors import InputError
from csemdist.store import records
from csemdist.store.journal import Journal
from csemdist.store.location import Location
from csemdist.store.patience import require_visible

# Only a store of this format is resumed. Raise it in a release that would go on with a run in another way.
FORMAT_VERSION = 3
HOW_TO_RUN_AGAIN = (
    "An earlier release of csemdist made this store, so this one cannot resume it. It still opens, reports and "
    "exports. To go further, run its job file again, into a new store. To keep the old assumptions of a layered earth "
    "or a section, set `usual = false` in [errors] and, unless the job sets that key, `anisotropic = false` in [model]."
)
LEDGER = "ledger"


@dataclass(frozen=True)
class Ledger:
    """The records of one store, by name. Within a task, its journal answers before the store does."""

    location: Location

    def read(self, name: str) -> Any:
        """Read a record as this machine sees it now. It is None if it is absent or torn."""
        content = self.location.read(f"{LEDGER}/{name}")
        return None if content is None else records.decode(content)

    def get(self, name: str) -> Any:
        """Give a record, or None if there is none."""
        known = self._journal.look_up(name)
        if known is None and self._journal.known and self.location.is_local:
            # A task's worker may need this record later, and NFS would remember that it was looked for in vain.
            folder, _, file = f"{LEDGER}/{name}".rpartition("/")
            known = None if file in self.location.children(folder) else False
        record = self.read(name) if known is None else self.require(name) if known else None
        if record is not None:
            self._journal.read.add(name)
        return record

    def has(self, name: str) -> bool:
        known = self._journal.look_up(name)
        return self.get(name) is not None if known is None else bool(known)

    def require(self, name: str) -> Any:
        """Give a record that has been written, waiting if it does not show on this machine yet."""
        if isinstance(known := self._journal.look_up(name), bytes):
            return records.decode(known)

        def look() -> Any:
            if (record := self.read(name)) is None and self.location.is_local:
                # Opening the folder makes an NFS client forget that the file was absent.
                self.location.children(f"{LEDGER}/{name}".rpartition("/")[0])
            return record

        return require_visible(look, f"the record {name}", self.location.url)

    def put(self, name: str, record: Any, *, only_if_new: bool = False) -> bool:
        """Write a record. With `only_if_new`, the result is False if there is another of that name."""
        self._journal.flush()
        content = records.encode(record)
        if written := self.location.write(f"{LEDGER}/{name}", content, only_if_new=only_if_new):
            self._journal.note(name, content)
        return written

    def names(self, folder: str) -> list[str]:
        """List the records under a folder, relative to it."""
        listed = [] if self._journal.complete else self.location.names(f"{LEDGER}/{folder}")
        # File managers and NFS leave hidden files.
        found = {name: True for name in listed if "/." not in f"/{name}"} | self._journal.within(folder)
        return [name for name, exists in found.items() if exists]

    def remove(self, name: str) -> None:
        """Remove a record, or a folder of them."""
        self._journal.flush()
        inside = {*self.location.remove(f"{LEDGER}/{name}"), *self._journal.within(name)}
        for removed in [f"{name}/{member}" for member in inside] or [name]:
            self._journal.note(removed, False)

    @property
    def _journal(self) -> Journal:
        return Journal.of(self.location.url)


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


def refuse_earlier_format(location: Location) -> None:
    """Refuse to go on with a run that an earlier release began."""
    if require_store(location)["format_version"] < FORMAT_VERSION:
        raise InputError(f"{location.url}: nothing was changed. {HOW_TO_RUN_AGAIN}")


def line_around(location: Location) -> Location | None:
    """Find the store of the survey line, if this is `sites/NAME` within one."""
    folder, _, name = location.url.rpartition("/sites/")
    if not folder or "/" in name or "site" not in (attributes := root_attributes(location) or {}):
        return None
    return Location(folder) if (root_attributes(Location(folder)) or {}).get("run_id") == attributes["run_id"] else None


def refuse_site(location: Location) -> None:
    """Refuse to run one site of a survey line by itself."""
    if line := line_around(location):
        raise InputError(
            f"{location.url}: this is one site of a line, and only the whole line can be run. Name {line.url}."
        )
