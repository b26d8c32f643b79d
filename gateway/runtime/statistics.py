"""Tells PostgreSQL's planner of a small table that suddenly grows, as in a flood.

A plan that was made for an empty table reads all of it, and autovacuum looks only once a minute.
"""

import asyncio

from gateway.runtime.transaction import Sql

_LOOK_SECONDS = 2
_GROWN = """
    SELECT oid::regclass::text FROM pg_class
    WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
        AND reltuples < 5000 AND pg_stat_get_live_tuples(oid) > 4 * greatest(reltuples, 100)
        AND pg_has_role(relowner, 'USAGE')"""


async def refresh(db: Sql) -> list[str]:
    """Gives the tables that it analysed."""
    tables = [row[0] for row in await db.fetch(_GROWN)]
    for table in tables:
        await db.execute(f"ANALYZE (SKIP_LOCKED) {table}")
    return tables


async def keep_fresh(db: Sql) -> None:
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        await refresh(db)
