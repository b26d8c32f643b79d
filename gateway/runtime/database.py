"""The connection pool, transactions and business time."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime
from secrets import token_hex
from typing import Any
from weakref import WeakSet

import asyncpg
from pydantic_core import from_json, to_json

from contracts.phrases import STORED, Phrase, to_stored
from gateway.runtime.transaction import Connection, Tx

_SESSION = {
    "timezone": "UTC",
    "jit": "off",
    # For a frozen command, which has no pulse by which others could tell.
    "idle_in_transaction_session_timeout": "5min",
}
_SET = "SELECT set_config(name, value, false) FROM unnest($1::text[], $2::text[]) s(name, value)"
_WAIT_FOR_CONNECTION_SECONDS = 20
PATIENCE_SECONDS = 10.0
"""For connecting, and for a query that takes the server no time."""


class Database:
    """`jsonb` takes whatever pydantic can write, models too, and gives plain Python values."""

    def __init__(self, url: str, pool_size: int) -> None:
        self._url = url
        self.session_name = f"marktpoort {token_hex(6)}"
        self._session = _SESSION | {"application_name": self.session_name}
        self._pooled: WeakSet[asyncpg.Connection[Any]] = WeakSet()
        self._apart = asyncio.Lock()
        self.is_silent = False
        """The server neither answers nor hangs up, so nothing should wait for it."""
        self.pool = asyncpg.create_pool(
            url,
            min_size=1,
            max_size=pool_size,
            connect=self._connect,
            init=_use_json,
            reset=_leave_as_is,
            statement_cache_size=500,
            timeout=PATIENCE_SECONDS,
        )

    async def _connect(self, *args: Any, **options: Any) -> "asyncpg.Connection[Any]":
        if self.is_silent:
            raise TimeoutError("the database does not answer")
        try:
            connection = await _open(self._session, *args, **options)
        except FileNotFoundError as error:
            if error.filename:
                raise
            raise ConnectionError("the database's socket is not there") from error
        self._pooled.add(connection)
        return connection

    def give_up(self) -> None:
        """Make all that waits for the server fail as in an outage."""
        self.is_silent = True
        for connection in list(self._pooled):
            connection.terminate()

    @asynccontextmanager
    async def transaction(self, actor: str = "gateway") -> AsyncIterator[Tx]:
        async with self.pool.acquire(timeout=_WAIT_FOR_CONNECTION_SECONDS) as db:
            async with db.transaction():
                [(now, shift)] = await db.fetch("SELECT now() + shift, shift FROM clock")
                tx = Tx(db, now, shift, actor, self._execute_apart)
                yield tx
                await tx.flush()
            tx.committed()

    @asynccontextmanager
    async def one_moment(self) -> AsyncIterator[Connection]:
        """For reading only. Every query sees the database as the first one did."""
        async with (
            self.pool.acquire() as db,
            db.transaction(isolation="repeatable_read", readonly=True),
        ):
            yield db

    async def connect_apart(self, **session: str) -> "asyncpg.Connection[asyncpg.Record]":
        """A connection outside the pool, for listening and for locks that outlast a transaction."""
        return await _open(
            self._session | session,
            self._url,
            timeout=PATIENCE_SECONDS,
            command_timeout=PATIENCE_SECONDS,
        )

    async def _execute_apart(self, sql: str, *args: object) -> None:
        # Not from the pool, of which every connection may be in a transaction that waits for this.
        async with self._apart:
            connection = await self.connect_apart()
            try:
                await connection.execute(sql, *args)
            finally:
                await connection.close(timeout=PATIENCE_SECONDS)

    async def now(self) -> datetime:
        now: datetime = await self.pool.fetchval("SELECT business_now()")
        return now

    async def move_clock(self, to: datetime) -> None:
        """Let business time run on from this instant, in every process. Not for production."""
        await self.pool.execute("UPDATE clock SET shift = $1::timestamptz - now()", to)


async def _open(session: dict[str, str], *args: Any, **options: Any) -> "asyncpg.Connection[Any]":
    """The session is set up by a query, since a pooler refuses or drops start-up parameters."""
    connection: asyncpg.Connection[Any] = await asyncpg.connect(*args, **options)
    try:
        await connection.execute(_SET, [*session], [*session.values()], timeout=PATIENCE_SECONDS)
    except BaseException:
        connection.terminate()
        raise
    return connection


def _encoded(value: object) -> bytes:
    stored = to_stored(value) if isinstance(value, Phrase) else value
    return b"\x01" + to_json(stored, context=STORED)


async def _use_json(connection: "asyncpg.Connection[Any]") -> None:
    await connection.set_type_codec(
        "jsonb",
        schema="pg_catalog",
        format="binary",
        encoder=_encoded,
        decoder=lambda data: from_json(data[1:]),
    )


async def _leave_as_is(connection: "asyncpg.Connection[Any]") -> None:
    """Nothing outlives a transaction on a pooled connection, which saves a round trip."""
