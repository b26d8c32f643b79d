"""What a bus does, and the bus that needs no broker."""

import asyncio
from collections.abc import Collection, Sequence
from typing import Protocol

from gateway.runtime.consuming import Worker
from gateway.runtime.records import Partition, Record


class Bus(Protocol):
    consumed: set[str]
    """The subjects whose messages wait on the bus for a worker."""

    async def publish(self, records: Sequence[Record]) -> list[tuple[int, int]]:
        """Returns once the bus has the records, with each one's partition and offset, if any."""

    async def consume(self, started: asyncio.Event, from_the_start: Collection[str] = ()) -> None:
        """Feed the workers until cancelled. These subjects are read whatever was committed."""

    async def ends(self) -> dict[Partition, int]:
        """Make the topics that are missing, and give each partition's next offset."""

    async def handled(self, subjects: Collection[str]) -> dict[Partition, int]:
        """The offsets before which every consumer has handled all."""

    async def lag(self) -> dict[str, int]:
        """How many published messages each consumer has yet to handle."""

    async def close(self) -> None: ...


class DirectBus:
    """For one machine without Kafka: the relay hands each message to the workers itself.

    Nothing waits here, as a message stays in the outbox until it is handled.
    """

    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers
        self.consumed: set[str] = set()

    async def publish(self, records: Sequence[Record]) -> list[tuple[int, int]]:
        for worker in self._workers:
            subject, size = worker.consumer.message.topic.subject, worker.consumer.batch_size
            own = [record for record in records if record.subject == subject]
            for start in range(0, len(own), size):
                await worker.take(own[start : start + size])
        return []

    async def consume(self, started: asyncio.Event, from_the_start: Collection[str] = ()) -> None:
        started.set()
        await asyncio.Event().wait()  # one that returns is started again at once

    async def ends(self) -> dict[Partition, int]:
        return {}

    async def handled(self, subjects: Collection[str]) -> dict[Partition, int]:
        return {}

    async def lag(self) -> dict[str, int]:
        return {worker.consumer.name: 0 for worker in self._workers}

    async def close(self) -> None:
        """There is nothing to close."""
