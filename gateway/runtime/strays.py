"""Records that reached a compacted topic behind the relay's back.

A relay that was cut off or frozen can still deliver its last batch, after newer messages of the
same keys. Compaction would keep that older state, so the present one is sent after it. The relay
only notes where they stand, and so never waits for this work.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic import ValidationError

from contracts.base import Message
from gateway.runtime.host import Host, M
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.kafka_salvage import fetch
from gateway.runtime.records import REPUBLISH, KafkaRecord
from gateway.runtime.republishing import StoredState

_POLL_SECONDS, _SILENCE_SECONDS = 2, 30
_KEYS_AT_ONCE = 200
_DONE = "DELETE FROM topic_strays WHERE (subject, partition, first, until) = ($1, $2, $3, $4)"


async def keep_superseding(host: Host) -> None:
    states = {state.message.topic.subject: state for state in host.all(StoredState)}
    while True:
        for row in await host.db.pool.fetch("SELECT * FROM topic_strays ORDER BY first"):
            state, offsets = states[row["subject"]], range(row["first"], row["until"])
            known = set(await state.keys(host.db.pool))
            async for found in _read(Cluster(host), state.message, row["partition"], offsets):
                await _supersede(host, state, {m.key(): m for m in found if m.key() in known})
            await host.db.pool.execute(_DONE, *row)
        await asyncio.sleep(_POLL_SECONDS)


async def _supersede(host: Host, state: StoredState[M], last: dict[str, M]) -> None:
    async with host.db.transaction() as tx:
        await tx.lock(*last)
        for key, stray in last.items():
            for stored in await state.messages(tx, key):
                # A later version is evidence of what the database has forgotten.
                if stored != stray and _version(stored) >= _version(stray):
                    tx.emit(stored, caused_by=REPUBLISH)


def _version(message: Message) -> int:
    return getattr(message, "version", 0)


async def _read(
    cluster: Cluster, kind: type[M], number: int, offsets: range
) -> AsyncIterator[list[M]]:
    partition = TopicPartition(kind.topic.name(cluster.prefix), number)
    options = cluster.client_options() | {"auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(**options, fetch_max_wait_ms=10) as reader:
        reader.assign([partition])
        # The topic may have been lost since.
        until = min(offsets.stop, (await reader.end_offsets([partition]))[partition])
        reader.seek(partition, offsets.start)
        while True:
            records: list[KafkaRecord] = []
            async with asyncio.timeout(_SILENCE_SECONDS):
                while not records and await reader.position(partition) < until:
                    records = await fetch(cluster, reader, [partition], _KEYS_AT_ONCE, 1)
            if not records:
                return
            found = []
            for record in records:
                with suppress(ValidationError):  # no relay wrote it
                    found.append(kind.model_validate_json(record.value or b""))
            yield found
