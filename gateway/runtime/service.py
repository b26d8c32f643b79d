"""A running process: the roles that it has, how it stops, and when it is at rest."""

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager
from datetime import timedelta
from functools import partial
from typing import Literal, Self, get_args

from contracts.settings import SettingsError
from gateway.runtime import secret_key, statistics, strays, topic_losses, tracing
from gateway.runtime.bus import Bus, DirectBus
from gateway.runtime.consuming import Worker, consumers_of
from gateway.runtime.deliveries.dispatcher import Dispatcher
from gateway.runtime.host import Host
from gateway.runtime.kafka import KafkaBus
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.loops import as_leader, keep_running, stop_tasks
from gateway.runtime.pulse import keep_pulse
from gateway.runtime.relay import Relay
from gateway.runtime.scheduler import Scheduler
from gateway.runtime.web import build_app, serving

Role = Literal["web", "consumers", "deliveries", "scheduler"]
ROLES: tuple[Role, ...] = get_args(Role)

_DRAIN_SECONDS = 15
_ACTIVITY = """
    SELECT (SELECT last_value + is_called::int FROM outbox_position_seq)
            + (SELECT last_value + is_called::int FROM deliveries_position_seq),
        EXISTS (SELECT FROM outbox) OR EXISTS (SELECT FROM backlog)
            OR EXISTS (SELECT FROM deliveries WHERE state = 'sending')"""


class Service:
    def __init__(self, host: Host, roles: Collection[Role] = ROLES) -> None:
        self.host = host
        self._roles = roles
        self._workers = workers = [Worker(host.db, consumer) for consumer in consumers_of(host)]
        on_kafka = host.settings.bus == "kafka"
        self.bus: Bus = KafkaBus(Cluster(host), workers) if on_kafka else DirectBus(workers)
        self.scheduler = Scheduler(host)
        self.app = build_app(host, self.bus, with_features="web" in roles)
        self.consuming = asyncio.Event()
        """Set once the consumers have joined their groups."""
        self._dispatcher = Dispatcher(host)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        """Leaving drains: requests, batches, calls and jobs in hand are finished first."""
        await secret_key.claim(self.host.db.pool, self.host.vault)
        async with tracing.exporting(), self._working():
            yield self

    @asynccontextmanager
    async def _working(self) -> AsyncIterator[None]:
        db, tasks, calling = self.host.db, [], []

        def start(name: str, work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
            tasks.append(asyncio.create_task(keep_running(name, work, db), name=name))
            return tasks[-1]

        settings = self.host.settings
        listeners = [self._listen(settings.port)]
        if settings.metrics_port:
            listeners.append(self._listen(settings.metrics_port))
        start("the pulse", partial(keep_pulse, db))
        if "consumers" in self._roles:
            start("the consumers", partial(topic_losses.consume, db, self.bus, self.consuming))
            start("the relay", partial(as_leader, db, "relay", self._relay))
            start("the statistics", partial(statistics.keep_fresh, db.pool))
            for worker in self._workers:
                if worker.share:
                    start(f"the backlog of {worker.consumer.name}", worker.serve_backlog)
        if "scheduler" in self._roles:
            start("the scheduler", partial(as_leader, db, "scheduler", self.scheduler.run))
        if "deliveries" in self._roles:
            calling.append(start("the dispatcher", self._dispatcher.run))
        try:
            async with serving(self.app, *listeners):
                yield
        finally:
            self._dispatcher.stop()
            tasks.append(asyncio.create_task(self.scheduler.finish()))
            await asyncio.wait([*calling, tasks[-1]], timeout=_DRAIN_SECONDS)
            await stop_tasks(*tasks, patience=_DRAIN_SECONDS)
            await self.bus.close()

    async def _relay(self) -> None:
        db = self.host.db
        async with asyncio.TaskGroup() as group:
            group.create_task(Relay(db, self.bus).run())
            if self.host.settings.bus == "kafka":
                superseding = partial(strays.keep_superseding, self.host)
                group.create_task(keep_running("the search for strays", superseding, db))

    def _listen(self, port: int) -> socket.socket:
        address = self.host.settings.host, port
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        try:
            return socket.create_server(address, family=family, backlog=1024)
        except OSError as error:
            raise SettingsError(f"cannot listen on port {port}: {error.strerror}") from None

    async def settle(self, seconds: float = 600) -> None:
        """Return when nothing more happens until time passes or input comes.

        Jobs that recur within five seconds count as work in hand. For tests and the demo.
        """
        try:
            async with asyncio.timeout(seconds):
                before = None
                while (activity := await self._at_rest(before)) != before:
                    before = activity
                    await self.scheduler.catch_up(within=timedelta(seconds=5))
        except TimeoutError as error:
            raise RuntimeError(f"the gateway was still busy after {seconds:g} seconds") from error

    async def _at_rest(self, last: int | None) -> int:
        """Wait for empty queues, and give a number that grows with all that passes through them."""
        pool = self.host.db.pool
        while True:
            [before] = await pool.fetch(_ACTIVITY)
            if await self._dispatcher.due([]):
                self._dispatcher.signal.set()
            elif not before[1] and before[0] == last:
                return int(before[0])
            elif not before[1] and not any((await self.bus.lag()).values()):
                [after] = await pool.fetch(_ACTIVITY)
                if after == before:
                    return int(after[0])
            await asyncio.sleep(0.02)
