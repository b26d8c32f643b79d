"""Quarter-hours through Kafka, validation and versioning into PostgreSQL, beside a plain COPY.

Two gateway processes share the work. While they take the flood they also publish each validated
day, and handle a steady trickle of mutations.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from datetime import timedelta
from itertools import starmap
from math import ceil
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import httpx
from aiokafka import AIOKafkaProducer

from contracts.calendars import local_day
from contracts.connections import Attributes
from contracts.metering import MeterData, ValidatedDays
from gateway.app import build
from gateway.market_data.metering.queries import load_curves
from gateway.operations.customers import NewCustomer, onboard
from gateway.runtime.host import Host
from gateway.simulation.benchmarks import _a44, _mscons
from gateway.simulation.benchmarks._flood import FIRST_DAY, Flood
from gateway.simulation.benchmarks._rig import (
    Rig,
    gateway_process,
    progress,
    supply,
    until_all_joined,
)
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.server import ALWAYS, Sandbox
from gateway.simulation.sandbox.stage import example_ean
from gateway.standalone import free_port

SIZE = 10_000_000
NEEDS_KAFKA = True

PROCESSES = 2
MUTATIONS_PER_SECOND = 2
_CUSTOMER = "bench"
_PATIENCE_SECONDS = 3600
_ON_DISK = "SELECT sum(pg_total_relation_size(relid))::int8 FROM pg_partition_tree('meter_days')"
_IS_DURABLE = """
    SELECT 'off' NOT IN (current_setting('fsync'), current_setting('synchronous_commit'))"""


async def run(rig: Rig, size: int) -> dict[str, object]:
    flood = Flood(size)
    async with (
        rig.fresh(PROCESSES) as env,
        Sandbox(rig.directory / "sandbox", ALWAYS).running() as sandbox,
    ):
        env = sandbox.env() | env
        async with build(env).opened() as host, asyncio.timeout(_PATIENCE_SECONDS):
            durable = await host.db.pool.fetchval(_IS_DURABLE)
            progress(f"registering {len(flood.connections):,} connections")
            api_key = await _register(host, flood, sandbox[Register])
            async with (
                gateway_process(env) as first,
                gateway_process(env | {"MARKTPOORT_PORT": str(free_port())}, "consumers") as second,
                httpx.AsyncClient(
                    base_url=host.settings.public_url,
                    headers={"authorization": f"Bearer {api_key}"},
                    timeout=60,
                    trust_env=False,
                    limits=httpx.Limits(max_keepalive_connections=0),
                ) as http,
            ):
                trickle = _Trickle(host, http, sandbox[Register])
                await until_all_joined(host, PROCESSES)
                await trickle.one()
                stored, published, waits = await _flood(host, env, flood, trickle)
                memory = _peak_megabytes(first.pid, second.pid)
            await _verify(host, flood)
            on_disk = await host.db.pool.fetchval(_ON_DISK)
            progress("copying the same values as plain rows")
            db = await host.db.connect_apart()
            try:
                copied = await flood.copy_seconds(db)
            finally:
                await db.close()
            plain = await host.db.pool.fetchval("SELECT pg_total_relation_size('plain')")
    return {
        "product": round(flood.size / stored),
        "baseline": round(flood.size / copied),
        "ratio": round(copied / stored, 2),
        "unit": "values/s",
        "values": flood.size,
        "durable_commits": durable,
        "processes": PROCESSES,
        "messages": flood.size // 96,
        "seconds": round(stored, 2),
        "seconds_until_published": round(published, 2),
        "bytes_per_value": round(on_disk / flood.size, 2),
        "baseline_bytes_per_value": round(plain / flood.size, 2),
        "peak_memory_mb": memory,
        "mutations": len(waits),
        "mutation_p99_seconds": _p99([wait.first_webhook for wait in waits]),
        "mutation_completed_p99_seconds": _p99([wait.completed for wait in waits]),
        "mscons": _mscons.compare(),
        "a44": _a44.compare(),
    }


async def _register(host: Host, flood: Flood, register: Register) -> str:
    new = {"id": _CUSTOMER, "name": "Benchmark", "webhook": f"{register.url}/{_CUSTOMER}"}
    async with host.db.transaction() as tx:
        issued = await onboard(host, tx, NewCustomer.model_validate(new))
        known = Attributes(commodity="electricity", segment="large")
        await supply(tx.db, flood.connections, _CUSTOMER, FIRST_DAY, known)
    await host.db.pool.execute("TRUNCATE outbox; ANALYZE connection_periods")
    return issued.api_key


class _Wait(NamedTuple):
    """Seconds from a mutation's POST until the register hears of it."""

    first_webhook: float
    completed: float


def _p99(seconds: list[float]) -> float:
    return round(sorted(seconds)[ceil(len(seconds) * 0.99) - 1], 3)


class _Trickle:
    def __init__(self, host: Host, http: httpx.AsyncClient, register: Register) -> None:
        self._host, self._http = host, http
        self._sent = 0
        self._heard: dict[tuple[str, str], asyncio.Event] = defaultdict(asyncio.Event)
        register.on_event = lambda event: self._heard[
            event["data"]["connection"], event["data"]["status"]
        ].set()

    async def one(self) -> _Wait:
        self._sent += 1
        connection = example_ean(90_000_000 + self._sent)
        day = local_day(await self._host.db.now()) + timedelta(days=10)
        request = {"type": "move-in", "connection": connection, "effective_date": str(day)}
        started = perf_counter()
        (await self._http.post("/v1/mutations", json=request)).raise_for_status()
        await self._heard[connection, "received"].wait()
        first_webhook = perf_counter() - started
        await self._heard[connection, "completed"].wait()
        return _Wait(first_webhook, perf_counter() - started)


async def _flood(
    host: Host, env: Mapping[str, str], flood: Flood, trickle: _Trickle
) -> tuple[float, float, list[_Wait]]:
    """The seconds until the last commit, those until all is published, and the mutations' own."""
    pool = host.db.pool
    waits: list[asyncio.Task[_Wait]] = []

    async def is_stored() -> bool:
        # Each partition is stored in order, and these connections end one each.
        last = flood.connections[-PROCESSES:]
        query = """SELECT count(*) FROM meter_days
            WHERE connection = ANY($1) AND direction = 'offtake' AND day = $2"""
        return bool(await pool.fetchval(query, last, flood.days[-1]) == len(last))

    async def is_published() -> bool:
        query = "SELECT true FROM outbox WHERE subject = $1 LIMIT 1"
        return not await pool.fetchval(query, ValidatedDays.topic.subject)

    async def keep_mutating() -> None:
        while True:
            waits.append(group.create_task(trickle.one()))
            await asyncio.sleep(1 / MUTATIONS_PER_SECOND)

    async def produce(partition: int, batches: list[Any]) -> None:
        topic = MeterData.topic.name(host.settings.topic_prefix)
        for batch in batches:
            await (await producer.send_batch(batch, topic, partition=partition))

    async with (
        AIOKafkaProducer(
            bootstrap_servers=env["MARKTPOORT_KAFKA"],
            enable_idempotence=True,
            max_batch_size=900_000,
        ) as producer,
        asyncio.TaskGroup() as group,
    ):
        batches = await asyncio.to_thread(flood.batches, producer, PROCESSES)
        progress(f"sending {flood.size:,} values")
        mutating = group.create_task(keep_mutating())
        started = perf_counter()
        await asyncio.gather(*starmap(produce, enumerate(batches)))
        await _until(is_stored)
        stored = perf_counter() - started
        await _until(is_published)
        published = perf_counter() - started
        mutating.cancel()
    return stored, published, [wait.result() for wait in waits]


async def _until(is_so: Callable[[], Awaitable[bool]]) -> None:
    while not await is_so():
        await asyncio.sleep(0.05)


async def _verify(host: Host, flood: Flood) -> None:
    total, until = 0, flood.days[-1] + timedelta(days=1)
    for first in range(0, len(flood.connections), 500):
        some = flood.connections[first : first + 500]
        total += int((await load_curves(host.db.pool, some, FIRST_DAY, until)).values.sum())
    if total != flood.total():
        raise AssertionError(f"the gateway holds {total:,} Wh, and {flood.total():,} were sent")


def _peak_megabytes(*pids: int) -> int | None:
    """Of the gateway's processes together. Only Linux tells."""
    paths = [Path(f"/proc/{pid}/status") for pid in pids]
    lines = [line for path in paths if path.exists() for line in path.read_text().splitlines()]
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) // 1024 or None
