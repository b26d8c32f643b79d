"""The meter data that a run sends, and what must stand once it has all come, in any order."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar

from contracts.base import Topic
from contracts.calendars import end_of, start_of
from contracts.identifiers import Commodity, Direction
from contracts.metering import Cancellation, MeterData, day_start

Place = tuple[str, Direction, date]
"""A connection's day, in one direction."""
Meters = dict[Place, tuple[int | None, ...]]
"""A day's quarter-hours, or the one position of a counter as the day begins."""

_SENDER = "fault-run"


@dataclass(frozen=True)
class Delivery:
    """For `topic`, or for a POST to `path`."""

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
    direction: Direction = "offtake"
    document: str | None = None
    """A correction by the supplier, which overrules every version until it is cancelled."""

    @property
    def place(self) -> Place:
        return self.connection, self.direction, self.day

    def body(self) -> dict[str, Any]:
        made = end_of(self.day) + timedelta(hours=self.version)
        body = {"connection": self.connection, "source": "market", "source_time": made.isoformat()}
        if self.document:
            body |= {"source": "correction", "sender": _SENDER, "reference": self.document}
        return body | self._content()

    def _content(self) -> dict[str, Any]:
        start = start_of(self.day).isoformat()
        return {"series": [{"start": start, "values": self.values, "direction": self.direction}]}


@dataclass(frozen=True)
class Position(MeterDay):
    """The reading of a counter as the day begins."""

    commodity: Commodity = "electricity"

    def _content(self) -> dict[str, Any]:
        at, unit = day_start(self.day, self.commodity), "m3" if self.commodity == "gas" else "kWh"
        what = {"commodity": self.commodity, "unit": unit, "direction": self.direction}
        return {"readings": [what | {"at": at.isoformat(), "value": self.values[0]}]}


@dataclass(frozen=True)
class Cancelled(Delivery):
    topic: ClassVar[Topic] = Cancellation.topic
    path: ClassVar[str] = "/v1/meter-data/cancellations"

    document: str

    @property
    def key(self) -> str:
        return _SENDER

    def body(self) -> dict[str, Any]:
        return {"sender": _SENDER, "reference": self.document}


def standing(deliveries: Collection[Delivery]) -> dict[Place, tuple[int, ...]]:
    cancelled = {each.document for each in deliveries if isinstance(each, Cancelled)}
    days = [d for d in deliveries if isinstance(d, MeterDay) and d.document not in cancelled]
    days.sort(key=lambda day: (bool(day.document), day.version))
    return {day.place: day.values for day in days}
