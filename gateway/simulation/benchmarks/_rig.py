"""What a benchmark runs on: fresh databases and topics, and gateways as separate processes."""

import asyncio
import os
import secrets
import sys
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import httpx
from aiokafka.errors import KafkaError

from contracts.connections import Attributes
from gateway.runtime.consuming import consumers_of
from gateway.runtime.database import Database
from gateway.runtime.host import Host
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.logs import configure_logging
from gateway.runtime.migrations import migrate
from gateway.runtime.transaction import Sql
from gateway.standalone import free_port
from gateway.standalone.scratch import scratch_database, scratch_topics
from gateway.standalone.stack import local_stack


@dataclass(frozen=True)
class Rig:
    directory: Path
    postgres: str
    kafka: str | None

    @asynccontextmanager
    async def fresh(self, partitions: int = 1) -> AsyncIterator[dict[str, str]]:
        """The settings of a gateway with a migrated, empty database and topics of its own."""
        async with AsyncExitStack() as made:
            url = await made.enter_async_context(scratch_database(self.postgres))
            database = Database(url, 1)
            async with database.pool:
                await migrate(database)
            env = {
                "MARKTPOORT_DATABASE_URL": url,
                "MARKTPOORT_SECRET_KEY": secrets.token_hex(32),
                "MARKTPOORT_PORT": str(free_port()),
                "MARKTPOORT_LOG_LEVEL": "WARNING",
                "MARKTPOORT_BUS": "direct",
            }
            if self.kafka:
                env |= await made.enter_async_context(scratch_topics(self.kafka, partitions))
            yield env


@asynccontextmanager
async def rigged(*, with_kafka: bool) -> AsyncIterator[Rig]:
    """On private servers, unless the variables that the tests use name running ones."""
    configure_logging("WARNING")
    postgres = os.environ.get("MARKTPOORT_TEST_DATABASE_URL")
    kafka = os.environ.get("MARKTPOORT_TEST_KAFKA")
    async with AsyncExitStack() as running:
        directory = Path(running.enter_context(TemporaryDirectory(prefix="marktpoort-bench-")))
        if not postgres or (with_kafka and not kafka):
            stack = local_stack(directory, "kafka" if with_kafka else "direct", sign_in=False)
            env = await running.enter_async_context(stack)
            postgres, kafka = env["MARKTPOORT_DATABASE_URL"], env["MARKTPOORT_KAFKA"]
        yield Rig(directory, postgres, kafka if with_kafka else None)


@asynccontextmanager
async def gateway_process(
    env: Mapping[str, str], *roles: str
) -> AsyncIterator[asyncio.subprocess.Process]:
    """`marktpoort serve`, once it answers."""
    others = {k: v for k, v in os.environ.items() if not k.startswith("MARKTPOORT_")}
    options = [f"--role={role}" for role in roles]
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "gateway", "serve", *options, env=others | dict(env)
    )
    try:
        async with httpx.AsyncClient(trust_env=False) as client:
            while process.returncode is None:
                with suppress(httpx.TransportError):
                    await client.get(f"http://127.0.0.1:{env['MARKTPOORT_PORT']}/healthz")
                    break
                await asyncio.sleep(0.1)
            else:
                raise RuntimeError(f"the gateway ended with status {process.returncode}")
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


async def until_all_joined(host: Host, processes: int) -> None:
    """Until each of these processes has its share of every topic."""
    cluster = Cluster(host)
    async with asyncio.timeout(180), cluster.admin() as admin:
        for consumer in consumers_of(host):
            while True:
                with suppress(KafkaError):  # the first group makes Kafka's topic of offsets
                    [answer] = await admin.describe_consumer_groups([cluster.group(consumer)])
                    [(_, _, state, _, _, members, *_)] = answer.groups
                    if (state, len(members)) == ("Stable", processes):
                        break
                await asyncio.sleep(0.2)


async def supply(
    db: Sql, eans: Sequence[str], customer: str, start: date, known: Attributes
) -> None:
    """The register's periods, without the facts and messages that would take long to make."""
    await db.execute("INSERT INTO connections SELECT unnest($1::text[]), 1, now()", eans)
    await db.execute(
        "INSERT INTO connection_periods SELECT unnest($1::text[]), $2, $3, NULL, $4",
        *(eans, customer, start, known),
    )


def progress(text: str) -> None:
    click.echo(text, err=True)
