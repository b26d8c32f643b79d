"""Reading from a real broker."""

import asyncio
from contextlib import suppress
from functools import partial

import pytest
import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.conn import create_conn
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest

from contracts.supplier import SupplierAcknowledgement
from gateway.app import build
from gateway.runtime import kafka_reading
from gateway.runtime.host import Consumer
from gateway.runtime.kafka import KafkaBus
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.loops import keep_running
from tests.conftest import eventually


class SlowWorker:
    """Keeps its first batch in hand until it is let go."""

    consumer = Consumer("slow", SupplierAcknowledgement, None)

    def __init__(self):
        self.holding, self.let_go = asyncio.Event(), asyncio.Event()
        self.taken = []

    async def take(self, records):
        self.taken += records
        self.holding.set()
        await self.let_go.wait()


async def has_one_member(cluster, group):
    async with cluster.admin() as admin:
        [answer] = await admin.describe_consumer_groups([group])
    [described] = answer.to_object()["groups"]
    return described["state"] == "Stable" and len(described["members"]) == 1


async def test_a_batch_that_outlasts_two_rebalances_does_not_set_its_group_back(env, on_kafka):
    cluster = Cluster(build(env | on_kafka))
    worker, started = SlowWorker(), asyncio.Event()
    topic, group = (
        SupplierAcknowledgement.topic.name(cluster.prefix),
        cluster.group(worker.consumer),
    )
    # Partition 0 goes to the member whose name sorts first.
    options = cluster.client_options() | {"client_id": "another process"}
    consuming = asyncio.create_task(KafkaBus(cluster, [worker]).consume(started))
    try:
        await started.wait()
        async with AIOKafkaProducer(**options) as producer:
            await producer.send_and_wait(topic, b"{}", partition=0)
            await worker.holding.wait()
            await producer.send_and_wait(topic, b"{}", partition=0)
        async with AIOKafkaConsumer(
            topic, **options, group_id=group, auto_offset_reset="earliest"
        ) as other:
            assert [(await other.getone()).offset for _ in range(2)] == [0, 1]
            await other.commit()
        await eventually(lambda: has_one_member(cluster, group))
    finally:
        worker.let_go.set()
        consuming.cancel()
        await asyncio.wait([consuming])

    assert await cluster.lag([worker.consumer]) == {"slow": 0}


async def test_a_partition_that_cannot_be_read_costs_no_other_its_records(
    env, on_kafka, monkeypatch, caplog
):
    decode = PartitionRecords._consumer_record

    def failing(records, partition, record):
        if partition.partition == 2:
            raise UnicodeError("a header's name is not UTF-8")
        return decode(records, partition, record)

    monkeypatch.setattr(PartitionRecords, "_consumer_record", failing)
    cluster = Cluster(build(env | on_kafka | {"MARKTPOORT_KAFKA_PARTITIONS": "3"}))
    worker, started = SlowWorker(), asyncio.Event()
    consuming = asyncio.create_task(KafkaBus(cluster, [worker]).consume(started))
    try:
        await started.wait()
        async with AIOKafkaProducer(**cluster.client_options(), linger_ms=50) as producer:
            topic = SupplierAcknowledgement.topic.name(cluster.prefix)
            for partition in (0, 1, 2):
                for _ in range(2):
                    await producer.send(topic, b"{}", partition=partition)
                await producer.flush()
                await worker.holding.wait()
                await asyncio.sleep(0.5)  # so that they are fetched in this order
        worker.let_go.set()
        await eventually(lambda: asyncio.sleep(0, len(worker.taken) >= 4), 30)
        caplog.clear()
        await eventually(lambda: asyncio.sleep(0, "slow could not read: Unicode" in caplog.text))
    finally:
        worker.let_go.set()
        consuming.cancel()
        await asyncio.wait([consuming])

    assert len({record.id for record in worker.taken}) == 4


async def test_a_cancellation_while_a_client_closes_is_not_lost(env, on_kafka, monkeypatch):
    cluster, stop = Cluster(build(env | on_kafka)), AIOKafkaConsumer.stop
    await cluster.create_topics()

    async def swallowing(client):
        asking.cancel()
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(0)
        await stop(client)

    monkeypatch.setattr(AIOKafkaConsumer, "stop", swallowing)
    asking = asyncio.create_task(cluster.spans([SlowWorker.consumer]))
    await asyncio.wait([asking])
    assert asking.cancelled()


async def test_a_consumer_whose_fetcher_ended_is_started_again(env, on_kafka, monkeypatch, caplog):
    monkeypatch.setattr(kafka_reading, "WATCH_SECONDS", 0.2)
    cluster = Cluster(build(env | on_kafka))
    worker, started = SlowWorker(), asyncio.Event()
    consume = partial(KafkaBus(cluster, [worker]).consume, started)
    consuming = asyncio.create_task(keep_running("the consumers", consume))
    try:
        await started.wait()
        for task in asyncio.all_tasks():
            if task.get_coro().__name__ in ("_fetch_requests_routine", "_proc_fetch_request"):
                task.cancel()
        async with AIOKafkaProducer(**cluster.client_options()) as producer:
            topic = SupplierAcknowledgement.topic.name(cluster.prefix)
            await producer.send_and_wait(topic, b"{}", partition=1)
        await asyncio.wait_for(worker.holding.wait(), 60)
    finally:
        worker.let_go.set()
        consuming.cancel()
        await asyncio.wait([consuming])

    assert "slow does not read partition 1" in caplog.text


async def test_a_write_to_a_socket_that_just_closed_is_a_connection_error(env, on_kafka):
    host, port = Cluster(build(env | on_kafka)).servers[0].split(":")

    async def write():
        connection = await create_conn(host, int(port))
        connection._writer.transport.abort()
        await asyncio.sleep(0)  # uvloop has closed it, and aiokafka has not noticed yet
        await connection.send(MetadataRequest([]))

    with pytest.raises(KafkaConnectionError, match="the handler is closed"):
        await asyncio.to_thread(uvloop.run, write())
