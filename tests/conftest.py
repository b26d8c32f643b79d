"""Real PostgreSQL and Kafka for the tests, and gateways on them.

Both are started once for each worker, unless MARKTPOORT_TEST_DATABASE_URL and
MARKTPOORT_TEST_KAFKA name running ones. Each test gets its own database and topics.
"""

import asyncio
import gc
import os
import signal
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import urlsplit

import asyncpg
import pytest
from hypothesis import settings

from gateway.app import build
from gateway.runtime.database import Database
from gateway.runtime.migrations import migrate
from gateway.simulation.sandbox.server import ALWAYS
from gateway.simulation.sandbox.stage import staged
from gateway.standalone import Kafka, KafkaUnavailable, Postgres
from gateway.standalone.scratch import scratch_database, scratch_topics
from tests import shortcuts
from tests.shared import IN_CI

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000, 20, 100)  # as the command does
# A shell's background job ignores Ctrl-C, and so would the programs that tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)
shortcuts.share_routes()

START = "2027-06-07 09:00"
"""A Monday: where the clock stands unless a test says otherwise."""


def pytest_collection_modifyitems(items):
    """The tests with a time-out of their own are the long ones. Started first, they end in time."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)


@pytest.fixture(scope="session")
async def postgres_server(tmp_path_factory):
    if url := os.environ.get("MARKTPOORT_TEST_DATABASE_URL"):
        yield url
        return
    with Postgres(tmp_path_factory.mktemp("postgres")) as postgres:
        # Dropping a database waits for the disk. The tests that crash a server start their own.
        admin = await asyncpg.connect(postgres.url)
        await admin.execute("ALTER SYSTEM SET fsync = off")
        await admin.execute("SELECT pg_reload_conf()")
        await shortcuts.cheapen_password(admin, urlsplit(postgres.url).password)
        await admin.close()
        yield postgres.url


@pytest.fixture(scope="session")
def kafka_server(tmp_path_factory):
    if bootstrap := os.environ.get("MARKTPOORT_TEST_KAFKA"):
        yield bootstrap
        return
    try:
        with Kafka(tmp_path_factory.mktemp("kafka")) as kafka:
            yield kafka.bootstrap
    except KafkaUnavailable as error:
        if IN_CI:
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
async def migrated_template(postgres_server):
    async with scratch_database(postgres_server) as url:
        database = Database(url, 1)
        async with database.pool:
            await migrate(database)
        yield urlsplit(url).path[1:]


@pytest.fixture
async def env(postgres_server, migrated_template):
    async with fresh_env(postgres_server, migrated_template) as settings:
        yield settings


@asynccontextmanager
async def fresh_env(postgres_server, migrated_template):
    """The settings of a gateway with a fresh database, on the direct bus."""
    async with scratch_database(postgres_server, migrated_template) as url:
        yield {
            "MARKTPOORT_DATABASE_URL": url,
            "MARKTPOORT_SECRET_KEY": "a key that is only used in the tests",
            "MARKTPOORT_BUS": "direct",
            "MARKTPOORT_MARKET_CALLS_PER_SECOND": "200",
        }


@pytest.fixture
async def on_kafka(kafka_server):
    """The settings that put a gateway on Kafka."""
    async with scratch_topics(kafka_server, partitions=2) as settings:
        yield settings


@pytest.fixture(params=["direct", "kafka"])
def either_bus(request):
    """Settings that run a test once on each bus."""
    return request.getfixturevalue("on_kafka") if request.param == "kafka" else {}


@pytest.fixture
async def host(env):
    """A wired gateway of which nothing runs: the cheap way to test a store."""
    async with build(env).opened() as opened:
        yield opened


@pytest.fixture
async def start_stage(env, tmp_path):
    """`await start_stage(settings, parties=[...], now="2027-01-04 09:00")` gives a `Stage`."""
    async with AsyncExitStack() as stages:

        async def start(settings=None, *, parties=(), now=START):
            stage = staged(
                env | (settings or {}), tmp_path / "sandbox", parties=[*ALWAYS, *parties], now=now
            )
            return await stages.enter_async_context(stage)

        yield start


@pytest.fixture
async def stage(start_stage):
    """A running gateway on the direct bus, with the parties that a mutation needs."""
    return await start_stage()


async def eventually(check, seconds=60):
    """Wait until an async check gives something true, and give that."""
    async with asyncio.timeout(seconds):
        while not (result := await check()):
            await asyncio.sleep(0.05)
    return result


@asynccontextmanager
async def running(work):
    """Endless work, for as long as the block lasts."""
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
