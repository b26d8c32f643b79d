"""Taking back a mutation that the register has already, wholly or only its date."""

from datetime import date

from contracts.calendars import local_day
from contracts.phrases import Phrase
from gateway.mutations import checks, displacing, entries, store, turns
from gateway.mutations.dispatch import order_for
from gateway.mutations.markets import Markets
from gateway.mutations.rules import Mutation
from gateway.portfolio.connections import store as connections
from gateway.runtime.errors import Conflict
from gateway.runtime.transaction import Tx
from gateway.worklist.tasks import open_task


async def undo(tx: Tx, mutation: Mutation) -> Mutation:
    withdrawn = await entries.take_out(tx, mutation)
    if mutation.registered_at:
        await entries.review(tx, mutation.connection)
    await displacing.review(tx, mutation)
    return withdrawn


async def undo_backlog_row(tx: Tx, mutation: Mutation, *, by_supplier: bool) -> Mutation:
    """The supplier imported it as done, so only the supplier can say that it never was."""
    if not by_supplier:
        return await store.hold(tx, mutation, "withdrawal")
    await _ask_to_check_the_market(tx, mutation)
    return await undo(tx, mutation)


async def correct_date(
    tx: Tx, markets: Markets, mutation: Mutation, day: date, *, by_supplier: bool, settled: bool
) -> Mutation:
    """Withdraw a completed mutation, and give the linked case that has the right date.

    No market takes a message that moves a date. So where the market has the old one, the new
    case waits until a person has undone that, unless it is `settled` that it has the new one.
    """
    restates_backlog = by_supplier and mutation.bypass == "backlog"
    if not (mutation.is_ours_alone or settled or restates_backlog):
        await refuse_if_too_late(tx, markets, mutation.but(effective_date=day))
        held = await store.hold(tx, mutation, "withdrawal")
        return await entries.follow(tx, held, effective_date=day)
    await in_its_place(tx, mutation.but(effective_date=day, cleared=False))
    successor = await entries.follow(tx, await entries.take_out(tx, mutation), effective_date=day)
    if not mutation.is_ours_alone and successor.status == "received":
        siblings = await store.of_connection(tx.db, mutation.connection)
        arranged = (await in_its_place(tx, successor)).but(bypass=mutation.bypass)
        successor = await entries.enter(tx, arranged, siblings)
    if restates_backlog and not settled:
        await _ask_to_check_the_market(tx, mutation)
    await entries.review(tx, mutation.connection)
    await displacing.review(tx, mutation)
    return successor


async def refuse_if_too_late(tx: Tx, markets: Markets, corrected: Mutation) -> None:
    """Nobody is to undo a good date for one that the market will not take."""
    facts = await connections.facts(tx.db, corrected.connection)
    others = [fact for fact in facts if fact.id not in (corrected.id, corrected.follows)]
    order, today = await order_for(tx, corrected, others), local_day(tx.now)
    market = markets.of(corrected.connection)
    if market and any(today > step.closes for step in market.steps(order)):
        raise Conflict(
            Phrase(
                "it is too late for {day}: the first date that the market takes is {earliest}",
                day=corrected.effective_date,
                earliest=market.earliest_date(order, today),
            )
        )


async def in_its_place(tx: Tx, mutation: Mutation) -> Mutation:
    """For one that a person enters directly. Refuses what the register could not hold."""
    facts = await connections.facts(tx.db, mutation.connection)
    siblings = await store.of_connection(tx.db, mutation.connection)
    if not mutation.is_at_market:
        mutation = turns.placed(mutation, facts, siblings)
    if misfit := checks.misfit(mutation, facts, [m for m in siblings if m.is_registered]):
        raise Conflict(
            Phrase(
                "it does not fit the register on {effective_date}: {misfit}",
                effective_date=mutation.effective_date,
                misfit=misfit,
            )
        )
    return mutation


async def _ask_to_check_the_market(tx: Tx, mutation: Mutation) -> None:
    if mutation.needs_a_market:
        title = Phrase(
            "A backlog row of {connection} was taken back: check what the market has",
            connection=mutation.connection,
        )
        about = {"subject": mutation.subject, "customer": mutation.customer}
        await open_task(tx, "market", str(mutation.id), title, **about)
