"""Reading meter data back. Periods are in local days, or gas days, and `until` is not included."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from contracts.calendars import days_between, end_of, start_of
from contracts.identifiers import Commodity, Direction
from contracts.metering import MEASURED, MISSING, Unit, day_start
from gateway.market_data.metering import pins, rules, store
from gateway.market_data.metering.days import DayKey, DayVersion, minutes_in, usual_unit
from gateway.market_data.metering.profiles import load_fractions
from gateway.market_data.metering.registers import Registers, load_registers
from gateway.runtime.transaction import Sql

__all__ = [
    "Curves",
    "Registers",
    "closing_data_at",
    "curves_pin",
    "load_curves",
    "load_fractions",
    "load_registers",
    "versions_used",
]

_COUNTS = """
    SELECT place - 1, own.* FROM unnest($1::text[]) WITH ORDINALITY k (wanted, place), LATERAL (
        SELECT day - $3::date, max(version) FROM meter_days
        WHERE connection = wanted AND direction = $2 AND day >= $3::date AND day < $4
        GROUP BY day) own"""
# Most versions are plain: a day's first, whole, measured, and in the wanted form. The server joins
# those into one string for each connection, and names the days that have any other.
_DAYS = """
    SELECT place - 1, own.* FROM unnest($1::text[], $7::text[]) WITH ORDINALITY k (c, u, place),
    LATERAL (
        SELECT string_agg(packed, '') FILTER (WHERE plain), array_agg(at) FILTER (WHERE plain),
            array_agg(at) FILTER (WHERE NOT plain)
        FROM (
            SELECT packed, day - $3::date AS at, version = 1 AND quality IS NULL AND minutes = $5
                AND commodity = $6 AND unit = u AS plain
            FROM meter_days WHERE connection = c AND direction = $2 AND day >= $3 AND day < $4
            ORDER BY day) ordered
        HAVING count(*) > 0) own"""


@dataclass(frozen=True)
class Curves:
    """A row for each connection and a column for each interval."""

    connections: list[str]
    start: datetime
    resolution_minutes: int
    values: rules.Values
    """Thousandths of the row's unit; 0 where missing."""
    quality: rules.Letters
    """The code of each value's letter, so `quality == ord(MISSING)` finds the gaps."""
    units: list[Unit | None]
    """`None` for a connection without data. A day in another unit than its row's is missing."""
    day_offsets: NDArray[np.int64]
    """The column at which each day starts, and then the number of columns."""
    pin: bytes
    """Pass it back to read exactly this again. A fresh pin that differs means a change."""


async def curves_pin(
    db: Sql,
    connections: Sequence[str],
    start: date,
    until: date,
    *,
    direction: Direction = "offtake",
) -> bytes:
    """The pin that `load_curves` would give now, without the values."""
    counts = np.zeros((len(connections), (until - start).days), np.int32)
    for row, day, count in await db.fetch(_COUNTS, connections, direction, start, until):
        counts[row, day] = count
    return pins.pin_of((list(connections), start, until, direction), counts)


async def load_curves(
    db: Sql,
    connections: Sequence[str],
    start: date,
    until: date,
    *,
    commodity: Commodity = "electricity",
    direction: Direction = "offtake",
    resolution_minutes: int = 15,
    pin: bytes | None = None,
) -> Curves:
    """It takes 9 bytes a value, so ask for a few hundred connections at a time."""
    days, question = days_between(start, until), (list(connections), start, until, direction)
    lengths = np.array([minutes_in(day, commodity) // resolution_minutes for day in days], np.int64)
    offsets = np.concatenate([[0], lengths.cumsum()])
    values = np.zeros((len(connections), offsets[-1]), np.int64)
    quality = np.full(values.shape, ord(MISSING), np.uint8)
    units: list[Unit | None] = [None] * len(connections)
    counts = np.zeros((len(connections), len(days)), np.int32)
    limits = pins.counts_of(pin, question).reshape(counts.shape) if pin else None
    usual = [usual_unit(connection, commodity) for connection in connections]
    involved: dict[DayKey, list[int]] = defaultdict(list)

    arguments = connections, direction, start, until, resolution_minutes, commodity, usual
    for row, packed, plain, other in await db.fetch(_DAYS, *arguments):
        # Under a pin, later versions do not exist yet, and neither do later days.
        if limits is not None and not (limits[row] == 1).all():
            other = {*(other or ()), *np.flatnonzero(limits[row] != 1).tolist()}
        elif not other and len(plain) == len(days):
            values[row], quality[row] = np.frombuffer(packed, "<i4"), ord(MEASURED)
            counts[row], units[row] = 1, usual[row]
            continue
        is_plain = np.zeros(len(days), np.bool_)
        is_plain[plain or []] = True
        values[row, is_plain.repeat(lengths)] = np.frombuffer(packed or b"", "<i4")
        for index in sorted(set(other or ())):
            is_plain[index] = False
            involved[DayKey(connections[row], direction, days[index])].append(row)
        kept = is_plain.repeat(lengths)
        values[row, ~kept], quality[row, kept], counts[row] = 0, ord(MEASURED), is_plain
        units[row] = usual[row] if is_plain.any() else None

    histories = await store.histories(db, involved)
    for key, rows in involved.items():
        index = (key.day - start).days
        history = histories[key][: None if limits is None else limits[rows[0], index]]
        counts[rows, index] = len(history)
        day = _resolved(history, commodity, resolution_minutes)
        for row in rows:
            if day and units[row] in (None, day.unit):
                own = row, slice(offsets[index], offsets[index + 1])
                values[own], quality[own], units[row] = day.values, day.quality, day.unit

    first, pin = day_start(start, commodity), pins.pin_of(question, counts)
    return Curves(
        list(connections), first, resolution_minutes, values, quality, units, offsets, pin
    )


async def versions_used(
    db: Sql,
    connections: Sequence[str],
    start: date,
    until: date,
    *,
    direction: Direction = "offtake",
    pin: bytes,
    connection: str,
) -> list[DayVersion]:
    """What one connection's row in a pinned read rests on: by day, the best version first."""
    counts = pins.counts_of(pin, (list(connections), start, until, direction))
    own = counts.reshape(len(connections), -1)[connections.index(connection)].tolist()
    keys = [DayKey(connection, direction, day) for day in days_between(start, until)]
    histories = await store.histories(db, keys)
    return [
        version
        for key, count in zip(keys, own, strict=True)
        for version in rules.in_use(histories[key][:count])
    ]


async def closing_data_at(db: Sql, connection: str, until: date) -> datetime | None:
    """When a real reading on `until`, or final intervals of the day before it, first came in."""
    at: datetime | None = await db.fetchval(
        """SELECT least(
            (SELECT min(received_at) FROM meter_registers
            WHERE connection = $1 AND kind = 'readings' AND NOT cancels
                AND first_at >= $3 AND first_at < $4
                AND coalesce(body->>'origin', '') NOT IN ('estimated', 'calculated')),
            (SELECT min(received_at) FROM meter_days
            WHERE connection = $1 AND day = $2::date - 1 AND worst IN ('M', 'D', 'S')))""",
        *(connection, until, start_of(until), end_of(until)),
    )
    return at


def _resolved(versions: list[DayVersion], commodity: Commodity, minutes: int) -> rules.Day | None:
    if not versions:
        return None
    day = rules.resolve(versions)
    is_usable = day.commodity == commodity and (day.quality != ord(MISSING)).any()
    return rules.resampled(day, minutes) if is_usable else None
