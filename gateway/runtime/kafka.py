"""The bus on Apache Kafka."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import ConsumerStoppedError, KafkaError
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.kafka import Topic as KafkaTopic
from faststream.message import StreamMessage

from contracts.base import Topic
from gateway.runtime.consuming import Worker
from gateway.runtime.errors import describe
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.records import Record, from_kafka

log = logging.getLogger(__name__)

_PUBLISH_SECONDS = 30
_COMMIT_SECONDS = 0.25
"""A commit costs as much as a small batch, so a busy consumer commits only this often."""


class KafkaBus:
    def __init__(self, cluster: Cluster, workers: Sequence[Worker]) -> None:
        self._cluster = cluster
        self._workers = workers
        self._producer: AIOKafkaProducer | None = None
        self._topics_made = asyncio.Lock()
        self._has_topics = False

    async def publish(self, records: Sequence[Record]) -> None:
        try:
            # An idempotent producer waits for ever on a broker that is down.
            async with asyncio.timeout(_PUBLISH_SECONDS):
                producer = self._producer or await self._start_producer()
                sent = [
                    await producer.send(
                        Topic(record.subject, record.event).name(self._cluster.prefix),
                        record.value,
                        key=record.key.encode(),
                        headers=record.headers(),
                    )
                    for record in records
                ]
                await asyncio.gather(*sent)
        except Exception:
            await self.close()
            raise

    async def _start_producer(self) -> AIOKafkaProducer:
        await self._ensure_topics()
        self._producer = AIOKafkaProducer(
            **self._cluster.client_options(),
            acks="all",
            enable_idempotence=True,
            max_batch_size=256 * 1024,
        )
        await self._producer.start()
        return self._producer

    async def _ensure_topics(self) -> None:
        async with self._topics_made:
            if not self._has_topics:
                await self._cluster.create_topics()
                self._has_topics = True

    async def consume(self, started: asyncio.Event) -> None:
        await self._ensure_topics()
        broker = KafkaBroker(
            self._cluster.servers,
            security=self._cluster.security(),
            client_id="marktpoort",
            consumer_only=True,
            apply_types=False,
            logger=None,
            graceful_timeout=10,
        )
        subscribers = [self._subscribe(broker, worker) for worker in self._workers]
        try:
            await broker.connect()
            async with asyncio.TaskGroup() as group:
                for subscriber in subscribers:
                    group.create_task(subscriber.start())
            started.set()
            await asyncio.Future()
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(15):
                    await asyncio.gather(*(s.stop() for s in subscribers), return_exceptions=True)

    def _subscribe(self, broker: KafkaBroker, worker: Worker) -> Any:
        topic = worker.consumer.message.topic
        # FastStream's own batch subscriber sleeps after an empty poll, which costs latency.
        # So it waits for one record, and `take` adds whatever else has been fetched.
        subscriber = broker.subscriber(
            KafkaTopic(topic.name(self._cluster.prefix), declare=False),
            group_id=self._cluster.group(worker.consumer),
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=1000,
            session_timeout_ms=10_000,
            heartbeat_interval_ms=2000,  # a group stands still until all have heard of a rebalance
            rebalance_timeout_ms=30_000,
            ack_policy=AckPolicy.MANUAL,
            parser=_unparsed,
            decoder=_raw_record,
            no_reply=True,
        )

        async def take(first: Any) -> None:
            await _take_batches(subscriber.consumer, worker, first)

        subscriber(take)
        return subscriber

    async def lag(self) -> dict[str, int]:
        return await self._cluster.lag([worker.consumer for worker in self._workers])

    async def close(self) -> None:
        if producer := self._producer:
            self._producer = None
            with suppress(Exception):
                await asyncio.wait_for(producer.stop(), 2)
            await producer.client.close()


async def _take_batches(consumer: Any, worker: Worker, first: Any) -> None:
    """Handle what comes for a short while, and then commit the offsets.

    Must not raise: FastStream would go on, and a later commit would pass these records.
    """
    size, until = worker.consumer.batch_size, monotonic() + _COMMIT_SECONDS
    batch = [first, *await _fetch(consumer, size - 1, 0)]
    while batch:
        await _hand_over(worker, batch)
        left = until - monotonic()
        batch = await _fetch(consumer, size, left) if left > 0 else []
    try:
        # All that was fetched is handled, so this commits the consumer's positions. The offsets of
        # a batch would set the group back if another process had the partition in the meantime.
        await consumer.commit()
    except (KafkaError, ConsumerStoppedError) as error:
        # The partition's next owner reads them again, and the inbox knows them.
        log.warning("%s could not commit its offsets: %s", worker.consumer.name, describe(error))


async def _fetch(consumer: Any, most: int, seconds: float) -> list[Any]:
    if most > 0:
        with suppress(KafkaError, ConsumerStoppedError):
            fetched = await consumer.getmany(timeout_ms=1000 * seconds, max_records=most)
            return [record for records in fetched.values() for record in records]
    return []


async def _hand_over(worker: Worker, batch: Sequence[Any]) -> None:
    subject = worker.consumer.message.topic.subject
    records = [
        from_kafka(subject, f"{r.topic}:{r.partition}:{r.offset}", r.timestamp, r.value, r.headers)
        for r in batch
    ]
    while True:
        try:
            return await worker.take(records)
        except Exception:
            log.exception("%s could not store its batch", worker.consumer.name)
            await asyncio.sleep(5)


async def _unparsed(record: Any) -> StreamMessage[Any]:
    """FastStream's parser fails on a header that is null or not UTF-8, and loses the record."""
    return StreamMessage(raw_message=record, body=b"")


async def _raw_record(message: StreamMessage[Any]) -> Any:
    return message.raw_message
