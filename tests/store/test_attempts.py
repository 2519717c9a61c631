"""Whether a run is live, as another process on the same machine sees it."""

import psutil
import pytest

from csemdist.store.attempts import Attempt, this_process
from csemdist.store.ledger import Ledger
from csemdist.store.location import Location


def is_live(folder, owner):
    return Attempt.claim(Ledger(Location(str(folder))), owner).snapshot() is not None


@pytest.mark.skipif(not psutil.LINUX, reason="it stands in for the time of boot in /proc/stat")
def test_a_run_stays_live_when_the_clock_is_set(tmp_path, monkeypatch):
    owner, boot = this_process(), psutil.boot_time()
    monkeypatch.setattr(psutil._pslinux, "boot_time", lambda: boot + 20)
    assert this_process()["started"] == pytest.approx(owner["started"] + 20, rel=0, abs=2)
    assert is_live(tmp_path, owner)


def test_a_later_process_with_the_same_number_is_not_the_owner(tmp_path):
    owner = this_process()
    assert not is_live(tmp_path, owner | {name: owner[name] - 100 for name in ("started", "since_boot")})
