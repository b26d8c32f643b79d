"""From items to an invoice: its parties, its references, its format and its payment term."""

import re

from contracts.connections import Address
from contracts.identifiers import Commodity
from contracts.invoices import Invoice, Item, Kind
from contracts.invoicing import (
    LEITWEG_SCHEME,
    Buyer,
    EFormat,
    Party,
    Seller,
    is_leitweg_id,
    legal_scheme,
)
from contracts.phrases import Phrase
from gateway.billing.invoicing import disclosures
from gateway.billing.invoicing.advances import wants_e_invoice
from gateway.billing.invoicing.facts import Context, Held

_POSTAL = re.compile(r"(.+?),?\s+([0-9]{4} ?[A-Z]{2}|[0-9]{5}),?\s+(\D.*)")


def seller_of(context: Context) -> Seller:
    if context.billing.seller is None:
        raise Held("billing", Phrase("the agreement has no [billing.seller]"))
    return context.billing.seller


def compose(
    customer: str,
    kind: Kind,
    items: list[Item],
    collective: str | None,
    corrects: str | None,
    context: Context,
) -> Invoice:
    buyer, first, by_choice = (
        context.buyer(customer),
        items[0],
        context.profile.e_invoices_by_choice,
    )
    marks = first.attributes
    chosen = by_choice and wants_e_invoice(buyer, first.connection, marks, first.start)
    if chosen and len(items) == 1:
        collective = None
    reference = buyer.reference if collective else marks.invoice_reference or buyer.reference
    leitweg = _leitweg_id(buyer, reference) if "xrechnung" in context.profile.e_formats else None
    format: EFormat | None = _format(buyer, leitweg, context)
    if (by_choice and not chosen) or (format == "zugferd" and collective):
        format = None
    invoice = Invoice(
        kind=kind,
        agreement=context.agreement,
        agreement_title=context.title,
        customer=customer,
        country=context.country,
        seller=seller_of(context),
        buyer=_addressed(buyer, marks.invoice_address, leitweg),
        buyer_reference=leitweg or reference,
        order_reference=reference if leitweg not in (None, reference) else None,
        payment_term=payment_term(first.commodity, context),
        calendar=context.calendar,
        e_invoice=format is not None,
        e_invoice_format=format,
        disclosures=disclosures.of_invoice(kind, items, context),
        collective=collective,
        corrects=corrects,
        items=items,
    )
    if format and format != "zugferd":
        _check(invoice, leitweg, over_peppol="peppol" in buyer.channels)
    disclosures.require(kind, customer, items, context)
    return invoice


def _leitweg_id(buyer: Buyer, reference: str | None) -> str | None:
    """A connection's reference can be the Leitweg-ID of the department that pays for it."""
    routed = (buyer.endpoint or "").removeprefix(f"{LEITWEG_SCHEME}:")
    own = None if reference == buyer.reference else reference
    return next(
        filter(is_leitweg_id, filter(None, [own, buyer.leitweg_id, routed, buyer.reference])), None
    )


def _format(buyer: Buyer, leitweg: str | None, context: Context) -> EFormat:
    if buyer.e_invoice_format:
        return buyer.e_invoice_format
    if leitweg:
        return "xrechnung"
    return "peppol-bis" if "peppol" in buyer.channels else context.profile.e_formats[0]


def _check(invoice: Invoice, leitweg: str | None, *, over_peppol: bool) -> None:
    """What the receiver's rules make fatal: BR-NL-1, 2 and 10, BR-DE-6 and 15, R010 and R020."""
    seller, buyer, format = invoice.seller, invoice.buyer, invoice.format
    theirs = f"billing.buyers.{invoice.customer}"
    if invoice.country == "NL":
        for role, party in ("seller", seller), ("buyer", buyer):
            if not legal_scheme(party.legal_id):
                reason = Phrase(
                    "an e-invoice needs the {role}'s KvK number or OIN as legal_id", role=role
                )
                raise Held("billing", reason)
    else:
        needed = {"billing.seller.phone": seller.phone, "billing.seller.legal_id": seller.legal_id}
        if format == "xrechnung":
            needed[f"{theirs}.leitweg_id"] = leitweg
        if format == "peppol-bis" or over_peppol:
            needed["billing.seller.endpoint"] = seller.endpoint
            needed[f"{theirs}.endpoint"] = buyer.endpoint
        if keys := ", ".join(key for key, value in needed.items() if not value):
            reason = Phrase("an e-invoice as {format} needs {keys}", format=format, keys=keys)
            raise Held("billing", reason)
    if not invoice.buyer_reference:
        raise Held(
            "customer", Phrase("an e-invoice needs a reference, of the connection or the buyer")
        )


def _addressed(buyer: Buyer, address: Address | str | None, leitweg: str | None) -> Party:
    fields = {name: getattr(buyer, name) for name in Party.model_fields}
    if leitweg and not buyer.endpoint:
        fields["endpoint"] = f"{LEITWEG_SCHEME}:{leitweg}"
    if address:
        parts = _POSTAL.fullmatch(str(address))
        if not parts:
            reason = Phrase(
                "the invoice address {address!r} lacks a street, postcode or city",
                address=str(address),
            )
            raise Held("customer", reason)
        fields |= dict(zip(("street", "postcode", "city"), parts.groups(), strict=True))
    return Party.model_construct(**fields)


def payment_term(commodity: Commodity | None, context: Context) -> str:
    """The agreed one, unless the law's would end later."""
    agreed, least = context.billing.payment_term, context.profile.statutory_term
    if least is None or commodity == "heat":
        return agreed
    return max(agreed, least, key=lambda term: context.calendar.add(context.today, term))
