"""A late record on a compacted topic is never its key's last word."""

import pytest
from aiokafka import AIOKafkaProducer

from contracts.agreements import AgreementVersion
from contracts.connections import ConnectionTimeline
from gateway.operations.recovery.topics import rewound
from gateway.runtime import relay, strays
from gateway.runtime.host import Host
from gateway.runtime.kafka_admin import Cluster
from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town
from tests.billing.price_fixing import desk
from tests.conftest import eventually


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(strays, "_POLL_SECONDS", 0.1)


async def on_topic(stage, kind):
    async with rewound(Host(stage.host.env)) as topics:  # a host without consumers rewinds none
        return [message async for message in topics.each(kind)]


async def deliver_late(stage, *messages):
    cluster = Cluster(stage.host)
    async with AIOKafkaProducer(**cluster.client_options()) as producer:
        for message in messages:
            topic = message.topic.name(cluster.prefix)
            await producer.send_and_wait(topic, message.encoded(), key=message.key().encode())


@pytest.mark.parametrize("check_seconds", [0.5, 3600], ids=["at rest", "with the next message"])
async def test_the_stored_state_follows_an_older_one(
    start_stage, on_kafka, monkeypatch, check_seconds
):
    monkeypatch.setattr(relay, "CHECK_SECONDS", check_seconds)
    stage = await start_stage(on_kafka | {"MARKTPOORT_KAFKA_PARTITIONS": "1"})
    noord, moved, other = await Town.join(stage, "noord"), example_ean(1), example_ean(2)
    await noord.report("move-in", moved, "2027-07-01")
    await noord.report("change", moved, "2027-07-01", cost_centre="4711")
    older, newest = await on_topic(stage, ConnectionTimeline)

    async with stage.db.transaction() as slow:
        await slow.lock(moved)
        await deliver_late(stage, older)
        if check_seconds > 1:
            await noord.post("move-in", other, "2027-07-01")
        await eventually(lambda: stage.db.pool.fetchval("SELECT true FROM topic_strays"))
        # The relay goes on while that key is locked, though a batch that has the key waits.
        await noord.post("move-in", example_ean(3), "2027-07-01")
        await eventually(lambda: stage.db.pool.fetchval("SELECT NOT EXISTS (SELECT FROM outbox)"))

    async def of_moved():
        told = [m for m in await on_topic(stage, ConnectionTimeline) if m.connection == moved]
        return told if len(told) > 3 else None

    assert await eventually(of_moved) == [older, newest, older, newest]


async def test_a_repeat_and_what_the_database_has_forgotten_are_left_alone(
    start_stage, on_kafka, monkeypatch
):
    monkeypatch.setattr(relay, "CHECK_SECONDS", 0.5)
    stage = await start_stage(on_kafka | {"MARKTPOORT_KAFKA_PARTITIONS": "1"})
    await desk.load(stage, "grevenbroich")
    await stage.settle()
    [loaded] = await on_topic(stage, AgreementVersion)
    later = loaded.model_copy(update={"version": loaded.version + 1})
    unknown = loaded.model_copy(update={"agreement": "forgotten"})
    seen = """SELECT log_end >= $1 AND NOT EXISTS (SELECT FROM topic_strays)
        FROM topic_ends WHERE subject = 'agreements'"""
    for end, stray in enumerate([loaded, later, unknown], start=2):
        await deliver_late(stage, stray)
        await eventually(lambda end=end: stage.db.pool.fetchval(seen, end))
    await stage.settle()
    assert await on_topic(stage, AgreementVersion) == [loaded, loaded, later, unknown]
