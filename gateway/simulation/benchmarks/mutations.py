"""Mutations: the rate of intake beside a plain subscriber, and the delay to the first webhook."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from statistics import quantiles
from time import perf_counter

import httpx
from faststream import AckPolicy
from faststream.kafka import KafkaBroker, KafkaMessage

from adapters.http import ConnectionPool, default_tls
from contracts.mutations import MutationRequested
from gateway.app import build
from gateway.mutations import intake
from gateway.operations.customers import NewCustomer, onboard
from gateway.runtime.consuming import MARK, Worker, consumers_of
from gateway.runtime.host import Host
from gateway.runtime.kafka import KafkaBus
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.loops import stop_tasks
from gateway.runtime.records import from_kafka
from gateway.simulation.benchmarks._requests import CUSTOMER, produce, requests_for, until
from gateway.simulation.benchmarks._rig import Rig, gateway_process, progress
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.server import ALWAYS, Sandbox

SIZE = 10_000
NEEDS_KAFKA = True

PACE = 50
"""Mutations a second, while the delay to the first webhook is measured."""
_WARM_UP = 5 * PACE
_COMPLETED = """
    SELECT count(*) >= 5 * $1 AND NOT EXISTS (SELECT FROM deliveries WHERE finished_at IS NULL)
    FROM feed"""


async def run(rig: Rig, size: int) -> dict[str, object]:
    progress("intake, by a plain subscriber")
    baseline = await _intake_rate(rig, size, plain=True)
    progress("intake, by the gateway")
    product = await _intake_rate(rig, size, plain=False)
    async with whole_gateway(rig) as (host, register, client):
        progress(f"delay at {PACE} a second")
        delays = await first_webhook_delays(host, register, client, min(size, 20 * PACE))
    return {
        "product": round(product),
        "baseline": round(baseline),
        "ratio": round(product / baseline, 2),
        "unit": "mutations/s",
        "mutations": size,
        "first_webhook_p50_ms": delays[0],
        "first_webhook_p99_ms": delays[1],
    }


async def _intake_rate(rig: Rig, size: int, *, plain: bool) -> float:
    """From a filled topic to the last commit. Only the intake consumer runs."""
    async with rig.fresh() as env, build(env).opened() as host:
        async with host.db.transaction() as tx:
            await onboard(host, tx, NewCustomer(id=CUSTOMER, name="Bench"))
        await produce(host, range(size))
        async with (_plain_subscriber if plain else _runtime_consumer)(host):
            start = perf_counter()
            await until(host, "SELECT last_value >= $1 FROM outbox_position_seq", size, 0.02)
            await until(host, "SELECT count(*) = $1 FROM mutations", size, 0.005)
            return size / (perf_counter() - start)


@asynccontextmanager
async def _runtime_consumer(host: Host) -> AsyncIterator[None]:
    [consumer] = [found for found in consumers_of(host) if found.message is MutationRequested]
    started, worker = asyncio.Event(), Worker(host.db, consumer)
    reading = asyncio.create_task(KafkaBus(Cluster(host), [worker]).consume(started))
    serving = asyncio.create_task(worker.serve_backlog())
    await started.wait()
    try:
        yield
    finally:
        await stop_tasks(reading, serving)


@asynccontextmanager
async def _plain_subscriber(host: Host) -> AsyncIterator[None]:
    """The same handler and writes, with one transaction and one offset commit a message."""
    cluster = Cluster(host)
    broker = KafkaBroker(cluster.servers, logger=None)

    @broker.subscriber(
        MutationRequested.topic.name(cluster.prefix),
        group_id=f"{cluster.prefix}.plain",
        auto_offset_reset="earliest",
        ack_policy=AckPolicy.NACK_ON_ERROR,
    )
    async def take(request: MutationRequested, message: KafkaMessage) -> None:
        raw = message.raw_message
        assert not isinstance(raw, tuple)
        record = from_kafka(request.topic, raw, b"")
        async with host.db.transaction() as tx:
            if await tx.db.fetch(MARK, "plain", [record.mark]):
                tx.handling(record)
                await intake.on_request(tx, request)

    await broker.start()
    try:
        yield
    finally:
        await broker.stop()


@asynccontextmanager
async def whole_gateway(
    rig: Rig, settings: Mapping[str, str] | None = None, now: datetime | None = None
) -> AsyncIterator[tuple[Host, Register, httpx.AsyncClient]]:
    """One gateway process with every role. The simulated parties run in this process."""
    async with (
        rig.fresh() as fresh,
        Sandbox(rig.directory / "sandbox", ALWAYS).running() as sandbox,
        build(env := fresh | sandbox.env() | dict(settings or {})).opened() as host,
    ):
        if now:
            await sandbox.share_clock(host.db)
            await sandbox.move_clock(now)
        register = sandbox[Register]
        async with host.db.transaction() as tx:
            new = NewCustomer(id=CUSTOMER, name="Bench", webhook=f"{register.url}/{CUSTOMER}")
            headers = {"authorization": f"Bearer {(await onboard(host, tx, new)).api_key}"}
        url = host.settings.public_url
        client = httpx.AsyncClient(
            base_url=url, headers=headers, timeout=60, transport=ConnectionPool(default_tls())
        )
        async with gateway_process(env), client:
            await produce(host, range(9_000_000, 9_000_020))
            await until(host, _COMPLETED, 20, 0.1)  # so every consumer has joined its group
            yield host, register, client


async def first_webhook_delays(
    host: Host, register: Register, client: httpx.AsyncClient, count: int
) -> tuple[int, int]:
    """p50 and p99 in ms, from when each POST was due to its first status at the register.

    The first seconds at that pace are not counted: they open connections and plan queries.
    """
    due: dict[str, float] = {}
    heard: dict[str, float] = {}
    register.on_event = lambda event: heard.setdefault(event["data"]["connection"], perf_counter())
    requests = await requests_for(host, range(8_000_000, 8_000_000 + _WARM_UP + count))

    async def post(body: object) -> None:
        (await client.post("/v1/mutations", json=body)).raise_for_status()

    start = perf_counter()
    async with asyncio.TaskGroup() as posts:
        for number, request in enumerate(requests):
            due[request.connection] = start + number / PACE
            await asyncio.sleep(due[request.connection] - perf_counter())
            body = request.model_dump(mode="json", exclude_none=True)
            posts.create_task(post(body))
    async with asyncio.timeout(300):
        while not heard.keys() >= due.keys():
            await asyncio.sleep(0.05)
    delays = [heard[ean] - due[ean] for ean in due]
    cuts = quantiles(delays[_WARM_UP:], n=100, method="inclusive")
    return round(1000 * cuts[49]), round(1000 * cuts[98])
