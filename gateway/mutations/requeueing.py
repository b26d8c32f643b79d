"""A call is taken out of its connection's queue, and those behind it must not overtake."""

from gateway.mutations import store
from gateway.mutations.rules import Mutation
from gateway.runtime import deliveries
from gateway.runtime.deliveries import manage
from gateway.runtime.transaction import Tx


async def check_again_behind(tx: Tx, before: Mutation) -> None:
    """They were checked as if the market would hear this one first, as it was `before`.

    Call it once that one has its new status, so that it is checked and queued first again.
    """
    if not (before.is_at_market and before.delivery):
        return
    if not (behind := await deliveries.untried_behind(tx, before.delivery)):
        return
    queued = {each.delivery: each for each in await store.in_play(tx, before.connection)}
    for call in behind:
        mutation = queued.get(call)
        if mutation is None or mutation.status != "accepted" or await _has_begun(tx, mutation):
            continue
        if await deliveries.cancel(tx, call):
            await store.move(tx, mutation.but(market_order=None), "received")


async def _has_begun(tx: Tx, mutation: Mutation) -> bool:
    """Whether the market has an earlier step of its order."""
    order = mutation.market_order
    return order is not None and any(
        (call.kind, call.state) == ("market", "done")
        and payload["order"]["reference"] == order.reference
        for call, payload in await manage.with_payloads(tx.db, [], mutation.subject)
    )
