"""What the commands that read or write a file share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NoReturn, TypeVar

import click

if TYPE_CHECKING:
    from adapters.files import Source
    from contracts.base import Problem

T = TypeVar("T")

file_argument = click.argument("file", type=click.File("rb"))
reading_options = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="What the file leaves open, such as dates=day-first, decimal=comma or unit=kWh.",
)


def source_of(file: BinaryIO, options: Sequence[str]) -> "Source":
    from adapters.files import Source
    from adapters.reading import parse_options
    from adapters.tables.sheets import MAX_BYTES

    try:
        stated = parse_options(options)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--option") from None
    # One byte past the limit is enough for the reader to refuse it.
    return Source(getattr(file, "name", "-"), file.read(MAX_BYTES + 1), stated)


def read_toml(file: BinaryIO, read: Callable[[str], T]) -> tuple[T, bytes]:
    """What `read` makes of it, and its bytes."""
    from adapters import toml_files

    data = file.read(toml_files.MAX_BYTES + 1)
    try:
        return read(toml_files.text_of(data)), data
    except toml_files.InvalidFile as error:
        refuse(file, error.problems)


def refuse(file: BinaryIO, problems: Sequence["Problem"]) -> NoReturn:
    from adapters.toml_files import describe

    for problem in problems:
        click.echo(f"{file.name}: {describe(problem)}", err=True)
    raise SystemExit(1)


def save(path: Path, data: bytes) -> Path:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise click.FileError(str(path), error.strerror) from None
    return path
