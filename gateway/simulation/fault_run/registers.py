"""Who is supplied when: by the gateway, the market, the customers and the supplier's system.

These are pure functions, which share no code with the gateway's register. Where a mutation
is held for a person, a party may have it or lack it. While a task says that a customer has lost
a connection, it may be supplied for less than it heard. Nothing else excuses a difference.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import combinations
from operator import eq
from typing import NamedTuple, TypeVar

from contracts.mutations import ENDS_SUPPLY, STARTS_SUPPLY
from gateway.simulation.fault_run.observations import Case, Change, Period, Told, View, orders_of

T = TypeVar("T")

Supply = list[tuple[date, str | None]]
"""Each day on which another customer is supplied, or nobody."""

_IN_DOUBT = ("unknown-outcome", "market-silent", "withdrawal", "overtaken", "start-withdrawn")


class Turn(NamedTuple):
    mutation: str | None
    day: date
    starts: bool
    customer: str | None
    """`None` for an end in the market, which ends whoever is supplied."""


def findings(told: Told, view: View) -> Iterator[str]:
    cases = grouped(view.cases, lambda case: case.connection)
    periods = grouped(view.periods, lambda period: period.connection)
    switches = grouped(view.switches, lambda switch: switch.connection)
    heard = grouped(view.heard, lambda item: item[1].connection)
    books = grouped(view.supplier, lambda change: change.connection)
    for connection in sorted(cases.keys() | periods.keys() | switches.keys()):
        own, ours = cases[connection], _by_periods(periods[connection])
        held = {case.id for case in own if case.is_held and case.reason in _IN_DOUBT}
        asker = {order: case.id for case in own for order in orders_of(case.id, case.attempt)}
        market = [
            Turn(asker.get(s.order), s.day, s.name is not None, s.name and s.name.lower())
            for s in sorted(switches[connection], key=lambda switch: switch.day)
        ]
        yield from _has_each_order(own, market)
        if not _may_be(ours, market, held):
            yield f"{connection}: the register has {_said(ours)}, the market {_said(_by(market))}"
        if not _may_be(ours, booked := _booked(books[connection], own, told), held):
            yield (
                f"{connection}: the register has {_said(ours)}, "
                f"the supplier's system {_said(_by(booked))}"
            )
        customers = {who for who, _ in heard[connection]} | {
            p.customer for p in periods[connection]
        }
        for customer in sorted(customers):
            told_of = [case for who, case in heard[connection] if who == customer]
            if any(case.customer != customer for case in told_of):
                yield f"{connection}: {customer} heard of another customer's mutation"
            turns = _in_order(c for c in told_of if c.is_entered or c.id in held)
            its = _by_periods([p for p in periods[connection] if p.customer == customer])
            fits = _is_within if (connection, customer) in view.to_be_told else eq
            if not _may_be(its, turns, held, fits):
                yield (
                    f"{connection}: {customer} is supplied {_said(its)}, "
                    f"and heard {_said(_by(turns))}"
                )


def grouped(items: Iterable[T], key: Callable[[T], str]) -> defaultdict[str, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _has_each_order(cases: Sequence[Case], market: Sequence[Turn]) -> Iterator[str]:
    start_days = {turn.day for turn in market if turn.starts}
    for case in cases:
        standing = [(turn.day, turn.starts) for turn in market if turn.mutation == case.id]
        about = f"{case.connection}: its {case.type} of {case.day} is {case.status}"
        # Another start on its day has ended the supply there.
        is_covered = case.type in ENDS_SUPPLY and not standing and case.day in start_days
        must_stand = case.is_entered and case.type != "change" and not is_covered
        if len(standing) > 1:
            yield f"{about}, and the market carried it out {len(standing)} times"
        elif standing and not (case.is_entered or case.is_held):
            yield f"{about}, but stands in the market"
        elif must_stand and standing != [(case.day, case.type in STARTS_SUPPLY)]:
            yield f"{about}, which the market does not bear out"


def _booked(changes: Sequence[Change], cases: Sequence[Case], told: Told) -> list[Turn]:
    """What a person completed by hand, that person entered there."""
    by_hand = [case for case in cases if case.id in told.by_hand and case.status != "withdrawn"]
    entered: list[Change | Case] = [*by_hand, *changes]
    last = {each.id: each for each in entered}
    return _in_order(e for e in last.values() if not (isinstance(e, Change) and e.reversed))


def _in_order(mutations: Iterable[Case | Change]) -> list[Turn]:
    """As the manual gives it: day by day, round by round, and ends before starts."""
    turns = [each for each in mutations if each.type != "change"]
    turns.sort(key=lambda each: (each.day, each.round, each.type in STARTS_SUPPLY))
    return [Turn(m.id, m.day, m.type in STARTS_SUPPLY, m.customer) for m in turns]


def _is_within(supply: Supply, heard: Supply) -> bool:
    """Of one customer: on every day that it is supplied, it heard that it is."""

    def holder(changes: Supply, day: date) -> str | None:
        return next((who for start, who in reversed(changes) if start <= day), None)

    return all(holder(supply, day) in (None, holder(heard, day)) for day, _ in supply + heard)


def _may_be(
    supply: Supply,
    turns: Sequence[Turn],
    held: set[str],
    fits: Callable[[Supply, Supply], bool] = eq,
) -> bool:
    return any(
        fits(supply, _by([turn for turn in turns if turn.mutation not in without]))
        for size in range(len(held) + 1)
        for without in combinations(held, size)
    )


def _by(turns: Iterable[Turn]) -> Supply:
    holders: dict[date, str | None] = {}
    holder = None
    for turn in turns:
        if turn.starts or turn.customer in (None, holder):
            holders[turn.day] = holder = turn.customer if turn.starts else None
    return _changes(holders)


def _by_periods(periods: Sequence[Period]) -> Supply:
    ends: dict[date, str | None] = {period.until: None for period in periods if period.until}
    return _changes(ends | {period.start: period.customer for period in periods})


def _changes(holders: dict[date, str | None]) -> Supply:
    supply: Supply = []
    for day in sorted(holders):
        if holders[day] != (supply[-1][1] if supply else None):
            supply.append((day, holders[day]))
    return supply


def _said(supply: Supply) -> str:
    return " and ".join(f"{who or 'nobody'} from {day}" for day, who in supply) or "nobody"
