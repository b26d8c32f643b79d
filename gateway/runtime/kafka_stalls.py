"""The watchdog of the consumers, which says why one stalled before it has them started again."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from prometheus_client import Counter

from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.kafka_reading import Reading

log = logging.getLogger(__name__)
STALLS = Counter("marktpoort_consumer_stalls", "Restarts for a partition not read", ["consumer"])

WATCH_SECONDS = 10.0
_CHECKS_BEFORE_STALLED = 6
"""Longer than a rebalance, or a commit that runs into its time-out."""


class Stalled(Exception):
    pass


async def watch(cluster: Cluster, readings: Sequence[Reading]) -> None:
    """Raises `Stalled` when a consumer has lost a task, or does not read a partition of its own."""
    looks: dict[tuple[Reading, TopicPartition, int], int] = {}
    while True:
        await asyncio.sleep(WATCH_SECONDS)
        for reading in readings:
            for role, task in _tasks(reading).items():
                if _has_died(role, task):
                    _give_up(reading, f"has lost its {role}")
        try:
            spans = await cluster.spans([reading.worker.consumer for reading in readings])
        except (KafkaError, OSError):
            spans = {}
        behind = [
            (reading, partition, position)
            for reading in readings
            for partition, position in (await reading.resting_at()).items()
            if (span := spans.get(partition)) and position < span.stop
        ]
        looks = {place: looks.get(place, 0) + 1 for place in behind}
        for (reading, partition, position), count in looks.items():
            if count == _CHECKS_BEFORE_STALLED:
                _give_up(reading, f"does not read partition {partition.partition} at {position}")


def _tasks(reading: Reading) -> dict[str, asyncio.Task[Any]]:
    """An unforeseen error ends any of aiokafka's for good, and its public side does not tell."""
    client = reading.subscriber.consumer
    tasks = {
        "reader": reading.task,
        "fetcher": client._fetcher._fetch_task,
        "metadata refresh": client._client._sync_task,
        "coordinator": client._coordinator._coordination_task,
        "heartbeat": client._coordinator._heartbeat_task,
        "offset refresh": client._coordinator._commit_refresh_task,
    }
    return {role: task for role, task in tasks.items() if task}


def _has_died(role: str, task: asyncio.Task[Any]) -> bool:
    if role in ("heartbeat", "offset refresh"):  # these also end with each generation
        return task.done() and not task.cancelled() and task.exception() is not None
    return task.done()


def _give_up(reading: Reading, what: str) -> NoReturn:
    name = reading.worker.consumer.name
    STALLS.labels(name).inc()
    log.error("%s %s\n%s", name, what, "\n".join(_state(reading)))
    raise Stalled(f"{name} {what}")


def _state(reading: Reading) -> Iterator[str]:
    client = reading.subscriber.consumer
    group, fetcher = client._coordinator, client._fetcher
    yield f"generation {group.generation} as {group.member_id!r} at node {group.coordinator_id}"
    yield f"rebalancing: {client._subscription.reassignment_in_progress}"
    yield f"fetching from {fetcher._in_flight}, with {dict(fetcher._records)} in hand"
    for partition in client.assignment():
        leader = client._client.cluster.leader_for_partition(partition)
        yield f"{partition}: leader {leader}, last seen to end at {client.highwater(partition)}"
    requests = {f"request {n}": task for n, task in enumerate(fetcher._pending_tasks, 1)}
    for role, task in (_tasks(reading) | requests).items():
        yield f"{role}: {_stack(task)}"


def _stack(task: asyncio.Task[Any]) -> str:
    if task.done():
        error = None if task.cancelled() else task.exception()
        return f"ended with {error!r}, from {error and error.__cause__!r}"
    step: Any = task.get_coro()
    places = []
    while frame := getattr(step, "cr_frame", None):
        places.append(f"{frame.f_code.co_name}:{frame.f_lineno}")
        step = getattr(step, "cr_await", None)
    return " > ".join(places)
