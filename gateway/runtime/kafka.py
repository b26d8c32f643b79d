"""The bus on Apache Kafka."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from aiokafka import AIOKafkaProducer
from faststream.kafka import KafkaBroker

from contracts.base import Topic
from gateway.runtime.consuming import Worker
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.kafka_reading import Reading, watch
from gateway.runtime.records import Record

_PUBLISH_SECONDS = 30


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
        readings = [Reading(broker, self._cluster, worker) for worker in self._workers]
        subscribers = [reading.subscriber for reading in readings]
        try:
            await broker.connect()
            async with asyncio.TaskGroup() as group:
                for subscriber in subscribers:
                    group.create_task(subscriber.start())
            started.set()
            await watch(self._cluster, readings)
        finally:
            # A stop that is cancelled leaves its sockets open, so a slow one goes on by itself.
            stopping = asyncio.gather(*(s.stop() for s in subscribers), return_exceptions=True)
            await asyncio.wait([stopping], timeout=15)

    async def lag(self) -> dict[str, int]:
        return await self._cluster.lag([worker.consumer for worker in self._workers])

    async def close(self) -> None:
        if producer := self._producer:
            self._producer = None
            with suppress(Exception):
                await asyncio.wait_for(producer.stop(), 2)
            await producer.client.close()
