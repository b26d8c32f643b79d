"""Several requests for one connection, and people who step in."""

from datetime import date

import pytest

from adapters.calls import Outcome
from adapters.market import event_for
from contracts.market import MarketEvent
from contracts.mutations import Reason
from gateway.app import build
from gateway.mutations import actions, store
from gateway.mutations.dispatch import MutationGuard
from gateway.operations.recovery.reconciling import reconcile
from gateway.portfolio.connections import store as connections
from gateway.runtime.deliveries import Sender, queue
from gateway.runtime.errors import Conflict
from gateway.worklist.tasks import store as tasks
from tests.mutations.conftest import EAN, OTHER_EAN
from tests.mutations.rig import SETTINGS, Rig

SINCE, JUNE, JULY, DECEMBER = (
    date(2027, 1, 1),
    date(2027, 6, 28),
    date(2027, 7, 1),
    date(2027, 12, 1),
)


@pytest.fixture
async def rig(env):
    """Noord has been supplied on EAN since January."""
    async with build(env | SETTINGS).opened() as host:
        rig = await Rig(host).start()
        rig.backlog_row = await rig.report("noord", "register", EAN, SINCE, done=True)
        yield rig


def types(told):
    return [each.type for each in told]


async def centres(rig, connection):
    periods = await connections.timeline(rig.db.pool, connection)
    return [period.attributes.cost_centre for period in periods]


async def test_a_move_out_and_a_move_in_for_one_date_leave_it_supplied(rig):
    rig.polls = False
    both = [await rig.report("noord", kind, EAN, JULY) for kind in ("move-out", "move-in")]
    assert [each.status for each in both] == ["submitted"] * 2
    rig.polls = True
    assert [(await rig.look(each)).status for each in both] == ["completed"] * 2
    assert await rig.periods(EAN) == [("noord", SINCE, None)]
    assert types(rig.books) == ["move-out", "move-in"]


@pytest.mark.parametrize("order", [1, -1])
async def test_the_market_hears_the_end_before_the_start(rig, order):
    batch = [("noord", "deregister", EAN, JULY, {}), ("zuid", "register", EAN, JULY, {})]
    await rig.post(*batch[::order])
    await rig.rest()
    assert types(rig.market.heard) == types(rig.books) == ["deregister", "register"]
    assert await rig.periods(EAN) == [("noord", SINCE, JULY), ("zuid", JULY, None)]


async def test_an_end_is_not_sent_after_the_next_start_unless_that_is_withdrawn(rig):
    start = await rig.act(actions.resubmit, await rig.report("zuid", "move-in", EAN, JULY))
    assert (await rig.report("noord", "move-out", EAN, JULY)).status == "completed"
    assert types(rig.market.heard) == ["move-in"]
    await rig.act(actions.withdraw, start, settled=True)
    assert types(rig.market.heard) == ["move-in", "move-out"]
    assert await rig.periods(EAN) == [("noord", SINCE, JULY)]


async def test_an_end_that_would_stop_the_next_customer_goes_to_a_person(rig):
    end = await rig.report("noord", "move-out", EAN, JULY)
    await rig.act(actions.resubmit, await rig.report("zuid", "move-in", EAN, JUNE))
    assert (await rig.look(end)).hold == "overtaken"
    with pytest.raises(Conflict, match="another customer's supply"):
        await rig.act(actions.resubmit, end)


async def test_a_change_waits_for_its_move_in_and_has_the_last_word(rig):
    await rig.report("noord", "move-in", OTHER_EAN, DECEMBER, cost_centre="1111")
    change = await rig.report("noord", "change", OTHER_EAN, DECEMBER, cost_centre="2222")
    assert change.status == "scheduled"
    await rig.pass_days(160)
    assert (await rig.look(change)).status == "completed"
    assert await centres(rig, OTHER_EAN) == ["2222"]
    assert types(rig.books) == ["move-in", "change"]


async def test_what_was_reversed_can_be_asked_for_again(rig):
    first = await rig.report("noord", "deregister", EAN, JULY)
    await rig.act(actions.reverse, first, JULY)
    assert await rig.periods(EAN) == [("noord", SINCE, None)]
    again = await rig.report("noord", "deregister", EAN, JULY)
    assert (again.id != first.id, again.status) == (True, "completed")
    assert types(rig.market.heard) == ["deregister", "register", "deregister"]
    assert await rig.periods(EAN) == [("noord", SINCE, JULY)]
    assert (await rig.report("noord", "deregister", EAN, JULY)).id == again.id


async def test_a_change_that_the_register_cannot_hold_is_never_completed(rig):
    for who, connection, code in [
        ("noord", OTHER_EAN, "not-supplied"),
        ("zuid", EAN, "held-by-other"),
    ]:
        change = await rig.report(who, "change", connection, JULY, cost_centre="1")
        assert (change.hold, (await rig.act(actions.resubmit, change)).hold) == (code, code)
        with pytest.raises(Conflict, match=code):
            await rig.act(actions.complete, change)
    remark = await rig.report("noord", "change", EAN, JULY, remark="De meter lekt")
    assert (remark.hold, remark.waiting_for) == ("remark-only", "operations")
    assert rig.books == []
    assert (await rig.act(actions.complete, remark)).status == "completed"


@pytest.mark.parametrize(
    ("destination", "code"), [("market:edsn", "not-sent"), ("supplier", "supplier-unreachable")]
)
async def test_a_dismissed_call_gives_its_mutation_to_operations(rig, destination, code):
    rig.paused = {destination}
    mutation = await rig.report("noord", "move-out", EAN, JULY)
    [call] = await rig.calls()
    await rig.dismiss(call)
    held = await rig.look(mutation)
    assert (held.hold, held.waiting_for) == (code, "operations")
    rig.paused = set()
    assert (await rig.act(actions.resubmit, held)).status == "completed"


async def test_a_silence_past_the_term_goes_to_a_person(rig):
    rig.market.fates.append("no lost")
    rig.acknowledges = False
    both = [await rig.report("noord", "move-out", ean, JULY) for ean in (EAN, OTHER_EAN)]
    for holds in [(None, None), ("market-silent", None), ("market-silent", "supplier-silent")]:
        await rig.pass_days(1)
        assert tuple([(await rig.look(each)).hold for each in both]) == holds
    with pytest.raises(Conflict, match="under way"):
        await rig.act(actions.correct, both[0], actions.Correction(effective_date=JUNE))


async def test_the_sweep_starts_again_what_lost_its_message(rig):
    [receipt] = await rig.post(("noord", "move-out", EAN, JULY, {}))
    await rig.db.pool.execute("DELETE FROM outbox")
    assert (await rig.look(receipt.mutation)).status == "received"
    await rig.pass_days(1)
    assert (await rig.look(receipt.mutation)).status == "completed"


async def test_guards_are_asked_again_when_the_window_opens(rig):
    async def objection(tx, mutation):
        return Reason(code="listed-first", text="Nee.", remedy="Wacht.")

    scheduled = await rig.report("noord", "move-in", OTHER_EAN, DECEMBER)
    rig.host.add(MutationGuard(objection))
    await rig.pass_days(160)
    assert ((await rig.look(scheduled)).hold, rig.market.heard) == ("listed-first", [])


async def test_a_backlog_row_that_is_reversed_on_its_date_is_undone(rig):
    asked = await rig.act(actions.reverse, rig.backlog_row, SINCE)
    assert (asked.hold, await rig.periods(EAN)) == ("withdrawal", [("noord", SINCE, None)])
    await rig.act(actions.resubmit, asked)
    undone = await rig.act(actions.reverse, rig.backlog_row, SINCE, by_supplier=True)
    assert (undone.status, await rig.periods(EAN), rig.market.heard) == ("withdrawn", [], [])
    assert [task.subject for task in await tasks.listed(rig.db.pool)] == [undone.subject]


async def test_a_completed_change_that_no_market_has_is_moved_or_withdrawn_at_once(rig):
    change = await rig.report("noord", "change", EAN, JULY, cost_centre="2222")
    with pytest.raises(Conflict, match="not-supplied"):
        await rig.act(actions.correct, change, actions.Correction(effective_date=date(2026, 1, 1)))
    moved = await rig.act(actions.correct, change, actions.Correction(effective_date=DECEMBER))
    assert (moved.status, moved.follows) == ("completed", change.id)
    assert await rig.periods(EAN) == [("noord", SINCE, DECEMBER), ("noord", DECEMBER, None)]
    assert (await rig.act(actions.withdraw, moved)).status == "withdrawn"
    assert (await centres(rig, EAN), rig.books) == ([None], [])


async def test_a_date_that_the_market_has_is_corrected_once_it_is_undone_there(rig):
    wrong = await rig.report("noord", "move-out", EAN, JUNE)
    right = await rig.act(actions.correct, wrong, actions.Correction(effective_date=JULY))
    assert (right.is_in_turn, (await rig.look(wrong)).hold) == (True, "withdrawal")
    assert await rig.periods(EAN) == [("noord", SINCE, JUNE)]
    await rig.act(actions.withdraw, wrong, settled=True)
    assert (await rig.look(right)).status == "completed"
    assert await rig.periods(EAN) == [("noord", SINCE, JULY)]

    past = actions.Correction(effective_date=date(2027, 6, 1))
    arranged = await rig.act(actions.correct, right, past, by_supplier=True, settled=True)
    assert (arranged.status, len(rig.market.heard)) == ("completed", 2)
    assert [change.effective_date for change in rig.books] == [past.effective_date]
    assert await rig.periods(EAN) == [("noord", SINCE, past.effective_date)]


def on(day):
    return actions.Correction(effective_date=day)


async def test_a_change_that_a_corrected_start_leaves_behind_is_held_until_it_is_moved(rig):
    start = await rig.report("noord", "move-in", OTHER_EAN, JUNE, cost_centre="1111")
    change = await rig.report("noord", "change", OTHER_EAN, JUNE, cost_centre="2222")
    end = await rig.report("noord", "move-out", OTHER_EAN, date(2027, 7, 5))
    await rig.act(actions.correct, start, on(JULY))
    await rig.act(actions.withdraw, start, settled=True)
    assert (await rig.look(change)).hold == "start-withdrawn"
    assert (await rig.look(end)).status == "completed"
    with pytest.raises(Conflict, match="start of supply was withdrawn"):
        await rig.act(actions.resubmit, change)
    assert (await rig.act(actions.correct, change, on(JULY))).status == "completed"
    assert await centres(rig, OTHER_EAN) == ["2222"]


async def test_an_end_that_its_start_is_moved_past_goes_to_a_person(rig):
    start = await rig.report("noord", "move-in", OTHER_EAN, JUNE)
    end = await rig.report("noord", "move-out", OTHER_EAN, JULY)
    await rig.act(actions.correct, start, on(date(2027, 7, 5)), by_supplier=True, settled=True)
    held = await rig.look(end)
    assert (held.hold, held.waiting_for) == ("start-withdrawn", "operations")


async def test_what_a_withdrawn_start_leaves_behind_ends_no_later_supply(rig):
    start = await rig.report("noord", "move-in", OTHER_EAN, JUNE)
    change = await rig.report("noord", "change", OTHER_EAN, JULY, cost_centre="2222")
    end = await rig.report("noord", "move-out", OTHER_EAN, date(2027, 7, 5))
    await rig.act(actions.withdraw, start, settled=True)
    assert [(await rig.look(each)).hold for each in (change, end)] == ["start-withdrawn"] * 2
    again = await rig.report("noord", "move-in", OTHER_EAN, JULY)
    assert again.hold == "conflict"
    for leftover in (change, end):
        await rig.act(actions.withdraw, leftover, settled=True)
    assert (await rig.act(actions.resubmit, again)).status == "completed"
    assert await rig.periods(OTHER_EAN) == [("noord", JULY, None)]


async def test_a_date_that_the_market_will_not_take_undoes_nothing(rig):
    start, past = await rig.report("noord", "move-in", OTHER_EAN, JUNE), on(date(2027, 6, 1))
    with pytest.raises(Conflict, match="too late for 2027-06-01"):
        await rig.act(actions.correct, start, past)
    assert (await rig.look(start)).status == "completed"
    waiting = await rig.act(actions.correct, start, on(JULY))
    with pytest.raises(Conflict, match="too late for 2027-06-01"):
        await rig.act(actions.correct, waiting, past)


async def test_a_restore_knows_that_what_awaits_a_withdrawal_was_never_sent(rig):
    start = await rig.report("noord", "move-in", OTHER_EAN, JUNE)
    waiting = await rig.act(actions.correct, start, on(JULY))
    await reconcile(rig.host)
    assert (await store.get(rig.db.pool, waiting.id)).is_in_turn


async def test_a_start_that_was_lost_on_its_own_day_can_be_asked_for_again(rig):
    first = await rig.report("noord", "move-in", OTHER_EAN, JULY)
    loss = MarketEvent(market="edsn", kind="lost", connection=OTHER_EAN, effective_date=JULY)
    await rig.poll([loss])
    await rig.rest()
    again = await rig.report("noord", "move-in", OTHER_EAN, JULY)
    assert (again.id != first.id, again.status) == (True, "completed")
    assert await rig.periods(OTHER_EAN) == [("noord", JULY, None)]
    assert (await rig.report("noord", "move-in", OTHER_EAN, JULY)).id == again.id


@pytest.mark.parametrize(
    ("first", "second", "supplied", "tasks"),
    [
        ("D-1", "D-2", False, ["connection-lost", "connection-lost"]),
        ("D-1", "D-1", True, ["connection-lost"]),
        (None, None, True, ["connection-lost", "market"]),
    ],
)
async def test_a_second_loss_on_one_day_is_told_from_a_repeat(rig, first, second, supplied, tasks):
    for dossier in (first, second):
        await rig.report("noord", "move-in", OTHER_EAN, JULY)
        loss = MarketEvent(kind="lost", connection=OTHER_EAN, effective_date=JULY, dossier=dossier)
        await rig.poll([loss, loss])
        await rig.rest()
    assert await rig.periods(OTHER_EAN) == [("noord", JULY, None)] * supplied
    assert [row[0] for row in await rig.db.pool.fetch("SELECT kind FROM tasks ORDER BY 1")] == tasks


async def displaced(rig):
    return [(task.customer, task.title) for task in await tasks.listed(rig.db.pool)]


async def test_a_start_that_ends_another_customers_supply_is_a_task_until_that_one_has_an_end(rig):
    held = await rig.report("zuid", "move-in", EAN, JULY)
    await rig.act(actions.resubmit, held)
    [(customer, title)] = await displaced(rig)
    assert customer == "noord"
    assert "as of 2027-07-01, but noord has no end" in title
    end = await rig.report("noord", "move-out", EAN, JULY)
    assert (end.status, await displaced(rig)) == ("completed", [])
    await rig.act(actions.withdraw, end)
    assert len(await displaced(rig)) == 1
    await rig.act(actions.withdraw, held, settled=True)
    assert await displaced(rig) == []

    # A start that comes before another customer's is cut short by it.
    await rig.report("zuid", "move-in", OTHER_EAN, JULY)
    await rig.report("noord", "move-in", OTHER_EAN, JUNE)
    assert [customer for customer, _ in await displaced(rig)] == ["noord"]


async def test_a_start_displaces_nobody_while_the_market_has_yet_to_answer_the_end(rig):
    rig.polls = False
    rig.market.fates.append("no")
    await rig.report("noord", "move-out", EAN, JULY)
    start = await rig.report("zuid", "move-in", EAN, JULY)
    await rig.poll(rig.market.answers[1:])
    assert (await rig.look(start)).is_registered
    assert await displaced(rig) == []
    rig.polls = True
    await rig.rest()
    assert [customer for customer, _ in await displaced(rig)] == ["noord"]


@pytest.mark.parametrize("ending", ["unknown", "retry"])
@pytest.mark.parametrize("settled_by", ["the market", "a person"])
async def test_a_call_that_is_settled_while_it_is_made_stays_settled(rig, settled_by, ending):
    rig.paused.add("market:edsn")
    start = await rig.report("noord", "move-in", OTHER_EAN, JULY)
    [sender] = [each for each in rig.host.all(Sender) if each.kind == "market"]
    [claim] = await queue.claim(rig.db.pool, "market:edsn", sender, 1)
    if settled_by == "the market":
        await rig.poll([event_for(start.market_order, "confirmed", start.step)])
    else:
        await rig.act(actions.complete, start)
    await rig.rest()
    async with rig.db.transaction() as tx:
        await queue.record(tx, sender, claim, Outcome(ending))
    rig.paused.clear()
    end = await rig.report("noord", "move-out", OTHER_EAN, date(2027, 7, 2))
    assert (end.status, await rig.calls()) == ("completed", [])
    assert {order.type for order in rig.market.heard} == {"move-out"}
