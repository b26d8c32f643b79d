"""From the fresh calculation and what was billed to the invoices that are still to be issued."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

from contracts.base import Model
from contracts.connections import Address, Attributes
from contracts.invoices import Basis, Charge, Invoice, Item, Kind, Vat, sum_vat
from contracts.invoicing import Buyer
from contracts.phrases import Phrase, Wording
from gateway.billing.invoicing import feed_in
from gateway.billing.invoicing.addressing import compose, seller_of
from gateway.billing.invoicing.facts import (
    DAY,
    Account,
    Billed,
    Context,
    Held,
    Key,
    MonthsTax,
    Owner,
)
from gateway.billing.invoicing.items import Fresh, Owed, Unchanged, attempt, calculate

# Each item's VAT is rounded, and an e-invoice's may be less than a euro off in all (BR-S-09).
MOST_ON_AN_E_INVOICE = 150


class Hold(Model):
    customer: str
    connection: str | None
    basis: Basis
    period: date
    owner: Owner
    reason: Wording


@dataclass
class Draft:
    invoice: Invoice
    states: list[Item]
    """For each of its items, how that stands once the invoice is issued."""


@dataclass
class Plan:
    drafts: list[Draft] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    standing: list[tuple[Account, dict[date, MonthsTax | None]]] = field(default_factory=list)
    """For each account, the months that are billed as calculated once the drafts are issued."""


def together(accounts: Iterable[Account]) -> list[list[Account]]:
    """The members of each tax cluster, and every other account by itself."""
    groups: dict[object, list[Account]] = defaultdict(list)
    for account in accounts:
        groups[account.cluster or id(account)].append(account)
    return list(groups.values())


def plan(accounts: Iterable[Account], context: Context) -> Plan:
    """A draft for each item. The members of a tax cluster must come in the same call."""
    calculated = (
        pair
        for members in together(accounts)
        for pair in zip(members, calculate(members, context), strict=True)
    )
    return reconcile(calculated, context)


def reconcile(calculated: Iterable[tuple[Account, Fresh]], context: Context) -> Plan:
    result = Plan()
    for account, fresh in calculated:
        months: dict[date, MonthsTax | None] = {}
        result.standing.append((account, months))
        for key, owed in fresh.items():
            if isinstance(owed, Unchanged):
                months[key[1]] = owed.tax
                continue
            made = attempt(partial(_drafts, account, key, owed, context))
            if isinstance(made, Held):
                result.holds.append(_hold(account, key, made))
            else:
                result.drafts += made
                if key[0] == "month":
                    months[key[1]] = owed.tax if isinstance(owed, Owed) else None
    return result


def _hold(account: Account, key: Key, held: Held) -> Hold:
    return Hold(
        customer=account.customer,
        connection=account.connection,
        basis=key[0],
        period=key[1],
        owner=held.owner,
        reason=str(held),
    )


def _essence(line: Charge) -> tuple[object, ...]:
    """A line that is only worded otherwise needs no correction."""
    when = line.start, line.until
    return line.code, when, line.quantity, line.price, line.amount, line.vat_pct, line.offsets


def difference(new: Item, old: Item) -> Item:
    """The changed lines taken back and charged anew. All corrections add up to the last state."""
    added = list(new.charges)
    removed = []
    for line in old.charges:
        twin = next((other for other in added if _essence(other) == _essence(line)), None)
        if twin:
            added.remove(twin)
        else:
            removed.append(line.reversed())
    undone = (Vat(pct=v.pct, base=0 - v.base, amount=0 - v.amount) for v in old.vat)
    rates = {line.vat_pct for line in [*removed, *added]}
    vat = [part for part in sum_vat([*new.vat, *undone]) if part.pct in rates]
    return new.model_copy(update={"charges": [*removed, *added], "vat": vat})


def emptied(item: Item) -> Item:
    return item.model_copy(update={"charges": [], "vat": []})


def _changes(
    owed: Owed | None, billed: Billed | None, context: Context
) -> Iterator[tuple[Kind, Item, Item]]:
    """For each document: its kind, what it shows, and how the item stands after it."""
    if billed is None or not billed.item.charges:
        if owed and owed.item.charges:
            yield owed.kind, owed.item, owed.item
        return
    old, nothing = billed.item, emptied(billed.item)
    if owed is None:
        kind: Kind = "refund" if old.basis == "deposit" else "cancellation"
        yield kind, difference(nothing, old), nothing
        return
    change = difference(owed.item, old)
    # A passed-on charge of nothing, which earlier invoices may show, needs no correction.
    if any(line.price or line.group != "grid" for line in change.charges):
        if context.billing.corrections == "reissue" and old.basis != "deposit":
            yield "cancellation", difference(nothing, old), nothing
            yield owed.kind, owed.item, owed.item
        else:
            yield "correction", change, owed.item


def _drafts(account: Account, key: Key, owed: Owed | Held | None, context: Context) -> list[Draft]:
    if isinstance(owed, Held):
        raise owed
    billed = account.billed.get(key)
    if owed and billed:
        owed = replace(owed, item=amend(owed.item, billed.item.amended))
    if not (changes := list(_changes(owed, billed, context))):
        return []
    buyer = context.buyer(account.customer)
    seller_of(context)
    if owed and owed.item.connection and account.stretches:
        check_fields(owed.item.attributes, buyer, context)
    drafts = []
    for kind, shown, state in changes:
        about = (
            account.customer,
            kind,
            [shown if kind == "cancellation" else annotated(shown, context)],
        )
        collective, corrects = _collective(shown, owed, buyer), billed.number if billed else None
        drafts.append(Draft(compose(*about, collective, corrects, context), [state]))
    return drafts


def amend(item: Item, amended: Attributes | None) -> Item:
    if amended is None:
        return item
    changes = {"attributes": item.attributes.updated(amended), "amended": amended}
    return item.model_copy(update=changes)


def check_fields(marks: Attributes, buyer: Buyer, context: Context) -> None:
    lacking: list[str] = []
    for name in dict.fromkeys([*context.billing.required, *buyer.required]):
        value = getattr(marks, name, True)
        if not value:
            lacking.append(name)
        elif isinstance(value, Address):
            lacking += [part for part in ("street", "postcode", "city") if not getattr(value, part)]
    if lacking:
        names = ", ".join(lacking).replace("_", " ")
        raise Held(
            "customer",
            Phrase("the register lacks what the invoice must show: {names}", names=names),
        )


def _collective(item: Item, owed: Owed | None, buyer: Buyer) -> str | None:
    if owed and owed.cluster:
        return owed.cluster
    # A large connection's month always has an invoice of its own.
    if not buyer.collective or (item.basis == "month" and item.attributes.segment != "small"):
        return None
    name: str | None = getattr(item.attributes, buyer.collective)
    return name


def annotated(item: Item, context: Context) -> Item:
    notes = list(feed_in.notes(item, context))
    doubtful = context.rates.doubtful(item.commodity, item.until - DAY)
    examples = [rate.label for rate in doubtful if rate.status == "example"]
    if examples and item.basis != "deposit":
        notes.append(context.say("invoice-note.example-rates", rates=", ".join(examples)))
    notes = [note for note in notes if note not in item.notes]
    return item.model_copy(update={"notes": [*item.notes, *notes]}) if notes else item


def gathered(drafts: Sequence[Draft]) -> list[Draft]:
    """One document for each cluster or category, of one kind, period and addressee."""
    documents: dict[object, Draft] = {}
    seen = Counter[object]()
    for draft in drafts:
        invoice, item = draft.invoice, draft.invoice.items[0]
        # A member that left during the year is settled on its cluster's yearly invoice.
        kind = "yearly" if invoice.kind in ("final", "tax") else invoice.kind
        key = (invoice.customer, invoice.collective, kind, item.basis, item.period)
        same = (*key, invoice.corrects, invoice.buyer) if invoice.collective else id(draft)
        part = seen[same] // MOST_ON_AN_E_INVOICE if invoice.e_invoice else 0
        seen[same] += 1
        if (first := documents.setdefault((same, part), draft)) is not draft:
            first.invoice.items.append(item)
            first.states += draft.states
            if first.invoice.kind != invoice.kind:
                first.invoice = first.invoice.model_copy(update={"kind": kind})
    return list(documents.values())


def order(draft: Draft) -> str:
    """The order of numbering. A cancellation comes before the invoice that follows it."""
    invoice, item = draft.invoice, draft.invoice.items[0]
    follows = invoice.kind != "cancellation"
    return f"{invoice.customer} {item.period} {item.basis} {follows:d} {item.connection}"
