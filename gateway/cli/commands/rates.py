"""`marktpoort rates`: taxes, levies and VAT."""

import os
from typing import BinaryIO

import click

from gateway.cli.running import in_transaction, with_host


@click.group("rates")
def command() -> None:
    """Show and add the rates of taxes, levies and VAT."""


@command.command("list")
def list_rates() -> None:
    """With their periods and sources. Without an installation, those that are shipped."""
    from gateway.invoicing.inputs import all_rates
    from gateway.invoicing.rates import shipped

    installed = os.environ.get("MARKTPOORT_DATABASE_URL")
    for rate in with_host(lambda host: all_rates(host.db.pool)) if installed else shipped():
        value = (
            f"{rate.pct}%" if rate.pct is not None else " / ".join(str(s.eur) for s in rate.bands)
        )
        click.echo(
            f"{rate.country} {rate.commodity or '':11} {rate.name:15} {rate.start} until "
            f"{rate.until}  {value}  ({rate.status}: {rate.source})"
        )


@command.command()
@click.argument("file", type=click.File("rb"))
def add(file: BinaryIO) -> None:
    """Add a TOML file of rates. They take the place of others for the same days."""
    from gateway.invoicing.inputs import add_rates
    from gateway.invoicing.rates import MAX_FILE_BYTES

    added = in_transaction(lambda tx: add_rates(tx, file.read(MAX_FILE_BYTES + 1), file.name))
    click.echo(f"{added} rates added")
