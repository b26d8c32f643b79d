"""Each supplied day and each kWh is in one place, and a wrong invoice is in none."""

from decimal import Decimal

import pytest

from gateway.billing.balance import left_out, watch
from gateway.billing.invoicing import books, runs
from gateway.runtime.errors import Conflict, Refused
from gateway.simulation.sandbox.stage import example_ean
from gateway.worklist.tasks import store as tasks
from tests.billing.balance.supplier import Supplier, day, series

PUMP, SCHOOL, BOILER = map(example_ean, (1, 2, 3))
JANUARY = day("2027-01-01"), day("2027-02-01")


def places(balance):
    return [(e.place, e.connection, e.days, e.offtake) for e in balance.entries]


def reasons(balance):
    return {e.connection: (e.owner, e.reason) for e in balance.entries if e.reason}


@pytest.fixture
async def supplier(host):
    """A pump that takes 1 kWh in each quarter-hour of January."""
    supplier = await Supplier.open(host, "2027-03-08 09:00")
    await supplier.load()
    await supplier.supply(PUMP)
    await supplier.deliver(PUMP, series(*JANUARY, [1000]))
    return supplier


async def bill(supplier):
    await supplier.settle("stroom", "2027-01")
    return await supplier.bill("2027-01")


async def open_tasks(supplier):
    await watch.check(supplier.db, supplier.books)
    found = await tasks.listed(supplier.db.pool)
    return sorted((task.kind, task.key) for task in found if task.kind.startswith("balance"))


async def test_usage_waits_is_invoiced_and_after_a_correction_its_difference_waits(supplier):
    assert places(await supplier.balance("2027-01")) == [("waiting", PUMP, 31, 2976)]
    await supplier.supply(SCHOOL, "2027-01-22")
    await bill(supplier)
    balance = await supplier.balance("2027-01")
    assert places(balance) == [("waiting", SCHOOL, 10, 0), ("invoiced", PUMP, 31, 2976)]
    assert reasons(balance)[SCHOOL][0] == "metering"
    assert [entry.complete for entry in balance.entries] == [False, True]

    await supplier.deliver(PUMP, series(day("2027-01-05"), day("2027-01-06"), [1500]))
    balance = await supplier.balance("2027-01")
    assert places(balance)[::2] == [("waiting", PUMP, 0, 48), ("invoiced", PUMP, 31, 2976)]
    assert reasons(balance)[PUMP][1].endswith("the meter data changed after the last run")
    await bill(supplier)
    assert places(await supplier.balance("2027-01"))[1:] == [("invoiced", PUMP, 31, 3024)]


async def test_days_under_no_agreement_wait_with_their_cause_and_open_a_task(host):
    supplier = await Supplier.open(host, "2027-02-08 09:00")
    await supplier.load(until="2027-02-01")
    await supplier.supply(PUMP)
    await supplier.supply(SCHOOL, agreement="Raamovereenkomst 2026")
    await supplier.supply(BOILER, commodity="gas")
    await supplier.deliver(BOILER, series(*JANUARY, [500], commodity="gas"))
    january, february = await supplier.balances("2027-01", "2027-02")
    assert ("waiting", BOILER, 31, 372) in places(january)
    assert reasons(january)[BOILER] == ("contracts", "none of the customer's agreements prices gas")
    assert "'Raamovereenkomst 2026', which this customer does not" in reasons(january)[SCHOOL][1]
    assert reasons(february)[PUMP] == ("contracts", "the term of stroom is over")
    assert (january.unexplained, february.unexplained) == (0, 0)
    assert await open_tasks(supplier) == [(watch.UNPLACED, "2027-01"), (watch.UNPLACED, "2027-02")]


async def test_a_preview_shows_what_a_faulty_calculation_leaves_unexplained(supplier, monkeypatch):
    await supplier.deliver(PUMP, series(*JANUARY, [250], "feed-in"))
    monkeypatch.setattr("gateway.pricing.feed_in._uncovered", lambda *_: None)
    await supplier.settle("stroom", "2027-01")
    run = await supplier.preview("2027-01")
    [balance] = await books.balances_of(supplier.db.pool, run.id)
    [entry] = balance.entries
    assert (entry.place, entry.feed_in) == ("unexplained", 744)
    assert entry.reason == "feed-in is neither netted nor credited"
    assert await open_tasks(supplier) == []

    async with supplier.db.transaction() as tx:
        await runs.release(tx, run.id)
    assert await open_tasks(supplier) == [(watch.UNEXPLAINED, "2027-01")]
    monkeypatch.undo()
    await bill(supplier)
    assert await open_tasks(supplier) == []


async def test_days_that_a_run_passes_over_are_unexplained(supplier, monkeypatch):
    monkeypatch.setattr("gateway.billing.invoicing.items._month", lambda *_: None)
    await bill(supplier)
    assert places(await supplier.balance("2027-01")) == [("unexplained", PUMP, 31, 2976)]


async def leave_out(supplier, start="2027-01-01", until="2027-02-01", customer="noord"):
    asked = left_out.LeaveOut(
        customer=customer, connections=[PUMP], start=start, until=until, reason="Settled in court"
    )
    async with supplier.db.transaction("controller") as tx:
        return await left_out.leave_out(tx, supplier.books, asked)


async def test_days_that_are_left_out_are_not_billed_until_that_is_undone(supplier):
    await supplier.settle("stroom", "2027-01")
    earlier = await supplier.preview("2027-01")
    [decision] = await leave_out(supplier)
    assert await runs.is_stale(supplier.db.pool, earlier, earlier.requested_at.date())
    run = await bill(supplier)
    assert (run.invoices, run.held) == (0, 0)
    balance = await supplier.balance("2027-01")
    assert places(balance) == [("left-out", PUMP, 31, 2976)]
    assert reasons(balance)[PUMP] == ("controller", "Settled in court")
    with pytest.raises(Conflict, match="left out already"):
        await leave_out(supplier)

    async with supplier.db.transaction() as tx:
        await left_out.undo(tx, decision.id)
    assert places(await supplier.balance("2027-01")) == [("waiting", PUMP, 31, 2976)]
    assert (await bill(supplier)).total > Decimal("297.60")
    with pytest.raises(Conflict, match="on invoice"):
        await leave_out(supplier)
    with pytest.raises(Refused, match="leave out whole months"):
        await leave_out(supplier, "2027-02-10", "2027-03-01")
    with pytest.raises(Refused, match="not supplied to zuid"):
        await leave_out(supplier, customer="zuid")
