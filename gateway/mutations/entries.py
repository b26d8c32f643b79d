"""Entering a mutation in the register and the supplier's system, and taking it out again."""

from collections.abc import Sequence
from typing import Any

from contracts.mutations import MutationRequest
from gateway.mutations import checks, displacing, intake, store, supplier, turns
from gateway.mutations.rules import Mutation
from gateway.portfolio.connections import store as connections
from gateway.portfolio.connections.rules import last_turn
from gateway.runtime.transaction import Tx


async def enter(tx: Tx, mutation: Mutation, siblings: Sequence[Mutation]) -> Mutation:
    """The market has it, or need not."""
    mutation = await pass_on(tx, await supplier.register(tx, mutation), siblings)
    if len(siblings) > 1:
        await review(tx, mutation.connection)
    if len(siblings) > 1 or mutation.cleared:
        await displacing.review(tx, mutation)
    return mutation


async def pass_on(tx: Tx, mutation: Mutation, siblings: Sequence[Mutation]) -> Mutation:
    """The supplier's system hears a day's changes in their order, however the market answers."""
    if mutation.hold == "withdrawal":
        # The register and billing follow what the market did, until a person undoes it there.
        await store.ROWS.update(tx.db, mutation)
        supplier.hand_over(tx, mutation)
        return mutation
    if not turns.awaits_an_answer(mutation, siblings):
        return await hand_over(tx, mutation)
    if mutation.is_in_turn and mutation.status != "received":
        return mutation
    reason = await store.worded(tx, mutation, "in-turn")
    return await store.move(tx, mutation, mutation.entered_status, reason, "supplier-system")


async def hand_over(tx: Tx, mutation: Mutation) -> Mutation:
    mutation = await store.move(tx, mutation, mutation.entered_status, None, "supplier-system")
    supplier.hand_over(tx, mutation)
    return mutation


async def take_out(tx: Tx, mutation: Mutation) -> Mutation:
    """Withdraw it. The market does not have it, or no longer."""
    withdrawn = await store.move(tx, mutation.but(market_order=None), "withdrawn")
    if mutation.registered_at:
        await connections.retract(tx, mutation.connection, mutation.id)
        supplier.hand_over(tx, mutation, reversed=True)
    return withdrawn


async def review(tx: Tx, connection: str) -> None:
    """A start that is entered or taken out can change what the ends and changes after it mean."""
    facts = await connections.turns(tx, connection)
    starts = [fact for fact in facts if fact.kind == "start"]
    siblings = await store.in_play(tx, connection)
    if any(m.kind == "start" and m.registered_at and not m.is_registered for m in siblings):
        # Even a closed change can have lost its start.
        siblings = await store.of_connection(tx.db, connection)
    for done in siblings:
        if (
            done.kind == "start"
            or not done.is_registered
            or done.hold in ("withdrawal", "overtaken")
        ):
            continue
        if done.bypass == "covered" and not last_turn(starts, done.effective_date):
            # The start that covered it is gone, so the market must hear this end after all.
            await follow(tx, await take_out(tx, done))
            return await review(tx, connection)
        if checks.is_overtaken(done, facts):
            await store.hold(tx, done, "overtaken")
        elif done.hold != "start-withdrawn":
            if checks.lost_its_start(done, facts, siblings):
                await store.hold(tx, done, "start-withdrawn")
        elif done.acknowledged_at and checks.has_a_corrected_start(done, facts, siblings):
            await store.move(tx, done, "completed")
    return None


async def follow(
    tx: Tx, mutation: Mutation, /, replaces: Mutation | None = None, **changes: Any
) -> Mutation:
    """A new case that is linked to this one, and asks the same but for the changes."""
    fields = dict(mutation.attributes) | dict(mutation) | {"received_at": None} | changes
    receipt = await intake.receive(
        tx,
        mutation.customer,
        MutationRequest.model_validate(fields),
        channel=mutation.channel,
        follows=mutation.id,
        replaces=replaces,
        by_supplier=True,
    )
    return receipt.mutation
