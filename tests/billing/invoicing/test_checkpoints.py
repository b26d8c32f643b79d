"""A run passes over the months that stand, and still finds each change to them."""

from datetime import date
from decimal import Decimal

from contracts.invoicing import PassedOn
from gateway.billing.invoicing import inputs, items, runs
from gateway.importing import Upload
from tests.billing.invoicing.test_running import PUMP, previewed, release, settled

RATE = b"""[[rate]]
name = "vat"
country = "NL"
from = 2027-04-01
pct = 25
status = "example"
source = "invented"
"""


async def test_billed_months_are_calculated_again_only_after_a_change(host, monkeypatch):
    calculated, month_of = set(), items._month

    def noting(account, month, context):
        if account.connection == PUMP.connection:
            calculated.add(month.start.month)
        return month_of(account, month, context)

    async def bill(month):
        calculated.clear()
        run = await previewed(host, month)
        drafts = await runs.drafts(host.db.pool, run)
        await release(host, run)
        return [(draft.kind, draft.start.month) for draft in drafts]

    monkeypatch.setattr(items, "_month", noting)
    await settled(host, 5)
    assert len(await bill("2027-03")) == 3
    await previewed(host, "2027-05")  # One that is never released counts for nothing.
    assert (await bill("2027-04"), calculated) == ([("monthly", 4)], {4})
    assert (await bill("2027-04"), calculated) == ([], set())

    async def pass_on(month):
        days = {"start": date(2027, month, 1), "until": date(2027, month + 1, 1)}
        row = PassedOn(
            connection=PUMP.connection, kind="metering", per="month", price=Decimal(9), **days
        )
        async with host.db.transaction() as tx:
            await inputs.store_passed_on(tx, [row], Upload("test", tx.keep(b"", "text/csv")))

    await pass_on(5)
    assert (await bill("2027-05"), calculated) == ([("monthly", 5)], {5})
    await pass_on(2)
    assert await bill("2027-05") == [("correction", 2)]
    async with host.db.transaction() as tx:
        await inputs.add_rates(tx, RATE)
    assert await bill("2027-05") == [("correction", 4), ("correction", 5)]
    assert await host.db.pool.fetchval("SELECT count(*) FROM invoice_checkpoints") == 1
