"""What HTTP clients share: a transport for many calls, a bounded reply, and a rate."""

import ssl
from asyncio import sleep
from collections import defaultdict
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import cache
from time import monotonic
from typing import NamedTuple
from weakref import WeakSet

import httpx

from adapters.http_line import IDLE_SECONDS, Line, Reply, encoded
from adapters.leases import LeaseEnded, check_lease

current_trace: ContextVar[str | None] = ContextVar("current_trace", default=None)
"""The W3C `traceparent` of the request or call in hand. Calls to the outside carry it."""


@cache
def default_tls() -> ssl.SSLContext:
    """Loading the trusted certificates is slow, so it is done once."""
    return httpx.create_ssl_context()


async def read_up_to(limit: int, response: httpx.Response, *, unpacked: bool = True) -> bytes:
    """The body, cut off one byte past the limit. It closes the response."""
    chunks = response.aiter_bytes() if unpacked else response.aiter_raw()
    return await _up_to(limit, chunks, response.aclose)


async def _up_to(
    limit: int, chunks: AsyncIterable[bytes], close: Callable[[], Awaitable[None]]
) -> bytes:
    body = bytearray()
    try:
        async for chunk in chunks:
            body += chunk
            if len(body) > limit:
                break
    finally:
        await close()
    return bytes(body[: limit + 1])


class Pace:
    """Spaces the calls to one party evenly."""

    def __init__(self, calls_per_second: float) -> None:
        self._pause = 1 / calls_per_second
        self._next_turn = 0.0

    @property
    def wait_seconds(self) -> float:
        return max(0.0, self._next_turn - monotonic())

    async def turn(self) -> None:
        wait = self.wait_seconds
        self._next_turn = monotonic() + wait + self._pause
        await sleep(wait)


class Answer(NamedTuple):
    status: int
    retry_after: str | None
    body: bytes


class ConnectionPool(httpx.AsyncBaseTransport):
    """One connection for each call in flight. No request is ever sent a second time."""

    def __init__(self, tls: ssl.SSLContext) -> None:
        self._tls = tls
        self._all: WeakSet[Line] = WeakSet()
        self._idle: dict[tuple[object, ...], list[Line]] = defaultdict(list)
        self._swept_at = monotonic()

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        body, seconds = await request.aread(), request.extensions.get("timeout", {})
        if request.headers.pop("transfer-encoding", None):  # a stream, which is read whole by now
            request.headers["content-length"] = str(len(body))
        if traceparent := current_trace.get():
            request.headers["traceparent"] = traceparent
        data = encoded(request.method, request.url.raw_path, request.headers.raw) + body
        reply = await self._send(request.url, data, seconds.get("connect"), seconds.get("read"))
        return httpx.Response(reply.status, headers=reply.headers, stream=reply)

    async def post(
        self, url: httpx.URL, headers: Mapping[str, str], body: bytes, seconds: float, limit: int
    ) -> Answer:
        """For calls by the thousand, as httpx's request and response would double their cost.

        The answer's body is not unpacked, and is cut off one byte past the limit.
        """
        own = [(b"host", url.netloc), (b"content-length", b"%d" % len(body))]
        own += [(name.encode(), value.encode()) for name, value in headers.items()]
        if traceparent := current_trace.get():
            own.append((b"traceparent", traceparent.encode()))
        reply = await self._send(url, encoded("POST", url.raw_path, own) + body, seconds, seconds)
        waits = [v.decode("latin-1") for n, v in reply.headers if n.lower() == b"retry-after"]
        answer = await _up_to(limit, reply, reply.aclose)
        return Answer(reply.status, waits[0] if waits else None, answer)

    async def addresses_of(self, url: httpx.URL) -> Sequence[str]:
        """Where to connect, in the order to try."""
        return [url.raw_host.decode()]

    async def _send(
        self, url: httpx.URL, data: bytes, to_connect: float | None, to_read: float | None
    ) -> Reply:
        line = await self._line(url, to_connect)
        try:
            check_lease()  # only now, as connecting takes time
        except LeaseEnded:
            line.transport.abort()
            raise
        return await line.send(data, to_read)

    async def _line(self, url: httpx.URL, seconds: float | None) -> Line:
        addresses = await self.addresses_of(url)
        if monotonic() - self._swept_at > IDLE_SECONDS:
            self._sweep()
        for address in addresses:
            try:
                return await self._line_to(url, address, seconds)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                if address == addresses[-1]:
                    raise
        raise httpx.ConnectError(f"{url.host} has no address")

    async def _line_to(self, url: httpx.URL, address: str, seconds: float | None) -> Line:
        key = url.scheme, url.raw_host, url.port, address  # it is verified for that name only
        while self._idle[key]:
            if (line := self._idle[key].pop()).is_usable():
                return line
            line.transport.abort()
        line = Line(on_free=lambda free: self._idle[key].append(free))
        await line.connect(url, address, self._tls, seconds)
        self._all.add(line)
        return line

    def _sweep(self) -> None:
        """A server need not hang up, and its name may have moved on to another address."""
        idle, self._idle, self._swept_at = self._idle, defaultdict(list), monotonic()
        for key, lines in idle.items():
            for line in lines:
                if line.is_stale():
                    line.transport.abort()
                else:
                    self._idle[key].append(line)

    async def aclose(self) -> None:
        self._idle.clear()
        for line in list(self._all):
            line.transport.abort()
        await sleep(0)  # in which their sockets are closed
