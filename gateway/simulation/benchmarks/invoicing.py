"""A month's run: from the request for a preview until the mail server has every e-invoice.

The baseline sets the same PDFs and UBL in a plain loop, and calculates, stores and sends nothing.
Mutations come in throughout, and are timed until their first status is at the register.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from datetime import date
from itertools import count
from statistics import quantiles
from time import perf_counter
from uuid import UUID

import httpx

from adapters.invoices.forms import render
from contracts.agreements import Agreement
from contracts.calendars import start_of
from contracts.invoices import Invoice
from gateway.app import build
from gateway.billing.invoicing import inputs, runs, store
from gateway.billing.settlement import service
from gateway.portfolio.agreements import loading, reading
from gateway.runtime.host import Host
from gateway.simulation.benchmarks import _year
from gateway.simulation.benchmarks._rig import Rig, progress
from gateway.simulation.benchmarks.mutations import whole_gateway
from gateway.simulation.benchmarks.settlement import fill
from gateway.simulation.sandbox.billing import RATES
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.stage import example_ean

SIZE = 10_000
NEEDS_KAFKA = True

_AGREEMENT, _MONTH, _UNTIL = "spot-plus-markup", "2027-01", date(2027, 2, 1)
_NOW = start_of(date(2027, 2, 8))
_E_INVOICES = """
legal_id = "12345678"
reference = "bench"
e_invoicing = { start = 2027-01-01 }
"""
_BASELINE_AT_MOST = 500
_PAUSE_SECONDS = 0.25
_RECEIVED = "SELECT count(*) FROM invoice_dispatch WHERE state = 'received'"


async def _supply(host: Host, size: int, until: date) -> Agreement:
    text = reading.examples()[_AGREEMENT] + _E_INVOICES
    agreement = reading.read(text)
    async with host.db.transaction() as tx:
        await loading.load(host, tx, text.encode())
        await inputs.add_rates(tx, RATES.read_bytes())
    await fill(host, agreement, size, until)
    return agreement


async def _prepare(host: Host, size: int) -> None:
    await _supply(host, size, _UNTIL)
    await service.run(host, _AGREEMENT, _MONTH, "bench")
    await host.db.pool.execute("ANALYZE")


async def _january_and_december(rig: Rig, size: int) -> dict[str, object]:
    async with rig.fresh() as env, build(env).opened() as host:
        await host.db.move_clock(_NOW)
        return await _year.previews(host, await _supply(host, size, date(2028, 1, 1)), size)


class _Mutations:
    """One at a time, a few each second."""

    def __init__(self, register: Register, client: httpx.AsyncClient) -> None:
        self.register, self.client, self.numbers = register, client, count(8_000_000)

    async def one(self) -> float:
        connection, heard = example_ean(next(self.numbers)), asyncio.Event()
        self.register.on_event = lambda e: heard.set() if connection in e["data"].values() else None
        body = {"type": "move-in", "connection": connection, "effective_date": "2027-02-22"}
        started = perf_counter()
        await self.client.post("/v1/mutations", json=body | {"grid_operator": "8716871000002"})
        async with asyncio.timeout(300):
            await heard.wait()
        seconds = perf_counter() - started
        await asyncio.sleep(_PAUSE_SECONDS)
        return seconds

    @asynccontextmanager
    async def meanwhile(self) -> AsyncIterator[list[float]]:
        delays, going = list[float](), True

        async def keep_on() -> None:
            while going or len(delays) < 2:
                delays.append(await self.one())

        async with asyncio.TaskGroup() as group:
            group.create_task(keep_on())
            yield delays
            going = False


async def _until(size: int, what: str, done: Callable[[], Awaitable[int]]) -> float:
    started = shown = perf_counter()
    async with asyncio.timeout(600 + size):
        while (so_far := await done()) < size:
            if perf_counter() - shown > 5:
                progress(f"{so_far} of {size} {what}")
                shown = perf_counter()
            await asyncio.sleep(0.25)
    return perf_counter() - started


async def _preview(host: Host, size: int) -> tuple[UUID, float]:
    async with host.db.transaction() as tx:
        new = runs.NewRun.model_validate({"agreement": _AGREEMENT, "month": _MONTH})
        run_id = await runs.request(tx, new)

    async def calculated() -> int:
        run = await runs.get(host.db.pool, run_id)
        if run.state == "calculating":
            return min(run.calculated, size - 1)
        if run.invoices != size:
            raise RuntimeError(f"the run is {run.state}, with {run.invoices} of {size} invoices")
        return size

    return run_id, await _until(size, "calculated", calculated)


def _plain_rate(documents: list[str]) -> float:
    invoices = [Invoice.model_validate_json(text) for text in documents]
    render(invoices[0])  # loads the fonts
    started = perf_counter()
    for invoice in invoices:
        render(invoice)
    return len(invoices) / (perf_counter() - started)


def _percentiles(name: str, delays: list[float]) -> dict[str, int]:
    cuts = quantiles(delays, n=100, method="inclusive")
    return {f"{name}_p50_ms": round(1000 * cuts[49]), f"{name}_p99_ms": round(1000 * cuts[98])}


async def run(rig: Rig, size: int) -> dict[str, object]:
    settings = {
        "MARKTPOORT_SETTLEMENT_AUTOMATIC": "false",
        "MARKTPOORT_SMTP_MAILS_PER_MINUTE": "60000",
    }
    async with whole_gateway(rig, settings, now=_NOW) as (host, register, client):
        progress(f"Storing and settling a month of quarter-hours for {size} connections")
        await _prepare(host, size)
        mutations, pool = _Mutations(register, client), host.db.pool
        at_rest = [await mutations.one() for _ in range(max(2, min(size // 100, 100)))]
        async with mutations.meanwhile() as delays:
            started = perf_counter()
            run_id, preview = await _preview(host, size)
            async with host.db.transaction() as tx:
                await runs.release(tx, run_id)
            release = perf_counter() - started - preview
            sending = await _until(size, "sent", lambda: pool.fetchval(_RECEIVED))
        documents = await store.documents(pool, store.Search(), "", _BASELINE_AT_MOST)
    seconds, baseline = preview + release + sending, await asyncio.to_thread(_plain_rate, documents)
    return {
        "product": round(size / seconds, 1),
        "baseline": round(baseline, 1),
        "ratio": round(size / seconds / baseline, 2),
        "unit": "invoices/s",
        "connections": size,
        "seconds": round(seconds, 1),
        "preview_seconds": round(preview, 1),
        "release_seconds": round(release, 1),
        "sending_seconds": round(sending, 1),
        "mutations_meanwhile": len(delays),
        **_percentiles("mutation_meanwhile", delays),
        **_percentiles("mutation_at_rest", at_rest),
        **await _january_and_december(rig, max(1, size // 10)),
    }
