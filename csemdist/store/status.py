"""A run's state, read from its store alone."""

from typing import Any

from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import require_store
from csemdist.store.location import Location


def read_status(location: Location) -> dict[str, Any]:
    attributes, store = require_store(location), ChainStore(location, read_only=True)
    attempt = Attempt.latest(store.ledger)
    news = attempt.news()
    outcome = attempt.outcome() or {"state": "interrupted" if news is None else "running"}
    chains, draws = store.layout["chains"], store.layout["draws"]
    done = store.draws_done(verify=outcome["state"] != "running")
    chains_done = done.count(draws) if draws else len(store.annealed())
    return {
        "name": attributes["name"],
        "state": "interrupted" if outcome["state"] == "done" and chains_done < chains else outcome["state"],
        "chains": chains,
        "chains_done": chains_done,
        "draws": chains * draws,
        "draws_done": sum(done),
        "stage": (news or {}).get("stage"),
        "seconds_left": (news or {}).get("seconds_left"),
        "waiting": (news or {}).get("waiting"),
        "failures": (news or outcome).get("failures", {}),
    }
