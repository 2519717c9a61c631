"""Writing blocks so that the store stays whole, however many workers make the same one.

A block's chunks are written first, and then its checkpoint, which holds their checksums. A worker that was thought dead
may still write its block after another has, and on an unlike processor the two differ. So every object is first written
only if it is new. Whoever meets other bytes leaves a whole block as it is, and replaces all of one that is not whole.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from csemdist.store.ledger import LEDGER
from csemdist.store.location import Location


class Block(NamedTuple):
    """Some chunks, with the checkpoint that vouches for them."""

    name: str  # of the checkpoint
    checkpoint: bytes
    chunks: dict[str, bytes]  # by key
    is_stored: Callable[[], bool]  # Whether the store holds a whole block of this name, by whomever.


def write_blocks(location: Location, blocks: Sequence[Block]) -> None:
    """Write blocks in two rounds of calls, unless some of their objects exist."""
    contested = _write_in_order(location, blocks, only_if_new=True)
    broken = [block for block in blocks if block.name in contested and not block.is_stored()]
    _write_in_order(location, broken, only_if_new=False)


def _write_in_order(location: Location, blocks: Sequence[Block], only_if_new: bool) -> set[str]:
    """Write the chunks, and then the checkpoints. Give the names of the blocks that met another writer's bytes."""

    def write(objects: list[tuple[str, str, bytes]]) -> set[str]:
        """Each object is its block's name, its key and its content."""
        calls = [partial(location.write, key, content, only_if_new=only_if_new) for _, key, content in objects]
        written = location.together(*calls)
        return {name for (name, _, _), is_written in zip(objects, written, strict=True) if not is_written}

    contested = write([(block.name, key, content) for block in blocks for key, content in block.chunks.items()])
    free = [block for block in blocks if block.name not in contested]
    return contested | write([(block.name, f"{LEDGER}/{block.name}", block.checkpoint) for block in free])
