"""What is in the books before a run: agreements, supplied connections, prices and rates."""

from gateway.billing.invoicing import inputs
from gateway.portfolio.agreements import loading, reading
from gateway.runtime.host import Host
from gateway.simulation.fault_run.ledger import BILLED
from gateway.simulation.fault_run.plan import Plan
from gateway.simulation.sandbox.billing import RATES
from gateway.simulation.sandbox.supplied import feed_prices, sites_of, supply


async def prepare(host: Host, plan: Plan) -> None:
    """Each payer gets the plainest example agreement, under its own name."""
    text = reading.examples()["spot-plus-markup"]
    example = reading.read(text)
    [model] = sites_of(example)
    await feed_prices(host, example, *BILLED)
    async with host.db.transaction() as tx:
        await inputs.add_rates(tx, RATES.read_bytes(), RATES.name)
        for payer, connections in plan.ledger.payers.items():
            own = text.replace(example.id, payer).replace(model.customer, payer)
            own = own.replace(model.connection, '", "'.join(connections))
            await loading.load(host, tx, own.encode())
            for connection in connections:
                site = model.model_copy(update={"connection": connection, "customer": payer})
                await supply(tx, site, BILLED[0])
