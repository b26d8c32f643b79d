"""Taking meter data in, inside the caller's transaction. Every channel ends here."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from uuid import UUID

from prometheus_client import Counter

from contracts.base import Problem
from contracts.calendars import local_day
from contracts.metering import Cancellation, MeterData, MeterInput, ProfileFractions, Reading
from contracts.phrases import Phrase
from gateway.market_data.metering import counters, profiles, registers, store
from gateway.market_data.metering.days import Provenance
from gateway.market_data.metering.entries import MeterRecord
from gateway.market_data.metering.rivals import Overruled
from gateway.market_data.metering.sorting import Delivery, Held, Supply, sort_out
from gateway.market_data.metering.whole_days import WholeDays, as_message
from gateway.portfolio.connections import store as register
from gateway.runtime.transaction import Sql, Tx
from gateway.worklist.tasks import close_task, open_task
from gateway.worklist.tasks.store import open_keys

COUNTER_FALLS = "counter-falls"
TAKEN = Counter("marktpoort_meter_items", "Days and readings of meter data", ["outcome"])

_LOCATION_LENGTH = 33
# Data and its cancellation may be in hand at once, and then neither would see the other.
_AWAIT_CANCELLATIONS = "SELECT pg_advisory_xact_lock_shared(hashtext('meter-cancellations'))"
_AWAIT_DATA = "SELECT pg_advisory_xact_lock(hashtext('meter-cancellations'))"
# Two attributes as columns: parsing whole periods would cost more than all the rest.
_SUPPLIES = """
    SELECT connection, start, coalesce(until, '9999-01-01'), attributes->>'commodity',
        attributes->>'segment' IS NOT DISTINCT FROM 'small'
    FROM supply_periods WHERE connection = ANY($1)"""
_HOLD = """
    INSERT INTO meter_held (connection, first_day, last_day, fingerprint, message, received_at,
        original, correlation_id)
    SELECT * FROM unnest($1::text[], $2::date[], $3::date[], $4::int8[], $5::jsonb[],
        $6::timestamptz[], $7::uuid[], $8::text[])
    ON CONFLICT (connection, fingerprint) DO UPDATE SET received_at = excluded.received_at
    WHERE meter_held.received_at < excluded.received_at
        AND meter_held.message->>'source_time' IS NULL
        AND meter_held.message->>'reference' IS NULL"""


@dataclass
class Taken:
    """What became of the days, readings, quantities and factors."""

    stored: int = 0
    repeated: int = 0
    """Known already, or cancelled before they came."""
    held: int = 0
    """Not supplied by us on that day. They are taken in once that changes."""
    problems: list[Problem] = field(default_factory=list)
    overruled: list[Overruled] = field(default_factory=list)
    """Of those that were stored or repeated."""


def delivered(
    data: MeterData | WholeDays, at: datetime, correlation_id: str, original: UUID | None = None
) -> Delivery:
    return data, Provenance._make(
        (data.source, data.sender, data.reference, data.source_time, at, original, correlation_id)
    )


async def take(tx: Tx, messages: Iterable[MeterInput], original: UUID | None = None) -> Taken:
    """Store what is sound and report the rest. `original` is from `tx.keep`."""
    taken, deliveries = Taken(), []
    for message in sorted(messages, key=lambda each: not isinstance(each, Cancellation)):
        if isinstance(message, MeterData):
            deliveries.append(delivered(message, tx.arrived_at, tx.correlation_id, original))
            continue
        if isinstance(message, ProfileFractions):
            stored, repeated = await profiles.append(tx, message)
        else:
            stored = await _cancel(tx, message, original)
            repeated = int(not stored)
        taken.stored += stored
        taken.repeated += repeated
    return await take_deliveries(tx, deliveries, taken)


async def take_deliveries(
    tx: Tx, deliveries: Sequence[Delivery], so_far: Taken | None = None
) -> Taken:
    taken = so_far or Taken()
    if not deliveries:
        return taken
    standing = await _linked(tx.db, await _not_cancelled(tx.db, deliveries))
    supplies = await supplies_of(tx.db, {data.connection for data, _ in standing})
    out = await sort_out(standing, supplies)
    days, items = await store.append(tx, out.versions), await registers.append(tx, out.entries)
    stored, refused = days.stored + items.stored, days.problems + items.problems
    offered = len(deliveries) - len(standing) + len(out.versions) + len(out.entries)
    repeated = offered - stored - len(refused)
    out.problems += refused
    await _hold(tx, out.held)
    await check_counters(tx, out.entries)

    def count() -> None:
        TAKEN.labels("stored").inc(stored)
        TAKEN.labels("repeated").inc(repeated)
        TAKEN.labels("held").inc(len(out.held))
        TAKEN.labels("refused").inc(len(out.problems))

    tx.after_commit(count)
    return Taken(
        taken.stored + stored,
        taken.repeated + repeated,
        len(out.held),
        out.problems,
        days.overruled + items.overruled,
    )


async def supplies_of(db: Sql, connections: Iterable[str]) -> dict[str, list[Supply]]:
    supplies: dict[str, list[Supply]] = defaultdict(list)
    for row in await db.fetch(_SUPPLIES, list(connections)):
        supplies[row[0]].append(Supply._make(row[1:]))
    return supplies


async def is_cancelled(db: Sql, sender: str, reference: str) -> bool:
    query = "SELECT true FROM meter_cancellations WHERE (sender, reference) = ($1, $2)"
    return bool(await db.fetchval(query, sender, reference))


async def cancelled(db: Sql, provenances: Iterable[Provenance]) -> set[tuple[object, ...]]:
    """The senders and references of those documents that were cancelled."""
    rows = await db.fetch(
        "SELECT sender, reference FROM meter_cancellations WHERE reference = ANY($1)",
        {provenance.reference for provenance in provenances},
    )
    return set(map(tuple, rows))


async def wait_for_deliveries(tx: Tx) -> None:
    """Those that are in hand finish first, and the next ones wait for this transaction."""
    await tx.db.execute(_AWAIT_DATA)


async def _cancel(tx: Tx, cancellation: Cancellation, original: UUID | None) -> int:
    """The number of things that it took back, or 1 if those have yet to come."""
    document = cancellation.sender, cancellation.reference
    await wait_for_deliveries(tx)
    if not await tx.db.fetchval(
        "INSERT INTO meter_cancellations VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING true",
        *(*document, tx.now),
    ):
        return 0
    provenance = Provenance("market", *document, None, tx.now, original, tx.correlation_id)
    count = await store.cancel(tx, provenance) + await registers.cancel(tx, provenance)
    await tx.db.execute(
        "DELETE FROM meter_held WHERE (message->>'sender', message->>'reference') = ($1, $2)",
        *document,
    )
    tx.audit(f"meter-document:{':'.join(document)}", "cancelled", original, items=count)
    return max(count, 1)


async def _not_cancelled(db: Sql, deliveries: Sequence[Delivery]) -> Sequence[Delivery]:
    if not (named := [each for _, each in deliveries if each.sender and each.reference]):
        return deliveries
    await db.execute(_AWAIT_CANCELLATIONS)
    gone = await cancelled(db, named)
    return [each for each in deliveries if each[1][1:3] not in gone] if gone else deliveries


async def _linked(db: Sql, deliveries: Sequence[Delivery]) -> Sequence[Delivery]:
    """With its connection in the place of each metering location that is linked to one."""
    locations = {d.connection for d, _ in deliveries if len(d.connection) == _LOCATION_LENGTH}
    if not locations:
        return deliveries
    rows = await db.fetch("SELECT * FROM metering_locations WHERE location = ANY($1)", locations)
    links = {row["location"]: {"connection": row["connection"]} for row in rows}
    return [
        (
            as_message(data).model_copy(update=links[data.connection])
            if data.connection in links
            else data,
            at,
        )
        for data, at in deliveries
    ]


async def _hold(tx: Tx, held: Sequence[Held]) -> None:
    if held:
        last = {(each.message.connection, each.fingerprint): each for each in held}.values()
        rows = ((each.message.connection, *each[:4], *each.provenance[4:]) for each in last)
        await tx.db.execute(_HOLD, *zip(*rows, strict=True))


async def check_counters(tx: Tx, entries: Sequence[MeterRecord]) -> None:
    """A falling counter is stored, as the exchange that explains it may come later."""
    read = [(e.connection, local_day(e.item.at)) for e in entries if isinstance(e.item, Reading)]
    if not read:
        return
    connections: list[str] = sorted({connection for connection, _ in read})
    days: list[date] = [day for _, day in read]
    near = await registers.load_registers(tx.db, connections, min(days), max(days) + timedelta(1))
    flagged = await open_keys(tx.db, COUNTER_FALLS)
    suspects = [
        each for each in connections if each in flagged or counters.goes_down(near.readings[each])
    ]
    annual_usage = {
        connection: period.attributes.annual_usage
        for connection, period in await register.periods(tx.db, None, suspects)
    }
    for connection, readings in (await registers.load_registers(tx.db, suspects)).readings.items():
        if falls := counters.falls(readings, annual_usage.get(connection)):
            await open_task(
                tx,
                COUNTER_FALLS,
                connection,
                Phrase("A counter of {connection} runs backwards", connection=connection),
                detail=Phrase(
                    "{falls}. Have the reading corrected or cancelled, or deliver both meters' "
                    "readings with their numbers if the meter was exchanged. If it did roll over, "
                    "correct the connection's annual usage.",
                    falls=falls[0],
                ),
                subject=f"connection:{connection}",
                link=f"/console/meter-data/{connection}",
            )
        else:
            await close_task(tx, COUNTER_FALLS, connection, Phrase("the readings agree again"))
