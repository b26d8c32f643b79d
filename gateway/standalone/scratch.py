"""A database and topics that exist for one test or benchmark, on servers that are running."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit
from uuid import uuid4

import asyncpg
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError


@asynccontextmanager
async def scratch_database(server: str, template: str = "template0") -> AsyncIterator[str]:
    name = f"scratch_{uuid4().hex}"
    admin = await asyncpg.connect(server)
    try:
        # Half the work of a copy through the log. Before version 15 it is the only way.
        by_file = "STRATEGY FILE_COPY" if admin.get_server_version().major >= 15 else ""
        await admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} {by_file}")
        yield urlsplit(server)._replace(path=f"/{name}").geturl()
    finally:
        await admin.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        await admin.close()


@asynccontextmanager
async def scratch_topics(bootstrap: str, partitions: int) -> AsyncIterator[dict[str, str]]:
    """The settings that put a gateway on this broker, under a prefix of its own."""
    prefix = f"scratch-{uuid4().hex[:8]}"
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap)
    try:
        yield {
            "MARKTPOORT_BUS": "kafka",
            "MARKTPOORT_KAFKA": bootstrap,
            "MARKTPOORT_TOPIC_PREFIX": prefix,
            "MARKTPOORT_KAFKA_REPLICATION": "1",
            "MARKTPOORT_KAFKA_PARTITIONS": str(partitions),
        }
    finally:
        with suppress(KafkaError):  # a broker that is down must not hide why the work ended
            await admin.start()
            if topics := [t for t in await admin.list_topics() if t.startswith(prefix)]:
                await admin.delete_topics(topics)
        await admin.close()
