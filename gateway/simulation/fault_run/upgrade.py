"""A seed that begins on an older release, and follows CHANGELOG.md's steps in mid flow.

What goes in before the upgrade is plain mutations, which every release knows.
"""

import asyncio
import json
from asyncio.subprocess import PIPE
from collections.abc import Awaitable, Callable
from itertools import cycle
from pathlib import Path
from time import monotonic

from gateway.simulation.fault_run.clients import Clients, Stalled, attempts
from gateway.simulation.fault_run.plan import Input, Plan
from gateway.simulation.fault_run.servers import Gateway, module
from gateway.simulation.fault_run.site import Site, new_customer, set_clock, set_up
from gateway.simulation.fault_run.stories import TOWNS, Channel, Request
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.stage import example_ean

_CHANNELS: tuple[Channel, ...] = ("topic", "http")


async def play(
    site: Site, clients: Clients, plan: Plan, older: Path, recovery: Callable[[], Awaitable[float]]
) -> float:
    """Gives the seconds from the stop until mutations pass again."""
    await _install(site, clients, older)
    await recovery()  # so the groups have stored offsets
    inputs: list[Input] = [
        (Request(town, example_ean(8_500_000 + number)), channel)
        for number, town, channel in zip(range(45), cycle(TOWNS), cycle(_CHANNELS))
    ]
    async with asyncio.TaskGroup() as group:
        site.sandbox[Register].fail()
        await clients.send_all(inputs[:10])
        async for _ in attempts("a delivery that stays open"):
            if await clients.call("GET", "/v1/deliveries", "admin", params={"state": "pending"}):
                break
        await clients.send_all(inputs[10:35])
        start = monotonic()
        await site.keeper.stop(*site.gateways)
        group.create_task(clients.send_all(inputs[35:]))  # those on the topic stay unread
        site.sandbox[Register].recover()
        await _command(site, "backup", str(site.directory / "before.dump"), source=older)
        await _command(site, "migrate")
        await set_up(site, plan)
        await recovery()
        seconds = monotonic() - start
    await _command(site, "doctor")
    await _command(site, "backup", str(site.directory / "after.dump"))
    return seconds


async def _install(site: Site, clients: Clients, older: Path) -> None:
    await _command(site, "migrate", source=older)
    await set_clock(site)
    issued = await _command(site, "key", "add", "--role=admin", "--json", source=older)
    site.api_keys["admin"] = json.loads(issued)["api_key"]
    site.gateways[:] = [Gateway(site.directory / "older-gateway", site.env, source=older)]
    await site.keeper.start(*site.gateways)
    for town in TOWNS:
        made = await clients.call("POST", "/v1/customers", "admin", json=new_customer(site, town))
        site.sandbox[Register].verify_with(town, made["webhook_secret"])
        site.api_keys[town] = made["api_key"]


async def _command(site: Site, *arguments: str, source: Path | None = None) -> bytes:
    """What `marktpoort` prints. It must succeed."""
    reach = {"MARKTPOORT_URL": site.gateways[0].url} if site.gateways else {}
    program = module(["gateway", *arguments], site.env | reach, source)
    process = await asyncio.create_subprocess_exec(
        *program.command, cwd=program.cwd, env=program.env, stdout=PIPE, stderr=PIPE
    )
    try:
        printed, errors = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
    if process.returncode:
        raise Stalled(f"marktpoort {arguments[0]} failed: {(printed + errors).decode()[-3000:]}")
    return printed
