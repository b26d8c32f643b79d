"""The market ends a supply that nobody asked to end."""

from datetime import date, timedelta

from contracts.base import derived_id
from contracts.calendars import local_day
from contracts.connections import ConnectionLost, Period
from contracts.market import MarketEvent
from contracts.phrases import Phrase, joined
from contracts.supplier import SupplierChange
from gateway.mutations import store
from gateway.portfolio.connections import store as connections
from gateway.portfolio.connections.rules import Fact, last_turn, period_on
from gateway.runtime import deliveries
from gateway.runtime.transaction import Tx
from gateway.worklist.tasks import open_task


async def on_loss(tx: Tx, event: MarketEvent) -> None:
    connection, day = event.connection, event.effective_date or local_day(tx.arrived_at)
    before = await connections.timeline(tx.db, connection)
    # A supply that is lost, begun again and lost again on one day has two dossiers.
    loss = derived_id(event.kind, connection, day, *filter(None, [event.dossier]))
    # It has the last word, also on a supply that began that very day.
    last = last_turn(await connections.facts(tx.db, connection), day)
    turn = last.round + (last.kind == "start") if last else 0
    fact = Fact(id=loss, connection=connection, kind="end", day=day, customer=None, round=turn)
    subject = f"connection:{connection}"
    if not await connections.record(tx, fact, event.original):
        if not event.dossier and last and last.kind == "start":
            title = Phrase(
                "The market repeats the loss of {connection} on {day}, or it was lost again",
                connection=connection,
                day=day,
            )
            advice = Phrase("Its supply began anew in between. Ask the market who supplies it.")
            await open_task(
                tx, "market", f"{loss}:{last.id}", title, detail=advice, subject=subject
            )
        return
    tx.audit(subject, f"market-{event.kind}", event.original, day=day, note=event.note)
    if last and last.kind == "end" and last.customer is None:
        return  # the market has said so in another message
    period = period_on(before, day)
    if period is None and period_on(before, day - timedelta(days=1)):
        return  # its supply was to end that day anyway
    what = Phrase("was removed") if event.kind == "removed" else Phrase("goes to another party")
    advice = (
        Phrase("Ask the customer whether this was intended.")
        if period
        else Phrase("It is not in our supply.")
    )
    await open_task(
        tx,
        "connection-lost",
        str(loss),
        Phrase("{connection} {what} as of {day}", connection=connection, what=what, day=day),
        detail=joined(" ", filter(None, [advice, event.note])),
        subject=subject,
        customer=period.customer if period else None,
    )
    if period:
        _announce(tx, fact, event, period)
    await _hold_what_is_pending(tx, connection, day)


def _announce(tx: Tx, fact: Fact, event: MarketEvent, period: Period) -> None:
    address = period.attributes.address
    about = {
        "id": fact.id,
        "connection": fact.connection,
        "customer": period.customer,
        "effective_date": fact.day,
    }
    told = {"cause": event.kind, "address": str(address) if address else None}
    tx.emit(ConnectionLost.model_validate(about | told))
    change = {"type": event.kind, "attributes": period.attributes, "dossier": event.dossier}
    tx.emit(SupplierChange.model_validate(about | change))


async def _hold_what_is_pending(tx: Tx, connection: str, day: date) -> None:
    for mutation in await store.of_connection(tx.db, connection):
        unsent = mutation.status in ("received", "scheduled") or (
            mutation.status == "accepted"
            and mutation.delivery is not None
            and await deliveries.cancel(tx, mutation.delivery)
        )
        if unsent:
            await store.hold(tx, mutation.but(market_order=None), "connection-lost", day)
