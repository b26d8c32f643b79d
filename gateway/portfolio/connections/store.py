"""The register in the database. Writers hold the connection's lock."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import NamedTuple
from uuid import UUID

from contracts.connections import ConnectionTimeline, Period
from gateway.customers import store as customers
from gateway.portfolio.connections import rules
from gateway.portfolio.connections.rules import Fact
from gateway.runtime import audit
from gateway.runtime.rows import Rows
from gateway.runtime.transaction import Sql, Tx

_FACTS = Rows("connection_facts", Fact)
_SHORT = 20
"""The versions of a connection whose facts are read ahead. Beyond that, few of them are needed."""
# The periods from a day on are replaced. No row is both deleted and written.
_REPLACE = """
    WITH gone AS (
        DELETE FROM connection_periods WHERE connection = $1 AND start >= $3 AND start <> ALL($5)
    ), written AS (
        INSERT INTO connection_periods
        SELECT $1, * FROM unnest($4::text[], $5::date[], $6::date[], $7::jsonb[])
        ON CONFLICT (connection, start) DO UPDATE
        SET customer = excluded.customer, until = excluded.until, attributes = excluded.attributes)
    INSERT INTO connections (id, version, compared_at) VALUES ($1, 1, $2)
    ON CONFLICT (id) DO UPDATE SET version = connections.version + 1 RETURNING version"""
_LAST_TWO = """
    SELECT * FROM connection_periods WHERE connection = $1
        AND (SELECT max(day) FROM connection_facts WHERE connection = $1) <= $2
    ORDER BY start DESC LIMIT 2"""
_JSON_BEFORE = """
    SELECT string_agg(row_to_json(period)::text || ',', '' ORDER BY start)
    FROM (SELECT customer, start, until, attributes FROM connection_periods
        WHERE connection = $1 AND start < $2) period"""


class _Foreseen(NamedTuple):
    facts: list[Fact]
    version: int


async def facts(db: Sql, connection: str) -> list[Fact]:
    return await _FACTS.where(db, "connection = $1 ORDER BY position", connection)


async def foresee(tx: Tx, connections: Collection[str]) -> None:
    # A merge locks this table instead of each connection, so that must be waited for first.
    await tx.db.execute("LOCK TABLE connection_facts IN ACCESS SHARE MODE")
    rows = await tx.db.fetch("SELECT id, version FROM connections WHERE id = ANY($1)", connections)
    versions = dict.fromkeys(connections, 0) | {row["id"]: row["version"] for row in rows}
    short = {each: _Foreseen([], number) for each, number in versions.items() if number <= _SHORT}
    for fact in await _FACTS.where(tx.db, "connection = ANY($1) ORDER BY position", list(short)):
        short[fact.connection].facts.append(fact)
    tx.foreseen |= {(_Foreseen, connection): known for connection, known in short.items()}


async def turns(tx: Tx, connection: str) -> list[Fact]:
    """The facts that say who is supplied when, which leaves out the changes."""
    if known := tx.foreseen.get((_Foreseen, connection)):
        return [fact for fact in known.facts if fact.is_turn]
    query = "connection = $1 AND (kind <> 'change' OR predecessor IS NOT NULL) ORDER BY position"
    return await _FACTS.where(tx.db, query, connection)


async def period_for(tx: Tx, connection: str, day: date) -> Period | None:
    if known := tx.foreseen.get((_Foreseen, connection)):
        return rules.period_for(rules.timeline(known.facts), day)
    rows = await tx.db.fetch(
        """(SELECT * FROM connection_periods WHERE connection = $1 AND start <= $2
            ORDER BY start DESC LIMIT 1)
        UNION ALL
        (SELECT * FROM connection_periods WHERE connection = $1 ORDER BY start DESC LIMIT 1)
        ORDER BY start""",
        *(connection, day),
    )
    return rules.period_for([Period(**row) for row in rows], day)


async def record(tx: Tx, fact: Fact, original: UUID | None = None) -> bool:
    """False if a fact with this id was there already."""
    known: _Foreseen | None = tx.foreseen.pop((_Foreseen, fact.connection), None)
    if known and all(other.id != fact.id for other in known.facts):
        await _FACTS.add(tx, fact)
    elif not await _FACTS.insert(tx.db, fact):
        return False
    tx.audit(f"connection:{fact.connection}", fact.kind, original, day=fact.day, cause=fact.id)
    starts = fact.kind == "start" or fact.predecessor
    if fact.customer and starts and (await customers.get(tx, fact.customer)).ended_on:
        await _pass_on(tx, fact, fact.customer)
        known = None
    if known:
        found = rules.timeline([*known.facts, fact])
        await tx.write("connections", _REPLACE, *_replacing(tx, fact.connection, found))
        version = known.version + 1
        tx.emit(ConnectionTimeline(connection=fact.connection, version=version, periods=found))
    elif fact.is_turn or not await _publish_change(tx, fact):
        await publish(tx, fact.connection)
    return True


async def _publish_change(tx: Tx, change: Fact) -> bool:
    """Without going through the earlier facts. False if it needs those.

    Only the last two periods can differ. The others go into the message as they are stored.
    """
    connection = change.connection
    before = [Period(**row) for row in await tx.db.fetch(_LAST_TWO, connection, change.day)][::-1]
    if not (found := rules.changed(before, change)):
        return False
    message = await _store(tx, connection, found, since=before[0].start)
    earlier = await tx.db.fetchval(_JSON_BEFORE, connection, before[0].start) or ""
    tx.emit(message, json=message.model_dump_json().replace('"periods":[', f'"periods":[{earlier}'))
    return True


async def _pass_on(tx: Tx, start: Fact, customer: str) -> None:
    """No supply stays with a customer that has merged or is closed."""
    holder = await customers.get(tx, customer)
    if holder.successor and holder.ended_on:
        if start.day >= holder.ended_on and not start.predecessor:
            await customers.active(tx, customer)
        day = max(start.day, holder.ended_on)
        await record(tx, rules.succession(start.connection, customer, holder.successor, day))
    elif holder.ended_on:
        await customers.active(tx, customer)


async def record_all(tx: Tx, history: Sequence[Fact], original: UUID) -> None:
    """Of one connection, in one version: no reader sees a supply whose end is still to come."""
    for fact in history:
        await _FACTS.insert(tx.db, fact)
        tx.audit(f"connection:{fact.connection}", fact.kind, original, day=fact.day, cause=fact.id)
    await publish(tx, history[0].connection)


async def retract(tx: Tx, connection: str, *fact_ids: UUID) -> None:
    """The market or a person took them back. The audit trail keeps that they once stood."""
    await tx.db.execute("DELETE FROM connection_facts WHERE id = ANY($1)", fact_ids)
    for fact_id in fact_ids:
        tx.audit(f"connection:{connection}", "retracted", cause=fact_id)
    await publish(tx, connection)


async def publish(tx: Tx, connection: str) -> None:
    tx.foreseen.pop((_Foreseen, connection), None)
    tx.emit(await _store(tx, connection, rules.timeline(await facts(tx.db, connection))))


async def _store(
    tx: Tx, connection: str, found: list[Period], since: date = date.min
) -> ConnectionTimeline:
    version = await tx.db.fetchval(_REPLACE, *_replacing(tx, connection, found, since))
    return ConnectionTimeline(connection=connection, version=version, periods=found)


def _replacing(
    tx: Tx, connection: str, found: list[Period], since: date = date.min
) -> tuple[object, ...]:
    rows = [(p.customer, p.start, p.until, p.attributes) for p in found]
    return connection, tx.now, since, *([row[column] for row in rows] for column in range(4))


async def ids(db: Sql) -> list[str]:
    return [row["id"] for row in await db.fetch("SELECT id FROM connections")]


async def as_published(tx: Tx, connection: str) -> list[ConnectionTimeline]:
    # A merge of customers writes a new version without the connection's own lock.
    query = "SELECT version FROM connections WHERE id = $1 FOR SHARE"
    version = await tx.db.fetchval(query, connection)
    found = await timeline(tx.db, connection)
    return [ConnectionTimeline(connection=connection, version=version, periods=found)]


async def timeline(db: Sql, connection: str) -> list[Period]:
    rows = await db.fetch(
        "SELECT * FROM connection_periods WHERE connection = $1 ORDER BY start", connection
    )
    return [Period(**row) for row in rows]


async def periods(
    db: Sql,
    customers: Collection[str] | None = None,
    connections: Collection[str] | None = None,
    *,
    start: date | None = None,
    until: date | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[tuple[str, Period]]:
    """The periods that overlap `start` up to `until`, whole, by connection and date."""
    rows = await db.fetch(
        f"""SELECT * FROM connection_periods
        WHERE {"$1::text[] IS NULL" if customers is None else "customer = ANY($1)"}
            AND {"$2::text[] IS NULL" if connections is None else "connection = ANY($2)"}
            AND coalesce(until > $3, true) AND coalesce(start < $4, true)
        ORDER BY connection, start LIMIT $5 OFFSET $6""",
        *(None if given is None else list(given) for given in (customers, connections)),
        *(start, until, limit, offset),
    )
    return [(row["connection"], Period(**row)) for row in rows]


async def ended(
    db: Sql, customers: Collection[str], first: date, last: date
) -> list[tuple[str, date, Period]]:
    """The supplies to these customers that ended on these days, each with its end."""
    rows = await db.fetch(
        """SELECT * FROM connection_periods p
        WHERE customer = ANY($1) AND until BETWEEN $2 AND $3 AND NOT EXISTS (
            SELECT FROM connection_periods
            WHERE (connection, customer, start) = (p.connection, p.customer, p.until))""",
        *(list(customers), first, last),
    )
    return [(row["connection"], row["until"], Period(**row)) for row in rows]


async def known(db: Sql, customers: Collection[str] | None = None) -> list[str]:
    """The connections that were ever supplied to these customers, or to any."""
    rows = await db.fetch(
        """SELECT DISTINCT connection FROM connection_periods
        WHERE $1::text[] IS NULL OR customer = ANY($1)""",
        None if customers is None else list(customers),
    )
    return [row[0] for row in rows]


async def changed_at(db: Sql, connections: Collection[str]) -> dict[str, datetime]:
    """When a fact about each was last recorded or retracted."""
    actions = "start", "end", "change", "retracted"
    return await audit.last_done(db, "connection", connections, actions)


async def supplied_count(db: Sql, customer: str, day: date) -> int:
    count: int = await db.fetchval(
        """SELECT count(*) FROM connection_periods
        WHERE customer = $1 AND coalesce(until > $2, true) AND start <= $2""",
        customer,
        day,
    )
    return count


async def take_for_comparison(db: Sql, count: int) -> list[str]:
    """The connections that were longest ago compared with the market, and not within a day."""
    rows = await db.fetch(
        """UPDATE connections SET compared_at = business_now() WHERE id IN (
            SELECT id FROM connections WHERE compared_at < business_now() - interval '1 day'
            ORDER BY compared_at LIMIT $1 FOR UPDATE SKIP LOCKED) RETURNING id""",
        count,
    )
    return [row["id"] for row in rows]


async def pass_version(tx: Tx, connection: str, version: int) -> bool:
    """After a restore: go on from a version that was published. False if ours is not behind."""
    query = """INSERT INTO connections (id, version, compared_at) VALUES ($1, $2, $3)
        ON CONFLICT (id) DO UPDATE SET version = $2 WHERE connections.version < $2 RETURNING true"""
    return bool(await tx.db.fetchval(query, connection, version, tx.now))
