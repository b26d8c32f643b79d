"""The background work of invoicing. Its queue is the database, so any process can go on with it."""

import asyncio
import os
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from time import monotonic

from gateway.billing.invoicing import dispatch, preview
from gateway.portfolio.agreements import store as agreement_store
from gateway.portfolio.connections import store as connections
from gateway.runtime.database import Database
from gateway.runtime.host import Host
from gateway.worklist.tasks.store import is_restoring

LIGHT = 100
"""Up to this many invoices or connections, the gateway's own process does the work."""
WARM_SECONDS = 600
"""How long the other process waits for more, as a release mostly follows its preview."""
THREADS = min(os.cpu_count() or 1, 4)
"""That set invoices in the other process. Typst runs beside Python, whose share limits the gain."""

DONE = b"done\n"
_WAITING = """
    SELECT (SELECT count(*) FROM (
            SELECT FROM invoice_dispatch WHERE state = 'issued' LIMIT $1 + 1) unsent),
        ARRAY(SELECT agreement FROM invoice_runs WHERE state = 'calculating')"""


async def work_off(db: Database, threads: int = 1) -> None:
    """Until nothing waits that no other process has taken. A preview goes before files."""
    while True:
        waiting = "SELECT id FROM invoice_runs WHERE state = 'calculating' ORDER BY position"
        for row in await db.pool.fetch(waiting):
            await preview.calculate(db, row["id"])
        if await is_restoring(db.pool) or not await dispatch.dispatch_some(db, threads):
            return


class Worker:
    """Much work goes to a process of lower priority, where it takes no time from mutations."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._child: Process | None = None
        self._used_at = 0.0
        host.on_close(self._end)

    async def look_for_work(self) -> None:
        pool = self._host.db.pool
        [(size, agreements)] = await pool.fetch(_WAITING, LIGHT)
        if size and await is_restoring(pool):
            size = 0
        for name in agreements:
            agreement = await agreement_store.get(pool, name)
            size += len(await connections.known(pool, agreement.customer_ids))
        if size > LIGHT:
            await self._in_another_process()
        elif size or agreements:
            await work_off(self._host.db)
        elif monotonic() - self._used_at > WARM_SECONDS:
            await self._end()

    async def _in_another_process(self) -> None:
        if self._child is None or self._child.returncode is not None:
            command = sys.executable, "-m", "gateway.billing.invoicing.worker"
            env = {**os.environ, **self._host.env}
            self._child = await asyncio.create_subprocess_exec(
                *command, env=env, stdin=PIPE, stdout=PIPE
            )
        child = self._child
        assert child.stdin and child.stdout
        try:
            child.stdin.write(b"\n")
            if await child.stdout.readline() != DONE:
                status = await child.wait()
                raise RuntimeError(f"the process that makes invoices ended with status {status}")
        except BaseException:
            await self._end()
            raise
        self._used_at = monotonic()

    async def _end(self) -> None:
        if child := self._child:
            self._child = None
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()
