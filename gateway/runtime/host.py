"""The host, and the parts that features add to it."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Generic, Self, TypeVar

from contracts.base import Message
from gateway.runtime.database import Database
from gateway.runtime.records import Record
from gateway.runtime.settings import KafkaSettings, RuntimeSettings
from gateway.runtime.transaction import Tx
from gateway.runtime.vault import Vault

M = TypeVar("M", bound=Message)
T = TypeVar("T")


@dataclass(frozen=True)
class Consumer(Generic[M]):
    """Handles each message of a topic once. The name is also that of its consumer group.

    A batch shares one transaction. A handler raises `Refused` to make a dead letter.
    """

    name: str
    message: type[M]
    handle: Callable[[Tx, M], Awaitable[None]]
    wants: Callable[[M], bool] | None = None
    """Skips other messages without touching the database."""
    locks: bool = True
    """Whether each message's key is locked first."""
    batch_size: int = 200
    share: Callable[[M], str] | None = None
    """Whose a message is. In a flood the shares take turns, and only each key keeps its order."""
    foresee: Callable[[Tx, Sequence[M]], Awaitable[None]] | None = None
    """Fills `tx.foreseen` for messages with different keys, whose writes then go together."""


@dataclass(frozen=True)
class BulkConsumer(Generic[M]):
    """Takes a whole batch, with no inbox and no locks: it must make a repeat harmless itself."""

    name: str
    message: type[M]
    handle: Callable[[Tx, Sequence[tuple[M, Record]]], Awaitable[None]]
    batch_size: int = 200
    read_usual: Callable[[bytes], Any] | None = None
    """A quicker reader, of which `handle` also takes the result. `None` leaves it to the model."""


@dataclass(frozen=True)
class Job:
    """Recurring work, timed in business time.

    It also runs at every start, so may repeat, and after a change of leader it may overlap.
    """

    name: str
    every: timedelta
    run: Callable[[], Awaitable[object]]


@dataclass(frozen=True)
class Gauge:
    """A metric read from the database: the query's columns are the labels, then the value."""

    name: str
    help: str
    query: str
    labels: Sequence[str] = ()


class Host:
    """Holds the settings, the database, and every part that the features added.

    A part is any object, and is found by its type: a `Consumer`, `Job`, `Gauge`, `Sender`,
    FastAPI's `APIRouter`, or a type by which a feature lets others extend it.
    """

    def __init__(self, env: Mapping[str, str]) -> None:
        self.env = env
        self.settings = RuntimeSettings.load(env)
        self.kafka_settings = KafkaSettings.load(env)
        self.vault = Vault(self.settings.secret_key.get_secret_value())
        self.db = Database(
            self.settings.database_url.get_secret_value(), self.settings.database_pool
        )
        self._parts: list[object] = []
        self._by_kind: dict[type, list[Any]] = {}
        self._closers = AsyncExitStack()

    def add(self, *parts: object) -> None:
        self._parts += parts
        self._by_kind.clear()

    def all(self, kind: type[T]) -> list[T]:
        if kind not in self._by_kind:
            self._by_kind[kind] = [part for part in self._parts if isinstance(part, kind)]
        return list(self._by_kind[kind])

    def one(self, kind: type[T]) -> T:
        [part] = self.all(kind)
        return part

    def on_close(self, close: Callable[[], Awaitable[object]]) -> None:
        self._closers.push_async_callback(close)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[Self]:
        """Connect to the database. This alone is what a command needs."""
        async with self.db.pool, self._closers:
            yield self
