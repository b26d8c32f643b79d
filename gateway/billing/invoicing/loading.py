"""Gathering a year's facts from the register, the statements and the ledger."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from hashlib import sha256
from uuid import UUID

from contracts.agreements import Agreement
from contracts.connections import Period
from contracts.invoices import Item
from contracts.phrases import joined
from contracts.settlement import Missing, Statement, days_of
from gateway.billing.balance.left_out import in_force
from gateway.billing.invoicing import advances, disclosures, inputs, left_out, old_system, store
from gateway.billing.invoicing.facts import (
    DAY,
    Account,
    Context,
    Expected,
    Held,
    Instalment,
    Settled,
    Span,
    Stretch,
    next_month,
)
from gateway.billing.old_books import store as old_books
from gateway.billing.settlement import service as settlement
from gateway.billing.settlement import store as statements
from gateway.billing.settlement.expected import ExpectedCost, expected_cost
from gateway.formulas.exact import rounded
from gateway.market_data.metering.queries import load_registers
from gateway.portfolio.agreements import store as agreements
from gateway.portfolio.agreements.placing import Placer
from gateway.portfolio.connections import store as register
from gateway.pricing.periods import months
from gateway.runtime.transaction import Sql

Accounts = dict[tuple[str, str | None], Account]
"""By customer and connection."""

_REPRESENTATIVE_DAYS = 300
"""Less than this of a year says too little about the seasons to set an advance on."""

_INPUTS = """
    SELECT (SELECT string_agg(id::text, ' ' ORDER BY id) FROM statement_periods
            WHERE agreement = ANY($5) AND period LIKE to_char($3::date, 'YYYY%')),
        (SELECT sum(hashtextextended(
                concat_ws(' ', connection, customer, start, least(until, $4), attributes), 0))
            FROM supply_periods
            WHERE start < $4 AND coalesce(until > $3, true) AND (
                customer = ANY($2) OR connection IN (
                    SELECT connection FROM passed_on JOIN supply_periods USING (connection)
                    WHERE customer = ANY($2) AND charge->>'per' = 'once'))),
        (SELECT sum(position) FROM passed_on WHERE start < $4 AND until > $3 AND connection IN (
            SELECT connection FROM supply_periods WHERE customer = ANY($2))),
        (SELECT sum(position) FROM passed_on
            WHERE start < $4 AND until > $3 AND charge ? 'capacity'),
        (SELECT max(position) FROM rates),
        (SELECT max(position) FROM instalments WHERE agreement = $1),
        (SELECT count(*) FROM deposit_changes WHERE agreement = $1)"""


_CLUSTERED = """
    SELECT DISTINCT customer FROM supply_periods
    WHERE customer = ANY($1) AND attributes->>'tax_cluster' IS NOT NULL"""


async def partners(db: Sql, agreement: Agreement, year: int) -> list[Agreement]:
    """The seller's other agreements whose usage in this year can count on this one's invoices.

    A Dutch tax cluster may span them, and so may a German site's yearly peak and volume.
    """
    customers = set(agreement.customer_ids)
    if agreement.profile.taxes == "energy-tax":
        customers = {row[0] for row in await db.fetch(_CLUSTERED, customers)}

    def seller(of: Agreement) -> object:
        return of.country, of.billing.seller and of.billing.seller.vat_id

    return [
        other
        for other in await agreements.current(db)
        if other.id != agreement.id
        and seller(other) == seller(agreement)
        and customers.intersection(other.customer_ids)
        and other.term.start.year <= year <= (other.term.end - DAY).year
    ]


async def digest(db: Sql, agreement: Agreement, year: int, month: date) -> str:
    """Changes when anything does that the year's invoices up to this month follow from."""
    quarter_end = next_month(month, 3 - (month.month - 1) % 3)
    until = min(quarter_end, date(year + 1, 1, 1)) + DAY
    settled = [each.id for each in [agreement, *await partners(db, agreement, year)]]
    days = date(year, 1, 1), until
    [row] = await db.fetch(_INPUTS, agreement.id, agreement.customer_ids, *days, settled)
    related = [
        (other.id, other.version)
        for other in await agreements.current(db)
        if set(other.customer_ids) & set(agreement.customer_ids)
    ]
    kept = sorted((await agreements.kept_periods(db, agreement.id)).items())
    decisions = [decision.id for decision in await in_force(db, agreement.customer_ids)]
    if old := await old_books.version(db, settled):
        related.append(("old invoice lines", old))
    return sha256(repr((tuple(row.values()), related, kept, decisions)).encode()).hexdigest()


async def context_for(
    db: Sql, agreement: Agreement, year: int, month: date, today: date
) -> Context:
    # A small connection is billed by the year, and an invoiced year keeps what it was billed by.
    kept = (await agreements.for_period(db, agreement.id, f"{year}-12")).billing.not_on_small_gas
    return Context(
        agreement=agreement.id,
        title=agreement.title,
        country=agreement.country,
        billing=agreement.billing.model_copy(update={"not_on_small_gas": kept}),
        rates=await inputs.rate_book(db, agreement),
        year=year,
        horizon=min(today, next_month(month)),
        advances_until=next_month(month),
        today=today,
        calendar=agreement.calendar,
        disclosures=disclosures.of_agreement(agreement, today),
    )


async def open_accounts(db: Sql, agreement: Agreement, span: Span) -> Accounts:
    """One for each customer, and for each connection that is supplied or was billed in the year."""
    periods = await register.periods(
        db, agreement.customer_ids, start=span.start, until=span.until + DAY
    )
    placer = Placer(await agreements.current(db))
    accounts = await asyncio.to_thread(_placed, agreement, placer, periods, span)
    await left_out.cut_supply(db, accounts)
    for key in await store.billed_accounts(db, agreement.id, span):
        accounts.setdefault(key, Account(*key))
    for whose, lines in (await old_books.of_year(db, agreement.id, span.start.year)).items():
        accounts.setdefault(whose, Account(*whose)).old = lines
    return accounts


async def in_context(db: Sql, agreement: Agreement, context: Context) -> tuple[Accounts, Context]:
    """The year's accounts, and a context with their clusters and what counts from elsewhere."""
    accounts = await open_accounts(db, agreement, context.span)
    clusters = {account.cluster for account in accounts.values()} - {None}
    elsewhere: list[Account] = []
    for other in await partners(db, agreement, context.year):
        theirs = await open_accounts(db, other, context.span)
        wanted = [
            account
            for key, account in theirs.items()
            if account.stretches and (account.cluster in clusters or key in accounts)
        ]
        if wanted:
            until = {"billed_until": other.billing.billed_until}
            billing = context.billing.model_copy(update=until)
            await add_statements(db, theirs, replace(context, agreement=other.id, billing=billing))
            elsewhere += wanted
    return accounts, context.with_clusters(accounts.values(), elsewhere)


def _placed(
    agreement: Agreement, placer: Placer, periods: Sequence[tuple[str, Period]], span: Span
) -> Accounts:
    accounts: Accounts = {(name, None): Account(name, None) for name in agreement.customer_ids}
    for connection, period in periods:
        key = period.customer, connection
        for placed in placer.place(connection, period):
            if placed.agreement != agreement.id:
                continue
            if (days := span.within(placed.start, placed.until)).days:
                account = accounts.setdefault(key, Account(*key))
                account.stretches.append(Stretch(days, period.attributes))
            if key in accounts and placed.start <= span.until < placed.until:
                accounts[key].continues = accounts[key].stretches[-1].span.until == span.until
    return accounts


async def add_statements(
    db: Sql, accounts: Accounts, context: Context, today: date | None = None
) -> None:
    """One month at a time, and the year's once the year is over.

    With `today`, a month that has no statement holds each account for what it lacks now.
    """
    for period in [*months(*context.span), str(context.year)]:
        days = days_of(period)
        if days[1] > context.horizon:
            continue
        if statement := await statements.newest(db, context.agreement, period):
            kept = await settlement.kept_note(db, context.agreement, period)
            await asyncio.to_thread(deal_out, statement, accounts, kept)
        elif today and days != context.span and any(a.supplied(*days) for a in accounts.values()):
            for lack in await settlement.lacks_of(db, context.agreement, period, today):
                account = accounts.get((lack.customer or "", lack.connection))
                if account and not lack.outside:
                    account.months[days[0]] = Settled(UUID(int=0), missing=_held(lack))
    await left_out.cut_statements(db, accounts)
    if context.billed_until > context.span.start:
        await asyncio.to_thread(advances.deal_old_months, accounts.values(), context)


async def add_year_before(db: Sql, accounts: Accounts, context: Context) -> None:
    """From the statements of any agreement, so that a renewal does not lose the comparison."""
    if context.profile.invoice_law != "enwg":
        return
    year = Span(date(context.year - 1, 1, 1), context.span.start)
    for agreement in await agreements.current(db):
        if set(agreement.customer_ids).isdisjoint(context.billing.buyers):
            continue
        for period in months(*year):
            statement, month = await statements.newest(db, agreement.id, period), days_of(period)[0]
            for usage in statement.usage if statement else []:
                if account := accounts.get((usage.customer, usage.connection)):
                    account.year_before[month] = account.year_before.get(month, 0) + usage.offtake
        for key, lines in (await old_books.of_year(db, agreement.id, year.start.year)).items():
            if key in accounts:
                accounts[key].year_before |= old_system.by_month(lines)


def _held(missing: Missing, kept: str | None = None) -> Held:
    reason = joined("; ", [missing.message, kept]) if kept else missing.message
    return Held("metering" if missing.kind == "meter-data" else "settlement", reason)


def deal_out(statement: Statement, accounts: Accounts, kept: str | None) -> None:
    parts = {key: Settled(statement.id) for key in accounts}

    def part(customer: str, connection: str | None) -> Settled:
        if (customer, connection) not in parts:
            accounts[customer, connection] = Account(customer, connection)
            parts[customer, connection] = Settled(statement.id)
        return parts[customer, connection]

    for usage in statement.usage:
        part(usage.customer, usage.connection).usage.append(usage)
    for line in statement.lines:
        part(line.customer, line.connection).lines.append(line)
    disputed = defaultdict(list)
    for reading in statement.other_readings:
        if reading.difference_eur != 0:
            disputed[reading.customer, reading.charge].append(reading)
    charge_of = {working.id: working.charge for working in statement.workings}
    for (customer, _), settled in parts.items():
        for charge in dict.fromkeys(charge_of.get(line.working, "") for line in settled.lines):
            settled.disputed += disputed.get((customer, charge), [])
    for missing in statement.missing:
        if missing.customer and missing.connection and not missing.outside:
            part(missing.customer, missing.connection).missing = _held(missing, kept)
    general = {m.customer: _held(m, kept) for m in statement.missing if not m.connection}
    first, until = days_of(statement.period)
    for key, settled in parts.items():
        if not settled.usage:
            settled.missing = settled.missing or general.get(key[0]) or general.get(None)
        if until == next_month(first):
            accounts[key].months[first] = settled
        else:
            accounts[key].yearly = settled


async def _anyones_days(db: Sql, connections: Sequence[str]) -> dict[str, list[Span]]:
    days: dict[str, list[Span]] = defaultdict(list)
    if connections:
        placer = Placer(await agreements.current(db))
        for connection, period in await register.periods(db, connections=connections):
            placed = placer.place(connection, period)
            days[connection] += [Span(each.start, each.until) for each in placed if each.candidates]
    return days


async def add_history(db: Sql, accounts: Sequence[Account], context: Context) -> None:
    """What was billed, what is passed on, and what was read, for a few hundred accounts."""
    await add_inputs(db, accounts, context)
    await add_billed(db, accounts, context)


async def add_billed(db: Sql, accounts: Sequence[Account], context: Context) -> None:
    """Without the unchanged months, unless a yearly invoice offsets them."""
    by_key = {(account.customer, account.connection): account for account in accounts}
    connections = list({account.connection for account in accounts if account.connection})
    unchanged = {
        f"{account.customer} {account.connection}": max(account.unchanged)
        for account in accounts
        if account.unchanged and not context.billing.yearly_invoice
    }
    rows = await store.standing(db, context.agreement, context.span, connections, after=unchanged)
    for customer, billed in await asyncio.to_thread(store.parse_standing, rows):
        item = billed.item
        if item.basis != "deposit" and (account := by_key.get((customer, item.connection))):
            account.billed[item.basis, item.period] = billed


async def add_inputs(db: Sql, accounts: Sequence[Account], context: Context) -> None:
    connections = list({account.connection for account in accounts if account.connection})
    charges = await inputs.passed_on(db, connections, context.span)
    once = [name for name, rows in charges.items() if any(row.per == "once" for row in rows)]
    supplied = await _anyones_days(db, once)
    readings = (await load_registers(db, connections, *context.span)).readings
    changes = await db.fetch(
        """SELECT * FROM instalments WHERE agreement = $1 AND connection = ANY($2)
            AND start >= $3 AND start < $4 ORDER BY position""",
        *(context.agreement, connections, *context.span),
    )
    for account in accounts:
        account.passed_on = charges.get(account.connection or "", ())
        account.anyones_days = supplied.get(account.connection or "", ())
        account.readings = readings.get(account.connection or "", ())
        account.instalments = [
            Instalment(row["start"], row["amount"])
            for row in changes
            if (row["customer"], row["connection"]) == (account.customer, account.connection)
        ]


async def add_expected(
    db: Sql,
    agreement: Agreement,
    accounts: Sequence[Account],
    year: int,
    drafted: dict[tuple[str, str | None], Item],
) -> None:
    """Last year's settled usage where there is enough of it, and else the register's figure.

    `drafted` holds the yearly settlements of this run, which the ledger does not have yet.
    """
    connections = [account.connection or "" for account in accounts]
    before = Span(date(year - 1, 1, 1), date(year, 1, 1))
    rows = await store.standing(db, agreement.id, before, connections, "year")
    settled = {(who, b.item.connection): b.item for who, b in store.parse_standing(rows)} | drafted
    costs: dict[tuple[bool, ...], ExpectedCost | None] = {}
    for account in accounts:
        attributes, last = account.attributes(), settled.get((account.customer, account.connection))
        volume = None if attributes.annual_usage is None else Decimal(attributes.annual_usage)
        if last and last.usage and (days := (last.until - last.start).days) >= _REPRESENTATIVE_DAYS:
            volume = rounded(last.usage.offtake * before.days, 0, days)
        who = account.customer, account.connection or "", attributes
        covering = tuple(charge.covers(*who) for charge in agreement.charges)
        if covering not in costs:
            costs[covering] = await expected_cost(db, agreement, *who, year)
        account.expected = Expected(volume, None, Decimal(0))
        if cost := costs[covering]:
            prices = cost.unit_price_eur, cost.fixed_eur_year
            account.expected = Expected(volume, *prices, with_vat=cost.vat == "included")
