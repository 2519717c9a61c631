"""The order in which a real scheduler's workers are given the chains."""

import time

from distributed import Client
from helpers import small_job

import csemdist
from csemdist.scheduling import dispatcher, worker
from csemdist.scheduling.tasks import Plan, Reply, Task, of_chains

CHAINS, SECONDS = 8, 0.1


def test_no_chain_starts_so_late_that_it_must_end_alone(tmp_path, monkeypatch):
    begun = []

    def carry_out(context, order, make_way):
        if order.stage == "plan":
            tasks = {
                chain: [Task("warmup", (chain,)), Task("sample", (chain,))] for chain in range(CHAINS * (not begun))
            }
            counts = {"chains": CHAINS, "draws": 0, "warmup": 0, "iterations": 0}
            return Reply([Plan("sample", of_chains(tasks, set()), counts, [0] * CHAINS)], [{}], set(), 0.0)
        begun.extend(task.stage for task in order.tasks)
        time.sleep(SECONDS)
        return Reply([None], [{}], set(), SECONDS)

    monkeypatch.setattr(worker, "carry_out", carry_out)
    monkeypatch.setattr(dispatcher, "_SHORTEST", SECONDS / 2)
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, set_as_default=False, **options) as client:
        csemdist.submit(small_job(tmp_path), tmp_path / "out.zarr", client=client)._access.wait(60, False)
    assert len(begun) == 2 * CHAINS
    assert begun[-5:] == ["sample"] * 5
