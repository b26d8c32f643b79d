"""One unit of work: state, audit entries and outgoing messages commit together."""

from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from hashlib import sha256
from typing import TYPE_CHECKING, Any, TypeVar, cast
from uuid import UUID, uuid4

import asyncpg

from adapters.http import current_trace
from contracts.base import Message
from contracts.phrases import Phrase
from gateway.runtime import tracing
from gateway.runtime.errors import Refused, storable
from gateway.runtime.holding import Holding
from gateway.runtime.logs import correlation
from gateway.runtime.records import MAX_MESSAGE_BYTES, Record

if TYPE_CHECKING:
    Connection = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
    Sql = Connection | asyncpg.Pool[asyncpg.Record]
else:
    Connection = asyncpg.pool.PoolConnectionProxy
    Sql = Connection | asyncpg.Pool

T = TypeVar("T")

# Nearly every transaction does these three, so they share one round trip.
_WRITE_OUTBOX_AND_AUDIT = """
    WITH emitted AS (
        INSERT INTO outbox (id, at, subject, event, key, value, correlation_id, causation_id,
            traceparent)
        SELECT gen_random_uuid(), $1::timestamptz, * FROM unnest($2::text[], $3::text[],
            $4::text[], $5::bytea[], $6::text[], $7::text[], $8::text[])
    ), audited AS (
        INSERT INTO audit (at, subject, action, actor, detail, original, correlation_id)
        SELECT $1, * FROM unnest($9::text[], $10::text[], $11::text[], $12::jsonb[], $13::uuid[],
            $14::text[])
    )
    SELECT pg_notify(channel, '') FROM unnest($15::text[]) channel"""
_KEEP = """
    INSERT INTO originals (id, media_type, name, data, at) VALUES ($1, $2, $3, $4, $5)
    ON CONFLICT DO NOTHING"""
_LOCK = """
    SELECT pg_advisory_xact_lock(hash)
    FROM (SELECT hashtextextended(key, 0) AS hash FROM unnest($1::text[]) key ORDER BY 1) keys"""


class ByColumn(str):
    """A statement for `Tx.later` that takes all its rows at once, with an array for each value.

    PostgreSQL then sets it up once, which for a small write is half the work.
    """


def original_id(data: bytes) -> UUID:
    return UUID(bytes=sha256(data).digest()[:16])


def _columns(rows: list[tuple[object, ...]], width: int) -> list[tuple[object, ...]]:
    return list(zip(*rows, strict=True)) or [()] * width


class Tx:
    """A database transaction, with the business time at which it began."""

    def __init__(
        self,
        db: Connection,
        now: datetime,
        shift: timedelta,
        actor: str,
        execute_apart: Callable[..., Awaitable[None]],
    ) -> None:
        self.db = db
        self.execute_apart = execute_apart
        """Commits a statement at once, in a session of its own, so that its locks are brief."""
        self.now = now
        self.actor = actor
        self.cause: Record | None = None
        """The message that is being handled."""
        self.correlation_id = correlation.get() or uuid4().hex
        self.traceparent = current_trace.get()
        self._shift = shift
        self._writes: dict[str, list[tuple[object, ...]]] = defaultdict(list)
        self._written_once: set[tuple[object, ...]] = set()
        self._emitted: list[tuple[object, ...]] = []
        self._audited: list[tuple[object, ...]] = []
        self._channels: set[str] = set()
        self._locked: set[str] = set()
        self._remembered: dict[Hashable, object] = {}
        self.foreseen: dict[Hashable, Any] = {}
        """What was read ahead for a batch. Whoever changes a thing first takes it out of here."""
        self._after_commit: list[Callable[[], object]] = []

    @property
    def arrived_at(self) -> datetime:
        """When the cause reached the gateway, however long it then waited."""
        return self.arrival_of(self.cause) if self.cause else self.now

    def arrival_of(self, record: Record) -> datetime:
        return min(self.now, record.time + self._shift if record.foreign else record.time)

    def handling(self, record: Record) -> None:
        self.cause, self.correlation_id = record, record.correlation_id
        self.traceparent = record.traceparent
        correlation.set(record.correlation_id)

    def start_trace(self, name: str) -> None:
        """For work that came without one, such as by a poll."""
        if not self.traceparent:
            with tracing.step(name, None, self.correlation_id, starts=True) as step:
                self.traceparent = step.traceparent

    def resume(self, name: str, correlation_id: str, traceparent: str | None) -> None:
        """What follows belongs to earlier work, as an answer does to its request."""
        self.correlation_id = correlation_id
        if not tracing.same_trace(self.traceparent, traceparent):
            with tracing.step(name, traceparent, correlation_id) as step:
                self.traceparent = step.traceparent

    async def lock(self, *keys: str) -> None:
        """Hold these keys until the commit. Lock a message's key before emitting it.

        Several are taken in one order, so name them all at once, and at most a few hundred.
        """
        if fresh := set(keys) - self._locked:
            await self.db.execute(_LOCK, list(fresh))
            self._locked |= fresh

    @asynccontextmanager
    async def together(self) -> AsyncIterator[None]:
        """For work on different keys, whose locks are held. It ends what was `foreseen`."""
        db, holding = self.db, Holding(self.db)
        self.db = cast(Connection, holding)
        try:
            yield
            await holding.catch_up()
        finally:
            self.db, self.foreseen = db, {}

    async def write(self, table: str, sql: str, *args: object) -> None:
        """Later statements see it. Within `together` it waits for the next one."""
        if isinstance(self.db, Holding):
            await self.db.hold(table, sql, args)
        else:
            await self.db.execute(sql, *args)

    def later(self, sql: str, *args: object) -> None:
        """A write that nothing in this transaction reads. Writes of one kind go as one batch."""
        self._writes[sql].append(args)

    def later_once(self, sql: str, *args: Hashable) -> None:
        if (sql, *args) not in self._written_once:
            self._written_once.add((sql, *args))
            self.later(sql, *args)

    async def flush(self) -> None:
        """Do the writes that were left for later."""
        writes, self._writes = self._writes, defaultdict(list)
        for sql, rows in writes.items():
            if isinstance(sql, ByColumn):
                await self.db.execute(str(sql), *zip(*rows, strict=True))
            else:
                await self.db.executemany(sql, rows)
        if self._emitted or self._audited or self._channels:
            told = *_columns(self._emitted, 7), *_columns(self._audited, 6), list(self._channels)
            self._emitted, self._audited, self._channels = [], [], set()
            await self.db.execute(_WRITE_OUTBOX_AND_AUDIT, self.now, *told)

    def notify(self, channel: str) -> None:
        self._channels.add(channel)

    def emit(self, message: Message, *, caused_by: str | None = None, json: str = "") -> None:
        """Publish a message when, and only when, this transaction commits.

        `json` goes in its place, for one that is too long to build as a model.
        """
        value = json.encode() or message.encoded()
        topic = message.topic
        if len(value) > MAX_MESSAGE_BYTES:
            raise Refused(
                Phrase(
                    "a {event} message may hold {max_message_bytes:,} bytes at most",
                    event=topic.event,
                    max_message_bytes=MAX_MESSAGE_BYTES,
                )
            )
        cause = caused_by or (self.cause.id if self.cause else None)
        ids = self.correlation_id, cause, self.traceparent
        self._emitted.append((topic.subject, topic.event, message.key(), value, *ids))
        self.notify("outbox")

    def audit(self, subject: str, action: str, original: UUID | None = None, **detail: Any) -> None:
        """Append to the audit trail of a subject such as `order:17`."""
        self._audited.append((subject, action, self.actor, detail, original, self.correlation_id))

    def keep(self, data: bytes, media_type: str, name: str | None = None) -> UUID:
        """Store bytes as they came. The same bytes have the same id."""
        original = original_id(data)
        self.later(_KEEP, original, media_type, name and storable(name), data, self.now)
        return original

    async def remember(self, key: Hashable, load: Callable[[], Awaitable[T]]) -> T:
        """Load something once in this transaction, however many messages need it."""
        if key not in self._remembered:
            self._remembered[key] = await load()
        return cast(T, self._remembered[key])

    def forget(self, key: Hashable) -> None:
        self._remembered.pop(key, None)

    def after_commit(self, action: Callable[[], object]) -> None:
        """For counting what happened: a rolled-back transaction counts nothing."""
        self._after_commit.append(action)

    def committed(self) -> None:
        for action in self._after_commit:
            action()
