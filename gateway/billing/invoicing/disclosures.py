"""What energy law has an invoice state: §§ 40 and 42 EnWG, and 2.5 and 2.15 Energieregeling."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from contracts.agreements import Agreement
from contracts.connections import Attributes
from contracts.identifiers import Commodity
from contracts.invoices import Disclosures, Item, Kind
from contracts.invoicing import Billing, FuelMix
from contracts.phrases import Phrase
from gateway.billing.invoicing.facts import DAY, Context, Held, next_month
from gateway.billing.invoicing.feed_in import self_billed

_COVERED = ("electricity", "gas")
_PARTY_CODE = re.compile(r"(?<![0-9])[0-9]{13}(?![0-9])")
# The law's own word for the share whose countries of origin must be named.
_GUARANTEED = "herkunftsnachweis"
_WARNS_MONTHS_AHEAD = 2


def _newest_mixes(billing: Billing, today: date) -> list[FuelMix]:
    newest = max((mix.year for mix in billing.fuel_mix if mix.year < today.year), default=None)
    return [mix for mix in billing.fuel_mix if mix.year == newest]


def of_agreement(agreement: Agreement, today: date) -> Disclosures:
    billing, until, notice_by = agreement.billing, agreement.term.until, None
    for extension in agreement.term.extensions:
        if extension.until > agreement.term.end:
            break
        if not extension.decision and extension.notice_by and today <= extension.notice_by:
            notice_by = extension.notice_by
            break
        until = extension.until
    return Disclosures(
        tariff=billing.tariff or agreement.title,
        supply_until=until,
        notice_by=notice_by,
        meter_operator=billing.meter_operator,
        fuel_mix=_newest_mixes(billing, today),
        peer_groups=billing.peer_groups,
    )


def of_invoice(kind: Kind, items: Sequence[Item], context: Context) -> Disclosures | None:
    """Neither law covers heat, a deposit, or a document that only takes back."""
    general, commodities = context.disclosures, {item.commodity for item in items}
    if not general or kind == "cancellation" or commodities.isdisjoint(_COVERED):
        return None
    next_year = date((items[0].until - DAY).year + 1, 1, 1)
    fixed = {"year": min(next_year, general.supply_until), "term": general.supply_until, None: None}
    return general.model_copy(update={"fixed_until": fixed[context.billing.fixed_prices]})


def require(kind: Kind, customer: str, items: Sequence[Item], context: Context) -> None:
    """Holds an invoice that cannot state what its country's law asks."""
    if not of_invoice(kind, items, context):
        return
    for item in items:
        more: dict[str, object] = {}
        if self_billed(item):
            more[f"billing.buyers.{customer}.vat_id"] = context.buyer(customer).vat_id
        marks = item.attributes if item.connection else None
        require_stated(item.commodity, marks, context, more)


def require_stated(
    commodity: Commodity | None,
    marks: Attributes | None,
    context: Context,
    more: Mapping[str, object] | None = None,
) -> None:
    """As far as that needs no amounts. `marks` is None for the customer as a whole."""
    billing, seller = context.billing, context.billing.seller
    if seller is None or commodity not in _COVERED:
        return
    german = context.profile.invoice_law == "enwg"
    keys: dict[str, object] = {"billing.seller.dispute_body": seller.dispute_body}
    if german:
        keys = {
            "billing.seller.register_court": seller.register_court,
            "billing.seller.phone": seller.phone,
        }
    if german and marks:
        peers = any(group.commodity == commodity for group in billing.peer_groups)
        keys[f'billing.peer_groups (commodity = "{commodity}")'] = peers
        keys["billing.meter_operator"] = marks.meter_operator or billing.meter_operator
    lacking = [key for key, value in {**keys, **(more or {})}.items() if not value]
    if commodity == "electricity":
        lacking += _lacking_mixes(context, context.today)
    if lacking:
        reason = Phrase(
            "the agreement lacks what the law has an invoice state: {keys}", keys=", ".join(lacking)
        )
        raise Held("billing", reason)
    if german and marks:
        _require_codes(marks, billing.meter_operator)


def _require_codes(marks: Attributes, usual_meter_operator: str | None) -> None:
    if not marks.grid_operator:
        reason = Phrase(
            "the law has an invoice state the grid operator's code: add it to the register"
        )
        raise Held("customer", reason)
    if not _PARTY_CODE.search(name := marks.meter_operator or usual_meter_operator or ""):
        reason = Phrase(
            "the law has an invoice state the meter operator's code: add its 13 digits to {name!r}",
            name=name,
        )
        raise Held("customer" if marks.meter_operator else "billing", reason)


def _lacking_mixes(context: Context, day: date) -> Iterator[str]:
    due = day.year - (1 if day.month >= context.profile.fuel_mix_month else 2)
    mixes = _newest_mixes(context.billing, day)
    year = max([due, *(mix.year for mix in mixes)])
    mixes = [mix for mix in mixes if mix.year == year]
    if all(mix.national for mix in mixes):
        yield f"billing.fuel_mix (year = {year})"
    if context.profile.invoice_law != "enwg":
        return
    if not any(mix.national for mix in mixes):
        yield f"billing.fuel_mix (year = {year}, national = true)"
    for mix in mixes:
        guaranteed = any(pct and _GUARANTEED in n.lower() for n, pct in mix.shares_pct.items())
        if guaranteed and not (mix.national or mix.origins_pct):
            yield f"billing.fuel_mix.origins_pct ({mix.name})"


def on_its_day(commodity: Commodity, context: Context) -> object:
    """What an invoice states, or is held without, if it is issued on the context's day."""
    assert context.disclosures
    if commodity == "electricity":
        return context.disclosures, list(_lacking_mixes(context, context.today))
    return context.disclosures.model_copy(update={"fuel_mix": []})


def warnings(context: Context) -> Iterator[str]:
    """A fuel mix runs out every year, and that should hold nobody's run by surprise."""
    ahead = next_month(context.today, _WARNS_MONTHS_AHEAD)
    day = date(context.today.year, context.profile.fuel_mix_month, 1)
    if context.today < day <= ahead and (keys := ", ".join(_lacking_mixes(context, day))):
        yield Phrase(
            "From {day}, invoices for electricity are held without {keys}.", day=day, keys=keys
        )
