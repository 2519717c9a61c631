"""What the coordinator knows of one ledger, and which of it each task is told. `store/journal.py` says why."""

from collections import defaultdict
from itertools import islice

from csemdist.store.journal import Changes

_NAMES_PER_SEQUENCE = 300  # A task depends on no more than its sequence's latest changes.


class Knowledge:
    """All that one attempt has written to a ledger or removed from it."""

    def __init__(self, claimed: Changes, *, is_new: bool) -> None:
        """`claimed` is what claiming the store found and changed. A store that `is_new` has no other records."""
        self.complete, self._layout = is_new, claimed["layout"]
        self._summary: Changes = {}  # The last plan reads this record, if the attempt wrote it.
        self._exists = {name: bool(change) for name, change in claimed.items()}
        self._for_all = set(claimed)
        self._by_sequence = defaultdict[str, dict[str, None]](dict)  # names, oldest first
        self._latest: dict[str, Changes] = {}  # By sequence: its last step's changes, with their contents.

    def for_plan(self) -> Changes:
        return {**self._exists, **self._summary, "layout": self._layout}

    def for_sequence(self, sequence: str) -> Changes:
        known: Changes = {name: self._exists[name] for name in (*self._for_all, *self._by_sequence[sequence])}
        latest = self._latest.get(sequence, {})
        return (
            known | {name: record for name, record in latest.items() if self._exists[name]} | {"layout": self._layout}
        )

    def note_plan(self, read: set[str]) -> None:
        """The records on which a plan rests are those that its tasks must not miss."""
        self._exists |= dict.fromkeys(read, True)
        self._for_all |= read
        self._latest = {}

    def note_step(self, sequence: str, changes: Changes, *, for_all: bool = False) -> None:
        self._layout = changes.get("layout", self._layout)
        self._summary = {"summary": changes["summary"]} if "summary" in changes else self._summary
        self._exists |= {name: bool(change) for name, change in changes.items()}
        self._latest[sequence], names = changes, self._by_sequence[sequence]
        for name in changes:
            names.pop(name, None)
            names[name] = None
        for name in list(islice(names, max(len(names) - _NAMES_PER_SEQUENCE, 0))):
            del names[name]
        if for_all:
            self._for_all.update(changes)
