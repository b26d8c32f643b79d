"""The gateway's clients. They try again until they are answered, and note what they were told."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from itertools import count
from time import monotonic
from typing import Any

import httpx
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from adapters.http import ConnectionPool, default_tls
from contracts.base import Topic
from contracts.mutations import MutationRequested
from gateway.simulation.fault_run.deliveries import Delivery
from gateway.simulation.fault_run.observations import Told
from gateway.simulation.fault_run.plan import EFFECTIVE, START, Channel, Input, Request
from gateway.simulation.fault_run.site import Site
from gateway.simulation.sandbox.stage import local_time

_PATIENCE_SECONDS = 180
"""For anything that must happen, however slow the machine is."""
INPUTS_A_SECOND = 40
_IN_FLIGHT = 100


class Stalled(Exception):
    """The installation did not do something within the patience of the run."""


class Clients:
    def __init__(self, site: Site, http: httpx.AsyncClient, producer: AIOKafkaProducer) -> None:
        self.told = Told()
        self._site, self._http, self._producer = site, http, producer
        self._turns = count()

    async def call(self, method: str, path: str, who: str = "operator", **more: Any) -> Any:
        """The answer's JSON, or `None` for a conflict. The gateways take turns."""
        headers = {"authorization": f"Bearer {self._site.api_keys[who]}"}
        async for attempt in attempts(f"{method} {path}"):
            gateway = self._site.gateways[next(self._turns) % len(self._site.gateways)]
            with suppress(httpx.TransportError):
                response = await self._http.request(
                    method, gateway.url + path, headers=headers, timeout=5 + attempt, **more
                )
                if response.is_success or response.status_code == 409:
                    break
                if response.status_code not in (429, 503):
                    self.told.surprises.append(f"{path}: {response.status_code} {response.text}")
                    if response.status_code < 500:
                        raise Stalled(self.told.surprises[-1])
        return response.json() if response.is_success else None

    async def pages(self, path: str, **params: str) -> list[Any]:
        items: list[Any] = []
        while True:
            page = await self.call(
                "GET", path, params=params | {"limit": 500, "offset": len(items)}
            )
            items += page
            if len(page) < 500:
                return items

    async def send_all(self, inputs: Sequence[Input]) -> None:
        room = asyncio.Semaphore(_IN_FLIGHT)
        async with asyncio.TaskGroup() as group:
            for item, channel in inputs:
                await room.acquire()
                group.create_task(self.send(item, channel)).add_done_callback(
                    lambda _: room.release()
                )
                await asyncio.sleep(1 / INPUTS_A_SECOND)

    async def send(self, item: Request | Delivery, channel: Channel) -> None:
        if isinstance(item, Delivery):
            if channel == "topic":
                await self._produce(item.topic, item.body(), item.key)
            else:
                await self.call("POST", item.path, json=item.body())
            self.told.deliveries.add(item)
            return
        self.told.requests[item.connection], ids = item, set()
        if channel == "topic":
            await self._produce(MutationRequested.topic, _mutation(item), item.connection)
        else:
            answer = await self.call("POST", "/v1/mutations", item.customer, json=_mutation(item))
            ids.add(answer["id"] if answer else "a conflict")
        self.told.acknowledged.setdefault(item.connection, set()).update(ids)

    async def _produce(self, topic: Topic, body: dict[str, Any], key: str) -> None:
        record = topic.name(self._site.cluster.prefix), json.dumps(body).encode(), key.encode()
        await self.produce_record(*record)
        self._site.produced.append(record)

    async def produce_record(self, name: str, value: bytes, key: bytes) -> None:
        async for _ in attempts(f"producing to {name}"):
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(20):
                    await self._producer.send_and_wait(name, value, key)
                return


@asynccontextmanager
async def clients_of(site: Site) -> AsyncIterator[Clients]:
    producer = AIOKafkaProducer(**site.cluster.client_options(), acks="all")
    try:
        await producer.start()
        async with httpx.AsyncClient(transport=ConnectionPool(default_tls())) as http:
            yield Clients(site, http, producer)
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(producer.stop(), 2)


async def attempts(
    what: str, pause: float = 0.3, seconds: int = _PATIENCE_SECONDS
) -> AsyncIterator[int]:
    """Counts the turns of a loop, and ends the run if that goes on for too long."""
    give_up = monotonic() + seconds
    for attempt in range(int(seconds / pause)):
        yield attempt
        if monotonic() > give_up:
            break
        await asyncio.sleep(pause)
    raise Stalled(f"{what}: not within {seconds} seconds")


def _mutation(request: Request) -> dict[str, Any]:
    received_at = local_time(START) - timedelta(days=request.days_old)
    return {
        "customer": request.customer,
        "type": request.type,
        "connection": request.connection,
        "effective_date": EFFECTIVE.isoformat(),
        "grid_operator": "8716871000002",
        "commodity": "electricity",
        "idempotency_key": request.connection,
        "received_at": received_at.isoformat() if request.days_old else None,
    }
