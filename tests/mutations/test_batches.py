"""Reading ahead for a batch, and leaving out a long history, change no outcome."""

from datetime import date, timedelta

import pytest

from contracts.connections import ConnectionTimeline
from contracts.mutations import MutationRequested
from gateway.app import build
from gateway.mutations import store
from gateway.portfolio.connections import rules
from gateway.portfolio.connections import store as connections
from gateway.runtime.transaction import Tx
from gateway.simulation.sandbox.stage import example_ean
from tests.mutations.conftest import EAN, OTHER_EAN, THIRD_EAN
from tests.mutations.rig import SETTINGS, Rig

JUNE, JULY = date(2027, 6, 28), date(2027, 7, 1)


@pytest.fixture
async def rig(env):
    async with build(env | SETTINGS).opened() as host:
        yield await Rig(host).start()


async def on_the_topic(rig, *requests):
    async with rig.db.transaction() as tx:
        for request in requests:
            tx.emit(MutationRequested(**{"customer": "noord", "effective_date": JUNE} | request))
    await rig.rest()


async def test_lives_in_one_batch_end_as_one_alone_does(rig, monkeypatch):
    published, emit = [], Tx.emit

    def overheard(tx, told, json=""):
        published.append(told.model_validate_json(json) if json else told)
        emit(tx, told, json=json)

    monkeypatch.setattr(Tx, "emit", overheard)
    steps = [
        [{"type": "move-in"}, {"type": "change", "cost_centre": "1"}],
        [{"type": "change", "cost_centre": "2", "effective_date": JULY}] * 2,
        [{"type": "move-out", "effective_date": JULY + timedelta(2)}],
        [{"type": "move-out", "effective_date": JULY + timedelta(1), "customer": "zuid"}],
    ]

    async def outcome(ean):
        mutations = await store.of_connection(rig.db.pool, ean)
        told = [t for t in published if isinstance(t, ConnectionTimeline) and t.connection == ean]
        async with rig.db.transaction() as tx:
            assert await connections.as_published(tx, ean) == told[-1:]
        return [(m.status, m.hold) for m in mutations], [(t.version, t.periods) for t in told]

    together = [example_ean(number) for number in (11, 12, 13)]
    for eans in ([EAN], together):
        for step in steps:
            await on_the_topic(rig, *({"connection": e} | each for each in step for e in eans))
    alone = await outcome(EAN)
    assert alone[0] == [("completed", None)] * 4 + [("needs-attention", "held-by-other")]
    assert [await outcome(ean) for ean in together] == [alone] * 3
    assert await rig.db.pool.fetchval("SELECT count(closed_at) FROM deadlines") == 16


async def test_a_key_that_is_used_twice_in_a_batch_refuses_the_second(rig):
    asked = [(EAN, "a"), (OTHER_EAN, "a"), (THIRD_EAN, "b")]
    requests = [{"type": "move-in", "connection": e, "idempotency_key": key} for e, key in asked]
    await on_the_topic(rig, *requests)
    await on_the_topic(rig, requests[0], requests[2])
    rows = await rig.db.pool.fetch("SELECT connection FROM mutations ORDER BY arrival")
    assert [row[0] for row in rows] == [EAN, THIRD_EAN]
    [(reason,)] = await rig.db.pool.fetch("SELECT reason FROM dead_letters")
    assert "with other content" in reason


async def test_a_long_history_still_knows_a_repeat_and_has_the_periods_of_its_facts(rig):
    await rig.report("noord", "register", EAN, date(2027, 1, 1), done=True)
    first = await rig.report("noord", "change", EAN, JUNE, description="School")
    for number, days in enumerate([0, 0, 0, 0, 0, 2, 4, 4, 1]):
        await rig.report("noord", "change", EAN, JUNE + timedelta(days), cost_centre=str(number))
        facts = await connections.facts(rig.db.pool, EAN)
        assert await connections.timeline(rig.db.pool, EAN) == rules.timeline(facts)
    assert (await rig.report("noord", "change", EAN, JUNE, description="School")).id == first.id
    assert (await rig.report("noord", "change", EAN, JUNE, cost_centre="0")).status == "completed"
    assert len(await store.of_connection(rig.db.pool, EAN)) == 12
