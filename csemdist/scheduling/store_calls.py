"""Small operations on a store, done by whichever process can see it: a worker, the scheduler or the user's own.

They take and return plain values, since they may be called across a cluster.
"""

from typing import Any

from csemdist import limits, registry
from csemdist.errors import InputError
from csemdist.store import records
from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore, earths_of
from csemdist.store.journal import Changes, Journal
from csemdist.store.ledger import LEDGER, Ledger, refuse_earlier_format, refuse_site, require_store
from csemdist.store.location import Location, store_url
from csemdist.store.patience import at_most, once_visible
from csemdist.store.status import read_status, wait_for_end
from csemdist.version import versions

_BATCH_BYTES = 32 << 20
_FETCHED_AT_ONCE = 16
_SHOWS_WITHIN = 8.0  # seconds, for a name that a machine has never looked for; a wrong path is refused after this
_BEAT_PATIENCE = 2.0  # seconds; the coordinator tries again


def unfitness(url: str, run_id: str, wanted: dict[str, str]) -> str | None:
    """Say why this process may not work on the run, if there is a reason."""
    for package, version in versions().items():
        if version != wanted[package]:
            return f"it runs {package} {version}, not {wanted[package]}"
    location = Location(url)

    def look() -> bool | None:
        # A disk may remember a name that was asked for too early, and for longer than this waits.
        is_listed = not location.is_local or "created" in location.children(LEDGER)
        return (is_listed and Ledger(location).read("created") == run_id) or None

    with at_most(_SHOWS_WITHIN):
        is_seen = once_visible(look)
    return None if is_seen else f"it cannot see {url}"


def leave_mark(url: str, token: str) -> None:
    """Put a mark beside the place of a new store, for other workers to look for."""
    if not Location(url).has_parent():
        raise InputError(
            f"{url}: the folder or bucket for this store does not exist on the cluster. Make it, or name another."
        )
    Ledger(Location(f"{url}.{token}")).put("created", token)


def remove_mark(url: str, token: str) -> None:
    """Remove what `leave_mark` left."""
    Location(f"{url}.{token}").remove()


def create(url: str, submission: bytes, overwrite: bool) -> tuple[str, str]:
    """Make a new store from an encoded design, and give the run's id and its name."""
    from csemdist.store.create import create

    create(Location(url), design := records.decode(submission), overwrite)
    return design["attributes"]["run_id"], design["attributes"]["name"]


def identify(url: str) -> tuple[str, str]:
    """Give the run's id and its name."""
    attributes = require_store(Location(url))
    return attributes["run_id"], attributes["name"]


def claim(
    url: str, owner: dict[str, Any], draws: int | None = None, iterations: int | None = None
) -> tuple[int, dict[str, Changes]]:
    """Begin an attempt, with room for `draws` or `iterations` in each chain.

    This returns its number and, for each part of the store, the layout and whatever else was changed in the ledger.
    """
    location = Location(url)
    refuse_earlier_format(location)
    refuse_site(location)
    stores = earths_of(location)
    have = min(location.each(lambda store: store.layout["draws"], stores.values()))
    most_iterations = min(store.counts()["iterations"] for store in stores.values())
    if draws is not None and not (have or ChainStore(location).layout.get("may_add_draws")):
        cure = "Give --iterations in place of --draws." if most_iterations else "Leave out --draws."
        raise InputError(f"{url}: this run makes no draws, so there are none to add to. {cure}")
    if iterations is not None and not most_iterations:
        cure = "Give --draws in its place." if have else "Leave it out."
        raise InputError(f"{url}: --iterations is for a run with [contrast_source], and this is not one. {cure}")
    if iterations is not None and not most_iterations <= iterations <= limits.ITERATIONS:
        raise InputError(
            f"{url}: --iterations is the new limit for each chain. Give between {most_iterations} and "
            f"{limits.ITERATIONS}."
        )
    if draws is not None and not have <= draws <= limits.DRAWS:
        raise InputError(f"{url}: --draws is the new total for each chain. Give between {have} and {limits.DRAWS}.")
    if draws and draws > (most := limits.STORE_BYTES // sum(store.bytes_per_draw() for store in stores.values())):
        raise InputError(
            f"{url}: the store would pass the limit of {limits.STORE_BYTES >> 30:,} GB. Give --draws of at most {most}."
        )
    attempt, claimed = Attempt.claim(Ledger(location), owner), {}
    for part, store in stores.items():
        with Journal(store.location.url).kept() as journal:
            if draws is not None and draws > store.layout["draws"]:
                store.extend(draws)
            if iterations is not None and iterations > most_iterations:
                extend_iterations = registry.kind_of_group(store.group).stages().extend_iterations
                assert extend_iterations
                extend_iterations(store, iterations)
        claimed[part] = journal.changes | {"layout": records.encode(store.layout)}
    return attempt.number, claimed


def beat(url: str, run_id: str, number: int, snapshot: dict[str, Any]) -> bool:
    """Write the attempt's heartbeat, unless it should stop. Return whether it should."""
    with at_most(_BEAT_PATIENCE):
        attempt = Attempt(Ledger(Location(url)), number)
        if is_over := attempt.is_over(run_id, or_cancelled=True):
            _require_run(attempt.ledger, run_id)
        else:
            attempt.beat(snapshot)
    return is_over


def finish(url: str, run_id: str, number: int, state: str, failures: dict[str, str]) -> None:
    """Record how an attempt ended."""
    with at_most(_BEAT_PATIENCE):
        _require_run(ledger := Ledger(Location(url)), run_id)
        Attempt(ledger, number).finish(state, failures)


def cancel(url: str) -> None:
    """Ask a live run to stop, or mark an interrupted one as cancelled."""
    refuse_site(Location(url))
    state, attempt = status(url)["state"], Attempt.latest(Ledger(Location(url)))
    if state == "running":
        attempt.ask_to_stop()
    elif state == "interrupted":
        attempt.finish("cancelled", {})


def status(url: str) -> dict[str, Any]:
    """Read the run's status from the store."""
    return read_status(Location(url))


def layout_to_resume(url: str) -> dict[str, Any]:
    """Read the counts of chains, draws and the like, of a store that is to be resumed."""
    refuse_earlier_format(Location(url))
    return ChainStore(Location(url)).layout


def resolve(names: list[str]) -> str:
    """Give the first of these paths whose folder exists here, as a store's URL, or else the first of all."""
    urls = [store_url(name) for name in names]
    return next((url for url in urls if Location(url).has_parent()), urls[0])


def summary(url: str, as_text: bool, is_done: bool = False) -> Any:
    """Give the run's summary, as text or as plain values. A run that `is_done` is not taken for an unfinished one."""
    from csemdist.results.summary import summary_of, summary_text
    from csemdist.store.tree import open_tree

    if is_done:
        wait_for_end(Location(url))
    found = summary_of(tree := open_tree(url))
    return summary_text(tree, found) if as_text else found


def names(url: str, folder: str) -> list[str]:
    """List the objects under one folder of the store."""
    require_store(Location(url))
    return Location(url).names(folder)


def fetch(url: str, wanted: list[str]) -> list[bytes | None]:
    """Read the first of these objects, as many as make one batch."""
    location, contents = Location(url), list[bytes | None]()
    while len(contents) < len(wanted) and sum(len(content or b"") for content in contents) < _BATCH_BYTES:
        contents += location.each(location.read, wanted[len(contents) :][:_FETCHED_AT_ONCE])
    return contents


def _require_run(ledger: Ledger, run_id: str) -> None:
    """A process that cannot see the store must not take that for the end of the run."""
    if ledger.read("created") != run_id:
        raise FileNotFoundError(f"{ledger.location.url} is gone, or holds another run")
