"""Fair shares on a topic: the order of service, and that nothing is lost or done twice."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from contracts.base import Message, Topic
from gateway.runtime import backlog, statistics
from gateway.runtime.consuming import Worker
from gateway.runtime.errors import Refused
from gateway.runtime.host import Consumer
from gateway.runtime.records import Record


class Note(Message):
    """Its text is its share, its key, and a number."""

    topic = Topic("notes", "note")
    text: str

    def key(self):
        return self.text[1]


def records(texts):
    now = datetime.now(UTC)
    values = {text: Note(text=text).model_dump_json().encode() for text in texts.split()}
    return [Record(text, "notes", value, now, "c") for text, value in values.items()]


def worker(host, look=lambda tx, note: asyncio.sleep(0)):
    async def handle(tx, note):
        await look(tx, note)
        tx.emit(note)

    return Worker(host.db, Consumer("notes", Note, handle, share=lambda note: note.text[0]))


async def served(host):
    rows = await host.db.pool.fetch("SELECT causation_id FROM outbox ORDER BY position")
    return " ".join(row[0] for row in rows)


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    monkeypatch.setattr(backlog, "TURN", 4)


async def test_a_flood_lets_others_pass_but_not_on_its_own_keys(host):
    notes = worker(host)
    await notes.take(records("Fa1 Fb1 Fc1 Fd1 Fe1 Ff1 Fg1 Fh1 Fh2 Ax1 Ah3"))
    assert await backlog.sizes(host.db.pool) == {"notes": 11}
    await notes.take(records("By1"))
    await notes.take(records("Bx2"))
    assert await served(host) == "By1"
    await notes.take_turn()
    assert await served(host) == "By1 Fa1 Ax1 Bx2"
    while await notes.take_turn():
        pass
    assert await served(host) == "By1 Fa1 Ax1 Bx2 Fb1 Fc1 Fd1 Fe1 Ff1 Fg1 Fh1 Fh2 Ah3"
    assert await backlog.sizes(host.db.pool) == {}


async def test_two_processes_share_a_backlog_and_one_that_dies_loses_nothing(host):
    holding = asyncio.Event()

    async def hang(tx, note):
        holding.set()
        await asyncio.Event().wait()

    dying, other = worker(host, hang), worker(host)
    flood = records("Fa1 Fb1 Fc1 Fd1 Fa2 Fe1 Fa3 Ff1")
    await dying.take(flood)
    turn = asyncio.create_task(dying.take_turn())
    await holding.wait()
    await other.take_turn()
    assert await served(host) == "Fe1 Ff1"
    turn.cancel()
    await asyncio.wait([turn])
    await other.take(flood)  # its offsets were not committed
    while await other.take_turn():
        pass
    assert await served(host) == "Fe1 Ff1 Fa1 Fb1 Fc1 Fd1 Fa2 Fa3"


async def test_a_record_leaves_the_backlog_as_it_came_and_a_bad_one_is_a_dead_letter(host):
    causes = []

    async def look(tx, note):
        causes.append(tx.cause)
        if note.text == "Fb1":
            raise Refused("no")

    notes, more = worker(host, look), {"foreign": True, "traceparent": "t", "causation_id": "x"}
    flood = [replace(r, key=r.id[1], **more) for r in records("Fa1 Fb1 Fc1 Fd1 Fe1")]
    await notes.take(flood)
    while await notes.take_turn():
        pass
    assert list({cause.id: cause for cause in causes}.values()) == flood
    assert await served(host) == "Fa1 Fc1 Fd1 Fe1"
    assert await host.db.pool.fetchval("SELECT message_id FROM dead_letters") == "Fb1"


async def test_the_planner_hears_once_of_a_table_that_a_flood_filled(host):
    async with host.db.pool.acquire() as db:
        await backlog.add(db, "notes", [("F", "a", *records("Fa1"))] * 500)
        await db.execute("SELECT pg_stat_force_next_flush()")
        assert await statistics.refresh(db) == ["backlog"]
        assert await statistics.refresh(db) == []
