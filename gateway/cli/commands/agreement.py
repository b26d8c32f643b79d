from typing import TYPE_CHECKING, BinaryIO

import click

from gateway.cli.files import read_toml
from gateway.cli.running import ACTOR, with_host

if TYPE_CHECKING:
    from contracts.agreements import Agreement
    from gateway.runtime.host import Host


@click.group("agreement")
def command() -> None:
    """Check, load and list agreements."""


def _describe(agreement: "Agreement") -> str:
    term = agreement.term
    return f"{agreement.id}, version {agreement.version}, {term.start} until {term.end}"


@command.command()
@click.argument("file", type=click.File("rb"))
def check(file: BinaryIO) -> None:
    """Explain each mistake in FILE by line and field. This needs no running gateway."""
    from gateway.agreements import reading
    from gateway.agreements.rules import unnamed_readings

    agreement, _ = read_toml(file, reading.read)
    click.echo(f"{file.name} is valid: {_describe(agreement)}")
    for charge, readings in unnamed_readings(agreement):
        plain = ", ".join(f"{name} = {value}" for name, value in readings.items())
        click.echo(f"  {charge} names no reading, so takes: {plain}")


@command.command()
@click.argument("file", type=click.File("rb"))
def load(file: BinaryIO) -> None:
    """Put FILE in force, adding its customers and setting their mutation terms."""
    from gateway.agreements import loading, reading

    agreement, data = read_toml(file, reading.read)

    async def work(host: "Host") -> loading.Loaded:
        async with host.db.transaction(ACTOR) as tx:
            return await loading.load(host, tx, data)

    click.echo(f"{'Loaded' if with_host(work).new else 'Already loaded:'} {_describe(agreement)}")


@command.command("list")
def list_loaded() -> None:
    """The agreements in force."""
    from gateway.agreements import store

    for agreement in with_host(lambda host: store.current(host.db.pool)):
        click.echo(f"{_describe(agreement)}: {agreement.title}")


@command.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """Print an example agreement to start from. Without NAME, list them."""
    from gateway.agreements.reading import examples

    known = examples()
    if name is not None and name not in known:
        raise click.ClickException(f"the examples are {', '.join(known)}")
    click.echo("\n".join(known) if name is None else known[name].rstrip())
