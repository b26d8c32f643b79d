"""What handlers do with deliveries, inside their own transaction."""

from collections.abc import Collection
from uuid import UUID

from pydantic_core import to_json

from contracts.phrases import STORED
from gateway.runtime.deliveries.model import Delivery
from gateway.runtime.transaction import ByColumn, Tx

_DESTINATION = "INSERT INTO destinations (name, kind) VALUES ($1, $2) ON CONFLICT DO NOTHING"
_DELIVERY = ByColumn("""
    INSERT INTO deliveries (id, kind, destination, lane, subject, payload, customer,
        correlation_id, created_at, traceparent, next_at)
    SELECT * FROM unnest($1::uuid[], $2::text[], $3::text[], $4::text[], $5::text[],
        $6::text[]::jsonb[], $7::text[], $8::text[], $9::timestamptz[], $10::text[], $9)
    ON CONFLICT DO NOTHING""")


def deliver(tx: Tx, delivery: Delivery) -> None:
    """Make the call once this transaction has committed."""
    tx.later(
        _DELIVERY,
        delivery.id,
        delivery.kind,
        delivery.destination,
        delivery.lane,
        delivery.subject,
        to_json(delivery.payload, context=STORED).decode(),  # a list would pass for a row
        delivery.customer,
        tx.correlation_id,
        tx.now,
        tx.traceparent,
    )
    add_destination(tx, delivery.destination, delivery.kind)
    tx.notify("deliveries")


def add_destination(tx: Tx, name: str, kind: str) -> None:
    """Its first delivery does this too. Once it is there, it can be paused."""
    tx.later_once(_DESTINATION, name, kind)


async def cancel(tx: Tx, delivery: UUID) -> bool:
    """Take back a call that is waiting or was refused. False if it has left, or may have."""
    await tx.flush()
    tx.notify("deliveries")
    return bool(
        await tx.db.fetchval(
            """UPDATE deliveries SET state = 'dismissed', finished_at = $2
            WHERE id = $1 AND state IN ('pending', 'failed', 'dismissed') RETURNING true""",
            delivery,
            tx.now,
        )
    )


async def untried_behind(tx: Tx, delivery: UUID) -> list[UUID]:
    """The later calls of its lane, in their order. None are behind one that was made."""
    rows = await tx.db.fetch(
        """SELECT later.id FROM deliveries own JOIN deliveries later USING (lane, destination)
        WHERE own.id = $1 AND own.state <> 'done' AND later.position > own.position
            AND later.finished_at IS NULL AND later.attempts = 0 ORDER BY later.position""",
        delivery,
    )
    return [row["id"] for row in rows]


async def foresee(tx: Tx, deliveries: Collection[UUID]) -> None:
    """Those that are done stay so, and need no settling."""
    rows = await tx.db.fetch("SELECT id, state FROM deliveries WHERE id = ANY($1)", deliveries)
    tx.foreseen |= {(Delivery, row["id"]): row["state"] for row in rows}


async def settle(tx: Tx, delivery: UUID, *, arrived: bool) -> None:
    """Close an unfinished call on evidence, or on a person's word, so that its lane goes on.

    One that is being made is closed too. However it ends, it is neither tried again nor in doubt.
    """
    if tx.foreseen.pop((Delivery, delivery), None) == "done":
        return
    await tx.flush()
    closed = await tx.db.fetchval(
        """UPDATE deliveries SET state = $2, finished_at = $3
        WHERE id = $1 AND state NOT IN ('done', 'dismissed') RETURNING true""",
        delivery,
        "done" if arrived else "dismissed",
        tx.now,
    )
    if closed:
        tx.notify("deliveries")
