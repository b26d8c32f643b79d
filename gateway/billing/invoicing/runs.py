"""A run bills one agreement up to one month: first as a preview, and then by a release."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal
from uuid import UUID, uuid4

from pydantic import BeforeValidator, Field

from contracts.agreements import Agreement
from contracts.base import Day, Model, Slug
from contracts.calendars import local_day
from contracts.identifiers import Commodity
from contracts.invoices import Invoice, Kind
from contracts.phrases import Phrase, Wording, plural
from gateway.billing.invoicing import checkpoints, fulfilment, loading, series, store
from gateway.billing.invoicing.addressing import payment_term
from gateway.billing.invoicing.disclosures import on_its_day
from gateway.billing.invoicing.facts import next_month
from gateway.billing.invoicing.recovery import LOST
from gateway.billing.invoicing.rules import Hold
from gateway.billing.settlement import service as settlement
from gateway.intake.supplied import service as supplied
from gateway.portfolio.agreements import store as agreements
from gateway.runtime.database import Database
from gateway.runtime.errors import Conflict, NotFound, Refused
from gateway.runtime.transaction import Sql, Tx
from gateway.worklist.tasks import store as tasks
from gateway.worklist.tasks.store import is_restoring

HELD = "invoices-held"


def _first_day(month: object) -> object:
    if isinstance(month, str) and len(month) != len("2027-01"):
        raise ValueError(Phrase("a month is written as 2027-01"))
    return f"{month}-01" if isinstance(month, str) else month


class NewRun(Model):
    agreement: Slug
    month: Annotated[Day, BeforeValidator(_first_day)] | None = Field(
        None, description="The last month that is billed, such as 2027-01; by default this one"
    )


class Run(Model):
    id: UUID
    agreement: str
    month: date
    state: Literal["calculating", "ready", "released", "superseded", "failed"]
    requested_by: str
    requested_at: datetime
    released_at: datetime | None
    accounts: int = Field(description="The connections and customers to calculate, for each year")
    calculated: int
    invoices: int
    total: Decimal
    held: int
    warnings: list[Wording]
    unsent: int = Field(description="Issued invoices whose files are still to be made")


class Drafted(Model):
    id: int
    kind: Kind
    customer: str
    connection: str | None
    start: date
    until: date
    net: Decimal
    vat: Decimal
    total: Decimal
    corrects: str | None


_RUNS = """
    SELECT *, (SELECT count(*) FROM invoice_dispatch JOIN invoices USING (number)
        WHERE invoice_dispatch.state = 'issued' AND run = invoice_runs.id) AS unsent
    FROM invoice_runs"""
_COLUMNS = "kind, customer, connection, start, until, net, vat, total, corrects, document, states"
_ISSUE = f"""
    INSERT INTO invoices (number, run, issued_on, agreement, {_COLUMNS})
    SELECT drawn.number, run, $3, $4, {_COLUMNS}
    FROM (SELECT *, row_number() OVER (ORDER BY sort, id) AS place FROM invoice_drafts
        WHERE run = $1) drafts
    JOIN unnest($2::text[]) WITH ORDINALITY drawn (number, place) USING (place)"""


async def get(db: Sql, run: UUID) -> Run:
    row = await db.fetchrow(f"{_RUNS} WHERE id = $1", run)
    if row is None:
        raise NotFound(Phrase("there is no run {run}", run=run))
    return Run(**row)


async def listed(db: Sql, limit: int = 50, offset: int = 0) -> list[Run]:
    query = f"{_RUNS} WHERE state <> 'superseded' ORDER BY position DESC LIMIT $1 OFFSET $2"
    return [Run(**row) for row in await db.fetch(query, limit, offset)]


async def drafts(db: Sql, run: UUID, limit: int = 200, offset: int = 0) -> list[Drafted]:
    rows = await db.fetch(
        f"""SELECT {", ".join(Drafted.model_fields)} FROM invoice_drafts WHERE run = $1
        ORDER BY sort, id LIMIT $2 OFFSET $3""",
        *(run, limit, offset),
    )
    return [Drafted(**row) for row in rows]


async def draft(db: Sql, run: UUID, draft_id: int) -> Invoice:
    text = await db.fetchval(
        "SELECT document::text FROM invoice_drafts WHERE run = $1 AND id = $2", run, draft_id
    )
    if text is None:
        raise NotFound(Phrase("there is no such draft; a released or superseded run keeps none"))
    return Invoice.model_validate_json(text)


async def holds(db: Sql, run: UUID, limit: int = 200, offset: int = 0) -> list[Hold]:
    rows = await db.fetch(
        """SELECT * FROM invoice_holds WHERE run = $1
        ORDER BY customer, connection, period, basis LIMIT $2 OFFSET $3""",
        *(run, limit, offset),
    )
    return [Hold(**row) for row in rows]


async def _refuse_going_back(db: Sql, agreement: str, month: date) -> None:
    """Such a run would not see a later year's end or move-out, and would take back its invoices."""
    horizon = await db.fetchval(
        "SELECT max(horizon) FROM invoice_runs WHERE agreement = $1 AND state = 'released'",
        agreement,
    )
    if horizon and month < (billed := next_month(horizon, -1)):
        raise Refused(
            Phrase(
                "{billed:%Y-%m} is billed already: run that month or a later one, which also "
                "corrects the earlier ones",
                billed=billed,
            )
        )


async def _refuse_unknown_past(db: Sql, agreement: Agreement) -> None:
    """Another system may have billed the connections that came in as supplied already."""
    if agreement.billing.billed_until or await store.last_number(db, agreement.id):
        return
    if since := await supplied.past_since(db, agreement.customer_ids, agreement.term.start):
        raise Refused(
            Phrase(
                "its connections were taken over, and this run would bill all since {since}: set "
                "[billing] billed_until to the first day that your old system does not bill, or to "
                "{first} if it billed nothing",
                since=since,
                first=agreement.term.start.replace(day=1),
            )
        )


async def request(tx: Tx, new: NewRun) -> UUID:
    """It takes the place of the agreement's earlier previews."""
    agreement = await agreements.in_force(tx.db, new.agreement)
    today = local_day(tx.now)
    month = new.month or today.replace(day=1)
    if month > next_month(today):
        raise Refused(
            Phrase(
                "{month:%Y-%m} is too far ahead: advances go one month ahead at most", month=month
            )
        )
    await tx.lock(f"invoicing:{agreement.id}")
    await _refuse_going_back(tx.db, agreement.id, month)
    await _refuse_unknown_past(tx.db, agreement)
    await supersede(tx, agreement.id)
    run = uuid4()
    await tx.db.execute(
        """INSERT INTO invoice_runs (id, agreement, month, state, requested_by, requested_at)
        VALUES ($1, $2, $3, 'calculating', $4, $5)""",
        *(run, agreement.id, month, tx.actor, tx.now),
    )
    return run


async def supersede(tx: Tx, agreement: str) -> None:
    earlier = await tx.db.fetch(
        """UPDATE invoice_runs SET state = 'superseded'
        WHERE agreement = $1 AND state IN ('calculating', 'ready', 'failed') RETURNING id""",
        agreement,
    )
    for row in earlier:
        await discard(tx, row["id"])


async def discard(tx: Tx, run: UUID) -> None:
    await tx.db.execute("DELETE FROM invoice_drafts WHERE run = $1", run)
    await tx.db.execute("DELETE FROM invoice_holds WHERE run = $1", run)
    await tx.db.execute("DELETE FROM invoice_checkpoints WHERE run = $1", run)


async def _is_outdated(db: Sql, run: Run, agreement: Agreement, made: date, today: date) -> bool:
    """Whether a draft would read otherwise, or be held, if it were made today."""
    if made == today or not run.invoices:
        return False
    powered = await db.fetchval(
        "SELECT true FROM invoice_drafts WHERE run = $1 AND document @> $2 LIMIT 1",
        *(run.id, {"items": [{"commodity": "electricity"}]}),
    )
    commodity: Commodity = "electricity" if powered else "gas"
    stated = []
    for day in made, today:
        context = await loading.context_for(db, agreement, run.month.year, run.month, day)
        stated.append((on_its_day(commodity, context), payment_term(commodity, context)))
    return stated[0] != stated[1]


async def is_stale(db: Sql, run: Run, today: date) -> bool:
    agreement = await agreements.get(db, run.agreement)
    pinned = await db.fetchval("SELECT inputs FROM invoice_runs WHERE id = $1", run.id)
    if pinned.pop("ledger") != await store.last_number(db, agreement.id):
        return True
    made = date.fromisoformat(pinned.pop("day", str(local_day(run.requested_at))))
    if await _is_outdated(db, run, agreement, made, today):
        return True
    now = {year: await loading.digest(db, agreement, int(year), run.month) for year in pinned}
    return bool(now != pinned)


async def _settled_for(db: Sql, run: Run) -> list[Agreement]:
    """The agreements on whose statements it rests."""
    agreement = await agreements.get(db, run.agreement)
    found = {agreement.id: agreement}
    for year in range(agreement.term.start.year, min(run.month, agreement.term.end).year + 1):
        found |= {other.id: other for other in await loading.partners(db, agreement, year)}
    return list(found.values())


async def settle_first(db: Database, run: Run) -> None:
    for agreement in await _settled_for(db.pool, run):
        await settlement.bring_up_to_date(db, agreement, next_month(run.month))


async def _is_settled(tx: Tx, run: Run) -> bool:
    for agreement in await _settled_for(tx.db, run):
        if not await settlement.is_up_to_date(tx, agreement, next_month(run.month)):
            return False
    return True


async def settle_and_release(db: Database, run_id: UUID, actor: str) -> int:
    """Data that came after the preview then refuses the release only if it changes a statement."""
    if (run := await get(db.pool, run_id)).state == "ready":
        await settle_first(db, run)
    async with db.transaction(actor) as tx:
        return await release(tx, run_id, just_settled=True)


async def refuse_while_restoring(db: Sql, agreement: str) -> None:
    lost = await tasks.open_keys(db, LOST)
    if await is_restoring(db) or any(key.split()[0] == agreement for key in lost):
        raise Conflict(Phrase("invoicing waits until the open tasks of the restore are closed"))


async def numbers(tx: Tx, agreement: str, count: int) -> list[str]:
    """The next ones of the agreement's seller."""
    seller = (await agreements.get(tx.db, agreement)).billing.seller
    assert seller
    drawn = await series.draw(tx, seller.vat_id, local_day(tx.now).year, count)
    if drawn[0] < (earlier := await store.last_number(tx.db, agreement)):
        raise Conflict(
            Phrase(
                "{first} cannot follow {earlier} in one agreement: give this seller a new "
                "agreement",
                first=drawn[0],
                earlier=earlier,
            )
        )
    return drawn


async def _issue(tx: Tx, run: Run) -> None:
    drawn = await numbers(tx, run.agreement, run.invoices)
    await tx.db.execute(_ISSUE, run.id, drawn, local_day(tx.now), run.agreement)
    await store.enter(tx.db, drawn[0], drawn[-1])


async def release(tx: Tx, run_id: UUID, *, just_settled: bool = False) -> int:
    """Number the drafts, all or none. Gives how many it issued: none, the second time."""
    await tx.lock(f"invoicing:{(await get(tx.db, run_id)).agreement}")
    run = await get(tx.db, run_id)
    if run.state == "released":
        return 0
    if run.state != "ready":
        raise Conflict(
            Phrase(
                "this run is {state}, and only a finished preview can be released", state=run.state
            )
        )
    await refuse_while_restoring(tx.db, run.agreement)
    today = local_day(tx.now)
    if not (just_settled or await _is_settled(tx, run)) or await is_stale(tx.db, run, today):
        raise Conflict(
            Phrase("the preview is stale, since what it rests on has changed: make a new one")
        )

    if run.invoices:
        await _issue(tx, run)
    await tx.db.execute("DELETE FROM invoice_drafts WHERE run = $1", run.id)
    await checkpoints.keep_only(tx.db, run.id, run.agreement)
    await tx.db.execute(
        "UPDATE invoice_runs SET state = 'released', released_at = $2 WHERE id = $1", run.id, tx.now
    )
    tx.audit(f"invoice-run:{run.id}", "released", invoices=run.invoices, total=run.total)
    if run.held:
        await tasks.close_task(tx, HELD, run.agreement, Phrase("a later run was released"))
        title = plural(
            "{count} invoice of {agreement} is held",
            "{count} invoices of {agreement} are held",
            run.held,
            agreement=run.agreement,
        )
        link = f"/console/invoice-runs/{run.id}"
        await tasks.open_task(tx, HELD, run.agreement, title, link=link)
    else:
        await tasks.close_task(tx, HELD, run.agreement, Phrase("nothing is held any more"))
    await fulfilment.close_duties(tx, run.agreement)
    return run.invoices
