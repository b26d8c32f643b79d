"""One worker's subscription on Kafka: its batches and its offsets."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import ConsumerStoppedError, KafkaError
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.kafka import Topic as KafkaTopic

from gateway.runtime.consuming import Worker
from gateway.runtime.errors import describe
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.kafka_salvage import fetch
from gateway.runtime.loops import keep_running
from gateway.runtime.records import KafkaRecord, bounded, from_kafka

log = logging.getLogger(__name__)

_QUIET_SECONDS, _COMMIT_SECONDS = 0.2, 2.0
"""A commit costs as much as a small batch, so it waits for a lull, but only this long."""
_FINISH_SECONDS = 10


class _FromTheStart(ConsumerRebalanceListener):  # type: ignore[misc]
    """For a topic that lost its records, as the group's old offsets would skip new ones."""

    def __init__(self, reading: "Reading") -> None:
        self._reading = reading

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Nothing is committed for them."""

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        for partition in assigned:
            self._reading.subscriber.consumer.seek(partition, 0)


class Reading:
    """FastStream makes and closes the subscriber. Its own loop is not used: it sleeps after an
    empty poll, and ends at a record that cannot be decoded."""

    def __init__(
        self, broker: KafkaBroker, cluster: Cluster, worker: Worker, *, from_the_start: bool
    ) -> None:
        self.worker = worker
        self._cluster = cluster
        self._has_batch = False
        self._stopping = False
        self._uncommitted = asyncio.Lock()
        self.subscriber: Any = broker.subscriber(
            KafkaTopic(worker.consumer.message.topic.name(cluster.prefix), declare=False),
            group_id=cluster.group(worker.consumer),
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=1000,
            consumer_timeout_ms=1000,  # how often an idle fetcher wakes
            session_timeout_ms=10_000,
            heartbeat_interval_ms=2000,  # a group stands still until all have heard of a rebalance
            rebalance_timeout_ms=12_000,  # a join is one request, and waits for no handler
            ack_policy=AckPolicy.MANUAL,
            key_deserializer=bounded,
            value_deserializer=bounded,
            listener=_FromTheStart(self) if from_the_start else None,
        )
        self.task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        await self.subscriber.start()
        self.task = asyncio.create_task(keep_running(self.worker.consumer.name, self._read))

    async def stop(self) -> None:
        """The batch in hand gets a while to be finished and committed."""
        self._stopping = True
        if self.task:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._uncommitted.acquire(), _FINISH_SECONDS)
            self.task.cancel()
            await asyncio.wait([self.task])
        client = self.subscriber.consumer
        try:
            await self.subscriber.stop()
        finally:
            if client:  # aiokafka leaves it open if one of its tasks had died, or was backing off
                await client._client.close()

    async def _read(self) -> None:
        while not self._stopping:
            if firsts := await self._fetch(most=1, seconds=60):
                async with self._uncommitted:
                    await self._take(firsts)

    async def _take(self, firsts: list[KafkaRecord]) -> None:
        """Handle what comes for a short while, and then commit the offsets.

        Must not raise: a later commit would pass these records.
        """
        until = monotonic() + _COMMIT_SECONDS
        while firsts:
            batch, size = await self._batch(firsts), self.worker.consumer.batch_size
            for start in range(0, len(batch), size):
                await self.hand_over(batch[start : start + size])
            goes_on = monotonic() < until and not self._stopping
            firsts = await self._fetch(most=1, seconds=_QUIET_SECONDS) if goes_on else []
        await self.commit()

    async def _batch(self, firsts: list[KafkaRecord]) -> list[KafkaRecord]:
        """Partition by partition: aiokafka drops what it took from one if another raises."""
        batch, own = list(firsts), TopicPartition(firsts[0].topic, firsts[0].partition)
        for partition in (own, *self.subscriber.consumer.assignment() - {own}):
            if (room := self.worker.consumer.batch_size - len(batch)) > 0:
                batch += await self._fetch(partition, most=room)
        return batch

    async def _fetch(
        self, *partitions: TopicPartition, most: int, seconds: float = 0
    ) -> list[KafkaRecord]:
        try:
            return await fetch(self._cluster, self.subscriber.consumer, partitions, most, seconds)
        except Exception as error:
            log.warning("%s could not read: %s", self.worker.consumer.name, describe(error))
            await asyncio.sleep(1)
            return []

    async def hand_over(self, batch: Sequence[KafkaRecord]) -> None:
        topic = self.worker.consumer.message.topic
        batch = [raw for raw in batch if not self.worker.ignores(raw.value)]
        records = [from_kafka(topic, raw, self._cluster.signing_key) for raw in batch]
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
