"""An operator who bills through the API while the faults go on, and presses buttons twice."""

import asyncio
from collections import Counter

from gateway.simulation.fault_run.clients import Clients, attempts
from gateway.simulation.fault_run.ledger import BILLED, MeterDay
from gateway.simulation.fault_run.plan import Plan

_MONTH = f"{BILLED[0]:%Y-%m}"


async def bill_as_data_comes(clients: Clients, plan: Plan, all_sent: asyncio.Event) -> None:
    """Bill each payer once all its days were acknowledged, though they may still be on a topic."""
    for payer, connections in plan.ledger.payers.items():
        while not all_sent.is_set():
            sent = Counter(
                c
                for c, _ in {
                    (d.connection, d.day)
                    for d in clients.told.deliveries
                    if isinstance(d, MeterDay)
                }
            )
            if all(sent[c] == (BILLED[1] - BILLED[0]).days for c in connections):
                await _bill(clients, payer)
                break
            await asyncio.sleep(0.5)


async def bill_the_rest(clients: Clients, plan: Plan) -> None:
    """Whatever was held, or has been corrected since."""
    room = asyncio.Semaphore(10)

    async def until_released(payer: str) -> None:
        async with room:
            async for _ in attempts(f"billing {payer}"):
                if await _bill(clients, payer):
                    return

    async with asyncio.TaskGroup() as group:
        for payer in plan.ledger.payers:
            group.create_task(until_released(payer))


async def _bill(clients: Clients, payer: str) -> bool:
    """Settle, preview and release. False if the preview was stale by then."""
    await clients.call("POST", f"/v1/agreements/{payer}/periods/{_MONTH}/settle")
    run = await clients.call("POST", "/v1/invoice-runs", json={"agreement": payer, "month": _MONTH})
    path = f"/v1/invoice-runs/{run['id']}"
    async for _ in attempts(f"the preview for {payer}", pause=0.5):
        if (await clients.call("GET", path))["state"] != "calculating":
            break
    return any(await asyncio.gather(*(clients.call("POST", f"{path}/release") for _ in range(2))))
