"""A message on the wire: JSON with CloudEvents headers."""

import hmac
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from hashlib import blake2b
from time import time as wall_time
from typing import Protocol
from uuid import UUID

from contracts.base import Topic
from gateway.runtime import tracing

SOURCE = "marktpoort"
REPUBLISH = "republish"
"""The causation id of stored state that is sent again."""
MAX_MESSAGE_BYTES = 900_000
"""Under Kafka's default of 1 MiB, so that the relay never holds a message it cannot send."""
LOG_APPEND_TIME = 1
"""The `timestamp_type` of a record that the broker stamped. Any other has its producer's time."""
_EARLIEST = datetime(1990, 1, 1, tzinfo=UTC)

Partition = tuple[str, int]
"""A topic's subject, and a partition's number."""


class KafkaRecord(Protocol):
    topic: str
    partition: int
    offset: int
    timestamp: int
    timestamp_type: int
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


@dataclass(slots=True)  # a frozen one takes five times as long to make
class Record:
    id: str
    subject: str
    value: bytes
    time: datetime
    correlation_id: str
    key: str = ""
    event: str = ""
    causation_id: str | None = None
    traceparent: str | None = None
    foreign: bool = False
    """Produced by another system, so that `time` is the broker's and not business time."""
    defect: str | None = None
    """Why it is no valid Kafka record, which makes it a dead letter."""

    @property
    def mark(self) -> UUID:
        """For the inbox. The content counts too: a producer that reuses an id loses nothing."""
        return UUID(bytes=blake2b(self.id.encode() + self.value, digest_size=16).digest())

    def signature(self, key: bytes) -> str:
        """Shows that the gateway gave this record its time."""
        return hmac.new(key, self.mark.bytes + self.time.isoformat().encode(), "sha256").hexdigest()

    def headers(self, signing_key: bytes | None = None) -> list[tuple[str, bytes]]:
        headers = {
            "content-type": "application/json",
            "ce_specversion": "1.0",
            "ce_id": self.id,
            "ce_type": self.event,
            "ce_source": SOURCE,
            "ce_time": self.time.isoformat(),
            "ce_correlationid": self.correlation_id,
            "ce_causationid": self.causation_id,
            "traceparent": self.traceparent,
            "ce_signature": self.signature(signing_key) if signing_key else None,
        }
        return [(name, value.encode()) for name, value in headers.items() if value]


def bounded(value: bytes | None) -> bytes:
    """Compression lets any size through Kafka. One byte too many is enough to refuse it."""
    return (value or b"")[: MAX_MESSAGE_BYTES + 1]


def from_kafka(topic: Topic, raw: KafkaRecord, signing_key: bytes) -> Record:
    """Never fails, whatever was produced. Without an id, the record's place is its id."""
    headers = {}
    for name, value in raw.headers:
        if value:
            headers[name] = value[:200].decode(errors="replace").replace("\0", "\ufffd")
    record_id = headers.get("ce_id") or f"{raw.topic}:{raw.partition}:{raw.offset}@{raw.timestamp}"
    seconds = wall_time()
    if raw.timestamp_type == LOG_APPEND_TIME:
        seconds = min(max(raw.timestamp / 1000, 0), seconds)
    correlation_id = headers.get("ce_correlationid", record_id)
    record = Record(
        record_id,
        topic.subject,
        bounded(raw.value),
        _at(seconds),
        correlation_id,
        traceparent=tracing.valid(headers.get("traceparent")),
        foreign=True,
        defect=getattr(raw, "defect", None),
    )
    if headers.get("ce_source") == SOURCE and (stated := _instant(headers.get("ce_time"))):
        arrived, record.time = record.time, stated
        # Others write to an input topic too, and can put anything in a header.
        given = headers.get("ce_signature", "").encode()
        if not topic.is_input or hmac.compare_digest(given, record.signature(signing_key).encode()):
            record.foreign, record.causation_id = False, headers.get("ce_causationid")
        else:
            record.time = arrived
    return record


@lru_cache(maxsize=1)
def _at(seconds: float) -> datetime:
    """The records of a batch have one time."""
    return datetime.fromtimestamp(seconds, UTC)


def _instant(text: str | None) -> datetime | None:
    try:
        instant = datetime.fromisoformat(text or "")
        return instant.astimezone(UTC) if instant.tzinfo and instant >= _EARLIEST else None
    except (ValueError, OverflowError):
        return None
