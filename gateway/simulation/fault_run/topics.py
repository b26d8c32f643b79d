"""The topics, as any Kafka client can read them, and the offsets of their consumer groups."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from pydantic_core import from_json

from contracts.base import Topic
from contracts.catalogue import messages
from gateway.runtime.consuming import AnyConsumer
from gateway.simulation.fault_run.clients import attempts
from gateway.simulation.fault_run.site import PARTITIONS, Site


async def ends(site: Site) -> dict[str, int]:
    """How many records each topic has taken."""
    async with _reader(site, [message.topic for message in messages()]) as reader:
        counts: dict[str, int] = defaultdict(int)
        for partition, end in (await reader.end_offsets(list(reader.assignment()))).items():
            counts[partition.topic.split(".")[-2]] += end
    return dict(counts)


async def read(site: Site, topic: Topic) -> list[tuple[str, Any]]:
    """Each message's id and content, from offset 0, after those that Kafka has lost since."""
    lost = [record for record in site.lost if record.topic == topic.name(site.cluster.prefix)]
    records = lost + await _records(site, [topic])
    return [(dict(r.headers)["ce_id"].decode(), from_json(r.value)) for r in records]


async def keep_for_the_checker(site: Site) -> None:
    """All that the gateways have published. They must stand still."""
    outputs = [kind.topic for kind in messages() if not kind.topic.is_input]
    async for _ in attempts("reading all that was published"):
        records = await _records(site, outputs)
        counts = await ends(site)
        if len(records) >= sum(counts[topic.subject] for topic in outputs):
            break
    site.lost.extend(records)


async def _records(site: Site, topics: list[Topic]) -> list[ConsumerRecord]:
    found: list[ConsumerRecord] = []
    async with _reader(site, topics) as reader:
        lasts = await reader.end_offsets(list(reader.assignment()))
        reader.resume(*(partition for partition, last in lasts.items() if last))
        async for _ in attempts(f"reading {topics[0].subject}", pause=0.01):
            if all([await reader.position(p) >= last for p, last in lasts.items()]):
                break
            for records in (await reader.getmany(timeout_ms=200)).values():
                found += records
    return found


async def lag(site: Site) -> dict[str, int]:
    lags = {}
    async for _ in attempts("reading the consumers' lag"):
        with suppress(KafkaError):
            lags = await site.cluster.lag(site.consumers)
            break
    return lags


async def rewind(site: Site) -> None:
    """Set every group to offset 0. Kafka allows it once the group has no members."""
    groups = [site.cluster.group(consumer) for consumer in site.consumers]
    async for _ in attempts("the groups' emptying", pause=2):
        with suppress(KafkaError):
            async with site.cluster.admin() as admin:
                answers = [await admin.describe_consumer_groups([group]) for group in groups]
            if not any(one.to_object()["groups"][0]["members"] for [one] in answers):
                break

    async def rewind_one(consumer: AnyConsumer) -> None:
        async for _ in attempts(f"rewinding {consumer.name}"):
            with suppress(KafkaError):
                group = site.cluster.group(consumer)
                async with _reader(site, [consumer.message.topic], group) as reader:
                    await reader.commit(dict.fromkeys(reader.assignment(), 0))
                break

    await asyncio.gather(*map(rewind_one, site.consumers))


@asynccontextmanager
async def _reader(
    site: Site, topics: list[Topic], group: str | None = None
) -> AsyncIterator[AIOKafkaConsumer]:
    reader = AIOKafkaConsumer(
        **site.cluster.client_options(),
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=50,
    )
    names = [topic.name(site.cluster.prefix) for topic in topics]
    async with reader:
        reader.assign([TopicPartition(name, n) for name in names for n in range(PARTITIONS)])
        reader.pause(*reader.assignment())
        yield reader
