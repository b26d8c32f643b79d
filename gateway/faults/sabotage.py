"""`marktpoort serve` with one safeguard broken on purpose, to show that the checker can fail.

The patches exist only in a process that was started as `python -m gateway.faults.sabotage NAME`.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from aiokafka.errors import KafkaError

from gateway.cli.main import main
from gateway.runtime import consuming, kafka
from gateway.runtime.records import Record
from gateway.runtime.transaction import Tx


def _forget_the_inbox() -> None:
    """Every message counts as new."""

    async def handle_all(worker: consuming.Worker, tx: Tx, batch: consuming.Batch) -> None:
        await consuming.handle(tx, worker.consumer, batch)

    patch.object(consuming.Worker, "_handle_fresh", handle_all).start()


def _commit_offsets_first() -> None:
    """Kafka hears that a batch is done before the database has it."""
    take_batches = kafka._take_batches

    async def commit_and_take(consumer: Any, worker: consuming.Worker, first: Any) -> None:
        async def take(records: Sequence[Record]) -> None:
            with suppress(KafkaError):
                await consumer.commit()
            await worker.take(records)

        hasty: Any = SimpleNamespace(consumer=worker.consumer, take=take)
        await take_batches(consumer, hasty, first)

    patch.object(kafka, "_take_batches", commit_and_take).start()


if __name__ == "__main__":
    {"inbox": _forget_the_inbox, "commit-order": _commit_offsets_first}[sys.argv[1]]()
    main(["serve"])
