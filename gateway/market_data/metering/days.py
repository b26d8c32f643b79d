"""Cutting series into local days, checking them, and packing each into one version."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from hashlib import blake2b
from typing import NamedTuple, cast
from uuid import UUID

from contracts.calendars import LOCAL
from contracts.countries import unit_of
from contracts.identifiers import Commodity, Direction, market_of
from contracts.metering import (
    MEASURED,
    MISSING,
    DataSource,
    Series,
    Unit,
    day_of,
    day_start,
    from_thousandths,
)
from contracts.phrases import Phrase

MAX_PER_HOUR: dict[Unit, int] = {"kWh": 500_000, "m3": 50_000, "GJ": 1_800}
"""About 500 MW. More than that is a counter's position or a wrong unit, not a use."""
SMALL_SHARE = 500
"""A small connection may use this many times less: 1 MW, far above its 3 × 80 A."""

_DAY, _MINUTE = timedelta(days=1), timedelta(minutes=1)


class Provenance(NamedTuple):
    """Where a version came from. The first four fields are part of what identifies it."""

    source: DataSource
    sender: str | None
    reference: str | None
    source_time: datetime | None
    received_at: datetime
    original: UUID | None
    correlation_id: str


class DayKey(NamedTuple):
    connection: str
    direction: Direction
    day: date


@dataclass(slots=True)
class DayVersion:
    key: DayKey
    provenance: Provenance
    commodity: Commodity
    unit: Unit
    minutes: int
    packed: bytes
    """Little-endian int32, 0 where missing. Empty in one that cancels, or takes a file back."""
    quality: str | None
    """`None` where every value was measured."""
    fingerprint: int
    number: int = 1
    values: list[int | None] | None = None
    """As they arrived, which saves unpacking them to publish a new day."""
    total: int = 0
    """Of `values`."""


@dataclass(slots=True)
class Piece:
    """What one series says about one day, padded to the whole day."""

    day: date
    values: list[int | None]
    quality: str | None
    total: int


class Implausible(ValueError):
    pass


@lru_cache(maxsize=4096)
def minutes_in(day: date, commodity: Commodity) -> int:
    return (day_start(day + _DAY, commodity) - day_start(day, commodity)) // _MINUTE


def usual_unit(connection: str, commodity: Commodity) -> Unit:
    return unit_of(commodity, market_of(connection))


@lru_cache(maxsize=4096)
def _place_of(start: datetime, commodity: Commodity) -> tuple[date, int]:
    day = day_of(start, commodity)
    return day, (start - day_start(day, commodity)) // _MINUTE


def pieces_of(series: Series) -> Iterator[Piece]:
    """Days on which it has no value at all are left out, as they say nothing."""
    step, values, quality = series.resolution_minutes, series.values, series.quality
    commodity, count = series.commodity, len(values)
    day, minutes_before = _place_of(series.start, commodity)
    before, taken = minutes_before // step, 0
    while True:
        slots = minutes_in(day, commodity) // step
        end = taken + slots - before
        own = values[taken:end] if taken or end < count else values
        letters = quality and quality[taken:end]
        try:
            total = sum(own)  # type: ignore[arg-type]
        except TypeError:  # a gap, found without a pass of its own
            total = None
        if total is None or len(own) < slots or (letters and letters != MEASURED * slots):
            piece = _padded(day, own, letters, before, slots)
            if piece.quality != MISSING * slots:
                yield piece
        else:
            yield Piece(day, own, None, total)
        if end >= count:
            return
        day, before, taken = day + _DAY, 0, end


def _padded(
    day: date, values: list[int | None], letters: str | None, before: int, slots: int
) -> Piece:
    pairs = list(zip(values, letters or MEASURED * len(values), strict=True))
    kept = [None if letter == MISSING else value for value, letter in pairs]
    quality = "".join(MISSING if value is None else letter for value, letter in pairs)
    after = slots - before - len(values)
    return Piece(
        day,
        [*[None] * before, *kept, *[None] * after],
        MISSING * before + quality + MISSING * after,
        sum(filter(None, kept)),
    )


def version_of(
    connection: str, series: Series, piece: Piece, provenance: Provenance, is_small: bool
) -> DayVersion:
    """Raises `Implausible` for a negative or absurd value."""
    step, commodity, unit = series.resolution_minutes, series.commodity, series.unit
    values = (
        [value or 0 for value in piece.values] if piece.quality else cast("list[int]", piece.values)
    )
    limit = MAX_PER_HOUR[unit] * 1000 * step // 60 // (SMALL_SHARE if is_small else 1)
    try:
        packed = _layout(len(values)).pack(*values)  # unsigned, which refuses a negative
    except struct.error:
        raise _implausible(series, piece.day, values, limit) from None
    if piece.total > limit and max(values) > limit:
        raise _implausible(series, piece.day, values, limit)
    content = f"{commodity}{unit}{piece.quality}".encode() + packed
    key = DayKey(connection, series.direction, piece.day)
    fingerprint = fingerprint_of(provenance, content)
    return DayVersion(
        key,
        provenance,
        commodity,
        unit,
        step,
        packed,
        piece.quality,
        fingerprint,
        1,
        piece.values,
        piece.total,
    )


@cache
def _layout(count: int) -> struct.Struct:
    return struct.Struct(f"<{count}I")


def fingerprint_of(provenance: Provenance, content: bytes) -> int:
    """The same for a repeat, whenever and however that arrives."""
    source, sender, reference, source_time, _, _, _ = provenance
    identity = f"{source}\x1f{sender}\x1f{reference}\x1f{_written(source_time)}\x1f".encode()
    return int.from_bytes(blake2b(identity + content, digest_size=8).digest(), signed=True)


@lru_cache(maxsize=4096)
def _written(made: datetime | None) -> str:
    return str(made and made.timestamp())


def _implausible(series: Series, day: date, values: list[int], limit: int) -> Implausible:
    index = next(at for at, value in enumerate(values) if not 0 <= value <= limit)
    at = day_start(day, series.commodity) + index * series.resolution_minutes * _MINUTE
    cause = (
        Phrase("is negative; feed-in is a series of its own")
        if values[index] < 0
        else Phrase(
            "is more than the {limit:,} that this connection can use in {resolution_minutes} "
            "minutes; check the unit",
            limit=limit // 1000,
            resolution_minutes=series.resolution_minutes,
        )
    )
    when = at.astimezone(LOCAL).isoformat(" ", "minutes")
    return Implausible(
        Phrase(
            "{str} {unit} at {when} {cause}",
            str=str(from_thousandths(values[index]))[:40],
            unit=series.unit,
            when=when,
            cause=cause,
        )
    )


def ignores_clock_change(series: Series) -> str | None:
    """Why a series that counts 24 hours for each day cannot be placed, unless it gives its end."""
    if series.end:
        return None
    return _ignores_it(
        series.start, series.resolution_minutes, len(series.values), series.commodity
    )


@lru_cache(maxsize=4096)
def _ignores_it(first: datetime, step: int, count: int, commodity: Commodity) -> str | None:
    if count * step % 1440:
        return None
    start = first.astimezone(LOCAL)
    end = (start.astimezone(UTC) + count * step * _MINUTE).astimezone(LOCAL)
    opens_a_day = start.time() == time(0) or _place_of(first, commodity)[1] == 0
    if not opens_a_day or end.utcoffset() == start.utcoffset():
        return None
    due = (start + count * step * _MINUTE).astimezone(UTC) - first
    return Phrase(
        "there are {count} values from {start}, but the clock changes, so as many days have {due} "
        "intervals; correct the values, or state their end",
        count=count,
        start=start.isoformat(" ", "minutes"),
        due=due // (step * _MINUTE),
    )


def first_overlap(all_series: list[Series]) -> datetime | None:
    """Where two series of one message cover the same time in the same direction."""
    reached: dict[Direction, datetime] = {}
    for series in sorted(all_series, key=lambda each: each.start):
        if series.start < reached.get(series.direction, series.start):
            return series.start
        length = len(series.values) * series.resolution_minutes * _MINUTE
        reached[series.direction] = series.start + length
    return None
