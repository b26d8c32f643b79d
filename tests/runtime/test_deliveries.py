"""Claiming, ordering, retrying and giving up on calls to the outside."""

import asyncio
from contextlib import asynccontextmanager
from datetime import timedelta
from time import monotonic

import httpx
import pytest

from adapters import leases
from adapters.calls import Outcome
from adapters.folders import put
from adapters.http import ConnectionPool, default_tls
from contracts.base import derived_id
from gateway.runtime.deliveries import Delivery, Sender, deliver, manage, queue
from gateway.runtime.deliveries.dispatcher import Dispatcher
from tests.conftest import eventually

SENDER = Sender("call", send=None)
ONCE = Sender("call", send=None, repeatable=False)


async def record(host, *names, destination="there"):
    """The first letter of a name is its lane."""
    async with host.db.transaction() as tx:
        for name in names:
            deliver(tx, Delivery(derived_id(name), "call", destination, name[0], "test", name))


async def claim(host, sender=SENDER):
    claims = await queue.claim(host.db.pool, "there", sender, 100)
    return {found.delivery.payload: found for found in claims}


async def finish(host, claimed, outcome, sender=SENDER):
    async with host.db.transaction() as tx:
        await queue.record(tx, sender, claimed, outcome)


async def later(host, **time):
    await host.db.move_clock(await host.db.now() + timedelta(**time))


async def states(host):
    return dict(await host.db.pool.fetch("SELECT payload, state FROM deliveries"))


async def test_only_the_oldest_of_a_lane_can_be_claimed(host):
    await record(host, "a1", "a2", "b1", "a1")
    first, second = await asyncio.gather(claim(host), claim(host))
    assert sorted([*first, *second]) == ["a1", "b1"]
    await finish(host, (first | second)["a1"], Outcome("retry"))
    await later(host, seconds=2)
    again = await claim(host)
    assert list(again) == ["a1"]
    await finish(host, again["a1"], Outcome("done"))
    assert list(await claim(host)) == ["a2"]


async def test_the_customers_of_a_destination_take_turns_and_a_lane_keeps_its_order(host):
    """A capital is the customer, and then comes the lane."""
    async with host.db.transaction() as tx:
        for name in [*(f"M{lane}" for lane in "abcdefgh"), "Ax", "Ay", "Zz", "Zg", "-w"]:
            customer = name[0].strip("-") or None
            deliver(tx, Delivery(derived_id(name), "call", "there", name[1], "", name, customer))
    served = []
    for most in [1] * 5 + [3] * 4:
        claims = await queue.claim(host.db.pool, "there", SENDER, most)
        served.append(" ".join(found.delivery.payload for found in claims))
        for found in claims:
            await finish(host, found, Outcome("done"))
    assert served == ["Ax", "Ma", "Zz", "-w", "Ay", "Mb Mc Md", "Me Mf Mg", "Mh Zg", ""]


async def test_what_backs_off_goes_at_once_when_a_destination_is_back_after_a_minute(host):
    await record(host, "a1", "b1", "c1")
    first = await claim(host)
    await finish(host, first["a1"], Outcome("retry"))
    await host.db.pool.execute("UPDATE deliveries SET next_at = next_at + interval '1 hour'")
    await finish(host, first["b1"], Outcome("done"))
    assert await claim(host) == {}
    await host.db.pool.execute("UPDATE destinations SET failing_since = business_now()")
    await later(host, minutes=2)
    await finish(host, first["c1"], Outcome("done"))
    assert list(await claim(host)) == ["a1"]


async def test_retry_after_holds_the_whole_destination(host):
    await record(host, "a1")
    await finish(host, (await claim(host))["a1"], Outcome("retry", retry_after=timedelta(hours=1)))
    await record(host, "b1")
    await later(host, minutes=59)
    assert await claim(host) == {}
    await later(host, minutes=2)
    assert list(await claim(host)) == ["a1", "b1"]


async def test_an_outage_leaves_a_person_few_of_the_calls_that_cannot_be_repeated(host):
    async def go_on(outcome):
        made = 0
        while claims := await queue.claim(host.db.pool, "there", ONCE, 4):
            for claimed in claims:
                await finish(host, claimed, outcome, ONCE)
            made += len(claims)
        return made

    await record(host, *(chr(0x100 + lane) for lane in range(60)))
    await host.db.pool.execute(
        "UPDATE destinations SET failing_since = business_now() - '5m'::interval"
    )
    outage = Outcome("unknown", "HTTP 503")
    assert await go_on(outage) == 12
    await later(host, minutes=4)
    assert await go_on(outage) == 0
    await later(host, hours=1)
    assert await go_on(outage) == 4
    await later(host, minutes=16)
    assert await go_on(Outcome("done")) == 44


async def test_it_gives_up_after_four_days_and_then_waits_for_a_person(host):
    await record(host, "a1", "a2")
    tries = 0
    while claimed := await claim(host):
        await finish(host, claimed["a1"], Outcome("retry", "HTTP 503"))
        await later(host, hours=6)
        tries += 1
    assert tries == 17
    assert await states(host) == {"a1": "failed", "a2": "pending"}
    assert len(await manage.attempts(host.db.pool, derived_id("a1"))) == 17
    assert await host.db.pool.fetchval("SELECT event FROM outbox") == "delivery.stuck"

    async with host.db.transaction() as tx:
        await manage.dismiss(tx, derived_id("a1"), "no longer needed")
    assert list(await claim(host)) == ["a2"]


async def test_a_destination_has_a_rate_limit_and_can_be_paused(host):
    await record(host, *"abcdefgh")
    async with host.db.transaction() as tx:
        await manage.configure(tx, "there", paused=True, rate_per_second=3)
    assert await claim(host) == {}
    async with host.db.transaction() as tx:
        await manage.configure(tx, "there", paused=False)
    assert list(await claim(host)) == ["a", "b", "c"]
    assert await host.db.pool.fetchval("SELECT tokens FROM destinations") == 0


@asynccontextmanager
async def dispatching(host, sender):
    host.add(sender)
    dispatcher = Dispatcher(host)
    running = asyncio.create_task(dispatcher.run())
    try:
        yield
    finally:
        dispatcher.stop()
        await running


async def test_a_call_whose_worker_died_is_unknown_and_not_sent_again(host):
    await record(host, "a1")
    await claim(host, ONCE)
    await host.db.pool.execute("UPDATE deliveries SET lease_until = now()")

    async def is_unknown():
        return await states(host) == {"a1": "unknown"}

    async with dispatching(host, ONCE):
        await eventually(is_unknown)
    await later(host, days=1)
    assert await claim(host, ONCE) == {}


async def test_a_destination_that_hangs_delays_no_other(host):
    release = asyncio.Event()

    async def send(delivery):
        if delivery.destination == "dead":
            await release.wait()
        return Outcome("done")

    async def other_is_done():
        return (await states(host))["z1"] == "done"

    await record(host, *"abcdefghijkl", destination="dead")
    await record(host, "z1")
    async with dispatching(host, Sender("call", send, concurrency=2)):
        await eventually(other_is_done)
        release.set()
    assert "sending" not in (await states(host)).values()


async def test_an_outcome_that_cannot_be_recorded_costs_no_other_its_record(host, caplog):
    async def send(delivery):
        return Outcome("done", request="no bytes" if delivery.payload == "b1" else None)

    async def others_are_done():
        return await states(host) == {"a1": "done", "b1": "sending", "c1": "done"}

    await record(host, "a1", "b1", "c1")
    async with dispatching(host, Sender("call", send)):
        await eventually(others_are_done)
    assert await host.db.pool.fetchval("SELECT name FROM troubles") == "the deliveries"
    assert any(line.exc_info for line in caplog.records)


@pytest.mark.parametrize("way", ["http", "folder"])
async def test_a_gateway_that_wakes_after_its_lease_sends_nothing(host, tmp_path, monkeypatch, way):
    arrived, asleep, wake = [], asyncio.Event(), asyncio.Event()

    async def market(reader, writer):
        arrived.append(await reader.read(100))
        writer.close()

    async def send(delivery):
        asleep.set()
        await wake.wait()
        if way == "folder":
            await asyncio.to_thread(put, tmp_path, "order", b"switch")
        else:
            async with httpx.AsyncClient(transport=ConnectionPool(default_tls())) as client:
                await client.post(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/")
        return Outcome("done")

    async def is_unknown():
        return await states(host) == {"a1": "unknown"}

    await record(host, "a1")
    server = await asyncio.start_server(market, "127.0.0.1")
    async with server, dispatching(host, Sender("call", send, repeatable=False)):
        await asleep.wait()
        # As after a freeze: the lease has run out here, and another process has taken over.
        monkeypatch.setattr(leases, "monotonic", lambda: monotonic() + 3600)
        await host.db.pool.execute("UPDATE deliveries SET lease_until = now()")
        await eventually(is_unknown)
        wake.set()
    assert (b"".join(arrived), list(tmp_path.iterdir())) == (b"", [])
    assert await is_unknown()


async def test_only_the_holder_of_a_lease_renews_it_or_gives_it_back(host):
    await record(host, "a1")
    stale = (await claim(host))["a1"]
    async with host.db.transaction() as tx:
        queue.release(tx, stale)
    holder = (await claim(host))["a1"]
    stale.lease.until = holder.lease.until = 0
    await queue.renew(host.db.pool, [stale, holder])
    async with host.db.transaction() as tx:
        queue.release(tx, stale)
    assert stale.lease.until == 0 < holder.lease.until
    assert await states(host) == {"a1": "sending"}
