"""Signed POSTs, as Standard Webhooks prescribes."""

import hmac
import secrets
import time
from base64 import b64decode, b64encode
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import httpx
from pydantic_core import to_json

from adapters.calls import Outcome, Result, cause_of, retry_after
from adapters.http import ConnectionPool

TIMEOUT_SECONDS = 15
_PREFIX = "whsec_"
_KEPT_RESPONSE_BYTES = 2048
_parsed = lru_cache(1000)(httpx.URL)


def new_secret() -> str:
    return _PREFIX + b64encode(secrets.token_bytes(32)).decode()


def key_of(secret: str) -> bytes:
    return b64decode(secret.removeprefix(_PREFIX), validate=True)


def event_body(event_id: object, event_type: str, at: datetime, data: object) -> str:
    return to_json({"id": event_id, "type": event_type, "timestamp": at, "data": data}).decode()


def signature(secret: str, event_id: str, timestamp: str, body: bytes) -> str:
    signed = f"{event_id}.{timestamp}.".encode() + body
    return "v1," + b64encode(hmac.digest(key_of(secret), signed, "sha256")).decode()


async def post(
    transport: ConnectionPool, url: str, keys: Sequence[str], event_id: str, body: bytes
) -> tuple[Outcome, int | None]:
    """One attempt, with its HTTP status. It follows no redirect and keeps no cookie."""
    timestamp = str(int(time.time()))  # the receiver compares it with its own clock
    headers = {
        "content-type": "application/json",
        "user-agent": "Marktpoort",
        "webhook-id": event_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(signature(key, event_id, timestamp, body) for key in keys),
    }
    try:
        status, wait, answer = await transport.post(
            _parsed(url), headers, body, TIMEOUT_SECONDS, _KEPT_RESPONSE_BYTES - 1
        )
    except httpx.HTTPError as error:
        return Outcome("retry", cause_of(error)), None
    result: Result = "done" if 200 <= status < 300 else "refused" if status == 410 else "retry"
    return Outcome(result, f"HTTP {status}", response=answer, retry_after=retry_after(wait)), status
