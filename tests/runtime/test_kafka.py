"""Reading from a real broker."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace
from uuid import UUID

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.producer.sender import SendProduceReqHandler
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from contracts.supplier import SupplierAcknowledgement
from gateway.app import build
from gateway.operations.recovery.topics import rewound
from gateway.runtime import kafka, kafka_stalls, topic_losses
from gateway.runtime.consuming import Worker
from gateway.runtime.host import Consumer
from gateway.runtime.kafka import KafkaBus
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.kafka_salvage import decode_batch
from gateway.runtime.loops import keep_running
from gateway.runtime.records import MAX_MESSAGE_BYTES, Record
from gateway.simulation.sandbox.stage import example_ean
from tests.conftest import eventually, running


class SlowWorker:
    """Keeps its first batch in hand until it is let go."""

    consumer = Consumer("slow", SupplierAcknowledgement, None)

    def __init__(self):
        self.holding, self.let_go = asyncio.Event(), asyncio.Event()
        self.taken = []

    def ignores(self, value):
        return False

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


class NotUtf8(str):
    def encode(self, *_):
        return b"caf\xe9"


def batch_of(*values, codec=0):
    """aiokafka's own builder, in Python. A value that starts with `!` gets the faulty header."""
    builder = BatchBuilder(2**28, codec, is_transactional=False)
    builder._builder = _DefaultRecordBatchBuilderPy(2, codec, False, -1, -1, -1, 2**28)
    for value in values:
        name = NotUtf8() if value.startswith(b"!") else "name"
        assert builder.append(timestamp=None, key=None, value=value, headers=[(name, b"")])
    return builder


async def test_a_record_that_cannot_be_decoded_is_a_dead_letter_and_the_next_is_read(
    host, on_kafka
):
    cluster, topic = Cluster(build(host.env | on_kafka)), SupplierAcknowledgement.topic
    name, handled = topic.name(cluster.prefix), []

    async def handle(tx, answer):
        handled.append(answer.id.int)

    def answer(number):
        told = SupplierAcknowledgement(id=UUID(int=number), connection=example_ean(1))
        return told.model_dump_json().encode()

    await cluster.create_topics()
    options = cluster.client_options() | {"max_request_size": 2**28}
    async with AIOKafkaProducer(**options) as producer:
        for partition, batch in [
            (0, batch_of(answer(1))),
            (0, batch_of(answer(2), b"!plain", answer(3))),
            (0, batch_of(b"!zipped", answer(4), codec=1)),
            (0, batch_of(b" " * 5_000_000, answer(5), codec=1)),
            (1, batch_of(answer(6), answer(7))),
        ]:
            await (await producer.send_batch(batch, name, partition=partition))
    worker = Worker(host.db, Consumer("answers", SupplierAcknowledgement, handle))
    async with running(KafkaBus(cluster, [worker]).consume(asyncio.Event())):
        await eventually(lambda: asyncio.sleep(0, len(handled) >= 7))

    assert [number for number in handled if number < 6] == [1, 2, 3, 4, 5]
    letters = dict(await host.db.pool.fetch("SELECT value, reason FROM dead_letters"))
    assert letters == {
        b"!plain": r"the name of the header b'caf\xe9' is not UTF-8",
        b"!zipped": r"the name of the header b'caf\xe9' is not UTF-8",
        b" " * (MAX_MESSAGE_BYTES + 1): "a message may hold 900,000 bytes at most",
    }
    assert await cluster.lag([worker.consumer]) == {"answers": 0}
    async with rewound(build(host.env | on_kafka)) as topics:
        read_back = [told.id.int async for told in topics.each(SupplierAcknowledgement)]
    assert sorted(read_back) == [1, 2, 3, 4, 5, 6, 7]


def test_a_damaged_batch_is_one_defective_record_and_an_aborted_one_is_none():
    builder = _DefaultRecordBatchBuilderPy(2, 0, True, 7, 0, 0, 1000)
    builder.append(0, 0, None, b"value", [])
    data, partition = bytes(builder.build()), TopicPartition("topic", 0)
    assert [record.value for record in decode_batch(partition, data, {8})[0]] == [b"value"]
    assert decode_batch(partition, data, {7}) == ([], 1)
    [damaged], end = decode_batch(partition, data.replace(b"value", b"valve"), set())
    assert (b"valve" in damaged.value, "checksum" in damaged.defect, end) == (True, True, 1)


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


@pytest.mark.parametrize(
    ("stall", "told"),
    [
        (lambda client: client._fetcher._fetch_task.cancel(), "slow has lost its fetcher"),
        (lambda client: client.pause(*client.assignment()), "slow does not read partition 1"),
    ],
    ids=["a task ends", "no task ends"],
)
async def test_a_stalled_consumer_is_started_again_and_its_state_logged(
    env, on_kafka, monkeypatch, caplog, stall, told
):
    monkeypatch.setattr(kafka_stalls, "WATCH_SECONDS", 0.1)
    cluster, worker, stalled = Cluster(build(env | on_kafka)), SlowWorker(), []

    async def stall_once(cluster, readings):
        if not stalled:
            stall(client := readings[0].subscriber.consumer)
            stalled.append(client)
            async with AIOKafkaProducer(**cluster.client_options()) as producer:
                topic = SupplierAcknowledgement.topic.name(cluster.prefix)
                await producer.send_and_wait(topic, b"{}", partition=1)
        await kafka_stalls.watch(cluster, readings)

    monkeypatch.setattr("gateway.runtime.kafka.watch", stall_once)
    consume = partial(KafkaBus(cluster, [worker]).consume, asyncio.Event())
    async with running(keep_running("the consumers", consume)):
        await asyncio.wait_for(worker.holding.wait(), 60)
        worker.let_go.set()

    assert told in caplog.text
    assert "reader: keep_running" in caplog.text
    assert stalled[0]._client._sync_task is None


async def test_a_producer_that_was_given_up_tries_no_more(env, on_kafka, monkeypatch):
    bus, senders = KafkaBus(Cluster(build(env | on_kafka)), []), []
    await bus.ends()

    def refuse(handler, response):
        senders.append(handler._sender.sender_task)
        handler._to_reenqueue = list(handler._batches.values())
        limit.reschedule(0)

    def timeout(_):
        return limit

    limit = asyncio.timeout(60)
    monkeypatch.setattr(SendProduceReqHandler, "handle_response", refuse)
    monkeypatch.setattr(kafka, "asyncio", SimpleNamespace(**vars(asyncio) | {"timeout": timeout}))
    with pytest.raises(TimeoutError):
        await bus.publish([Record("1", "connections", b"{}", datetime.now(UTC), "1")])
    assert len(senders) == 1 and senders[0].done()


async def test_a_process_without_its_database_gives_up_its_partitions(host, monkeypatch):
    monkeypatch.setattr(topic_losses, "_POLL_SECONDS", 0.01)

    class Bus:
        async def consume(self, started, from_the_start):
            host.db.give_up()
            await asyncio.Future()

    with pytest.raises(TimeoutError, match="does not answer"):
        await topic_losses.consume(host.db, Bus(), asyncio.Event())
    host.db.is_silent = False
