"""One handler, one transaction, and the three kinds of failure."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime

import asyncpg
import pytest

from contracts.base import Message, Topic
from gateway.runtime import consuming
from gateway.runtime.consuming import Worker
from gateway.runtime.errors import Conflict, Refused
from gateway.runtime.host import Consumer
from gateway.runtime.migrations import migrate
from gateway.runtime.records import MAX_MESSAGE_BYTES, Record
from tests.conftest import eventually


class Note(Message):
    topic = Topic("notes", "note")
    text: str

    def key(self):
        return "one"


def records(*texts):
    now = datetime.now(UTC)
    return [Record(t, "notes", Note(text=t).model_dump_json().encode(), now, "c") for t in texts]


def worker(host, failures):
    """Each message is passed on, and then raises the next of its failures, if it has any."""

    async def handle(tx, note):
        tx.emit(note)
        await tx.flush()
        if failures.get(note.text):
            raise failures[note.text].pop()

    return Worker(host.db, Consumer("notes", Note, handle))


async def column(host, query):
    return [row[0] for row in await host.db.pool.fetch(query)]


async def passed_on(host):
    return await column(host, "SELECT causation_id FROM outbox ORDER BY position")


async def test_a_message_that_comes_again_has_no_second_effect(host):
    first, second = worker(host, {}), worker(host, {})
    await asyncio.gather(first.take(records("a", "b", "a")), second.take(records("a", "b")))
    await second.take(records("b", "c"))
    assert await passed_on(host) == ["a", "b", "c"]


@pytest.mark.parametrize("error", [Refused("no"), KeyError("bug")])
async def test_a_failing_message_leaves_nothing_behind_and_its_batch_goes_on(host, error):
    await worker(host, {"c": [error] * 9}).take(records(*"abcde"))
    assert await passed_on(host) == ["a", "b", "d", "e"]
    assert await column(host, "SELECT value FROM dead_letters") == [b'{"text":"c"}']


async def test_a_fault_in_a_consumers_filter_is_traced_and_its_batch_goes_on(host, caplog):
    consumer = replace(worker(host, {}).consumer, wants=lambda note: {"a": 1, "c": 1}[note.text])
    await Worker(host.db, consumer).take(records(*"abc"))
    assert await passed_on(host) == ["a", "c"]
    assert await column(host, "SELECT reason FROM dead_letters") == ["KeyError: 'b'"]
    assert [type(line.exc_info[1]) for line in caplog.records] == [KeyError]


async def test_the_bus_may_drop_only_what_the_filter_refuses_and_never_a_dead_letter(host):
    consumer = Consumer("notes", Note, None, wants=lambda note: {"yes": 1, "no": 0}[note.text])
    values = [*(record.value for record in records("no", "yes", "fault")), b"{", b"", None]
    assert list(map(Worker(host.db, consumer).ignores, values)) == [True] + [False] * 5
    assert not worker(host, {}).ignores(values[0])


def test_a_byte_order_mark_is_no_reason_to_refuse_a_message():
    record = Record("a", "notes", '{"text": "a"}'.encode("utf-8-sig"), datetime.now(UTC), "c")
    assert consuming.parse(Consumer("notes", Note, None), record) == Note(text="a")


def test_the_refusal_of_broken_json_names_the_place():
    record = Record("a", "notes", b'{"text": "a"}x', datetime.now(UTC), "c")
    with pytest.raises(Refused, match="not JSON: trailing characters at line 1 column 14"):
        consuming.parse(Consumer("notes", Note, None), record)


async def test_writes_that_go_together_keep_their_order_and_a_query_sees_them(host):
    insert, update = "INSERT INTO notes VALUES ($1)", "UPDATE notes SET text = text || $1"
    async with host.db.transaction() as tx:
        await tx.db.execute("CREATE TABLE notes (text text)")
        async with tx.together():
            for sql, text in [(update, "0"), (insert, "a"), (update, "1"), (insert, "b")]:
                await tx.write("notes", sql, text)
            assert await tx.db.fetchval("SELECT count(*) FROM notes") == 2
            await tx.write("notes", update, "2")
    assert await column(host, "SELECT text FROM notes ORDER BY 1") == ["a12", "b2"]


async def test_an_outage_is_waited_out(host):
    outages = [ConnectionResetError(), asyncpg.DeadlockDetectedError("deadlock")]
    await worker(host, {"b": outages}).take(records("a", "b"))
    assert await passed_on(host) == ["a", "b"]
    assert await column(host, "SELECT id FROM dead_letters") == []


async def test_a_streak_of_errors_pauses_the_consumer_and_says_so(host):
    texts = [str(number) for number in range(20)]
    broken = worker(host, {text: [KeyError("bug")] * 9 for text in texts})
    taking = asyncio.create_task(broken.take(records(*texts)))
    assert await eventually(lambda: column(host, "SELECT name FROM troubles")) == ["notes"]
    assert len(await column(host, "SELECT id FROM dead_letters")) == consuming.STREAK
    taking.cancel()
    await asyncio.wait([taking])

    await worker(host, {}).take(records(*texts))
    assert await passed_on(host) == texts[consuming.STREAK :]
    assert await column(host, "SELECT name FROM troubles") == []


async def test_a_message_too_large_for_the_broker_never_enters_the_outbox(host):
    with pytest.raises(Refused, match="900,000 bytes"):
        async with host.db.transaction() as tx:
            tx.emit(Note(text="x" * MAX_MESSAGE_BYTES))


async def test_the_audit_trail_cannot_be_changed(host):
    for statement in ("UPDATE audit SET actor = ''", "DELETE FROM audit", "TRUNCATE audit"):
        with pytest.raises(asyncpg.RaiseError, match="append-only"):
            await host.db.pool.execute(statement)


async def test_a_database_of_a_later_release_is_refused(host):
    assert await migrate(host.db) == []
    await host.db.pool.execute("INSERT INTO migrations (name) VALUES ('9999_later.sql')")
    with pytest.raises(Conflict, match="later release"):
        await migrate(host.db)
