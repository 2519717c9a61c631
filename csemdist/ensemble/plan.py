"""What a store still lacks, as the next stage's work: operator → anneal → tune → sample → summarise.

Starting a run and resuming one are the same thing.
"""

from typing import NamedTuple

from csemdist.chains.tuning import PILOTS
from csemdist.ensemble.steps import Step, Strand
from csemdist.errors import RunError
from csemdist.store.chains import ChainStore

_CHAINS_PER_CHECK = 16


class Plan(NamedTuple):
    stage: str
    strands: list[Strand]  # none when nothing more can be done
    layout: dict[str, int]
    draws_done: list[int]  # by chain


def next_plan(store: ChainStore, failed: set[str], verify: bool) -> Plan:
    """`failed` names the strands that this attempt has given up."""
    done = store.blocks_done()
    stage, strands = _next_work(store, done, failed, verify)
    layout = {name: store.layout[name] for name in ("chains", "draws", "warmup")}
    return Plan(stage, strands, layout, [max([0, *ends]) for ends in done])


def _next_work(store: ChainStore, done: list[list[int]], failed: set[str], verify: bool) -> tuple[str, list[Strand]]:
    ledger, count, draws = store.ledger, store.layout["chains"], store.layout["draws"]

    def of_chains(steps: dict[int, list[Step]]) -> list[Strand]:
        return [
            Strand(f"chain {chain}", own, vital=False)
            for chain, own in steps.items()
            if own and f"chain {chain}" not in failed
        ]

    def single(stage: str, *arguments: int) -> tuple[str, list[Strand]]:
        return stage, [Strand(stage, [Step(stage, arguments)])]

    if verify:
        firsts = range(0, count, _CHAINS_PER_CHECK)
        return "verify", [
            Strand("verify", [Step("verify", (first, min(first + _CHAINS_PER_CHECK, count), draws))])
            for first in firsts
        ]
    if ledger.get("operator") is None:
        return single("operator")
    annealed = store.annealed()
    if strands := of_chains({chain: [Step("anneal", (chain,))] for chain in range(count) if chain not in annealed}):
        return "anneal", strands
    if draws and annealed and ledger.get("tuning") is None:
        rounds = next(number for number in range(1000) if ledger.get(f"tune/{number}") is None)
        pilots = [pilot for pilot in range(PILOTS) if rounds and ledger.get(f"pilot/{rounds - 1}/{pilot}") is None]
        if pilots:
            return "tune", [Strand(f"pilot {pilot}", [Step("pilot", (rounds - 1, pilot))]) for pilot in pilots]
        return single("tune", rounds)
    ends = store.block_ends()
    lacking = {chain: sorted(set(ends).difference(done[chain])) for chain in sorted(annealed)}
    steps = {
        chain: [Step("sample" if end > 0 else "warmup", (chain, end, draws)) for end in own]
        for chain, own in lacking.items()
    }
    if strands := of_chains(steps):
        return "sample", strands
    summary = ledger.get("summary") or {}
    if not failed and summary.get("draws") != draws:
        return single("summarise", draws)
    if summary.get("fault"):
        raise RunError(summary["fault"])
    return "done", []
