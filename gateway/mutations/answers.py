"""What the market's answers do to a mutation. They may come late, twice or out of order."""

from dataclasses import dataclass
from itertools import pairwise

from contracts.base import derived_id
from contracts.calendars import local_day
from contracts.market import MarketEvent
from contracts.mutations import Party, Reason
from contracts.phrases import Phrase
from gateway.mutations import displacing, entries, losses, questions, store
from gateway.mutations.dispatch import Dispatch
from gateway.mutations.rules import Mutation
from gateway.portfolio.connections import store as connections
from gateway.portfolio.connections.rules import Fact, physical
from gateway.runtime import deliveries
from gateway.runtime.transaction import Tx
from gateway.worklist.tasks import open_task

MAX_DAYS_OFF = 92
"""A confirmed date that is further from the requested one is more likely a mistake."""
_NO_ANSWER_YET = ("unknown-outcome", "market-unreachable")


@dataclass(frozen=True)
class Answers:
    dispatch: Dispatch

    async def on_event(self, tx: Tx, event: MarketEvent) -> None:
        if event.kind in ("lost", "removed"):
            await losses.on_loss(tx, event)
            await questions.on_loss(tx, event)
        elif event.kind == "master-data":
            await _on_master_data(tx, event)
        elif event.kind == "inquiry" and event.question:
            await questions.on_inquiry(tx, self.dispatch.markets, event)
        elif event.kind == "inquiry":
            await _ask_a_person(
                tx,
                event,
                Phrase("The market has a question about {connection}", connection=event.connection),
            )
        else:
            await self._on_answer(tx, event)

    async def _on_answer(self, tx: Tx, event: MarketEvent) -> None:
        siblings = await store.in_play(tx, event.connection)
        mutation = _addressee(siblings, event) if event.reference else None
        mutation = mutation or _addressee(await store.of_connection(tx.db, event.connection), event)
        if mutation is None:
            title = Phrase(
                "The market {kind} something for {connection} that no case asked",
                kind=event.kind,
                connection=event.connection,
            )
            await _ask_a_person(tx, event, title)
            return
        store.resume(tx, mutation, f"market {event.kind}")
        order, delivery = mutation.market_order, mutation.delivery
        current = order is not None and event.reference in (None, order.reference)
        told = {"step": event.step, "dossier": event.dossier, "note": event.note}
        codes = [reason.code for reason in event.reasons]
        tx.audit(mutation.subject, f"market-{event.kind}", event.original, codes=codes, **told)
        if not current or delivery is None:
            if event.kind == "confirmed":
                await _confirmed_after_all(tx, mutation, event)
            return
        if event.kind == "acknowledged" and event.step not in (None, mutation.step):
            return
        if event.kind == "acknowledged" and mutation.status == "scheduled":
            return
        await deliveries.settle(tx, delivery, arrived=True)
        if mutation.registered_at:
            if event.kind == "rejected":
                title = Phrase(
                    "The market rejected a mutation of {connection} that is registered",
                    connection=event.connection,
                )
                await _ask_a_person(tx, event, title, mutation)
            return
        mutation = _with_what_was_learnt(mutation, event)
        if event.kind == "rejected":
            market = self.dispatch.markets.of(mutation.connection)
            ours = market is not None and all(map(market.is_ours_to_mend, event.reasons))
            await _rejected(tx, mutation, event.reasons, "operations" if ours else "customer")
            await displacing.review(tx, mutation)
        elif event.kind == "confirmed":
            await _confirmed(tx, mutation, event, siblings)
        else:
            await self._acknowledged(tx, mutation)

    async def _acknowledged(self, tx: Tx, mutation: Mutation) -> None:
        market, order = self.dispatch.markets.of(mutation.connection), mutation.market_order
        steps = [step.name for step in market.steps(order)] if market and order else []
        following = dict(pairwise(steps)).get(mutation.step or "")
        awaited = mutation.status == "accepted" or mutation.hold in _NO_ANSWER_YET
        is_silent = mutation.hold == "market-silent"  # a receipt for the last step is no answer
        if following and mutation.hold == "withdrawal":
            # The attempt stops halfway. If a person lets the mutation stand, it starts anew.
            await store.ROWS.save(tx, mutation.but(market_order=None))
        elif following and (awaited or mutation.status == "submitted" or is_silent):
            if mutation.status != "accepted":
                mutation = await store.move(tx, mutation, "accepted")
            await self.dispatch.take_step(tx, mutation.but(step=following))
        elif awaited:
            await store.move(tx, mutation, "submitted")
        else:
            await store.ROWS.save(tx, mutation)


def _addressee(mutations: list[Mutation], event: MarketEvent) -> Mutation | None:
    for mutation in mutations:
        if event.reference in [mutation.order_reference(n + 1) for n in range(mutation.attempt)]:
            return mutation
    alike = [
        mutation
        for mutation in mutations
        if event.reference is None
        and mutation.market_order
        and mutation.status != "scheduled"
        and mutation.type == event.type
        and event.effective_date in (None, mutation.effective_date)
    ]
    return min(alike, key=lambda mutation: mutation.registered_at is not None, default=None)


def _with_what_was_learnt(mutation: Mutation, event: MarketEvent) -> Mutation:
    if event.dossier and event.dossier != mutation.dossier:
        mutation = mutation.but(dossier=event.dossier)
    if event.attributes is None or mutation.market_order is None:
        return mutation
    learnt, order = physical(event.attributes), mutation.market_order
    if event.kind == "acknowledged":
        # The order keeps its segment, since that chose its steps.
        operator = order.attributes.grid_operator or learnt.grid_operator
        attributes = order.attributes.model_copy(update={"grid_operator": operator})
        order = order.model_copy(update={"attributes": attributes})
    return mutation.but(attributes=learnt.updated(mutation.attributes), market_order=order)


async def _rejected(tx: Tx, mutation: Mutation, reasons: list[Reason], waiting_for: Party) -> None:
    failed = mutation.but(market_order=None)
    if mutation.hold == "withdrawal":
        await store.move(tx, failed, "withdrawn")
        return
    reason = Reason(
        code=",".join(reason.code for reason in reasons),
        text=" ".join(dict.fromkeys(reason.text for reason in reasons)),
        remedy=" ".join(dict.fromkeys(reason.remedy for reason in reasons)),
    )
    await store.move(tx, failed, "rejected", reason, waiting_for)


async def _confirmed(
    tx: Tx, mutation: Mutation, event: MarketEvent, siblings: list[Mutation]
) -> None:
    if event.effective_date and event.effective_date != mutation.effective_date:
        title = Phrase(
            "The market confirmed {confirmed}, not {requested}",
            confirmed=event.effective_date,
            requested=mutation.effective_date,
        )
        await _ask_a_person(tx, event, title, mutation)
        if abs(event.effective_date - mutation.effective_date).days > MAX_DAYS_OFF:
            if mutation.hold not in ("withdrawal", "unknown-outcome"):
                await store.hold(tx, mutation, "unknown-outcome")
            return
        mutation = mutation.but(effective_date=event.effective_date)
    if mutation.status == "scheduled":
        mutation = await store.move(tx, mutation, "accepted")
    if mutation.status == "accepted":
        mutation = await store.move(tx, mutation, "submitted")
    await entries.enter(tx, mutation, siblings)


async def _confirmed_after_all(tx: Tx, mutation: Mutation, event: MarketEvent) -> None:
    """The market carried out an attempt that we had given up."""
    if mutation.registered_at and event.effective_date in (None, mutation.effective_date):
        return
    title = Phrase(
        "The market confirmed an abandoned attempt for {connection}", connection=event.connection
    )
    await _ask_a_person(tx, event, title, mutation)


async def _on_master_data(tx: Tx, event: MarketEvent) -> None:
    if event.attributes is None:
        return
    day, attributes = event.effective_date or local_day(tx.arrived_at), physical(event.attributes)
    fact = Fact(
        id=derived_id("master-data", event.connection, day, attributes.model_dump_json()),
        connection=event.connection,
        kind="change",
        day=day,
        customer=None,
        attributes=attributes,
    )
    await connections.record(tx, fact, event.original)


async def _ask_a_person(
    tx: Tx, event: MarketEvent, title: str, mutation: Mutation | None = None
) -> None:
    subject = mutation.subject if mutation else f"connection:{event.connection}"
    key = derived_id(
        event.kind, event.connection, event.reference, event.effective_date, event.note
    )
    detail = " ".join(filter(None, [event.note, *(reason.text for reason in event.reasons)]))
    await open_task(tx, "market", str(key), title, detail=detail, subject=subject)
    if mutation is None:
        tx.audit(subject, f"market-{event.kind}", event.original, note=event.note)
