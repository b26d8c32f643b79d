"""A record that reached a compacted topic behind the relay's back.

A relay that was cut off or frozen can still deliver its last batch, after newer messages of the
same keys. Compaction would keep that older state, so the present one is sent after it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from pydantic import ValidationError

from contracts.base import Message
from gateway.runtime.host import Host
from gateway.runtime.records import REPUBLISH, Record
from gateway.runtime.republishing import StoredState


async def supersede(host: Host, records: Sequence[Record]) -> None:
    """The records are of one topic, in its order."""
    [state] = [s for s in host.all(StoredState) if s.message.topic.subject == records[0].subject]
    last = {message.key(): message for message in _messages(state.message, records)}
    keys = last.keys() & await state.keys(host.db.pool)
    async with host.db.transaction() as tx:
        await tx.lock(*keys)
        for key in sorted(keys):
            for stored in await state.messages(tx, key):
                # A later version is evidence of what a restored database has forgotten.
                if stored != last[key] and _version(stored) >= _version(last[key]):
                    tx.emit(stored, caused_by=REPUBLISH)


def _messages(kind: type[Message], records: Sequence[Record]) -> Iterator[Message]:
    for record in records:
        with suppress(ValidationError):  # no relay wrote it
            yield kind.model_validate_json(record.value)


def _version(message: Message) -> int:
    return getattr(message, "version", 0)
