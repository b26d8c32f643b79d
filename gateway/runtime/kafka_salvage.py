"""Reading past a record that aiokafka cannot decode, such as one with a header's name not in UTF-8.

The broker accepts such a record. aiokafka raises at it, says neither where nor what it holds, and
cannot reach the records behind it in the same batch. So that one batch is fetched and decoded here.
"""

import struct
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, TopicPartition, codec
from aiokafka.errors import CorruptRecordException, KafkaError, for_code
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.util import calc_crc32c, decode_varint

from gateway.runtime.errors import describe
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.records import LOG_APPEND_TIME, KafkaRecord, bounded

# Kafka's record batch, version 2: base offset, length, checksum, attributes, last offset's delta,
# first and last timestamp, producer, and the number of records.
_HEADER = struct.Struct(">qi5xIhiqqq6xi")
_LENGTH_FROM, _CHECKSUM_FROM = 12, 21
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_DECOMPRESS: list[Callable[[bytes], bytes]] = [
    *(bytes, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)
]
_READ_COMMITTED = 1


@dataclass
class Salvaged:
    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()
    defect: str | None = None
    timestamp_type: int = 0


async def fetch(
    cluster: Cluster,
    consumer: AIOKafkaConsumer,
    partitions: Sequence[TopicPartition],
    most: int,
    seconds: float,
) -> list[KafkaRecord]:
    """As the consumer's `getmany`. After a record that it cannot decode, more may be given."""
    try:
        fetched = await consumer.getmany(*partitions, timeout_ms=1000 * seconds, max_records=most)
    except Exception as error:
        if isinstance(error, KafkaError) and not isinstance(error, CorruptRecordException):
            raise
        return await _salvage(cluster, consumer, partitions or consumer.assignment())
    return [record for records in fetched.values() for record in records]


async def _salvage(
    cluster: Cluster, consumer: AIOKafkaConsumer, partitions: Collection[TopicPartition]
) -> list[KafkaRecord]:
    """The next batch of each partition, good or bad. The consumer then stands behind those."""
    client = AIOKafkaClient(**cluster.client_options())
    batches = {}
    try:
        await client.bootstrap()
        await client.set_topics({partition.topic for partition in partitions})
        for partition in partitions:
            position = await consumer.position(partition)
            data, aborted = await _fetch(client, partition, position)
            if data:
                batches[partition] = position, *decode_batch(partition, data, aborted)
    finally:
        await client.close()
    # After a rebalance in the meantime, a batch is for the partition's new owner.
    positions = {p: await consumer.position(p) for p in batches if p in consumer.assignment()}
    found: list[KafkaRecord] = []
    for partition, (position, records, end) in batches.items():
        if positions.get(partition) == position and partition in consumer.assignment():
            found += [record for record in records if record.offset >= position]
            consumer.seek(partition, end)
    return found


async def _fetch(
    client: AIOKafkaClient, partition: TopicPartition, position: int
) -> tuple[bytes, set[int]]:
    """A broker gives the first batch whole, however few bytes are asked for."""
    leader = client.cluster.leader_for_partition(partition)
    if leader is None or leader < 0:
        raise KafkaError(f"{partition.topic} has no leader for partition {partition.partition}")
    wanted = [(partition.topic, [(partition.partition, position, 1)])]
    reply = await client.send(leader, FetchRequest(0, 0, 1, _READ_COMMITTED, wanted))
    [(_, [answer])] = reply.topics
    if code := answer[1]:
        raise for_code(code)()
    aborted: Any = next((field for field in answer if isinstance(field, list)), [])
    return answer[-1], {producer for producer, first in aborted if first <= position}


def decode_batch(
    partition: TopicPartition, data: bytes, aborted: set[int]
) -> tuple[list[Salvaged], int]:
    """The records of the first batch, and the offset after it. A damaged batch is one record."""
    base, length, checksum, flags, last, first_time, last_time, producer, count = (
        _HEADER.unpack_from(data)
    )
    data, end = data[: _LENGTH_FROM + length], base + last + 1
    if flags & _CONTROL or (flags & _TRANSACTIONAL and producer in aborted):
        return [], end
    records = []
    try:
        if calc_crc32c(data[_CHECKSUM_FROM:]) != checksum:
            raise ValueError("its checksum is wrong")
        body = bytearray(_DECOMPRESS[flags & _CODEC](data[_HEADER.size :]))
        for delay, delta, value, raw_headers in _records(body, count):
            time = last_time if flags & _LOG_APPEND_TIME else first_time + delay
            record = Salvaged(partition.topic, partition.partition, base + delta, time, value)
            record.timestamp_type = LOG_APPEND_TIME if flags & _LOG_APPEND_TIME else 0
            try:
                record.headers = [(name.decode(), text) for name, text in raw_headers]
            except UnicodeDecodeError as error:
                record.defect = f"the name of the header {error.object[:40]!r} is not UTF-8"
            records.append(record)
    except Exception as error:  # each codec has errors of its own
        defect = f"the batch from offset {base} to {end - 1} is damaged: {describe(error)}"
        place = partition.topic, partition.partition, end - 1
        return [Salvaged(*place, last_time, bounded(data), defect=defect)], end
    return records, end


def _records(
    body: bytearray, count: int
) -> Iterator[tuple[int, int, bytes, list[tuple[bytes, bytes | None]]]]:
    """Each with its timestamp's and its offset's delta, its value and its headers."""
    at = 0

    def number() -> int:
        nonlocal at
        value, at = decode_varint(body, at)
        return int(value)

    def field() -> bytes:
        nonlocal at
        size = max(number(), 0)
        at += size
        return bounded(bytes(body[at - size : at]))

    for _ in range(count):
        number()  # its length
        at += 1  # its attributes
        delay, delta, _key, value = number(), number(), field(), field()
        yield delay, delta, value, [(field(), field()) for _ in range(number())]
