"""A synchronous standby, and its promotion."""

import shutil
from typing import Any

import asyncpg

from gateway.simulation.fault_run.clients import attempts
from gateway.simulation.fault_run.site import Site
from gateway.standalone import Postgres
from gateway.standalone.postgres import Standby


async def add_standby(site: Site) -> Standby:
    """At the other address in the gateways' URL. From now on, each commit waits for it."""
    primary = site.postgres
    [port] = set(site.database_ports) - {primary.port}
    directory = primary.directory.with_name(f"postgres-{len(site.databases) + 1}")
    await site.keeper.start(standby := Standby(directory, primary, port))
    await _ask(primary, "ALTER SYSTEM SET synchronous_standby_names = '*'")
    await _ask(primary, "SELECT pg_reload_conf()")
    async for _ in attempts("the standby's catching up"):
        if await _ask(primary, "SELECT true FROM pg_stat_replication WHERE sync_state = 'sync'"):
            break
    return standby


async def fail_over(site: Site, standby: Standby) -> None:
    """The primary dies with its disk."""
    await site.keeper.kill(site.postgres)
    shutil.rmtree(site.postgres.directory / "data")
    site.databases.append(standby)
    await _ask(standby, "SELECT pg_promote()")


async def _ask(server: Postgres, query: str) -> Any:
    connection = await asyncpg.connect(server.url)
    try:
        return await connection.fetchval(query)
    finally:
        await connection.close()
