"""The end of a run."""

import asyncio
from contextlib import suppress

from csemdist.scheduling.coordinator import cancel_all


def test_a_heartbeat_that_drops_its_cancellation_still_ends():
    async def beat():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        await asyncio.sleep(60)

    async def ended():
        task = asyncio.create_task(beat())
        await asyncio.sleep(0)
        await asyncio.wait([asyncio.create_task(cancel_all([task]))], timeout=20)
        return task.cancelled()

    assert asyncio.run(ended())
