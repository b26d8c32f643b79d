"""Runs one consumer over batches of records, so that each has its effect exactly once."""

import asyncio
import logging
from codecs import BOM_UTF8
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from time import monotonic
from typing import Any, cast

from opentelemetry.trace import SpanKind
from prometheus_client import Counter
from pydantic import ValidationError

from contracts.base import Message, derived_id, problems_of
from contracts.phrases import Phrase
from contracts.refusals import refusal_of
from gateway.runtime import backlog, tracing
from gateway.runtime.database import Database
from gateway.runtime.errors import Refused, describe, despite_outages
from gateway.runtime.host import BulkConsumer, Consumer, Host
from gateway.runtime.loops import wait_for_signal
from gateway.runtime.records import MAX_MESSAGE_BYTES, REPUBLISH, Record
from gateway.runtime.stretches import in_stretches
from gateway.runtime.transaction import Tx
from gateway.runtime.troubles import Trouble

AnyConsumer = Consumer[Any] | BulkConsumer[Any]
Batch = Sequence[tuple[Message, Record]]

STREAK = 5
"""So many unexpected errors in a row mean a fault of ours, not of the messages."""
PAUSE_SECONDS = 60.0
_SMALL_BYTES = 2000
_NEXT_BATCH_SECONDS, _READING_FIRST_SECONDS = 0.3, 2.0

log = logging.getLogger(__name__)
CONSUMED = Counter("marktpoort_messages_consumed", "Messages taken", ["consumer", "outcome"])

MARK = """
    INSERT INTO inbox (consumer, mark) SELECT $1, unnest($2::uuid[]) ORDER BY 2
    ON CONFLICT DO NOTHING RETURNING mark"""
_DEAD_LETTER = """
    INSERT INTO dead_letters (id, consumer, subject, message_id, value, reason, arrived_at, at)
    VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING"""


def consumers_of(host: Host) -> list[AnyConsumer]:
    return [*host.all(Consumer), *host.all(BulkConsumer)]


def parse(consumer: AnyConsumer, record: Record) -> Message:
    if record.defect:
        raise Refused(record.defect)
    if len(record.value) > MAX_MESSAGE_BYTES:
        raise Refused(
            Phrase(
                "a message may hold {max_message_bytes:,} bytes at most",
                max_message_bytes=MAX_MESSAGE_BYTES,
            )
        )
    read_usual = consumer.read_usual if isinstance(consumer, BulkConsumer) else None
    if read_usual and (usual := read_usual(record.value)):
        return cast(Message, usual)
    is_common = isinstance(consumer, Consumer) and len(record.value) < _SMALL_BYTES
    try:
        return (_parsed_once if is_common else _parsed)(consumer.message, record.value)
    except ValidationError as error:
        raise Refused(*problems_of(error)[:20]) from None


def _parsed(kind: type[Message], value: bytes) -> Message:
    message: Message = kind.__pydantic_validator__.validate_json(value.removeprefix(BOM_UTF8))
    return message


_parsed_once = lru_cache(2000)(_parsed)
"""The consumers of one topic get a message at about the same time, and messages are frozen."""


async def handle(tx: Tx, consumer: AnyConsumer, batch: Batch) -> None:
    if isinstance(consumer, BulkConsumer):
        await consumer.handle(tx, batch)
        return
    if consumer.locks:
        await tx.lock(*(message.key() for message, _ in batch))
    if not consumer.foresee:
        await _handle_each(tx, consumer, batch)
        return
    for run in _runs(batch):
        async with tx.together():
            if len(run) > 1:
                await consumer.foresee(tx, [message for message, _ in run])
            await _handle_each(tx, consumer, run)


def _runs(batch: Batch) -> Iterator[Batch]:
    """The batch in its order, cut wherever a key comes again."""
    run: dict[str, tuple[Message, Record]] = {}
    for item in batch:
        if (key := item[0].key()) in run:
            yield list(run.values())
            run = {}
        run[key] = item
    yield list(run.values())


async def _handle_each(tx: Tx, consumer: Consumer[Any], batch: Batch) -> None:
    async for message, record in in_stretches(batch):
        tx.handling(record)
        ids = record.traceparent, record.correlation_id
        with tracing.step(f"process {consumer.name}", *ids, SpanKind.CONSUMER) as step:
            tx.traceparent = step.traceparent
            await consumer.handle(tx, message)


class Worker:
    def __init__(self, db: Database, consumer: AnyConsumer) -> None:
        self.consumer = consumer
        self._db = db
        self._streak = 0
        self._trouble = Trouble(db.pool, "consumer", consumer.name)
        self.share = consumer.share if isinstance(consumer, Consumer) else None
        self._wants = consumer.wants if isinstance(consumer, Consumer) else None
        self._kind: type = consumer.message
        self._flooded = asyncio.Event()
        self._reading_until = 0.0

    async def take(self, records: Sequence[Record]) -> None:
        """Returns once every record is handled, a dead letter or in the backlog.

        It waits out any outage.
        """
        batch = await self._wanted(records)
        if batch and self.share:
            name = self.consumer.name
            batch = await despite_outages(name, partial(self._unless_flooded, self.share, batch))
        if batch:
            await self._attempt(batch)

    def ignores(self, value: bytes | None) -> bool:
        """True only if `take` would skip it, so that the bus need not even read its headers."""
        if self._wants and value and len(value) < _SMALL_BYTES:
            with suppress(Exception):  # `take` makes a dead letter of it
                return not self._wants(_parsed_once(self._kind, value))
        return False

    async def _unless_flooded(self, share: Callable[[Message], str], batch: Batch) -> Batch:
        pool, name = self._db.pool, self.consumer.name
        keys = {message.key() for message, _ in batch}
        if len(batch) <= backlog.TURN and not await backlog.holds(pool, name, keys):
            return batch
        await backlog.add(pool, name, [(share(m), m.key(), record) for m, record in batch])
        self._flooded.set()
        if len(batch) > self.consumer.batch_size / 2:
            self._reading_until = monotonic() + _NEXT_BATCH_SECONDS
        return []

    async def serve_backlog(self) -> None:
        """Also what another process left there."""
        while True:
            # Reading a flood to its end goes first, as it finds those who wait behind it.
            latest = monotonic() + _READING_FIRST_SECONDS
            while (wait := min(self._reading_until, latest) - monotonic()) > 0:
                await asyncio.sleep(wait)
            if not await self.take_turn():
                await wait_for_signal(self._flooded, 1)

    async def take_turn(self) -> bool:
        """False if the backlog had nothing to give."""
        async with backlog.turn(self._db, self.consumer.name) as records:
            if batch := await self._wanted(records):
                await self._attempt(batch)
        return bool(records)

    async def _wanted(self, records: Sequence[Record]) -> Batch:
        batch = []
        async for record in in_stretches(records):
            if record.causation_id == REPUBLISH and not self.consumer.message.topic.is_input:
                continue
            try:
                message = parse(self.consumer, record)
                if self._wants is None or self._wants(message):
                    batch.append((message, record))
            except Exception as error:
                await self._give_up(record, error)
        return batch

    async def _attempt(self, batch: Batch) -> None:
        try:
            await self._commit(lambda tx: self._handle_fresh(tx, batch))
        except Exception as error:
            if len(batch) == 1:
                await self._give_up(batch[0][1], error)
                return
            # Halving finds the one that fails, and keeps the others in batches and in order.
            await self._attempt(batch[: len(batch) // 2])
            await self._attempt(batch[len(batch) // 2 :])
        else:
            self._streak = 0
            CONSUMED.labels(self.consumer.name, "handled").inc(len(batch))
            await despite_outages(self.consumer.name, self._trouble.clear)

    async def _handle_fresh(self, tx: Tx, batch: Batch) -> None:
        if isinstance(self.consumer, Consumer):
            by_mark = {item[1].mark: item for item in batch}
            rows = await tx.db.fetch(MARK, self.consumer.name, list(by_mark))
            fresh = {row["mark"] for row in rows}
            batch = [item for mark, item in by_mark.items() if mark in fresh]
        await handle(tx, self.consumer, batch)

    async def _give_up(self, record: Record, error: Exception) -> None:
        if not isinstance(error, Refused):
            log.error("%s failed on message %s", self.consumer.name, record.id, exc_info=error)
            self._streak += 1
        await self._store_dead_letter(record, error)
        if self._streak >= STREAK:
            await despite_outages(self.consumer.name, lambda: self._trouble.report(error))
            await asyncio.sleep(PAUSE_SECONDS)

    async def _store_dead_letter(self, record: Record, error: Exception) -> None:
        name = self.consumer.name

        async def store(tx: Tx) -> None:
            is_new = await tx.db.fetchval(MARK, name, [record.mark])
            letter = derived_id("dead-letter", name, record.mark), name, record.subject, record.id
            times = tx.arrival_of(record), tx.now
            tx.later(_DEAD_LETTER, *letter, record.value, describe(error), *times)
            if is_new and (topic := self.consumer.message.topic).is_input:
                tx.handling(record)
                fault = "input" if isinstance(error, Refused) else "gateway"
                known = {"dead_letter": letter[0], "message_id": record.id, "received_at": times[0]}
                tx.emit(
                    refusal_of(topic, record.value, fault=fault, reason=describe(error), **known)
                )

        await self._commit(store)
        CONSUMED.labels(name, "dead-letter").inc()

    async def _commit(self, work: Callable[[Tx], Awaitable[None]]) -> None:
        async def in_transaction() -> None:
            async with self._db.transaction() as tx:
                await work(tx)

        await despite_outages(self.consumer.name, in_transaction)
