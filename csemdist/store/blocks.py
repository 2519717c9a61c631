"""Writing blocks so that the store stays whole, however many workers make the same one.

A block's chunks are written first, and then its checkpoint, which holds their checksums. A worker that was thought dead
may still write its block after another has, and on an unlike processor the two differ. So every object is first written
only if it is new. Whoever meets other bytes leaves a whole block as it is, and replaces all of one that is not whole.
"""

from collections.abc import Callable, Sequence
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

    def write(objects: list[tuple[str, str, bytes]], only_if_new: bool) -> set[str]:
        written = location.each(lambda own: location.write(own[1], own[2], only_if_new=only_if_new), objects)
        return {name for (name, *_), is_written in zip(objects, written, strict=True) if not is_written}

    def in_order(blocks: Sequence[Block], only_if_new: bool) -> set[str]:
        contested = write([(own.name, *chunk) for own in blocks for chunk in own.chunks.items()], only_if_new)
        free = (own for own in blocks if own.name not in contested)
        return contested | write([(own.name, f"{LEDGER}/{own.name}", own.checkpoint) for own in free], only_if_new)

    contested = in_order(blocks, only_if_new=True)
    in_order([own for own in blocks if own.name in contested and not own.is_stored()], only_if_new=False)
