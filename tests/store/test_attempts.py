"""Whether a run is live, as another process sees it."""

import threading
import time

import psutil
import pytest

from csemdist.errors import InputError
from csemdist.store import attempts
from csemdist.store.attempts import Attempt, this_process
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location
from csemdist.store.status import latest_snapshot


def is_live(folder, owner):
    return Attempt.claim(Ledger(Location(str(folder))), owner).snapshot() is not None


@pytest.mark.skipif(not psutil.LINUX, reason="it stands in for the time of boot in /proc/stat")
def test_a_run_stays_live_when_the_clock_is_set(tmp_path, monkeypatch):
    owner, boot = this_process(), psutil.boot_time()
    monkeypatch.setattr(psutil._pslinux, "boot_time", lambda: boot + 20)
    monkeypatch.setattr(psutil._pslinux, "BOOT_TIME", boot + 20, raising=False)  # Older versions keep it here.
    assert this_process()["started"] == pytest.approx(owner["started"] + 20, rel=0, abs=2)
    assert is_live(tmp_path, owner)


def test_a_later_process_with_the_same_number_is_not_the_owner(tmp_path):
    owner = this_process()
    assert not is_live(tmp_path, owner | {name: owner[name] - 100 for name in ("started", "since_boot")})


@pytest.mark.parametrize("ahead", [-3600, 3600])
def test_another_machines_clock_does_not_decide(tmp_path, monkeypatch, ahead):
    monkeypatch.setattr(attempts, "_WATCH", 0.6)
    attempt = Attempt.claim(ledger := Ledger(Location(str(tmp_path))), this_process() | {"machine": "another"})

    def beat():
        ledger.put("heartbeat/1", {"time": time.time() + ahead, "news": {"stage": "sample"}})

    beat()
    assert attempt.snapshot() is None
    threading.Timer(0.1, beat).start()
    assert attempt.snapshot() == {"stage": "sample"}
    threading.Timer(0.1, beat).start()
    with pytest.raises(InputError, match="a run is working on this store"):
        Attempt.claim(ledger, this_process())


def test_the_end_shows_on_a_machine_that_remembers_there_was_none(tmp_path):
    attempt = Attempt.claim(Ledger(Location(str(tmp_path))), this_process())
    attempt.beat({})
    attempt.finish("done", {})
    (tmp_path / "ledger/outcome/1").unlink()
    assert latest_snapshot(Location(str(tmp_path)))["state"] == "done"
