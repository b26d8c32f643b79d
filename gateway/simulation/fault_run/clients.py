"""The gateway's clients. They try again until they are answered, and note what they were told."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import count
from time import monotonic
from typing import Any

import httpx
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from adapters.http import ConnectionPool, default_tls
from contracts.base import Topic
from contracts.mutations import MutationRequested
from gateway.simulation.fault_run import channels
from gateway.simulation.fault_run.deliveries import Delivery
from gateway.simulation.fault_run.observations import Origin, Told, status_of
from gateway.simulation.fault_run.plan import Input
from gateway.simulation.fault_run.site import Site
from gateway.simulation.fault_run.stories import Channel, Request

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
        self.begun = 0
        """How many inputs of the rounds have gone out."""

    async def call(
        self, method: str, path: str, who: str = "operator", seen: str = "", **more: Any
    ) -> Any:
        """The answer's JSON, or `None` for a conflict. The gateways take turns."""
        headers = {"authorization": f"Bearer {self._site.api_keys[who]}"}
        headers |= {"if-match": f'"{seen}"'} if seen else {}
        async for attempt in attempts(f"{method} {path}"):
            gateway = self._site.gateways[next(self._turns) % len(self._site.gateways)]
            with suppress(httpx.TransportError):
                response = await self._http.request(
                    method, gateway.url + path, headers=headers, timeout=5 + attempt, **more
                )
                if response.is_success or response.status_code in (409, 412):
                    break
                if response.status_code not in (429, 503):
                    self.told.surprises.append(f"{path}: {response.status_code} {response.text}")
                    if response.status_code < 500:
                        raise Stalled(self.told.surprises[-1])
        return response.json() if response.is_success and response.content else None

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
                self.begun += 1
                group.create_task(self.send(item, channel)).add_done_callback(
                    lambda _: room.release()
                )
                await asyncio.sleep(1 / INPUTS_A_SECOND)

    async def send(self, item: Request | Delivery, channel: Channel) -> None:
        if isinstance(item, Delivery):
            if channel == "topic":
                await self.produce(item.topic, item.body(), item.key)
            else:
                await self.call("POST", item.path, json=item.body())
            self.told.deliveries.add(item)
            return
        self.told.requests[item.connection] = item
        answer = await self.submit(item, channel)
        ids = self.told.acknowledged.setdefault(item.connection, set())
        ids.update([answer["id"]] if answer else [])

    async def submit(self, request: Request, channel: Channel, *, edits: bool = False) -> Any:
        """Gives the mutation, if the channel answers with it."""
        answer, origin = None, Origin(channels.NAMES[channel], request.reference)
        if channel == "http":
            body = channels.as_json(request)
            if answer := await self.call("POST", "/v1/mutations", request.customer, json=body):
                self.told.answers.append(status_of(answer))
            else:
                self.told.surprises.append(f"{request.connection}: a request was a conflict")
        elif channel == "topic":
            body = channels.as_json(request)
            await self.produce(MutationRequested.topic, body, request.connection)
        elif channel == "file":
            self.told.edits[origin] += edits
            file = {"file": ("mutaties.csv", channels.as_file(request))}
            await self.call("POST", "/v1/imports", request.customer, files=file)
        elif channel == "mail":
            channels.mail(self._site.sandbox, request)
        else:
            channels.enter_in_portal(self._site.sandbox, request)
        if request.reference:
            self.told.asked.setdefault(origin, request)
        self.told.done[f"by_{channel}"] += 1
        return answer

    async def act(
        self, mutation: str, verb: str, body: dict[str, Any], who: str, seen: str = ""
    ) -> Any:
        """Gives the mutation that results, or `None` if the action was refused."""
        path, body = f"/v1/mutations/{mutation}/{verb}", body | {"reason": "The fault run"}
        if verb == "resubmit":
            self.told.resubmitted.add(mutation)
        if answer := await self.call("POST", path, who, seen, json=body):
            self.told.answers.append(status_of(answer))
            self.told.withdrawn.update([mutation] if verb == "withdraw" else [])
        return answer

    async def produce(self, topic: Topic, body: dict[str, Any], key: str) -> None:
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
