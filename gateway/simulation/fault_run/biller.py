"""An operator who bills through the API while the faults strike, and presses buttons twice."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from random import Random
from typing import Any

from gateway.simulation.fault_run import inspecting
from gateway.simulation.fault_run.clients import INPUTS_A_SECOND, Clients, attempts
from gateway.simulation.fault_run.deliveries import Delivery, standing
from gateway.simulation.fault_run.ledger import MONTH, Contract
from gateway.simulation.fault_run.plan import Input, Plan, Round
from gateway.simulation.fault_run.stories import Channel

_STEPS_IN_A_WAVE = 3
_CHANNELS: tuple[Channel, ...] = "http", "topic"
_ARRIVAL_SECONDS = 40
"""What has not come by then is billed later, or is missed by the checker."""


class Biller:
    """The steps of each agreement are spread over the rounds, so that each fault meets some."""

    def __init__(self, clients: Clients, plan: Plan) -> None:
        self._clients, self._random = clients, Random(f"biller of {plan.seed}")
        self._rounds = len(plan.rounds)
        self._work = [(self._steps(each), asyncio.Lock()) for each in plan.ledger.contracts]
        self._due: list[list[int]] = []
        for contract in plan.ledger.contracts:
            count, shift = _STEPS_IN_A_WAVE * len(contract.waves), self._random.random()
            self._due.append([int((n + shift) * self._rounds / count) for n in range(count)])
        self._begun = 0

    async def beside(self, round: Round) -> None:
        """This round's steps, from a moment shortly before its fault."""
        number, self._begun = self._begun, self._begun + 1
        if round.fault:
            strikes = len(round.inputs) * round.fault.moment / INPUTS_A_SECOND
            await asyncio.sleep(strikes - self._random.uniform(0, 1.5))

        async def step(steps: AsyncIterator[None], in_turn: asyncio.Lock) -> None:
            async with in_turn:
                await anext(steps)

        async with asyncio.TaskGroup() as group:
            for work, due in zip(self._work, self._due, strict=True):
                for _ in range(due.count(number)):
                    group.create_task(step(*work))

    async def _steps(self, contract: Contract) -> AsyncIterator[None]:
        clients, sent = self._clients, list[Delivery]()
        for wave in contract.waves:
            await clients.send_all(self._disordered(wave.deliveries))
            sent += wave.deliveries
            await self._arrival(contract, sent)
            yield
            run = await _preview(clients, contract)
            yield
            stragglers = clients.send_all(self._disordered(wave.stragglers))
            released, _ = await asyncio.gather(_release(clients, run), stragglers)
            sent += wave.stragglers
            if not released:
                await _bill(clients, contract)
            yield

    def _disordered(self, deliveries: Sequence[Delivery]) -> list[Input]:
        """Some go twice."""
        random = self._random
        twice = [*deliveries, *(each for each in deliveries if random.random() < 0.15)]
        return [(each, random.choice(_CHANNELS)) for each in random.sample(twice, len(twice))]

    async def _arrival(self, contract: Contract, sent: Sequence[Delivery]) -> None:
        """So that each wave gets invoices of its own, which the next one must correct."""
        right = standing(sent).items()
        with suppress(TimeoutError):
            async with asyncio.timeout(_ARRIVAL_SECONDS):
                while not right <= (await inspecting.meters(self._clients, contract)).items():
                    await asyncio.sleep(1)


async def bill_the_rest(clients: Clients, plan: Plan) -> None:
    """Whatever was held, or has been corrected since."""
    async with asyncio.TaskGroup() as group:
        for contract in plan.ledger.contracts:
            group.create_task(_bill(clients, contract))


async def _bill(clients: Clients, contract: Contract) -> None:
    async for _ in attempts(f"billing {contract.id}"):
        if await _release(clients, await _preview(clients, contract)):
            return


async def _preview(clients: Clients, contract: Contract) -> Any:
    """It settles by itself, so the settlement that is asked for beside it races with that."""
    run, _ = await asyncio.gather(
        clients.call("POST", "/v1/invoice-runs", json={"agreement": contract.id, "month": MONTH}),
        clients.call("POST", f"/v1/agreements/{contract.id}/periods/{MONTH}/settle"),
    )
    async for _ in attempts(f"the preview for {contract.id}", pause=0.5):
        run = await clients.call("GET", f"/v1/invoice-runs/{run['id']}")
        if run["state"] != "calculating":
            break
    if run["state"] == "failed":
        clients.told.surprises.append(f"the preview for {contract.id} failed: {run['warnings']}")
    return run


async def _release(clients: Clients, run: Any) -> bool:
    """False if the preview was stale by then."""
    path = f"/v1/invoice-runs/{run['id']}/release"
    return any(await asyncio.gather(*(clients.call("POST", path) for _ in range(2))))
