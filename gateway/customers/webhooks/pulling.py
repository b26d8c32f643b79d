"""A customer's events, in order. Each is also sent to its webhook, if it has one."""

from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from pydantic_core import from_json

from adapters.webhooks import event_body
from contracts.base import Model
from contracts.phrases import Phrase
from gateway.customers import store as customers
from gateway.customers.endings import Merge
from gateway.customers.webhooks import endpoints
from gateway.runtime.deliveries import Delivery, deliver, manage
from gateway.runtime.errors import Conflict
from gateway.runtime.transaction import ByColumn, Sql, Tx

_APPEND = ByColumn("""
    INSERT INTO feed (id, customer, lane, subject, body, at)
    SELECT * FROM unnest($1::uuid[], $2::text[], $3::text[], $4::text[], $5::text[],
        $6::timestamptz[])
    ON CONFLICT DO NOTHING""")


class Page(Model):
    events: list[dict[str, Any]]
    """Each as a webhook's body."""
    cursor: int
    """Pass it as `after` to go on, now or later."""
    more: bool


async def tell(
    tx: Tx, customer: str, event_id: UUID, event_type: str, data: Model, *, lane: str, subject: str
) -> None:
    """Events of one lane arrive in order. Telling the same `event_id` again does nothing."""
    customer = await customers.present(tx, customer)
    body = event_body(event_id, event_type, tx.arrived_at, data)
    # Taken just before the commit, this lock keeps positions in commit order, so that a
    # reader's cursor never passes an event that is still to appear.
    tx.later_once("SELECT pg_advisory_xact_lock(hashtextextended('feed', 0))")
    tx.later(_APPEND, event_id, customer, lane, subject, body, tx.now)
    hook = await tx.remember(("webhook", customer), lambda: endpoints.webhook(tx.db, customer))
    if hook.url:
        _post(tx, event_id, customer, event_id, lane, subject, body)


async def send_test(tx: Tx, customer: str) -> UUID:
    """Gives the delivery's id."""
    await _require_webhook(tx, customer)
    event_id = uuid4()
    body = event_body(event_id, "webhook.test", tx.now, {"customer": customer})
    _post(tx, event_id, customer, event_id, str(event_id), f"customer:{customer}", body)
    return event_id


async def resend(tx: Tx, customer: str, since: datetime) -> int:
    """Send every event from this instant on again, in order and with its first id."""
    await _require_webhook(tx, customer)
    rows = await tx.db.fetch(
        """SELECT id, lane, subject, body FROM feed WHERE customer = $1 AND at >= $2
        ORDER BY position""",
        customer,
        since,
    )
    for row in rows:
        _post(tx, uuid4(), customer, *row)
    tx.audit(f"customer:{customer}", "events-resent", since=since, count=len(rows))
    return len(rows)


async def send_again(tx: Tx, delivery: UUID) -> UUID:
    """One event that was delivered before, with its first id. Gives the new delivery's id."""
    [(first, event)] = await manage.with_payloads(tx.db, [delivery])
    assert first.customer
    customer, again = await customers.present(tx, first.customer), uuid4()
    await _require_webhook(tx, customer)
    _post(tx, again, customer, event["id"], first.lane, first.subject, event["body"])
    tx.audit(f"customer:{customer}", "events-resent", delivery=delivery, count=1)
    return again


async def page(db: Sql, customer: str, after: int, limit: int) -> Page:
    rows = await db.fetch(
        """SELECT position, body FROM feed WHERE customer = $1 AND position > $2
        ORDER BY position LIMIT $3""",
        *(customer, after, limit + 1),
    )
    shown = rows[:limit]
    return Page(
        events=[from_json(row["body"]) for row in shown],
        cursor=shown[-1]["position"] if shown else after,
        more=len(rows) > limit,
    )


async def _require_webhook(tx: Tx, customer: str) -> None:
    if not (await endpoints.webhook(tx.db, customer)).url:
        raise Conflict(Phrase("customer {customer!r} has no webhook", customer=customer))


def _post(
    tx: Tx, delivery: UUID, customer: str, event_id: UUID, lane: str, subject: str, body: str
) -> None:
    payload = {"id": event_id, "body": body}
    deliver(
        tx, Delivery(delivery, "webhook", f"webhook:{customer}", lane, subject, payload, customer)
    )


async def pass_cursors(db: Sql) -> None:
    """After a restore, clients hold cursors of which nobody knows the highest.

    Positions go on from the time in microseconds, which also passes those of any earlier restore.
    """
    await db.execute(
        """SELECT setval('feed_position_seq',
            greatest(last_value, (extract(epoch FROM now()) * 1e6)::bigint))
        FROM feed_position_seq"""
    )


async def merge(tx: Tx, merge: Merge) -> None:
    """Positions count across customers, so the cursors of both stay valid."""
    await tx.db.execute("UPDATE feed SET customer = $2 WHERE customer = $1", *merge.ids)
