"""A year of monthly runs, to compare December's preview with January's.

Each month is settled, previewed and released. No files are made, since a preview reads none.
"""

from datetime import date
from time import perf_counter

from contracts.agreements import Agreement
from contracts.calendars import start_of
from gateway.billing.invoicing import books, preview, runs
from gateway.billing.invoicing.facts import next_month
from gateway.billing.settlement import service
from gateway.runtime.host import Host
from gateway.simulation.benchmarks._rig import progress

_ROUNDS = 3


async def _preview(host: Host, new: runs.NewRun, size: int) -> tuple[runs.Run, float]:
    started = perf_counter()
    async with host.db.transaction() as tx:
        run_id = await runs.request(tx, new)
    await preview.calculate(host.db, run_id)
    seconds, run = perf_counter() - started, await runs.get(host.db.pool, run_id)
    if (run.invoices, run.held) != (size, 0):
        raise RuntimeError(f"{run.month:%B} has {run.invoices} invoices, and {run.held} held")
    if any(balance.entries for balance in await books.balances_of(host.db.pool, run_id)):
        raise RuntimeError(f"{run.month:%B} is not in balance")
    return run, seconds


async def previews(host: Host, agreement: Agreement, size: int) -> dict[str, object]:
    """Of connections that have a year of meter data. Each time is the median of three."""
    found: dict[str, object] = {"year_connections": size}
    for month in (date(2027, number, 1) for number in range(1, 13)):
        progress(f"Invoicing {month:%B} for {size} connections")
        await host.db.move_clock(start_of(next_month(month).replace(day=8)))
        await service.bring_up_to_date(host.db, agreement, next_month(month))
        new = runs.NewRun(agreement=agreement.id, month=month)
        if name := {1: "january", 12: "december"}.get(month.month):
            await host.db.pool.execute("ANALYZE")
            rounds = [await _preview(host, new, size) for _ in range(_ROUNDS)]
            found[f"{name}_preview_seconds"] = round(sorted(s for _, s in rounds)[_ROUNDS // 2], 2)
        else:
            rounds = [await _preview(host, new, size)]
        async with host.db.transaction() as tx:
            await runs.release(tx, rounds[-1][0].id)
    return found
