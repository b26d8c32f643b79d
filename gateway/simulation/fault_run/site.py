"""One installation among its simulated parties, set up and running."""

import secrets
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from aiokafka import ConsumerRecord

from gateway.app import build
from gateway.customers.access import keys
from gateway.operations.customers import NewCustomer, onboard
from gateway.runtime.consuming import AnyConsumer, consumers_of
from gateway.runtime.database import Database
from gateway.runtime.host import Host
from gateway.runtime.kafka_admin import Cluster
from gateway.simulation.fault_run import books, channels
from gateway.simulation.fault_run.brokers import Brokers
from gateway.simulation.fault_run.links import Link
from gateway.simulation.fault_run.plan import START, Plan
from gateway.simulation.fault_run.servers import Gateway, Keeper, keeping
from gateway.simulation.fault_run.stories import TOWNS
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.server import ALWAYS, Sandbox
from gateway.simulation.sandbox.stage import local_time
from gateway.standalone import Postgres, free_port
from gateway.standalone.ports import LOOPBACK
from gateway.standalone.scratch import scratch_topics

PARTITIONS = 3


@dataclass(frozen=True)
class Site:
    directory: Path
    keeper: Keeper
    databases: list[Postgres]
    """Each that has been the primary."""
    database_ports: list[int]
    database_links: list[Link]
    brokers: Brokers
    sandbox: Sandbox
    host: Host
    env: dict[str, str]
    cluster: Cluster
    consumers: list[AnyConsumer]
    to_start: list[Gateway]
    """The last is the one that the links serve."""
    gateways: list[Gateway] = field(default_factory=list)
    api_keys: dict[str, str] = field(default_factory=dict)
    """By customer, and for `operator`."""
    produced: list[tuple[str, bytes, bytes]] = field(default_factory=list)
    """The topic, value and key of what clients have sent to Kafka."""
    lost: list[ConsumerRecord] = field(default_factory=list)
    """What was read from the topics before Kafka lost it."""

    @property
    def postgres(self) -> Postgres:
        return self.databases[-1]

    @property
    def db(self) -> Database:
        return self.host.db


@asynccontextmanager
async def site_for(
    plan: Plan, directory: Path, brokers: Brokers, gateways: int, sabotage: str | None
) -> AsyncIterator[Site]:
    """With an empty PostgreSQL of its own, and a prefix of its own on these running brokers."""
    kinds = {round.fault.kind for round in plan.rounds if round.fault}
    async with (
        scratch_topics(brokers.bootstrap, PARTITIONS) as on_kafka,
        Sandbox(directory / "sandbox", (*ALWAYS, *channels.PARTIES)).running() as sandbox,
        AsyncExitStack() as running,
        keeping() as keeper,
    ):
        await keeper.start(postgres := Postgres(directory / "postgres-1"))
        ports = [postgres.port, *([free_port()] if "fail-over" in kinds else [])]
        settings = {
            "MARKTPOORT_DATABASE_URL": _url(postgres, ports),
            "MARKTPOORT_SECRET_KEY": secrets.token_hex(32),
            "MARKTPOORT_KAFKA_REPLICATION": str(len(brokers.nodes) or 1),
            "MARKTPOORT_LOG_LEVEL": "WARNING",
            "MARKTPOORT_SETTLEMENT_AUTOMATIC": "false",
            # The run has one hour's comparison with the market, which must find all that is open.
            "MARKTPOORT_MARKET_COMPARISONS_PER_HOUR": str(100 + len(plan.requests) // 4),
        }
        env = on_kafka | sandbox.env() | settings | channels.settings(plan)
        links, linked = [], dict(env)  # a proxy costs time, so it is there only to be cut
        if "cut-off-database" in kinds:
            for port in ports:
                links.append(await running.enter_async_context(Link(free_port(), port).serving()))
            linked["MARKTPOORT_DATABASE_URL"] = _url(postgres, [link.port for link in links])
        if "cut-off-kafka" in kinds:
            linked["MARKTPOORT_KAFKA"] = _addresses(link.port for link in brokers.links)
        processes = [
            Gateway(directory / f"gateway-{number}", own, sabotage)
            for number, own in enumerate([*[env] * (gateways - 1), linked], 1)
        ]
        async with build(env).opened() as host:
            servers = keeper, [postgres], ports, links, brokers, sandbox
            yield Site(directory, *servers, host, env, Cluster(host), consumers_of(host), processes)


def _url(postgres: Postgres, ports: list[int]) -> str:
    """Of several servers, a client takes the one that is primary."""
    url = postgres.url.replace(_addresses([postgres.port]), _addresses(ports))
    return url + "?target_session_attrs=read-write" * (len(ports) > 1)


def _addresses(ports: Iterable[int]) -> str:
    return ",".join(f"{LOOPBACK}:{port}" for port in ports)


async def set_clock(site: Site) -> None:
    await site.sandbox.share_clock(site.db)
    await site.sandbox.move_clock(local_time(START))


async def set_up(site: Site, plan: Plan) -> None:
    """Add what the plan needs to a database that is up to date, and start the gateways."""
    host, sandbox = site.host, site.sandbox
    await _onboard(site)
    await books.prepare(host, plan)
    await channels.prepare(host, sandbox, plan)
    await site.cluster.create_topics()
    await site.keeper.start(*site.to_start)
    site.gateways[:] = site.to_start


def new_customer(site: Site, town: str) -> dict[str, str]:
    webhook = f"{site.sandbox[Register].url}/{town}"
    return {"id": town, "name": town.title(), "email": f"{town}@example.org", "webhook": webhook}


async def _onboard(site: Site) -> None:
    async with site.db.transaction() as tx:
        site.api_keys["operator"] = (await keys.issue(tx, keys.NewKey(role="operator"))).api_key
        for town in [town for town in TOWNS if town not in site.api_keys]:
            new = NewCustomer.model_validate(new_customer(site, town))
            issued = await onboard(site.host, tx, new)
            site.sandbox[Register].verify_with(town, issued.webhook_secret or "")
            site.api_keys[town] = issued.api_key
