"""A run's state, read from its store alone."""

from typing import Any

from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore, earths_of
from csemdist.store.ledger import Ledger, line_around, require_store
from csemdist.store.location import Location
from csemdist.store.patience import once_visible


def latest_snapshot(location: Location) -> dict[str, Any]:
    """Give the `state` of the last attempt, with the progress that it last told."""
    attempt = Attempt.latest(Ledger(line_around(location) or location))
    if outcome := attempt.outcome():
        return outcome
    snapshot = attempt.snapshot()
    return (attempt.outcome() or {"state": "interrupted"}) if snapshot is None else snapshot | {"state": "running"}


def wait_for_end(location: Location) -> None:
    """Wait until this machine sees the end of a run that is known to be done."""

    def look() -> bool | None:
        stores = earths_of(location).values()
        is_done = latest_snapshot(location)["state"] == "done"
        return (is_done and all(location.each(ChainStore.is_summarised, stores))) or None

    if location.is_local:  # S3 shows every write at once.
        once_visible(look)


def read_status(location: Location) -> dict[str, Any]:
    """Give what `csemdist status --json` prints."""
    attributes = require_store(location)
    snapshot = latest_snapshot(location)
    counts = dict.fromkeys(("chains", "chains_done", "draws", "draws_done"), 0)
    for store in earths_of(location).values():
        chains = store.layout["chains"]
        draws = store.layout["draws"]
        done = store.draws_done(verify=snapshot["state"] != "running")
        counts["chains"] += chains
        counts["chains_done"] += done.count(draws) if draws else store.finished_without_draws()
        counts["draws"] += chains * draws
        counts["draws_done"] += sum(done)
    if store.counts()["iterations"]:
        snapshot["iteration"] = max(store.last_iterations().values(), default=None)
    state = (
        "interrupted" if snapshot["state"] == "done" and counts["chains_done"] < counts["chains"] else snapshot["state"]
    )
    details = {key: snapshot.get(key) for key in ("stage", "iteration", "step_share", "seconds_left", "waiting")}
    details |= {"failures": snapshot.get("failures", {}), "format_version": attributes["format_version"]}
    return {"name": attributes["name"], "state": state, **counts, **details}
