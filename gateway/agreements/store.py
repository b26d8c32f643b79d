"""The versions of each agreement, kept as the text that was loaded."""

from datetime import datetime
from functools import lru_cache

from contracts.agreements import Agreement
from contracts.base import Model
from gateway.agreements.reading import read
from gateway.runtime.errors import NotFound, storable
from gateway.runtime.transaction import Sql, Tx

_read = lru_cache(maxsize=512)(read)


class Version(Model):
    version: int
    loaded_at: datetime
    loaded_by: str


async def current(db: Sql) -> list[Agreement]:
    rows = await db.fetch(
        "SELECT DISTINCT ON (id) text FROM agreement_versions ORDER BY id, version DESC"
    )
    return [_read(row["text"]) for row in rows]


async def text(db: Sql, agreement: str, version: int | None = None) -> str | None:
    found: str | None = await db.fetchval(
        """SELECT text FROM agreement_versions WHERE id = $1 AND version = coalesce($2, version)
        ORDER BY version DESC LIMIT 1""",
        storable(agreement),
        version,
    )
    return found


async def find(db: Sql, agreement: str, version: int | None = None) -> Agreement | None:
    found = await text(db, agreement, version)
    return None if found is None else _read(found)


async def get(db: Sql, agreement: str, version: int | None = None) -> Agreement:
    if (found := await find(db, agreement, version)) is None:
        raise NotFound(f"there is no agreement {agreement!r}")
    return found


async def remembered(tx: Tx, agreement: str) -> Agreement:
    """Read once in a transaction that handles many of its invoices."""
    return await tx.remember(("agreement", agreement), lambda: get(tx.db, agreement))


async def versions(db: Sql, agreement: str) -> list[Version]:
    rows = await db.fetch(
        """SELECT version, loaded_at, loaded_by FROM agreement_versions WHERE id = $1
        ORDER BY version DESC""",
        agreement,
    )
    return [Version(**row) for row in rows]


async def add(tx: Tx, agreement: Agreement, source: str) -> None:
    await tx.db.execute(
        "INSERT INTO agreement_versions VALUES ($1, $2, $3, $4, $5)",
        *(agreement.id, agreement.version, source, tx.now, tx.actor),
    )
