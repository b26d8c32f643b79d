"""Issued invoices in the database. They are only ever added to."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime
from typing import Literal
from uuid import UUID

from contracts.base import Day, Line, Model
from contracts.invoices import Invoice, InvoiceSummary, Item, Kind
from contracts.phrases import Phrase
from gateway.billing.invoicing.facts import Billed, Span
from gateway.runtime.errors import NotFound
from gateway.runtime.transaction import Sql, Tx

Dispatch = Literal["issued", "sending", "received", "undelivered", "credited"]


class Issued(InvoiceSummary):
    state: Dispatch
    received_on: date | None
    due_date: date | None
    """Runs from the receipt, so an invoice that did not arrive has none."""
    files: dict[str, UUID]
    dispute: str | None
    """What the customer objects to, while that is open."""


class Search(Model):
    agreement: Line | None = None
    customer: Line | None = None
    connection: Line | None = None
    """Also finds the collective invoices that it is on."""
    number: Line | None = None
    kind: Kind | None = None
    state: Dispatch | None = None
    run: UUID | None = None
    issued_from: Day | None = None
    issued_until: Day | None = None
    seller: Line | None = None
    """Its VAT number."""
    disputed: bool | None = None
    number_part: Line | None = None
    """Any part of the number, in either case."""


_ISSUED = (
    f"SELECT {', '.join(Issued.model_fields)} FROM invoices JOIN invoice_dispatch USING (number)"
)
_SEARCH = """
    ($1::text[] IS NULL OR customer = ANY($1))
    AND ($2::text IS NULL OR agreement = $2) AND ($3::text IS NULL OR customer = $3)
    AND ($4::text IS NULL OR number IN (SELECT number FROM invoice_items WHERE connection = $4))
    AND ($5::text IS NULL OR number = $5) AND ($6::text IS NULL OR kind = $6)
    AND ($7::text IS NULL OR state = $7) AND ($8::uuid IS NULL OR run = $8)
    AND ($9::date IS NULL OR issued_on >= $9) AND ($10::date IS NULL OR issued_on < $10)
    AND ($11::text IS NULL OR document->'seller'->>'vat_id' = $11)
    AND ($12::bool IS NULL OR (dispute IS NOT NULL) = $12)
    AND ($13::text IS NULL OR strpos(upper(number), upper($13)) > 0)"""
DOCUMENT = "(document || jsonb_build_object('number', number, 'issued_on', issued_on))::text"


async def listed(
    db: Sql, search: Search, scope: list[str] | None = None, limit: int = 200, offset: int = 0
) -> list[Issued]:
    rows = await db.fetch(
        f"{_ISSUED} WHERE {_SEARCH} ORDER BY issued_on DESC, number DESC LIMIT $14 OFFSET $15",
        *(scope, *dict(search).values(), limit, offset),
    )
    return [Issued(**row) for row in rows]


async def get(db: Sql, number: str, scope: list[str] | None = None) -> Issued:
    """Another customer's invoice is answered as if it did not exist."""
    if number.isprintable():
        for invoice in await listed(db, Search.model_construct(number=number), scope):
            return invoice
    raise NotFound(Phrase("there is no such invoice"))


async def among(db: Sql, numbers: Collection[str]) -> set[str]:
    """Without those that an old system issued."""
    rows = await db.fetch("SELECT number FROM invoices WHERE number = ANY($1)", list(numbers))
    return {row[0] for row in rows}


async def following(db: Sql, number: str) -> list[Issued]:
    """Those that correct, cancel or replace it."""
    rows = await db.fetch(f"{_ISSUED} WHERE corrects = $1 ORDER BY number", number)
    return [Issued(**row) for row in rows]


async def lock(tx: Tx, number: str) -> Issued:
    """Nothing else changes what became of it until the transaction ends."""
    query = "SELECT FROM invoice_dispatch WHERE number = $1 FOR UPDATE"
    await tx.db.execute(query, (await get(tx.db, number)).number)
    return await get(tx.db, number)


async def add(db: Sql, summary: InvoiceSummary, document: Invoice, states: Sequence[Item]) -> None:
    """One that no run drafted. `enter` must follow."""
    columns = [*InvoiceSummary.model_fields, "document", "states"]
    values = [getattr(summary, name) for name in InvoiceSummary.model_fields]
    slots = ", ".join(f"${n}" for n in range(1, len(columns) + 1))
    query = f"INSERT INTO invoices ({', '.join(columns)}) VALUES ({slots})"
    await db.execute(query, *values, document, states or None)


async def document(db: Sql, number: str) -> Invoice:
    text = await db.fetchval(f"SELECT {DOCUMENT} FROM invoices WHERE number = $1", number)
    return Invoice.model_validate_json(text)


async def documents(db: Sql, search: Search, after: str, limit: int) -> list[str]:
    """As JSON, in the order of their numbers. Parsing many is work for another thread."""
    rows = await db.fetch(
        f"""SELECT {DOCUMENT} FROM invoices JOIN invoice_dispatch USING (number)
        WHERE {_SEARCH} AND number > $14 ORDER BY number LIMIT $15""",
        *(None, *dict(search).values(), after, limit),
    )
    return [row[0] for row in rows]


async def standing(
    db: Sql,
    agreement: str,
    periods: Span,
    connections: Sequence[str] | None = None,
    basis: str | None = None,
    after: Mapping[str, date] | None = None,
) -> list[tuple[str, str, str]]:
    """The customer, last invoice and JSON of each item. With connections: also the customers'.

    `after` gives, by "customer connection", the last month that is not wanted.
    """
    rows = await db.fetch(
        """SELECT DISTINCT ON (customer, connection, basis, period) customer, number, state::text
        FROM invoice_items
        WHERE agreement = $1 AND period >= $2 AND period < $3 AND ($5::text IS NULL OR basis = $5)
            AND ($4::text[] IS NULL OR connection = ANY($4) OR connection IS NULL)
            AND (basis = 'month' AND period <= ($6::jsonb->>(customer || ' ' || connection))::date)
                IS NOT TRUE
        ORDER BY customer, connection, basis, period, number DESC""",
        *(agreement, *periods, connections, basis, after or {}),
    )
    return [(row[0], row[1], row[2]) for row in rows]


def parse_standing(rows: Sequence[tuple[str, str, str]]) -> list[tuple[str, Billed]]:
    return [(who, Billed(number, Item.model_validate_json(item))) for who, number, item in rows]


async def billed_accounts(db: Sql, agreement: str, periods: Span) -> list[tuple[str, str]]:
    rows = await db.fetch(
        """SELECT DISTINCT customer, connection FROM invoice_items
        WHERE agreement = $1 AND period >= $2 AND period < $3 AND connection IS NOT NULL""",
        *(agreement, *periods),
    )
    return [(row[0], row[1]) for row in rows]


async def last_number(db: Sql, agreement: str) -> str:
    query = "SELECT coalesce(max(number), '') FROM invoices WHERE agreement = $1"
    return str(await db.fetchval(query, agreement))


async def first_for(db: Sql, whose: Collection[str], since: datetime | None = None) -> str | None:
    """An invoice for one of these connections, or customers as a whole, released since then."""
    found: str | None = await db.fetchval(
        """SELECT min(number) FROM invoice_items item JOIN invoices USING (number)
        LEFT JOIN invoice_runs ON invoice_runs.id = invoices.run
        WHERE coalesce(item.connection, item.customer) = ANY($1)
            AND coalesce(released_at >= $2, true)""",
        *(list(whose), since),
    )
    return found


async def enter(db: Sql, first: str, last: str, *, send: bool = True) -> None:
    """Put newly stored invoices in the ledger of items, and in line for their files."""
    await db.execute(
        """WITH new AS (SELECT * FROM invoices WHERE number BETWEEN $1 AND $2),
        dispatch AS (
            INSERT INTO invoice_dispatch (number, send, payment_term)
            SELECT number, $3, CASE WHEN total > 0 THEN document->>'payment_term' END FROM new)
        INSERT INTO invoice_items
        SELECT number, agreement, customer, state->>'connection', state->>'basis',
            (state->>'period')::date, state
        FROM new, jsonb_array_elements(coalesce(states, document->'items')) state""",
        *(first, last, send),
    )
