"""What a task knows of a ledger without asking the store, and what it changes there.

A shared disk may show another machine's write late, and S3 is slow to ask. So each task tells the coordinator which
records it wrote or removed, and the coordinator tells the tasks that follow. A record that is known to exist is waited
for, and one that is known to be gone is not looked for. Small records travel whole.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

Changes = dict[str, bytes | bool]  # By a record's name: its content, or else whether it exists.

_SMALL = 64_000  # bytes
_current: ContextVar["Journal | None"] = ContextVar("journal", default=None)


@dataclass
class Journal:
    """One task's knowledge of the ledger of the store at `url`."""

    url: str
    known: Changes = field(default_factory=dict)
    complete: bool = False  # Whether a record that is not known does not exist.
    changes: Changes = field(default_factory=dict)
    read: set[str] = field(default_factory=set)  # The records that were found, and of which later tasks can be told.
    held: list[Any] = field(default_factory=list)  # Blocks that wait to be written together.
    write_held: Callable[[list[Any]], None] | None = None  # Without it, nothing is held.

    @staticmethod
    def of(url: str) -> "Journal":
        """Give the journal that is being kept of this store, or else an empty one."""
        journal = _current.get()
        return journal if journal and journal.url == url else Journal(url)

    @contextmanager
    def kept(self) -> Iterator["Journal"]:
        """Keep this journal within the block."""
        token = _current.set(self)
        try:
            yield self
        finally:
            _current.reset(token)

    def look_up(self, name: str) -> bytes | bool | None:
        """Give a record's content, or whether it exists, or None if only the store can say."""
        return self.known.get(name, False if self.complete else None)

    def note(self, name: str, change: bytes | bool) -> None:
        self.known[name] = self.changes[name] = travelling(change)

    def within(self, folder: str) -> dict[str, bool]:
        """Say of each known record under a folder, by its name there, whether it exists."""
        start = f"{folder}/"
        return {name[len(start) :]: bool(change) for name, change in self.known.items() if name.startswith(start)}

    def flush(self) -> None:
        """Write the blocks that are held."""
        held, self.held = self.held, []
        if held and self.write_held:
            self.write_held(held)


def travelling(change: bytes | bool) -> bytes | bool:
    """Give a change as it is sent, which for a large record says only that it exists."""
    return True if isinstance(change, bytes) and len(change) > _SMALL else change
