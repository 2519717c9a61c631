"""Who is working on a store. Each `run`, `submit` or `resume` is one numbered attempt.

An attempt is live while its heartbeat is fresh. On the scheduler's own machine its death shows at once.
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

_EXPIRY = 45.0  # seconds without a heartbeat; long enough to outlast a frozen worker and some clock skew


def this_process() -> dict[str, Any]:
    """Describe this process, so that another on the same machine can tell whether it still lives."""
    return {"machine": _machine(), "pid": os.getpid(), **_start_of(os.getpid())}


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
        if last.snapshot() is not None or not ledger.put(
            f"attempt/{attempt.number}", {"owner": owner, "time": time.time()}, only_if_new=True
        ):
            raise still_running(ledger.location.url)
        return attempt

    def beat(self, snapshot: dict[str, Any]) -> None:
        self.ledger.put(f"heartbeat/{self.number}", {"time": time.time(), "news": snapshot})

    def snapshot(self) -> dict[str, Any] | None:
        """Give the progress that the last heartbeat told, or None unless the attempt is live."""
        claim = self.ledger.get(f"attempt/{self.number}")
        if claim is None or self.outcome() or _has_died(claim["owner"]):
            return None
        heartbeat = self.ledger.get(f"heartbeat/{self.number}") or claim
        return heartbeat.get("news", {}) if time.time() - heartbeat["time"] < _EXPIRY else None

    def outcome(self) -> dict[str, Any] | None:
        return self.ledger.get(f"outcome/{self.number}")

    def finish(self, state: str, failures: dict[str, str]) -> None:
        try:
            self.ledger.put(f"outcome/{self.number}", {"state": state, "failures": failures})
        except OSError:  # a full disk: giving up the claim takes no space, and the run reads as interrupted
            self.ledger.remove(f"attempt/{self.number}")
        with contextlib.suppress(OSError):
            self.ledger.remove(f"heartbeat/{self.number}")

    def ask_to_stop(self) -> None:
        self.ledger.put(f"cancel/{self.number}", True)

    def should_stop(self) -> bool:
        """Say whether the attempt was cancelled, has ended, or was taken for dead and replaced."""
        return any(
            self.ledger.get(name)
            for name in (f"cancel/{self.number}", f"outcome/{self.number}", f"attempt/{self.number + 1}")
        )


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
