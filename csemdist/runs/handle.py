"""A handle on a run, wherever it is."""

import os
import tempfile
import time
from typing import TYPE_CHECKING, Any

from csemdist.errors import RunError
from csemdist.runs.access import POLL, RunAccess
from csemdist.scheduling import store_calls
from csemdist.store.location import Location, store_url
from csemdist.store.patience import at_most
from csemdist.store.status import wait_for_end

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_CANCEL_PATIENCE = 90.0
_COPIES: list[tempfile.TemporaryDirectory[str]] = []  # lazy trees read from these


class Run:
    """A handle on a run and its store.

    `csemdist.submit` returns one. You can make another at any later time, on any machine, to come back to the run.

    Parameters
    ----------
    store : str or path-like
        The Zarr store: a path, or an `s3://bucket/name` URL.
    client : distributed.Client, optional
        The cluster through which to reach the store. Without one, this machine must be able to see the store.

    Attributes
    ----------
    store : str
        The store's absolute path or URL.

    Examples
    --------
    >>> csemdist.Run("demo/out.zarr").status()["state"]
    'done'
    """

    def __init__(self, store: str | os.PathLike[str], *, client: "Client | None" = None) -> None:
        self._access = RunAccess.of(store, client)
        self.store = self._access.store

    def __repr__(self) -> str:
        return f"<csemdist.Run {self.store}>"

    def status(self) -> dict[str, Any]:
        """Say how far the run has come, as `csemdist status --json` does.

        Returns
        -------
        dict
            `state` is "running", "done", "failed", "cancelled" or "interrupted". `chains_done` counts towards `chains`,
            and `draws_done` towards `draws`, over all chains. While the run goes on there are a `stage` and
            `seconds_left`, and `step_share` is how much is done of a step that the workers share. `failures` gives the
            error of each chain that failed. Only a store whose `format_version` is the present one can be resumed.

        Examples
        --------
        >>> status = csemdist.Run("demo/out.zarr").status()
        >>> status["chains_done"], status["chains"], status["failures"]
        (4, 4, {})
        """
        return self._access.status()

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> "xr.DataTree":
        """Wait for the run to end, and open its store.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. By default there is no limit.
        progress : bool
            Show the progress on standard error.

        Returns
        -------
        xarray.DataTree
            The store, as `Run.open` gives it.

        Raises
        ------
        RunError
            If the run failed, was cancelled or was interrupted.
        TimeoutError
            If the time ran out. The run goes on.

        Examples
        --------
        >>> csemdist.Run("demo/out.zarr").wait(timeout=600).attrs["state"]
        'done'
        """
        self._access.wait(timeout, progress)
        return open_run(self._access, is_done=True)

    def cancel(self) -> None:
        """Stop the run, and wait until it has stopped.

        What is finished stays, and `csemdist.resume` goes on from there. A run that has ended is left as it is.

        Examples
        --------
        >>> run = csemdist.submit("demo/job.toml", "stopped.zarr", client=client)
        >>> run.cancel()
        >>> run.status()["state"]
        'cancelled'
        """
        if not self._access.stop("cancelled"):
            self._access.ask("cancel")
            deadline = time.monotonic() + _CANCEL_PATIENCE
            while self.status()["state"] == "running":
                if time.monotonic() > deadline:
                    raise RunError(
                        f"{self.store}: the run has been asked to stop, but has not yet. Check its scheduler."
                    )
                time.sleep(POLL)

    def open(self) -> "xr.DataTree":
        """Open the draws that there are so far, without waiting.

        If this machine cannot see the store, it is copied here through the cluster. That copy lasts as long as this
        process.

        Returns
        -------
        xarray.DataTree
            The store, as `csemdist.open` gives it.

        Examples
        --------
        >>> csemdist.Run("demo/out.zarr").open().posterior.sizes["chain"]
        4
        """
        return open_run(self._access)

    def pull(self, destination: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Copy the store to this machine. The copy is whole even if the run is still writing.

        Parameters
        ----------
        destination : str or path-like
            The path of the copy.
        overwrite : bool
            Replace a csemdist store that is there already, unless a run is working on it.

        Examples
        --------
        >>> csemdist.Run("frechet.zarr").pull("copy.zarr")
        >>> csemdist.open("copy.zarr").attrs["state"]
        'done'
        """
        from csemdist.runs.pull import pull

        pull(self._access.ask, Location(store_url(destination)), overwrite, self.store)


def open_run(access: RunAccess, *, is_done: bool = False) -> "xr.DataTree":
    """Open a run's store, or a copy if this machine cannot see it. The end of a run that `is_done` is waited for."""
    from csemdist.results.accessor import open
    from csemdist.runs.pull import pull

    if access.client is None or _is_visible(access):
        if is_done and access.client:
            wait_for_end(Location(access.store))
        return open(access.store)
    _COPIES.append(tempfile.TemporaryDirectory(prefix="csemdist-"))
    copy = store_url(os.path.join(_COPIES[-1].name, "copy.zarr"))
    pull(access.ask, Location(copy), False, access.store)
    return open(copy)


def _is_visible(access: RunAccess) -> bool:
    try:
        with at_most(2):
            seen_here = store_calls.identify(access.store)
        return seen_here == tuple(access.ask("identify"))
    except Exception:  # whatever the cause, the cluster can still serve it
        return False
