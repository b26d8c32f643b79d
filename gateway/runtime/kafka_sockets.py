"""Lets aiokafka survive a broken connection on uvloop.

A write to a socket that has just closed raises RuntimeError there, where aiokafka expects OSError.
That ends the client's background task for good, and its consumer reads nothing more.
"""

from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.errors import KafkaConnectionError, KafkaError

_plain_send = AIOKafkaConnection.send


def _send(connection: AIOKafkaConnection, request: Any, expect_response: bool = True) -> Any:
    try:
        return _plain_send(connection, request, expect_response)
    except KafkaError:  # these are RuntimeErrors too
        raise
    except RuntimeError as error:
        connection.close(reason=CloseReason.CONNECTION_BROKEN)
        raise KafkaConnectionError(f"the connection is broken: {error}") from error


def mend_sending() -> None:
    AIOKafkaConnection.send = _send
