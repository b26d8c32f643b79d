"""Day-ahead prices, and dated figures such as gas prices, futures settlements and degree days."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Literal, Self

from dateutil.relativedelta import relativedelta
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from contracts.base import Day, Instant, Message, Model, Topic, matching
from contracts.phrases import Phrase, Wording

Zone = Literal["NL", "DE-LU"]
"""The bidding zones whose day-ahead prices are kept."""

SeriesName = Annotated[
    str,
    matching(
        r"^[a-z0-9][a-z0-9.-]{0,62}$",
        Phrase("must start with a letter or digit, and have at most 63 of a-z, 0-9, '.' and '-'"),
    ),
]
SourceName = SeriesName
Value = Annotated[Decimal, Field(allow_inf_nan=False, max_digits=24, decimal_places=14)]

_PRODUCT = re.compile(r"(20[0-9]{2})(?:-Q([1-4])|-(0[1-9]|1[0-2]))?")


@lru_cache(maxsize=1024)
def delivery_period(product: str) -> tuple[date, date]:
    """The first day of a product's delivery, and the first day after it."""
    if not (match := _PRODUCT.fullmatch(product)):
        raise ValueError(
            Phrase('a product is a year, quarter or month: "2027", "2027-Q1" or "2027-01"')
        )
    year, quarter, month = match.groups()
    first = date(int(year), int(quarter) * 3 - 2 if quarter else int(month or 1), 1)
    return first, first + relativedelta(months=3 if quarter else 1 if month else 12)


def _product(product: str) -> str:
    delivery_period(product)
    return product


Product = Annotated[
    str,
    BeforeValidator(lambda given: str(given) if isinstance(given, int) else given),
    AfterValidator(_product),
]


class SeriesKind(Model):
    title: Wording
    unit: str
    dated_by: Literal["trading day", "gas day", "day", "month", "first day of validity"]
    exchange: Literal["EEX", "ICE-ENDEX"] | None = None


def _future(title: str, exchange: Literal["EEX", "ICE-ENDEX"]) -> SeriesKind:
    return SeriesKind(title=title, unit="EUR/MWh", dated_by="trading day", exchange=exchange)


KNOWN_SERIES: dict[str, SeriesKind] = {
    "eex.de-base": _future("EEX German Power Base", "EEX"),
    "eex.de-peak": _future("EEX German Power Peak", "EEX"),
    "eex.the": _future("EEX THE Natural Gas", "EEX"),
    "eex.ttf": _future("EEX TTF Natural Gas", "EEX"),
    "endex.nl-base": _future("ICE Endex Dutch Power Base", "ICE-ENDEX"),
    "endex.nl-peak": _future("ICE Endex Dutch Power Peak", "ICE-ENDEX"),
    "endex.ttf": _future("ICE Endex Dutch TTF Gas", "ICE-ENDEX"),
    "egsi.ttf": SeriesKind(title=Phrase("EGSI TTF day price"), unit="EUR/MWh", dated_by="gas day"),
    "egsi.the": SeriesKind(title=Phrase("EGSI THE day price"), unit="EUR/MWh", dated_by="gas day"),
    "leba.ttf": SeriesKind(title=Phrase("LEBA TTF day price"), unit="EUR/MWh", dated_by="gas day"),
    "ngp.ttf": SeriesKind(title="EEX Neutral Gas Price TTF", unit="EUR/MWh", dated_by="gas day"),
    "degree-days.nl": SeriesKind(title=Phrase("Degree days"), unit="K.d", dated_by="day"),
    "temperature.nl": SeriesKind(title=Phrase("Mean temperature"), unit="degC", dated_by="day"),
    "mmm.power": SeriesKind(title="Mehr-/Mindermengen Strom", unit="EUR/MWh", dated_by="month"),
    "mmm.gas": SeriesKind(title="Mehr-/Mindermengen Gas", unit="EUR/MWh", dated_by="month"),
    "acm.heat-cap": SeriesKind(
        title=Phrase("ACM maximum heat price, VAT included"),
        unit="EUR/GJ",
        dated_by="first day of validity",
    ),
}
"""These have a fixed unit. Any other name can be used too, and keeps the unit it first had."""


def title_of(series: str) -> str:
    if series == "off-exchange":
        return Phrase("the OTC deal")
    return KNOWN_SERIES[series].title if series in KNOWN_SERIES else series


class Figure(Model):
    """One value of one series on one day."""

    series: SeriesName
    product: Product | None = Field(None, description="What a future delivers, such as 2027-Q1")
    day: Day = Field(description="The trading day, the gas day, or the first day of a period")
    value: Value
    unit: Annotated[
        str,
        matching(
            r"^[A-Za-z%][A-Za-z0-9./%]{0,15}$",
            Phrase("is not a unit of at most 16 characters, such as EUR/MWh"),
        ),
    ]

    @model_validator(mode="after")
    def _fits_its_series(self) -> Self:
        if not (kind := KNOWN_SERIES.get(self.series)):
            return self
        if self.unit != kind.unit:
            raise ValueError(
                Phrase(
                    "{series} is in {unit}, not in {given}",
                    series=self.series,
                    unit=kind.unit,
                    given=self.unit,
                )
            )
        if (kind.exchange is None) != (self.product is None):
            raise ValueError(
                Phrase("{series} needs a product", series=self.series)
                if kind.exchange
                else Phrase("{series} has no product", series=self.series)
            )
        if kind.dated_by == "month" and self.day.day != 1:
            raise ValueError(
                Phrase("{series} is dated on the first of its month", series=self.series)
            )
        return self


class FigureVersion(Figure, Message):
    """The figure that now counts for a series, product and day."""

    topic = Topic("figures", "figure.changed")

    version: int = Field(description="Names this value for good; unique among all figures")
    revision: int = Field(description="Counts up with each change of this day's figure")
    source: SourceName
    received_at: Instant

    def key(self) -> str:
        return f"{self.series}/{self.product or ''}"


class DayAheadVersion(Message):
    """The day-ahead prices that now count for a bidding zone and local day."""

    topic = Topic("day-ahead-prices", "day-ahead.changed")

    zone: Zone
    day: Day
    cents_per_mwh: list[int | None] = Field(
        description="One for each quarter-hour: 92, 96 or 100. An hourly price stands four times"
    )
    version: int = Field(description="Names these prices for good; unique among all days")
    revision: int = Field(description="Counts up with each change of this day's prices")
    source: SourceName
    received_at: Instant

    def key(self) -> str:
        return self.zone
