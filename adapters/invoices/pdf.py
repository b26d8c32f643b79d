"""The invoice as a PDF/A-3. This module words everything; `invoice.typ` only lays it out."""

import json
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, time
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any, get_args

import font_source_sans_pro
import typst

from adapters.invoices import disclosures
from adapters.invoices.en16931 import connection_label, item_facts, offsets
from adapters.invoices.words import Words, spaced
from adapters.translation import month_name
from contracts.invoices import ZERO, Charge, Group, Invoice, Item, Usage, cents
from contracts.invoicing import is_leitweg_id

_TEMPLATE = Path(__file__).with_name("invoice.typ")
_idle: list[typst.Compiler] = []
"""A compiler serves one thread at a time, and is kept since it has read the fonts."""

Data = dict[str, Any]


def _compiler() -> typst.Compiler:
    # No font of the machine is used, so that an invoice looks the same wherever it is made.
    return typst.Compiler(
        _TEMPLATE, font_paths=[font_source_sans_pro.font_directory], ignore_system_fonts=True
    )


def write_pdf(invoice: Invoice) -> bytes:
    data = json.dumps(_page_data(invoice, Words(invoice.country)), ensure_ascii=False)
    issued = datetime.combine(invoice.issued_on, time(), UTC) if invoice.issued_on else None
    try:
        return _compile(data, issued)
    except typst.TypstError:
        # PDF/A refuses a character that no font holds, such as an emoji in a site's name.
        return _compile("".join(map(_drawable, data)), issued)


def _compile(data: str, issued: datetime | None) -> bytes:
    try:
        compiler = _idle.pop()
    except IndexError:
        compiler = _compiler()
    try:
        pdf = compiler.compile(
            sys_inputs={"invoice": data}, pdf_standards="a-3b", timestamp=issued, pdf_tags=False
        )
    finally:
        _idle.append(compiler)
    assert isinstance(pdf, bytes)
    return pdf


def _drawable(char: str) -> str:
    latin = char < "\u0180" and unicodedata.category(char)[0] != "C"
    return char if latin or char in "€−–—‘’“”„…₂" else "?"


def _page_data(invoice: Invoice, w: Words) -> Data:
    seller, buyer = invoice.seller, invoice.buyer
    single = invoice.items[0] if invoice.collective is None else None
    commodities = dict.fromkeys(w[item.commodity] for item in invoice.items if item.commodity)
    advance = all(item.basis == "advance" for item in invoice.items)
    routed = invoice.country == "DE" and is_leitweg_id(invoice.buyer_reference or "")
    leitweg = invoice.buyer_reference if routed else None
    due = [(w["owed" if invoice.is_credit else "due"], w.money(abs(invoice.total)))]
    if invoice.due_on and not invoice.is_credit:
        due.append((w["due_on"], w.day(invoice.due_on)))
    facts = {
        w["number"]: invoice.number or w["draft"],
        w["date"]: invoice.issued_on and w.day(invoice.issued_on),
        w["customer"]: invoice.customer,
        w["leitweg_id"]: leitweg,
        w["reference"]: invoice.order_reference if leitweg else invoice.buyer_reference,
        w["cost_centre"]: single and not single.connection and single.attributes.cost_centre,
        w["period.advance" if advance else "period.supply"]: w.span(invoice.start, invoice.until),
        w["agreement"]: invoice.agreement_title,
        w["vat_id"]: buyer.vat_id,
    }
    subtitle = [
        w["collective"] + " " + invoice.collective if invoice.collective else None,
        ", ".join(commodities),
        single.attributes.description if single else None,
    ]
    return {
        "language": w.language,
        "draft": None if invoice.number else w["draft"],
        "title": w.title(invoice),
        "number": facts[w["number"]],
        "subtitle": "  ·  ".join(filter(None, subtitle)),
        "seller": seller.name,
        "sender": f"{seller.name} · {seller.street} · {seller.postcode} {seller.city}",
        "buyer": [buyer.name, buyer.street, f"{buyer.postcode} {buyer.city}"],
        "facts": [[label, value] for label, value in facts.items() if value],
        "link": w.link(invoice),
        "summary": _summary(invoice, w),
        "due": due,
        "payment": w.payment(invoice),
        "site": _site(single, w) if single else _gathered(invoice, w),
        "chart": _chart(invoice, w),
        "tables": _tables(single, invoice, w) if single else [_per_connection(invoice, w)],
        "notes": [*([] if single else [w["attached"]]), *_notes(invoice, w)],
        "disclosures": disclosures.section(invoice, w),
        "footer": [
            [seller.name, seller.street, f"{seller.postcode} {seller.city}"],
            list(filter(None, [seller.email, seller.phone])),
            [
                f"IBAN {spaced(seller.iban)}",
                f"{w['vat_id']} {seller.vat_id}",
                *([f"{w['legal_id']} {seller.legal_id}"] if seller.legal_id else []),
            ],
        ],
        "words": {key: w[key] for key in ("summary", "page")}
        | {"site": w["site" if single else "connections"]},
    }


def _notes(invoice: Invoice, w: Words) -> Iterator[str]:
    """One that does not hold for every connection says for which, or for how many."""
    about: dict[str, list[str]] = defaultdict(list)
    for item in invoice.items:
        for note in item.notes:
            about[note].append(item.connection or "")
    for note, names in about.items():
        which = ", ".join(names) if len(names) < 4 else f"{w['connections']} ({len(names)})"
        yield note if len(names) == len(invoice.items) else f"{which}: {note}"


def _row(style: str, *cells: str) -> Data:
    return {"style": style, "cells": cells}


def _vat_rows(invoice: Invoice, w: Words) -> list[tuple[str, str, str]]:
    rows = [("sum", w["net"], w.money(invoice.net))]
    for part in invoice.vat:
        label = (
            f"{w['vat.outside']}: {w.money(part.base)}"
            if part.pct is None
            else w("vat.over", pct=w.number(part.pct), base=w.money(part.base))
        )
        rows.append(("line", label, w.money(part.amount)))
    return [*rows, ("total", w["total"], w.money(invoice.total))]


def _summary(invoice: Invoice, w: Words) -> list[Data]:
    charges = [charge for item in invoice.items for charge in item.charges]
    amounts: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for charge in charges:
        amounts["offset" if charge.offsets else f"group.{charge.group}"] += charge.amount
    order = [*(f"group.{group}" for group in get_args(Group)), "offset"]
    rows = [_row("line", w[key], w.money(amounts[key])) for key in order if key in amounts]
    return rows + [_row(*row) for row in _vat_rows(invoice, w)]


def _usage_facts(usage: Usage, w: Words) -> list[tuple[str, str]]:
    volumes = {
        "usage": usage.offtake,
        "usage.normal": usage.normal,
        "usage.off-peak": usage.off_peak,
        "feed_in": usage.feed_in or None,
        "net_usage": usage.offtake - usage.feed_in if usage.feed_in and usage.offtake else None,
    }
    facts = [(w[k], w.quantity(v, usage.unit)) for k, v in volumes.items() if v is not None]
    if usage.peak_kw is not None:
        facts.append((w["peak"], w.quantity(usage.peak_kw, "kW")))
    return [*facts, (w["origin"], w[f"origin.{usage.origin}"])]


def _site(item: Item, w: Words) -> list[tuple[str, str]]:
    if not item.connection:
        return []
    return [
        (connection_label(item, w), item.connection),
        *item_facts(item, w),
        *(_usage_facts(item.usage, w) if item.usage else []),
    ]


def _gathered(invoice: Invoice, w: Words) -> list[tuple[str, str]]:
    volumes: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for item in invoice.items:
        if item.usage and item.commodity:
            volumes[item.commodity, item.usage.unit] += item.usage.offtake
    return [
        (w["collective"], invoice.collective or ""),
        (w["connections"], str(len(invoice.items))),
        *((w[name], w.quantity(total, unit)) for (name, unit), total in volumes.items()),
    ]


def _chart(invoice: Invoice, w: Words) -> Data | None:
    """The year's months as bars, with those of this invoice in the strong colour."""
    usages = [item.usage for item in invoice.items if item.usage]
    volumes: dict[int, Decimal] = defaultdict(Decimal)
    for usage in usages:
        for month, volume in usage.by_month.items():
            volumes[month.month] += volume
    highest = max(volumes.values(), default=0)
    if not highest or len({usage.unit for usage in usages}) > 1:
        return None
    large = usages[0].unit == "kWh" and highest >= 100_000
    scale, unit = (1000, "MWh") if large else (1, usages[0].unit)
    step = Decimal("0.1" if highest < 100 else "1")
    return {
        "title": w("usage.chart", unit=w.unit(unit)) + f" ({invoice.start.year})",
        "bars": [
            {
                "label": month_name(month, w.language, "abbreviated"),
                "height": float(volumes.get(month, 0) / highest),
                "value": w.number((volumes[month] / scale).quantize(step, ROUND_HALF_UP))
                if month in volumes
                else "",
                "billed": month >= invoice.start.month,
            }
            for month in range(1, 13)
        ],
    }


def _price(charge: Charge, w: Words) -> str:
    if charge.unit == "kWh" and w.profile.prices_kwh_in_cents:
        return f"{w.number(charge.price * 100, 3)}\xa0ct"
    return w.money(charge.price, 5 if charge.unit in ("kWh", "m3") else 2)


def _tables(item: Item, invoice: Invoice, w: Words) -> list[Data]:
    rows = []
    for group in get_args(Group):
        charges = [c for c in item.charges if c.group == group and not c.offsets]
        if charges:
            rows.append(_row("heading", w[f"group.{group}"]))
            rows += [
                _row(
                    "line",
                    charge.text,
                    w.span(charge.start, charge.until),
                    w.quantity(charge.quantity, charge.unit),
                    _price(charge, w),
                    w.money(charge.amount),
                )
                for charge in charges
            ]
        if len(charges) > 1:
            rows.append(_row("subtotal", w["subtotal"], w.money(item.charged(group))))
    earlier = offsets(item)
    if earlier:
        rows.append(_row("sum", w["offset"], w.money(item.offset)))
    rows += [_row(*row) for row in _vat_rows(invoice, w)]
    header = [w[key] for key in ("line", "period", "quantity", "price", "amount")]
    tables = [{"title": w["details"], "header": header, "text": 2, "wide": 0, "rows": rows}]
    if earlier:
        tables.append(_offsets(item, earlier, w))
    if item.usage and item.usage.readings:
        tables.append(_readings(item.usage, w))
    return tables


def _offsets(item: Item, earlier: list[Charge], w: Words) -> Data:
    rows = []
    for line in earlier:
        same = [c for c in item.charges if (c.offsets, c.vat_pct) == (line.offsets, line.vat_pct)]
        tax = sum((charge.amount for charge in same if charge.group == "tax"), ZERO)
        included = [charge.vat_included for charge in same if charge.vat_included is not None]
        vat = sum(included, ZERO) if included else cents(line.amount * (line.vat_pct or 0) / 100)
        amounts = (w.money(0 - amount) for amount in (tax, line.amount, vat, line.amount + vat))
        rows.append(_row("line", line.offsets or "", w.span(line.start, line.until), *amounts))
    keys = ("number", "period", "offset.tax", "net.short", "vat.short", "total")
    header = [w[key] for key in keys]
    return {"title": w["offset"], "header": header, "text": 2, "wide": 0, "rows": rows}


def _readings(usage: Usage, w: Words) -> Data:
    rows = [
        _row(
            "line",
            reading.meter or "–",
            w[f"usage.{reading.tariff}"] + (f" ({w['feed_in']})" if reading.feed_in else ""),
            w[f"origin.{reading.origin}"],
            f"{w.number(reading.first)} ({w.day(reading.first_day)})",
            f"{w.number(reading.last)} ({w.day(reading.last_day)})",
        )
        for reading in usage.readings
    ]
    header = [w[key] for key in ("meter", "counter", "origin", "reading.first", "reading.last")]
    return {"title": w["readings"], "header": header, "text": 3, "wide": 2, "rows": rows}


def _per_connection(invoice: Invoice, w: Words) -> Data:
    rows = []
    for item in invoice.items:
        place = (item.attributes.description, item.attributes.address)
        estimated = "*" if item.usage and item.usage.origin == "estimated" else ""
        rows.append(
            _row(
                "line",
                item.connection or "",
                ", ".join(map(str, filter(None, place))),
                item.attributes.cost_centre or "",
                estimated + w.quantity(item.usage.offtake, item.usage.unit) if item.usage else "",
                *map(w.money, (item.net, item.vat_amount, item.total)),
            )
        )
    totals = map(w.money, (invoice.net, invoice.vat_amount, invoice.total))
    keys = ("connection", "site", "cost_centre", "usage", "net.short", "vat.short", "total")
    marked = any(item.usage and item.usage.origin == "estimated" for item in invoice.items)
    return {
        "title": w["details"],
        "header": [w[key] for key in keys],
        "text": 3,
        "wide": 1,
        "rows": [*rows, _row("total", w["total"], *totals)],
        "legend": f"* {w['origin.estimated']}" if marked else None,
    }
