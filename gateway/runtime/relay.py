"""Publishes the outbox, and sends again what the bus turns out to have lost.

A message that a consumer of ours needs is kept until that consumer has committed it. Offsets only
grow, so a partition that ends before where it once ended has lost records. And a compacted topic
has no other writer, so an offset there that the relay was not given holds a stray.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta

import asyncpg
from aiokafka.errors import KafkaError

from gateway.runtime import topic_losses
from gateway.runtime.bus import Bus
from gateway.runtime.database import Database
from gateway.runtime.loops import listening, wait_for_signal
from gateway.runtime.records import Partition, Record
from gateway.runtime.transaction import Sql

log = logging.getLogger(__name__)

CHECK_SECONDS = 10.0
_BATCH = 500
_BATCH_BYTES = 8 * 2**20
_OLDEST = """
    SELECT position, id::text, subject, value, at, correlation_id, key, event, causation_id,
        traceparent
    FROM (SELECT *, sum(length(value)) OVER (ORDER BY position) AS bytes
        FROM (SELECT * FROM outbox ORDER BY position LIMIT $1) oldest) counted
    WHERE bytes <= $2 ORDER BY position"""
_KEEP = f"""
    WITH published AS (DELETE FROM outbox WHERE position = ANY($1) RETURNING *)
    INSERT INTO unhandled ({topic_losses.MESSAGE}, stored_at, partition, log_offset)
    SELECT {topic_losses.MESSAGE}, stored_at, partition, log_offset
    FROM published JOIN unnest($1::bigint[], $2::int[], $3::bigint[])
        AS places (position, partition, log_offset) USING (position)
    WHERE subject = ANY($4)"""
_HANDLED = """
    DELETE FROM unhandled u
    USING unnest($1::text[], $2::int[], $3::bigint[]) AS done (subject, partition, log_offset)
    WHERE (u.subject, u.partition) = (done.subject, done.partition)
        AND u.log_offset < done.log_offset"""


def _linger_seconds(published: int) -> float:
    """The busier it is, the longer the relay waits, so that consumers get larger batches.

    A lone message is hardly delayed, and only a flood gets the whole tenth of a second.
    """
    return min(0.003 * published, 0.04 + 0.0004 * published, 0.1)


class Relay:
    def __init__(self, db: Database, bus: Bus) -> None:
        self._db, self._bus = db, bus
        self._publishing = asyncio.Lock()
        self._ends: dict[Partition, int] = {}
        self._signal = asyncio.Event()

    async def run(self) -> None:
        self._ends = await topic_losses.known_ends(self._db.pool)
        await self._check_ends()  # first, so that what was lost goes before what is newer
        async with listening(self._db, "outbox", self._signal), asyncio.TaskGroup() as group:
            group.create_task(self._watch())
            published = 0
            while True:
                # There is no cursor, as transactions commit out of order.
                rows = await self._db.pool.fetch(_OLDEST, _BATCH, _BATCH_BYTES)
                if rows:
                    async with self._publishing:
                        await self._publish(rows)
                if len(rows) < _BATCH and sum(len(row["value"]) for row in rows) < _BATCH_BYTES / 2:
                    # One burst, such as the answers of a poll, is no flood.
                    await asyncio.sleep(_linger_seconds(min(len(rows), published)))
                    await wait_for_signal(self._signal, 1)
                published = len(rows)

    async def _publish(self, rows: Sequence[asyncpg.Record]) -> None:
        before, positions = dict(self._ends), [row["position"] for row in rows]
        places = await self._bus.publish([Record(*row[1:]) for row in rows])
        if not places:
            await self._db.pool.execute("DELETE FROM outbox WHERE position = ANY($1)", positions)
            return
        # A broker that had the record already may not say where.
        written = [
            ((row["subject"], number), offset)
            for row, (number, offset) in zip(rows, places, strict=True)
            if offset >= 0
        ]
        if lost := {place[0] for place, offset in written if offset < before.get(place, 0)}:
            await self._send_again(lost)
        ends = {place: offset + 1 for place, offset in written}
        await self._remember(ends, own=Counter(place for place, _ in written))
        numbers, offsets = zip(*places, strict=True)
        await self._db.pool.execute(_KEEP, positions, numbers, offsets, list(self._bus.consumed))

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            with suppress(KafkaError, OSError):  # publishing tells of a broker that is down
                await self._forget_handled()

    async def _forget_handled(self) -> None:
        pool = self._db.pool
        waiting = {row[0] for row in await pool.fetch("SELECT DISTINCT subject FROM unhandled")}
        handled = await self._bus.handled(waiting) if waiting else {}
        await self._check_ends()
        # Just after a loss, a group's offsets may still be those of the lost records.
        doubtful = await topic_losses.recent(pool)
        if done := [(*place, at) for place, at in handled.items() if place[0] not in doubtful]:
            await pool.execute(_HANDLED, *zip(*done, strict=True))
        if unread := waiting - self._bus.consumed:
            await pool.execute("DELETE FROM unhandled WHERE subject = ANY($1)", list(unread))

    async def _check_ends(self) -> None:
        before = dict(self._ends)
        ends = await self._bus.ends()
        if lost := topic_losses.shortened(before, ends):
            await self._send_again(lost)
        async with self._publishing:  # or a batch on its way would look like strays
            await self._remember(ends, own=Counter())

    async def _remember(self, ends: dict[Partition, int], own: Counter[Partition]) -> None:
        # Strays go first: once the ends are stored, nobody looks before them again.
        for place, end in ends.items():
            first = self._ends.get(place, end)
            if end - first > own[place] and place[0] in topic_losses.compacted():
                await topic_losses.note_strays(self._db.pool, place, range(first, end))
        if further := {place: end for place, end in ends.items() if end > self._ends.get(place, 0)}:
            self._ends |= further
            await topic_losses.store_ends(self._db.pool, further)

    async def _send_again(self, subjects: set[str]) -> None:
        log.error("the bus has lost records of %s", ", ".join(sorted(subjects)))
        self._ends = {place: end for place, end in self._ends.items() if place[0] not in subjects}
        await topic_losses.record(self._db.pool, subjects)
        self._signal.set()


async def backlog(db: Sql) -> tuple[int, timedelta]:
    """How many messages wait in the outbox, and how long the oldest has."""
    [(count, age)] = await db.fetch("SELECT count(*), now() - min(stored_at) FROM outbox")
    return count, age or timedelta(0)
