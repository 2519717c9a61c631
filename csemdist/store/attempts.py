"""Who is working on a store. Each `run`, `submit` or `resume` is one numbered attempt.

An attempt is live while its heartbeat is fresh. Two machines' clocks may differ, so a heartbeat that seems old, or
seems to come from the future, is watched for a change. On the scheduler's own machine its death shows at once.
"""

import contextlib
import os
import socket
import time
from dataclasses import dataclass
from typing import Any

import psutil

from csemdist.errors import InputError
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location

_EXPIRY = 45.0  # seconds without a heartbeat; long enough to outlast a frozen worker
_WATCH = 4.0  # intervals between heartbeats
_CLOCKS_AGREE_WITHIN = 26 * 3600.0  # seconds; the widest gap between two time zones


def this_process() -> dict[str, Any]:
    """Describe this process, so that another on the same machine can tell whether it still lives."""
    return {"machine": _machine(), "pid": os.getpid(), **_start_of(os.getpid())}


def heartbeat_interval(location: Location) -> float:
    """Give the seconds between heartbeats. On S3 each takes five calls, which cost time and money."""
    return 1.0 if location.is_local else 2.0


@dataclass(frozen=True)
class Attempt:
    """One `run`, `submit` or `resume` of a store."""

    ledger: Ledger
    number: int

    @classmethod
    def latest(cls, ledger: Ledger) -> "Attempt":
        return cls(ledger, max(map(int, filter(str.isdigit, ledger.names("attempt"))), default=0))

    @classmethod
    def claim(cls, ledger: Ledger, owner: dict[str, Any]) -> "Attempt":
        """Begin the next attempt, unless one is live. `owner` is `this_process()` of the scheduler."""
        last = cls.latest(ledger)
        attempt = cls(ledger, last.number + 1)
        if (last.number and last.snapshot() is not None) or not ledger.put(
            f"attempt/{attempt.number}", {"owner": owner, "time": time.time()}, only_if_new=True
        ):
            raise still_running(ledger.location.url)
        return attempt

    def beat(self, snapshot: dict[str, Any]) -> None:
        self.ledger.put(f"heartbeat/{self.number}", {"time": time.time(), "news": snapshot})

    def snapshot(self) -> dict[str, Any] | None:
        """Give the progress that the last heartbeat told, or None unless the attempt is live."""
        claim, outcome, heartbeat = self._read("attempt", "outcome", "heartbeat")
        if claim is None or outcome or _has_died(claim["owner"]):
            return None
        last = heartbeat or claim
        age, watch = time.time() - last["time"], _WATCH * heartbeat_interval(self.ledger.location)
        if -watch < age < _EXPIRY:
            return last.get("news", {})
        deadline = time.monotonic() + watch * (age < _CLOCKS_AGREE_WITHIN)
        while time.monotonic() < deadline:
            time.sleep(0.2)
            if (heartbeat := self._read("heartbeat")[0] or last)["time"] != last["time"]:
                return heartbeat.get("news")
        return None

    def outcome(self) -> dict[str, Any] | None:
        """Give the `state` in which the attempt ended and its `failures`, or None if it has not."""
        outcome, heartbeat = self._read("outcome", "heartbeat")
        return outcome or (heartbeat or {}).get("outcome")

    def finish(self, state: str, failures: dict[str, str]) -> None:
        outcome = {"state": state, "failures": failures}
        try:
            self.ledger.put(f"outcome/{self.number}", outcome)
        except OSError:  # a full disk: giving up the claim takes no space, and the run reads as interrupted
            self.ledger.remove(f"attempt/{self.number}")
            return
        # A machine that has been watching may remember that there was no outcome, but it reads the heartbeat afresh.
        with contextlib.suppress(OSError):
            self.ledger.put(f"heartbeat/{self.number}", {"time": 0, "outcome": outcome})

    def ask_to_stop(self) -> None:
        self.ledger.put(f"cancel/{self.number}", True)

    def is_over(self, run_id: str, *, or_cancelled: bool = False) -> bool:
        """Say whether the attempt has ended or been replaced, or its store has been removed or overwritten."""
        names = ["created", f"outcome/{self.number}", f"attempt/{self.number + 1}"]
        created, *ends = self.ledger.location.each(self.ledger.read, names + [f"cancel/{self.number}"] * or_cancelled)
        return created != run_id or any(ends)

    def _read(self, *folders: str) -> list[Any]:
        return self.ledger.location.each(self.ledger.read, [f"{folder}/{self.number}" for folder in folders])


def still_running(url: str) -> InputError:
    """Make the error for a store on which a run is working."""
    return InputError(
        f"{url}: a run is working on this store. Wait for it, or stop it with `csemdist cancel`. "
        f"If its scheduler has died, the store is free again within {_EXPIRY:.0f} s."
    )


def _machine() -> str:
    """Containers can share a host name and yet number their processes apart."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as boot:
            return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def _start_of(pid: int) -> dict[str, float]:
    """Say when a process started, which tells it from a later one with the same number.

    Setting the clock moves the first figure on Linux, and the second elsewhere, so a match of either is enough.
    """
    boot, started = psutil.boot_time(), psutil.Process(pid).create_time()
    return {"started": started, "since_boot": started - boot}


def _has_died(owner: dict[str, Any]) -> bool:
    if owner["machine"] != _machine():
        return False
    try:
        is_same = any(abs(start - owner[name]) <= 5 for name, start in _start_of(owner["pid"]).items() if name in owner)
        return not is_same or psutil.Process(owner["pid"]).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False
