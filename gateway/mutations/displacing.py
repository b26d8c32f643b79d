"""One customer's start ends another's supply, for which no end stands. That one has not heard."""

from collections.abc import Sequence
from datetime import date

from contracts.phrases import Phrase
from gateway.mutations import store
from gateway.mutations.rules import Mutation
from gateway.portfolio.connections import store as connections
from gateway.portfolio.connections.rules import Fact, holder_after, in_order
from gateway.runtime.transaction import Tx
from gateway.worklist.tasks import close_task, open_task

_KIND = "connection-lost"


async def review(tx: Tx, mutation: Mutation) -> None:
    """After a start or an end was entered, or has failed. Each such customer has one task."""
    if mutation.kind == "change":
        return
    connection = mutation.connection
    facts, siblings = await connections.turns(tx, connection), await store.in_play(tx, connection)
    customers = {m.customer for m in siblings} | {fact.customer for fact in facts if fact.customer}
    displaced = _displaced(facts, siblings)
    for customer in sorted(customers) if len(customers) > 1 else ():
        key = f"{connection}:{customer}"
        if (day := displaced.get(customer)) is None:
            await close_task(tx, _KIND, key)
            continue
        title = Phrase(
            "{connection} goes to another customer as of {day}, but {customer} has no end for it",
            connection=connection,
            day=day,
            customer=customer,
        )
        advice = Phrase(
            "Ask the customer whether this was intended. Then enter its end for that day, or "
            "withdraw the start that is wrong."
        )
        about = {"subject": f"connection:{connection}", "customer": customer}
        await open_task(tx, _KIND, key, title, detail=advice, **about)


def _displaced(facts: Sequence[Fact], siblings: Sequence[Mutation]) -> dict[str, date]:
    """The market may confirm a start before the end that it got first."""
    ending = [each.fact for each in siblings if each.kind == "end" and each.is_at_market]
    ordered, found = in_order([*facts, *ending]), {}
    for place, fact in enumerate(ordered):
        holder = holder_after(ordered[:place]) if fact.kind == "start" else None
        if holder and holder != fact.customer:
            found[holder] = fact.day
    return found
