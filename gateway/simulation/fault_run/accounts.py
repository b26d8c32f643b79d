"""The billing of an installation at rest, as its API, its topic and the mail server show it."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple


class Bill(NamedTuple):
    number: str
    wh: dict[str, int]
    """The energy that it charges, by connection. A correction charges the difference."""


@dataclass
class Accounts:
    meter_days: dict[tuple[str, date], tuple[int | None, ...]] = field(default_factory=dict)
    bills: list[Bill] = field(default_factory=list)
    published_bills: list[tuple[str, str]] = field(default_factory=list)
    """The message's id, and the invoice's number."""
    mails: list[tuple[str, str]] = field(default_factory=list)
    """Message-ID and subject."""

    def counts(self) -> dict[str, int]:
        return {
            "quarter_hours": sum(map(len, self.meter_days.values())),
            "invoices": len(self.bills),
        }
