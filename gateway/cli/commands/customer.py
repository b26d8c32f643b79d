from typing import TYPE_CHECKING

import click

from gateway.cli.running import ACTOR, with_host

if TYPE_CHECKING:
    from gateway.runtime.host import Host


@click.group("customer")
def command() -> None:
    """Add and list customers."""


@command.command()
@click.argument("id")
@click.option("--name", required=True)
@click.option("--webhook", metavar="URL", help="Where its register takes status.")
@click.option("--email", help="Where notices go.")
@click.option("--language", type=click.Choice(["nl", "de"]), default="nl", show_default=True)
@click.option("--consortium", metavar="ID")
@click.option("--chamber-of-commerce", metavar="NUMBER")
@click.option("--json", "as_json", is_flag=True)
def add(as_json: bool, **fields: str | None) -> None:
    """Add a customer, and print its API key and webhook secret, this once."""
    from gateway.operations.customers import Credentials, NewCustomer, onboard

    async def work(host: "Host") -> Credentials:
        async with host.db.transaction(ACTOR) as tx:
            return await onboard(host, tx, NewCustomer.model_validate(fields))

    issued = with_host(work)
    plain = f"API key:         {issued.api_key}\nWebhook secret:  {issued.webhook_secret}"
    click.echo(issued.model_dump_json() if as_json else plain)


@command.command("list")
@click.option("--json", "as_json", is_flag=True)
def list_all(as_json: bool) -> None:
    """List the customers with their terms."""
    from pydantic_core import to_json

    from gateway.customers import store

    found = with_host(lambda host: store.listed(host.db.pool))
    lines = (f"{c.id:20} {c.name:40} {c.terms.term}, at most {c.terms.cap}" for c in found)
    click.echo(to_json(found) if as_json else "\n".join(lines))
