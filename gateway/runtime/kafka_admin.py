"""Reaching the Kafka cluster: security, topics and consumer lag."""

import asyncio
import hmac
import ssl
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.abc import AbstractTokenProvider
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code
from faststream.kafka.security import parse_security
from faststream.security import (
    BaseSecurity,
    SASLOAuthBearer,
    SASLPlaintext,
    SASLScram256,
    SASLScram512,
)

from adapters.oauth import Tokens
from contracts.base import Topic
from contracts.catalogue import messages
from gateway.runtime.consuming import AnyConsumer
from gateway.runtime.host import Host
from gateway.runtime.records import Partition

TIMING: dict[str, Any] = {"request_timeout_ms": 15_000, "metadata_max_age_ms": 30_000}
"""Only these get a client away from a silent broker, or from a view of the cluster that has gone
stale without an error. aiokafka's own are 40 seconds and 5 minutes."""
_SASL: dict[str, type[SASLPlaintext | SASLScram256 | SASLScram512]] = {
    "PLAIN": SASLPlaintext,
    "SCRAM-SHA-256": SASLScram256,
    "SCRAM-SHA-512": SASLScram512,
}


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, tokens: Tokens, extensions: str | None) -> None:
        self._tokens = tokens
        self._extensions = extensions.split(",") if extensions else []

    async def token(self) -> str:
        return await self._tokens.get()

    def extensions(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self._extensions)


class Cluster:
    def __init__(self, host: Host) -> None:
        self.servers = [server.strip() for server in (host.settings.kafka or "").split(",")]
        self.prefix = host.settings.topic_prefix
        self._settings = host.kafka_settings
        tokens, extensions = self._settings.tokens, self._settings.oauth_extensions
        self.token_provider = _TokenProvider(tokens, extensions) if tokens else None
        secret = host.settings.secret_key.get_secret_value().encode()
        self.signing_key = hmac.digest(secret, b"record time", "sha256")

    def security(self) -> BaseSecurity:
        settings, context = self._settings, None
        if settings.tls:
            context = ssl.create_default_context(cafile=settings.ca)
            if settings.certificate:
                context.load_cert_chain(settings.certificate, settings.key)
        if self.token_provider:
            return SASLOAuthBearer(context, settings.tls)
        if settings.sasl_mechanism and settings.username and settings.password:
            return _SASL[settings.sasl_mechanism](
                settings.username, settings.password.get_secret_value(), context, settings.tls
            )
        return BaseSecurity(context, settings.tls)

    def client_options(self) -> dict[str, Any]:
        """For any aiokafka client."""
        return {
            "bootstrap_servers": self.servers,
            "client_id": "marktpoort",
            "sasl_oauth_token_provider": self.token_provider,
            **TIMING,
            **parse_security(self.security()),
        }

    def group(self, consumer: AnyConsumer) -> str:
        return f"{self.prefix}.{consumer.name}"

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(**self.client_options())
        try:
            await admin.start()
            yield admin
        finally:
            await admin.close()

    async def create_topics(self) -> None:
        """Make the topics that are missing. Existing ones stay as their administrator set them."""
        async with self.admin() as admin:
            existing = set(await admin.list_topics())
            wanted = [self._new_topic(message.topic) for message in messages()]
            if missing := [topic for topic in wanted if topic.name not in existing]:
                for name, code, text in (await admin.create_topics(missing)).topic_errors:
                    if code not in (0, TopicAlreadyExistsError.errno):
                        raise for_code(code)(f"topic {name}: {text}")

    def _new_topic(self, topic: Topic) -> NewTopic:
        settings = self._settings
        config = {
            "cleanup.policy": "compact" if topic.compacted else "delete",
            "retention.ms": str(settings.retention_days * 86_400_000),
            "min.insync.replicas": str(min(2, settings.replication)),
            # A record's time is its receipt, which a producer's clock may not decide.
            "message.timestamp.type": "LogAppendTime",
        }
        return NewTopic(
            topic.name(self.prefix), settings.partitions, settings.replication, topic_configs=config
        )

    async def spans(self, consumers: Sequence[AnyConsumer]) -> dict[TopicPartition, range]:
        """The offsets that can be read in each partition of these consumers' topics."""
        return await self._spans({c.message.topic for c in consumers}, "read_committed")

    async def ends(self) -> dict[Partition, int]:
        """The offset that the next record gets, in every partition that exists."""
        subjects = {message.topic.name(self.prefix): message.topic for message in messages()}
        spans = await self._spans(subjects.values(), "read_uncommitted")
        return {(subjects[p.topic].subject, p.partition): span.stop for p, span in spans.items()}

    async def _spans(self, of: Iterable[Topic], isolation: str) -> dict[TopicPartition, range]:
        topics = {topic.name(self.prefix) for topic in of}
        options = self.client_options() | {"retry_backoff_ms": 10}
        async with (
            self.admin() as admin,
            AIOKafkaConsumer(**options, isolation_level=isolation) as reader,
        ):
            partitions = [
                TopicPartition(topic["topic"], partition["partition"])
                for topic in await admin.describe_topics(list(topics))
                for partition in topic["partitions"]
            ]
            # Assigning loads the metadata of all topics at once, in place of one by one.
            reader.assign(partitions)
            reader.pause(*partitions)
            firsts = await reader.beginning_offsets(partitions)
            ends = await reader.end_offsets(partitions)
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError  # aiokafka swallows one that comes while it closes
        return {partition: range(firsts[partition], ends[partition]) for partition in partitions}

    async def committed(self, consumers: Sequence[AnyConsumer]) -> list[dict[int, int]]:
        """For each consumer, its group's offset by partition."""
        async with self.admin() as admin:
            groups = [admin.list_consumer_group_offsets(self.group(c)) for c in consumers]
            found = await asyncio.gather(*groups)
        return [{p.partition: done.offset for p, done in offsets.items()} for offsets in found]

    async def lag(self, consumers: Sequence[AnyConsumer]) -> dict[str, int]:
        """For each consumer, the records that its group has not committed yet."""
        spans = await self.spans(consumers)
        own = {
            consumer.name: {p.partition: span for p, span in spans.items() if span and p.topic == t}
            for consumer in consumers
            for t in [consumer.message.topic.name(self.prefix)]
        }
        busy = [consumer for consumer in consumers if own[consumer.name]]
        lags = dict.fromkeys(own, 0)
        for consumer, done in zip(busy, await self.committed(busy), strict=True):
            lags[consumer.name] = sum(
                max(0, span.stop - max(span.start, done.get(number, 0)))
                for number, span in own[consumer.name].items()
            )
        return lags
