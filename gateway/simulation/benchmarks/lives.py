"""Whole lives of mutations, beside the same durable steps as a DBOS workflow."""

import asyncio
import os
import sys
from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from time import perf_counter
from typing import Any, NamedTuple

import click

from gateway.runtime.database import Database
from gateway.runtime.transaction import Sql
from gateway.simulation.benchmarks._requests import CUSTOMER, effective_date, produce
from gateway.simulation.benchmarks._rig import Rig, progress
from gateway.simulation.benchmarks.mutations import whole_gateway
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.parties.supplier import Supplier
from gateway.simulation.sandbox.server import ALWAYS, Sandbox

SIZE = 10_000
NEEDS_KAFKA = True

_LIFE = ["received", "accepted", "submitted", "confirmed", "completed"]
_WARM_UP = range(7_000_000, 7_000_050)
_BASELINE_SIZE = 2000
"""The baseline is as fast on these as on 10,000, which would take it five minutes."""
# The baseline has no limit on its calls either.
_NO_LIMIT = {"MARKTPOORT_MARKET_CALLS_PER_SECOND": "1000"}


class Run(NamedTuple):
    lives_a_second: float
    transactions_a_life: float


async def run(rig: Rig, size: int) -> dict[str, object]:
    try:
        peer = f"DBOS {version('dbos')}"
    except PackageNotFoundError:
        raise click.ClickException("the baseline needs DBOS: pip install '.[bench]'") from None
    progress(f"lives, by {peer}")
    baseline = await by_dbos(rig, few := min(size, _BASELINE_SIZE))
    progress("lives, by the gateway")
    product = await by_the_gateway(rig, size)
    return {
        "product": round(product.lives_a_second, 1),
        "baseline": round(baseline.lives_a_second, 1),
        "ratio": round(product.lives_a_second / baseline.lives_a_second, 2),
        "unit": "lives/s",
        "lives": size,
        "baseline_lives": few,
        "peer": peer,
        "product_transactions_a_life": round(product.transactions_a_life, 2),
        "baseline_transactions_a_life": round(baseline.transactions_a_life, 2),
    }


async def by_the_gateway(rig: Rig, size: int) -> Run:
    async with whole_gateway(rig, _NO_LIMIT) as (host, register, _):
        await _timed(register, host.db.pool, partial(produce, host), _WARM_UP)
        return await _timed(register, host.db.pool, partial(produce, host), range(size))


async def by_dbos(rig: Rig, size: int) -> Run:
    async with rig.fresh() as env, Sandbox(rig.directory / "peer", ALWAYS).running() as sandbox:
        register, db = sandbox[Register], Database(env["MARKTPOORT_DATABASE_URL"], 1)
        others = {k: v for k, v in os.environ.items() if not k.startswith("MARKTPOORT_")}
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", f"{__package__}._dbos_lives", f"{register.url}/{CUSTOMER}"),
            str(effective_date(sandbox.world.now())),
            env=others | env | sandbox.env(),
            stdin=asyncio.subprocess.PIPE,
        )

        async def start(numbers: range) -> None:
            assert process.stdin
            process.stdin.write(f"{numbers.start} {len(numbers)}\n".encode())

        async def fail_at_its_end() -> None:
            raise RuntimeError(f"the baseline ended with status {await process.wait()}")

        try:
            async with db.pool, asyncio.TaskGroup() as group:
                watching = group.create_task(fail_at_its_end())
                await _timed(register, db.pool, start, _WARM_UP)
                found = await _timed(register, db.pool, start, range(size))
                watching.cancel()
        finally:
            if process.returncode is None:
                process.terminate()
            await process.wait()
        if len(sandbox[Supplier].changes()) < size + len(_WARM_UP):
            raise AssertionError("the supplier's system did not hear of every life")
        return found


async def _timed(
    register: Register, db: Sql, start: Callable[[range], Awaitable[None]], numbers: range
) -> Run:
    """Until the register has heard the last `completed`, each after the other four statuses."""
    heard: dict[str, list[str]] = defaultdict(list)
    completed: set[str] = set()
    done = asyncio.Event()

    def hear(event: dict[str, Any]) -> None:
        connection, status = event["data"]["connection"], event["data"]["status"]
        heard[connection].append(status)
        if status == "completed":
            completed.add(connection)
            if len(completed) == len(numbers):
                done.set()

    register.on_event = hear
    first, began = await db.fetchval("SELECT txid_current()"), perf_counter()
    await start(numbers)
    await asyncio.wait_for(done.wait(), 600 + len(numbers))
    seconds, last = perf_counter() - began, await db.fetchval("SELECT txid_current()")
    if any(list(dict.fromkeys(statuses)) != _LIFE for statuses in heard.values()):
        raise AssertionError("a life did not pass its five statuses in order")
    return Run(len(numbers) / seconds, (last - first) / len(numbers))
