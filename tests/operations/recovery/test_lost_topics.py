"""Kafka loses its records, while the database remembers."""

import asyncio

from contracts.agreements import AgreementVersion
from contracts.catalogue import messages
from contracts.connections import ConnectionTimeline
from gateway.operations.recovery.topics import rewound
from gateway.runtime import relay
from gateway.runtime.consuming import Worker
from gateway.runtime.host import Host
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.republishing import StoredState
from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town, checked
from tests.billing.price_fixing import desk
from tests.conftest import eventually


def test_every_compacted_topic_can_be_filled_again(host):
    compacted = {kind for kind in messages() if kind.topic.compacted}
    assert compacted <= {state.message for state in host.all(StoredState)}


async def test_what_waited_in_a_lost_topic_completes_and_compacted_topics_fill(
    start_stage, on_kafka, monkeypatch
):
    monkeypatch.setattr(relay, "CHECK_SECONDS", 1)
    stage = await start_stage(on_kafka | {"MARKTPOORT_KAFKA_PARTITIONS": "1"})
    cluster, pool, take = Cluster(stage.host), stage.db.pool, Worker.take
    noord, staff = await Town.join(stage, "noord"), await stage.client("admin")
    await desk.load(stage, "grevenbroich")
    await noord.report("move-in", example_ean(99), "2027-07-01")
    await eventually(lambda: pool.fetchval("SELECT NOT EXISTS (SELECT FROM unhandled)"))

    async def drop(worker, records):
        """What is read now is never handled, as if it had only waited in Kafka."""
        await lost.wait()

    lost = asyncio.Event()
    monkeypatch.setattr(Worker, "take", drop)
    cases = [await noord.post("move-in", example_ean(n), "2027-07-01") for n in range(1, 11)]
    await eventually(lambda: pool.fetchval("SELECT NOT EXISTS (SELECT FROM outbox)"))
    subjects = ["mutation-status", "connections", "agreements"]
    async with cluster.admin() as admin:
        await admin.delete_topics([f"{cluster.prefix}.{subject}.v1" for subject in subjects])
    await eventually(lambda: pool.fetchval("SELECT count(*) = 3 FROM topic_losses"), 120)
    monkeypatch.setattr(Worker, "take", take)
    lost.set()

    completed = "SELECT count(*) = 11 FROM mutations WHERE status = 'completed'"
    await eventually(lambda: pool.fetchval(completed), 180)
    await stage.run_job("lost-topics")
    await stage.settle()
    assert {tuple(noord.told(case)[:2]) for case in cases} == {("received", "accepted")}
    told = str(checked(await staff.get("/v1/tasks")))
    assert "Kafka has lost messages" in told
    assert "mutation-requests" in told  # only Kafka knows whether it had any
    async with rewound(Host(stage.host.env)) as topics:  # a host without consumers rewinds none
        timelines = {told.connection: told async for told in topics.each(ConnectionTimeline)}
        agreements = [told.agreement async for told in topics.each(AgreementVersion)]
    assert len(timelines) == 11 and timelines[example_ean(99)].periods[0].customer == "noord"
    assert set(agreements) == {"grevenbroich"}
