"""One worker's subscription on Kafka: its batches, its offsets, and whether it has stalled."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import ConsumerStoppedError, KafkaError
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.kafka import Topic as KafkaTopic
from faststream.message import StreamMessage
from prometheus_client import Counter

from gateway.runtime.consuming import Worker
from gateway.runtime.errors import describe
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.records import from_kafka

log = logging.getLogger(__name__)
STALLS = Counter("marktpoort_consumer_stalls", "Restarts for a partition not read", ["consumer"])

_COMMIT_SECONDS = 0.25
"""A commit costs as much as a small batch, so a busy consumer commits only this often."""
WATCH_SECONDS = 10.0
_LOOKS = 6
"""Longer than a rebalance, or a commit that runs into its time-out."""


class Stalled(Exception):
    pass


class Reading:
    def __init__(self, broker: KafkaBroker, cluster: Cluster, worker: Worker) -> None:
        self.worker = worker
        self._has_batch = False
        # FastStream's own batch subscriber sleeps after an empty poll, which costs latency.
        # So it waits for one record, and `take` adds whatever else has been fetched.
        self.subscriber: Any = broker.subscriber(
            KafkaTopic(worker.consumer.message.topic.name(cluster.prefix), declare=False),
            group_id=cluster.group(worker.consumer),
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=1000,
            consumer_timeout_ms=1000,  # how often an idle fetcher wakes
            session_timeout_ms=10_000,
            heartbeat_interval_ms=2000,  # a group stands still until all have heard of a rebalance
            rebalance_timeout_ms=30_000,
            ack_policy=AckPolicy.MANUAL,
            parser=_unparsed,
            decoder=_raw_record,
            no_reply=True,
        )

        async def take(first: Any) -> None:
            await self._take(first)

        self.subscriber(take)
        self.subscriber.get_msg = self._first  # type: ignore[method-assign]

    async def _first(self, consumer: Any) -> Any:
        """In place of FastStream's own wait, which retries a failed read at once and silently."""
        return next(iter(await self._fetch(most=1, seconds=60)), None)

    async def _take(self, first: Any) -> None:
        """Handle what comes for a short while, and then commit the offsets.

        Must not raise: FastStream would go on, and a later commit would pass these records.
        """
        until = monotonic() + _COMMIT_SECONDS
        firsts = [first]
        while firsts:
            await self.hand_over(await self._batch(*firsts))
            left = until - monotonic()
            firsts = await self._fetch(most=1, seconds=left) if left > 0 else []
        await self.commit()

    async def _batch(self, first: Any) -> list[Any]:
        """Partition by partition: aiokafka drops what it took from one if another raises."""
        batch, own = [first], TopicPartition(first.topic, first.partition)
        for partition in (own, *self.subscriber.consumer.assignment() - {own}):
            if room := self.worker.consumer.batch_size - len(batch):
                batch += await self._fetch(partition, most=room)
        return batch

    async def _fetch(self, *partitions: TopicPartition, most: int, seconds: float = 0) -> list[Any]:
        try:
            fetched = await self.subscriber.consumer.getmany(
                *partitions, timeout_ms=1000 * seconds, max_records=most
            )
        except Exception as error:  # not only Kafka's own: decoding a record can raise anything
            log.warning("%s could not read: %s", self.worker.consumer.name, describe(error))
            await asyncio.sleep(1)
            return []
        return [record for records in fetched.values() for record in records]

    async def hand_over(self, batch: Sequence[Any]) -> None:
        subject = self.worker.consumer.message.topic.subject
        records = [
            from_kafka(
                subject, f"{r.topic}:{r.partition}:{r.offset}", r.timestamp, r.value, r.headers
            )
            for r in batch
        ]
        self._has_batch = True
        while self._has_batch:
            try:
                await self.worker.take(records)
                self._has_batch = False
            except Exception:
                log.exception("%s could not store its batch", self.worker.consumer.name)
                await asyncio.sleep(5)

    async def commit(self) -> None:
        """The positions of the partitions that it has now, as all that was fetched is handled.

        A batch's own offsets would set the group back if another process has read on meanwhile.
        """
        try:
            await self.subscriber.consumer.commit()
        except (KafkaError, ConsumerStoppedError) as error:
            # The partition's next owner reads them again, and the inbox knows them.
            name = self.worker.consumer.name
            log.warning("%s could not commit its offsets: %s", name, describe(error))

    async def resting_at(self) -> dict[TopicPartition, int]:
        """Its position in each of its partitions, unless it is at work. -1 is none yet."""
        client = self.subscriber.consumer
        positions = {} if self._has_batch else dict.fromkeys(client.assignment(), -1)
        with suppress(TimeoutError, KafkaError):
            async with asyncio.timeout(0.1):
                for partition in positions:
                    positions[partition] = await client.position(partition)
        return positions


async def watch(cluster: Cluster, readings: Sequence[Reading]) -> None:
    """Raises `Stalled` when a consumer keeps a partition and does not read what waits there.

    One of aiokafka's background tasks can end for good, and nothing starts it again.
    """
    looks: dict[tuple[str, TopicPartition, int], int] = {}
    while True:
        await asyncio.sleep(WATCH_SECONDS)
        try:
            spans = await cluster.spans([reading.worker.consumer for reading in readings])
        except (KafkaError, OSError):
            spans = {}
        behind = [
            (reading.worker.consumer.name, partition, position)
            for reading in readings
            for partition, position in (await reading.resting_at()).items()
            if (span := spans.get(partition)) and position < span.stop
        ]
        looks = {place: looks.get(place, 0) + 1 for place in behind}
        for (name, partition, position), count in looks.items():
            if count == _LOOKS:
                STALLS.labels(name).inc()
                raise Stalled(f"{name} does not read partition {partition.partition} at {position}")


async def _unparsed(record: Any) -> StreamMessage[Any]:
    """FastStream's parser fails on a header that is null or not UTF-8, and loses the record."""
    return StreamMessage(raw_message=record, body=b"")


async def _raw_record(message: StreamMessage[Any]) -> Any:
    return message.raw_message
