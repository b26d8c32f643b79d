"""What the gateways' logs tell of a seed, and the files that are kept to diagnose it."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from gateway.standalone.server import Server


def note(directory: Path, name: str, text: str) -> None:
    """Add to a log of the run's own, with the time as the gateways' logs have it."""
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / f"{name}.log").open("a") as file:
        print(datetime.now(UTC).isoformat(timespec="milliseconds"), text, file=file)


def stalls(directory: Path) -> list[str]:
    """Each restart by the watchdog. The log goes on with the consumer's state and tasks."""
    return [
        f"{log.parent.name} at {entry['time']}: {entry['message'].splitlines()[0]}"
        for log in sorted(directory.glob("gateway-*/server*.log"))
        for line in log.read_text(errors="replace").splitlines()
        if '"logger": "gateway.runtime.kafka_stalls"' in line
        for entry in [json.loads(line)]
    ]


@contextmanager
def logs_of(shared: Sequence[Server], directory: Path) -> Iterator[None]:
    """What servers that outlive a seed log meanwhile goes into the seed's directory."""
    sizes = [server.log.stat().st_size for server in shared]
    try:
        yield
    finally:
        for server, size in zip(shared, sizes, strict=True):
            text = server.log.read_bytes()
            own = text[size:] if len(text) >= size else text  # a long log starts anew
            (directory / f"{server.directory.name}.log").write_bytes(own)


def keep(directory: Path, place: Path) -> None:
    place.mkdir(parents=True, exist_ok=True)
    for log in directory.glob("*/server*.log"):
        shutil.copy(log, place / log.name.replace("server", log.parent.name))
    for file in (*directory.glob("*.log"), *directory.glob("database.dump")):
        shutil.copy(file, place)
