"""What the fault run found: a frozen peer, a lost lead, and the errors of a dying connection."""

import asyncio
from contextlib import suppress
from datetime import timedelta

import asyncpg
import httpx
import pytest
from fastapi import FastAPI

from gateway.runtime import pulse
from gateway.runtime.errors import OUTAGES, despite_outages, is_outage
from gateway.runtime.host import Host, Job
from gateway.runtime.problems import answer_with_problems
from gateway.runtime.scheduler import Scheduler


async def test_a_frozen_process_loses_its_locks_and_a_slow_command_keeps_them(env, monkeypatch):
    monkeypatch.setattr(pulse, "SILENCE", timedelta(seconds=1.5))
    async with Host(env).opened() as live, Host(env).opened() as frozen, Host(env).opened() as slow:
        # A pulse that beats no more is all that the database sees of a frozen process.
        stopped = await frozen.db.connect_apart(application_name=f"{frozen.db.session_name} pulse")
        async with slow.db.transaction() as patient:
            await patient.lock("other")
            with pytest.raises((asyncpg.InterfaceError, *OUTAGES), check=is_outage):
                async with frozen.db.transaction() as held:
                    await held.lock("key")
                    beating = asyncio.create_task(pulse.keep_pulse(live.db))
                    async with asyncio.timeout(60), live.db.transaction() as tx:
                        await tx.lock("key")
                    await held.db.execute("SELECT")
            assert await patient.db.fetchval("SELECT 1") == 1
        beating.cancel()
        stopped.terminate()
        await asyncio.wait([beating])


async def test_a_job_outlives_the_loss_of_the_lead_but_not_the_end_of_the_process(env):
    began, go_on, done = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def poll():
        began.set()
        await go_on.wait()
        done.set()

    async with Host(env).opened() as host:
        hour = timedelta(hours=1)
        host.add(Job("poll", hour, poll), Job("endless", hour, asyncio.Future))
        scheduler, before = Scheduler(host), asyncio.all_tasks()
        leading = asyncio.create_task(scheduler.run())
        await began.wait()
        leading.cancel()
        await asyncio.wait([leading])
        go_on.set()
        await asyncio.wait_for(done.wait(), 10)
        with suppress(TimeoutError):
            await asyncio.wait_for(scheduler.finish(), 0.1)
        assert not [task for task in asyncio.all_tasks() - before if "_Schedule" in repr(task)]


def failed_rollback(after):
    error = asyncpg.InterfaceError("cannot perform operation: another operation is in progress")
    error.__context__ = after
    return error


def test_a_failed_rollback_is_no_outage_without_one_before_it():
    assert not is_outage(failed_rollback(None))
    assert not is_outage(failed_rollback(KeyError("a bug")))


DYING = [
    failed_rollback(failed_rollback(asyncpg.InternalClientError("cannot switch to state 21"))),
    asyncpg.InternalClientError("cannot switch to state 11; another operation (2) is in progress"),
    asyncpg.InterfaceError("connection is closed"),
    asyncpg.CannotConnectNowError("the database system is starting up"),
    ConnectionRefusedError(),
]


@pytest.mark.parametrize("error", DYING, ids=lambda error: type(error).__name__)
async def test_a_dying_connection_is_an_outage_to_a_consumer_and_to_a_client(error):
    failures = [error, error]

    async def work() -> None:
        if failures:
            raise failures.pop()

    answer_with_problems(app := FastAPI())
    app.get("/")(work)
    # This transport raises whatever the server would log with a trace.
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
        assert (await client.get("http://gateway/")).status_code == 503
    await despite_outages("a consumer", work)
    assert not failures
