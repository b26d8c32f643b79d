"""What the subcommands of `marktpoort export` share."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.cli.files import save

F = TypeVar("F", bound=Callable[..., Any])

FORMATS = ("csv", "xlsx", "json")


def export_options(command: F) -> F:
    """Adds `start`, `until` (both ISO text), `format` and `out`."""
    for option in (
        click.option(
            "--out",
            "-o",
            type=click.Path(dir_okay=False, path_type=Path),
            help="Or standard output.",
        ),
        click.option(
            "--format", type=click.Choice(FORMATS), help="By default as --out ends, or csv."
        ),
        click.option("--until", required=True, metavar="DATE", help="The first day not included."),
        click.option("--from", "start", required=True, metavar="DATE", help="Such as 2027-01-01."),
    ):
        command = option(command)
    return command


def format_of(stated: str | None, out: Path | None) -> str:
    suffix = out.suffix.lower()[1:] if out else ""
    chosen = stated or (suffix if suffix in FORMATS else "csv")
    if chosen == "xlsx" and out is None and sys.stdout.isatty():
        raise click.UsageError("a workbook needs a file: add --out")
    return chosen


def deliver(data: bytes, out: Path | None) -> None:
    if out is None:
        click.echo(data, nl=False)
    else:
        save(out, data)
