"""How a call to the outside ended. Every adapter that sends something answers in these terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Literal

import httpx

from adapters.http_line import NotHttp
from contracts.base import Message
from contracts.phrases import Phrase, joined

Result = Literal[
    "done",  # it arrived and was answered
    "retry",  # it surely had no effect, or may safely be sent again
    "refused",  # sending it again will not help
    "unknown",  # it may have had its effect
]


@dataclass(frozen=True)
class Outcome:
    result: Result
    detail: str = ""
    """For a person, such as `HTTP 503`. Never a secret."""
    request: bytes | None = None
    response: bytes | None = None
    retry_after: timedelta | None = None
    messages: Sequence[Message] = ()
    """What the answer means; published in the transaction that records the call."""


def cause_of(error: Exception) -> str:
    """Why a call failed, in words. The error's own text may quote a header, so it is left out."""
    match error:
        case httpx.ConnectTimeout():
            return Phrase("no connection in time")
        case httpx.TimeoutException() | TimeoutError():
            return Phrase("no answer in time")
        case httpx.ConnectError() if str(error) in ("", "All connection attempts failed"):
            return Phrase("the address cannot be reached")
        case httpx.ConnectError():  # such as an unknown host, or a certificate that is not trusted
            return joined(": ", [Phrase("the address cannot be reached"), str(error)])
        case httpx.InvalidURL() | httpx.UnsupportedProtocol() | httpx.LocalProtocolError():
            return Phrase("the address or a header is not valid")
        case httpx.DecodingError() | NotHttp() | ValueError():
            return Phrase("the answer cannot be read")
    return Phrase("the connection broke off")


def retry_after(header: str | None) -> timedelta | None:
    """An HTTP `Retry-After` header, in seconds or as a date. At most a day."""
    if not header:
        return None
    try:
        seconds = (
            int(header)
            if header.strip().isdigit()
            else (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
        )
    except (ValueError, TypeError):
        return None
    return timedelta(seconds=min(max(seconds, 0), 86_400))
