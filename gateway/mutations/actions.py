"""What a person can do with a mutation. Each takes a reason, which goes into the audit trail."""

from datetime import date
from typing import Literal
from uuid import UUID

from adapters.translation import Phrases
from contracts.base import Day, Form, Problem, Text
from contracts.calendars import local_day
from contracts.connections import Attributes
from contracts.identifiers import ConnectionId
from contracts.mutations import MutationReceipt, MutationRequest, MutationType, Reason
from contracts.phrases import Phrase
from gateway.customers import store as customers
from gateway.mutations import (
    checks,
    displacing,
    entries,
    intake,
    requeueing,
    store,
    supplier,
    turns,
    undoing,
)
from gateway.mutations.agreement_choice import checked_agreement
from gateway.mutations.markets import Markets
from gateway.mutations.rules import OPPOSITE, Mutation
from gateway.mutations.texts import reason_for
from gateway.portfolio.connections import store as connections
from gateway.runtime import deliveries
from gateway.runtime.deliveries import manage
from gateway.runtime.errors import Conflict, Refused
from gateway.runtime.transaction import Tx
from gateway.worklist.deadlines import store as deadlines

_phrases = Phrases(__file__)

Ground = Literal["market", "connection"]
"""Only a market process or the nature of the connection justifies an extension."""

_CHECKS = ("conflict", "held-by-other", "not-supplied", "mass-ending", "connection-lost")
_MAY_HAVE_ARRIVED = ("withdrawal", "unknown-outcome", "market-silent")


class Correction(Attributes, Form):
    """What is stated replaces what the mutation had."""

    type: MutationType | None = None
    connection: ConnectionId | None = None
    effective_date: Day | None = None
    remark: Text | None = None


async def extend(
    tx: Tx,
    mutation_id: UUID,
    until: date,
    reason: str,
    remedy: str | None = None,
    ground: Ground = "market",
) -> Mutation:
    """The customer and its coordinator are told the reason and the remedy."""
    mutation = await _open(tx, mutation_id)
    calendar = (await deadlines.extend(tx, mutation.id, until, reason)).calendar
    if not calendar.is_open(until):
        closed = Phrase("{until} is not a working day", until=until)
        raise Refused(Problem(field="until", message=closed))
    language = (await customers.get(tx, mutation.customer)).language
    remedy = remedy or reason_for("extended", language, until).remedy
    extension = Reason(code=ground, text=reason, remedy=remedy)
    return await store.restate(tx, mutation.but(due_date=until, extension=extension))


async def excuse(tx: Tx, mutation_id: UUID, agreement: str) -> Mutation:
    """Record that the customer agrees to a scheduled mutation waiting past its cap."""
    mutation = await _open(tx, mutation_id)
    await deadlines.excuse(tx, mutation.id, agreement)
    return mutation


async def correct(
    tx: Tx,
    mutation_id: UUID,
    correction: Correction,
    reason: str,
    *,
    markets: Markets,
    by_supplier: bool = False,
    settled: bool = False,
) -> Mutation:
    """It is checked and sent anew on the same clock. Another connection is a new, linked case.

    So is another date for a completed mutation, of which nothing else can be corrected.
    Correcting that date back, while the old one still stands, calls the withdrawal off.
    """
    named = (await store.get(tx.db, mutation_id)).connection
    await tx.lock(named, correction.connection or named)
    mutation = await store.get(tx.db, mutation_id)
    day = correction.effective_date or mutation.effective_date
    if mutation.is_done and _changed_by(correction, mutation) == ["effective_date"]:
        successor = await undoing.correct_date(
            tx, markets, mutation, day, by_supplier=by_supplier, settled=settled
        )
        tx.audit(mutation.subject, "corrected", reason=reason, day=day, changed=["effective_date"])
        return successor
    mutation = await _open(tx, mutation_id)
    place = mutation.customer, correction.connection or named, day
    intake.check_postcodes(place[1], correction)
    if correction.agreement != mutation.attributes.agreement:
        chosen = await checked_agreement(tx, *place, correction.agreement, by_supplier=by_supplier)
        correction = correction.model_copy(update={"agreement": chosen})
    if mutation.status == "accepted" or not await _take_back(tx, mutation):
        raise Conflict(Phrase("it is under way or done already: withdraw it, or send a change"))
    stated = correction.model_dump(include={"type", "effective_date", "remark"}, exclude_none=True)
    corrected = mutation.but(attributes=mutation.attributes.updated(correction), **stated)
    replaced = await store.get(tx.db, mutation.follows) if mutation.follows else None
    if replaced and turns.is_to_replace(corrected, replaced) and place[1] == named:
        is_back = (day, corrected.attributes) == (replaced.effective_date, replaced.attributes)
        if is_back and day != mutation.effective_date:
            standing = await resubmit(tx, replaced.id, reason)
            await withdraw(tx, mutation.id, reason)
            return standing
        await undoing.refuse_if_too_late(tx, markets, corrected)
    changed = _changed_by(correction, mutation)
    original = tx.keep(correction.model_dump_json(exclude_none=True).encode(), "application/json")
    tx.audit(mutation.subject, "corrected", original, reason=reason, changed=changed)
    if correction.connection in (None, mutation.connection):
        tx.emit(_as_receipt(corrected))
        again = await store.move(tx, corrected.but(market_order=None, cleared=False), "received")
        await requeueing.check_again_behind(tx, mutation)
        return again
    # What was known of the wrong connection's grid says nothing about the right one's.
    site = {"grid_operator": correction.grid_operator, "segment": correction.segment}
    moved = {"connection": correction.connection, "received_at": mutation.received_at}
    successor = await entries.follow(tx, corrected, replaces=mutation, **moved, **site)
    # A case that is closed already takes over no clock, so a miss then stays with this one.
    replaced_by = None if successor.closed_at else successor.id
    await store.move(tx, mutation.but(market_order=None, replaced_by=replaced_by), "withdrawn")
    await displacing.review(tx, mutation)
    await requeueing.check_again_behind(tx, mutation)
    return successor


def _changed_by(correction: Correction, mutation: Mutation) -> list[str]:
    had = dict(mutation.attributes) | dict(mutation)
    stated = {name: getattr(correction, name) for name in Correction.model_fields}
    return [name for name, value in stated.items() if value not in (None, had[name])]


def _as_receipt(corrected: Mutation) -> MutationReceipt:
    """No status holds the details, so a restored database reads them from this."""
    asked = corrected.model_dump(include={"type", "connection", "effective_date", "remark"})
    return MutationReceipt(
        id=corrected.id,
        customer=corrected.customer,
        channel=corrected.channel,
        idempotency_key=None,
        request=MutationRequest.model_validate(dict(corrected.attributes) | asked),
        corrects=corrected.sequence,
    )


async def resubmit(tx: Tx, mutation_id: UUID, reason: str) -> Mutation:
    """Let it go on as it is. After an unknown outcome, the person vouches that nothing arrived."""
    mutation = await _open(tx, mutation_id)
    if mutation.status not in ("rejected", "needs-attention"):
        status = _phrases("status", mutation.status)
        raise Conflict(Phrase("a mutation that is {status} needs no resubmitting", status=status))
    tx.audit(mutation.subject, "resubmitted", reason=reason)
    if mutation.registered_at:
        await _refuse_if_unsupplied(tx, mutation)
        if mutation.acknowledged_at:
            return await store.move(tx, mutation, "completed")
        await _drop_call(tx, mutation)
        return await entries.hand_over(tx, mutation)
    if mutation.hold == "withdrawal" and mutation.market_order:
        return await store.move(tx, mutation, "submitted")
    await _drop_call(tx, mutation)
    cleared = mutation.cleared or mutation.hold in _CHECKS
    again = await store.move(tx, mutation.but(market_order=None, cleared=cleared), "received")
    await requeueing.check_again_behind(tx, mutation)
    return again


async def withdraw(tx: Tx, mutation_id: UUID, reason: str, *, settled: bool = False) -> Mutation:
    """What the market has becomes a case for a person, who withdraws it again as `settled`."""
    mutation = await store.locked(tx, mutation_id)
    if mutation.status == "withdrawn" or (mutation.hold == "withdrawal" and not settled):
        return mutation
    if mutation.status == "completed" and mutation.effective_date <= local_day(tx.now):
        opposite = OPPOSITE.get(mutation.type, "change")
        raise Conflict(
            Phrase(
                "it has taken effect and cannot be withdrawn; a linked {opposite} undoes it: POST "
                "/v1/mutations/{mutation}/reverse",
                opposite=opposite,
                mutation=mutation.id,
            )
        )
    tx.audit(mutation.subject, "withdrawal-settled" if settled else "withdrawn", reason=reason)
    vouched = settled and mutation.status in ("needs-attention", "completed")
    if not (mutation.is_ours_alone or await _take_back(tx, mutation) or vouched):
        return await store.hold(tx, mutation, "withdrawal")
    await _drop_call(tx, mutation)
    withdrawn = await undoing.undo(tx, mutation)
    await requeueing.check_again_behind(tx, mutation)
    return withdrawn


async def reverse(
    tx: Tx, mutation_id: UUID, effective_date: date, reason: str, *, by_supplier: bool = False
) -> Mutation:
    """The opposite of a completed mutation, as a new case linked to it.

    A backlog row that is reversed on its own date is itself withdrawn: we never sent it.
    """
    mutation = await store.locked(tx, mutation_id)
    if mutation.status != "completed" or mutation.type not in OPPOSITE:
        raise Conflict(
            Phrase("only a completed start or end of supply can be reversed; send a change")
        )
    tx.audit(mutation.subject, "reversed", reason=reason)
    if mutation.bypass == "backlog" and effective_date == mutation.effective_date:
        return await undoing.undo_backlog_row(tx, mutation, by_supplier=by_supplier)
    kind = OPPOSITE[mutation.type]
    # The register remembers the agreement.
    return await entries.follow(
        tx, mutation, type=kind, effective_date=effective_date, agreement=None
    )


async def complete(tx: Tx, mutation_id: UUID, reason: str) -> Mutation:
    """A person did it, in the market and in the supplier's system. Nothing more is sent."""
    mutation = await _open(tx, mutation_id)
    if mutation.registered_at:
        await _refuse_if_unsupplied(tx, mutation)
    elif checks.changes_nothing(mutation):
        mutation = mutation.but(bypass="needless")
    else:
        mutation = await undoing.in_its_place(tx, mutation.but(cleared=True))
        mutation = mutation if mutation.needs_a_market else mutation.but(bypass="needless")
    await _drop_call(tx, mutation)
    tx.audit(mutation.subject, "completed-by-hand", reason=reason)
    done = (await supplier.register(tx, mutation)).but(acknowledged_at=tx.now)
    done = await store.move(tx, done, "completed")
    await entries.review(tx, mutation.connection)
    await displacing.review(tx, done)
    return done


async def _refuse_if_unsupplied(tx: Tx, mutation: Mutation) -> None:
    facts = await connections.facts(tx.db, mutation.connection)
    if checks.lost_its_start(
        mutation, facts, await store.of_connection(tx.db, mutation.connection)
    ):
        raise Conflict(
            Phrase("its start of supply was withdrawn: correct its date, or withdraw it")
        )
    if checks.is_overtaken(mutation, facts):
        raise Conflict(Phrase("it would end another customer's supply: undo it with the market"))


async def assign(tx: Tx, mutation_id: UUID, assignee: str | None) -> Mutation:
    mutation = (await store.locked(tx, mutation_id)).but(assignee=assignee)
    await store.ROWS.update(tx.db, mutation)
    tx.audit(mutation.subject, "assigned", assignee=assignee)
    return mutation


async def note(tx: Tx, mutation_id: UUID, text: str) -> Mutation:
    """For the supplier's staff only."""
    mutation = await store.get(tx.db, mutation_id)
    tx.audit(mutation.subject, "note", text=text)
    return mutation


async def _open(tx: Tx, mutation_id: UUID) -> Mutation:
    mutation = await store.locked(tx, mutation_id)
    if mutation.closed_at:
        status = _phrases("status", mutation.status)
        raise Conflict(Phrase("the mutation is {status} already", status=status))
    return mutation


async def _take_back(tx: Tx, mutation: Mutation) -> bool:
    """Whether nobody outside has acted on it, or now will."""
    if mutation.registered_at:
        return False
    if mutation.delivery is None or mutation.status == "scheduled":
        return True
    if mutation.status == "submitted" or mutation.hold in _MAY_HAVE_ARRIVED:
        return False
    return await deliveries.cancel(tx, mutation.delivery)


async def _drop_call(tx: Tx, mutation: Mutation) -> None:
    """A call that failed, or whose outcome is unknown, holds up all that is behind it."""
    if mutation.delivery:
        await deliveries.settle(tx, mutation.delivery, arrived=False)
    if mutation.registered_at:
        failed = await manage.listed(
            tx.db, subject=mutation.subject, destination="supplier", state="failed"
        )
        for call in failed:
            await deliveries.settle(tx, call.id, arrived=False)
