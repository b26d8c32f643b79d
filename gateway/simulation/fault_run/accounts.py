"""The billing of an installation at rest, as its API, its topic and the mail server show it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from gateway.simulation.fault_run.deliveries import Meters

Payer = tuple[str, str]
"""A connection and its customer."""


class Amounts(NamedTuple):
    offtake: Decimal = Decimal(0)
    feed_in: Decimal = Decimal(0)
    """Both in kWh or m3."""
    offtake_eur: Decimal = Decimal(0)
    feed_in_eur: Decimal = Decimal(0)
    tax_eur: Decimal = Decimal(0)
    vat_eur: Decimal = Decimal(0)

    @property
    def total(self) -> Decimal:
        return self.offtake_eur + self.feed_in_eur + self.tax_eur + self.vat_eur


def added(amounts: Iterable[Amounts]) -> Amounts:
    return Amounts(*(sum(column, Decimal(0)) for column in zip(*amounts, strict=True)))


class Bill(NamedTuple):
    number: str
    kind: str
    payer: Payer
    amounts: Amounts
    """Of its lines. A correction charges the difference."""
    total: Decimal
    corrects: str | None = None
    state: str = "received"


class Entry(NamedTuple):
    """A line of the balance."""

    payer: Payer
    place: str
    days: int
    offtake: Decimal
    feed_in: Decimal
    reason: str | None = None


class Mail(NamedTuple):
    id: str
    to: str
    subject: str


@dataclass
class Accounts:
    meters: Meters = field(default_factory=dict)
    bills: list[Bill] = field(default_factory=list)
    published_bills: list[tuple[str, str, Decimal]] = field(default_factory=list)
    """The message's id, and the invoice's number and total."""
    mails: list[Mail] = field(default_factory=list)
    balance: list[Entry] = field(default_factory=list)
    runs: list[tuple[str, int]] = field(default_factory=list)
    """The state of each run that was not superseded, and how many invoices it held."""

    def counts(self) -> dict[str, int]:
        kinds, sizes = Counter(bill.kind for bill in self.bills), map(len, self.meters.values())
        readings = sum(len(values) == 1 for values in self.meters.values())
        return {
            "quarter_hours": sum(sizes) - readings,
            "readings": readings,
            "invoice_runs": len(self.runs),
            "invoices_held": sum(held for _, held in self.runs),
            "invoices": len(self.bills),
            "invoices_with_feed_in": sum(bool(bill.amounts.feed_in) for bill in self.bills),
            "invoices_correcting": kinds["correction"],
            "invoices_cancelling": kinds["cancellation"],
            "credit_notes": sum(bill.total < 0 for bill in self.bills),
        }
