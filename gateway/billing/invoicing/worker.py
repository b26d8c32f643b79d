"""The gateway's process for much invoicing work. It loads nothing else, so that it starts quickly.

It does a round of work for each line of input, and ends when the gateway does.
"""

import asyncio
import gc
import os
import signal
import sys

from gateway.billing.invoicing.work import DONE, THREADS, work_off
from gateway.runtime.host import Host
from gateway.runtime.logs import configure_logging
from gateway.runtime.migrations import pending


async def _serve() -> None:
    async with Host(os.environ).opened() as host:
        configure_logging(host.settings.log_level)
        if await pending(host.db.pool):
            sys.exit("the database is not up to date: run `marktpoort migrate`")
        while await asyncio.to_thread(sys.stdin.readline):
            await work_off(host.db, THREADS)
            os.write(sys.stdout.fileno(), DONE)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the gateway too, which ends it.
    os.nice(5)
    gc.set_threshold(50_000, 20, 100)
    gc.freeze()
    asyncio.run(_serve())
