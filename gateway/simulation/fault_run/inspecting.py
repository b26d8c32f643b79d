"""Records the billing from outside. It never opens the database."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from contracts.calendars import local_day
from contracts.invoices import InvoiceIssued
from contracts.metering import thousandths
from gateway.simulation.fault_run import topics
from gateway.simulation.fault_run.accounts import Accounts, Amounts, Bill, Entry, Mail, added
from gateway.simulation.fault_run.clients import Clients
from gateway.simulation.fault_run.deliveries import Meters
from gateway.simulation.fault_run.ledger import BILLED, MONTH, Contract, Ledger
from gateway.simulation.fault_run.site import Site
from gateway.simulation.sandbox.parties.mailbox import Mailbox


async def accounts(site: Site, clients: Clients, ledger: Ledger) -> Accounts:
    published, mails = await topics.read(site, InvoiceIssued.topic), site.sandbox[Mailbox].mails()
    found = Accounts(
        bills=[await _bill(clients, issued) for issued in await clients.pages("/v1/invoices")],
        published_bills=[(id_, one["number"], Decimal(one["total"])) for id_, one in published],
        mails=[Mail(*(str(m[name]) for name in ("Message-ID", "To", "Subject"))) for m in mails],
        runs=[(run["state"], run["held"]) for run in await clients.pages("/v1/invoice-runs")],
    )
    for contract in ledger.contracts:
        found.meters |= await meters(clients, contract)
        only = {"agreement": contract.id}
        balance = await clients.call("GET", f"/v1/balance/{MONTH}", params=only)
        found.balance += map(_entry, balance["entries"])
    return found


async def meters(clients: Clients, contract: Contract) -> Meters:
    found: Meters = {}
    selection = {
        "connection": sorted({stay.connection for stay in contract.stays}),
        "start": str(BILLED[0]),
        "until": str(BILLED[1]),
    }
    for series in (await clients.call("GET", "/v1/meter-data", params=selection))["series"]:
        first = local_day(datetime.fromisoformat(series["start"]))
        values = [value and thousandths(value) for value in series["values"]]
        for n in range(0, len(values), 96):
            day = first + timedelta(days=n // 96)
            if any(quarters := tuple(values[n : n + 96])):
                found[series["connection"], series["direction"], day] = quarters
    read = await clients.call("GET", "/v1/meter-data/readings", params=selection)
    for reading in read["readings"]:
        day = local_day(datetime.fromisoformat(reading["at"]))
        place = reading["connection"], reading["direction"], day
        found[place] = *found.get(place, ()), thousandths(reading["value"])
    return found


async def _bill(clients: Clients, issued: dict[str, Any]) -> Bill:
    invoice = await clients.call("GET", f"/v1/invoices/{issued['number']}")
    return Bill(
        number=issued["number"],
        kind=issued["kind"],
        payer=(str(issued["connection"]), issued["customer"]),
        amounts=added(part for item in invoice["items"] for part in _parts(item)),
        total=Decimal(issued["total"]),
        corrects=issued["corrects"],
        state=issued["state"],
    )


def _parts(item: dict[str, Any]) -> Iterator[Amounts]:
    """A line that the plan does not know counts as offtake's euros, and so shows."""
    for line in item["charges"]:
        quantity, eur = Decimal(line["quantity"]), Decimal(line["amount"])
        if line["code"] == "energy":
            yield Amounts(offtake=quantity, offtake_eur=eur)
        elif line["code"] == "feed-in":
            yield Amounts(feed_in=quantity, feed_in_eur=eur)
        else:
            yield Amounts(tax_eur=eur) if line["group"] == "tax" else Amounts(offtake_eur=eur)
    yield from (Amounts(vat_eur=Decimal(vat["amount"])) for vat in item["vat"])


def _entry(line: dict[str, Any]) -> Entry:
    payer = line["connection"], line["customer"]
    used = Decimal(line["offtake"]), Decimal(line["feed_in"])
    return Entry(payer, line["place"], line["days"], *used, line["reason"])
