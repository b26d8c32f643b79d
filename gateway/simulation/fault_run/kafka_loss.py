"""All three brokers lose their disks, and the operator follows docs/operations/backup.md."""

import asyncio
import re
from itertools import starmap

from gateway.operations.recovery.lost_topics import KIND
from gateway.simulation.fault_run import topics
from gateway.simulation.fault_run.clients import Clients, attempts
from gateway.simulation.fault_run.servers import frozen
from gateway.simulation.fault_run.site import Site

_AT_ONCE = 100


async def lose(site: Site, clients: Clients) -> set[str]:
    """Gives the tasks that tell of earlier losses."""
    earlier = {task["id"] for task in await clients.pages("/v1/tasks", kind=KIND)}
    with frozen(*site.gateways):  # the checker is a reader that had kept up
        await topics.keep_for_the_checker(site)
        await site.keeper.kill(*site.brokers.nodes)
    for node in site.brokers.nodes:
        node.lose_data()
    await site.keeper.revive(*site.brokers.nodes)
    return earlier


async def do_the_task(site: Site, clients: Clients, earlier: set[str]) -> None:
    """Input that only Kafka had is gone. Producers send again to the topics that the task names."""
    async for _ in attempts("the task that tells of the loss", pause=1):
        tasks = await clients.pages("/v1/tasks", kind=KIND)
        if details := " ".join(task["detail"] for task in tasks if task["id"] not in earlier):
            break
    named = re.findall(r"[\w-]+", details)
    again = [record for record in site.produced if record[0].split(".")[-2] in named]
    for start in range(0, len(again), _AT_ONCE):
        await asyncio.gather(*starmap(clients.produce_record, again[start : start + _AT_ONCE]))
