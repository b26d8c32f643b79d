"""A process that froze has lost its lock on a preview, and goes on as if it had not."""

import pytest

from gateway.billing.invoicing import deposits, preview, runs, store
from tests.billing.balance.test_places import supplier

__all__ = ["supplier"]

_END_THE_LOCK = """
    SELECT pg_terminate_backend(pid, 5000) FROM pg_locks WHERE locktype = 'advisory'
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""


@pytest.mark.parametrize("freezes", ["before it begins", "with its drafts saved"])
async def test_a_preview_that_was_taken_over_keeps_every_draft(supplier, monkeypatch, freezes):
    db = supplier.db
    async with db.transaction() as tx:
        run = await runs.request(tx, runs.NewRun(agreement="stroom", month="2027-01"))

    async def outage(*_):
        raise ConnectionResetError

    async def the_other_finishes():
        await preview.calculate(db, run)

    async def the_other_is_broken_off():
        with monkeypatch.context() as patch, pytest.raises(ConnectionResetError):
            patch.setattr(runs, "settle_first", outage)
            await preview.calculate(db, run)

    owner, name, meanwhile = {
        "before it begins": (db, "now", the_other_finishes),
        "with its drafts saved": (deposits, "plan", the_other_is_broken_off),
    }[freezes]

    async def frozen(*args):
        monkeypatch.undo()
        assert await db.pool.fetchval(_END_THE_LOCK)
        await meanwhile()
        return await getattr(owner, name)(*args)

    monkeypatch.setattr(owner, name, frozen)
    await preview.calculate(db, run)
    await preview.calculate(db, run)  # as the job does, for one that is not finished

    assert await runs.settle_and_release(db, run, "test") == 1
    assert await store.last_number(db.pool, "stroom") == "2027-0000001"
