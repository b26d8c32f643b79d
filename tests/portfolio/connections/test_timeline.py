"""A connection's timeline follows from its facts."""

from datetime import date, timedelta
from itertools import pairwise, permutations
from uuid import uuid4

import pytest
from hypothesis import given
from hypothesis import strategies as st

from contracts.connections import Attributes, ConnectionTimeline
from contracts.customers import Customer
from gateway.customers import store as customers
from gateway.portfolio.connections import store
from gateway.portfolio.connections.rules import Fact, changed, timeline


def fact(kind, day, customer, **attributes):
    return Fact(
        id=uuid4(),
        connection="c",
        kind=kind,
        day=date(2027, 1, 1) + timedelta(days=day),
        customer=customer,
        attributes=Attributes(**attributes),
    )


facts = st.builds(
    fact,
    st.sampled_from(["start", "end", "change"]),
    st.integers(0, 12),
    st.sampled_from(["a", "b"]),
    cost_centre=st.sampled_from([None, "1", "2"]),
    profile=st.sampled_from([None, "E1A", "E2A"]),
)


@given(st.lists(facts), facts, st.integers(0, 1))
def test_a_last_change_needs_only_the_periods(found, new, days):
    periods = timeline(found := [fact("start", 0, "a"), *found])
    day = max(each.day for each in found) + timedelta(days)
    change = new.model_copy(update={"kind": "change", "day": day})
    is_holder = periods and (periods[-1].customer, periods[-1].until) == (change.customer, None)
    assert changed(periods, change) == (timeline([*found, change]) if is_holder else None)


async def test_each_message_holds_the_whole_timeline_that_the_facts_give(host):
    odd = {"description": 'é "periods":[ \\', "address": {"street": "Markt", "house_number": "1"}}
    changes = [(0, "1"), (1, "2"), (2, "3"), (3, "4"), (3, "5"), (3, "3"), (5, "6"), (4, "7")]
    found = [fact("start", 0, "a", **odd), *(fact("change", d, "a", name=n) for d, n in changes)]
    async with host.db.transaction() as tx:
        await customers.add(tx, Customer(id="a", name="A"))
        for each in found:
            await store.record(tx, each.model_copy(update={"connection": "HEAT-1"}))
    query = "SELECT value FROM outbox WHERE subject = 'connections' ORDER BY position"
    told = [ConnectionTimeline.model_validate_json(v) for [v] in await host.db.pool.fetch(query)]
    expected = [(n, timeline(found[:n])) for n in range(1, len(found) + 1)]
    assert [(message.version, message.periods) for message in told] == expected
    assert await store.timeline(host.db.pool, "HEAT-1") == timeline(found)


@given(st.lists(facts))
def test_periods_are_never_empty_and_never_overlap(found):
    periods = timeline(found)
    assert all(period.until is None or period.start < period.until for period in periods)
    assert all(earlier.until <= later.start for earlier, later in pairwise(periods))


@given(st.lists(facts, unique_by=lambda found: (found.day, found.kind)), st.randoms())
def test_the_order_of_arrival_changes_nothing(found, dice):
    assert timeline(dice.sample(found, len(found))) == timeline(found)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_within_a_day_ends_come_before_starts_and_starts_before_changes(order):
    day = [
        fact("end", 5, "a"),
        fact("start", 5, "a", cost_centre="1111"),
        fact("change", 5, "a", cost_centre="2222"),
    ]
    periods = timeline([fact("start", 0, "a"), *(day[number] for number in order)])
    assert [(p.start.day, p.attributes.cost_centre) for p in periods] == [(1, None), (6, "2222")]
    assert periods[-1].until is None


def test_an_end_in_a_later_round_undoes_the_start_of_its_day():
    undoing = fact("end", 5, "b").model_copy(update={"round": 1})
    [left] = timeline([undoing, fact("start", 0, "a"), fact("start", 5, "b")])
    assert (left.customer, left.until) == ("a", undoing.day)


def test_the_next_customer_inherits_the_site_but_not_the_invoice_attributes():
    seller = fact("start", 0, "a", segment="large", cost_centre="4100", name="A")
    _, bought = timeline([seller, fact("start", 5, "b"), fact("end", 5, "a")])
    assert (bought.customer, bought.until) == ("b", None)
    assert bought.attributes == Attributes(segment="large")
