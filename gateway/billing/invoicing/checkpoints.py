"""Sparing a run the months that were billed, and of which no input has changed since.

A run notes for each account how far its year stands, with a digest of all that those months follow
from. Whatever a month's lines or holds come to depend on must be in that digest.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from hashlib import sha256
from uuid import UUID

from pydantic import TypeAdapter
from pydantic_core import to_json

from gateway import __version__
from gateway.billing.invoicing.facts import Account, Context, MonthsTax, Span
from gateway.billing.invoicing.rules import Plan
from gateway.runtime.transaction import Sql

Row = tuple[int, str, str, date, bytes, str]

_TAXES = TypeAdapter(dict[date, MonthsTax | None])
# An invoice of no run was issued anew or read back after a restore, which that run did not know.
_KEPT = """
    SELECT point.* FROM (
        SELECT id, inputs->>'ledger' AS ledger FROM invoice_runs
        WHERE agreement = $1 AND state = 'released' ORDER BY position DESC LIMIT 1) last
    JOIN invoice_checkpoints point ON run = id AND year = $2 AND connection = ANY($3)
    WHERE connection <> ALL(ARRAY(
        SELECT item.connection FROM invoices JOIN invoice_items item USING (number)
        WHERE run IS NULL AND invoices.agreement = $1 AND number > ledger
            AND item.connection IS NOT NULL))"""


def _digest(*inputs: object) -> bytes:
    return sha256(to_json(inputs, bytes_mode="hex")).digest()


class Checkpoints:
    """Of one agreement and year."""

    def __init__(self, context: Context) -> None:
        self.context = context
        terms = __version__, context.country, context.billing.model_dump(exclude={"fuel_mix"})
        self.months = {
            month: _digest(terms, [r for r in context.rates.rates if r.start < month.until])
            for month in context.span.months()
            if month.until <= context.horizon
        }
        self.clusters: dict[object, bytes] = {k: _digest(v) for k, v in context.clusters.items()}
        self.digests: dict[int, dict[date, bytes]] = {}

    def _chain(self, account: Account) -> Iterator[tuple[date, bytes]]:
        """For the end of each month, a digest of what the year up to there follows from."""
        marks = [stretch.attributes for stretch in account.stretches]
        digest = _digest(
            account.stretches,
            account.commodity,
            account.anyones_days,
            account.old,
            any(row.per == "kW-year" for row in account.passed_on),
            [
                self.clusters.get((account.customer, m.commodity or "", m.tax_cluster))
                for m in marks
            ],
        )
        for month, terms in self.months.items():
            settled = account.months.get(month.start)
            own = settled and (settled.usage, settled.lines, bool(settled.missing), settled.is_old)
            charges = [row for row in account.passed_on if row.start < month.until]
            others = self.context.usage_elsewhere(account, month.start)
            digest = _digest(digest, terms, own, charges, others)
            yield month.until, digest

    def take_in(self, accounts: Sequence[Account]) -> None:
        """They must have their statements and their passed-on charges."""
        supplied = (account for account in accounts if account.connection and account.stretches)
        self.digests = {id(account): dict(self._chain(account)) for account in supplied}

    async def mark_unchanged(self, db: Sql, accounts: Sequence[Account]) -> None:
        by_key = {(account.customer, account.connection): account for account in accounts}
        connections = [account.connection for account in accounts]
        for row in await db.fetch(_KEPT, self.context.agreement, self.context.year, connections):
            account = by_key.get((row["customer"], row["connection"]))
            if account and self.digests.get(id(account), {}).get(row["until"]) == row["digest"]:
                account.unchanged = _TAXES.validate_json(row["taxes"])

    def reached(self, plan: Plan) -> list[Row]:
        """Each account's months up to the first that is held, or that the plan passes over."""
        rows: list[Row] = []
        for account, standing in plan.standing:
            taxes, until = {}, None
            for start, end in self._billed_here():
                if start not in standing:
                    break
                taxes[start], until = standing[start], end
            if until and account.connection and (digests := self.digests.get(id(account))):
                whose = self.context.year, account.customer, account.connection
                rows.append((*whose, until, digests[until], _TAXES.dump_json(taxes).decode()))
        return rows

    def _billed_here(self) -> Iterator[Span]:
        return (month for month in self.months if month.start >= self.context.billed_until)


async def add(db: Sql, run: UUID, rows: Sequence[Row]) -> None:
    query = "INSERT INTO invoice_checkpoints VALUES ($1, $2, $3, $4, $5, $6, $7)"
    await db.executemany(query, [(run, *row) for row in rows])


async def keep_only(db: Sql, run: UUID, agreement: str) -> None:
    await db.execute(
        """DELETE FROM invoice_checkpoints
        WHERE run IN (SELECT id FROM invoice_runs WHERE agreement = $2 AND id <> $1)""",
        *(run, agreement),
    )
