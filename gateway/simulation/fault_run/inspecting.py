"""Records the billing from outside. It never opens the database."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from contracts.calendars import local_day
from contracts.invoices import InvoiceIssued
from contracts.metering import thousandths
from gateway.simulation.fault_run import topics
from gateway.simulation.fault_run.accounts import Accounts, Bill
from gateway.simulation.fault_run.clients import Clients
from gateway.simulation.fault_run.ledger import BILLED, Ledger
from gateway.simulation.fault_run.site import Site
from gateway.simulation.sandbox.parties.mailbox import Mailbox


async def accounts(site: Site, clients: Clients, ledger: Ledger) -> Accounts:
    published = await topics.read(site, InvoiceIssued.topic)
    numbers = [invoice["number"] for invoice in await clients.pages("/v1/invoices")]
    return Accounts(
        meter_days=await _meter_days(clients, ledger),
        bills=[_bill(await clients.call("GET", f"/v1/invoices/{number}")) for number in numbers],
        published_bills=[(message, invoice["number"]) for message, invoice in published],
        mails=[(str(m["Message-ID"]), str(m["Subject"])) for m in site.sandbox[Mailbox].mails()],
    )


async def _meter_days(
    clients: Clients, ledger: Ledger
) -> dict[tuple[str, date], tuple[int | None, ...]]:
    days = {}
    for payer in ledger.payers:
        selection = {"customer": payer, "start": str(BILLED[0]), "until": str(BILLED[1])}
        for series in (await clients.call("GET", "/v1/meter-data", params=selection))["series"]:
            first = local_day(datetime.fromisoformat(series["start"]))
            values = [value and thousandths(value) for value in series["values"]]
            for n in range(0, len(values), 96):
                day = first + timedelta(days=n // 96)
                days[series["connection"], day] = tuple(values[n : n + 96])
    return days


def _bill(invoice: dict[str, Any]) -> Bill:
    wh: dict[str, int] = {}
    for item in invoice["items"]:
        energy = sum(Decimal(c["quantity"]) for c in item["charges"] if c["code"] == "energy")
        wh[item["connection"]] = wh.get(item["connection"], 0) + thousandths(Decimal(energy))
    return Bill(invoice["number"], wh)
