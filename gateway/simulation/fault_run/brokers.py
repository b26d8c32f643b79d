"""The Kafka cluster, which serves one seed after another."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.simulation.fault_run.links import Link
from gateway.simulation.fault_run.servers import keeping
from gateway.standalone.kafka import KafkaNode, kafka_cluster


class Brokers(NamedTuple):
    bootstrap: str
    nodes: Sequence[KafkaNode] = ()
    """Those that may be struck. Without any, topics have one replica."""
    links: Sequence[Link] = ()


@asynccontextmanager
async def running_brokers(directory: Path) -> AsyncIterator[Brokers]:
    async with AsyncExitStack() as running, keeping() as keeper:
        await keeper.start(*(nodes := kafka_cluster(directory)))
        links = [Link(node.proxy_port, to=node.proxied_port) for node in nodes]
        for link in links:
            await running.enter_async_context(link.serving())
        yield Brokers(",".join(node.bootstrap for node in nodes), nodes, links)
