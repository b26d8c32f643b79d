"""Reading the usual message of a feed, in which each series is one whole day that was measured.

Such messages differ in little but their connection, reference and values. So `MeterData`'s own
rules judge the rest once for all of them. Any other message, and any fault, is left to that model.
"""

from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated

import msgspec
from pydantic import TypeAdapter

from contracts.base import MAX_LINE, Instant
from contracts.metering import DataSource, MeterData, Series, parse_metered
from gateway.market_data.metering.days import Piece, ignores_clock_change, pieces_of

_MOST_VALUES = 25 * 12
_Short = Annotated[str, msgspec.Meta(max_length=_MOST_VALUES)]
_Line = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_LINE)]


class _Series(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    start: _Short
    values: Annotated[list[int], msgspec.Meta(max_length=_MOST_VALUES)]
    commodity: _Short = "electricity"
    direction: _Short = "offtake"
    unit: _Short = "kWh"
    resolution_minutes: int = 15
    quality: _Short | None = None
    end: _Short | None = None


class _Data(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    connection: str
    source: DataSource
    series: Annotated[list[_Series], msgspec.Meta(min_length=1, max_length=2)]
    sender: _Line | None = None
    reference: _Line | None = None
    source_time: _Short | None = None
    readings: tuple[()] = ()
    quantities: tuple[()] = ()
    factors: tuple[()] = ()
    reactive: tuple[()] = ()


@dataclass(slots=True)
class WholeDays:
    """A `MeterData` that is cut into its days already."""

    connection: str
    source: DataSource
    sender: str | None
    reference: str | None
    source_time: datetime | None
    days: list[tuple[Series, Piece]]
    """The values are the piece's. The series is shared, and has zeros in their place."""


def as_message(data: MeterData | WholeDays) -> MeterData:
    if isinstance(data, MeterData):
        return data
    return MeterData(
        connection=data.connection,
        source=data.source,
        sender=data.sender,
        reference=data.reference,
        source_time=data.source_time,
        series=[series.model_copy(update={"values": day.values}) for series, day in data.days],
    )


_decode = msgspec.json.Decoder(_Data).decode
_instant = lru_cache(maxsize=4096)(TypeAdapter(Instant).validate_python)


@lru_cache(maxsize=1024)
def _day(count: int, *stated: object) -> tuple[Series, date] | None:
    names = "start", "commodity", "direction", "unit", "resolution_minutes", "quality", "end"
    series = Series.model_validate(dict(zip(names, stated, strict=True), values=[0] * count))
    match list(pieces_of(series)):
        case [Piece(day, values, None)] if len(values) == count:
            return None if ignores_clock_change(series) else (series, day)
    return None


def _is_clean(line: str | None) -> bool:
    return line is None or (line.isprintable() and line.strip() == line)


def read(message: bytes) -> WholeDays | None:
    try:
        data, days = _decode(message), []
        for s in data.series:
            count, minutes = len(s.values), s.resolution_minutes
            found = _day(
                count, s.start, s.commodity, s.direction, s.unit, minutes, s.quality, s.end
            )
            if not found:
                return None
            days.append((found[0], Piece(found[1], s.values, None, sum(s.values))))  # type: ignore[arg-type]
        connection = parse_metered(data.connection)
        made = None if data.source_time is None else _instant(data.source_time)
    except (msgspec.DecodeError, ValueError):
        return None
    may_overlap = len(days) > 1 and data.series[0].direction == data.series[1].direction
    if may_overlap or not (_is_clean(data.sender) and _is_clean(data.reference)):
        return None
    return WholeDays(connection, data.source, data.sender, data.reference, made, days)
