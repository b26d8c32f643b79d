"""Claiming deliveries under a lease, and recording how each call ended."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from time import monotonic
from typing import Any, Self
from uuid import UUID

import asyncpg

from adapters.calls import Outcome
from adapters.leases import Lease
from contracts.deliveries import DeliveryStuck
from gateway.runtime.deliveries.model import Delivery, Sender, State, back_off, gives_up
from gateway.runtime.errors import storable
from gateway.runtime.transaction import ByColumn, Sql, Tx

LEASE = timedelta(seconds=15)
"""In the database's own time. A live worker renews it, however long its call takes."""

# Only the oldest unfinished delivery of a lane can go: SKIP LOCKED alone would reorder.
_READY = """
    d.state = 'pending' AND d.next_at <= (SELECT business_now())
    AND d.position = (SELECT min(position) FROM deliveries
        WHERE lane = d.lane AND destination = d.destination AND finished_at IS NULL)"""
_OPEN = "NOT paused AND not_before <= (SELECT business_now())"
_SHARE = "coalesce(customer, '')"
_DUE = f"""
    SELECT name, kind FROM destinations, LATERAL (SELECT FROM deliveries d
        WHERE d.destination = name AND {_READY} ORDER BY {_SHARE}, position LIMIT 1) ready
    WHERE {_OPEN} AND name <> ALL($1) AND (failing_since IS NULL OR $2)"""
_WAITING = f"SELECT {_SHARE} AS share FROM deliveries WHERE destination = $1 AND state = 'pending'"
# The customers that have calls waiting take turns, a call each, from the one after the last served.
_CLAIM = f"""
    WITH RECURSIVE bucket AS (
        SELECT least(greatest(rate, 1), tokens + rate * extract(epoch FROM now() - filled_at))
            AS tokens, served_last
        FROM destinations, coalesce(rate_per_second, $3::float8) rate
        WHERE name = $1 AND {_OPEN} AND EXISTS ({_WAITING})  -- a lock costs a write to disk
        FOR UPDATE OF destinations
    ), room AS (
        SELECT least($2, coalesce((SELECT greatest(floor(tokens), 0) FROM bucket), 0))::int AS calls
    ), shares AS (
        ({_WAITING} ORDER BY 1 LIMIT 1)
        UNION ALL
        SELECT ({_WAITING} AND {_SHARE} > shares.share ORDER BY 1 LIMIT 1)
        FROM shares WHERE share IS NOT NULL
    ), chosen AS (
        SELECT id, share, row_number() OVER (PARTITION BY share ORDER BY position) AS turn,
            share <= (SELECT served_last FROM bucket) AS was_served
        FROM shares, LATERAL (SELECT id, position FROM deliveries d
            WHERE destination = $1 AND {_SHARE} = share AND {_READY} ORDER BY position
            LIMIT (SELECT calls FROM room)) own
        ORDER BY turn, was_served, share LIMIT (SELECT calls FROM room)
    ), claimed AS (
        UPDATE deliveries
        SET state = 'sending', attempts = attempts + 1, lease_until = clock_timestamp() + $4
        WHERE id = ANY(ARRAY(
            SELECT free.id FROM chosen, LATERAL (SELECT id, state, next_at FROM deliveries
                WHERE id = chosen.id OFFSET 0 FOR UPDATE SKIP LOCKED) free
            WHERE state = 'pending' AND next_at <= (SELECT business_now())))
        RETURNING *
    ), spent AS (
        UPDATE destinations
        SET tokens = bucket.tokens - (SELECT count(*) FROM claimed), filled_at = now(),
            served_last = (SELECT share FROM chosen
                ORDER BY turn DESC, was_served DESC, share DESC LIMIT 1)
        FROM bucket WHERE name = $1 AND EXISTS (SELECT FROM claimed)
    )
    SELECT * FROM claimed ORDER BY position"""
_EXPIRED = "state = 'sending' AND lease_until < now()"
ABANDONED = f"SELECT id FROM deliveries WHERE {_EXPIRED} AND id <> ALL($1) AND kind = ANY($2)"
"""The calls whose worker died."""
_ATTEMPTS = ByColumn("""
    INSERT INTO delivery_attempts (delivery, number, at, result, detail, request, response)
    SELECT * FROM unnest($1::uuid[], $2::int[], $3::timestamptz[], $4::text[], $5::text[],
        $6::bytea[], $7::bytea[])
    ON CONFLICT (delivery, number) DO UPDATE SET result = excluded.result,
        detail = excluded.detail, request = excluded.request, response = excluded.response""")
# Once a destination answers again, what was backing off need not wait out its delay.
_DONE = ByColumn(f"""
    WITH attempt AS ({_ATTEMPTS}), done AS (
        UPDATE deliveries SET state = 'done', finished_at = $3[1], last_error = NULL
        WHERE id = ANY($1) AND (id, attempts) IN (SELECT * FROM unnest($1, $2))
            AND state NOT IN ('done', 'dismissed')
    ), recovered AS (
        UPDATE destinations d SET failing_since = NULL, last_error = NULL FROM destinations was
        WHERE d.name = ANY($8) AND d.failing_since IS NOT NULL AND was.name = d.name
        RETURNING d.name, was.failing_since < $3[1] - interval '1 minute' AS was_down)
    UPDATE deliveries SET next_at = $3[1]
    WHERE destination = ANY(ARRAY(SELECT name FROM recovered WHERE was_down))
        AND EXISTS (SELECT FROM recovered WHERE was_down)
        AND state = 'pending' AND next_at > $3[1] AND id <> ALL($1)""")
_NOT_DONE = """
    UPDATE deliveries SET state = $3, next_at = $4, last_error = $5, failures = failures + 1,
        failing_since = coalesce(failing_since, $6)
    WHERE id = $1 AND attempts = $2 AND state IN ('sending', 'unknown') RETURNING true"""
_RELEASE = """
    UPDATE deliveries SET state = 'pending' WHERE id = $1 AND attempts = $2 AND state = 'sending'"""
_FAILING = """
    UPDATE destinations SET failing_since = coalesce(failing_since, $2), last_error = $3,
        not_before = greatest(not_before, $4)
    WHERE name = $1"""
# Each unknown outcome is work for a person, so an outage must not be fed the whole queue.
# After ten in a row the destination rests for as long as it has been failing.
_BRAKE = """
    UPDATE destinations d SET not_before = greatest(not_before, $2::timestamptz + least(
        greatest($2 - failing_since, interval '1 second'), interval '15 minutes'))
    WHERE name = $1 AND 10 <= (SELECT count(*) FROM deliveries WHERE destination = $1
        AND finished_at IS NULL AND state = 'unknown' AND next_at > d.failing_since)"""
_FIELDS = [field.name for field in fields(Delivery)]


@dataclass(frozen=True)
class Claim:
    delivery: Delivery
    attempt: int
    failures: int
    failing_since: datetime | None
    correlation_id: str
    traceparent: str | None
    lease: Lease

    @classmethod
    def of(cls, row: asyncpg.Record, until: float = 0) -> Self:
        delivery = Delivery(*[row[name] for name in _FIELDS])
        tries = row["attempts"], row["failures"], row["failing_since"]
        return cls(delivery, *tries, row["correlation_id"], row["traceparent"], Lease(until))


async def due_destinations(
    db: Sql, other_than: list[str], *, failing: bool = True
) -> list[tuple[str, str]]:
    return [(row["name"], row["kind"]) for row in await db.fetch(_DUE, other_than, failing)]


async def claim(db: Sql, destination: str, sender: Sender, most: int) -> list[Claim]:
    until = _lease_end()
    rows = await db.fetch(_CLAIM, destination, most, sender.rate_per_second, LEASE)
    return [Claim.of(row, until) for row in rows]


async def renew(db: Sql, claims: list[Claim]) -> None:
    """Those that nobody has taken over."""
    until, by_key = _lease_end(), {(c.delivery.id, c.attempt): c for c in claims}
    rows = await db.fetch(
        """UPDATE deliveries SET lease_until = clock_timestamp() + $3
        WHERE (id, attempts) IN (SELECT * FROM unnest($1::uuid[], $2::int[])) AND state = 'sending'
        RETURNING id, attempts""",
        *(*zip(*by_key, strict=True), LEASE),
    )
    for row in rows:
        by_key[row["id"], row["attempts"]].lease.until = until


def _lease_end() -> float:
    """Counted from before the database is asked, so that it never ends later here than there."""
    return monotonic() + LEASE.total_seconds()


def release(tx: Tx, claim: Claim) -> None:
    """Give back a call that was not made. If it has been taken over, it is no longer ours."""
    tx.later(_RELEASE, claim.delivery.id, claim.attempt)


async def expired(tx: Tx, among: Sequence[UUID]) -> list[Claim]:
    rows = await tx.db.fetch(
        f"SELECT * FROM deliveries WHERE id = ANY($1) AND {_EXPIRED} FOR UPDATE", among
    )
    return [Claim.of(row) for row in rows]


async def record(tx: Tx, sender: Sender, claim: Claim, outcome: Outcome) -> None:
    delivery, detail = claim.delivery, storable(outcome.detail)[:2000]
    tx.correlation_id, tx.traceparent = claim.correlation_id, claim.traceparent
    key: tuple[Any, ...] = delivery.id, claim.attempt
    attempt = *key, tx.now, outcome.result, detail, outcome.request, outcome.response
    for message in outcome.messages:
        tx.emit(message)
    if outcome.result == "done":
        tx.later(_DONE, *attempt, delivery.destination)
        return

    tx.later(_ATTEMPTS, *attempt)
    failures = claim.failures + 1
    state = _state_after(sender, outcome, failures, tx.now - (claim.failing_since or tx.now))
    asked = tx.now + (outcome.retry_after or timedelta(0))
    next_at = max(asked, tx.now + back_off(failures))
    if outcome.result != "refused":
        tx.later(_FAILING, delivery.destination, tx.now, detail, asked)
    if state == "unknown":
        tx.later_once(_BRAKE, delivery.destination, tx.now)
    changed = await tx.db.fetchval(_NOT_DONE, *key, state, next_at, detail, tx.now)
    if changed and state != "pending":
        tx.emit(DeliveryStuck.model_validate(vars(delivery) | {"state": state, "detail": detail}))


def _state_after(sender: Sender, outcome: Outcome, failures: int, failing_for: timedelta) -> State:
    if outcome.result == "unknown" and not sender.repeatable:
        return "unknown"
    return "failed" if outcome.result == "refused" or gives_up(failures, failing_for) else "pending"
