"""Waits until an installation is at rest, and records its outside. It never opens the database."""

import asyncio
from collections import Counter
from datetime import date, datetime
from functools import partial
from time import monotonic
from typing import Any

from contracts.calendars import local_day
from contracts.deadlines import DeadlineEvent
from contracts.mutations import MutationStatus
from gateway.runtime.backlog import sizes
from gateway.runtime.errors import despite_outages
from gateway.runtime.loops import within
from gateway.simulation.fault_run import channels, inspecting, markets, topics
from gateway.simulation.fault_run.clients import Clients, Stalled, attempts
from gateway.simulation.fault_run.observations import (
    Case,
    Change,
    Firing,
    Origin,
    Period,
    View,
    status_of,
)
from gateway.simulation.fault_run.plan import Plan
from gateway.simulation.fault_run.site import Site
from gateway.simulation.fault_run.stories import TOWNS
from gateway.simulation.sandbox.parties.case_system import CaseSystem
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.parties.supplier import Supplier

_AUDITED = 100
_BACKLOG_SECONDS = 1800
_STANDSTILL_SECONDS = 120


async def rest(site: Site, clients: Clients, quiet_seconds: float) -> None:
    """Until no consumer is behind, no call waits, and nothing was published for so long."""
    backlog, since = "", monotonic()
    async for _ in attempts("coming to rest", pause=0.5, seconds=_BACKLOG_SECONDS):
        if (now := await _backlog(site, clients)) != backlog:
            backlog, since = now, monotonic()
        if not backlog:
            before = await topics.ends(site)
            await asyncio.sleep(quiet_seconds)
            if not await _backlog(site, clients) and await topics.ends(site) == before:
                return
        elif monotonic() - since > _STANDSTILL_SECONDS:
            raise Stalled(f"for {_STANDSTILL_SECONDS} seconds, {backlog}")


async def _backlog(site: Site, clients: Clients) -> str:
    """What is in hand, in words that change as the work goes on."""
    in_doubt = await clients.pages("/v1/deliveries", state="unknown")
    held_up = {(call["destination"], call["lane"]) for call in in_doubt}
    for state in ("sending", "pending"):
        for call in await clients.call("GET", "/v1/deliveries", params={"state": state}):
            if (call["destination"], call["lane"]) in held_up:
                continue  # it waits for a person
            which = f"the call {call['id']} to {call['destination']} for {call['subject']}"
            return f"{which} is {state} after {call['attempts']} tries: {call['last_error']}"
    lags = Counter(await topics.lag(site))
    lags.update(await within(60, despite_outages("the backlog", partial(sizes, site.db.pool))))
    return ", ".join(f"{consumer} is {lag} behind" for consumer, lag in lags.items() if lag)


async def view(site: Site, clients: Clients, plan: Plan) -> View:
    sandbox = site.sandbox
    cases = [_case(mutation) for mutation in await clients.pages("/v1/mutations")]
    statuses, firings = await asyncio.gather(
        *(topics.read(site, kind.topic) for kind in (MutationStatus, DeadlineEvent))
    )
    heard = [
        (town, event["data"])
        for town in TOWNS
        for event in sandbox[Register].events(town, "mutation.status")
    ]
    last = {(town, m["id"]): m for town, m in sorted(heard, key=lambda pair: pair[1]["sequence"])}
    tasks, portal = await clients.pages("/v1/tasks"), sandbox[CaseSystem]
    return View(
        today=local_day(sandbox.world.now()),
        cases=cases,
        published=[status_of(status) for _, status in statuses],
        register=[status_of(status) for _, status in heard],
        heard=[(town, _case(status)) for (town, _), status in last.items()],
        portal={
            case["zaaknummer"]: codes[-1]
            for case in portal.cases
            if (codes := portal.codes(case["gemeente"]["code"], case["zaaknummer"]))
        },
        portal_codes=channels.portal_codes(),
        periods=[
            Period(p["connection"], town, date.fromisoformat(p["start"]), _day(p["until"]))
            for town in TOWNS
            for p in await clients.pages("/v1/connections", customer=town)
        ],
        market=markets.received(sandbox),
        switches=markets.switches(sandbox),
        supplier=[_change(change) for change in sandbox[Supplier].changes()],
        to_be_told=[
            (task["subject"].removeprefix("connection:"), task["customer"])
            for task in tasks
            if task["kind"] == "connection-lost"
        ],
        firings=[Firing(message, event["id"], event["event"]) for message, event in firings],
        accounts=await inspecting.accounts(site, clients, plan.ledger),
        dead_letters=[
            f"{letter['consumer']}: {letter['reason']}"
            for letter in await clients.pages("/v1/dead-letters")
        ],
        tasks=[f"{task['kind']} {task['key']}" for task in tasks],
        audit={case.id: await _trail(clients, case) for case in sorted(cases)[:_AUDITED]},
        topic_ends=await topics.ends(site),
    )


def _case(mutation: dict[str, Any]) -> Case:
    return Case(
        id=mutation["id"],
        connection=mutation["connection"],
        status=mutation["status"],
        sequence=mutation["sequence"],
        reason=mutation["reason"] and mutation["reason"]["code"],
        due_date=date.fromisoformat(mutation["due_date"]),
        changed_on=local_day(datetime.fromisoformat(mutation["at"])),
        customer=mutation["customer"],
        origins=tuple(Origin(each["channel"], each["reference"]) for each in mutation["origins"]),
        type=mutation["type"],
        day=date.fromisoformat(mutation["effective_date"]),
        round=mutation.get("round", 0),  # the first release's statuses have none
        attempt=mutation.get("attempt", 0),
        follows=mutation["follows"],
        waiting_for=mutation["waiting_for"],
        scheduled_for=_day(mutation["scheduled_for"]),
    )


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None


def _change(data: dict[str, Any]) -> Change:
    about = data["id"], data["connection"], data["customer"], data["type"]
    day = date.fromisoformat(data["effective_date"])
    return Change(*about, day, data.get("round", 0), data["reversed"])


async def _trail(clients: Clients, case: Case) -> list[str]:
    trail = await clients.call("GET", "/v1/audit", params={"subject": f"mutation:{case.id}"})
    return [entry["action"] for entry in trail]
