"""What is in the books before a run: agreements, supplied connections, prices and rates."""

from itertools import chain

from contracts.base import derived_id
from contracts.connections import Address, Attributes
from gateway.billing.invoicing import inputs
from gateway.market_data.prices.intake import put_day_ahead
from gateway.portfolio.agreements import loading, reading
from gateway.portfolio.connections import store as register
from gateway.portfolio.connections.rules import Fact
from gateway.runtime.host import Host
from gateway.runtime.transaction import Tx
from gateway.simulation.fault_run import ledger
from gateway.simulation.fault_run.ledger import BILLED, Contract, Stay
from gateway.simulation.fault_run.plan import Plan

_TERMS = """
id = "{id}"
version = 1
title = "Levering {id}"
country = "NL"
example = true
term = {{ from = {start}, until = 2029-01-01 }}
calendar = {{ name = "NL" }}
customers = [{customers}]
charges = [{charges}]

[billing]
advances = "never"
small_grid_charges = "grid-operator"
corrections = "{corrections}"
"""
_BUYER = """
[billing.buyers.{0}]
name = "Gemeente {0}"
street = "Markt 1"
postcode = "4000 AA"
city = "Voorbeeld"
vat_id = "NL000000001B01"
mail = ["{0}@example.org"]
"""
_RATE = """
[[rate]]
name = "{}"
country = "NL"
commodity = "{}"
from = 2027-01-01
until = 2028-01-01
{}
status = "example"
source = "invented"
"""


async def prepare(host: Host, plan: Plan) -> None:
    rates = _RATE.format("tax-reduction", "electricity", f"eur = {ledger.REDUCTION}")
    for commodity, tax in ledger.TAXES.items():
        rates += _RATE.format("energy-tax", commodity, f"steps = [{{ eur = {tax} }}]")
    async with host.db.transaction() as tx:
        await put_day_ahead(tx, "NL", BILLED[0], list(chain(*plan.ledger.spot.values())))
        await inputs.add_rates(tx, rates.encode())
        for contract in plan.ledger.contracts:
            await loading.load(host, tx, _agreement(contract).encode())
            for stay in contract.stays:
                await _supply(tx, stay)


def _agreement(contract: Contract) -> str:
    """With the seller of the plainest example."""
    example = reading.examples()["spot-plus-markup"]
    seller = example[example.index("[billing.seller]") : example.index("[billing.buyers")]
    customers = sorted({stay.customer for stay in contract.stays})
    on = {stay.kind: f'connections = ["{stay.connection}"]' for stay in contract.stays}
    feed_in = f'rule = "feed-in", price_eur_mwh = {ledger.FEED_IN}, readings.netting'
    charges = [
        f'rule = "spot-price", markup_eur_mwh = {ledger.MARKUP}, {on["spot"]}',
        f'rule = "fixed-price", price_eur_mwh = {ledger.POWER}',
        f'rule = "fixed-price", price_eur_mwh = {ledger.GAS}, commodity = "gas"',
        f'{feed_in} = "interval", {on["panels"]}',
        f'{feed_in} = "period", {on["read"]}',
    ]
    terms = _TERMS.format(
        id=contract.id,
        start=BILLED[0],
        customers=", ".join(f'{{ id = "{name}", name = "{name}" }}' for name in customers),
        charges=", ".join(
            f'{{ id = "c{n}", clause = "{n}", {keys} }}' for n, keys in enumerate(charges, 1)
        ),
        corrections=contract.corrections,
    )
    return terms + seller + "".join(map(_BUYER.format, customers))


async def _supply(tx: Tx, stay: Stay) -> None:
    """In the register directly, as if its mutations were long done."""
    attributes = Attributes(
        address=Address(street="Markt", house_number="2", postcode="4000 AA", city="Voorbeeld"),
        commodity=stay.commodity,
        segment="small" if stay.is_read else "large",
        metering="profile" if stay.is_read else "telemetry",
        tax_reduction=None if stay.kind == "gas" else True,
    )
    await tx.lock(stay.connection)
    for kind, day in ("start", stay.start), ("end", stay.until):
        if day < BILLED[1]:
            fact = {"id": derived_id("stay", stay.connection, stay.customer, kind), "kind": kind}
            whose = {"connection": stay.connection, "customer": stay.customer}
            when = {"day": day, "attributes": attributes}
            await register.record(tx, Fact.model_validate(fact | whose | when))
