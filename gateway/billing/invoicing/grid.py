"""Grid, metering and transport charges, passed on as the table gives them."""

from calendar import monthrange
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from contracts.connections import Attributes
from contracts.countries import unit_of
from contracts.identifiers import Commodity
from contracts.invoices import Charge, Unit
from contracts.invoicing import Billing, PassedOn
from contracts.phrases import Phrase
from gateway.billing.invoicing.facts import (
    DAY,
    Account,
    Context,
    Held,
    Span,
    days_in_year,
    is_small,
)
from gateway.billing.invoicing.lines import by_vat, charge, price_for
from gateway.billing.invoicing.taxes import Volume
from gateway.formulas.exact import rounded, total


def passed_on(account: Account, volumes: Sequence[Volume], context: Context) -> list[Charge]:
    """Only for days of supply: nothing is charged past a connection's end."""
    require_grid(account, volumes, context)
    lines: list[Charge] = []
    for row in (row for row in account.passed_on if row.price):
        parts = _covered(row, volumes)
        if parts and _in_the_price(row, parts, account, context):
            reason = Phrase(
                "the agreement allows no {kind} charge on this gas connection; import it with a "
                "price of 0",
                kind=row.kind,
            )
            raise Held("billing", reason)
        if row.kind == "reactive" and "reactive-energy" in _settled_codes(parts, account):
            reason = Phrase(
                "the agreement prices its reactive energy itself; import the reactive charge with "
                "a price of 0"
            )
            raise Held("billing", reason)
        if _by_yearly_peak(row):
            lines += _peak_lines(row, volumes, account, context)
        else:
            for vat, _, run in by_vat(parts, lambda part: part[1], context):
                lines += _lines(row, run, vat, account, context)
    return lines


def _settled_codes(parts: Sequence[tuple[Volume, Span]], account: Account) -> set[str]:
    months = (account.months.get(span.start.replace(day=1)) for _, span in parts)
    return {line.code for settled in months if settled for line in settled.lines}


def _in_the_price(
    row: PassedOn, parts: Sequence[tuple[Volume, Span]], account: Account, context: Context
) -> bool:
    """The supplier's own price for gas, or for its capacity, pays for this charge already."""
    if account.commodity != "gas":
        return False
    attributes, billing = account.attributes(), context.billing
    return (
        (attributes.segment == "small" and row.kind in billing.not_on_small_gas)
        or (attributes.metering != "telemetry" and row.kind in billing.not_on_profiled_gas)
        or (row.kind == "transport" and "capacity" in _settled_codes(parts, account))
    )


def _covered(row: PassedOn, volumes: Sequence[Volume]) -> list[tuple[Volume, Span]]:
    parts = ((volume, volume.span.within(row.start, row.until)) for volume in volumes)
    return [(volume, span) for volume, span in parts if span.days]


def collects_grid_charges(
    billing: Billing, customer: str, attributes: Attributes, commodity: Commodity | None
) -> bool:
    """The supplier collects a small connection's grid charges, unless it is agreed otherwise."""
    buyer = billing.buyers.get(customer)
    if "grid_charges" in (*billing.required, *(buyer.required if buyer else ())):
        return True
    collected = commodity != "heat" and billing.small_grid_charges == "passed-on"
    return collected and is_small(attributes)


def require_grid(account: Account, volumes: Sequence[Volume], context: Context) -> None:
    context.buyer(account.customer)  # Its terms say whether they are needed.
    if not collects_grid_charges(
        context.billing, account.customer, account.attributes(), account.commodity
    ):
        return
    rows = sorted(account.passed_on, key=lambda row: row.start)
    for (day, until), *_ in volumes:
        for row in rows:
            if row.kind == "grid" and row.per != "once" and row.start <= day:
                day = max(day, row.until)
        if day < until:
            raise Held(
                "billing",
                Phrase("the table of passed-on charges has no grid charge for {day}", day=day),
            )


def _text(row: PassedOn, context: Context) -> str:
    text = row.description or context.say(f"charge.grid.{row.kind}")
    if row.per not in ("month", "year", "kW-month", "kW-year"):
        return text
    price = context.say(f"charge.price.{row.per}", price=context.words.money(row.price))
    return f"{text} ({price})"


def _peak(volumes: Sequence[Volume], text: str) -> Decimal:
    if any(volume.peak is None for volume in volumes):
        raise Held(
            "billing", Phrase("{text} is priced by the peak, and none was measured", text=text)
        )
    return max((volume.peak or Decimal(0) for volume in volumes), default=Decimal(0))


def _by_yearly_peak(row: PassedOn) -> bool:
    return row.per == "kW-year" and row.quantity is None


def _peak_lines(
    row: PassedOn, volumes: Sequence[Volume], account: Account, context: Context
) -> Iterator[Charge]:
    """The year's highest peak holds for all its days (§ 17(2) StromNEV).

    So a month pays for the highest so far, and a new one is also charged for the months before.
    """
    text = _text(row, context)
    earlier = [
        Volume(Span(part.start, part.until), part.offtake, peak=part.peak_per_hour)
        for part in context.usage_before(account, volumes[0].span.start)
    ]
    alike = [each for each in account.passed_on if each.kind == row.kind and _by_yearly_peak(each)]
    old, own = (
        _peak([volume for each in alike for volume, _ in _covered(each, some)], text)
        for some in (earlier, volumes)
    )
    new = max(old, own)

    def cost(kw: Decimal, days: int) -> Decimal:
        """Of the first days. Differences of these add up to the year's amount exactly."""
        return rounded(row.price * kw * days, 2, context.span.days)

    later = context.say("charge.other.higher-peak", name=text)
    days = 0
    for some, paid, name in (earlier, old, later), (volumes, Decimal(0), text):
        for vat, span, run in by_vat(_covered(row, some), lambda part: part[1], context):
            first, days = days, days + sum(part.days for _, part in run)
            amount = cost(new, days) - cost(new, first) - cost(paid, days) + cost(paid, first)
            if kw := new - paid:
                yield charge(row.kind, "grid", name, span, kw, "kW", price_for(kw, amount), vat)


def _lines(
    row: PassedOn,
    parts: Sequence[tuple[Volume, Span]],
    vat: Decimal,
    account: Account,
    context: Context,
) -> list[Charge]:
    whole, text = Span(parts[0][1].start, parts[-1][1].until), _text(row, context)

    def line(span: Span, quantity: Decimal | int, unit: Unit, price: Decimal) -> Charge:
        return charge(row.kind, "grid", text, span, quantity, unit, price, vat)

    def for_part(span: Span, quantity: Decimal | int, unit: Unit, part: Fraction) -> Charge:
        amount = row.price * part.numerator
        price = price_for(quantity, amount, part.denominator) if quantity else row.price
        return line(span, quantity, unit, price)

    days, count = sum(span.days for _, span in parts), 1 if row.quantity is None else row.quantity
    if row.per == "once":
        # It falls to whoever has the connection on the first day of supply in its period.
        supplied = account.anyones_days or [stretch.span for stretch in account.stretches]
        due = not any(span.within(row.start, whole.start).days for span in supplied)
        unit: Unit = "kvarh" if row.kind == "reactive" and row.quantity else "piece"
        return [line(whole, count, unit, row.price)] if due else []
    if row.per in ("kWh", "m3"):
        if row.per != unit_of(account.commodity, context.country):
            raise Held(
                "billing",
                Phrase(
                    "{text} is priced per {per}, which is not this meter's unit",
                    text=text,
                    per=row.per,
                ),
            )
        used = total(rounded(v.offtake * span.days, 3, v.span.days) for v, span in parts)
        if row.quantity not in (None, used):
            # A row can be cut, and span several invoices, so no part of its quantity is known.
            reason = Phrase(
                "{text} states another quantity than was measured: import it without one, or "
                "with a price of 0 beside a row per `once` that has the quantity",
                text=text,
            )
            raise Held("billing", reason)
        return [line(whole, used, "kWh" if row.per == "kWh" else "m3", row.price)]
    if row.per == "day":
        return [line(whole, days * count, "day", row.price)]
    years = Fraction(days, days_in_year(whole.until - DAY))
    if row.per == "year":
        return [for_part(whole, days, "day", years * Fraction(count))]
    if row.per == "kW-year":
        return [for_part(whole, count, "kW", years * Fraction(count))]
    months = [Fraction(s.days, monthrange(s.start.year, s.start.month)[1]) for _, s in parts]
    if row.per == "kW-month":
        kws = [_peak([v], text) if row.quantity is None else row.quantity for v, _ in parts]
        return [
            for_part(span, kw, "kW", part * Fraction(kw))
            for (_, span), kw, part in zip(parts, kws, months, strict=True)
        ]
    part = sum(months, Fraction(0)) * Fraction(count)
    if part.denominator == 1:
        return [line(whole, part.numerator, "month", row.price)]
    return [for_part(whole, days, "day", part)]
