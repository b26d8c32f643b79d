"""The three kinds of failure: refused input, an outage, and everything else."""

import asyncio
import errno
import logging
import socket
from collections.abc import Awaitable, Callable
from typing import TypeVar

import asyncpg

from contracts.base import Problem
from contracts.phrases import joined

log = logging.getLogger(__name__)

T = TypeVar("T")


class Refused(Exception):
    """The input or action is wrong, and trying again will not help.

    Over HTTP it is a problem response with this status; from a topic it is a dead letter.
    """

    status = 422

    def __init__(self, *problems: str | Problem) -> None:
        self.problems = [Problem(message=p) if isinstance(p, str) else p for p in problems]
        super().__init__(joined("; ", map(str, self.problems)))


class Forbidden(Refused):
    status = 403


class NotFound(Refused):
    status = 404


class Conflict(Refused):
    status = 409


OUTAGES = (
    ConnectionError,
    TimeoutError,
    socket.gaierror,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.TransactionRollbackError,  # deadlocks among them
    asyncpg.InsufficientResourcesError,
    asyncpg.ReadOnlySQLTransactionError,  # a standby that is not promoted yet
    asyncpg.IdleInTransactionSessionTimeoutError,
    asyncpg.InternalClientError,  # a query between the server's goodbye and the end of the socket
)
_NETWORK_DOWN = {
    *(errno.ENETDOWN, errno.ENETUNREACH, errno.ENETRESET, errno.EHOSTDOWN, errno.EHOSTUNREACH),
    *(errno.EADDRNOTAVAIL, errno.ENOTCONN),
}
_RUN_OUT = {errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM}
_CONNECTION_GONE = ("is closed", "is closing", "released back to the pool")


def is_outage(error: BaseException) -> bool:
    """Whether the same work may well succeed a moment later."""
    if isinstance(error, OUTAGES):
        return True
    if type(error) is OSError:
        # asyncio gives no number when it has tried several addresses of one name.
        return error.errno in _NETWORK_DOWN | _RUN_OUT or "Connect call failed" in str(error)
    # asyncpg has one type for a connection that is gone and for a query that is wrong.
    if type(error) is not asyncpg.InterfaceError:
        return False
    # The rollback after an outage fails in words of its own, which hide the cause.
    follows_an_outage = error.__context__ is not None and is_outage(error.__context__)
    return follows_an_outage or any(words in str(error) for words in _CONNECTION_GONE)


async def despite_outages(name: str, work: Callable[[], Awaitable[T]]) -> T:
    """Try until it succeeds, or fails for another cause."""
    delay = 0.05
    while True:
        try:
            return await work()
        except Exception as error:
            if not is_outage(error):
                raise
            log.warning("%s will try again: %s", name, describe(error))
        await asyncio.sleep(delay)
        delay = min(delay * 2, 5)


def describe(error: BaseException) -> str:
    """One storable line about an error."""
    text = str(error)
    if not isinstance(error, Refused):
        text = joined(": ", [type(error).__name__, text])
    return storable(text)[:2000]


def storable(text: str) -> str:
    """Text without what PostgreSQL cannot hold: NUL, and halves of surrogate pairs."""
    clean = text.replace("\0", "\ufffd").encode(errors="replace").decode()
    return text if clean == text else clean  # a phrase stays one
