"""Calculating a run's drafts and holds, a few hundred accounts at a time."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from itertools import count
from uuid import UUID

from contracts.agreements import Agreement
from contracts.calendars import local_day
from contracts.invoices import Item
from contracts.phrases import Phrase, to_stored
from gateway.billing.invoicing import (
    advances,
    books,
    checkpoints,
    deposits,
    disclosures,
    loading,
    rules,
    runs,
    store,
)
from gateway.billing.invoicing.facts import Account, Context
from gateway.billing.invoicing.items import attempt
from gateway.billing.invoicing.rules import Draft, Hold
from gateway.portfolio.agreements import store as agreements
from gateway.runtime.database import Database
from gateway.runtime.errors import describe, is_outage
from gateway.runtime.transaction import Sql

log = logging.getLogger(__name__)

CHUNK = 200

_DRAFT = """
    INSERT INTO invoice_drafts VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12,
        $13::text::jsonb, $14)"""
_FINISH = """
    UPDATE invoice_runs SET state = 'ready', inputs = $2, warnings = $3, horizon = $4,
        (invoices, total) = (SELECT count(*), coalesce(sum(total), 0.00)
            FROM invoice_drafts WHERE run = $1),
        held = (SELECT count(*) FROM invoice_holds WHERE run = $1)
    WHERE id = $1"""
_BEGIN = """
    UPDATE invoice_runs SET attempt = attempt + 1, accounts = 0, calculated = 0
    WHERE id = $1 AND state = 'calculating' RETURNING attempt"""
_IS_LATEST = "id = $1 AND attempt = $2 AND state = 'calculating'"
# A year that is over, was billed with nothing held, and of which nothing has changed since.
_CLOSED = """
    SELECT true FROM (
        SELECT * FROM invoice_runs WHERE agreement = $1 AND state = 'released'
        ORDER BY position DESC LIMIT 1) last
    WHERE inputs->>$2::int::text = $3
        AND horizon >= make_date($2 + 1, 1, 1) AND NOT EXISTS (
            SELECT FROM invoice_holds WHERE run = id AND extract(year FROM period) = $2)"""


class _Superseded(Exception):
    pass


async def calculate(db: Database, run_id: UUID) -> bool:
    """False if another process is at it. One that was broken off starts again.

    The lock only saves work: a process that froze loses it unawares. So each start is a new
    attempt, and only the latest may write.
    """
    guard, number = await db.connect_apart(), None
    try:
        if not await guard.fetchval("SELECT pg_try_advisory_lock(hashtext($1))", str(run_id)):
            return False
        today = local_day(await db.now())
        async with db.transaction() as tx:
            if not (number := await tx.db.fetchval(_BEGIN, run_id)):
                raise _Superseded
            await runs.discard(tx, run_id)
        run = await runs.get(db.pool, run_id)
        agreement = await agreements.get(db.pool, run.agreement)
        await _Preview(db, run, number, agreement, today).make()
    except _Superseded:
        pass
    except Exception as error:
        if is_outage(error) or not number:
            raise
        log.exception("the invoice run %s failed", run_id)
        await db.pool.execute(
            f"UPDATE invoice_runs SET state = 'failed', warnings = $3 WHERE {_IS_LATEST}",
            *(run_id, number, [to_stored(describe(error))]),
        )
    finally:
        guard.terminate()
    return True


def _chunks(accounts: Sequence[Account]) -> Iterator[list[Account]]:
    chunk: list[Account] = []
    for members in rules.together(accounts):
        chunk += members
        if len(chunk) >= CHUNK:
            yield chunk
            chunk = []
    yield chunk


def _needs_advance(account: Account, context: Context) -> bool:
    periods = advances.open_periods(account, context)
    return any(days[0].start < context.advances_until for _, days in periods)


class _Preview:
    def __init__(
        self, db: Database, run: runs.Run, number: int, agreement: Agreement, today: date
    ) -> None:
        self.db, self.run, self.agreement, self.today = db, run, agreement, today
        self.number = number
        """Of this attempt."""
        self.ids = count(1)
        self.warnings: dict[str, None] = {}
        self.settled: dict[tuple[str, str | None], Item] = {}
        """The yearly settlements that it drafted for the year before the one in hand."""

    async def make(self) -> None:
        pool, term = self.db.pool, self.agreement.term
        await runs.settle_first(self.db, self.run)
        # Pinned before anything is read, so that a change on the way makes the preview stale.
        inputs = {
            "ledger": await store.last_number(pool, self.agreement.id),
            "day": str(self.today),
        }
        years = range(term.start.year, min(self.run.month, term.end).year + 1)
        for year in years:
            inputs[str(year)] = await loading.digest(pool, self.agreement, year, self.run.month)
        for year in years:
            is_old = date(year + 1, 1, 1) <= (self.agreement.billing.billed_until or date.min)
            if is_old or await pool.fetchval(_CLOSED, self.agreement.id, year, inputs[str(year)]):
                self.settled = {}
            else:
                await self._year(await self._context(year))
        context = await self._context(term.start.year)
        plan = await deposits.plan(pool, self.agreement, context)
        await self._save(plan.drafts, plan.holds)
        balances = await books.balance_preview(
            self.db, self.run.id, self.agreement.id, context.horizon
        )
        warnings = [to_stored(warning) for warning in self.warnings]
        async with self.db.transaction() as tx:
            await self._advance(tx.db)
            await books.keep_balances(tx.db, self.run.id, balances)
            await tx.db.execute(_FINISH, self.run.id, inputs, warnings, context.horizon)

    async def _advance(self, db: Sql, accounts: int = 0, done: int = 0) -> None:
        """Before each write. It locks the run, and ends an attempt that is no longer the latest."""
        if not await db.fetchval(
            f"""UPDATE invoice_runs SET accounts = accounts + $3, calculated = calculated + $4
            WHERE {_IS_LATEST} RETURNING true""",
            *(self.run.id, self.number, accounts, done),
        ):
            raise _Superseded

    async def _context(self, year: int) -> Context:
        return await loading.context_for(
            self.db.pool, self.agreement, year, self.run.month, self.today
        )

    async def _year(self, context: Context) -> None:
        pool = self.db.pool
        accounts, context = await loading.in_context(pool, self.agreement, context)
        await loading.add_statements(pool, accounts, context, self.today)
        await loading.add_year_before(pool, accounts, context)
        await self._advance(pool, accounts=len(accounts))
        before, self.settled = self.settled, {}
        following = _FollowingYear(self, context.year + 1)
        collective: list[Draft] = []
        points = checkpoints.Checkpoints(context)
        for chunk in _chunks(list(accounts.values())):
            await loading.add_inputs(pool, chunk, context)
            await asyncio.to_thread(points.take_in, chunk)
            await points.mark_unchanged(pool, chunk)
            await loading.add_billed(pool, chunk, context)
            paying = [account for account in chunk if _needs_advance(account, context)]
            await loading.add_expected(pool, self.agreement, paying, context.year, before)
            plan = await asyncio.to_thread(rules.plan, chunk, context)
            await following.announce(plan.drafts)
            self._warn(plan.drafts, context)
            collective += [draft for draft in plan.drafts if draft.invoice.collective]
            single = [draft for draft in plan.drafts if not draft.invoice.collective]
            await self._save(single, plan.holds, len(chunk), points.reached(plan))
            for account in chunk:
                account.billed, account.months, account.unchanged = {}, {}, {}
        await self._save(rules.gathered(collective), [])

    def _warn(self, drafts: Sequence[Draft], context: Context) -> None:
        if any(draft.states[0].commodity == "electricity" for draft in drafts):
            self.warnings |= dict.fromkeys(disclosures.warnings(context))
        for commodity, day in {(d.states[0].commodity, d.states[0].start) for d in drafts}:
            for rate in context.rates.doubtful(commodity, day):
                about = " ".join(filter(None, [rate.country, rate.commodity, rate.name]))
                warning = (
                    Phrase(
                        "The rate {rate} from {start} is an example.", rate=about, start=rate.start
                    )
                    if rate.status == "example"
                    else Phrase(
                        "The rate {rate} from {start} is not verified.",
                        rate=about,
                        start=rate.start,
                    )
                )
                self.warnings[warning] = None

    async def _save(
        self,
        drafts: Sequence[Draft],
        holds: Sequence[Hold],
        done: int = 0,
        reached: Sequence[checkpoints.Row] = (),
    ) -> None:
        rows = await asyncio.to_thread(lambda: [self._row(draft) for draft in drafts])
        async with self.db.transaction() as tx:
            await self._advance(tx.db, done=done)
            await tx.db.executemany(_DRAFT, rows)
            await checkpoints.add(tx.db, self.run.id, reached)
            await tx.db.executemany(
                "INSERT INTO invoice_holds VALUES ($1, $2, $3, $4, $5, $6, $7)",
                [(self.run.id, *dict(hold).values()) for hold in holds],
            )

    def _row(self, draft: Draft) -> tuple[object, ...]:
        invoice = draft.invoice
        about = invoice.kind, invoice.customer, invoice.connection, invoice.start, invoice.until
        amounts = invoice.net, invoice.vat_amount, invoice.total
        differs = invoice.kind in ("correction", "cancellation", "refund")
        stored = invoice.model_dump_json(exclude_defaults=True), draft.states if differs else None
        key = self.run.id, next(self.ids), rules.order(draft)
        return *key, *about, *amounts, invoice.corrects, *stored


class _FollowingYear:
    """A yearly settlement names the advance that follows it, where that can be set already."""

    def __init__(self, preview: _Preview, year: int) -> None:
        self.preview, self.year = preview, year
        self.loaded: tuple[loading.Accounts, Context] | None = None

    async def announce(self, drafts: Sequence[Draft]) -> None:
        preview, pool = self.preview, self.preview.db.pool
        yearly = {
            (draft.invoice.customer, draft.states[0].connection): draft
            for draft in drafts
            if draft.states[0].basis == "year" and draft.states[0].charges
        }
        preview.settled |= {key: draft.states[0] for key, draft in yearly.items()}
        yearly = {key: draft for key, draft in yearly.items() if draft.invoice.kind == "yearly"}
        if not yearly or preview.agreement.billing.advances == "never":
            return
        if self.loaded is None:
            context = await preview._context(self.year)
            self.loaded = await loading.in_context(pool, preview.agreement, context)
        accounts, context = self.loaded
        continuing = [accounts[key] for key in yearly if key in accounts]
        await loading.add_history(pool, continuing, context)
        await loading.add_expected(pool, preview.agreement, continuing, self.year, preview.settled)
        for account in continuing:
            note = attempt(partial(advances.announcement, account, context))
            if isinstance(note, str):
                items = yearly[account.customer, account.connection].invoice.items
                items[0] = items[0].model_copy(update={"notes": [*items[0].notes, note]})
