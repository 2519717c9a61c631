"""The way to one run: through its store alone, or through the cluster that works on it."""

import ntpath
import os
import posixpath
import time
from pathlib import PureWindowsPath
from shlex import quote
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from csemdist.errors import InputError, RunError
from csemdist.scheduling import store_calls
from csemdist.store.ledger import FORMAT_VERSION, HOW_TO_RUN_AGAIN
from csemdist.store.location import store_url

if TYPE_CHECKING:
    from distributed import Client

POLL = 0.2  # seconds
_NEWS_EVERY = 1.0  # seconds


class RunAccess(NamedTuple):
    """What `Run` and the commands are built on. With no `client`, this process reads the store itself."""

    store: str
    client: "Client | None"

    @classmethod
    def of(cls, store: str | os.PathLike[str], client: "Client | None") -> Self:
        return cls(url_on_cluster(store, client) if client else store_url(store), client)

    def status(self) -> dict[str, Any]:
        """Read the store's status, and correct it by what the scheduler knows."""
        snapshot = self.snapshot()
        status = self.ask("status")
        # The scheduler knows of a run that goes on, even if no heartbeat could be written.
        if snapshot and snapshot["state"] == "running":
            live = "state", "stage", "step_share", "seconds_left", "waiting", "failures"
            status |= {name: snapshot[name] for name in live}
        return status

    def wait(self, timeout: float | None, progress: bool) -> None:
        """Wait for the run to end. This raises `RunError` unless it is done."""
        from csemdist.runs.display import displaying

        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        # A run that ended on this scheduler may since have been resumed on another, which only the store knows.
        live = (self.snapshot() or {}).get("state") == "running" or self.status()["state"] not in ("running", "done")
        pause = 0.0
        with displaying(progress) as show:
            while (snapshot := (live and self.snapshot(pause)) or self.status())["state"] == "running":
                show(snapshot)
                if time.monotonic() > deadline:
                    raise TimeoutError(f"{self.store}: the run is still going after {timeout} s.")
                pause = min(_NEWS_EVERY, max(deadline - time.monotonic(), 0))
                time.sleep(0 if "steps" in snapshot else pause)
        if snapshot["state"] != "done":
            causes = "".join(f"\n  {name}: {message}" for name, message in list(snapshot["failures"].items())[:10])
            ending = "failed" if snapshot["state"] == "failed" else f"was {snapshot['state']}"
            raise RunError(
                f"{self.store}: the run {ending}.{causes}\nWhat is finished is kept. {self.how_to_go_on(snapshot)}"
            )

    def how_to_go_on(self, status: dict[str, Any]) -> str:
        """Say what to do about a run that has stopped short. A scheduler's snapshot is always of the present format."""
        if status.get("format_version", FORMAT_VERSION) < FORMAT_VERSION:
            return HOW_TO_RUN_AGAIN
        return f"Go on with: {self.command('resume')}"

    def command(self, name: str) -> str:
        """Write the command line that does `name` to this run."""
        address = self.client and not self.client.cluster and self.client.scheduler and self.client.scheduler.address
        return f"csemdist {name} {quote(self.store)}" + (f" --scheduler {address}" if address else "")

    def ask(self, name: str, *arguments: Any) -> Any:
        """Call a function of `store_calls.py` on the store, here or on the cluster."""
        if self.client is None:
            return getattr(store_calls, name)(self.store, *arguments)
        from csemdist.scheduling import remote

        return self.client.sync(remote.on_any, self.client, name, self.store, *arguments)

    def snapshot(self, after: float = 0.0) -> dict[str, Any] | None:
        """Give the run's progress as its scheduler has it, or None if it does not know the run.

        The answer comes `after` so many seconds, or sooner if the run ends.
        """
        return call_service(self.client, "news", self.store, after) if self.client else None

    def stop(self, state: str) -> bool:
        """Ask the scheduler to end the run in this state. Return whether it was going there."""
        return bool(self.client and call_service(self.client, "stop", self.store, state))


def url_on_cluster(store: str | os.PathLike[str], client: "Client") -> str:
    """Give a store's URL as the cluster means it, which need not be as this machine does.

    An absolute path of either kind of system stays as it is. A relative one starts from the present folder here.
    """
    name = os.fspath(store).removeprefix("file://")
    if name.startswith("~"):  # The user's home may be elsewhere there.
        from csemdist.scheduling import remote

        return client.sync(remote.on_any, client, "resolve", [store_url(name), name.replace("\\", "/")])
    if "://" not in name and PureWindowsPath(name).is_absolute() and not name.startswith("/"):
        return ntpath.normpath(name).replace("\\", "/")
    if name.startswith((os.sep, "/")):
        return posixpath.normpath(name.replace(os.sep, "/"))
    return store_url(name)


def dashboard_line(client: "Client") -> str:
    """Say where the cluster's dashboard and our page on it are."""
    from csemdist.service.dashboard import PAGE

    link = call_service(client, "secret_link") or client.dashboard_link
    return f"Dashboard: {link} and {link.removesuffix('status')}{PAGE}" if link else "The scheduler has no dashboard."


def call_service(client: "Client", name: str, *arguments: Any) -> Any:
    """Call a function of `service/endpoints.py` on the scheduler, and put a lost connection into plain words."""
    from csemdist.service import endpoints

    try:
        return client.run_on_scheduler(getattr(endpoints, name), *arguments)
    except (ImportError, AttributeError):
        raise InputError(
            "The scheduler does not have this csemdist installed. Install the same version there as here."
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise RunError(
            "The connection to the scheduler was lost. If the scheduler is still up, the run goes on. "
            "Look with `csemdist status`, and continue an interrupted run with `csemdist resume`."
        ) from None
