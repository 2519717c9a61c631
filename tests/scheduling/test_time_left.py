"""The time left, on a made-up clock."""

import pytest

from csemdist.scheduling.progress import PartProgress
from csemdist.scheduling.tasks import Plan
from csemdist.scheduling.time_left import Effort, Throughput, seconds_left

WAITING = Effort(finished=False, chains=4, planned=1000, left=1000, each=None, preparing=0.0)


def test_nothing_is_said_until_a_pace_is_known():
    assert seconds_left([WAITING], 2) is None


def test_an_earths_pace_counts_its_warm_up_and_not_its_tuning():
    part, layout = PartProgress(), {"chains": 2, "draws": 100, "warmup": 50, "iterations": 0}
    part.begin(Plan("tune", [], layout, [0, 0]))
    part.spend(300)
    part.begin(Plan("sample", [], layout, [0, 0], "draws"))
    for chain, end in ((0, 0), (1, 0), (0, 50)):
        part.spend(5)
        part.note({"chain": chain, "start": end - 50, "end": end})
    assert seconds_left([part.effort()], 2) == pytest.approx(3 * 5 / 2)


def test_later_sites_are_expected_to_need_what_earlier_ones_did():
    first = WAITING._replace(finished=True, left=0, each=0.01, preparing=5.0)
    assert seconds_left([first, *[WAITING] * 10], 2) == pytest.approx(10 * (5 + 10) / 2)
    assert seconds_left([first._replace(planned=4000), *[WAITING] * 10], 2) == pytest.approx(10 * (5 + 40) / 2)
    assert seconds_left([first._replace(each=0.06), *[WAITING] * 10], 2) == pytest.approx(10 * (5 + 60) / 2)


def test_a_last_site_cannot_use_more_workers_than_it_has_chains():
    done = WAITING._replace(finished=True, left=0, each=0.1)
    assert seconds_left([done, WAITING._replace(each=0.1)], 100) == pytest.approx(100 / 4)


def test_the_throughput_follows_workers_that_join():
    now = [0.0]
    throughput = Throughput(lambda: now[0])
    for workers in (2, 8):
        for _ in range(100 * workers):
            now[0] += 1.5 / workers
            throughput.add(1.5)
        assert throughput.workers() == pytest.approx(workers, rel=0.1)
