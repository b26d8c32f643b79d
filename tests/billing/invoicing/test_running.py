"""A run that is broken off, restored or replayed, and the ways in which people drive one."""

import asyncio
import json
import sys
from datetime import date
from urllib.parse import urlsplit

import asyncpg
import pytest

from contracts.calendars import start_of
from contracts.deliveries import DeliveryStuck
from contracts.invoices import InvoiceIssued
from gateway.app import build
from gateway.billing.invoicing import dispatch, preview, receipts, recovery, runs, store, work
from gateway.runtime.deliveries import manage
from gateway.runtime.errors import Conflict, Refused
from gateway.simulation.sandbox import billing
from gateway.standalone.scratch import scratch_database
from gateway.worklist.tasks import close_task, open_task
from gateway.worklist.tasks.store import open_keys
from tests.billing.invoicing.office import SITES, Office, sheets, text_of
from tests.billing.settlement.world import World
from tests.console import people

AGREEMENT, PUMP = "spot-plus-markup", SITES["871687409000000017"]


async def settled(host, months, *changes):
    world = await World.of(host, AGREEMENT, *changes, now="2027-06-07 09:00")
    await billing.prepare(host, world.agreement)
    for month in range(1, months + 1):
        await (await world.feed(f"2027-{month:02}")).settle(f"2027-{month:02}")


async def previewed(host, month):
    async with host.db.transaction() as tx:
        run = await runs.request(tx, runs.NewRun(agreement=AGREEMENT, month=month))
    await preview.calculate(host.db, run)
    return run


async def release(host, run):
    async with host.db.transaction() as tx:
        return await runs.release(tx, run)


async def mailed(host):
    rows = await host.db.pool.fetch("SELECT subject FROM deliveries WHERE kind = 'mail' ORDER BY 1")
    return [row["subject"].removeprefix("invoice:") for row in rows]


async def test_a_restored_database_reuses_no_number_and_sends_nothing_again(env, postgres_server):
    async with build(env).opened() as host:
        await settled(host, 3)
        await release(host, await previewed(host, "2027-01"))
        ready = await previewed(host, "2027-02")
    name = urlsplit(env["MARKTPOORT_DATABASE_URL"]).path[1:]
    async with scratch_database(postgres_server, name) as backup:
        async with build(env).opened() as host:
            await release(host, ready)
            await work.work_off(host.db)
            sent = await store.listed(host.db.pool, store.Search())
            query = "SELECT value FROM outbox WHERE event = 'invoice.issued'"
            topic = [
                InvoiceIssued.model_validate_json(r[0]) for r in await host.db.pool.fetch(query)
            ]

        async with build(env | {"MARKTPOORT_DATABASE_URL": backup}).opened() as host:
            async with host.db.transaction() as tx:
                await open_task(tx, "restore", "check", "Reconcile")
            await work.work_off(host.db)
            with pytest.raises(Conflict, match="restore"):
                await release(host, ready)
            async with host.db.transaction() as tx:
                for message in topic * 2:
                    await recovery.recover(tx, message)
                await close_task(tx, "restore", "check")
            with pytest.raises(Conflict, match="stale"):
                await release(host, ready)
            assert await release(host, await previewed(host, "2027-03")) == 1
            await work.work_off(host.db)
            march, *known = await store.listed(host.db.pool, store.Search())
            assert (march.number, march.start) == ("2027-0000003", date(2027, 3, 1))
            assert [(i.number, i.total, i.files) for i in known] == [
                (i.number, i.total, i.files) for i in sent
            ]
            assert {invoice.state for invoice in known} == {"undelivered"}
            assert await mailed(host) == [march.number]


async def test_a_run_cannot_go_back_behind_what_is_billed(host):
    await settled(host, 0)
    await release(host, await previewed(host, "2027-06"))
    with pytest.raises(Refused, match="2027-05 is billed already"):
        await previewed(host, "2027-04")
    assert (await runs.get(host.db.pool, await previewed(host, "2027-05"))).state == "ready"


async def test_a_run_that_is_broken_off_goes_on_in_another_process(host, monkeypatch):
    await settled(host, 5)
    superseded, run = await previewed(host, "2027-05"), await previewed(host, "2027-05")
    with pytest.raises(Conflict, match="superseded"):
        await release(host, superseded)
    with pytest.raises(ZeroDivisionError):
        async with host.db.transaction() as tx:
            await runs.release(tx, run) / 0
    assert await release(host, run) == 5

    def dies_at_the_fourth(invoice, render=dispatch.render):
        if invoice.number.endswith("4"):
            raise asyncio.CancelledError
        return render(invoice)

    monkeypatch.setattr(dispatch, "BATCH", 2)
    monkeypatch.setattr(dispatch, "render", dies_at_the_fourth)
    with pytest.raises(asyncio.CancelledError):
        await work.work_off(host.db)
    assert (await runs.get(host.db.pool, run)).unsent == 3
    monkeypatch.setattr(work, "LIGHT", 0)
    await work.Worker(host).look_for_work()
    assert await mailed(host) == [f"2027-{n:07}" for n in range(1, 6)]
    for change in "UPDATE invoices SET total = 0", "DELETE FROM invoice_items":
        with pytest.raises(asyncpg.PostgresError):
            await host.db.pool.execute(change)


async def test_a_dismissed_invoice_is_a_task_and_a_failed_mail_undoes_no_receipt_by_post(host):
    calendar = 'name = "NL"', 'name = "NL"\nextra_holidays = [2027-06-08]'
    term = "[billing]", '[billing]\npayment_term = "2 working days"'
    await settled(host, 2, calendar, term)
    await release(host, await previewed(host, "2027-02"))
    await work.work_off(host.db)
    dismissed, failing = await host.db.pool.fetch("SELECT * FROM deliveries ORDER BY subject")
    async with host.db.transaction() as tx:
        await manage.dismiss(tx, dismissed["id"], "not this way")
        await receipts.record_receipt(tx, "2027-0000002", date(2027, 6, 7))
    async with host.db.transaction() as tx:
        await receipts.bounced(tx, DeliveryStuck(**{**failing, "state": "failed", "detail": "550"}))
    await receipts.note_receipts(host.db)
    assert [(i.state, i.due_date) for i in await store.listed(host.db.pool, store.Search())] == [
        ("received", date(2027, 6, 10)),
        ("undelivered", None),
    ]
    assert await open_keys(host.db.pool, receipts.UNDELIVERED) == {"2027-0000001"}


async def test_from_a_missing_rate_to_a_late_bounce(start_stage, tmp_path):
    office = await Office.open(start_stage, "2032-02-09 09:00")
    years = ("from = 2027-01-01", "from = 2032-01-01"), ("until = 2029-01-01", "until = 2033-01-01")
    await office.load(AGREEMENT, *years, prices=("2032-01-01", "2032-02-01"))
    await office.supply(PUMP, "2032-01-01")
    await office.feed("2032-01-01", "2032-02-01", PUMP)
    [hold] = (await office.preview(AGREEMENT, "2032-01"))["holds"]
    assert (hold["owner"], "2032" in hold["reason"]) == ("billing", True)

    admin = await people.person(office.stage, "admin", language="nl")
    rates = billing.RATES.read_text().replace("2032-01-01", "2033-01-01")
    refused = await office.http.post("/v1/rates", files={"file": rates.replace("eur =", "euro =")})
    assert (refused.status_code, "euro" in refused.text) == (422, True)
    await admin.post("/console/invoice-rates", files={"file": ("2032.toml", rates)})
    assert "2032" in people.text_of(await admin.get("/console/invoice-rates"))
    charges = tmp_path / "netkosten.csv"
    charges.write_text(
        "EAN;Kostensoort;Van;T/m;Eenheid;Tarief\n"
        f"{PUMP.connection};meetdienst;2032-01-01;2032-12-31;maand;12,50\n"
    )

    async def cli(*arguments):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "gateway", *map(str, arguments)),
            env=dict(office.host.env),
            stdout=asyncio.subprocess.PIPE,
        )
        out, _ = await process.communicate()
        assert process.returncode == 0
        return out.decode()

    await cli("import", charges)
    run = json.loads(await cli("invoice", "preview", AGREEMENT, "--month", "2032-01", "--json"))
    page = f"/console/invoice-runs/{run['id']}"
    assert PUMP.connection in people.text_of(await admin.get(page))
    await admin.post(f"{page}/release")
    await office.stage.settle()
    [invoice] = await office.get("invoices", state="received")
    path = f"invoices/{invoice['number']}"
    assert "€ 12,50" in text_of(await office.file(f"{path}/pdf"))
    details, *_ = sheets(await office.file(f"{path}/details.xlsx")).values()
    assert PUMP.connection in details[1]
    for wrong in {"state": "lost"}, {"issued_from": "gisteren"}, {"customer": "a\0"}:
        assert (await office.http.get("/v1/invoices", params=wrong)).status_code == 422

    # Our own server took it, and the customer's sends it back later.
    async with office.host.db.transaction() as tx:
        row = await tx.db.fetchrow("SELECT * FROM deliveries WHERE subject LIKE 'invoice:%'")
        tx.emit(DeliveryStuck(**{**row, "state": "failed", "detail": "550 mailbox full"}))
    await office.stage.settle()
    await receipts.note_receipts(office.host.db)
    [invoice] = await office.get("invoices")
    assert (invoice["state"], invoice["due_date"]) == ("undelivered", None)
    assert invoice["number"] in people.text_of(await admin.get(f"/console/{path}"))
    by_post = await office.post(f"{path}/received", day="2032-02-09")
    assert (by_post["due_date"], await office.tasks("invoice-undelivered")) == ("2032-03-10", [])
    said = await cli(
        "invoice", "reissue", invoice["number"], "--reason", "x", "--reference", "PO-9"
    )
    newest, *_ = await office.get("invoices")
    assert f"{newest['number']} takes its place" in said
    assert (await office.document(newest)).buyer_reference == "PO-9"


async def test_a_preview_is_refused_once_its_day_of_issue_would_change_what_it_states(host):
    world = await World.of(host, AGREEMENT, now="2028-04-28 09:00")
    await billing.prepare(host, world.agreement)
    await (await world.feed("2027-01")).settle("2027-01")
    run = await previewed(host, "2027-01")
    await host.db.move_clock(start_of(date(2028, 4, 30)))
    assert not await runs.is_stale(
        host.db.pool, await runs.get(host.db.pool, run), date(2028, 4, 30)
    )

    await host.db.move_clock(start_of(date(2028, 5, 1)))
    with pytest.raises(Conflict, match="stale"):
        await release(host, run)
    [hold] = await runs.holds(host.db.pool, await previewed(host, "2027-01"))
    assert "billing.fuel_mix (year = 2027)" in hold.reason
