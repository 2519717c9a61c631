"""The chains' part of a store: their arrays, and the checkpoints that vouch for them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from csemdist.errors import InputError
from csemdist.store import records
from csemdist.store.blocks import Block, write_blocks
from csemdist.store.chunks import Chunks, Values, Where, checksums, with_length
from csemdist.store.journal import Journal, travelling
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location
from csemdist.store.patience import require_visible

if TYPE_CHECKING:  # zarr is slow to import, and `status` has no need of it.
    from csemdist.store.arrays import Variables


class ChainStore:
    """One earth's part of a store. A block is a run of one chain's draws that one chunk holds."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.chunks = Chunks(location)
        self.ledger = Ledger(location)

    @cached_property
    def layout(self) -> dict[str, Any]:
        """`chains`; `draws`, `warmup` and `block`, which are 0 where nothing is sampled; `arrays`, those with draws."""
        layout = self.ledger.get("layout")
        if layout is None:
            raise InputError(
                f"{self.location.url}: this store was never wholly made. Run the job again with --overwrite."
            )
        return layout

    @cached_property
    def copies(self) -> dict[str, bytes]:
        """The store's objects as it was made, by key, if it has them in one record too. Arrays may have grown since."""
        return {key: content.tobytes() for key, content in (self.ledger.read("inputs") or {}).items()}

    @property
    def group(self) -> str:
        """The group that the chains write. It is also the `group` of the job's kind."""
        return self.layout.get("group", "anneal")

    def counts(self) -> dict[str, int]:
        return {name: self.layout.get(name, 0) for name in ("chains", "draws", "warmup", "iterations")}

    def block_ends(self) -> list[int]:
        """The draw at which each block ends. Warm-up draws count from −warmup up to 0."""
        block, draws, warmup = (self.layout[name] for name in ("block", "draws", "warmup"))
        return [*range(0, -warmup, -block)][::-1] + [*range(block, draws, block), draws] if draws else []

    def block_start(self, end: int) -> int:
        return max((end - 1) // self.layout["block"] * self.layout["block"], -self.layout["warmup"])

    def read(self, path: str, *where: int | slice) -> np.ndarray:
        """Read a numeric array, or the part of it at these leading indices."""
        return self.chunks.read([path], where)[path]

    def read_group(self, group: str) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        from csemdist.store.arrays import read_group

        return read_group(self.location, group, self.copies)

    def read_block(self, chain: int, end: int) -> dict[str, np.ndarray]:
        """Read a finished block, waiting if it does not show on this machine yet."""
        self._wait_for(f"sample/{chain}/{end}", self._where(chain, end))
        return self.chunks.read(self.layout["arrays"], self._where(chain, end))

    def save_result(self, chain: int, values: Values, record: dict[str, Any]) -> None:
        """Write the one model that a chain ends with, if it anneals or iterates."""
        self._save(f"{self.group}/{chain}", record, values, (chain,))

    def save_block(self, chain: int, end: int, values: Values, record: dict[str, Any]) -> None:
        """Write a block's draws and its checkpoint."""
        self._save(f"sample/{chain}/{end}", record, values, self._where(chain, end))

    def save_whole(self, name: str, values: Values, record: dict[str, Any]) -> None:
        """Write whole arrays that belong to no chain, and then the record that vouches for them."""
        self._save(name, record, values, ())

    def save_record(self, name: str, record: Any) -> None:
        """Write a record that is the whole result of a task."""
        self._hold(Block(name, records.encode(record), {}, lambda: self.ledger.read(name) is not None))

    def save_summary(self, attributes: Mapping[str, Any], variables: "Variables", fault: str | None = None) -> None:
        """Write the `diagnostics` group, and then the record that it covers all the draws."""
        from csemdist.store.arrays import Draft

        draft = Draft(self.location)
        draft.make_group("diagnostics", attributes)
        draft.put("diagnostics", variables)
        if "extended_from" in self.layout:  # That may have been cut short.
            self.lengthen(self.layout["arrays"], "draw", self.layout["draws"])
        if self.location.children("diagnostics"):
            self.location.remove("diagnostics")
        draft.write()
        self.ledger.put("summary", {"draws": self.layout["draws"], "fault": fault})

    def is_summarised(self) -> bool:
        return (self.ledger.get("summary") or {}).get("draws") == self.layout["draws"]

    def results(self) -> set[int]:
        return {int(name) for name in self.ledger.names(self.group)}

    def finished_without_draws(self) -> int:
        """Count the finished chains of a run that asks for no draws. Those that only draw have nothing to do."""
        if self.group in self._groups_with_draws():
            return self.layout["chains"] * self.is_summarised()
        return len(self.results())

    def intact_results(self) -> list[int]:
        chains = sorted(self.results())
        whole = self.location.each(lambda chain: self._is_intact(f"{self.group}/{chain}", (chain,)), chains)
        return [chain for chain, is_whole in zip(chains, whole, strict=True) if is_whole]

    def wait_for_chains(self) -> None:
        """Wait until this machine sees each chain's result, and each block that replaced a shorter one."""
        if not self.location.is_local:  # S3 shows every write at once.
            return
        wanted: list[tuple[str, Where]] = []
        for chain in range(self.layout["chains"]):
            wanted += [(f"{self.group}/{chain}", (chain,))] * (self.group not in self._groups_with_draws())
            if short := self.layout.get("extended_from", 0) % max(self.layout["block"], 1):
                end = min(self.layout["extended_from"] - short + self.layout["block"], self.layout["draws"])
                wanted.append((f"sample/{chain}/{end}", self._where(chain, end)))
        self.location.each(lambda record: self._wait_for(*record), wanted)

    def wait_for_whole(self, name: str) -> None:
        """Wait until this machine sees what `save_whole` wrote."""
        self._wait_for(name, ())

    def has_whole(self, name: str) -> bool:
        """Say whether what `save_whole` wrote is there, and matches its checksums."""
        return self._is_intact(name, ())

    def checkpoints(self) -> dict[int, set[int]]:
        """Give for each chain the ends of the blocks that have a checkpoint."""
        found = defaultdict(set)
        for name in self.ledger.names("sample"):
            chain, end = map(int, name.split("/"))
            found[chain].add(end)
        return found

    def blocks_done(self, checkpoints: dict[int, set[int]] | None = None) -> list[list[int]]:
        """List for each chain the ends of its blocks, up to the first gap."""
        found, ends, done = self.checkpoints() if checkpoints is None else checkpoints, self.block_ends(), []
        for chain in range(self.layout["chains"]):
            done.append(ends[: next((index for index, end in enumerate(ends) if end not in found[chain]), len(ends))])
            # A short last block counts until the draws that were added after it replace it.
            reached = done[-1][-1] if done[-1] else self.block_start(ends[0]) if ends else 0
            short = [end for end in found[chain].difference(ends) if self.block_start(end) == reached]
            done[-1] += [max(short)] if short else []
        return done

    def draws_done(self, *, verify: bool) -> list[int]:
        """Count each chain's draws. With `verify`, a last block that was cut short does not count."""
        done = self.blocks_done()

        def drop_damaged(chain: int) -> None:
            while done[chain] and not self._block_intact(chain, done[chain][-1]):
                done[chain].pop()

        self.location.each(drop_damaged, range(len(done) * verify))
        return [max([0, *ends]) for ends in done]

    def last_iterations(self) -> dict[int, int]:
        """Give the iteration at which each chain stands, if it iterates and has begun but not ended."""
        paths = (name.split("/") for name in self.ledger.names("iterate"))
        folders = "state", "contrast"  # The second is that of formats 1 and 2.
        reached = dict(sorted((int(path[0]), int(path[2])) for path in paths if path[1] in folders))
        return {chain: reached[chain] for chain in reached.keys() - self.results()}

    def discard_damaged(self, chain: int) -> None:
        """Forget whatever of this chain does not match its checksums, so that it is done again."""
        ends, result = map(int, self.ledger.names(f"sample/{chain}")), f"{self.group}/{chain}"
        parts: dict[str, Where] = {f"sample/{chain}/{end}": self._where(chain, end) for end in ends}
        if self.group not in self._groups_with_draws():
            parts[result] = (chain,)

        for name in itertools.compress(
            parts, self.location.each(lambda record: not self._is_intact(*record), parts.items())
        ):
            self.ledger.remove(name)
            self.ledger.remove("summary")

    def bytes_per_draw(self) -> int:
        """Give the size of one draw of all the chains, before compression."""
        grids = self.chunks.grids(self.layout["arrays"])
        return sum(grid.shape[0] * math.prod(grid.shape[2:]) * grid.dtype.itemsize for grid in grids)

    def extend(self, draws: int) -> None:
        """Make room for this many draws in each chain. No chain may be running."""
        self.layout |= {"draws": draws, "extended_from": self.layout["draws"]}
        self.ledger.put("layout", self.layout)
        self.location.remove("diagnostics")
        self.lengthen(self.layout["arrays"], "draw", draws)

    def lengthen(self, paths: list[str], dimension: str, size: int) -> None:
        """Give arrays this size along their second dimension, and number that dimension anew."""
        from csemdist.store.arrays import Draft

        def resize(path: str) -> None:
            key = f"{path}/zarr.json"
            self.location.write(key, with_length(self.location.read(key) or b"", size))

        self.location.each(resize, paths)
        self.chunks, draft = Chunks(self.location), Draft(self.location)
        for group in {path.rpartition("/")[0] for path in paths}:
            draft.put(group, {dimension: ((dimension,), np.arange(size))})
        draft.write()

    def _groups_with_draws(self) -> set[str]:
        return {path.rpartition("/")[0] for path in self.layout["arrays"]}

    def _where(self, chain: int, end: int) -> tuple[int, slice]:
        return chain, slice(self.block_start(end), end)

    def _save(self, name: str, record: dict[str, Any], values: Values, where: Where) -> None:
        checkpoint = records.encode(record | {"checksums": checksums(values)})
        chunks = self._as_made.encode(values, where)
        self._hold(Block(name, checkpoint, chunks, partial(self._is_intact, name, where)))

    @cached_property
    def _as_made(self) -> Chunks:
        """An array's chunks keep their shape when it grows, so the copies serve for writing them."""
        return Chunks(self.location, copies=self.copies)

    def _hold(self, block: Block) -> None:
        """Within a task the block waits, to be written with the task's others."""
        journal = Journal.of(self.location.url)
        journal.known[block.name] = block.checkpoint  # The task's next block starts from it, however large it is.
        journal.changes[block.name] = travelling(block.checkpoint)
        if journal.write_held:
            journal.held.append(block)
        else:
            write_blocks(self.location, [block])

    def _is_intact(self, name: str, where: Where, chunks: Chunks | None = None) -> bool:
        record = self.ledger.read(name)
        return record is not None and (chunks or self.chunks).intact(record["checksums"], where)

    def _block_intact(self, chain: int, end: int) -> bool:
        return self._is_intact(f"sample/{chain}/{end}", self._where(chain, end))

    def _wait_for(self, name: str, where: Where) -> None:
        if not self._is_intact(name, where):
            # An array's shape may be out of date too, so each look starts afresh.
            look = lambda: self._is_intact(name, where, Chunks(self.location)) or None  # noqa: E731
            require_visible(look, f"the block of {name}", self.location.url)
            self.chunks = Chunks(self.location)


def earths_of(location: Location) -> dict[str, ChainStore]:
    """Give a store's earths by their paths: one for each site of a line, or else just the root."""
    root = ChainStore(location)
    return {part: ChainStore(location.child(part)) if part else root for part in root.layout.get("parts", [""])}
