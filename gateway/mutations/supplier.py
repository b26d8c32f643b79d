"""Handing a change to the supplier's own administration, which completes its mutation."""

from dataclasses import replace
from typing import Self

from pydantic import Field, HttpUrl, SecretStr, model_validator

from adapters import webhooks
from adapters.calls import Outcome
from adapters.http import ConnectionPool
from contracts.base import derived_id
from contracts.phrases import Phrase
from contracts.settings import Settings
from contracts.supplier import SupplierAcknowledgement, SupplierChange
from gateway.mutations import store
from gateway.mutations.rules import Mutation
from gateway.portfolio.connections import store as connections
from gateway.portfolio.connections.rules import place_of
from gateway.runtime.deliveries import Delivery, deliver
from gateway.runtime.errors import NotFound
from gateway.runtime.transaction import Sql, Tx
from gateway.worklist.tasks import open_task

_UNACKNOWLEDGED = "closed_at IS NULL AND waiting_for = 'supplier-system'"


class SupplierSettings(Settings):
    prefix = "MARKTPOORT_SUPPLIER_"

    url: HttpUrl | None = Field(None, description="The supplier's webhook; else it reads the topic")
    secret: SecretStr = Field(SecretStr(""), description="`whsec_` and 24 or more bytes in base64")
    answer_days: int = Field(2, ge=1, le=99, description="Working days before a person is asked")

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        if self.url and len(webhooks.key_of(self.secret.get_secret_value())) < 24:
            raise ValueError("URL needs SECRET: whsec_ and at least 24 random bytes in base64")
        return self


async def register(tx: Tx, mutation: Mutation) -> Mutation:
    """Enter it in the connection register. The caller stores the mutation."""
    await connections.record(tx, mutation.fact)
    return mutation.but(registered_at=mutation.registered_at or tx.arrived_at)


def hand_over(tx: Tx, mutation: Mutation, *, reversed: bool = False) -> None:
    tx.emit(SupplierChange.model_validate(vars(mutation) | {"reversed": reversed}))


async def unacknowledged_connections(db: Sql) -> list[str]:
    query = f"SELECT DISTINCT connection FROM mutations WHERE {_UNACKNOWLEDGED}"
    return [row["connection"] for row in await db.fetch(query)]


async def unacknowledged(tx: Tx, connection: str) -> list[SupplierChange]:
    """What a topic that lost its data must say again."""
    waiting = await store.ROWS.where(tx.db, f"connection = $1 AND {_UNACKNOWLEDGED}", connection)
    waiting.sort(key=lambda mutation: place_of(mutation.fact))
    return [SupplierChange.model_validate(dict(m)) for m in waiting if not m.is_in_turn]


async def on_acknowledgement(tx: Tx, answer: SupplierAcknowledgement) -> None:
    mutation = await store.ROWS.take(tx, answer.id)
    if mutation is None:
        return await _about_a_loss(tx, answer)
    if mutation.connection != answer.connection or not mutation.registered_at:
        raise NotFound(
            Phrase(
                "no change {answer} of {connection} was handed over",
                answer=answer.id,
                connection=answer.connection,
            )
        )
    store.resume(tx, mutation, "supplier answered")
    if mutation.acknowledged_at or mutation.closed_at:
        if mutation.status == "withdrawn":
            await _if_refused(tx, answer, Phrase("to take back a change"), mutation.subject)
        return None
    tx.audit(mutation.subject, "supplier-answered", error=answer.error)
    if not answer.error:
        mutation = mutation.but(acknowledged_at=tx.arrived_at)
    if mutation.is_disputed:
        await store.ROWS.save(tx, mutation)
    elif answer.error:
        await store.hold(tx, mutation, "supplier-refused")
    else:
        await store.move(tx, mutation, "completed")
    return None


async def _about_a_loss(tx: Tx, answer: SupplierAcknowledgement) -> None:
    if answer.id not in [fact.id for fact in await connections.facts(tx.db, answer.connection)]:
        raise NotFound(
            Phrase(
                "no change {answer} of {connection} was handed over",
                answer=answer.id,
                connection=answer.connection,
            )
        )
    await _if_refused(tx, answer, Phrase("the loss"), f"connection:{answer.connection}")


async def _if_refused(tx: Tx, answer: SupplierAcknowledgement, what: str, subject: str) -> None:
    """No open mutation can show this refusal, so a task does."""
    if answer.error:
        title = Phrase(
            "The supplier's system refused {what} of {connection}",
            what=what,
            connection=answer.connection,
        )
        await open_task(tx, "supplier", str(answer.id), title, detail=answer.error, subject=subject)


async def post_change(tx: Tx, change: SupplierChange) -> None:
    """For a supplier's system that takes HTTP."""
    assert tx.cause
    event_id = derived_id("supplier", tx.cause.id)
    is_loss = change.type in ("lost", "removed")
    subject = f"connection:{change.connection}" if is_loss else f"mutation:{change.id}"
    payload = {
        "id": change.id,
        "body": webhooks.event_body(event_id, "supplier.change", tx.now, change),
    }
    route = "supplier", "supplier", change.connection
    deliver(tx, Delivery(event_id, *route, subject, payload, change.customer))


async def send(
    settings: SupplierSettings, transport: ConnectionPool, delivery: Delivery
) -> Outcome:
    """Any 2xx acknowledges the change, except 202, after which the acknowledgement follows."""
    secrets, body = [settings.secret.get_secret_value()], delivery.payload["body"].encode()
    outcome, status = await webhooks.post(
        transport, str(settings.url), secrets, str(delivery.id), body
    )
    if outcome.result != "done" or status == 202:
        return outcome
    answer = SupplierAcknowledgement(id=delivery.payload["id"], connection=delivery.lane)
    return replace(outcome, messages=[answer])
