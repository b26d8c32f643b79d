"""What a seed decides about billing: who is billed on which terms, and how the data comes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from math import ceil, sqrt
from random import Random
from typing import Literal, NamedTuple

from contracts.calendars import days_between
from contracts.identifiers import Commodity, Direction
from gateway.simulation.fault_run.deliveries import Cancelled, Delivery, MeterDay, Position
from gateway.simulation.sandbox.stage import example_ean

BILLED = date(2027, 5, 1), date(2027, 6, 1)
MONTH = f"{BILLED[0]:%Y-%m}"

# Invented: prices in euros a MWh, taxes in euros a kWh or m3, and the tax reduction of a year.
MARKUP, POWER, FEED_IN, GAS = Decimal("7.50"), Decimal(103), Decimal(71), Decimal(41)
TAXES = {"electricity": Decimal("0.09"), "gas": Decimal("0.61")}
REDUCTION = Decimal(520)

Kind = Literal["spot", "panels", "read", "gas"]
"""Quarter-hours at spot; quarter-hours both ways; readings both ways; readings of gas."""


class Stay(NamedTuple):
    """A customer's days on a connection, within the billed month."""

    kind: Kind
    connection: str
    customer: str
    start: date = BILLED[0]
    until: date = BILLED[1]

    @property
    def is_read(self) -> bool:
        return self.kind in ("read", "gas")

    @property
    def commodity(self) -> Commodity:
        return "gas" if self.kind == "gas" else "electricity"

    @property
    def directions(self) -> tuple[Direction, ...]:
        return ("offtake", "feed-in") if self.kind in ("panels", "read") else ("offtake",)


class Wave(NamedTuple):
    """It comes once the wave before it has been invoiced."""

    deliveries: list[Delivery]
    stragglers: list[Delivery]
    """These come between the preview and its release."""


@dataclass(frozen=True)
class Contract:
    id: str
    corrections: str
    stays: list[Stay]
    waves: list[Wave]


@dataclass(frozen=True)
class Ledger:
    contracts: list[Contract] = field(default_factory=list)
    spot: dict[date, list[int]] = field(default_factory=dict)
    """Cents a MWh, for each quarter-hour."""
    deliveries: list[MeterDay] = field(default_factory=list)
    """Outdated versions. They go among the mutations, so they come before and after invoices."""

    def everything(self) -> list[Delivery]:
        waves = (wave for contract in self.contracts for wave in contract.waves)
        return [*self.deliveries, *(each for wave in waves for part in wave for each in part)]


def ledger(random: Random, mutations: int) -> Ledger:
    contracts = [_contract(random, number) for number in range(ceil(sqrt(mutations / 250)))]
    spot = {day: random.choices(range(-2_000, 25_000), k=96) for day in days_between(*BILLED)}
    first = [each for contract in contracts for each in contract.waves[0].deliveries]
    days = [each for each in first if type(each) is MeterDay]
    outdated = [
        _other(random, day, -1 - older)
        for day, count in Counter(random.choices(days, k=mutations // 5)).items()
        for older in range(count)
    ]
    random.shuffle(outdated)
    return Ledger(contracts, spot, outdated)


def _contract(random: Random, number: int) -> Contract:
    name, eans = f"payer-{number}", [example_ean(7_000_000 + 4 * number + n) for n in range(4)]
    changes, leaves = (BILLED[0] + timedelta(days=random.randint(3, 27)) for _ in range(2))
    stays = [
        Stay("spot", eans[0], name, until=changes),
        Stay("spot", eans[0], f"{name}-next", start=changes),
        Stay("panels", eans[1], name),
        Stay("read", eans[2], name),
        Stay("gas", eans[3], name, until=leaves),
    ]
    corrections = random.choice(["difference", "reissue"])
    return Contract(name, corrections, stays, _waves(random, stays))


def _waves(random: Random, stays: list[Stay]) -> list[Wave]:
    """The month, then corrections, and then corrections that undo some of those."""
    before, after, panels, read, gas = (list(_first_version(random, stay)) for stay in stays)
    # The days on both sides of the change of customer go from A to B, and back to A.
    undone = [before[-1], after[0]]
    withdrawn, stillborn = (f"{stays[2].connection}-{n}" for n in (1, 2))

    def document(name: str) -> list[Delivery]:
        days = random.sample(panels, 4)
        return [replace(_other(random, day, 0), document=name) for day in days]

    def lower(reading: MeterDay, version: int) -> Delivery:
        less = random.randint(1_000, 40_000) + 40_000 * (version - 1)
        return replace(reading, version=version, values=(reading.values[0] - less,))

    month: list[Delivery] = [*before, *after, *panels, *read, *gas]
    random.shuffle(month)
    corrections = [
        *(_other(random, day, 1) for day in undone),
        *document(withdrawn),
        Cancelled(stays[2].connection, stillborn),
        lower(gas[-1], 1),
    ]
    returns = [
        *(replace(day, version=2) for day in undone),
        Cancelled(stays[2].connection, withdrawn),
        *document(stillborn),
        _other(random, random.choice(panels), 1),
    ]
    return [
        Wave(month[1:], month[:1]),
        Wave(corrections, [lower(random.choice(read[1::2]), 1)]),
        Wave(returns, [random.choice([lower(gas[-1], 2), _other(random, after[1], 1)])]),
    ]


def _first_version(random: Random, stay: Stay) -> Iterator[MeterDay]:
    for direction in stay.directions:
        if stay.is_read:
            first = random.randint(10**6, 10**7)
            last = first + random.randint(100_000, 600_000)
            for day, value in (stay.start, first), (stay.until, last):
                yield Position(stay.connection, day, 0, (value,), direction, None, stay.commodity)
        else:
            for day in days_between(stay.start, stay.until):
                yield MeterDay(stay.connection, day, 0, _quarters(random), direction)


def _other(random: Random, day: MeterDay, version: int) -> MeterDay:
    return replace(day, version=version, values=_quarters(random))


def _quarters(random: Random) -> tuple[int, ...]:
    return tuple(random.choices(range(1, 20_000), k=96))
