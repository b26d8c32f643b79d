"""Deciding, for each part of a message, whether it is stored, held or refused."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from contracts.base import Problem
from contracts.calendars import LOCAL, local_day
from contracts.metering import GasFactor, MeterData, Reading, Series, day_start, from_thousandths
from contracts.phrases import Phrase
from gateway.market_data.metering.days import (
    DayVersion,
    Implausible,
    Piece,
    Provenance,
    first_overlap,
    ignores_clock_change,
    pieces_of,
    version_of,
)
from gateway.market_data.metering.entries import KINDS, Item, MeterRecord, span_of
from gateway.market_data.metering.whole_days import WholeDays, as_message
from gateway.runtime.stretches import in_stretches

Delivery = tuple[MeterData | WholeDays, Provenance]

_DAY = timedelta(days=1)


class Supply(NamedTuple):
    """A period in which we supply a connection, and what the register says about it then."""

    start: date
    until: date
    commodity: str | None
    is_small: bool


class Held(NamedTuple):
    first_day: date
    last_day: date
    """Supply on any day from the first to the last releases it."""
    fingerprint: int
    message: MeterData
    provenance: Provenance


@dataclass
class Sorted:
    versions: list[DayVersion] = field(default_factory=list)
    entries: list[MeterRecord] = field(default_factory=list)
    held: list[Held] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


async def sort_out(
    deliveries: Iterable[Delivery], supplies: Mapping[str, Sequence[Supply]]
) -> Sorted:
    """A faulty day or reading is a problem of its own, and does not stop the others."""
    out = Sorted()
    async for _ in in_stretches(_sort_all(out, deliveries, supplies)):
        pass
    return out


def _sort_all(
    out: Sorted,
    deliveries: Iterable[Delivery],
    supplies: Mapping[str, Sequence[Supply]],
) -> Iterator[None]:
    """Yields where other work may come in between."""
    for data, provenance in deliveries:
        periods = supplies.get(data.connection, ())
        if isinstance(data, WholeDays):
            for series, piece in data.days:
                _sort_day(out, data, provenance, periods, series, piece)
            yield
            continue
        if len(data.series) > 1 and (at := first_overlap(data.series)):
            when = at.astimezone(LOCAL).isoformat(" ", "minutes")
            out.problems.append(
                Problem(field=data.connection, message=Phrase("two series cover {when}", when=when))
            )
            continue
        for series in data.series:
            if cause := ignores_clock_change(series):
                out.problems.append(Problem(field=data.connection, message=cause))
                continue
            for piece in pieces_of(series):
                _sort_day(out, data, provenance, periods, series, piece)
            yield
        items: tuple[Item, ...] = (*data.readings, *data.quantities, *data.factors, *data.reactive)
        for item in items:
            try:
                _sort_item(out, data, provenance, periods, item)
            except Implausible as fault:
                out.problems.append(Problem(field=data.connection, message=str(fault)))
            yield


def _sort_day(
    out: Sorted,
    data: MeterData | WholeDays,
    provenance: Provenance,
    periods: Sequence[Supply],
    series: Series,
    piece: Piece,
) -> None:
    try:
        supply = _supply(periods, piece.day, piece.day, series.commodity)
        is_small = supply is not None and supply.is_small
        version = version_of(data.connection, series, piece, provenance, is_small)
    except Implausible as fault:
        out.problems.append(Problem(field=data.connection, message=str(fault)))
        return
    if supply:
        out.versions.append(version)
        return
    start = day_start(piece.day, series.commodity)
    own = series.model_copy(
        update={"start": start, "end": None, "values": piece.values, "quality": piece.quality}
    )
    # The same values on another day are another thing to hold.
    fingerprint = version.fingerprint ^ (
        piece.day.toordinal() * 2 + (series.direction == "offtake")
    )
    out.held.append(Held(piece.day, piece.day, fingerprint, _only(data, "series", own), provenance))


def _sort_item(
    out: Sorted, data: MeterData, provenance: Provenance, periods: Sequence[Supply], item: Item
) -> None:
    first, last = map(local_day, span_of(item))
    if not isinstance(item, GasFactor) and item.value < 0:
        raise Implausible(
            Phrase(
                "the value {value:,} on {first} is negative",
                value=from_thousandths(item.value),
                first=first,
            )
        )
    # A reading on the day after the supply is its final one.
    first, last = (
        (first - _DAY, last) if isinstance(item, Reading) else (first, max(first, last - _DAY))
    )
    entry = MeterRecord.of(data.connection, item, provenance)
    if _supply(periods, first, last, "gas" if isinstance(item, GasFactor) else item.commodity):
        out.entries.append(entry)
    else:
        alone = _only(data, KINDS[type(item)], item)
        out.held.append(Held(first, last, entry.fingerprint, alone, provenance))


def _supply(periods: Sequence[Supply], first: date, last: date, commodity: str) -> Supply | None:
    for period in periods:
        if period.start <= last and first < period.until:
            if period.commodity not in (None, commodity):
                raise Implausible(
                    Phrase(
                        "the data of {last} is {commodity}, but the connection is {supplied}",
                        last=last,
                        commodity=commodity,
                        supplied=period.commodity,
                    )
                )
            return period
    return None


def _only(data: MeterData | WholeDays, kind: str, part: Series | Item) -> MeterData:
    nothing: dict[str, object] = {name: [] for name in ("series", *KINDS.values())}
    return as_message(data).model_copy(update=nothing | {kind: [part]})
