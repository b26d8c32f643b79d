"""All that one year's invoices follow from, as plain data."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Self
from uuid import UUID

from adapters.invoices.words import Words
from adapters.translation import Phrases
from contracts.calendars import Calendar
from contracts.connections import Attributes
from contracts.countries import PROFILES, CountryProfile
from contracts.identifiers import Commodity, Country
from contracts.invoices import Basis, Disclosures, Item
from contracts.invoicing import Billing, Buyer, PassedOn
from contracts.metering import Reading
from contracts.phrases import Phrase
from contracts.settlement import OtherReading, StatementLine, Usage
from contracts.takeover import OldLine
from gateway.billing.invoicing.rates import RateBook

DAY = timedelta(days=1)
PHRASES = Phrases(__file__)

Owner = Literal["metering", "settlement", "customer", "billing"]
Cluster = tuple[str, str, str]
"""A customer, a commodity and the name of a tax cluster."""
Key = tuple[Basis, date]
"""Within one account, what an item is for: its basis and its period."""


class Held(Exception):
    """An item cannot be billed yet. The owner is who can change that."""

    def __init__(self, owner: Owner, reason: str) -> None:
        super().__init__(reason)
        self.owner = owner


@lru_cache(maxsize=4096)
def next_month(day: date, count: int = 1) -> date:
    """The first day of a later month."""
    years, month = divmod(day.month - 1 + count, 12)
    return date(day.year + years, month + 1, 1)


def days_in_year(day: date) -> int:
    return (date(day.year + 1, 1, 1) - date(day.year, 1, 1)).days


def is_small(attributes: Attributes) -> bool:
    if attributes.segment:
        return attributes.segment == "small"
    return attributes.metering != "telemetry"


class Span(NamedTuple):
    start: date
    until: date

    @property
    def days(self) -> int:
        return max(0, (self.until - self.start).days)

    def within(self, start: date, until: date) -> "Span":
        return Span(max(self.start, start), min(self.until, until))

    def months(self) -> Iterator["Span"]:
        return iter(_months(*self))


@lru_cache(maxsize=4096)
def _months(start: date, until: date) -> Sequence[Span]:
    months = []
    while start < until:
        months.append(Span(start, min(until, next_month(start))))
        start = next_month(start)
    return months


class Stretch(NamedTuple):
    """Days of supply, within the year and the agreement, on which the attributes are the same."""

    span: Span
    attributes: Attributes


@dataclass
class Settled:
    """One account's part of one statement."""

    statement: UUID
    usage: list[Usage] = field(default_factory=list)
    lines: list[StatementLine] = field(default_factory=list)
    missing: Held | None = None
    disputed: list[OtherReading] = field(default_factory=list)
    """The readings of its lines' clauses that would give the customer another amount."""
    is_old: bool = False
    """The old system billed this month on actuals, and the usage is from its invoices."""


class Billed(NamedTuple):
    """An item as it stands after all its corrections, and the last invoice that touched it."""

    number: str
    item: Item


class MonthsTax(NamedTuple):
    """The tax on a month's invoice."""

    span: Span
    amount: Decimal


class Expected(NamedTuple):
    """The basis of advances, for a whole year."""

    volume: Decimal | None
    price: Decimal | None
    fixed: Decimal
    with_vat: bool = False


class Instalment(NamedTuple):
    """An advance, with VAT, that takes the place of the calculated one from a day on."""

    start: date
    amount: Decimal


@dataclass
class Account:
    """One customer's connection in one year. Without a connection, the customer as a whole."""

    customer: str
    connection: str | None
    stretches: list[Stretch] = field(default_factory=list)
    continues: bool = False
    """Whether the customer is still supplied on the day after the last stretch."""
    months: dict[date, Settled] = field(default_factory=dict)
    yearly: Settled | None = None
    passed_on: Sequence[PassedOn] = ()
    readings: Sequence[Reading] = ()
    expected: Expected | None = None
    instalments: Sequence[Instalment] = ()
    billed: dict[Key, Billed] = field(default_factory=dict)
    year_before: dict[date, Decimal] = field(default_factory=dict)
    """The offtake in each month of last year that is known."""
    anyones_days: Sequence[Span] = ()
    """When any agreement supplies the connection, to anyone. Given if it has a one-time charge."""
    old: Sequence[OldLine] = ()
    """What the supplier's old system billed in the year."""
    unchanged: Mapping[date, MonthsTax | None] = field(default_factory=dict)
    """The months that stand as they were billed, and are not calculated again."""

    def attributes(self, until: date = date.max) -> Attributes:
        """As they last were before this day."""
        earlier = [s.attributes for s in self.stretches if s.span.start < until]
        return earlier[-1] if earlier else Attributes()

    @property
    def commodity(self) -> Commodity:
        measured = (usage.commodity for month in self.months.values() for usage in month.usage)
        return self.attributes().commodity or next(measured, "electricity")

    @property
    def cluster(self) -> Cluster | None:
        attributes = self.attributes()
        name = attributes.tax_cluster
        return (self.customer, attributes.commodity or "", name) if name else None

    @property
    def usage(self) -> list[Usage]:
        return [part for settled in self.months.values() for part in settled.usage]

    def supplied(self, start: date, until: date) -> list[Span]:
        spans = (stretch.span.within(start, until) for stretch in self.stretches)
        return [span for span in spans if span.days]


@dataclass(frozen=True)
class Context:
    """What a run's accounts have in common."""

    agreement: str
    title: str
    country: Country
    billing: Billing
    rates: RateBook
    year: int
    horizon: date
    """Usage is billed for the months that ended by this day."""
    advances_until: date
    """Advances are billed for the periods that start before this day."""
    today: date
    elsewhere: Sequence[Account] = ()
    """The same customers' accounts under the seller's other agreements."""
    clusters: Mapping[Cluster, Sequence[Stretch]] = field(default_factory=dict)
    """The stretches of all members, by customer, commodity and tax cluster."""
    cluster_totals: dict[object, tuple[int, bool]] = field(default_factory=dict)
    """What was already added up from those, so that a large cluster is not added up per member."""
    calendar: Calendar = field(default_factory=Calendar)
    disclosures: Disclosures | None = None

    @cached_property
    def words(self) -> Words:
        return Words(self.country)

    @property
    def profile(self) -> CountryProfile:
        return PROFILES[self.country]

    @property
    def billed_until(self) -> date:
        return self.billing.billed_until or date.min

    def say(self, key: str, /, **values: object) -> str:
        return PHRASES.say(key, self.profile.language, **values)

    @cached_property
    def span(self) -> Span:
        return Span(date(self.year, 1, 1), date(self.year + 1, 1, 1))

    @cached_property
    def _elsewhere_by(self) -> Mapping[object, Sequence[Account]]:
        found = defaultdict[object, list[Account]](list)
        for account in self.elsewhere:
            for key in filter(None, [account.cluster, (account.customer, account.connection)]):
                found[key].append(account)
        return found

    def members_elsewhere(self, cluster: Cluster | None) -> Sequence[Account]:
        return self._elsewhere_by.get(cluster, ())

    def usage_before(self, account: Account, day: date) -> list[Usage]:
        """The customer's usage of this connection earlier in the year, under any agreement."""
        own = [part for part in account.usage if part.until <= day]
        return sorted([*own, *self.usage_elsewhere(account, day)], key=lambda part: part.start)

    def usage_elsewhere(self, account: Account, day: date) -> list[Usage]:
        same = self._elsewhere_by.get((account.customer, account.connection), ())
        return [part for each in same for part in each.usage if part.until <= day]

    def with_clusters(self, accounts: Iterable[Account], elsewhere: Sequence[Account] = ()) -> Self:
        clusters: dict[Cluster, list[Stretch]] = defaultdict(list)
        for account in [*accounts, *elsewhere]:
            for stretch in account.stretches:
                marks = stretch.attributes
                if marks.tax_cluster:
                    key = account.customer, marks.commodity or "", marks.tax_cluster
                    clusters[key].append(stretch)
        return replace(self, elsewhere=elsewhere, clusters=dict(clusters), cluster_totals={})

    def buyer(self, customer: str) -> Buyer:
        if customer not in self.billing.buyers:
            raise Held(
                "billing",
                Phrase("the agreement has no [billing.buyers.{customer}]", customer=customer),
            )
        return self.billing.buyers[customer]
