"""Records that no consumer can handle, and the dead letters that they must become."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple
from uuid import uuid4

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from contracts.catalogue import messages
from gateway.simulation.fault_run.site import PARTITIONS, Site
from gateway.simulation.fault_run.stories import EFFECTIVE, TOWNS
from gateway.simulation.sandbox.stage import example_ean

Mark = tuple[str, str]
"""The subject of a dead letter's topic, and its excerpt."""

_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4
_ROOM = 2**24


class _NotUtf8(str):
    def encode(self, encoding: str = "", errors: str = "") -> bytes:
        return b"caf\xe9"


class Poison(NamedTuple):
    value: bytes | None
    codec: int = 0
    headers: Sequence[tuple[str, bytes | None]] = ()


def _request_with(key: str) -> bytes:
    """A mutation request that is right but for its key."""
    request = {"customer": TOWNS[0], "type": "move-in", "connection": example_ean(8_999_999)}
    request |= {"effective_date": str(EFFECTIVE), "grid_operator": "8716871000002"}
    return json.dumps(request | {"commodity": "electricity", "idempotency_key": key}).encode()


_POISONS = (
    Poison(bytes(range(256))),
    Poison(None),  # a tombstone
    Poison(b"[" * 100_000 + b"]" * 100_000),
    Poison(b'{"connection":' * 20_000 + b"1" + b"}" * 20_000, _SNAPPY),
    Poison(b'{"connection": 1' + b"0" * 50_000 + b"}", _LZ4),
    Poison(_request_with("\0")),
    Poison(_request_with("\ud800"), _ZSTD),
    Poison(_request_with("cut")[:-20]),
    Poison(_request_with("wide").decode().encode("utf-16")),
    Poison(b" " * 5_000_000, _GZIP),
    Poison(b"a header's name", _GZIP, [(_NotUtf8(), b"")]),
    Poison(
        b"null", 0, [("ce_time", b"\xff\0"), ("ce_correlationid", b"\0"), ("traceparent", None)]
    ),
)


async def send(site: Site) -> Counter[Mark]:
    """Each of them to every input topic, among the good records."""
    inputs = [kind.topic for kind in messages() if kind.topic.is_input]
    sent = Counter[Mark]()
    async with AIOKafkaProducer(**site.cluster.client_options(), acks="all") as producer:
        for number, (poison, topic) in enumerate(product(_POISONS, inputs)):
            name, partition = topic.name(site.cluster.prefix), number % PARTITIONS
            await (await producer.send_batch(_batch(poison), name, partition=partition))
            sent[topic.subject, (poison.value or b"")[:2000].decode(errors="replace")] += 1
    return sent


def _batch(poison: Poison) -> BatchBuilder:
    """By aiokafka's builder in Python, as the compiled one writes no faulty header."""
    batch = BatchBuilder(_ROOM, poison.codec, is_transactional=False)
    batch._builder = _DefaultRecordBatchBuilderPy(2, poison.codec, False, -1, -1, -1, _ROOM)
    headers = [("ce_id", uuid4().hex.encode()), *poison.headers]
    batch.append(timestamp=None, key=None, value=poison.value, headers=headers)
    return batch


def mark_of(letter: dict[str, Any]) -> Mark:
    return letter["subject"], letter["excerpt"]


def findings(sent: Counter[Mark], letters: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Every consumer that has a dead letter of a record has one for each time that it was sent."""
    found = Counter((mark_of(letter), letter["consumer"]) for letter in letters)
    for (subject, excerpt), times in sent.items():
        counts = {count for (mark, _), count in found.items() if mark == (subject, excerpt)}
        if counts != {times}:
            made = max(counts - {times}, default=0)
            yield f"{subject}: {excerpt[:30]!r} came {times} times, and made {made} dead letters"
