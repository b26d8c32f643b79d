"""After the release: making each invoice's files, and sending them."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from uuid import UUID

from asyncpg import Record
from pydantic import Field

from adapters.calls import Outcome
from adapters.folders import put
from adapters.invoices.forms import DETAILS, File, Form, as_file, render
from adapters.invoices.words import Words
from contracts.base import derived_id
from contracts.invoices import Invoice, InvoiceIssued, InvoiceSummary, Item
from contracts.invoicing import ON_PEPPOL, Buyer
from contracts.mail import Mail
from contracts.phrases import Phrase, one_line
from contracts.settings import Settings
from gateway.billing.invoicing import store
from gateway.billing.invoicing.receipts import UNDELIVERED, undelivered
from gateway.customers.outgoing_mail import send_mail
from gateway.customers.webhooks import tell
from gateway.portfolio.agreements import store as agreements
from gateway.runtime import audit
from gateway.runtime.database import Database
from gateway.runtime.deliveries import Delivery, deliver, settle
from gateway.runtime.errors import Conflict, NotFound, describe
from gateway.runtime.records import MAX_MESSAGE_BYTES
from gateway.runtime.transaction import Sql, Tx
from gateway.worklist.tasks import close_task

log = logging.getLogger(__name__)

BATCH = 25

Forms = dict[Form, File] | Exception
_Made = tuple[Invoice, InvoiceIssued, Forms]


class InvoicingSettings(Settings):
    prefix = "MARKTPOORT_INVOICES_"

    peppol_dir: Path | None = Field(
        None, description="The folder that a Peppol access point empties"
    )


def summary(invoice: Invoice) -> InvoiceSummary:
    return InvoiceSummary.model_construct(
        **{name: getattr(invoice, name) for name in InvoiceSummary.model_fields if name != "vat"},
        vat=invoice.vat_amount,
    )


def _render_forms(invoice: Invoice) -> Forms:
    """One invoice that cannot be set holds up no other."""
    try:
        return render(invoice)
    except Exception as error:
        log.exception("invoice %s cannot be set", invoice.number)
        return error


def _make(document: str, states: Sequence[object] | None) -> _Made:
    invoice = Invoice.model_validate_json(document)
    standing = [Item.model_validate(state) for state in states or []]
    message = InvoiceIssued(**dict(summary(invoice)), document=invoice, states=standing)
    if len(message.model_dump_json().encode()) > MAX_MESSAGE_BYTES:
        message = message.model_copy(update={"document": None, "states": []})
    return invoice, message, _render_forms(invoice)


async def _make_all(rows: Sequence[Record], threads: int) -> list[_Made]:
    room = asyncio.Semaphore(threads)

    async def make(row: Record) -> _Made:
        async with room:
            return await asyncio.to_thread(_make, row["document"], row["states"])

    return await asyncio.gather(*map(make, rows))


async def dispatch_some(db: Database, threads: int = 1) -> int:
    """One batch, in one transaction, so that a run goes on where it was stopped."""
    async with db.transaction() as tx:
        rows = await tx.db.fetch(
            f"""SELECT {store.DOCUMENT} AS document, states, send
            FROM invoice_dispatch JOIN invoices USING (number) WHERE state = 'issued'
            ORDER BY number LIMIT $1 FOR UPDATE OF invoice_dispatch SKIP LOCKED""",
            BATCH,
        )
        # All are set before anything is written, so that no lock is held meanwhile.
        made = await _make_all(rows, threads)
        for row, (invoice, message, forms) in zip(rows, made, strict=True):
            if row["send"]:
                tx.emit(message)
            files = await _keep_files(tx, invoice, forms)
            if files and row["send"]:
                await _send(tx, invoice, files)
            elif files:
                reason = Phrase(
                    "it was read back after a restore, and whether it was sent is not known"
                )
                await undelivered(tx, message.number, invoice.customer, reason)
    return len(rows)


async def _keep_files(tx: Tx, invoice: Invoice, made: Forms) -> dict[str, UUID]:
    number = invoice.number or ""
    if isinstance(made, Exception):
        await undelivered(tx, number, invoice.customer, f"it cannot be set: {describe(made)}")
        return {}
    files: dict[str, UUID] = {form: tx.keep(*file) for form, file in made.items()}
    tx.later("UPDATE invoice_dispatch SET files = $2 WHERE number = $1", number, files)
    return files


async def _send(
    tx: Tx,
    invoice: Invoice,
    files: Mapping[str, UUID],
    attempt: int = 1,
    *,
    has_arrived: bool = False,
) -> None:
    """To the buyer as the agreement has it now, so that a wrong address can be put right."""
    number, customer = invoice.number or "", invoice.customer
    buyer = (await agreements.remembered(tx, invoice.agreement)).billing.buyers.get(customer)
    subject = f"invoice:{number}"
    channels = set(buyer.channels if buyer else ["mail"])
    if "peppol" in channels and invoice.format not in ON_PEPPOL:
        channels = channels - {"peppol"} | {"mail"}
    if "mail" in channels and not (buyer and buyer.mail):
        reason = Phrase("the buyer has no mail address")
        if has_arrived:
            raise Conflict(reason)
        return await undelivered(tx, number, customer, reason)
    ids = {channel: derived_id("invoice", number, channel, attempt) for channel in sorted(channels)}
    if "mail" in ids and buyer:
        send_mail(tx, ids["mail"], _letter(invoice, buyer, files), subject, customer)
    if "peppol" in ids:
        deliver(
            tx, Delivery(ids["peppol"], "peppol", "peppol", number, subject, files["xml"], customer)
        )
    if "webhook" in ids:
        event = ids["webhook"], InvoiceIssued.topic.event, summary(invoice)
        await tell(tx, customer, *event, lane=subject, subject=subject)
    tx.later("UPDATE invoice_dispatch SET attempt = $2 WHERE number = $1", number, attempt)
    if not has_arrived:  # Else this is a copy, whose fate says nothing about the receipt.
        query = "UPDATE invoice_dispatch SET state = 'sending', deliveries = $2 WHERE number = $1"
        tx.later(query, number, list(ids.values()))
    tx.audit(subject, "sent", files["pdf"], channels=list(ids))
    return None


def _letter(invoice: Invoice, buyer: Buyer, files: Mapping[str, UUID]) -> Mail:
    w = Words(invoice.country)
    title = f"{w.title(invoice)} {invoice.number}"
    about = invoice.collective or invoice.connection
    facts = {
        w["site"]: about,
        w["period"]: w.span(invoice.start, invoice.until),
        w["reference"]: invoice.buyer_reference,
        w["owed" if invoice.is_credit else "due"]: w.money(abs(invoice.total)),
    }
    paragraphs = [
        w["dear"],
        w("mail.attached", title=title),
        "\n".join(f"{label}: {one_line(value)}" for label, value in facts.items() if value),
        w.link(invoice),
        w.payment(invoice),
        w["regards"] + f"\n{invoice.seller.name}",
    ]
    # A ZUGFeRD PDF holds its XML, and a second copy would be booked as a second invoice.
    attached = [
        file for form, file in files.items() if form != "xml" or invoice.format != "zugferd"
    ]
    return Mail(
        to=buyer.mail,
        subject=f"{title} ({about})" if about else title,
        text="\n\n".join(filter(None, paragraphs)) + "\n",
        attachments=attached,
    )


async def stop_sending(tx: Tx, issued: store.Issued, why: str) -> int:
    """Of a locked invoice. Gives how often it was sent."""
    number = issued.number
    if issued.state == "issued":
        raise Conflict(
            Phrase("invoice {number} is still waiting to be sent for the first time", number=number)
        )
    if issued.state == "credited":
        raise Conflict(Phrase("invoice {number} was credited and issued anew", number=number))
    query = "SELECT attempt, deliveries FROM invoice_dispatch WHERE number = $1"
    [(attempts, earlier)] = await tx.db.fetch(query, number)
    for delivery in earlier:
        await settle(tx, delivery, arrived=False)
    await close_task(tx, UNDELIVERED, number, why)
    return int(attempts)


async def resend(tx: Tx, number: str) -> None:
    """To the addresses that the agreement has now. One that has arrived keeps its due date."""
    issued = await store.lock(tx, number)
    attempts = await stop_sending(tx, issued, Phrase("sent again"))
    invoice = await store.document(tx.db, number)
    files = issued.files or await _keep_files(
        tx, invoice, await asyncio.to_thread(_render_forms, invoice)
    )
    if files:
        await _send(tx, invoice, files, attempts + 1, has_arrived=issued.state == "received")


async def file(db: Sql, issued: store.Issued, form: Form) -> File:
    """What was sent is given as it was sent. Details follow from the unchanging document."""
    if form in issued.files:
        data, media_type, name = await audit.original(db, issued.files[form])
        return File(data, media_type, name or f"{issued.number}.{form}")
    if form in DETAILS:
        invoice = await store.document(db, issued.number)
        return as_file(invoice, form, await asyncio.to_thread(DETAILS[form], invoice))
    if not issued.files:
        raise Conflict(
            Phrase("the files of invoice {number} are still being made", number=issued.number)
        )
    raise NotFound(Phrase("invoice {number} is not an e-invoice", number=issued.number))


async def to_access_point(db: Sql, settings: InvoicingSettings, delivery: Delivery) -> Outcome:
    if settings.peppol_dir is None:
        return Outcome("retry", f"set {settings.variable('peppol_dir')}")
    xml = await audit.original(db, UUID(delivery.payload))
    try:
        await asyncio.to_thread(put, settings.peppol_dir, f"{delivery.lane}.xml", xml.data)
    except OSError as error:
        return Outcome("retry", describe(error))
    return Outcome("done", f"written as {delivery.lane}.xml")
