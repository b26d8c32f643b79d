import asyncio

from gateway.runtime.bus import DirectBus
from tests.conftest import running


async def test_the_direct_bus_consumes_until_it_is_cancelled():
    """Or the loop around it would ask the database without a pause."""
    started, ended = asyncio.Event(), asyncio.Event()

    async def consume():
        await DirectBus([]).consume(started)
        ended.set()

    async with running(consume()):
        await started.wait()
        assert not ended.is_set()
