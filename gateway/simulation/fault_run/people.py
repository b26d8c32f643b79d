"""Customers who live their stories, and the supplier's own market connection, amid the faults."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import replace
from time import monotonic
from typing import Any

from contracts.own_market import MarketOrderPlaced, MarketResult
from gateway.simulation.fault_run import channels, observing
from gateway.simulation.fault_run.clients import Clients, attempts
from gateway.simulation.fault_run.markets import OwnConnection
from gateway.simulation.fault_run.observations import Origin
from gateway.simulation.fault_run.plan import Plan
from gateway.simulation.fault_run.site import Site
from gateway.simulation.fault_run.staff import Operator
from gateway.simulation.fault_run.stories import TOWNS, Act, Channel, Request, Story
from gateway.simulation.sandbox.parties.case_system import CaseSystem
from gateway.simulation.sandbox.parties.register import Register

_PATIENCE_SECONDS = 120
"""Then a customer goes on, whatever became of its earlier steps."""
_QUIET_SECONDS = 5
"""After the last fault, it does so when nobody has heard anything for so long."""
_REPEAT_SECONDS = 20
_FINISH_SECONDS = 1800
_UNDER_WAY = ("received", "accepted", "submitted", "confirmed")


class People:
    def __init__(self, site: Site, clients: Clients, plan: Plan) -> None:
        self._site, self._sandbox, self._clients, self._plan = site, site.sandbox, clients, plan
        self._operator = Operator(site.sandbox, clients, plan.stories)
        self._known: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        """For each reference, the last that its customer heard of each mutation, by id."""
        self._read = dict.fromkeys(TOWNS, 0)
        self._taken_at: dict[str, float] = {}
        self._polled, self._heard_at = 0, 0.0
        self.all_sent = asyncio.Event()

    async def play(self) -> None:
        """The stories begin evenly over the input, and staff are at work until the last ends."""
        clients, stories = self._clients, self._plan.stories
        inputs, before = sum(len(round.inputs) for round in self._plan.rounds), clients.begun
        ended = asyncio.Event()

        async def keep_at(chore: Callable[[], Awaitable[object]], pause: float) -> None:
            while not ended.is_set():
                await chore()
                await asyncio.sleep(pause)

        async with asyncio.TaskGroup() as group:
            group.create_task(keep_at(self._listen, 0.05))
            group.create_task(keep_at(self._carry_orders, 0.5))
            group.create_task(keep_at(self._poll_portal, 1.5))
            group.create_task(keep_at(self._operator.work, 2))
            async with asyncio.TaskGroup() as lives:
                for number, story in enumerate(stories):
                    place = before + inputs * number / len(stories)
                    while clients.begun <= place and not self.all_sent.is_set():
                        await asyncio.sleep(0.05)
                    lives.create_task(self._live(story))
            await self.all_sent.wait()
            ended.set()

    async def finish(self, quiet_seconds: float, *, late: bool = False) -> None:
        """Until the installation is at rest, and staff and their systems have nothing to do."""
        async for _ in attempts("the work of staff", pause=0.1, seconds=_FINISH_SECONDS):
            await observing.rest(self._site, self._clients, quiet_seconds)
            done = [await self._poll_portal(), await self._carry_orders()]
            if not (any(done) or await self._operator.work(at_rest=True, late=late)):
                return

    async def _live(self, story: Story) -> None:
        asked: set[Request] = set()
        for what, channel, waits in story.steps:
            if waits:
                await self._hear_of(asked, at_rest=True)
            if isinstance(what, Request):
                self._note(await self._clients.submit(what, channel))
                asked.add(what)
            else:
                await self._hear_of({what.on}, at_rest=False)
                await self._act(what, channel)
        self._clients.told.done[f"story_{story.kind}"] += 1

    async def _hear_of(self, requests: set[Request], *, at_rest: bool) -> None:
        def is_far_enough(request: Request) -> bool:
            known = self._known[request.reference or ""].values()
            busy = any(m["status"] in _UNDER_WAY and not m["reason"] for m in known)
            return bool(known) and not (at_rest and busy)

        start = start_of_quiet = monotonic()
        while not all(map(is_far_enough, requests)):
            start_of_quiet = max(start_of_quiet, self._heard_at)
            if not self.all_sent.is_set():
                start_of_quiet = monotonic()
            if monotonic() > min(start + _PATIENCE_SECONDS, start_of_quiet + _QUIET_SECONDS):
                requests.clear()  # their answers may be lost, so they are not waited for again
                return
            await asyncio.sleep(0.2)

    async def _act(self, act: Act, channel: Channel) -> None:
        clients, request = self._clients, act.on
        known = list(self._known[request.reference or ""].values())
        if act.verb == "correct":
            days = clients.told.corrected.setdefault(request.connection, set())
            days |= {request.day, act.day or request.day}
        if not known:
            outcome = "never_heard_of"
        elif channel == "portal":
            channels.enter_in_portal(self._sandbox, request, "ingetrokken")
            origin = Origin(channels.NAMES[channel], request.reference)
            if not any(origin._asdict() in mutation["origins"] for mutation in known):
                clients.told.taken_back.add(origin)
            outcome = "in_portal"
        elif channel == "file" and act.day:
            await clients.submit(replace(request, day=act.day), "file", edits=True)
            outcome = "in_file"
        else:
            stated = {"effective_date": act.day and str(act.day), "connection": act.connection}
            who = "operator" if act.verb == "resubmit" else request.customer
            body = {name: value for name, value in stated.items() if value}
            self._note(answer := await clients.act(known[-1]["id"], act.verb, body, who))
            outcome = answer["status"] if answer else "refused"
        clients.told.done[f"{act.verb}_{outcome}"] += 1

    async def _listen(self) -> None:
        for town in TOWNS:
            for event in self._sandbox[Register].since(town, self._read[town]):
                self._read[town], self._heard_at = self._read[town] + 1, monotonic()
                if event["type"] == "mutation.status":
                    self._note(event["data"])

    def _note(self, mutation: dict[str, Any] | None) -> None:
        if mutation is None:
            return
        for origin in mutation["origins"]:
            known = self._known[origin["reference"]]
            if mutation["sequence"] >= known.get(mutation["id"], mutation)["sequence"]:
                known[mutation["id"]] = mutation

    async def _poll_portal(self) -> bool:
        """Someone who is impatient presses the button, so that it races the scheduled poll."""
        cases = self._sandbox[CaseSystem].cases
        if (last := cases[-1]["volgnummer"] if cases else 0) == self._polled:
            return False
        answer = await self._clients.call("POST", f"/v1/portals/{channels.PORTAL}/poll")
        self._polled = self._polled if answer["error"] else last
        return True

    async def _carry_orders(self) -> bool:
        """Orders come over HTTP, and results go by HTTP and by topic in turn."""
        if not self._plan.own_connection:
            return False
        own, clients = self._sandbox[OwnConnection], self._clients
        for order in await clients.pages("/v1/market/orders"):
            if monotonic() - self._taken_at.get(order["id"], -1e9) > _REPEAT_SECONDS:
                self._taken_at[order["id"]] = monotonic()
                own.take(MarketOrderPlaced.model_validate(order))
        room, results = asyncio.Semaphore(10), list(own.results)

        async def report(result: dict[str, Any]) -> None:
            async with room:
                if result["order"][0] < "8":
                    await clients.produce(MarketResult.topic, result, result["connection"])
                else:
                    await clients.call("POST", "/v1/market/results", json=result)

        await asyncio.gather(*map(report, results))
        del own.results[: len(results)]
        return bool(results)
