"""Dutch energy tax and German levies, as invoice lines."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from adapters.invoices.words import number
from contracts.connections import Attributes
from contracts.identifiers import Commodity
from contracts.invoices import Charge
from gateway.formulas.exact import rounded, total
from gateway.formulas.fees import Bracket, Taxed, energy_tax
from gateway.formulas.series import Series, share
from gateway.invoicing.facts import DAY, Account, Context, Span, days_in_year
from gateway.invoicing.lines import charge, joined, lump_sum, price_for
from gateway.invoicing.rates import Rate, Step
from gateway.settlement.snapshot import unit_of

_STREET_LIGHTING = "E4A"


class Volume(NamedTuple):
    """What one connection used in part of one month."""

    span: Span
    offtake: Decimal
    feed_in: Decimal = Decimal(0)
    peak: Decimal | None = None


def outline(volumes: Sequence[Volume]) -> Span:
    return Span(volumes[0].span.start, volumes[-1].span.until)


def _scaled(bands: Sequence[Step], part: Fraction) -> list[Step]:
    return [
        band.model_copy(
            update={
                "up_to": band.up_to and rounded(band.up_to * part.numerator, 3, part.denominator)
            }
        )
        for band in bands
    ]


def _by_band(
    bands: Sequence[Step], volume: Decimal, before: Decimal = Decimal(0)
) -> Iterator[tuple[int, Decimal, Decimal]]:
    """The number, volume and price of each band that a volume on top of `before` reaches."""
    below = Decimal(0)
    for position, band in enumerate(bands, 1):
        top = before + volume if band.up_to is None else min(band.up_to, before + volume)
        if top > max(below, before):
            yield position, top - max(below, before), band.eur
        below = band.up_to or below


def _has_reduction(attributes: Attributes) -> bool:
    """It is for buildings that people can stay in, which the register may leave unsaid."""
    if attributes.tax_reduction is not None:
        return attributes.tax_reduction
    return attributes.profile != _STREET_LIGHTING


def _taxable(account: Account, volumes: Sequence[Volume], rate: Rate, yearly: bool) -> Decimal:
    offtake = total(volume.offtake for volume in volumes)
    if yearly and rate.netting and account.attributes().segment == "small":
        return max(Decimal(0), offtake - total(volume.feed_in for volume in volumes))
    return offtake


def _part_of_cluster(account: Account, until: date, context: Context) -> tuple[Fraction, bool]:
    """By expected usage on the last day; and whether the whole has the reduction."""
    own = account.attributes(until)
    key = account.customer, own.commodity or "", own.tax_cluster or ""
    if key not in context.clusters:
        return Fraction(1), _has_reduction(own)
    if (key, until) not in context.cluster_totals:
        members = [
            s.attributes for s in context.clusters[key] if s.span.start < until <= s.span.until
        ]
        context.cluster_totals[key, until] = (
            sum(member.annual_usage or 1 for member in members),
            any(map(_has_reduction, members)),
        )
    whole, reduced = context.cluster_totals[key, until]
    return Fraction(own.annual_usage or 1, max(whole, own.annual_usage or 1)), reduced


def taxes(
    account: Account,
    volumes: Sequence[Volume],
    context: Context,
    *,
    yearly: bool = False,
    before: Decimal = Decimal(0),
    as_of: date | None = None,
) -> list[Charge]:
    """For one connection by itself. `before` is its offtake earlier in the year.

    Dutch bands shrink with the period. A member of a cluster gets its expected part of them,
    until the cluster is settled as a whole.
    """
    if context.country == "DE":
        return _levies(account.commodity, volumes, before, context)
    span = outline(volumes)
    rates = context.rates.taxes(account.commodity, span.start)
    if not rates:
        return []
    days, vat = sum(volume.span.days for volume in volumes), context.rates.vat(span.until - DAY)
    part, reduced = _part_of_cluster(account, as_of or span.until, context)
    tax, unit = rates["energy-tax"], unit_of(account.commodity, context.country)
    bands = _scaled(tax.bands, part * Fraction(days, days_in_year(span.start)))
    lines = [
        charge(f"energy-tax-{n}", "tax", f"{tax.label} schijf {n}", span, volume, unit, price, vat)
        for n, volume, price in _by_band(bands, _taxable(account, volumes, tax, yearly))
    ]
    if reduced and (reduction := rates.get("tax-reduction")):
        over = days_in_year(span.start) * part.denominator
        price = price_for(days, (reduction.eur or 0) * Decimal(days * part.numerator), over)
        text = reduction.label + ("" if part == 1 else ", aandeel in cluster")
        lines.append(charge("tax-reduction", "tax", text, span, -days, "day", price, vat))
    return lines


def _levies(
    commodity: Commodity, volumes: Sequence[Volume], before: Decimal, context: Context
) -> list[Charge]:
    """German bands count a site's volume since 1 January, and do not shrink."""
    lines: list[Charge] = []
    for span, offtake, *_ in volumes:
        vat = context.rates.vat(span.start)
        for rate in context.rates.taxes(commodity, span.start).values():
            reached = list(_by_band(rate.bands, offtake, before))
            for n, volume, price in reached or [(1, offtake, rate.bands[0].eur)]:
                above = f", über {number(rate.bands[n - 2].up_to or offtake)} kWh" * (n > 1)
                text = rate.label + above
                lines.append(charge(rate.name, "tax", text, span, volume, "kWh", price, vat))
        before += offtake
    return joined(lines)


def cluster_taxes(
    members: Sequence[tuple[Account, Sequence[Volume]]], context: Context
) -> tuple[Mapping[str | None, list[Charge]], str]:
    """The bands and the reduction once for the whole cluster, shared by taxable volume.

    Gives each member's lines, and a note that shows the whole sum.
    """
    first, w = members[0][0], context.words
    spans = [outline(volumes) for _, volumes in members]
    whole = Span(min(span.start for span in spans), max(span.until for span in spans))
    rates = context.rates.taxes(first.commodity, whole.start)
    tax, unit = rates["energy-tax"], unit_of(first.commodity, context.country)
    bands = _scaled(tax.bands, Fraction(whole.days, days_in_year(whole.start)))
    taxable = [_taxable(account, volumes, tax, yearly=True) for account, volumes in members]
    result = energy_tax(
        connections=[Taxed(id=str(n), offtake_kwh=volume) for n, volume in enumerate(taxable)],
        brackets=[Bracket(up_to_kwh=band.up_to, rate_eur_kwh=band.eur) for band in bands],
    )
    reduction = Decimal(0)
    if "tax-reduction" in rates and any(_has_reduction(a.attributes()) for a, _ in members):
        yearly = rates["tax-reduction"].eur or 0
        reduction = rounded(yearly * whole.days, 2, days_in_year(whole.start))
    weights = Series.of(taxable if any(taxable) else [Decimal(1)] * len(taxable))
    reductions = share(reduction, weights, 2).decimals()

    lines: dict[str | None, list[Charge]] = {}
    for n, (account, _) in enumerate(members):
        span, volume, own = spans[n], taxable[n], []
        vat = context.rates.vat(span.until - DAY)
        if volume:
            price = price_for(volume, result.shares[n].amount_eur)
            text = f"{tax.label}, aandeel in cluster"
            own.append(charge("energy-tax", "tax", text, span, volume, unit, price, vat))
        if reductions[n]:
            text = "Vermindering energiebelasting, aandeel in cluster"
            own.append(lump_sum("tax-reduction", "tax", text, span, -reductions[n], vat))
        lines[account.connection] = own
    steps = " + ".join(
        f"{number(volume)}\xa0{w.unit(unit)} × {w.money(price, 5)}"
        for _, volume, price in _by_band(bands, total(taxable))
    )
    note = (
        f"Energiebelastingcluster {first.attributes().tax_cluster} telt {len(members)} "
        f"aansluitingen. De schijven gelden eenmaal voor het geheel: {steps or 0} = "
        f"{w.money(result.amount_eur)}. De vermindering is {w.money(reduction)}. "
        "Beide zijn naar belast verbruik over de aansluitingen verdeeld."
    )
    return lines, note
