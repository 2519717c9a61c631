"""A worker's way from a step to its function. Every task reads from the store and writes to it.

Each kind of job has a module with its `STAGES`, and a `plan` that says what a store still lacks. So starting a run
and resuming one are the same thing.
"""

from importlib import import_module
from typing import Any

from csemdist.ensemble.keeper import unfitness
from csemdist.ensemble.steps import Plan, Step, Strand, Ticket, UnfitWorkerError
from csemdist.ensemble.workspace import SupersededError, Workspace, workspace_of
from csemdist.store.chains import ChainStore
from csemdist.threads import one_thread

_MODULES = {"anneal": "layered_tasks", "monte_carlo": "linear_tasks", "contrast_source": "contrast_tasks"}
_CHAINS_PER_CHECK = 16


def perform(ticket: Ticket, step: Step) -> Any:
    if reason := unfitness(ticket.url, ticket.run_id, ticket.versions):
        raise UnfitWorkerError(reason)
    work = workspace_of(ticket)
    try:
        work.check_wanted()
        stage = ({"plan": plan, "verify": verify} | _module(work).STAGES)[step.stage]
        with one_thread():
            return stage(work, *step.arguments)
    except SupersededError:
        return "stop"


def plan(work: Workspace, failed: set[str], resumed: bool, threads: int) -> Plan:
    """`failed` names the strands that this attempt has given up. A store that is `resumed` is verified first."""
    store = ChainStore(work.store.location)
    if not resumed:
        return _module(work).plan(store, failed, threads)
    count, draws = store.layout["chains"], store.layout["draws"]
    if store.group != "anneal":  # `volume` has no checksums, and is soon written again
        store.ledger.remove("summary")
    strands = [
        Strand("verify", [Step("verify", (first, min(first + _CHAINS_PER_CHECK, count), draws))])
        for first in range(0, count, _CHAINS_PER_CHECK)
    ]
    return Plan("verify", strands, store.counts(), store.draws_done(verify=False))


def verify(work: Workspace, first: int, last: int, draws: int) -> None:
    for chain in range(first, last):
        work.store_with(draws).discard_damaged(chain)


def _module(work: Workspace) -> Any:
    return import_module(f"csemdist.ensemble.{_MODULES[work.store.group]}")
