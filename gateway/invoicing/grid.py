"""Grid, metering and transport charges, passed on as the table gives them."""

from calendar import monthrange
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from contracts.invoices import Charge, Unit
from contracts.invoicing import GridCharge, PassedOn
from gateway.formulas.exact import rounded, total
from gateway.invoicing.facts import DAY, Account, Context, Held, Span, days_in_year
from gateway.invoicing.lines import charge, price_for
from gateway.invoicing.taxes import Volume, outline
from gateway.settlement.snapshot import unit_of

_NAMES: dict[GridCharge, tuple[str, str]] = {
    "grid": ("Netbeheer", "Netznutzung"),
    "metering": ("Meetdienst", "Messstellenbetrieb"),
    "transport": ("Transport", "Transport"),
    "reactive": ("Blindenergie", "Blindarbeit"),
    "excess-capacity": ("Overschrijding van het vermogen", "Leistungsüberschreitung"),
    "concession": ("Concessieheffing", "Konzessionsabgabe"),
}
_PER = {
    "month": ("per maand", "im Monat"),
    "year": ("per jaar", "im Jahr"),
    "kW-month": ("per kW per maand", "je kW im Monat"),
    "kW-year": ("per kW per jaar", "je kW im Jahr"),
}


def passed_on(account: Account, volumes: Sequence[Volume], context: Context) -> list[Charge]:
    """Only for days of supply: nothing is charged past a connection's end."""
    small_gas = account.commodity == "gas" and account.attributes().segment == "small"
    lines = []
    for row in account.passed_on:
        parts = [(v, v.span.within(row.start, row.until)) for v in volumes]
        if parts := [(volume, span) for volume, span in parts if span.days]:
            if small_gas and row.kind in context.billing.not_on_small_gas:
                reason = f"the agreement allows no {row.kind} charge on a small gas connection"
                raise Held("billing", reason)
            lines += _lines(row, parts, account, context)
    return lines


def require_grid(account: Account, volumes: Sequence[Volume]) -> None:
    day, until = outline(volumes)
    for row in sorted(account.passed_on, key=lambda row: row.start):
        if row.kind == "grid" and row.per != "once" and row.start <= day:
            day = max(day, row.until)
    if day < until:
        raise Held("billing", f"the table of passed-on charges has no grid charge for {day}")


def _lines(
    row: PassedOn, parts: Sequence[tuple[Volume, Span]], account: Account, context: Context
) -> list[Charge]:
    w, whole = context.words, Span(parts[0][1].start, parts[-1][1].until)
    text, vat = row.description or w.pick(*_NAMES[row.kind]), context.rates.vat(whole.start)
    if row.per in _PER:
        text += f" ({w.money(row.price)} {w.pick(*_PER[row.per])})"

    def line(span: Span, quantity: Decimal | int, unit: Unit, price: Decimal) -> Charge:
        return charge(row.kind, "grid", text, span, quantity, unit, price, vat)

    def for_part(span: Span, quantity: Decimal | int, unit: Unit, part: Fraction) -> Charge:
        amount = row.price * part.numerator
        price = price_for(quantity, amount, part.denominator) if quantity else row.price
        return line(span, quantity, unit, price)

    def peak(volumes: Sequence[Volume]) -> Decimal:
        if row.quantity is not None:
            return row.quantity
        if any(volume.peak is None for volume in volumes):
            raise Held("billing", f"{text} is priced by the peak, and none was measured")
        return max(volume.peak or Decimal(0) for volume in volumes)

    days, count = sum(span.days for _, span in parts), 1 if row.quantity is None else row.quantity
    if row.per == "once":
        # It falls in the month in which its period starts.
        due = whole.start == row.start or not account.supplied(row.start, whole.start)
        unit: Unit = "kvarh" if row.kind == "reactive" and row.quantity else "piece"
        return [line(whole, count, unit, row.price)] if due else []
    if row.per in ("kWh", "m3"):
        if row.per != unit_of(account.commodity, context.country):
            raise Held("billing", f"{text} is priced per {row.per}, which is not this meter's unit")
        used = total(rounded(v.offtake * span.days, 3, v.span.days) for v, span in parts)
        return [line(whole, used, "kWh" if row.per == "kWh" else "m3", row.price)]
    if row.per == "day":
        return [line(whole, days * count, "day", row.price)]
    years = Fraction(days, days_in_year(whole.until - DAY))
    if row.per == "year":
        return [for_part(whole, days, "day", years * Fraction(count))]
    if row.per == "kW-year":
        kw = peak([volume for volume, _ in parts])
        return [for_part(whole, kw, "kW", years * Fraction(kw))]
    months = [Fraction(s.days, monthrange(s.start.year, s.start.month)[1]) for _, s in parts]
    if row.per == "kW-month":
        return [
            for_part(span, kw := peak([volume]), "kW", part * Fraction(kw))
            for (volume, span), part in zip(parts, months, strict=True)
        ]
    part = sum(months, Fraction(0)) * Fraction(count)
    if part.denominator == 1:
        return [line(whole, part.numerator, "month", row.price)]
    return [for_part(whole, days, "day", part)]
