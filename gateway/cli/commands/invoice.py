"""`marktpoort invoice`: previews, releases, and what was issued."""

import json
import os
import sys
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID

import click

from contracts.phrases import plural
from gateway.cli.files import save
from gateway.cli.running import ACTOR, in_transaction, json_option, with_host

if TYPE_CHECKING:
    from pydantic import BaseModel

    from gateway.billing.invoicing.runs import Run
    from gateway.runtime.host import Host

_SHOWN = 20


@click.group("invoice")
def command() -> None:
    """Preview and release invoices, and fetch them."""


def _counted(invoices: int) -> str:
    return plural("{count} invoice", "{count} invoices", invoices)


def _print_json(value: Any) -> None:
    from pydantic_core import to_jsonable_python

    click.echo(json.dumps(to_jsonable_python(value), indent=2))


def _print_rows(rows: Sequence["BaseModel"], *fields: str) -> None:
    cells = [[str(getattr(row, field) or "-") for field in fields] for row in rows]
    widths = [max(map(len, column)) for column in zip(fields, *cells, strict=True)]
    for line in [fields, *cells] if cells else []:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


async def _follow(
    host: "Host", run_id: UUID, work: Callable[[], Awaitable[object]], left: Callable[["Run"], str]
) -> "Run":
    """Do the work, here or in the gateway, whichever takes it first, and show how far it is."""
    import asyncio

    from gateway.billing.invoicing import runs

    working = asyncio.ensure_future(work())
    while progress := left(run := await runs.get(host.db.pool, run_id)):
        if sys.stderr.isatty():
            click.echo(f"\r{progress}\033[K", nl=False, err=True)
        await asyncio.sleep(0.2)
        if working.done():
            working.result()
            working = asyncio.ensure_future(work())
    await working
    if sys.stderr.isatty():
        click.echo("\r\033[K", nl=False, err=True)
    return run


@command.command()
@click.argument("agreement")
@click.option("--month", help="The last month to bill, such as 2027-01. By default this one.")
@json_option
def preview(agreement: str, month: str | None, as_json: bool) -> None:
    """Work out what is due and what is held. Nothing is issued."""
    from gateway.billing.balance.text import described
    from gateway.billing.invoicing import books, runs
    from gateway.billing.invoicing.preview import calculate

    def left(run: "Run") -> str:
        return f"{run.calculated} of {run.accounts}" if run.state == "calculating" else ""

    async def work(host: "Host") -> None:
        new = runs.NewRun.model_validate({"agreement": agreement, "month": month})
        async with host.db.transaction(ACTOR) as tx:
            run_id = await runs.request(tx, new)
        run = await _follow(host, run_id, lambda: calculate(host.db, run_id), left)
        if run.state != "ready":
            raise click.ClickException(" ".join([f"the run is {run.state}.", *run.warnings]))
        drafts = await runs.drafts(host.db.pool, run_id, run.invoices if as_json else _SHOWN)
        holds = await runs.holds(host.db.pool, run_id, run.held if as_json else _SHOWN)
        balances = await books.balances_of(host.db.pool, run_id)
        if as_json:
            return _print_json({**dict(run), "drafts": drafts, "holds": holds, "balance": balances})
        _print_rows(drafts, "kind", "customer", "connection", "start", "until", "total", "corrects")
        click.echo(f"{_counted(run.invoices)} for {run.total} euros; {run.held} held")
        _print_rows(holds, "customer", "connection", "basis", "period", "owner", "reason")
        if max(run.invoices, run.held) > _SHOWN:
            click.echo(f"The first {_SHOWN} are shown; --json gives all.")
        for balance in balances:
            if balance.entries or balance is balances[-1]:
                click.echo("\n".join(described(balance)))
        for warning in run.warnings:
            click.echo(warning)
        if run.invoices:
            click.echo(f"To issue them: marktpoort invoice release {run.id}")
        return None

    with_host(work)


@command.command()
@click.argument("run", type=click.UUID)
@click.option("--wait", is_flag=True, help="Help to make the files, and show the progress.")
def release(run: UUID, wait: bool) -> None:
    """Number and send a preview's invoices. A second release issues nothing."""
    from gateway.billing.invoicing import runs
    from gateway.billing.invoicing.work import work_off

    def left(run: "Run") -> str:
        return f"{run.invoices - run.unsent} of {run.invoices} made" if run.unsent else ""

    async def work(host: "Host") -> None:
        issued = await runs.settle_and_release(host.db, run, ACTOR)
        click.echo(f"{_counted(issued)} issued")
        if wait:
            await _follow(host, run, lambda: work_off(host.db), left)

    with_host(work)


@command.command()
@click.option("--background", is_flag=True, help="Leave the processor to other work first.")
def resume(background: bool) -> None:
    """Finish waiting previews and files. A running gateway does this by itself."""
    if background:
        os.nice(5)
    from gateway.billing.invoicing.work import THREADS, work_off

    with_host(lambda host: work_off(host.db, THREADS))


@command.command("list")
@click.option("--agreement")
@click.option("--customer")
@click.option("--connection")
@click.option("--state", help="issued, sending, received, undelivered or credited")
@click.option("--disputed", is_flag=True, default=None, help="Only those that are disputed.")
@click.option("--limit", default=50, show_default=True, type=click.IntRange(1, 10**6))
@json_option
def list_invoices(limit: int, as_json: bool, **filters: object) -> None:
    """The newest invoices first."""
    from gateway.billing.invoicing import store

    found = with_host(
        lambda host: store.listed(host.db.pool, store.Search.model_validate(filters), limit=limit)
    )
    if as_json:
        _print_json(found)
    else:
        fields = "number", "kind", "customer", "connection", "start", "total", "state", "due_date"
        _print_rows(found, *fields)


@command.command()
@click.argument("number")
@click.option(
    "--form",
    default="pdf",
    show_default=True,
    type=click.Choice(["pdf", "xml", "details.xlsx", "details.csv", "details.xml"]),
)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path))
def get(number: str, form: Any, out: Path | None) -> None:
    """Save one of an invoice's files."""
    from gateway.billing.invoicing import dispatch, store

    async def work(host: "Host") -> tuple[bytes, str, str]:
        return await dispatch.file(host.db.pool, await store.get(host.db.pool, number), form)

    data, _, name = with_host(work)
    click.echo(save(out or Path(name), data))


@command.command()
@click.argument("number")
def resend(number: str) -> None:
    """Send an invoice again, to the addresses that the agreement has now."""
    from gateway.billing.invoicing import dispatch

    in_transaction(lambda tx: dispatch.resend(tx, number))


@command.command()
@click.argument("number")
@click.option("--reason", required=True)
@click.option("--reference", "invoice_reference")
@click.option("--cost-centre")
@click.option("--address", "invoice_address", help="Street and number, postcode and city.")
def reissue(number: str, **given: str | None) -> None:
    """Credit an invoice, and issue it anew with the right address, reference or cost centre."""
    from gateway.billing.invoicing.reissue import Reissue, reissue

    made = in_transaction(lambda tx: reissue(tx, number, Reissue.model_validate(given)))
    click.echo(f"{made.credit_note} credits {number}, and {made.invoice} takes its place")


@command.command()
@click.argument("number")
@click.option("--reason", required=True, help="The customer sees it too.")
def dispute(number: str, reason: str) -> None:
    """Mark an invoice as disputed."""
    from gateway.billing.invoicing import disputes

    in_transaction(lambda tx: disputes.mark(tx, number, disputes.Dispute(reason=reason)))


@command.command("end-dispute")
@click.argument("number")
@click.option("--outcome", required=True)
def end_dispute(number: str, outcome: str) -> None:
    """Record how a dispute ended."""
    from gateway.billing.invoicing import disputes

    in_transaction(
        lambda tx: disputes.end(tx, number, disputes.DisputeOutcome(outcome=outcome).outcome)
    )


@command.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--after", default="", help="The last number that the ledger has.")
@click.option("--seller", help="Its VAT number. With several sellers, --after needs it.")
@click.option("--agreement")
@click.option("--from", "issued_from", help="The first invoice date.")
@click.option("--until", "issued_until", help="The first invoice date that is left out.")
def journal(out: Path, after: str, **filters: str | None) -> None:
    """Write the journal for the ledger, as CSV or, by its name, as xlsx."""
    from gateway.billing.invoicing import store
    from gateway.billing.invoicing.journal import export

    async def work(host: "Host") -> bytes:
        search = store.Search.model_validate(filters)
        return await export(
            host.db.pool, search, after, "xlsx" if out.suffix.lower() == ".xlsx" else "csv"
        )

    click.echo(save(out, with_host(work)))


@command.command()
@click.argument("agreement")
@click.argument("connection")
@click.option("--amount", help="With VAT. Without it, the balance is spread over what is left.")
@click.option("--reason", required=True)
@click.option("--asked-by", type=click.Choice(["customer", "supplier"]), default="customer")
@click.option("--received-on", help="The day of the customer's request, if not today.")
def instalment(**given: str | None) -> None:
    """Change a connection's advance, and tell the customer."""
    from gateway.billing.invoicing.instalments import InstalmentChange, change_instalment

    new = in_transaction(lambda tx: change_instalment(tx, InstalmentChange.model_validate(given)))
    click.echo(f"{new.amount} euros with VAT, from {new.start}")


@command.command()
@click.argument("agreement")
@click.argument("customer")
@click.option("--amount", required=True)
@click.option("--consultation", required=True, help="Where the written consultation is kept.")
def deposit(**given: str) -> None:
    """Change a customer's deposit. The next run bills the difference."""
    from gateway.billing.invoicing.deposits import DepositChange, change_deposit

    in_transaction(lambda tx: change_deposit(tx, DepositChange.model_validate(given)))


@command.command("tax-reduction")
@click.argument("customer")
@click.argument("tax_reduction", metavar="yes|no", type=click.BOOL)
@click.argument("connections", nargs=-1)
@click.option("--category", help="The unstated connections of this invoice category.")
@click.option("--all-unstated", is_flag=True, help="All that are unstated.")
def state_tax_reduction(**given: object) -> None:
    """State whether people can stay in these places, from their first day of supply."""
    from gateway.billing.invoicing.reductions import StatedReduction, state

    changed = with_host(lambda host: state(host.db, StatedReduction.model_validate(given), ACTOR))
    click.echo(f"{len(changed)} connections changed")
