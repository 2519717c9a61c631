"""A handle on a run, wherever it is."""

import os
import tempfile
import time
from shlex import quote
from typing import TYPE_CHECKING, Any

from csemdist.ensemble import keeper
from csemdist.errors import InputError, RunError
from csemdist.store.location import Location, store_url

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_POLL = 0.2  # seconds
_CANCEL_PATIENCE = 90.0
_COPIES: list[tempfile.TemporaryDirectory[str]] = []  # lazy trees read from these


class Run:
    """A run and its store. With a `client`, the store is reached through that cluster.

    `csemdist.submit` returns one. Make another, at any later time, to come back to the run.
    """

    def __init__(self, store: str | os.PathLike[str], *, client: "Client | None" = None) -> None:
        self.store, self._client = store_url(store), client

    def __repr__(self) -> str:
        return f"<csemdist.Run {self.store}>"

    def status(self) -> dict[str, Any]:
        """As `csemdist status --json` prints it."""
        news = self._news()
        status = self._ask("status")
        if news and news["state"] == "running":  # the scheduler knows, even if no heartbeat could be written
            status |= {name: news[name] for name in ("state", "stage", "seconds_left", "waiting", "failures")}
        return status

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> "xr.DataTree":
        """Wait for the end, and open the result. Raises `RunError` unless the run is done, or `TimeoutError`."""
        self._wait(timeout, progress)
        return self.open()

    def cancel(self) -> None:
        """Stop the run. What is finished stays, and `resume` goes on from there."""
        if not self._stop("cancelled"):
            self._ask("cancel")
            deadline = time.monotonic() + _CANCEL_PATIENCE
            while self.status()["state"] == "running":
                if time.monotonic() > deadline:
                    raise RunError(
                        f"{self.store}: the run has been asked to stop, but has not yet. Check its scheduler."
                    )
                time.sleep(_POLL)

    def open(self) -> "xr.DataTree":
        """The draws so far. If this machine cannot see the store, they are a copy that lasts as long as the process."""
        from csemdist.analysis.opening import open

        if self._client is None or self._is_visible():
            return open(self.store)
        _COPIES.append(tempfile.TemporaryDirectory(prefix="csemdist-"))
        copy = os.path.join(_COPIES[-1].name, "copy.zarr")
        self.pull(copy)
        return open(copy)

    def pull(self, destination: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Copy the store to a path on this machine."""
        from csemdist.ensemble.pull import pull

        pull(self._ask, Location(store_url(destination)), overwrite, self.store)

    def _is_visible(self) -> bool:
        try:
            return keeper.identify(self.store) == tuple(self._ask("identify"))
        except Exception:  # whatever the cause, the cluster can still serve it
            return False

    def _wait(self, timeout: float | None, progress: bool) -> None:
        from csemdist.ensemble.display import displaying

        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        # A run that ended on this scheduler may since have been resumed on another, which only the store knows.
        live = (self._news() or {}).get("state") == "running" or self.status()["state"] not in ("running", "done")
        with displaying(progress) as show:
            while (news := (live and self._news()) or self.status())["state"] == "running":
                show(news)
                if time.monotonic() > deadline:
                    raise TimeoutError(f"{self.store}: the run is still going after {timeout} s.")
                time.sleep(_POLL if "steps" in news else 5 * _POLL)
        if news["state"] != "done":
            causes = "".join(f"\n  {name}: {message}" for name, message in list(news["failures"].items())[:10])
            raise RunError(
                f"{self.store}: the run {'failed' if news['state'] == 'failed' else 'was ' + news['state']}.{causes}\n"
                f"What is finished is kept. Go on with: {self._command('resume')}"
            )

    def _command(self, name: str) -> str:
        address = (
            self._client and not self._client.cluster and self._client.scheduler and self._client.scheduler.address
        )
        return f"csemdist {name} {quote(self.store)}" + (f" --scheduler {address}" if address else "")

    def _ask(self, name: str, *arguments: Any) -> Any:
        if self._client is None:
            return getattr(keeper, name)(self.store, *arguments)
        from csemdist.ensemble import remote

        return self._client.sync(remote.on_any, self._client, name, self.store, *arguments)

    def _news(self) -> dict[str, Any] | None:
        return call_service(self._client, "news").get(self.store) if self._client else None

    def _stop(self, state: str) -> bool:
        return bool(self._client and call_service(self._client, "stop", self.store, state))


def call_service(client: "Client", name: str, *arguments: Any) -> Any:
    from csemdist.ensemble import service

    try:
        return client.run_on_scheduler(getattr(service, name), *arguments)
    except ImportError:
        raise InputError(
            "The scheduler does not have csemdist installed. Install the same version there as here."
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise RunError(
            "The connection to the scheduler was lost. If the scheduler is still up, the run goes on. "
            "Look with `csemdist status`, and continue an interrupted run with `csemdist resume`."
        ) from None
