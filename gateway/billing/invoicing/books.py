"""The invoices, runs and inputs as they are stored, for the balance to check."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from uuid import UUID

from contracts.invoices import Item
from contracts.phrases import from_stored
from gateway.billing.balance import service
from gateway.billing.balance.books import Books
from gateway.billing.balance.days import DAY, months_between
from gateway.billing.balance.facts import Billed, GridRow, Hold, LastRun
from gateway.billing.balance.model import Balance
from gateway.billing.invoicing import grid_table, inputs
from gateway.billing.invoicing.rates import RateBook
from gateway.runtime.database import Database
from gateway.runtime.transaction import Sql

_KEPT = 1000
"""Of a month's entries that need a person, a preview keeps so many."""

_ISSUED = """
    SELECT agreement, customer, connection, basis, period, number, state, 0 AS draft
    FROM invoice_items WHERE connection = ANY($1)"""
# Under `reissue`, a cancellation sorts before the invoice that follows it.
_DRAFTED = """
    SELECT agreement, customer, item->>'connection', item->>'basis', (item->>'period')::date,
        'draft ' || d.id, item, 1 + (kind <> 'cancellation')::int
    FROM invoice_drafts d JOIN invoice_runs r ON r.id = run,
        jsonb_array_elements(coalesce(states, document->'items')) item
    WHERE run = $4 AND (d.connection IS NULL OR d.connection = ANY($1))
        AND item->>'connection' = ANY($1)"""
_BILLED = f"""
    WITH standing AS (
        SELECT DISTINCT ON (agreement, customer, connection, basis, period) *
        FROM ({_ISSUED} UNION ALL {_DRAFTED}) items
        ORDER BY agreement, customer, connection, basis, period, draft DESC, number DESC),
    marked AS (
        SELECT *, bool_or(basis = 'year') OVER (PARTITION BY connection, extract(year FROM period))
            AS has_year, bool_or(state @> $5)
            OVER (PARTITION BY connection, extract(year FROM period)) AS has_allowance
        FROM standing)
    SELECT agreement, customer, number, state::text FROM marked
    WHERE has_allowance OR (period >= date_trunc('month', $2::date) AND period < $3)
        OR ((has_year OR basis <> 'month') AND period >= date_trunc('year', $2::date)
            AND extract(year FROM period) <= extract(year FROM $3::date - 1))
    ORDER BY period"""
_LAST_RUNS = """
    SELECT DISTINCT ON (agreement) id, agreement, requested_at, horizon FROM invoice_runs
    WHERE state = 'released' OR id = $1 ORDER BY agreement, position DESC"""
# From the first month that the run bills, corrects or newly reaches.
_FIRST_DAY = """
    SELECT least(
        (SELECT min(start) FROM invoice_drafts
            WHERE run = $1 AND kind NOT IN ('deposit', 'refund')),
        (SELECT max(horizon) FROM invoice_runs WHERE agreement = $2 AND state = 'released'))"""


class InvoiceBooks(Books):
    """With a preview, the books as they would be after its release."""

    def __init__(self, preview: UUID | None = None, horizon: date = date.min) -> None:
        self.preview, self.horizon = preview, horizon

    async def connections(self, db: Sql, customers: Sequence[str] | None) -> list[str]:
        rows = await db.fetch(
            """SELECT DISTINCT connection FROM invoice_items
            WHERE connection IS NOT NULL AND ($1::text[] IS NULL OR customer = ANY($1))""",
            customers,
        )
        return [row[0] for row in rows]

    async def billed(
        self, db: Sql, connections: Sequence[str], start: date, until: date
    ) -> list[Billed]:
        allowance = {"charges": [{"code": "allowance"}]}
        rows = await db.fetch(_BILLED, connections, start, until, self.preview, allowance)
        return await asyncio.to_thread(
            lambda: [Billed(r[0], r[1], r[2], Item.model_validate_json(r[3])) for r in rows]
        )

    async def last_runs(self, db: Sql) -> dict[str, LastRun]:
        found = {}
        for run, agreement, requested_at, horizon in await db.fetch(_LAST_RUNS, self.preview):
            holds = defaultdict(list)
            for row in await db.fetch("SELECT * FROM invoice_holds WHERE run = $1", run):
                hold = Hold(row["basis"], row["period"], row["owner"], from_stored(row["reason"]))
                holds[row["customer"], row["connection"]].append(hold)
            found[agreement] = LastRun(requested_at, horizon or self.horizon, dict(holds))
        return found

    async def passed_on(
        self, db: Sql, connections: Sequence[str], start: date, until: date
    ) -> list[GridRow]:
        return await grid_table.rows_of(db, connections, start, until)

    async def tax_reduction(self, db: Sql, year: int) -> Decimal | None:
        book = RateBook("NL", await inputs.all_rates(db))
        months = months_between(date(year, 1, 1), date(year + 1, 1, 1))
        rates = (book.in_force("electricity", month).get("tax-reduction") for month in months)
        return max((rate.eur for rate in rates if rate and rate.eur), default=None)

    async def billed_since(self, db: Sql, instant: datetime) -> date | None:
        first: date | None = await db.fetchval(
            """SELECT min(month) FROM invoice_run_balances
            WHERE run IN (SELECT id FROM invoice_runs WHERE released_at >= $1)""",
            instant,
        )
        return first


async def balance_preview(db: Database, run: UUID, agreement: str, horizon: date) -> list[Balance]:
    """The balance of each month that the run touches, as its release would leave it."""
    last = horizon.replace(day=1) - DAY
    first = min(await db.pool.fetchval(_FIRST_DAY, run, agreement) or last, last)
    months = months_between(first, last + DAY)
    books = InvoiceBooks(run, horizon)
    return await service.balances(db, books, months, agreement, brief=True)


async def keep_balances(db: Sql, run: UUID, balances: Sequence[Balance]) -> None:
    for balance in balances:
        await db.execute(
            """INSERT INTO invoice_run_balances VALUES ($1, $2, $3)
            ON CONFLICT (run, month) DO UPDATE SET balance = $3""",
            *(run, balance.month, balance.model_copy(update={"entries": balance.entries[:_KEPT]})),
        )


async def balances_of(db: Sql, run: UUID) -> list[Balance]:
    """Their entries are only those that are unexplained or fall under no agreement."""
    rows = await db.fetch(
        "SELECT balance FROM invoice_run_balances WHERE run = $1 ORDER BY month", run
    )
    return [Balance.model_validate(row[0]) for row in rows]
