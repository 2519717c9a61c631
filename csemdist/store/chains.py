"""The chains' part of a store: their arrays, and the checkpoints that vouch for them.

A block is written as draws first, then a checkpoint with their checksums. The checkpoint is the marker.
Each block has its own, so a late writer can only write the same bytes again.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from csemdist.errors import InputError
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location

if TYPE_CHECKING:
    from csemdist.store.arrays import Arrays, Values, Variables


class ChainStore:
    """One earth's part of a store. A block is a run of one chain's draws that one task makes and one chunk holds."""

    def __init__(self, location: Location, *, read_only: bool = False) -> None:
        self.location, self.ledger, self._read_only = location, Ledger(location), read_only

    @cached_property
    def arrays(self) -> "Arrays":
        from csemdist.store.arrays import Arrays  # zarr is slow to import, and `status` seldom needs it

        return Arrays(self.location, read_only=self._read_only)

    @cached_property
    def layout(self) -> dict[str, Any]:
        """`chains`; `draws`, `warmup` and `block`, which are 0 where nothing is sampled; `arrays`, those with draws."""
        layout = self.ledger.get("layout")
        if layout is None:
            raise InputError(
                f"{self.location.url}: this store was never wholly made. Run the job again with --overwrite."
            )
        return layout

    @property
    def group(self) -> str:
        """The group that the chains write. It is the key of the job's kind in `registry.KINDS`."""
        return self.layout.get("group", "anneal")

    def counts(self) -> dict[str, int]:
        return {name: self.layout.get(name, 0) for name in ("chains", "draws", "warmup", "iterations")}

    def block_ends(self) -> list[int]:
        """The draw at which each block ends. Warm-up draws count from −warmup up to 0."""
        block, draws, warmup = (self.layout[name] for name in ("block", "draws", "warmup"))
        return [*range(0, -warmup, -block)][::-1] + [*range(block, draws, block), draws] if draws else []

    def block_start(self, end: int) -> int:
        return max((end - 1) // self.layout["block"] * self.layout["block"], -self.layout["warmup"])

    def save_result(self, chain: int, values: "Values", record: dict[str, Any]) -> None:
        """Write the one model that a chain ends with, if it anneals or iterates."""
        self.ledger.put(f"{self.group}/{chain}", record | {"checksums": self.arrays.write(values, (chain,))})

    def save_block(self, chain: int, end: int, values: "Values", record: dict[str, Any]) -> None:
        checksums = self.arrays.write(values, self._where(chain, end)) if values else {}
        self.ledger.put(f"sample/{chain}/{end}", record | {"checksums": checksums})

    def save_summary(self, attributes: Mapping[str, Any], variables: "Variables", fault: str | None = None) -> None:
        """Write the `diagnostics` group, and then the record that it covers all the draws."""
        self.location.remove("diagnostics")
        self.arrays.make_group("diagnostics", attributes)
        self.arrays.put("diagnostics", variables)
        self.ledger.put("summary", {"draws": self.layout["draws"], "fault": fault})

    def is_summarised(self) -> bool:
        return (self.ledger.get("summary") or {}).get("draws") == self.layout["draws"]

    def checkpoint(self, chain: int, end: int) -> dict[str, Any] | None:
        return self.ledger.get(f"sample/{chain}/{end}")

    def results(self) -> set[int]:
        return {int(name) for name in self.ledger.names(self.group)}

    def intact_results(self) -> list[int]:
        return sorted(filter(self._result_intact, self.results()))

    def blocks_done(self) -> list[list[int]]:
        """List for each chain the ends of its blocks, up to the first gap."""
        found = defaultdict(set)
        for name in self.ledger.names("sample"):
            chain, end = map(int, name.split("/"))
            found[chain].add(end)
        ends, done = self.block_ends(), []
        for chain in range(self.layout["chains"]):
            done.append(ends[: next((index for index, end in enumerate(ends) if end not in found[chain]), len(ends))])
            # A short last block counts until the draws that were added after it replace it.
            reached = done[-1][-1] if done[-1] else self.block_start(ends[0]) if ends else 0
            short = [end for end in found[chain].difference(ends) if self.block_start(end) == reached]
            done[-1] += [max(short)] if short else []
        return done

    def draws_done(self, *, verify: bool) -> list[int]:
        """Count each chain's draws. With `verify`, a last block that was cut short does not count."""
        counts = []
        for chain, ends in enumerate(self.blocks_done()):
            while verify and ends and not self._block_intact(chain, ends[-1]):
                ends.pop()
            counts.append(max([0, *ends]))
        return counts

    def last_iterations(self) -> dict[int, int]:
        """Give the last iteration of each chain that iterates, if it has begun and not ended. The start is 0."""
        paths = (name.split("/") for name in self.ledger.names("iterate"))
        return dict(sorted((int(path[0]), int(path[2])) for path in paths if path[1] == "contrast"))

    def discard_damaged(self, chain: int) -> None:
        """Forget whatever of this chain does not match its checksums, so that it is done again."""
        if not self._result_intact(chain):
            self.ledger.remove(f"{self.group}/{chain}")
            self.ledger.remove("summary")
        for end in map(int, self.ledger.names(f"sample/{chain}")):
            if not self._block_intact(chain, end):
                self.ledger.remove(f"sample/{chain}/{end}")
                self.ledger.remove("summary")

    def bytes_per_draw(self) -> int:
        """Give the size of one draw of all the chains, before compression."""
        return sum(self.arrays[path].nbytes for path in self.layout["arrays"]) // self.layout["draws"]

    def extend(self, draws: int) -> None:
        """Make room for this many draws in each chain. No chain may be running."""
        self.location.remove("diagnostics")
        for path in self.layout["arrays"]:
            array = self.arrays[path]
            array.resize((array.shape[0], draws, *array.shape[2:]))
        for group in {path.rpartition("/")[0] for path in self.layout["arrays"]}:
            self.arrays.put(group, {"draw": (("draw",), np.arange(draws))})
        self.layout["draws"] = draws
        self.ledger.put("layout", self.layout)

    def _where(self, chain: int, end: int) -> tuple[int, slice]:
        return chain, slice(self.block_start(end), end)

    def _result_intact(self, chain: int) -> bool:
        record = self.ledger.get(f"{self.group}/{chain}")
        return record is not None and self.arrays.intact(record["checksums"], (chain,))

    def _block_intact(self, chain: int, end: int) -> bool:
        record = self.checkpoint(chain, end)
        return record is not None and self.arrays.intact(record["checksums"], self._where(chain, end))


def parts_of(location: Location) -> list[str]:
    """The paths of a store's earths: one for each site of a line, or else just the root."""
    return ChainStore(location).layout.get("parts", [""])
