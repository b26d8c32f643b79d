"""A year of quarter-hours at spot plus a mark-up, from the database to stored statements.

The baseline is one SQL join and sum over a row for each value, which stores and explains nothing.
PostgreSQL runs it on as many cores as it likes, and once more on one.
"""

import asyncio
import resource
import struct
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from datetime import date, timedelta
from decimal import Decimal
from statistics import median

import numpy as np
from numpy.typing import NDArray

from contracts.agreements import Agreement
from contracts.calendars import days_between, start_of
from gateway.app import build
from gateway.billing.settlement import service, store
from gateway.market_data.metering.store import COLUMNS, open_years
from gateway.market_data.prices import store as prices
from gateway.portfolio.agreements import loading, reading
from gateway.pricing.inputs import position
from gateway.pricing.rules.spot_price import SpotPrice
from gateway.runtime.host import Host
from gateway.simulation.benchmarks._rig import Rig, progress, supply
from gateway.simulation.sandbox import supplied
from gateway.simulation.sandbox.stage import example_ean

SIZE = 1000
NEEDS_KAFKA = False

_FIRST, _UNTIL = date(2027, 1, 1), date(2028, 1, 1)
_ROUNDS = 3
_BASELINE_AT_MOST = 1000
"""Connections. Its table takes 1.8 GB for each thousand."""

_ROW = np.dtype(
    [("fields", ">i2")]
    + [
        (name + part, kind)
        for name, width in [("connection", ">i4"), ("at", ">i8"), ("wh", ">i8")]
        for part, kind in [("_size", ">i4"), ("", width)]
    ]
)
_POSTGRES_EPOCH = 946_684_800
_BASELINE = """
    SELECT sum(round(microcents / 1e8, 2)) FROM (
        SELECT sum(wh * (cents + $1)) AS microcents
        FROM plain_values JOIN plain_prices USING (at) GROUP BY connection, month) lines"""


def _day(day: date, size: int) -> NDArray[np.int32]:
    """Wh, with a row for each connection. The first rows are the same whatever the size."""
    quarters = position("electricity", day, day + timedelta(days=1))
    return np.random.default_rng(day.toordinal()).integers(0, 25_000, (size, quarters), np.int32)


async def fill(host: Host, agreement: Agreement, size: int, until: date = _UNTIL) -> list[str]:
    """The rows that metering would store, day after day, without its time for checking them."""
    pool, eans = host.db.pool, [example_ean(number) for number in range(size)]
    attributes = supplied.sites_of(agreement)[0].attributes()
    await supply(pool, eans, agreement.customer_ids[0], _FIRST, attributes)
    async with host.db.transaction() as tx:
        await open_years(tx, range(_FIRST.year, (until - timedelta(days=1)).year + 1))
    columns = [*(name.strip() for name in COLUMNS.split(",")), "total", "missing", "worst"]
    for day in days_between(_FIRST, until):
        at = start_of(day + timedelta(days=1))
        origin = "market", "bench", None, at, at, None, "bench", "electricity", "kWh", 15
        rows = [
            (
                ean,
                "offtake",
                day,
                *origin,
                wh.astype("<i4").tobytes(),
                None,
                0,
                1,
                int(wh.sum()),
                0,
                "M",
            )
            for ean, wh in zip(eans, _day(day, size), strict=True)
        ]
        await pool.copy_records_to_table("meter_days", columns=columns, records=rows)
    await supplied.feed_prices(host, agreement, _FIRST, until)
    return eans


async def _plain_rows(size: int) -> AsyncIterator[bytes]:
    yield b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0)
    for day in days_between(_FIRST, _UNTIL):
        wh = _day(day, size)
        rows = np.empty(wh.shape, _ROW)
        rows["fields"], rows["connection_size"], rows["at_size"], rows["wh_size"] = 3, 4, 8, 8
        seconds = int(start_of(day).timestamp()) - _POSTGRES_EPOCH + 900 * np.arange(wh.shape[1])
        rows["connection"], rows["at"], rows["wh"] = np.arange(size)[:, None], seconds * 10**6, wh
        yield rows.tobytes()
    yield struct.pack(">h", -1)


async def _fill_plain_values(host: Host, size: int) -> None:
    """Frozen as they are copied, so that VACUUM need not write them all again."""
    async with host.db.pool.acquire() as db, db.transaction():
        await db.execute(
            "CREATE UNLOGGED TABLE plain_values (at timestamptz, wh bigint, connection integer)"
        )
        await db.copy_to_table(
            "plain_values",
            columns=["connection", "at", "wh"],
            source=_plain_rows(size),
            format="binary",
            freeze=True,
        )


async def _fill_plain_prices(host: Host, agreement: Agreement) -> None:
    pool = host.db.pool
    await pool.execute(
        "CREATE TABLE plain_prices (at timestamptz PRIMARY KEY, cents bigint, month integer)"
    )
    found = await prices.day_ahead(pool, agreement.zone, _FIRST, _UNTIL)
    await pool.execute(
        """INSERT INTO plain_prices
        SELECT at, cents, extract(month FROM at AT TIME ZONE 'Europe/Amsterdam')
        FROM unnest($2::int8[]) WITH ORDINALITY p (cents, n),
            LATERAL (SELECT $1::timestamptz + (n - 1) * interval '15 minutes' AS at) t""",
        *(found.start, found.cents_per_mwh.tolist()),
    )


async def _seconds(work: Callable[[], Awaitable[object]]) -> float:
    started = time.perf_counter()
    await work()
    return time.perf_counter() - started


async def _stored_total(host: Host, agreement: Agreement, eans: set[str]) -> Decimal:
    total = Decimal(0)
    for summary in await store.summaries(host.db.pool, agreement=agreement.id):
        lines = (await store.statement(host.db.pool, summary.id)).lines
        total += sum(line.amount_eur for line in lines if line.connection in eans)
    return total


def _peak_mb() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10)


async def _measure(host: Host, size: int) -> dict[str, object]:
    text, pool = reading.examples()["spot-plus-markup"], host.db.pool
    agreement, compared = reading.read(text), min(size, _BASELINE_AT_MOST)
    [charge] = agreement.charges
    assert isinstance(charge, SpotPrice)
    await host.db.move_clock(start_of(_UNTIL + timedelta(days=1)))
    async with host.db.transaction() as tx:
        await loading.load(host, tx, text.encode())
    progress(f"Storing a year for {size} connections, and for {compared} as a row for each value")
    eans, _ = await asyncio.gather(fill(host, agreement, size), _fill_plain_values(host, compared))
    await _fill_plain_prices(host, agreement)
    await pool.execute("VACUUM ANALYZE")

    sums: list[Decimal] = []

    async def baseline(parallel: bool = True) -> None:
        async with pool.acquire() as db, db.transaction():
            if not parallel:
                await db.execute("SET LOCAL max_parallel_workers_per_gather = 0")
            # A statement prepared earlier would keep its parallel plan.
            query = await db.prepare(_BASELINE)
            sums.append(await query.fetchval(int(charge.markup_eur_mwh * 100)))

    ours, theirs = [], []
    for _ in range(_ROUNDS):
        await pool.execute("TRUNCATE statements, settlement_periods, settlement_marks CASCADE")
        ours.append(await _seconds(lambda: service.run_due(host)))
        theirs.append(await _seconds(baseline))
        progress(f"product {ours[-1]:.2f} s, baseline {theirs[-1]:.2f} s")
    serial = await _seconds(lambda: baseline(parallel=False))
    total = await _stored_total(host, agreement, set(eans[:compared]))
    if set(sums) != {total}:
        raise RuntimeError(f"the statements add up to {total}, but the baseline to {sums}")
    quarters = position("electricity", _FIRST, _UNTIL)
    product, plain = size * quarters / median(ours), compared * quarters / median(theirs)
    return {
        "product": round(product),
        "baseline": round(plain),
        "ratio": round(product / plain, 2),
        "unit": "values/s",
        "ratio_to_serial_baseline": round(product / (compared * quarters / serial), 2),
        "connections": size,
        "baseline_connections": compared,
        "product_seconds": round(median(ours), 2),
        "baseline_seconds": round(median(theirs), 2),
        "product_total_eur": str(total),
        "baseline_total_eur": str(sums[0]),
        "peak_memory_mb": _peak_mb(),
    }


async def run(rig: Rig, size: int) -> dict[str, object]:
    async with rig.fresh() as env, build(env).opened() as host:
        return await _measure(host, size)
