"""All three brokers lose their disks, and the operator follows docs/operations/backup.md."""

import asyncio
from itertools import starmap

from gateway.operations.recovery.lost_topics import KIND
from gateway.simulation.fault_run import topics
from gateway.simulation.fault_run.clients import Clients, attempts
from gateway.simulation.fault_run.servers import frozen
from gateway.simulation.fault_run.site import Site

_AT_ONCE = 100


async def start_empty(site: Site) -> None:
    """The checker is a reader that had kept up: the gateways stand still while it reads."""
    with frozen(*site.gateways):
        await topics.keep_for_the_checker(site)
        await site.keeper.kill(*site.brokers.nodes)
    for node in site.brokers.nodes:
        node.lose_data()
    await site.keeper.revive(*site.brokers.nodes)


async def do_the_task(site: Site, clients: Clients) -> None:
    """Input that only Kafka had is gone, so the task asks its producers for it again."""
    async for _ in attempts("the task that tells of the loss", pause=1):
        if told := await clients.pages("/v1/tasks", kind=KIND):
            break
    produced = list(site.produced)
    for start in range(0, len(produced), _AT_ONCE):
        await asyncio.gather(*starmap(clients.produce_record, produced[start : start + _AT_ONCE]))
    for task in told:
        await clients.call("POST", f"/v1/tasks/{task['id']}/close", json={"reason": "sent again"})
