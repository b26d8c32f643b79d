"""What a seed decides about billing: who is billed, and the meter data that comes."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from math import ceil
from random import Random
from typing import Any, ClassVar

from contracts.base import Topic
from contracts.calendars import days_between, end_of, start_of
from contracts.metering import MeterData
from gateway.simulation.sandbox.stage import example_ean

BILLED = date(2027, 5, 1), date(2027, 6, 1)


@dataclass(frozen=True)
class Delivery:
    """Meter data, for `topic` or for a POST to `path`."""

    topic: ClassVar[Topic] = MeterData.topic
    path: ClassVar[str] = "/v1/meter-data"

    connection: str

    @property
    def key(self) -> str:
        return self.connection

    def body(self) -> dict[str, Any]:
        raise NotImplementedError


@dataclass(frozen=True)
class MeterDay(Delivery):
    day: date
    version: int
    """The highest is right, whenever it arrives."""
    values: tuple[int, ...]

    def body(self) -> dict[str, Any]:
        return {
            "connection": self.connection,
            "source": "market",
            "source_time": (end_of(self.day) + timedelta(hours=self.version)).isoformat(),
            "series": [{"start": start_of(self.day).isoformat(), "values": self.values}],
        }


@dataclass(frozen=True)
class Ledger:
    payers: dict[str, list[str]] = field(default_factory=dict)
    """The customers that are billed, each under an agreement of its own, and their connections."""
    deliveries: list[MeterDay] = field(default_factory=list)
    """Those that go among the mutations."""


def ledger(random: Random, mutations: int) -> Ledger:
    payers = {
        f"payer-{n}": [example_ean(7_000_000 + 2 * n + k) for k in (0, 1)]
        for n in range(ceil(mutations / 200))
    }
    deliveries = [
        MeterDay(connection, day, version, tuple(random.choices(range(1, 20_000), k=96)))
        for connections in payers.values()
        for connection in connections
        for day in days_between(*BILLED)
        for version in range(1 + (random.random() < 0.1))
    ]
    return Ledger(payers, deliveries)
