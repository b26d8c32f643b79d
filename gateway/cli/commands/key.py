from uuid import UUID

import click

from gateway.cli.running import in_transaction, with_host


@click.group("key")
def command() -> None:
    """Issue, list and revoke API keys."""


@command.command()
@click.option(
    "--role", required=True, type=click.Choice(["admin", "operator", "coordinator", "customer"])
)
@click.option("--customer", metavar="ID", help="For a customer's key.")
@click.option("--consortium", metavar="ID", help="For a coordinator's key.")
@click.option("--label", default="API key")
@click.option("--json", "as_json", is_flag=True)
def add(as_json: bool, **fields: str | None) -> None:
    """Print a new key, this once."""
    from gateway.access import keys

    issued = in_transaction(lambda tx: keys.issue(tx, keys.NewKey.model_validate(fields)))
    click.echo(issued.model_dump_json() if as_json else issued.api_key)


@command.command("list")
def list_all() -> None:
    """List the keys that work."""
    from gateway.access import keys

    for key in with_host(lambda host: keys.listed(host.db.pool)):
        if not key.revoked_at:
            scope = key.customer or key.consortium or ""
            click.echo(f"{key.id}  {key.hint}…  {key.role:12} {scope:20} {key.label}")


@command.command()
@click.argument("key_id", type=click.UUID)
def revoke(key_id: UUID) -> None:
    """Make a key stop working."""
    from gateway.access import keys

    in_transaction(lambda tx: keys.revoke(tx, key_id))
