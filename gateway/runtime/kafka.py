"""The bus on Apache Kafka."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaProducer
from faststream.kafka import KafkaBroker

from contracts.base import Topic
from contracts.catalogue import messages
from gateway.runtime.consuming import Worker
from gateway.runtime.kafka_admin import TIMING, Cluster
from gateway.runtime.kafka_reading import Reading
from gateway.runtime.kafka_stalls import watch
from gateway.runtime.records import Partition, Record

_PUBLISH_SECONDS = 30


class KafkaBus:
    def __init__(self, cluster: Cluster, workers: Sequence[Worker]) -> None:
        self._cluster = cluster
        self._workers = workers
        self._producer: AIOKafkaProducer | None = None
        self._making_topics = asyncio.Lock()
        self._signing_keys = {
            kind.topic.subject: cluster.signing_key for kind in messages() if kind.topic.is_input
        }
        self.consumed = {worker.consumer.message.topic.subject for worker in workers}

    async def publish(self, records: Sequence[Record]) -> list[tuple[int, int]]:
        try:
            # An idempotent producer waits for ever on a broker that is down.
            async with asyncio.timeout(_PUBLISH_SECONDS):
                producer = self._producer or await self._start_producer()
                sent = [
                    await producer.send(
                        Topic(record.subject, record.event).name(self._cluster.prefix),
                        record.value,
                        key=record.key.encode(),
                        headers=record.headers(self._signing_keys.get(record.subject)),
                    )
                    for record in records
                ]
                return [(place.partition, place.offset) for place in await asyncio.gather(*sent)]
        except Exception:
            await self.close()
            raise

    async def _start_producer(self) -> AIOKafkaProducer:
        self._producer = AIOKafkaProducer(
            **self._cluster.client_options(),
            acks="all",
            enable_idempotence=True,
            max_batch_size=256 * 1024,
        )
        await self._producer.start()
        return self._producer

    async def _ensure_topics(self) -> None:
        async with self._making_topics:
            await self._cluster.create_topics()

    async def ends(self) -> dict[Partition, int]:
        async with asyncio.timeout(_PUBLISH_SECONDS):
            await self._ensure_topics()
            while True:
                ends = await self._cluster.ends()
                if len({subject for subject, _ in ends}) == len(messages()):
                    return ends
                await asyncio.sleep(0.1)  # a topic that was just made has no partitions yet

    async def handled(self, subjects: Collection[str]) -> dict[Partition, int]:
        consumers = [
            w.consumer for w in self._workers if w.consumer.message.topic.subject in subjects
        ]
        by_subject = defaultdict(list)
        for consumer, done in zip(consumers, await self._cluster.committed(consumers), strict=True):
            by_subject[consumer.message.topic.subject].append(done)
        return {
            (subject, number): min(done.get(number, 0) for done in groups)
            for subject, groups in by_subject.items()
            for number in groups[0]
        }

    async def consume(self, started: asyncio.Event, from_the_start: Collection[str] = ()) -> None:
        await self._ensure_topics()
        broker = KafkaBroker(
            self._cluster.servers,
            security=self._cluster.security(),
            sasl_oauth_token_provider=self._cluster.token_provider,
            client_id="marktpoort",
            consumer_only=True,
            apply_types=False,
            logger=None,
            **TIMING,
        )
        readings = [
            Reading(broker, self._cluster, worker, from_the_start=subject in from_the_start)
            for worker in self._workers
            for subject in [worker.consumer.message.topic.subject]
        ]
        try:
            await broker.connect()
            async with asyncio.TaskGroup() as group:
                for reading in readings:
                    group.create_task(reading.start())
            started.set()
            await watch(self._cluster, readings)
        finally:
            # A stop that is cancelled leaves its sockets open, so a slow one goes on by itself.
            stopping = asyncio.gather(*(r.stop() for r in readings), return_exceptions=True)
            await asyncio.wait([stopping], timeout=15)

    async def lag(self) -> dict[str, int]:
        return await self._cluster.lag([worker.consumer for worker in self._workers])

    async def close(self) -> None:
        if producer := self._producer:
            self._producer = None
            # Or it would go on trying, and could put an old message after its key's newer ones.
            if sending := producer._sender.sender_task:
                sending.cancel()
            with suppress(Exception):
                await asyncio.wait_for(producer.stop(), 2)
            await producer.client.close()
