"""Invoices for whoever may see them; runs, holds and rates for the supplier's staff."""

from typing import Annotated
from uuid import UUID

from fastapi import Query, Response, UploadFile

from adapters.invoices.words import last_day
from contracts.base import Day, Model
from contracts.calendars import local_day
from contracts.phrases import Phrase, plural
from gateway.billing.invoicing import (
    books,
    deposits,
    dispatch,
    disputes,
    inputs,
    instalments,
    receipts,
    reductions,
    reissue,
    runs,
    store,
)
from gateway.billing.invoicing.rates import MAX_FILE_BYTES
from gateway.console.kit import Filled, MenuItem, Page, _, customer_names, formats, page_router
from gateway.customers.access import Admin, Anyone, Staff
from gateway.portfolio.agreements import store as agreements
from gateway.runtime import audit
from gateway.runtime.editing import AsShown
from gateway.runtime.web import TheHost

MENU = [
    MenuItem(Phrase("Invoices"), "/console/invoices", "money", 30),
    MenuItem(Phrase("Invoice runs"), "/console/invoice-runs", "money", 31),
]

router = page_router()

_ITEMS_SHOWN = 25


class _Receipt(Model):
    day: Day


@router.get("/invoices")
async def list_invoices(
    page: Page, host: TheHost, who: Anyone, search: Annotated[store.Search, Query()]
) -> Response:
    return page.render(
        "invoices/list.html",
        invoices=await store.listed(host.db.pool, search, who.scope, page.limit, page.offset),
        names=await customer_names(host, who),
        last_day=last_day,
    )


@router.get("/invoices/{number}")
async def show_invoice(page: Page, host: TheHost, who: Anyone, number: str) -> Response:
    issued = await store.get(host.db.pool, number, who.scope)
    invoice = await store.document(host.db.pool, number)
    offset = (line.offsets for item in invoice.items for line in item.charges)
    cited = {name for name in (issued.corrects, *offset) if name}
    return page.render(
        "invoices/invoice.html",
        issued=issued,
        invoice=invoice,
        items=invoice.items[:_ITEMS_SHOWN],
        cited=await store.among(host.db.pool, cited),
        following=await store.following(host.db.pool, number),
        trail=await audit.trail(host.db.pool, f"invoice:{number}") if who.is_staff else [],
        last_day=last_day,
    )


@router.post("/invoices/{number}/resend")
async def resend(page: Page, host: TheHost, who: Staff, number: str) -> Response:
    async with host.db.transaction(who.name) as tx:
        await dispatch.resend(tx, number)
    return page.done(_("The invoice is being sent again."))


@router.post("/invoices/{number}/reissue")
async def issue_anew(page: Page, host: TheHost, who: Staff, number: str, form: Filled) -> Response:
    async with host.db.transaction(who.name) as tx:
        made = await reissue.reissue(tx, number, reissue.Reissue(**form))
    said = _("{credit_note} credits the old invoice, and {invoice} is the new one.", **dict(made))
    return page.done(said, to=f"/console/invoices/{made.invoice}")


@router.post("/invoices/{number}/dispute")
async def dispute(page: Page, host: TheHost, who: Staff, number: str, form: Filled) -> Response:
    async with host.db.transaction(who.name) as tx:
        await disputes.mark(tx, number, disputes.Dispute(**form))
    return page.done(_("Saved."))


@router.post("/invoices/{number}/end-dispute")
async def end_dispute(page: Page, host: TheHost, who: Staff, number: str, form: Filled) -> Response:
    async with host.db.transaction(who.name) as tx:
        await disputes.end(tx, number, disputes.DisputeOutcome(**form).outcome)
    return page.done(_("Saved."))


@router.post("/invoices/{number}/received")
async def received(page: Page, host: TheHost, who: Staff, number: str, form: Filled) -> Response:
    async with host.db.transaction(who.name) as tx:
        invoice = await store.get(tx.db, number)
        await receipts.record_receipt(tx, invoice.number, _Receipt(**form).day)
    return page.done(_("Saved."))


@router.get("/invoice-runs")
async def list_runs(page: Page, host: TheHost, who: Staff) -> Response:
    current = await agreements.current(host.db.pool)
    return page.render(
        "invoices/runs.html",
        instalments_version=await instalments.version(host.db.pool),
        runs=await runs.listed(host.db.pool, page.limit, page.offset),
        titles={agreement.id: agreement.title for agreement in current},
        names=await customer_names(host, who),
    )


@router.post("/invoice-runs")
async def start_run(page: Page, host: TheHost, who: Staff, form: Filled) -> Response:
    async with host.db.transaction(who.name) as tx:
        run_id = await runs.request(tx, runs.NewRun(**form))
    return page.done(to=f"/console/invoice-runs/{run_id}")


@router.get("/invoice-runs/{run_id}")
async def show_run(page: Page, host: TheHost, who: Staff, run_id: UUID) -> Response:
    pool = host.db.pool
    run, held = await runs.get(pool, run_id), page.query.get("show") == "held"
    only_held = run.held and not run.invoices
    drafts = await runs.drafts(pool, run_id, page.limit, page.offset)
    response = page.render(
        "invoices/run.html",
        run=run,
        title=(await agreements.get(pool, run.agreement)).title,
        stale=run.state == "ready"
        and await runs.is_stale(pool, run, local_day(await host.db.now())),
        show="held" if held or run.state == "released" or only_held else "drafts",
        holds=await runs.holds(pool, run_id, page.limit, page.offset),
        balances=await books.balances_of(pool, run_id),
        drafts=drafts,
        cited=await store.among(pool, {each.corrects for each in drafts if each.corrects}),
        names=await customer_names(host, who),
        last_day=last_day,
    )
    if run.state == "calculating" or run.unsent:
        response.headers["Refresh"] = "2"
    return response


@router.post("/invoice-runs/{run_id}/release")
async def release_run(page: Page, host: TheHost, who: Staff, run_id: UUID) -> Response:
    issued = await runs.settle_and_release(host.db, run_id, who.name)
    if not issued:
        return page.done()  # no success to report: the run's page says how it stands
    return page.done(plural("{count} invoice is issued.", "{count} invoices are issued.", issued))


@router.post("/instalments")
async def change_instalment(
    page: Page, host: TheHost, who: Staff, form: Filled, seen: AsShown
) -> Response:
    async with host.db.transaction(who.name) as tx:
        new = await instalments.change_instalment(tx, instalments.InstalmentChange(**form), seen)
    amount, day = formats.number(new.amount), formats.day(new.start)
    return page.done(_("The advance is {amount} euros from {day}.", amount=amount, day=day))


@router.post("/deposits")
async def change_deposit(page: Page, host: TheHost, who: Staff, form: Filled) -> Response:
    async with host.db.transaction(who.name) as tx:
        await deposits.change_deposit(tx, deposits.DepositChange(**form))
    return page.done(_("The next run bills the difference."))


@router.post("/tax-reductions")
async def state_tax_reduction(page: Page, host: TheHost, who: Staff, form: Filled) -> Response:
    named = form.get("connections", "").replace(",", " ").split()
    stated = reductions.StatedReduction(**form | {"connections": named})
    changed = await reductions.state(host.db, stated, who.name)
    return page.done(
        plural("{count} connection is changed.", "{count} connections are changed.", len(changed))
    )


@router.get("/invoice-rates")
async def list_rates(page: Page, host: TheHost, who: Staff) -> Response:
    rates = await inputs.all_rates(host.db.pool)
    rates.reverse()
    rates.sort(key=lambda rate: (rate.country, rate.commodity or "", rate.name))
    return page.render("invoices/rates.html", rates=rates, last_day=last_day)


@router.post("/invoice-rates")
async def add_rates(page: Page, host: TheHost, who: Admin, file: UploadFile) -> Response:
    async with host.db.transaction(who.name) as tx:
        added = await inputs.add_rates(tx, await file.read(MAX_FILE_BYTES + 1), file.filename)
    return page.done(plural("{count} rate is added.", "{count} rates are added.", added))
