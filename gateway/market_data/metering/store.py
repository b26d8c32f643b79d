"""The versions of each day in the database, and the message that follows every change."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import starmap
from operator import attrgetter
from typing import Any
from uuid import UUID

import asyncpg

from contracts.metering import (
    MEASURED,
    MISSING,
    DaysChanged,
    MeterDay,
    ValidatedDays,
    day_start,
    lane_of,
)
from gateway.market_data.metering import rules
from gateway.market_data.metering.days import DayKey, DayVersion, Provenance, fingerprint_of
from gateway.market_data.metering.rivals import Appended, Known
from gateway.runtime.stretches import in_stretches
from gateway.runtime.transaction import Sql, Tx

COLUMNS = """connection, direction, day, source, sender, reference, source_time, received_at,
    original, correlation_id, commodity, unit, minutes, packed, quality, fingerprint, version"""

_STORED = [*map(str.strip, COLUMNS.split(",")), "total", "missing", "worst"]
_HISTORIES = f"""
    SELECT own.* FROM unnest($1::text[], $2::text[], $3::date[]) k (c, r, d), LATERAL (
        SELECT {COLUMNS} FROM meter_days WHERE connection = c AND direction = r AND day = d
        ORDER BY version) own"""
_OPEN_YEARS = "SELECT open_meter_year(year) FROM unnest($1::int[]) year"
_DAYS_IN_A_MESSAGE = 200
"""Of 300 values of ten digits each, so many still fit one message."""


def version_from(row: asyncpg.Record) -> DayVersion:
    """Of a row that has `COLUMNS`."""
    return DayVersion(DayKey(*row[:3]), Provenance(*row[3:10]), *row[10:17])


async def histories(db: Sql, keys: Collection[DayKey]) -> dict[DayKey, list[DayVersion]]:
    found: dict[DayKey, list[DayVersion]] = defaultdict(list)
    if keys:
        for version in map(version_from, await db.fetch(_HISTORIES, *zip(*keys, strict=True))):
            found[version.key].append(version)
    return found


async def append(tx: Tx, versions: Sequence[DayVersion], *, again: bool = False) -> Appended:
    """Store and publish the versions that are no repeats. With `again`, none is one.

    It takes no locks. If another writer takes one of the numbers first, it looks again.
    """
    # In one order everywhere, so that two batches do not wait for each other.
    versions = sorted(versions, key=attrgetter("key"))
    while True:
        known, result = await histories(tx.db, {version.key for version in versions}), Appended()
        fresh = [each async for each in in_stretches(_numbered(versions, known, result, again))]
        if not fresh:
            return result
        try:
            async with tx.db.transaction():
                rows = starmap(_row, fresh)
                await tx.db.copy_records_to_table("meter_days", records=rows, columns=_STORED)
        except asyncpg.UniqueViolationError:
            continue
        except asyncpg.CheckViolationError as error:
            if error.constraint_name:
                raise
            await open_years(tx, {version.key.day.year for version, _ in fresh})
            continue
        await _publish(tx, [day for _, day in fresh])
        result.stored = len(fresh)
        return result


async def open_years(tx: Tx, years: Collection[int]) -> None:
    """Make their partitions, apart, so that no other writer has to wait for this transaction."""
    await tx.execute_apart(_OPEN_YEARS, list(years))
    await tx.db.execute(_OPEN_YEARS, list(years))  # which now only makes them known to it


async def cancel(tx: Tx, provenance: Provenance) -> int:
    """Add, to each day of the document that this names, a version that takes it back."""
    rows = await tx.db.fetch(
        f"SELECT {COLUMNS} FROM meter_days WHERE reference = $1 AND sender = $2",
        provenance.reference,
        provenance.sender,
    )
    return await _append_blanks(tx, map(version_from, rows), provenance)


async def take_back(tx: Tx, provenance: Provenance) -> int:
    """The same for each day on which a version stands that came from this one's original."""
    known = await histories(tx.db, {each.key for each in await of_file(tx.db, provenance.original)})
    standing = (version for history in known.values() for version in rules.standing(history))
    own = (version for version in standing if version.provenance.original == provenance.original)
    return await _append_blanks(tx, own, provenance)


async def of_file(db: Sql, original: UUID | None) -> list[DayVersion]:
    """Each different version that it gave, as it was last stored."""
    rows = await db.fetch(
        f"""SELECT * FROM (
            SELECT DISTINCT ON (connection, direction, day, fingerprint) {COLUMNS} FROM meter_days
            WHERE original = $1 AND packed <> ''
            ORDER BY connection, direction, day, fingerprint, version DESC) own ORDER BY version""",
        original,
    )
    return list(map(version_from, rows))


async def _append_blanks(tx: Tx, versions: Iterable[DayVersion], provenance: Provenance) -> int:
    blank: dict[str, Any] = {
        "packed": b"",
        "quality": None,
        "fingerprint": fingerprint_of(provenance, b""),
        "provenance": provenance,
    }
    blanks = {version.key: replace(version, **blank) for version in versions}
    return (await append(tx, list(blanks.values()))).stored


def _as_known(history: Sequence[DayVersion], stored: int) -> list[Known[DayVersion]]:
    standing = {version.number for version in rules.standing(history)}
    return [
        Known(v, v.provenance, v.number, v.fingerprint, v.number in standing, v.number <= stored)
        for v in history
    ]


def _numbered(
    versions: Iterable[DayVersion],
    known: dict[DayKey, list[DayVersion]],
    result: Appended,
    again: bool,
) -> Iterator[tuple[DayVersion, MeterDay]]:
    """Each new version with its number, and the day as that version leaves it."""
    stored = {key: len(history) for key, history in known.items()}
    for version in versions:
        history = known[version.key]
        connection, direction, day = version.key
        if history and version.packed:
            if len(history) == 1 and history[0].fingerprint == version.fingerprint and not again:
                continue  # The usual repeat, which needs no comparing.
            new = Known(version, version.provenance, len(history) + 1, version.fingerprint)
            others = _as_known(history, stored.get(version.key, 0))
            if not result.admits(connection, day, new, others, rules.differ, again=again):
                continue
        history.append(version)
        version.number = len(history)
        stands: DayVersion | rules.Day = version
        if version.number == 1 and version.values:
            values, quality = version.values, version.quality
        else:
            stands = rules.resolve(history)
            values, quality = rules.as_lists(stands)
        commodity = stands.commodity
        yield (
            version,
            MeterDay(
                connection,
                commodity,
                direction,
                stands.unit,
                day,
                version.number,
                day_start(day, commodity),
                stands.minutes,
                values,
                quality,
            ),
        )


async def _publish(tx: Tx, days: Sequence[MeterDay]) -> None:
    tx.emit(DaysChanged(days=sorted({each.day for each in days})))
    async for message in in_stretches(as_messages(days)):
        tx.emit(message)


def as_messages(days: Sequence[MeterDay]) -> Iterator[ValidatedDays]:
    lanes: dict[int, list[MeterDay]] = defaultdict(list)
    for day in days:
        lanes[lane_of(day.connection)].append(day)
    for lane, own in lanes.items():
        for first in range(0, len(own), _DAYS_IN_A_MESSAGE):
            yield ValidatedDays(lane=lane, days=own[first : first + _DAYS_IN_A_MESSAGE])


def _row(version: DayVersion, day: MeterDay) -> tuple[object, ...]:
    return (
        *version.key,
        *version.provenance,
        version.commodity,
        version.unit,
        version.minutes,
        version.packed,
        version.quality,
        version.fingerprint,
        version.number,
        version.total if day.values is version.values else sum(filter(None, day.values)),
        day.quality.count(MISSING) * day.resolution_minutes if day.quality else 0,
        rules.worst(day.quality) if day.quality else MEASURED,
    )
