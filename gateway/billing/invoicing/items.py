"""The fresh calculation: what an account owes for each period, whatever was billed before."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import TypeVar

from contracts import settlement
from contracts.countries import unit_of
from contracts.invoices import Basis, Charge, Group, Item, Kind, Vat
from contracts.phrases import Phrase
from gateway.billing.invoicing import disputed, old_system
from gateway.billing.invoicing.advances import (
    advance,
    on_advances,
    open_periods,
    require_old_advances,
)
from gateway.billing.invoicing.facts import (
    DAY,
    Account,
    Billed,
    Context,
    Held,
    Key,
    MonthsTax,
    Settled,
    Span,
    next_month,
)
from gateway.billing.invoicing.grid import passed_on
from gateway.billing.invoicing.lines import from_statements, lump_sum, vat_of
from gateway.billing.invoicing.rates import NoRate
from gateway.billing.invoicing.taxes import Volume, cluster_taxes, taxes
from gateway.billing.invoicing.usage import settled_usage, summed
from gateway.formulas.exact import rounded, total

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class Owed:
    item: Item
    kind: Kind
    cluster: str | None = None
    """The tax cluster with which it is settled."""

    @property
    def tax(self) -> MonthsTax:
        return MonthsTax(Span(self.item.start, self.item.until), self.item.charged("tax"))


@dataclass(frozen=True)
class Unchanged:
    """A month that stands as it was billed."""

    tax: MonthsTax | None


Fresh = dict[Key, Owed | Unchanged | Held | None]
"""`None` says that nothing is owed. A key that is absent is not due, and stays as it was billed."""

_ClusterTax = tuple[Mapping[str | None, list[Charge]], str]
"""The lines of this agreement's members, by connection, and the note on the whole."""


def attempt(work: Callable[[], T]) -> T | Held:
    try:
        return work()
    except Held as held:
        return held
    except NoRate as error:
        return Held("billing", str(error))
    except (ArithmeticError, LookupError, ValueError) as error:  # It holds up no other account.
        log.exception("an invoice could not be calculated")
        return Held("billing", Phrase("it could not be calculated: {fault}", fault=repr(error)))


def calculate(members: Sequence[Account], context: Context) -> list[Fresh]:
    """For the members of one tax cluster, or for one account."""
    cluster: _ClusterTax | Held | None = None
    taxed = context.profile.taxes == "energy-tax" and members[0].commodity != "heat"
    others = context.members_elsewhere(members[0].cluster)
    whole = [*members, *others]
    over = all(_settled_until(m, context) == m.stretches[-1].span.until for m in whole if m.cluster)
    if taxed and len(whole) > 1 and over:
        cluster = attempt(partial(_cluster_tax, members, others, context))
    return [_account(account, cluster, context) for account in members]


def _account(account: Account, cluster: _ClusterTax | Held | None, context: Context) -> Fresh:
    fresh: Fresh = {}
    year: Key = ("year", context.span.start)
    if account.yearly:
        fresh["adjustment", context.span.start] = attempt(partial(_adjustment, account, context))
    months = [month for month in context.span.months() if month.until <= context.horizon]
    months = [month for month in months if month.start >= context.billed_until]
    for month in months:
        fresh["month", month.start] = (
            Unchanged(account.unchanged[month.start])
            if month.start in account.unchanged
            else attempt(partial(_month, account, month, context))
        )

    until = _settled_until(account, context)
    # A cluster's member that left in the old system's time is settled when the cluster is.
    if until and (until > context.billed_until or cluster or not account.stretches):
        fresh[year] = attempt(partial(_year, account, until, cluster, fresh, context))
    if context.billing.yearly_invoice:
        # The yearly invoice takes the place of the interim ones, also for later corrections.
        owed, billed = fresh.get(year), account.billed.get(year)
        standing = owed.item if isinstance(owed, Owed) else billed and billed.item
        for month in months:
            if standing and month.start < _resumes(account, standing.until, context):
                del fresh["month", month.start]
    for period, days in open_periods(account, context):
        if days[0].start < context.advances_until and not (until and days[0].start < until):
            item = attempt(partial(advance, account, period, days, context))
            fresh["advance", period.start] = (
                Owed(item, "advance") if isinstance(item, Item) else item
            )
    return fresh


def _settled_until(account: Account, context: Context) -> date | None:
    """The end of the last supply that is over, if its month is: a move-out, or the year's end."""
    if not account.stretches:
        return (
            context.span.start if account.connection and (account.billed or account.old) else None
        )
    starts = {stretch.span.start for stretch in account.stretches}
    ends = [stretch.span.until for stretch in account.stretches if stretch.span.until not in starts]
    return max((end for end in ends if next_month(end - DAY) <= context.horizon), default=None)


def _resumes(account: Account, until: date, context: Context) -> date:
    """Where supply begins again after it ended, or else the end of the year."""
    again = account.supplied(until, context.span.until)
    return again[0].start if again else context.span.until


def _volumes(parts: Sequence[settlement.Usage], context: Context) -> list[Volume]:
    for part in parts:
        if part.unit != (unit := unit_of(part.commodity, context.country)):
            raise Held(
                "metering",
                Phrase(
                    "its usage is in {unit}, and it is taxed by the {tax_unit}",
                    unit=part.unit,
                    tax_unit=unit,
                ),
            )
    return [Volume(Span(p.start, p.until), p.offtake, p.feed_in, p.peak_per_hour) for p in parts]


def _usage_until(account: Account, until: date, context: Context) -> list[settlement.Usage]:
    return [
        part
        for month in _months(account, until, context)
        for part in _usage(account, month, context)
    ]


def _months(account: Account, until: date, context: Context) -> list[Span]:
    return [m for m in context.span.months() if account.supplied(m.start, min(m.until, until))]


def _usage(account: Account, month: Span, context: Context) -> list[settlement.Usage]:
    if month.start >= context.billed_until:
        old_system.refuse_twice(account, month)
    parts = settled_usage(account, *month)
    estimated = any(part.origin == "estimated" for part in parts)
    strict = context.billing.estimates == "yearly"
    if estimated and strict and not on_advances(account, month.start, context):
        reason = Phrase(
            "its usage in {start:%Y-%m} is partly estimated, and must be measured",
            start=month.start,
        )
        raise Held("metering", reason)
    return parts


def _cluster_tax(
    members: Sequence[Account], others: Sequence[Account], context: Context
) -> _ClusterTax:
    """Each agreement's run shares it out in the same order, so that the cents add up."""
    own = {id(member) for member in members}
    whole = sorted([*members, *others], key=lambda m: (m.connection, m.stretches[0].span))
    used = []
    for member in whole:
        try:
            if id(member) in own:
                parts = _usage_until(member, context.span.until, context)
            else:
                months = _months(member, context.span.until, context)
                parts = [part for month in months for part in settled_usage(member, *month)]
            used.append(_volumes(parts, context))
        except Held as held:
            reason = Phrase(
                "its tax cluster waits for {connection}: {held}",
                connection=member.connection,
                held=held,
            )
            raise Held(held.owner, reason) from None
    lines, note = cluster_taxes(list(zip(whole, used, strict=True)), context)
    return {m.connection: each for m, each in zip(whole, lines, strict=True) if id(m) in own}, note


def _item(
    account: Account,
    basis: Basis,
    period: date,
    parts: Sequence[settlement.Usage],
    charges: list[Charge],
    notes: Sequence[str],
) -> Item:
    """Without usage, its period is that of its lines."""
    spans: Sequence[settlement.Usage | Charge] = parts or charges
    start, until = min(span.start for span in spans), max(span.until for span in spans)
    months = dict.fromkeys(part.start.replace(day=1) for part in parts)
    settled: list[Settled | None] = [account.months[month] for month in months] or [account.yearly]
    return Item(
        connection=account.connection,
        commodity=account.commodity if account.connection else None,
        basis=basis,
        period=period,
        start=start,
        until=until,
        attributes=account.attributes(until),
        usage=summed(account, parts) if parts else None,
        charges=charges,
        vat=vat_of(charges),
        statements=[part.statement for part in settled if part and not part.is_old],
        notes=list(notes),
    )


def _ends_supply(account: Account, until: date) -> bool:
    if until == account.stretches[-1].span.until:
        return not account.continues
    return not account.supplied(until, until + DAY)


def _month(account: Account, month: Span, context: Context) -> Owed | None:
    settled = account.months.get(month.start)
    if not account.supplied(*month):
        if not (settled and settled.lines) or settled.usage:
            return None
        # Amounts of the customer as a whole, or that fall after a connection's last day.
        charges = from_statements(settled.lines, context)
        notes = disputed.notes(settled.disputed, context)
        item = _item(account, "month", month.start, [], charges, notes)
        return Owed(item.model_copy(update={"statements": [settled.statement]}), "adjustment")
    if on_advances(account, month.start, context):
        return None
    parts = _usage(account, month, context)
    if context.profile.taxes == "levies" or any(r.per == "kW-year" for r in account.passed_on):
        old_system.require_usage(account)  # Both count from 1 January.
    volumes = _volumes(parts, context)
    charges = [
        *from_statements(account.months[month.start].lines, context),
        *passed_on(account, volumes, context),
        *taxes(account, volumes, context),
    ]
    notes = disputed.notes(account.months[month.start].disputed, context)
    item = _item(account, "month", month.start, parts, charges, notes)
    if context.billing.yearly_invoice:
        return Owed(item, "interim")
    return Owed(item, "final" if _ends_supply(account, item.until) else "monthly")


def charges_for(account: Account, span: Span, context: Context) -> list[Charge]:
    """What some months cost, before anything that was paid for them is taken off."""
    ahead = [m for m in _months(account, span.until, context) if m.start >= span.start]
    ahead = [month for month in ahead if on_advances(account, month.start, context)]
    monthly = (_month(account, month, context) for month in span.months())
    charges = [line for owed in monthly if owed for line in owed.item.charges]
    if parts := [part for month in ahead for part in _usage(account, month, context)]:
        lines = [line for month in ahead for line in account.months[month.start].lines]
        volumes = _volumes(parts, context)
        charges += from_statements(lines, context) + passed_on(account, volumes, context)
        charges += taxes(account, volumes, context, yearly=True)
    return charges


def _adjustment(account: Account, context: Context) -> Owed | None:
    assert account.yearly
    concerned = account.yearly.lines or ("adjustment", context.span.start) in account.billed
    if account.yearly.missing and (concerned or account.connection is None):
        raise account.yearly.missing
    charges = [line for line in from_statements(account.yearly.lines, context) if line.amount]
    if not charges:
        return None
    notes = disputed.notes(account.yearly.disputed, context)
    return Owed(_item(account, "adjustment", context.span.start, [], charges, notes), "adjustment")


def _year(
    account: Account,
    until: date,
    cluster: _ClusterTax | Held | None,
    fresh: Fresh,
    context: Context,
) -> Owed | None:
    """Supply that was paid in advance or in interim invoices, and the tax of the whole year."""
    parts = _usage_until(account, until, context)
    if isinstance(cluster, Held):
        raise cluster
    interim = context.billing.yearly_invoice
    require_old_advances(account, context)
    own = [
        part
        for part in parts
        for month in [part.start.replace(day=1)]
        if (interim or on_advances(account, month, context)) and not account.months[month].is_old
    ]
    months = {part.start.replace(day=1) for part in own}
    closed = old_system.closed_until(account, context)
    settled = [
        each
        for month, each in account.months.items()
        if month in months or (interim and closed <= month < _resumes(account, until, context))
    ]
    charges = from_statements([line for each in settled for line in each.lines], context)
    if own:
        charges += passed_on(account, _volumes(own, context), context)
    if cluster:
        charges += cluster[0][account.connection]
    elif parts:
        charges += taxes(account, _volumes(parts, context), context, yearly=True)
    offsets = _offsets(account, until, context)
    monthly = {} if interim else _monthly_tax(fresh, until)
    old = old_system.tax_billed(account, context)
    if not (own or offsets):
        # Twelve rounded months differ from one rounded year by some cents, which no one invoices.
        # A cluster's months were only expected shares, so its year is settled to the cent.
        amounts = [line.amount for line in [*charges, *old]] + [-t.amount for t in monthly.values()]
        if abs(total(amounts)) <= (0 if cluster else Decimal("0.03") * len(amounts)):
            return None
    charges += [*offsets, *(_tax_billed(*each, context) for each in monthly.items()), *old]
    if not charges:
        return None
    notes = disputed.notes((one for each in settled for one in each.disputed), context)
    notes += cluster[1:] if cluster else ()
    item = _item(account, "year", context.span.start, parts, charges, notes)
    name = item.attributes.tax_cluster if cluster else None
    if own or offsets:
        final = not parts or _ends_supply(account, until)
        return Owed(item, "final" if final else "yearly", name)
    return Owed(item, "tax", name)


def _offsets(account: Account, until: date, context: Context) -> list[Charge]:
    """Each advance and interim invoice, once. Those for supply that has begun again wait."""
    bases = ("advance", "month") if context.billing.yearly_invoice else ("advance",)
    old = old_system.paid_ahead(account, context, _resumes(account, until, context))
    lines = list(old_system.offsets(old, context))
    for (basis, _), billed in sorted(account.billed.items(), key=lambda pair: pair[0][1]):
        if basis in bases and billed.item.start < _resumes(account, until, context):
            lines += [line for vat in billed.item.vat for line in _offset(billed, vat, context)]
    return lines


def _offset(billed: Billed, vat: Vat, context: Context) -> Iterator[Charge]:
    """By group, for one rate. An amount that was agreed with VAT is taken off to the cent."""
    (number, item), pct = billed, vat.pct or 0
    amounts: dict[Group, Decimal] = defaultdict(Decimal)
    for line in item.charges:
        if line.vat_pct == vat.pct:
            amounts[line.group] += line.amount
    included = {group: rounded(amount * pct, 2, 100) for group, amount in amounts.items()}
    included[max(amounts, key=lambda g: abs(amounts[g]))] += vat.amount - total(included.values())
    plain = vat.amount == rounded(vat.base * pct, 2, 100)
    text, span = context.words("offset.line", number=number), Span(item.start, item.until)
    for group, amount in amounts.items():
        if amount:
            marks = {"offsets": number, "vat_included": None if plain else 0 - included[group]}
            yield lump_sum("offset", group, text, span, -amount, vat.pct).model_copy(update=marks)


def _monthly_tax(fresh: Fresh, until: date) -> dict[date, MonthsTax]:
    """The tax that the monthly invoices carry, which the year's tax takes the place of."""
    found = {}
    for (basis, month), owed in fresh.items():
        if basis != "month" or month >= until or owed is None:
            continue
        if isinstance(owed, Held):
            raise Held(
                owed.owner,
                Phrase("its invoice for {month:%Y-%m} is held: {owed}", month=month, owed=owed),
            )
        if (tax := owed.tax) and tax.amount:
            found[month] = tax
    return found


def _tax_billed(month: date, tax: MonthsTax, context: Context) -> Charge:
    text = context.say("charge.tax.billed", month=context.words.month(month))
    return lump_sum("tax-billed", "tax", text, tax.span, -tax.amount, context.rates.vat(month))
