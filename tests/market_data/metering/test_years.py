"""`meter_days` has a partition for each year with data."""

import asyncio
import re
from datetime import date
from uuid import uuid4

import asyncpg
import pytest

from gateway.app import build
from gateway.market_data.metering import intake, queries, store
from gateway.operations.recovery import dumps
from gateway.runtime import migrations
from gateway.standalone.scratch import scratch_database
from tests.market_data.metering.examples import DAY, EAN, OTHER, curve, data, series, supply, take
from tests.releases import surface

YEARS = "SELECT DISTINCT tableoid::regclass::text FROM meter_days ORDER BY 1"
ROWS = "SELECT * FROM meter_days ORDER BY connection, direction, day, version"
EVE = date(2027, 12, 31)


async def test_any_day_is_stored_while_others_write_and_a_backup_reads(host):
    for connection in (EAN, OTHER):
        await supply(host, connection, date(1990, 1, 1))
    first, last = date(1990, 1, 2), date(2199, 12, 31)
    await take(host, data(series(1)))
    async with (
        host.db.one_moment() as backup,
        host.db.transaction() as one,
        host.db.transaction() as other,
    ):
        await backup.execute("LOCK TABLE meter_days IN ACCESS SHARE MODE")
        # Each holds the table already, and goes on to a year that the other has opened.
        await intake.take(one, [data(series(2, first))])
        await intake.take(other, [data(series([3] * 192, last), connection=OTHER)])
        await intake.take(one, [data(series(4, last))])
        await intake.take(other, [data(series(5, first), connection=OTHER)])
        await asyncio.gather(
            intake.take(one, [data(series([6] * 96 + [7] * 96, EVE))]),
            intake.take(other, [data(series(8, date(2028, 5, 1)), connection=OTHER)]),
        )
    years = [row[0] for row in await host.db.pool.fetch(YEARS)]
    assert years == [f"meter_days_{year}" for year in (1990, 2027, 2028, 2199, 2200)]
    assert await host.db.pool.fetchval("SELECT count(*) FROM meter_days") == 9
    assert (await curve(host, first))[0] == [2] * 96
    assert (await curve(host, last, OTHER, days=2))[0] == [3] * 192
    assert (await curve(host, EVE, days=2))[0] == [6] * 96 + [7] * 96
    with pytest.raises(asyncpg.RaiseError, match="append-only"):
        await host.db.pool.execute("UPDATE meter_days_2028 SET total = 0")

    period = [EAN], "offtake", DAY, EVE
    for query, *arguments in [
        (queries._DAYS, *period, 15, "electricity", ["kWh"]),
        (queries._COUNTS, *period),
        (store._HISTORIES, [EAN], ["offtake"], [DAY]),
    ]:
        plan = [row[0] for row in await host.db.pool.fetch(f"EXPLAIN ANALYZE {query}", *arguments)]
        read = "\n".join(line for line in plan if "never executed" not in line)
        assert set(re.findall(r"meter_days_(\d{4})", read)) == {"2027"}


async def test_the_upgrade_keeps_every_row_and_right_and_so_does_a_backup(
    env, postgres_server, tmp_path
):
    role = f"writer_{uuid4().hex}"
    server = await asyncpg.connect(postgres_server)
    await server.execute(f"CREATE ROLE {role}")
    try:
        async with scratch_database(postgres_server) as url:
            await dumps.load(url, surface.HERE / "0.1.0" / "database.dump")
            settings = {"MARKTPOORT_DATABASE_URL": url, "MARKTPOORT_SECRET_KEY": surface.SECRET_KEY}
            async with build(env | settings).opened() as host:
                rows = await upgrade(host, role)
            await dumps.dump(url, tmp_path / "backup")
            await dumps.load(url, tmp_path / "backup", replace=True)
            async with build(env | settings).opened() as host:
                assert await host.db.pool.fetch(ROWS) == rows
                await supply(host)
                assert (await take(host, data(series(1, date(2040, 1, 1))))).stored == 1
    finally:
        await server.execute(f"DROP ROLE {role}")
        await server.close()


async def upgrade(host, role):
    pool = host.db.pool
    await pool.execute(
        f"""GRANT SELECT, INSERT ON meter_days TO {role};
        INSERT INTO meter_days SELECT (jsonb_populate_record(one, jsonb_build_object(
            'day', other, 'version', number, 'reference', 'D' || number,
            'original', gen_random_uuid()))).*
        FROM meter_days one, generate_series(1, 3) number,
            unnest('{{1990-01-01,2019-12-31,2020-01-01,2199-12-31}}'::date[]) other
        WHERE one.ctid = (SELECT min(ctid) FROM meter_days)"""
    )
    before = await pool.fetch(ROWS)
    await migrations.migrate(host.db)
    await pool.expire_connections()
    async with host.db.transaction() as tx:
        await tx.db.execute(f"SET LOCAL ROLE {role}")
        assert await tx.db.fetch(ROWS) == before
        await tx.db.execute("SELECT open_meter_year(2050)")  # it need not own the table
    years = {f"meter_days_{row['day'].year}" for row in before}
    assert len(years) > 4 and {row[0] for row in await pool.fetch(YEARS)} == years
    assert (
        await pool.fetchval("SELECT count(*) FROM pg_indexes WHERE tablename = 'meter_days_2050'")
        == 3
    )
    return before
