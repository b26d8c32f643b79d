"""Load profiles of interval-metered sites, as power: 25 kWh in a quarter-hour is 100 kW."""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from hashlib import sha256

from adapters.tables import Table, Value
from contracts import metering
from contracts.calendars import LOCAL
from contracts.identifiers import Direction
from gateway.billing.invoicing.facts import Account, Span
from gateway.billing.reports.model import Kind, Made, Subject, has_power_or_gas
from gateway.market_data.metering.documents import QUALITY_NAMES
from gateway.market_data.metering.queries import Curves, curves_pin, load_curves

_DIRECTIONS: tuple[Direction, ...] = ("offtake", "feed-in")


async def _sites(subject: Subject) -> list[Account]:
    def interval_metered(account: Account) -> bool:
        marks = account.attributes()
        return marks.metering == "telemetry" or (not marks.metering and marks.segment == "large")

    return [a for a in await subject.accounts() if interval_metered(a) and a.commodity != "heat"]


async def _basis(subject: Subject) -> str:
    sites = await _sites(subject)
    names = [site.connection or "" for site in sites]
    pins = [await curves_pin(subject.db, names, *subject.span, direction=d) for d in _DIRECTIONS]
    return sha256(
        repr((pins, [site.supplied(*subject.span) for site in sites])).encode()
    ).hexdigest()


async def _curves(subject: Subject, site: Account, span: Span) -> list[Curves]:
    return [
        await load_curves(
            subject.db,
            [site.connection or ""],
            *span,
            commodity=site.commodity,
            direction=direction,
            resolution_minutes=60 if site.commodity == "gas" else 15,
        )
        for direction in _DIRECTIONS
    ]


def _rows(parts: list[list[Curves]], feeds_in: bool, subject: Subject) -> Iterator[list[Value]]:
    qualities = subject.texts("quality")
    for drawn, fed in parts:
        step = timedelta(minutes=drawn.resolution_minutes)
        per_hour = 60 // drawn.resolution_minutes
        series = [
            zip(curve.values[0].tolist(), curve.quality[0].tobytes().decode(), strict=True)
            for curve in ([drawn, fed] if feeds_in else [drawn])
        ]
        for position, values in enumerate(zip(*series, strict=True)):
            start = (drawn.start + position * step).astimezone(LOCAL)
            powers = [
                None if quality == metering.MISSING else Decimal(value * per_hour).scaleb(-3)
                for value, quality in values
            ]
            # The offset tells the two 02:00 hours of the October night apart.
            zone = "UTC+2" if start.dst() else "UTC+1"
            yield [start, *powers, zone, qualities[QUALITY_NAMES[values[0][1]]]]


async def _make(subject: Subject) -> Made | None:
    """A file for each site, with only the days on which it was this customer's."""
    workbooks, gaps = {}, []
    for site in await _sites(subject):
        parts = [await _curves(subject, site, span) for span in site.supplied(*subject.span)]
        feeds_in = any(fed.values.any() for _, fed in parts)
        unit = "m³/h" if any(drawn.units == ["m3"] for drawn, _ in parts) else "kW"
        columns = ["start", "power", *["feed_in"] * feeds_in, "zone", "quality"]
        header = [subject.say(f"columns.load-profile.{key}", unit=unit) for key in columns]
        name = site.connection or ""
        workbooks[name] = [Table(name, header, _rows(parts, feeds_in, subject))]
        if any((drawn.quality == ord(metering.MISSING)).any() for drawn, _ in parts):
            gaps.append(name)
    return Made({**workbooks}, gaps) if workbooks else None


KINDS = [
    Kind("load-profile-month", _make, _basis, ["month"], has_power_or_gas),
    Kind("load-profile-year", _make, _basis, ["year"], has_power_or_gas),
]
