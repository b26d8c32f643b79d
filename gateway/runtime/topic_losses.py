"""Topics that lost records: how far each reached, which were lost, and reading those anew."""

import asyncio
from collections.abc import Collection
from datetime import datetime
from functools import cache
from time import monotonic

from contracts.catalogue import messages
from gateway.runtime.bus import Bus
from gateway.runtime.database import PATIENCE_SECONDS, Database
from gateway.runtime.errors import is_outage
from gateway.runtime.records import Partition
from gateway.runtime.transaction import Sql, Tx

_POLL_SECONDS = 2
MESSAGE = "position, id, subject, event, key, value, at, correlation_id, causation_id, traceparent"
"""The columns that a message keeps between the outbox and `unhandled`."""
_RECORD = f"""
    WITH forgotten AS (DELETE FROM topic_ends WHERE subject = ANY($1)),
    again AS (DELETE FROM unhandled WHERE subject = ANY($1) RETURNING *),
    queued AS (INSERT INTO outbox ({MESSAGE}) OVERRIDING SYSTEM VALUE SELECT {MESSAGE} FROM again)
    INSERT INTO topic_losses (subject) SELECT unnest($1::text[])
    ON CONFLICT (subject) DO UPDATE SET at = now(), refilled = false"""


async def known_ends(db: Sql) -> dict[Partition, int]:
    rows = await db.fetch("SELECT subject, partition, log_end FROM topic_ends")
    return {(subject, number): end for subject, number, end in rows}


async def store_ends(db: Sql, ends: dict[Partition, int]) -> None:
    await db.execute(
        # No wait for the disk: the relay's next commit takes this one along.
        """INSERT INTO topic_ends
        SELECT ends.* FROM set_config('synchronous_commit', 'off', true),
            unnest($1::text[], $2::int[], $3::bigint[]) ends
        ON CONFLICT (subject, partition) DO UPDATE SET log_end = excluded.log_end""",
        *zip(*((*place, end) for place, end in sorted(ends.items())), strict=True),
    )


@cache
def compacted() -> frozenset[str]:
    return frozenset(kind.topic.subject for kind in messages() if kind.topic.compacted)


async def note_strays(db: Sql, place: Partition, offsets: range) -> None:
    insert = "INSERT INTO topic_strays VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING"
    await db.execute(insert, *place, offsets.start, offsets.stop)


async def own_up_to(db: Sql, ends: dict[Partition, int]) -> None:
    """After a restore: what was published since the backup is newer than ours, and no stray."""
    known = await known_ends(db)
    further = {p: end for p, end in ends.items() if p[0] in compacted() and end > known.get(p, end)}
    await db.execute("DELETE FROM topic_strays")
    if further:
        await store_ends(db, further)


def shortened(before: dict[Partition, int], now: dict[Partition, int]) -> set[str]:
    """The subjects of the topics that lost records in between."""
    return {place[0] for place, end in before.items() if now.get(place, 0) < end}


async def record(db: Sql, subjects: Collection[str]) -> None:
    """Their unhandled messages go back into the outbox, with their first ids and places."""
    await db.execute(_RECORD, list(subjects))


async def unfilled(db: Sql) -> dict[str, datetime]:
    """The lost subjects whose stored state is yet to be sent again, with the time of each loss."""
    rows = await db.fetch("SELECT subject, at FROM topic_losses WHERE NOT refilled")
    return {row["subject"]: row["at"] for row in rows}


async def note_refilled(tx: Tx, losses: dict[str, datetime]) -> None:
    done = "UPDATE topic_losses SET refilled = true WHERE (subject, at) = ($1, $2)"
    await tx.db.executemany(done, list(losses.items()))


async def recent(db: Sql) -> dict[str, datetime]:
    """For long enough that every process has noticed, and its groups have rebalanced."""
    query = "SELECT subject, at FROM topic_losses WHERE at > now() - interval '5 minutes'"
    return {row["subject"]: row["at"] for row in await db.fetch(query)}


async def consume(db: Database, bus: Bus, started: asyncio.Event) -> None:
    """Feed the workers. A topic that was lost is read from its start; the inbox knows repeats.

    A process without its database leaves its groups, so that others get its partitions.
    """
    while True:
        lost = await recent(db.pool)
        async with asyncio.TaskGroup() as group:
            consuming = group.create_task(bus.consume(started, lost))
            await _loss_or_outage(db, lost, consuming)
            consuming.cancel()


async def _loss_or_outage(
    db: Database, known: dict[str, datetime], consuming: asyncio.Task[None]
) -> None:
    answered = monotonic()
    while not (await asyncio.wait([consuming], timeout=_POLL_SECONDS))[0]:
        try:
            if await recent(db.pool) != known:
                return
            answered = monotonic()
        except Exception as error:
            if not is_outage(error):
                raise
            if db.is_silent or monotonic() - answered > PATIENCE_SECONDS:
                return
