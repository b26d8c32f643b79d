"""Load profiles in CSV or a workbook. What the file does not tell, an option must."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import time
from decimal import Decimal
from functools import cache
from itertools import product
from typing import NamedTuple

from adapters.files import Source, Unreadable
from adapters.load_profiles import amounts
from adapters.load_profiles.amounts import Point
from adapters.load_profiles.channels import (
    Channel,
    channels_of,
    column_for,
    connection_of,
    direction_column,
    direction_of,
    energy_columns,
    unit_of,
)
from adapters.load_profiles.clock import MINUTE
from adapters.load_profiles.layout import MAX_COLUMNS, TIMED, Block, Column, blocks_of
from adapters.load_profiles.times import Interval, Stamped, Times
from adapters.load_profiles.words import Label, WrittenUnit, quality_of
from adapters.meter_files import Curve, MeterFile
from adapters.tables import (
    DecimalMark,
    Row,
    Sheet,
    fold,
    parse_decimal,
    read_sheets,
    text_of,
)
from contracts.base import Problem
from contracts.metering import MEASURED, MISSING, SUBSTITUTE, UNITS

MAX_PROBLEMS = 100
_NO_VALUE = {"", "na", "nv", "nan", "null", "none", "nvt", "ka"}


class _Key(NamedTuple):
    """What a row's own cells say about its series."""

    connection: str | None
    direction: str | None
    unit: str
    is_counter: bool


def read_load_profile(source: Source) -> MeterFile | None:
    reading = _Reading(source.options)
    curves: list[Curve] = []
    too_wide: list[str] = []
    for sheet in read_sheets(source):
        if sheet.hidden:
            continue
        if sheet.width > MAX_COLUMNS:
            if any(_looks_like_a_profile(block, source.options) for block in blocks_of(sheet)):
                too_wide.append(_why_too_wide(sheet))
            continue
        for block in blocks_of(sheet):
            try:
                curves += reading.curves(block)
            except Unreadable as error:
                raise Unreadable(f"sheet {sheet.name}: {error}" if sheet.name else error) from None
    if not curves:
        if too_wide:
            raise Unreadable(too_wide[0])
        if reading.coarse:
            raise Unreadable(reading.coarse)
        return None
    if len(reading.problems) > MAX_PROBLEMS:
        raise Unreadable(f"{len(reading.problems):,} rows are faulty; first {reading.problems[0]}")
    notes = [*dict.fromkeys(reading.notes), *(f"left out: {why}" for why in too_wide)]
    return MeterFile(tables=curves, notes=notes, problems=reading.problems)


def _looks_like_a_profile(block: Block, options: Mapping[str, str]) -> bool:
    if not energy_columns(block, options):
        return False
    try:
        return _by_the_hour(Times(block, options, [], []).stamped())
    except Unreadable:
        return True


def _by_the_hour(rows: Iterable[Stamped]) -> bool:
    return any(each.length or each.stamp.time() != time(0) for each in rows)


def _why_too_wide(sheet: Sheet) -> str:
    table = f"sheet {sheet.name}" if sheet.name else "the table"
    return (
        f"{table} has {sheet.width:,} columns, and the limit for a load profile is {MAX_COLUMNS}; "
        "split it"
    )


@dataclass
class _Reading:
    options: Mapping[str, str]
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    coarse: str | None = None

    def curves(self, block: Block) -> Iterator[Curve]:
        if not (columns := energy_columns(block, self.options)):
            return
        faults: list[Problem] = []
        times = Times(block, self.options, self.notes, faults)
        rows = list(times.stamped())
        if not _by_the_hour(rows):
            self.notes.append(f"{columns[0]} is not by the hour or finer, and is left out")
            if columns[0].label.units and len(rows) > 2 and not column_for(block, "connection"):
                self.coarse = _why_coarse(columns[0], rows)
            return
        self.problems += faults
        channels = channels_of(block, columns, self.options)
        series = _by_series(block, rows, channels, self.notes)
        for channel, (key, own) in product(channels, series.items()):
            stated = Channel(
                channel.columns,
                key.connection or channel.connection,
                key.direction or channel.direction,
                channel.unit,
                key.is_counter or channel.columns[0].label.is_counter,
            )
            yield from self._series(times, stated, channel.unit or unit_of(key.unit), own)
        used = [*columns, *block.of_kind(*TIMED, "text", "empty")]
        if rest := [c for c in block.columns if c not in used and not c.label.role]:
            self.notes.append(f"left out: {', '.join(map(str, rest[:8]))}")

    def _series(
        self, times: Times, channel: Channel, unit: WrittenUnit, rows: list[Stamped]
    ) -> Iterator[Curve]:
        commodity = self._commodity(times.block, channel, unit)
        cells = [each.row.cells[column.index] for column in channel.columns for each in rows]
        mark = times.block.decimal_mark(cells, self.options)
        values = {each.row.number: self._value(each.row, channel.columns, mark) for each in rows}
        are_counters = not unit.is_power and self._are_counters(channel, values)
        if are_counters and len(channel.columns) > 1:
            # A sum that lacks one tariff's counter would make the next rise that whole counter.
            for row in (each.row for each in rows if values[each.row.number] is not None):
                if any(self._value(row, [column], mark) is None for column in channel.columns):
                    values[row.number] = None
        intervals = times.intervals(rows, commodity == "gas", are_counters)
        points = list(self._points(times.block, intervals, values, mark))
        points = amounts.in_order(points, self.problems)
        if are_counters:
            points = amounts.differences(points)
            self.notes.append(f"{channel} holds counter positions; the series is their rise")
        if unit.is_power:
            self.notes.append(f"{channel} is mean power in {unit.name}, turned into energy")
        if gaps := amounts.gap_note(points):
            self.notes.append(gaps)
        for run in amounts.runs(points):
            yield Curve(
                channel.connection,
                channel.direction or "offtake",
                unit.stored_as,
                run[0].start,
                run[0].length // MINUTE,
                [p.value and amounts.in_energy(p.value, p.length, unit) for p in run],
                commodity,
                "".join(MISSING if point.value is None else point.quality for point in run),
            )

    def _points(
        self,
        block: Block,
        intervals: list[Interval],
        values: dict[int, Decimal | None],
        mark: DecimalMark | None,
    ) -> Iterator[Point]:
        status = column_for(block, "status")
        substitutes = [column for column in block.of_kind("number") if column.label.is_substitute]
        qualities: dict[str, str] = {}
        for row, start, length in intervals:
            value, quality = values[row.number], MEASURED
            if start is None:
                if value:
                    raise Unreadable(
                        f"row {row.number} has a value in the hour that the clock skips that day; "
                        "if the table keeps one time all year, state the option timezone=+01:00 "
                        "or timezone=UTC"
                    )
                self.notes.append("the empty rows for the hour that the clock skips are left out")
                continue
            if status:
                word = text_of(row.cells[status.index])
                quality = qualities.get(word) or qualities.setdefault(word, self._quality(word))
            if value is None and substitutes:
                value, quality = self._value(row, substitutes[:1], mark), SUBSTITUTE
            yield Point(start, length, None if quality == MISSING else value, quality, row.number)

    def _quality(self, status: str) -> str:
        if (quality := quality_of(status)) is None and len(self.notes) < 20:
            self.notes.append(f"the status {status[:40]!r} is not known, and is taken as measured")
        return quality or MEASURED

    def _value(self, row: Row, columns: list[Column], mark: DecimalMark | None) -> Decimal | None:
        """The sum over the tariffs. Blank is not zero, and a fault in one spoils the sum."""
        total = None
        for column in columns:
            cell = row.cells[column.index]
            try:
                value = parse_decimal(cell, mark)
                if value.adjusted() > 10:
                    raise ValueError(f"{text_of(cell)[:40]!r} is too large to be true")
            except ValueError as error:
                if fold(text_of(cell)) in _NO_VALUE:
                    continue
                if "decimal=" in str(error):
                    raise Unreadable(f"row {row.number}, {column}: {error}") from None
                self.problems.append(Problem(row=row.number, field=str(column), message=str(error)))
                return None
            total = value if total is None else total + value
        return total

    def _are_counters(self, channel: Channel, values: dict[int, Decimal | None]) -> bool:
        stated = self.options.get("values")
        if stated not in (None, "amounts", "counters"):
            raise Unreadable(f"the option values is 'amounts' or 'counters', not {stated!r}")
        if stated or channel.is_counter:
            return stated != "amounts"
        present = [value for value in values.values() if value is not None]
        if amounts.look_like_counters(present) or amounts.look_like_counters(present[::-1]):
            raise Unreadable(
                f"the values of {channel} only ever rise, as a counter's positions do; "
                "state the option values=counters or values=amounts"
            )
        return False

    def _commodity(self, block: Block, channel: Channel, unit: WrittenUnit) -> str:
        labels = [channel.columns[0].label, *(column.label for column in block.of_kind(*TIMED))]
        if unit.stored_as == "m3" and labels[0].names_water and "commodity" not in self.options:
            raise Unreadable(f"{channel} is water; if it is gas, state the option commodity=gas")
        inferred = "electricity"
        if unit.stored_as == "m3" or any(label.names_gas for label in labels):
            inferred = "gas"
        elif unit.stored_as == "GJ" or labels[0].names_heat:
            inferred = "heat"
        commodity = self.options.get("commodity", inferred)
        if not any(commodity == name and unit.stored_as in units for name, units in UNITS.items()):
            raise Unreadable(f"{commodity[:40]!r} is no commodity that is measured in {unit.name}")
        return commodity


def _why_coarse(column: Column, rows: list[Stamped]) -> str:
    if len(rows) > 20 * len({each.stamp for each in rows}):
        return f"{column} has many values a day, but no column gives their time, such as 14:30"
    return (
        f"{column} has one value a day or fewer, so is no load profile; "
        "send such amounts as JSON, as `quantities`"
    )


def _by_series(
    block: Block, rows: list[Stamped], channels: list[Channel], notes: list[str]
) -> dict[_Key, list[Stamped]]:
    """A table may hold several series below one another, told apart by its columns."""
    columns = (
        column_for(block, "connection"),
        direction_column(block, channels),
        column_for(block, "unit"),
    )

    @cache
    def key_of(connection: str, register: str, unit: str) -> _Key | None:
        label = Label(register)
        if label.is_reactive or Label(unit).is_reactive:
            notes.append(f"the rows of {f'{register} {unit}'.strip()[:60]} are reactive: left out")
            return None
        return _Key(
            connection_of(connection) if connection else None,
            direction_of(register) if register else None,
            unit,
            label.is_counter,
        )

    grouped: dict[_Key, list[Stamped]] = defaultdict(list)
    for each in rows:
        if key := key_of(*(text_of(each.row.cells[c.index]) if c else "" for c in columns)):
            grouped[key].append(each)
    return grouped


READERS = [read_load_profile]
