"""A run's state, read from its store alone."""

from typing import Any

from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore, parts_of
from csemdist.store.ledger import Ledger, line_around, require_store
from csemdist.store.location import Location


def latest_news(location: Location) -> dict[str, Any]:
    """The `state` of the last attempt, with what it last told."""
    attempt = Attempt.latest(Ledger(line_around(location) or location))
    news = attempt.news()
    return attempt.outcome() or (news or {}) | {"state": "interrupted" if news is None else "running"}


def read_status(location: Location) -> dict[str, Any]:
    name, news = require_store(location)["name"], latest_news(location)
    counts = dict.fromkeys(("chains", "chains_done", "draws", "draws_done"), 0)
    for part in parts_of(location):
        store = ChainStore(location.child(part), read_only=True)
        chains, draws, done = (
            store.layout["chains"],
            store.layout["draws"],
            store.draws_done(verify=news["state"] != "running"),
        )
        own = chains, done.count(draws) if draws else len(store.results()), chains * draws, sum(done)
        counts = {key: count + more for (key, count), more in zip(counts.items(), own, strict=True)}
    if store.group == "contrast_source":
        news["iteration"] = max(store.last_iterations().values(), default=None)
    state = "interrupted" if news["state"] == "done" and counts["chains_done"] < counts["chains"] else news["state"]
    details = {key: news.get(key) for key in ("stage", "iteration", "seconds_left", "waiting")}
    return {"name": name, "state": state, **counts, **details, "failures": news.get("failures", {})}
