"""Strikes each fault in mid flow, and times how long it takes until mutations pass again."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from itertools import count
from time import monotonic
from typing import Any

from aiokafka.partitioner import DefaultPartitioner

from gateway.runtime.database import PATIENCE_SECONDS
from gateway.simulation.fault_run import failover, kafka_loss, poison
from gateway.simulation.fault_run.clients import INPUTS_A_SECOND, Clients, Stalled, attempts
from gateway.simulation.fault_run.faults import Fault, Kind
from gateway.simulation.fault_run.links import cut
from gateway.simulation.fault_run.plan import Input
from gateway.simulation.fault_run.servers import Gateway, frozen
from gateway.simulation.fault_run.site import PARTITIONS, Site
from gateway.simulation.fault_run.stories import TOWNS, Request
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.stage import example_ean

_TROUBLE_SECONDS = 1.5
"""How long the database stays down, and how long the parties misbehave."""
_WAVE_SECONDS = 3
_ON_KAFKA = ("kill-broker", "freeze-broker", "lose-kafka")


class Nemesis:
    def __init__(self, site: Site, clients: Clients, background: asyncio.TaskGroup) -> None:
        self._site, self._clients, self._background = site, clients, background
        self._probes = (example_ean(number) for number in count(8_000_000))
        self._completed: set[str] = set()
        self.poisons = Counter[poison.Mark]()
        self._returning: asyncio.Task[None] | None = None
        site.sandbox[Register].on_event = self._hear

    async def play(self, inputs: Sequence[Input], fault: Fault) -> float:
        """Send the input, with the fault in the middle of it. Gives the seconds to recover."""
        if fault.kind in _ON_KAFKA and self._returning:
            await self._returning
        if fault.kind == "fail-over":
            self._standby = await failover.add_standby(self._site)
        before = len(inputs) * fault.moment / INPUTS_A_SECOND
        async with asyncio.TaskGroup() as group:
            group.create_task(self._clients.send_all(inputs))
            await asyncio.sleep(before)
            return await self._strike(fault)

    async def _strike(self, fault: Fault) -> float:
        site, keeper = self._site, self._site.keeper
        gateway = site.gateways[fault.victim % len(site.gateways)]
        match fault.kind:
            case "kill-gateway":
                await keeper.kill(gateway)
                return await self._recovery_beside_start_of(gateway)
            case "freeze-gateway":
                return await self._recovery_while(frozen(gateway))
            case "freeze-broker":
                return await self._recovery_while(frozen(site.brokers.nodes[fault.victim]))
            case "cut-off-kafka":
                return await self._recovery_while(cut(site.brokers.links))
            case "cut-off-database":
                return await self._recovery_while(cut(site.database_links))
            case "kill-broker":
                await keeper.kill(broker := site.brokers.nodes[fault.victim])
                seconds = await self.recovery()
                self._returning = self._background.create_task(keeper.revive(broker))
                return seconds
            case "lose-kafka":
                earlier = await kafka_loss.lose(site, self._clients)
                async with asyncio.TaskGroup() as group:
                    group.create_task(kafka_loss.do_the_task(site, self._clients, earlier))
                    return await self.recovery()
            case "crash-database":
                await keeper.kill(site.postgres)
                await asyncio.sleep(_TROUBLE_SECONDS)
                await keeper.revive(site.postgres)
            case "crash-database-and-gateway":
                await keeper.kill(site.postgres)
                await self._kill_with_a_batch_in_hand(gateway)
                await keeper.revive(site.postgres)
                return await self._recovery_beside_start_of(gateway)
            case "freeze-database":
                with frozen(site.postgres):
                    await asyncio.sleep(PATIENCE_SECONDS + 2)
            case "fail-over":
                await failover.fail_over(site, self._standby)
            case "poison":
                self.poisons += await poison.send(site)
                seconds = await self.recovery()
                await self._dead_letters()
                return seconds
            case _:
                await self._upset_the_parties(fault.kind)
        return await self.recovery()

    async def _recovery_while(self, fault: AbstractContextManager[None]) -> float:
        with fault:
            return await self.recovery()

    async def _dead_letters(self) -> None:
        """So that a later loss of Kafka does not take the poison with it. The verdict is later."""
        with suppress(Stalled):
            async for _ in attempts("the dead letters", pause=1, seconds=60):
                letters = await self._clients.pages("/v1/dead-letters")
                if not any(poison.findings(self.poisons, letters)):
                    break

    async def _kill_with_a_batch_in_hand(self, gateway: Gateway) -> None:
        """Its log tells when it has read requests that it cannot store."""
        seen = gateway.log.stat().st_size
        await asyncio.gather(*(self._clients.send(probe, "topic") for probe in self._wave()))
        with suppress(TimeoutError):  # it may have no partition just now
            async with asyncio.timeout(15):
                while b"mutation-intake will try again" not in gateway.log.read_bytes()[seen:]:
                    await asyncio.sleep(0.1)
        await self._site.keeper.kill(gateway)

    async def _upset_the_parties(self, kind: Kind) -> None:
        parties = self._site.sandbox.parties.values()
        for party in parties:
            if kind == "slow-parties":
                party.delay(1)
            elif kind == "failing-parties":
                party.fail()
            else:
                party.fall_silent()
        await asyncio.sleep(_TROUBLE_SECONDS)
        for party in parties:
            party.recover()

    async def _recovery_beside_start_of(self, gateway: Gateway) -> float:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._site.keeper.revive(gateway))
            return await self.recovery()

    async def recovery(self) -> float:
        """Seconds until, in each partition, a new mutation is `completed` at the register."""
        start, waves = monotonic(), 0
        waiting: dict[int, set[str]] = {partition: set() for partition in range(PARTITIONS)}
        async for _ in attempts("recovery", pause=0.1):
            waiting = {p: sent for p, sent in waiting.items() if not sent & self._completed}
            if not waiting:
                break
            # The fault may have cost a probe its answer from the market, so more follow.
            if monotonic() - start >= waves * _WAVE_SECONDS:
                waves, probes = waves + 1, self._wave()
                for partition, sent in waiting.items():
                    sent.add(probes[partition].connection)
                    self._background.create_task(self._clients.send(probes[partition], "http"))
        return monotonic() - start

    def _wave(self) -> list[Request]:
        """A new mutation for each partition."""
        partitions, found = list(range(PARTITIONS)), dict[int, str]()
        while len(found) < PARTITIONS:
            ean = next(self._probes)
            found[DefaultPartitioner()(ean.encode(), partitions, partitions)] = ean
        return [Request(TOWNS[partition], found[partition]) for partition in partitions]

    def _hear(self, event: dict[str, Any]) -> None:
        if event["data"].get("status") == "completed":
            self._completed.add(event["data"]["connection"])
