"""Apache Kafka as one KRaft node, or as a cluster of them."""

import base64
import shutil
import signal
import socket
import struct
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

from gateway.standalone.jars import kafka_command
from gateway.standalone.ports import LOOPBACK, free_port, remembered_port
from gateway.standalone.private_files import kept_secret, write_private
from gateway.standalone.server import Program, Server

_JAVA_OPTIONS = (
    # On a small machine the optimising compiler and a concurrent collector cost more than they win.
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ssXXX",
)
_SETTINGS = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "auto.create.topics.enable": "false",
    # There is no replica to recover from, so a message is on disk before it is acknowledged.
    "log.flush.interval.messages": 1,
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    # After a crash, the broker waits for its own old session to run out.
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 250,
    "num.network.threads": 2,
    "num.io.threads": 4,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
    "log.index.size.max.bytes": 2**20,
}
_REPLICATED = {
    "log.flush.interval.messages": str(2**63 - 1),  # Kafka's default: the replicas keep it safe
    "offsets.topic.replication.factor": "3",
    "offsets.topic.num.partitions": "3",
    "min.insync.replicas": "2",
    # Each node gets a third of a small machine, and must not be taken for dead when it is slow.
    "broker.session.timeout.ms": "6000",
    "broker.heartbeat.interval.ms": "500",
    # Less work while it is idle.
    "metadata.max.idle.interval.ms": "0",
    "replica.fetch.wait.max.ms": "1000",
    "metric.reporters": "",
}
USER = "marktpoort"
_METADATA, _SASL_HANDSHAKE, _SASL_AUTHENTICATE = 3, 17, 36


def _request(api: int, version: int, body: bytes) -> bytes:
    """With correlation id 1, and no client id."""
    return struct.pack(">ihhih", 10 + len(body), api, version, 1, -1) + body


def _sign_in_settings(password: str) -> dict[str, str]:
    """For the controller too, which takes an administrator's requests."""
    login = (
        "org.apache.kafka.common.security.plain.PlainLoginModule required "
        f'username="{USER}" password="{password}" user_{USER}="{password}";'
    )
    return {
        "listener.security.protocol.map": "PLAINTEXT:SASL_PLAINTEXT,CONTROLLER:SASL_PLAINTEXT",
        "inter.broker.listener.name": "PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        "sasl.mechanism.controller.protocol": "PLAIN",
        "listener.name.plaintext.plain.sasl.jaas.config": login,
        "listener.name.controller.plain.sasl.jaas.config": login,
    }


class Kafka(Server):
    """`bootstrap` is known once it has started. It listens on loopback."""

    name = "Kafka"
    stop_signal = signal.SIGTERM
    crash_signal = signal.SIGKILL
    _heap = ("-Xms256m", "-Xmx1g")

    bootstrap: str
    password: str | None = None
    """That of `USER`, if it demands a sign-in."""

    def __init__(
        self,
        directory: Path | str,
        settings: Mapping[str, str] | None = None,
        *,
        sign_in: bool = False,
    ) -> None:
        """`settings` are more broker properties. Their `listeners` come beside its own."""
        super().__init__(directory)
        self._settings = dict(settings or {})
        self._sign_in = sign_in
        self._cluster_id = _new_cluster_id()

    def _prepare(self, opened: ExitStack) -> Program:
        java = [*kafka_command(), *_JAVA_OPTIONS, *self._heap]
        self.port = remembered_port(self.directory / "port")
        self.bootstrap = f"{LOOPBACK}:{self.port}"
        if self._sign_in:
            self.password = kept_secret(self.directory / "password")
            self._settings |= _sign_in_settings(self.password)
        if not (self.directory / "data").exists():
            self._format(java)
        return Program([*java, "kafka.Kafka", self._configure("data")], self.directory)

    def _quorum(self) -> tuple[int, list[str]]:
        """This node's number, from 1, and every node's controller address."""
        return 1, [f"{LOOPBACK}:{free_port()}"]

    def _configure(self, data: str) -> str:
        number, controllers = self._quorum()
        controller = controllers[number - 1]
        listeners = [f"PLAINTEXT://{self.bootstrap}", f"CONTROLLER://{controller}"]
        places = {
            "log.dirs": data,  # relative, since a properties file mangles commas and backslashes
            "listeners": ",".join([*listeners, *self._settings.get("listeners", "").split()]),
            "node.id": number,
            "controller.quorum.voters": ",".join(f"{n}@{c}" for n, c in enumerate(controllers, 1)),
        }
        settings = _SETTINGS | self._settings | places
        file = self.directory / "server.properties"
        write_private(file, "".join(f"{name}={value}\n" for name, value in settings.items()))
        return file.name

    def _format(self, java: list[str]) -> None:
        # The storage gets its name when it is whole, so an interrupted start leaves no half one.
        fresh = self.directory / "data.new"
        shutil.rmtree(fresh, ignore_errors=True)
        fresh.mkdir(mode=0o700)
        options = [f"--cluster-id={self._cluster_id}", f"--config={self._configure(fresh.name)}"]
        self._run(Program([*java, "kafka.tools.StorageTool", "format", *options], self.directory))
        fresh.rename(self.directory / "data")

    def _answers(self) -> bool:
        """The port opens early; the broker is ready when it lists itself in the cluster."""
        itself = LOOPBACK.encode() + struct.pack(">i", self.port)
        requests = [_request(_METADATA, 4, struct.pack(">i?", 0, False))]  # no topics, create none
        if self.password:
            token = f"\0{USER}\0{self.password}".encode()
            requests[:0] = [
                _request(_SASL_HANDSHAKE, 1, struct.pack(">h", 5) + b"PLAIN"),
                _request(_SASL_AUTHENTICATE, 0, struct.pack(">i", len(token)) + token),
            ]
        try:
            with (
                socket.create_connection((LOOPBACK, self.port), timeout=2) as connection,
                connection.makefile("rb") as replies,
            ):
                for request in requests:
                    connection.sendall(request)
                    reply = replies.read(min(int.from_bytes(replies.read(4)), 4096))
                return itself in reply
        except OSError:
            return False


class KafkaNode(Kafka):
    """One of a cluster that is thrown away afterwards. It answers once a majority runs."""

    stop_signal = signal.SIGKILL  # in good order, the last nodes would wait for a majority
    _heap = ("-Xms128m", "-Xmx384m")

    def __init__(self, directory: Path, cluster: str, number: int, controllers: list[str]) -> None:
        super().__init__(directory, _REPLICATED)
        self._cluster_id, self._number, self._controllers = cluster, number, controllers
        self.proxy_port, self.proxied_port = free_port(), free_port()
        """A client that comes in at the second is told to reach this node at the first."""

    def lose_data(self) -> None:
        """Leaves its storage as it was when just formatted."""
        for path in (self.directory / "data").iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name not in ("meta.properties", "bootstrap.checkpoint"):
                path.unlink()

    def _configure(self, data: str) -> str:
        told = f"PLAINTEXT://{self.bootstrap},PROXIED://{LOOPBACK}:{self.proxy_port}"
        protocols = f"{_SETTINGS['listener.security.protocol.map']},PROXIED:PLAINTEXT"
        self._settings |= {
            "listeners": f"PROXIED://{LOOPBACK}:{self.proxied_port}",
            "advertised.listeners": told,
            "listener.security.protocol.map": protocols,
        }
        return super()._configure(data)

    def _quorum(self) -> tuple[int, list[str]]:
        return self._number, self._controllers


def kafka_cluster(directory: Path) -> list[KafkaNode]:
    """Three nodes, each a broker and a controller. Start them side by side."""
    cluster, controllers = _new_cluster_id(), [f"{LOOPBACK}:{free_port()}" for _ in range(3)]
    return [KafkaNode(directory / f"kafka-{n}", cluster, n, controllers) for n in (1, 2, 3)]


def _new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid4().bytes).decode().rstrip("=")
