"""Customers that merge, and customers that leave."""

import io
from datetime import date

import pytest

from contracts.customers import Consortium, Customer
from gateway.app import build
from gateway.billing.balance import left_out
from gateway.billing.invoicing import store as invoices
from gateway.billing.settlement import bundle, exports
from gateway.billing.settlement import store as statements
from gateway.customers import store as customers
from gateway.customers.endings import Merge, MergeStep
from gateway.customers.store import StoredCustomer
from gateway.intake.incoming_mail import senders
from gateway.operations.endings import Merger, merge
from gateway.portfolio.agreements import loading, reading
from gateway.portfolio.agreements import store as agreements
from gateway.portfolio.agreements.succession import _next_version
from gateway.portfolio.connections import store as register
from gateway.runtime.errors import Refused
from gateway.simulation.sandbox.parties.edsn import Simulator
from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town
from tests.billing.balance.supplier import _BUYER, Supplier, agreement_text, day, series
from tests.billing.settlement.world import World, amounts
from tests.console.people import fill_in, person, text_of
from tests.mutations.conftest import periods

PUMP, SCHOOL, HALL, DEPOT = map(example_ean, (1, 2, 3, 4))

# A table with a customer column either has a `MergeStep`, or stays with the old customer. The
# successor sees what stays, since its scope includes its predecessors.
STAYING = {
    "It was issued, and must stay true": "invoices invoice_items reports sla_reports statements",
    "The old system billed it, before any day that a merge may have": "old_invoice_lines",
    "It is worked out anew from the register": "invoice_checkpoints invoice_drafts invoice_holds",
    "The old customer's deposit is repaid": "deposit_changes",
    "It tells what happened": "comparisons deliveries imports mails notices start_set_versions",
    "The work is still to be done for the old customer": "duties tasks",
}


async def test_a_merge_forgets_no_table_with_a_customer_column(host):
    rows = await host.db.pool.fetch(
        """SELECT DISTINCT table_name FROM information_schema.columns
        JOIN pg_tables ON (schemaname, tablename) = (table_schema, table_name)
        WHERE table_schema = 'public' AND column_name LIKE '%customer%'"""
    )
    named = " ".join([*STAYING.values(), *(step.tables for step in host.all(MergeStep))])
    assert set(named.split()) == {row[0] for row in rows}


async def merged(host, old, successor, on, **more):
    async with host.db.transaction() as tx:
        if not await customers.find(tx.db, successor):
            await customers.add(tx, Customer(id=successor, name=f"Gemeente {successor}"))
    return await merge(host, "test", old, Merger(successor=successor, day=on, **more))


async def test_the_successor_goes_on_with_the_access_the_cases_and_the_history(stage):
    async with stage.db.transaction() as tx:
        await customers.save_consortium(tx, Consortium(id="regio", name="Regio"))
    noord = await Town.join(stage, "noord", consortium="regio")
    groot, zuid = await Town.join(stage, "groot", webhook=None), await Town.join(stage, "zuid")
    clerk, admin = await person(stage, "customer", customer="noord"), await person(stage, "admin")
    async with stage.db.transaction() as tx:
        await senders.register(tx, senders.MailSender(customer="noord", address="a@example.org"))
    earlier = await noord.report("move-in", PUMP, "2027-06-15", cost_centre="4100")
    await noord.report("move-in", SCHOOL, "2027-06-15")
    await noord.report("move-out", SCHOOL, "2027-07-05")
    asked = {"type": "move-in", "connection": HALL, "effective_date": "2027-10-01"}
    once = {"json": asked, "headers": {"idempotency-key": "17"}}
    waiting = (await noord.http.post("/v1/mutations", **once)).json()
    late = await noord.report("move-in", DEPOT, "2027-03-01")
    await stage.at("2027-07-02 09:00")
    sent = len(stage.sandbox[Simulator].received(PUMP))

    path, plan = "/v1/customers/noord/merge", {"successor": "groot", "day": "2027-07-01"}
    for wrong in ({"day": "2027-08-01"}, {"day": "2027-06-15"}, {"successor": "noord"}):
        assert (await admin.post(path, json=plan | wrong)).status_code == 422
    assert (await noord.http.post(path, json=plan)).status_code == 403
    assert (await admin.post(path, json=plan | {"dry_run": True})).json()["connections"] == 2
    assert await periods(admin, PUMP) == [("noord", "2027-06-15", None)]
    page = "/console/customers/noord"
    await fill_in(admin, page, f"{page}/merge", **plan)
    assert "Merged into Gemeente Groot" in text_of(await admin.get(page))
    assert (await admin.post(path, json=plan)).status_code == 409

    assert await periods(groot.http, SCHOOL) == [
        ("noord", "2027-06-15", "2027-07-01"),
        ("groot", "2027-07-01", "2027-07-05"),
    ]
    assert (await register.timeline(stage.db.pool, PUMP))[1].attributes.cost_centre == "4100"
    assert len(stage.sandbox[Simulator].received(PUMP)) == sent
    assert (
        (await groot.look(earlier))["customer"] == (await groot.look(late))["customer"] == "noord"
    )
    assert (await zuid.http.get(f"/v1/mutations/{earlier['id']}")).status_code == 404
    passed = await groot.look(waiting)
    assert (passed["customer"], passed["status"]) == ("groot", "scheduled")
    assert (await noord.http.post("/v1/mutations", **once)).json()["id"] == waiting["id"]
    assert (await clerk.get(f"/console/mutations/{waiting['id']}")).status_code == 200
    assert await senders.rights_of(stage.db.pool, "a@example.org") == {
        "groot": senders.MailSender(customer="groot", address="a@example.org").types
    }
    assert (await customers.find(stage.db.pool, "groot")).consortium == "regio"
    assert (await admin.post("/v1/keys", json={"customer": "noord"})).status_code == 409

    # Its date decides whose a mutation is, whoever asks. The old register hears of each.
    before = await groot.report("change", PUMP, "2027-06-20", cost_centre="4200")
    after = await Town(stage, "noord", admin).report(
        "move-out", PUMP, "2027-07-20", customer="noord"
    )
    corrected = await groot.act(late, "correct", effective_date="2027-07-10", reason="too late")
    assert [(m["customer"], m["status"]) for m in (before, after, corrected)] == [
        ("noord", "completed"),
        ("groot", "completed"),
        ("groot", "completed"),
    ]
    assert (await register.timeline(stage.db.pool, PUMP))[-1].attributes.cost_centre == "4200"
    assert noord.told(before)[-1] == noord.told(after)[-1] == "completed"
    await stage.at("2027-09-27 09:00")
    assert await periods(groot.http, HALL) == [("groot", "2027-10-01", None)]


async def test_each_day_is_invoiced_once_and_what_was_issued_stays(host):
    supplier = await Supplier.open(host, "2027-06-07 09:00")
    await supplier.load()
    for connection in (PUMP, SCHOOL):
        await supplier.supply(connection)
        await supplier.deliver(connection, series(day("2027-01-01"), day("2027-03-01"), [1000]))
    days = {"start": "2027-01-01", "until": "2027-04-01", "reason": "billed by hand"}
    async with host.db.transaction() as tx:
        asked = left_out.LeaveOut(customer="noord", connections=[SCHOOL], **days)
        await left_out.leave_out(tx, supplier.books, asked)
    await supplier.settle("stroom", "2027-01")
    await supplier.bill("2027-01")
    [january] = await invoices.documents(host.db.pool, invoices.Search(), "", 10)

    with pytest.raises(Refused, match="invoiced until 2027-02-01"):
        await merged(host, "noord", "groot", "2027-01-01")
    assert "[billing.buyers.groot]" in (await merged(host, "noord", "groot", "2027-02-01")).to_do[0]
    await supplier.settle("stroom", "2027-01", "2027-02")
    held = await supplier.preview("2027-02")
    assert (held.invoices, held.held) == (0, 1)

    text = (await agreements.text(host.db.pool, "stroom")).replace("version = 2", "version = 3")
    async with host.db.transaction() as tx:
        await loading.load(host, tx, (text + _BUYER.format("groot")).encode())
    await supplier.settle("stroom", "2027-01", "2027-02")
    await supplier.bill("2027-02")
    issued = await invoices.listed(host.db.pool, invoices.Search())
    assert [(each.customer, str(each.start), str(each.until)) for each in issued] == [
        ("groot", "2027-02-01", "2027-03-01"),
        ("noord", "2027-01-01", "2027-02-01"),
    ]
    assert (await invoices.documents(host.db.pool, invoices.Search(), "", 10))[0] == january
    for balance, count in zip(await supplier.balances("2027-01", "2027-02"), (31, 28), strict=True):
        assert balance.unexplained == 0
        assert {t.place: t.days for t in balance.totals} == {"invoiced": count, "left-out": count}


async def test_an_exit_fee_counts_what_the_predecessors_took(host):
    supplier, pool = await Supplier.open(host, "2027-06-07 09:00"), host.db.pool
    terms = "end = 2027-03-11, expected_offtake = 10000, reference_offtake_eur = 0.06"
    exits = ", ".join(f'{{ connection = "{each}", {terms} }}' for each in (PUMP, SCHOOL))
    fee = '[[charges]]\nid = "exit"\nrule = "exit-fee"\nclause = "2"\nadmin_fee_eur = 50\n'
    await supplier.load(charges=f"{fee}exits = [{exits}]")
    for connection in (PUMP, SCHOOL, HALL):
        await supplier.supply(connection)
        await supplier.deliver(connection, series(day("2027-01-01"), day("2027-03-11"), [1000]))
    await supplier.supply(SCHOOL, "2027-02-01", "zuid")  # it moves on the day, and inherits nothing
    await merged(host, "noord", "groot", "2027-02-01")
    await merged(host, "groot", "groter", "2027-03-01")
    await merged(host, "groter", "grootst", "2027-03-01")
    for connection in (PUMP, SCHOOL, HALL):
        await supplier.record(connection, "end", "2027-03-11", customer=None)

    await supplier.settle("stroom", "2027-02", "2027-03")
    held = await statements.newest(pool, "stroom", "2027-03")
    assert [(m.connection, m.message) for m in held.missing] == [
        (PUMP, "its exit fee needs its settlement of 2027-01")
    ]
    await supplier.settle("stroom", "2027-01", "2027-03")
    made = [await statements.newest(pool, "stroom", f"2027-0{month}") for month in (1, 2, 3)]
    assert [[note.customer for note in each.notes] for each in made] == [[], [], ["grootst"]]
    # 96 kWh a day, for 69 and for 38 days. The rest of 10,000 kWh loses 0.04 a kWh.
    fees = {(f.customer, str(f.amount_eur)) for f in made[-1].lines if f.code == "exit-fee"}
    assert fees == {("grootst", "185.04"), ("zuid", "304.08")}
    _, own_copy = await exports.bundle(pool, made[-1].id, ["grootst"])
    assert bundle.verify(io.BytesIO(own_copy)).differences == []


async def test_what_an_old_system_billed_stays_the_old_customers(env, host):
    supplier = await Supplier.open(host, "2027-06-07 09:00")
    await supplier.load(billing="billed_until = 2027-04-01")
    async with build(env | {"MARKTPOORT_BILLING": "off"}).opened() as without_billing:
        for gateway in host, without_billing:
            with pytest.raises(Refused, match="invoiced until 2027-04-01"):
                await merged(gateway, "noord", "groot", "2027-03-01")


async def test_two_agreements_keep_their_own_connections_through_two_merges(host):
    supplier = await Supplier.open(host, "2027-06-07 09:00")
    for town, other, connection in (("noord", "zuid", PUMP), ("zuid", "noord", SCHOOL)):
        text = agreement_text(town).replace(_BUYER.format(other), "")
        text = text.replace(f'{{ id = "{other}", name = "Gemeente {other}" }}', "")
        async with host.db.transaction() as tx:
            await loading.load(host, tx, text.replace("[, ", "[").encode())
        await supplier.supply(connection, customer=town)
        await supplier.deliver(connection, series(day("2027-03-01"), day("2027-04-01"), [1000]))
    await merged(host, "noord", "zuid", "2027-02-01")
    await merged(host, "zuid", "groot", "2027-03-01")
    await supplier.supply(HALL, customer="groot", start="2027-03-01")
    entries = (await supplier.balance("2027-03")).entries
    assert {(e.connection, e.customer, e.agreement) for e in entries} == {
        (PUMP, "groot", "noord"),
        (SCHOOL, "groot", "zuid"),
        (HALL, "groot", "zuid"),
    }
    # What is learnt late about the days before a merge holds for the successors too.
    await supplier.record(PUMP, "end", "2027-01-20", customer=None)
    await supplier.supply(DEPOT, customer="noord")
    assert [p.customer for p in await register.timeline(host.db.pool, PUMP)] == ["noord"]
    found = await register.timeline(host.db.pool, DEPOT)
    assert [p.customer for p in found] == ["noord", "zuid", "groot"]
    with pytest.raises(Refused, match="noord has merged into zuid"):
        await supplier.supply(example_ean(5), customer="noord", start="2027-02-01")


def after_merge(name, old, successor, on, *changes):
    text = reading.examples()[name]
    for before, after in changes:
        text = text.replace(before, after)
    parties = (StoredCustomer(id=each, name=each) for each in (old, successor))
    return reading.read(_next_version(text, reading.read(text), Merge(*parties, day(on)), {}, []))


@pytest.mark.parametrize("name", reading.examples())
def test_each_example_passes_on_with_its_prices_unchanged(name):
    before = reading.read(reading.examples()[name])
    old, on = before.customer_ids[0], before.term.start.replace(month=1, day=1)
    after = after_merge(name, old, "groot", str(on))
    assert after.customer_ids == [*before.customer_ids, "groot"]
    passing = {"start", "until", "customers", "volumes_mwh", "producers"}
    prices = [{str(c.model_dump(exclude=passing)) for c in a.charges} for a in (before, after)]
    assert prices[0] == prices[1]
    assert (after.billing, after.duties) == (before.billing, before.duties)


def test_volumes_and_production_pass_on_from_the_day():
    def band(agreement):
        return next(charge for charge in agreement.charges if charge.rule == "band").volumes_mwh

    after = after_merge("grevenbroich", "grevenbroich", "groot", "2027-01-01")
    assert band(after) == {"grevenbroich": {2026: 540, 2027: 0}, "groot": {2026: 0, 2027: 540}}
    with pytest.raises(Refused, match="wind-and-sun of utrecht-lot-1 is not the same"):
        after_merge("utrecht-lot-1", "soest", "zeist", "2027-01-01")
    lot = "utrecht-lot-1", "zeist", "nieuwegein"
    alike = '["nieuwegein", "soest"]', '["soest"]'
    assert band(
        after_merge(*lot, "2028-01-01", alike, ('reset = "actual"', 'reset = "carry"'))
    ) == {
        "nieuwegein": {2027: 600, 2028: 800},
        "soest": {2027: 200},
        "zeist": {2027: 200, 2028: 0},
    }
    with pytest.raises(Refused, match="no volume of zeist for 2028"):
        after_merge(*lot, "2028-01-01", alike)
    following = "band_pct = 10", "band_pct = 10\nfollows_sites = true"
    with pytest.raises(Refused, match="would count the passing sites as added"):
        after_merge("grevenbroich", "grevenbroich", "groot", "2027-01-01", following)
    with pytest.raises(Refused, match="merge on 1 January"):
        after_merge(*lot, "2027-07-01", alike)
    after = after_merge("utrecht-lot-2", "soest", "groot", "2027-07-01")
    assert [
        (charge.until, [producer.customer for producer in charge.producers])
        for charge in after.charges
        if charge.rule == "self-supply"
    ] == [(date(2027, 7, 1), ["nieuwegein", "soest"]), (None, ["nieuwegein", "groot"])]


@pytest.mark.parametrize("name", ["heidelberg", "utrecht-lot-2"])
async def test_a_pooled_month_costs_the_successor_what_it_would_have_cost(host, name):
    world = await (await World.of(host, name)).feed("2027-02")
    before, old = await world.settle("2027-02"), world.agreement.customer_ids[0]
    await merged(host, old, "groot", "2027-02-01")
    after = await world.settle("2027-02")
    assert old in {line.customer for line in before.lines} - {line.customer for line in after.lines}
    assert sorted(amounts(after).values()) == sorted(amounts(before).values())
    assert [m.connection for m in after.missing] == [m.connection for m in before.missing]


async def test_a_customer_is_closed_once_it_has_left_and_can_come_back(stage):
    noord, admin = await Town.join(stage, "noord"), await person(stage, "admin")
    clerk = await person(stage, "customer", customer="noord")
    async with stage.db.transaction() as tx:
        await senders.register(tx, senders.MailSender(customer="noord", address="a@example.org"))
    path, page = "/v1/customers/noord", "/console/customers/noord"

    async def refusal():
        return (await admin.post(f"{path}/close", json={"reason": "left"})).json()["detail"]

    first = await noord.report("move-in", PUMP, "2027-06-08")
    await noord.report("move-out", PUMP, "2027-06-10")
    held = await noord.report("move-in", SCHOOL, "2027-03-01")
    assert "still supplied" in await refusal()
    await stage.at("2027-06-10 09:00")
    assert "still open" in await refusal()
    await noord.act(held, "withdraw", reason="it leaves")
    await fill_in(admin, page, f"{page}/close", reason="another supplier")

    for client in (noord.http, clerk):
        assert (await client.get(f"/v1/mutations/{first['id']}")).status_code == 401
    assert await senders.listed(stage.db.pool) == []
    assert (await admin.get(f"{path}/webhook")).json()["url"] is None
    assert (await admin.get(f"/v1/mutations/{first['id']}")).json()["status"] == "completed"
    assert (await admin.get("/v1/customers")).json()[0]["ended_on"] == "2027-06-10"
    assert "(Closed)" in text_of(await admin.get("/console/customers"))
    staff = Town(stage, "noord", admin)
    with pytest.raises(RuntimeError, match="is closed"):
        await staff.post("move-in", PUMP, "2027-07-01", customer="noord")
    await fill_in(admin, page, f"{page}/reopen")
    again = await staff.report("move-in", PUMP, "2027-07-01", customer="noord")
    assert again["status"] == "completed"
