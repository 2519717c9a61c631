"""The one resumable loop, on an algorithm that only adds numbers up."""

from types import SimpleNamespace
from typing import NamedTuple

import pytest

from csemdist.algorithm import Agenda, Algorithm, Needs, Piece
from csemdist.scheduling import loop
from csemdist.scheduling.tasks import Task
from csemdist.store.chains import ChainStore
from csemdist.store.location import Location

STEPS = 7


class Total(NamedTuple):
    value: int


class Adding(Algorithm):
    """Each step adds what its two pieces give, and what the first piece of the last third step gave."""

    state_type = Total

    def init(self):
        return Total(1)

    def agenda(self, step, state, past):
        needs = Needs(results=[(step - 1) // 3 * 3]) if step else Needs()
        return Agenda([Piece("1"), Piece("2")], is_last=step == STEPS, needs=needs)

    def work(self, step, state, piece, past):
        return state.value * int(piece) + step

    def step(self, step, state, past):
        earlier = past.result((step - 1) // 3 * 3, "1") if step else 0
        return Total(state.value + past.result(step, "1") + past.result(step, "2") + earlier)


def opened(folder):
    store = ChainStore(Location(str(folder)))
    work = SimpleNamespace(store=store, ledger=store.ledger, algorithm=lambda _: Adding(), check_wanted=lambda: None)
    return work, loop.Loop(store.ledger, "sum")


def run(work, adding, last_step=None, times=1):
    while coming := adding.coming(last_step):
        for tasks in coming:
            for task in ([tasks] if isinstance(tasks, Task) else tasks) * times:
                loop.TASKS[task.stage](work, *task.arguments)
    return loop.Stored(adding, Adding()).state(adding.latest().step)


@pytest.fixture
def expected(tmp_path):
    return run(*opened(tmp_path / "unbroken"))


def test_tasks_that_are_done_twice_change_nothing_and_old_records_go(tmp_path, expected):
    work, adding = opened(tmp_path / "twice")
    assert run(work, adding, times=2) == expected
    assert sorted(work.ledger.names("sum")) == [
        "results/3/1",
        "results/3/2",
        "results/6/1",
        "results/6/2",
        "state/6",
        "state/7",
    ]


@pytest.mark.parametrize(("torn", "goes_back_to"), [("state/5", 4), ("results/3/1", None), ("state/4", 5)])
def test_a_torn_record_takes_the_loop_back_only_as_far_as_it_must(tmp_path, expected, torn, goes_back_to):
    work, adding = opened(tmp_path / "torn")
    run(work, adding, last_step=5)
    (tmp_path / "torn/ledger/sum" / torn).write_bytes(b"cut short")
    adding.repair(is_resumed=True)
    assert (adding.latest() and adding.latest().step) == goes_back_to
    assert run(work, adding) == expected
