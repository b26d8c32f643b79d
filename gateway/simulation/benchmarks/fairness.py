"""One customer's mutations, during another's flood whose webhook hangs."""

import asyncio
from collections.abc import Awaitable, Callable
from itertools import count
from statistics import median
from time import perf_counter

from gateway.operations.customers import NewCustomer, onboard
from gateway.simulation.benchmarks._requests import produce, requests_for
from gateway.simulation.benchmarks._rig import Rig, progress
from gateway.simulation.benchmarks.mutations import whole_gateway

SIZE = 20_000
NEEDS_KAFKA = True

_FLOOD = "flood"
_AT_REST = 6
_CLOSED = "SELECT count(closed_at) FROM mutations WHERE customer = $1"


async def run(rig: Rig, size: int) -> dict[str, object]:
    waiting: list[asyncio.StreamWriter] = []
    hanging = await asyncio.start_server(
        lambda _, caller: waiting.append(caller), "127.0.0.1", backlog=1024
    )
    async with hanging, whole_gateway(rig) as (host, register, client):
        async with host.db.transaction() as tx:
            webhook = f"http://127.0.0.1:{hanging.sockets[0].getsockname()[1]}/"
            await onboard(host, tx, NewCustomer(id=_FLOOD, name="Flood", webhook=webhook))
        numbers = count(8_000_000)
        statuses: asyncio.Queue[str] = asyncio.Queue()
        register.on_event = lambda event: statuses.put_nowait(event["data"]["status"])

        async def post(one: range) -> None:
            [request] = await requests_for(host, one)
            body = request.model_dump(mode="json", exclude_none=True)
            (await client.post("/v1/mutations", json=body)).raise_for_status()

        async def life() -> float:
            """In turn on the topic, where the first is right behind the flood, and by HTTP."""
            number, start = next(numbers), perf_counter()
            send: Callable[[range], Awaitable[None]] = (
                post if number % 2 else lambda one: produce(host, one)
            )
            await send(range(number, number + 1))
            while await asyncio.wait_for(statuses.get(), 1800) != "completed":
                pass
            return perf_counter() - start

        progress("at rest")
        at_rest = [await life() for _ in range(_AT_REST)]
        progress("during the flood")
        start = perf_counter()
        await produce(host, range(size), _FLOOD)
        during = [await life()]
        while await host.db.pool.fetchval(_CLOSED, _FLOOD) < size:
            during.append(await life())
        flood_seconds = perf_counter() - start
        hanging.close()  # or the gateway would wait for those calls before it stops
        for caller in waiting:
            caller.close()
    return {
        "product": round(max(during), 2),
        "baseline": round(max(at_rest), 2),
        "ratio": round(max(during) / max(at_rest), 2),
        "unit": "seconds until completed, the slowest",
        "flood": size,
        "flood_seconds": round(flood_seconds),
        "mutations_meanwhile": len(during),
        "right_behind_the_flood": round(during[0], 2),
        "median": round(median(during), 2),
    }
