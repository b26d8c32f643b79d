"""Meter data: what sources deliver, and what the gateway publishes once it is validated.

Every amount is a whole number of thousandths of its unit: Wh, litres or MJ.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, lru_cache
from typing import Annotated, Literal, Self, get_args
from zlib import crc32

import msgspec
from pydantic import BeforeValidator, Field, Strict, StrictInt, model_validator

from contracts.base import Instant, Line, Message, Model, Topic, matching
from contracts.calendars import LOCAL, start_of
from contracts.identifiers import Commodity, ConnectionId, Direction, parse_connection
from contracts.phrases import Phrase

Unit = Literal["kWh", "m3", "GJ"]
Resolution = Literal[5, 15, 30, 60]
Tariff = Literal["total", "normal", "low"]
Origin = Literal["estimated", "calculated", "customer", "measured", "remote", "physical", "agreed"]
ReactiveRegister = Literal["quadrant-1", "positive"]
"""Inductive while energy is taken (OBIS 5), or all that is positive (OBIS 3). The first is best."""

DataSource = Literal[
    "estimate",  # the gateway's own gap filling
    "file",  # a table, or anything else of which the origin is not known
    "smart-meter",  # P4
    "metering-company",  # Kenter, Fudura, a German metering location's load profile
    "market",  # Allocatie, settled readings, MSCONS: what the market settles on
    "correction",  # the supplier's deliberate overruling of all the others
]
SOURCES: tuple[DataSource, ...] = get_args(DataSource)
"""From worst to best. Per interval the best source wins, and then its newest `source_time`."""

MEASURED = "M"
DIVIDED = "D"
"""An equal share of a value that was measured over a longer interval."""
SUBSTITUTE = "S"
"""The source's own final replacement for a value that it could not measure."""
PROVISIONAL = "P"
ESTIMATED = "E"
MISSING = "-"
QUALITIES = MEASURED + DIVIDED + SUBSTITUTE + PROVISIONAL + ESTIMATED + MISSING
"""From best to worst."""

UNITS: dict[Commodity, tuple[Unit, ...]] = {
    "electricity": ("kWh",),
    "gas": ("m3", "kWh"),
    "heat": ("GJ", "kWh"),
}
MAX_VALUES = 40_000
"""In one series: a year of quarter-hours, which also fits one Kafka record."""

LANES = 24

_METERING_LOCATION = re.compile(r"DE[0-9]{11}[A-Z0-9]{20}")


def parse_metered(value: object) -> str:
    """A connection, or the German metering location (MeLo-ID) that stands for one."""
    return (
        _metered(value) if isinstance(value, str) and len(value) < 40 else parse_connection(value)
    )


@lru_cache(maxsize=2**16)
def _metered(text: str) -> str:
    # The same connections come day after day, and a check digit costs as much as 96 values.
    return text if _METERING_LOCATION.fullmatch(text) else parse_connection(text)


MeteredId = Annotated[str, BeforeValidator(parse_metered)]
MeteringLocation = Annotated[
    str,
    matching(
        f"^{_METERING_LOCATION.pattern}$",
        Phrase("is not a metering location: DE, 11 digits, and 20 digits or capitals"),
    ),
]
Amount = Annotated[int, Strict(), Field(gt=-(10**15), lt=10**15)]
Quality = Annotated[str, matching(r"^[MDSPE-]$", Phrase("must be one of M, D, S, P, E and -"))]
Qualities = Annotated[str, matching(r"^[MDSPE-]*$", Phrase("may hold only M, D, S, P, E and -"))]


def thousandths(amount: Decimal | str) -> int:
    """`"1.25"` kWh as 1250 Wh. Anything finer is rounded half to even."""
    return round(Decimal(amount).scaleb(3))


def from_thousandths(amount: int) -> Decimal:
    return Decimal(amount).scaleb(-3)


@cache
def day_start(day: date, commodity: Commodity) -> datetime:
    """The instant, in UTC, at which a commodity's day starts: 06:00 local for gas."""
    return start_of(day, 6 if commodity == "gas" else 0)


def day_of(instant: datetime, commodity: Commodity) -> date:
    """The day to which an instant belongs. Gas used at 03:00 belongs to the day before."""
    local = instant.astimezone(LOCAL)
    return local.date() - timedelta(days=commodity == "gas" and local.hour < 6)


class Measured(Model):
    """What is measured, and in which unit."""

    commodity: Commodity = "electricity"
    direction: Direction = "offtake"
    unit: Unit = Field("kWh", description="Amounts count thousandths of this")

    @model_validator(mode="after")
    def _unit_fits(self) -> Self:
        if self.unit not in UNITS[self.commodity]:
            units = " or ".join(UNITS[self.commodity])
            raise ValueError(
                Phrase(
                    "{commodity} is measured in {units}, not in {unit}",
                    commodity=self.commodity,
                    units=units,
                    unit=self.unit,
                )
            )
        return self


class Series(Measured):
    """Amounts in consecutive intervals of one length. It may cover part of a day, or many days."""

    start: Instant
    resolution_minutes: Resolution = 15
    values: list[StrictInt | None] = Field(min_length=1, max_length=MAX_VALUES)
    quality: Qualities | None = Field(
        None,
        description="A letter for each value: Measured, Divided, Substitute, Provisional, "
        "Estimated, or - for missing. Without it, every value that is there was measured",
    )
    end: Instant | None = Field(None, description="If given, the values must reach exactly here")

    @model_validator(mode="after")
    def _fits_its_intervals(self) -> Self:
        start, step, count = self.start, self.resolution_minutes, len(self.values)
        if start.minute % step or start.second or start.microsecond:
            raise ValueError(
                Phrase(
                    "{start} is not the start of a {step}-minute interval",
                    start=start.isoformat(),
                    step=step,
                )
            )
        if self.quality is not None and len(self.quality) != count:
            raise ValueError(
                Phrase(
                    "there are {count} values but {letters} quality letters",
                    count=count,
                    letters=len(self.quality),
                )
            )
        if self.end and (due := (self.end - start) / timedelta(minutes=step)) != count:
            raise ValueError(
                Phrase(
                    "there are {count} values, but {start} to {end} has {due:g} intervals of "
                    "{step} minutes",
                    count=count,
                    start=start.isoformat(),
                    end=self.end.isoformat(),
                    due=due,
                    step=step,
                )
            )
        return self


class Reading(Measured):
    """The position of one counter of one meter at one instant."""

    at: Instant
    value: Amount
    meter: Line | None = Field(None, description="Its number; a new one means a meter exchange")
    tariff: Tariff = "total"
    origin: Origin = Field("measured", description="`measured` where the source does not say how")
    digits: int | None = Field(None, ge=1, le=12, description="Before the decimal mark")
    multiplier: Decimal = Field(Decimal(1), gt=0, le=10**6, decimal_places=6)


class _Span(Model):
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end <= self.start:
            raise ValueError(Phrase("the end must lie after the start"))
        return self


class Quantity(Measured, _Span):
    """One amount for a whole period, such as a month or a year."""

    value: Amount
    tariff: Tariff = "total"
    quality: Quality = MEASURED


class GasFactor(_Span):
    """What turns metered m3 into kWh: m3 × state number × calorific value (kWh/m3)."""

    name: Literal["state-number", "calorific-value"]
    value: Decimal = Field(gt=0, le=1000, decimal_places=8)


class ReactiveEnergy(_Span):
    """The reactive energy of a period, such as a day or a month, in varh."""

    value: Amount
    kind: ReactiveRegister = Field("quadrant-1", description="OBIS 5, or with `positive` OBIS 3")
    quality: Quality = MEASURED

    @property
    def commodity(self) -> Commodity:
        return "electricity"


class MeterData(Message):
    """Meter data on one connection from one source. Repeats and the order of arrival do no harm."""

    topic = Topic("meter-data", "meter-data.delivered", is_input=True)

    connection: MeteredId
    source: DataSource
    sender: Line | None = Field(None, description="Such as a party code, or `kenter`")
    reference: Line | None = Field(None, description="The document, as a cancellation names it")
    source_time: Instant | None = Field(
        None,
        description="When the source made this version. Without it, data is known by its "
        "reference and content, and ordered by receipt",
    )
    series: list[Series] = Field(default_factory=list, max_length=1000)
    readings: list[Reading] = Field(default_factory=list, max_length=5000)
    quantities: list[Quantity] = Field(default_factory=list, max_length=1000)
    factors: list[GasFactor] = Field(default_factory=list, max_length=1000)
    reactive: list[ReactiveEnergy] = Field(default_factory=list, max_length=1000)

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not (self.series or self.readings or self.quantities or self.factors or self.reactive):
            raise ValueError(Phrase("holds no series, readings, quantities or factors"))
        return self

    def key(self) -> str:
        return self.connection


class Cancellation(Message):
    """A sender withdraws all meter data of one document, also if that has yet to arrive."""

    topic = Topic("meter-data-cancellations", "meter-data.cancelled", is_input=True)

    sender: Line
    reference: Line

    def key(self) -> str:
        return self.sender


Share = Annotated[Decimal, Field(ge=0, le=1)]


class ProfileFractions(Message):
    """The share of a standard year's volume that a profile puts in each interval.

    Gas depends on the temperature T: its share is fraction + slope × max(threshold − T, 0).
    """

    topic = Topic("profile-fractions", "profile-fractions.delivered", is_input=True)

    category: Line = Field(description="As in a connection's `profile`, such as E1A or G25")
    commodity: Commodity = "electricity"
    direction: Direction = "offtake"
    with_feed_in: bool = Field(False, description="For connections that also feed in (AMI)")
    dynamic: bool = Field(False, description="Determined afterwards; it beats the standard one")
    source_time: Instant | None = None
    start: Instant
    resolution_minutes: Resolution = 15
    fractions: list[Share] = Field(min_length=1, max_length=MAX_VALUES)
    slopes: list[Share] | None = Field(None, description="RER, for each interval")
    thresholds: list[Annotated[Decimal, Field(ge=-50, le=50)]] | None = Field(
        None, description="TST in °C, for each interval"
    )

    @model_validator(mode="after")
    def _one_for_each_interval(self) -> Self:
        if self.start.timestamp() % (self.resolution_minutes * 60):
            raise ValueError(
                Phrase("{start} is not the start of an interval", start=self.start.isoformat())
            )
        lengths = {len(part or ()) for part in (self.slopes, self.thresholds)}
        if lengths not in ({0}, {len(self.fractions)}):
            raise ValueError(
                Phrase("slopes and thresholds come together, one of each for each fraction")
            )
        return self

    def key(self) -> str:
        return self.category


MeterInput = MeterData | Cancellation | ProfileFractions


@dataclass(slots=True)
class MeterDay:
    """One connection's day as it stands. Of two, the one with the higher version counts.

    The day is local, and a gas day starts at 06:00. Values count thousandths of the unit. The
    quality has a letter for each value, and is null if all were measured.
    """

    connection: str
    commodity: Commodity
    direction: Direction
    unit: Unit
    day: date
    version: int
    start: datetime
    resolution_minutes: int
    values: list[int | None]
    quality: str | None


def lane_of(connection: str) -> int:
    return crc32(connection.encode()) % LANES


class ValidatedDays(Message):
    """Days of meter data after every change, each with its whole state.

    Days that change together travel together. A connection always takes the same lane, which is
    the key, so its days keep their order.
    """

    topic = Topic("validated-meter-days", "meter-days.validated")

    lane: int
    days: list[MeterDay]

    def key(self) -> str:
        return str(self.lane)

    def encoded(self) -> bytes:
        """The same bytes as pydantic's, in a third of the time."""
        return msgspec.json.encode(vars(self))


class DaysChanged(Message):
    """The dates on which some connection's meter data changed, for those who need no values."""

    topic = Topic("changed-meter-days", "meter-days.changed")

    days: list[date] = Field(min_length=1)

    def key(self) -> str:
        return str(self.days[0])


class ValidatedReadings(Message):
    """Readings, period quantities and gas factors that were taken in, or that were cancelled."""

    topic = Topic("validated-readings", "meter-readings.validated")

    connection: ConnectionId
    version: int
    source: DataSource
    source_time: Instant
    cancelled: bool = False
    readings: list[Reading] = []
    quantities: list[Quantity] = []
    factors: list[GasFactor] = []
    reactive: list[ReactiveEnergy] = []

    def key(self) -> str:
        return self.connection
