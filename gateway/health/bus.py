"""Whether Kafka can be reached, has the topics, and is being read."""

from collections.abc import AsyncIterator
from contextlib import closing, suppress
from ssl import SSLError

from aiokafka.conn import AIOKafkaConnection, create_conn, get_ip_port_afi
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from adapters.oauth import NoToken
from contracts.catalogue import messages
from gateway.health.checks import Finding, counted
from gateway.runtime import backlog
from gateway.runtime.consuming import consumers_of
from gateway.runtime.host import Host
from gateway.runtime.kafka_admin import Cluster
from gateway.runtime.loops import within

FAR_BEHIND = 10_000
_GRANT = "Grant the rights that `marktpoort acls` prints."


async def kafka(host: Host) -> AsyncIterator[Finding]:
    if host.settings.bus == "direct":
        yield Finding("ok", "The direct bus is in use: no other system can produce or consume.")
        return
    cluster = Cluster(host)
    refusals = [found for server in cluster.servers if (found := await _refusal(cluster, server))]
    if len(refusals) == len(cluster.servers):
        for finding in refusals:
            yield finding
        return
    for finding in refusals:
        yield Finding("warning", finding.message, finding.remedy)
    async for finding in _topics(cluster):
        yield finding
        if finding.level == "problem":
            return
    yield await _lag(host, cluster)


async def _refusal(cluster: Cluster, server: str) -> Finding | None:
    """One plain connection, because a client reports every cause as "unable to bootstrap"."""
    try:
        options = cluster.client_options() | {"request_timeout_ms": 4000}
        del options["bootstrap_servers"], options["metadata_max_age_ms"]
        name, port, _ = get_ip_port_afi(server)
        with closing(await create_conn(name, port, **options)) as line:
            if cluster.token_provider:
                await _confirm_token(line)
    except (SaslAuthenticationFailed, UnsupportedSaslMechanismError, NoToken) as error:
        what = f"refuses the sign-in ({error})"
        remedy = "Check MARKTPOORT_KAFKA_USERNAME, _PASSWORD, _OAUTH_* and _SASL_MECHANISM."
    except SSLError as error:
        what = f"cannot be reached over TLS ({error})"
        remedy = "Check MARKTPOORT_KAFKA_CA, _CERTIFICATE and _KEY, and that this port has TLS."
    except (OSError, KafkaError, ValueError) as error:
        what = f"does not answer ({str(error) or type(error).__name__})"
        remedy = "Start it, or check MARKTPOORT_KAFKA and _TLS. Intake goes on meanwhile."
    else:
        return None
    return Finding("problem", f"Kafka at {server} {what}.", remedy)


async def _confirm_token(line: AIOKafkaConnection) -> None:
    """The client overlooks a broker's objection to a token. It shows at the next request."""
    if not (await line.send(MetadataRequest([]))).brokers:
        raise SaslAuthenticationFailed("the broker does not take the token")


async def _topics(cluster: Cluster) -> AsyncIterator[Finding]:
    wanted = {message.topic.name(cluster.prefix) for message in messages()}
    async with cluster.admin() as admin:
        found = [topic for topic in await admin.describe_topics() if topic["topic"] in wanted]
        brokers = len((await admin.describe_cluster())["brokers"])
    if missing := wanted - {topic["topic"] for topic in found}:
        yield Finding(
            "problem",
            f"Topics are missing or hidden: {len(missing)}, such as {min(missing)}.",
            "`marktpoort serve` makes them. If it runs, check that MARKTPOORT_KAFKA_REPLICATION is "
            f"at most {brokers}, the number of brokers, and the rights of `marktpoort acls`.",
        )
        return
    partitions = [partition for topic in found for partition in topic["partitions"]]
    if leaderless := sum(partition["leader"] < 0 for partition in partitions):
        message = f"Kafka has no leader for {counted(leaderless, 'partition')}."
        yield Finding("problem", message, "Start the brokers that are down.")
    elif thin := sum(len(p["isr"]) < len(p["replicas"]) for p in partitions):
        message = f"A replica is out of sync for {counted(thin, 'partition')}."
        yield Finding("warning", message, "Start the brokers that are down, and check their disks.")
    else:
        message = f"Kafka has all {len(wanted)} topics, on {counted(brokers, 'broker')}."
        yield Finding("ok", message)


async def _lag(host: Host, cluster: Cluster) -> Finding:
    try:
        lag = await cluster.lag(consumers_of(host))
    except GroupAuthorizationFailedError:
        return Finding("problem", "Kafka does not show this user the consumer groups.", _GRANT)
    with suppress(Exception):  # the database has a check of its own
        waiting = await within(3, backlog.sizes(host.db.pool))
        lag = {name: count + waiting.get(name, 0) for name, count in lag.items()}
    if behind := [f"{name} ({count:,})" for name, count in lag.items() if count > FAR_BEHIND]:
        return Finding(
            "warning",
            f"Far behind, in messages: {', '.join(behind)}.",
            "If that does not fall, add processes with the role consumers.",
        )
    return Finding("ok", f"The consumers have {counted(sum(lag.values()), 'message')} to handle.")
