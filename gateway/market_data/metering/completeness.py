"""How whole each day is, and which days are overdue."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from contracts.base import Model
from contracts.calendars import local_day
from contracts.identifiers import Commodity, Direction
from contracts.metering import Unit
from contracts.phrases import Phrase
from gateway.market_data.metering import feed_in
from gateway.runtime.transaction import Sql, Tx
from gateway.worklist.tasks import close_task, open_task
from gateway.worklist.tasks.store import open_keys

MISSING_DAYS = "meter-data-missing"
_LOOK_BACK = timedelta(days=35)

# Of a supply_periods row p on a day.
_SUPPLIED = "p.start <= {0} AND coalesce(p.until > {0}, true)"
_COMPLETE = """coalesce((
    SELECT missing = 0 FROM meter_days d WHERE d.connection = p.connection COLLATE "C"
    AND d.day = {0} AND d.direction = {1} ORDER BY version DESC LIMIT 1), false)"""
_LAST_DAY = """(
    SELECT day FROM meter_days d WHERE d.connection = p.connection COLLATE "C" AND direction = '{}'
    AND day >= p.start AND day < coalesce(p.until, 'infinity') ORDER BY day DESC LIMIT 1)"""
_ONLY_PRODUCES = "p.attributes->>'production_only' IS NOT DISTINCT FROM 'true'"
# {1} is false only for a connection without any feed-in, which saves a search through every year.
_WHOLE = f"""(({_ONLY_PRODUCES} OR {_COMPLETE.format("{0}", "'offtake'")}) AND (
    NOT ({{1}} OR {_ONLY_PRODUCES}) OR {_COMPLETE.format("{0}", "'feed-in'")}
    OR NOT {feed_in.is_due_sql("p.connection", "{0}", from_the_start=_ONLY_PRODUCES)}))"""
OPEN_GAPS = f"""
    SELECT g.connection, g.day, p.customer FROM meter_gaps g JOIN supply_periods p
    ON p.connection = g.connection AND {_SUPPLIED.format("g.day")}
    WHERE NOT {_WHOLE.format("g.day", "true")}"""
# Interval data is due for a telemetered connection, and for any other once a feed has sent some.
_FIND = f"""
    INSERT INTO meter_gaps SELECT p.connection, due.day FROM supply_periods p,
    LATERAL (SELECT CASE p.attributes->>'metering' WHEN 'telemetry' THEN $1::date ELSE (
        SELECT min(day) FROM meter_days d WHERE d.connection = p.connection COLLATE "C"
        AND direction IN ('offtake', 'feed-in') AND day >= $1
        AND source IN ('smart-meter', 'metering-company', 'market')) END AS day,
        (SELECT true FROM meter_days d WHERE d.connection = p.connection COLLATE "C"
        AND direction = 'feed-in' LIMIT 1) IS NOT NULL AS feeds OFFSET 0) first,
    LATERAL (SELECT first.day + n AS day FROM generate_series(0, $2::date - first.day) n) due
    WHERE {_SUPPLIED.format("due.day")} AND NOT {_WHOLE.format("due.day", "first.feeds")}
    ON CONFLICT DO NOTHING RETURNING connection"""


class DayState(Model):
    """A day as its versions together leave it."""

    connection: str
    direction: Direction
    day: date
    version: int
    commodity: Commodity
    unit: Unit
    resolution_minutes: int
    total: int
    missing_minutes: int
    quality: str
    """The worst letter of the day."""


class Gap(Model):
    """The days on which one connection's interval data is overdue."""

    connection: str
    customer: str
    days: list[date]


class Metered(Model):
    connection: str
    customer: str
    description: str | None
    commodity: Commodity | None
    last_day: date | None
    last_reading: datetime | None


async def day_states(
    db: Sql, connections: Sequence[str], start: date, until: date
) -> list[DayState]:
    """Days without any data are absent."""
    rows = await db.fetch(
        """SELECT DISTINCT ON (connection, direction, day) connection, direction, day, version,
            commodity, unit, min(minutes) OVER (PARTITION BY connection, direction, day)
            AS resolution_minutes, total, missing AS missing_minutes, worst AS quality
        FROM meter_days WHERE connection = ANY($1) AND direction IN ('offtake', 'feed-in')
            AND day >= $2 AND day < $3 ORDER BY connection, direction, day, version DESC""",
        *(connections, start, until),
    )
    return [DayState(**row) for row in rows]


async def gaps(
    db: Sql,
    customers: Sequence[str] | None = None,
    limit: int | None = None,
    offset: int = 0,
    connection: str | None = None,
) -> list[Gap]:
    rows = await db.fetch(
        f"""SELECT connection, customer, array_agg(day ORDER BY day) AS days FROM ({OPEN_GAPS}) open
        WHERE ($1::text[] IS NULL OR customer = ANY($1)) AND connection = coalesce($4, connection)
        GROUP BY 1, 2 ORDER BY min(day), 1 LIMIT $2 OFFSET $3""",
        *(customers, limit, offset, connection),
    )
    return [Gap(**row) for row in rows]


async def check(tx: Tx, due_days: int) -> None:
    """Note the overdue days, with one task for each customer: a feed fails for many at once."""
    last = local_day(tx.now) - timedelta(days=due_days)
    await tx.db.execute(
        f"""DELETE FROM meter_gaps known WHERE NOT EXISTS (
            SELECT FROM ({OPEN_GAPS}) open
            WHERE (connection, day) = (known.connection, known.day))"""
    )
    fresh = {row["connection"] for row in await tx.db.fetch(_FIND, last - _LOOK_BACK, last)}
    by_customer: dict[str, list[Gap]] = {}
    for gap in await gaps(tx.db):
        by_customer.setdefault(gap.customer, []).append(gap)
    flagged = await open_keys(tx.db, MISSING_DAYS)
    for customer in flagged - by_customer.keys():
        await close_task(tx, MISSING_DAYS, customer, Phrase("every day is complete"))
    for customer, own in by_customer.items():
        # A task that a person closed stays closed until another day goes missing.
        if customer in flagged or any(gap.connection in fresh for gap in own):
            lines = [
                f"{gap.connection}: {len(gap.days)} ({gap.days[0]} – {gap.days[-1]})"
                for gap in own[:10]
            ]
            await open_task(
                tx,
                MISSING_DAYS,
                customer,
                Phrase(
                    "Meter data is missing for {count} of {customer}'s connections",
                    count=len(own),
                    customer=customer,
                ),
                detail=Phrase(
                    "Days that are not complete: {lines}. Ask the metering party for them, or "
                    "estimate them.",
                    lines="; ".join(lines),
                ),
                customer=customer,
                link="/console/meter-data",
            )


async def metered(
    db: Sql, customers: Sequence[str] | None, search: str, limit: int, offset: int
) -> list[Metered]:
    """The connections with any meter data in these customers' periods."""
    rows = await db.fetch(
        f"""SELECT DISTINCT ON (connection) connection, customer, newest.*,
            attributes->>'description' AS description, attributes->>'commodity' AS commodity
        FROM supply_periods p, LATERAL (SELECT
            greatest({_LAST_DAY.format("offtake")}, {_LAST_DAY.format("feed-in")}) AS last_day,
            (SELECT max(last_at) FROM meter_registers r WHERE r.connection = p.connection
                AND (last_at AT TIME ZONE 'Europe/Amsterdam')::date
                    BETWEEN p.start AND coalesce(p.until, 'infinity')) AS last_reading
            OFFSET 0) newest
        WHERE ($1::text[] IS NULL OR customer = ANY($1))
            AND strpos(lower(concat(connection, ' ', attributes->>'description')), lower($2)) > 0
            AND (last_day IS NOT NULL OR last_reading IS NOT NULL)
        ORDER BY connection, start DESC LIMIT $3 OFFSET $4""",
        *(customers, search, limit, offset),
    )
    return [Metered(**row) for row in rows]
