"""One HTTP/1.1 connection, read by httptools.

It is our own because a mutation makes seven calls. A POST of 900 bytes on loopback takes 0.13 ms of
CPU this way, 0.27 by aiohttp 3.14 alone, 0.48 by aiohttp under httpx, and 3.3 by httpx's own
transport: medians of three rounds on a busy machine. So aiohttp would add a tenth to a mutation.
"""

import asyncio
import re
import select
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from time import monotonic
from typing import cast

import httptools
import httpx

IDLE_SECONDS = 4
"""Servers commonly drop an idle connection after five seconds; we let go of it first."""
_MAX_HEAD_BYTES = 100_000
_UNREAD_BYTES = 256 * 1024
_HEADER = re.compile(rb"[-!#$%&'*+.^_`|~0-9A-Za-z]+\0[^\0\n\r]*")


class NotHttp(httpx.RemoteProtocolError):
    """The server answered, but not in a way that can be read."""


def encoded(method: str, target: bytes, headers: Iterable[tuple[bytes, bytes]]) -> bytes:
    """A request up to its body."""
    lines = [b"%s %s HTTP/1.1" % (method.encode(), target)]
    for name, value in headers:
        if not _HEADER.fullmatch(name + b"\0" + value):
            raise httpx.LocalProtocolError(f"the header {name!r} holds what a header cannot")
        lines.append(name + b": " + value)
    return b"\r\n".join([*lines, b"\r\n"])


class Reply(httpx.AsyncByteStream):
    """What the parser has read of one response. It is that response's body too."""

    def __init__(self, line: "Line", seconds: float | None, *, has_no_body: bool) -> None:
        self._line, self._seconds, self._has_no_body = line, seconds, has_no_body
        self._parser = httptools.HttpResponseParser(self)
        # Its defaults guard a server against smuggled requests. A client must take sloppy answers.
        self._parser.set_dangerous_leniencies(
            lenient_headers=True,
            lenient_chunked_length=True,
            lenient_optional_cr_before_lf=True,
            lenient_spaces_after_chunk_size=True,
        )
        self._chunks: deque[bytes] = deque()
        self._unread = self._outside_the_body = 0
        self._waiter: asyncio.Future[None] | None = None
        self._error: httpx.TransportError | None = None
        self._ended = self._keeps_alive = False
        self.status = 0
        self.headers: list[tuple[bytes, bytes]] = []

    def feed(self, data: bytes) -> None:
        self._outside_the_body += len(data)
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
            self._fail(NotHttp(f"the answer is not HTTP: {error}"))
        if self._outside_the_body > _MAX_HEAD_BYTES:
            self._fail(NotHttp("the answer's headers are too long"))
        elif self._unread > _UNREAD_BYTES and not self._ended:
            self._line.transport.pause_reading()
        self._wake()

    def on_message_begin(self) -> None:
        if self._ended:
            raise ValueError("a second answer")

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self.status:
            self.headers.append((name, value.strip()))

    def on_headers_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:
            self.status, self._ended = status, self._has_no_body
        else:
            self.headers.clear()

    def on_body(self, body: bytes) -> None:
        self._chunks.append(body)
        self._unread += len(body)
        self._outside_the_body = 0

    def on_message_complete(self) -> None:
        if self.status:
            self._ended, self._keeps_alive = True, self._parser.should_keep_alive()

    def lost(self, cause: Exception | None) -> None:
        sized = {b"content-length", b"transfer-encoding"} & {n.lower() for n, _ in self.headers}
        if cause:
            error = httpx.ReadError(str(cause))
            error.__cause__ = cause
            self._fail(error)
        elif sized or not self.status:
            self._fail(httpx.RemoteProtocolError("the server hung up before it had answered"))
        elif not self._error:
            self._ended = True
        self._wake()

    def _fail(self, error: httpx.TransportError) -> None:
        self._keeps_alive = False
        self._line.transport.abort()
        if not self._ended:
            self._error = self._error or error

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)

    def _time_out(self) -> None:
        self._fail(httpx.ReadTimeout(""))
        self._wake()

    async def _more(self) -> None:
        if self._error:
            raise self._error
        loop = asyncio.get_running_loop()
        self._waiter = loop.create_future()
        timer = None if self._seconds is None else loop.call_later(self._seconds, self._time_out)
        try:
            await self._waiter
        finally:
            if timer:
                timer.cancel()

    async def begun(self) -> None:
        while not self.status:
            await self._more()

    async def __aiter__(self) -> AsyncIterator[bytes]:
        while self._chunks or not self._ended:
            if self._chunks:
                yield self._chunks.popleft()
            else:
                self._unread = 0
                self._line.transport.resume_reading()
                await self._more()

    async def aclose(self) -> None:
        self._line.done_with(self, is_clean=self._keeps_alive)


class Line(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, on_free: Callable[["Line"], None]) -> None:
        self._on_free = on_free
        self._reply: Reply | None = None
        self._idle_since = monotonic()

    async def connect(
        self, url: httpx.URL, address: str, tls: ssl.SSLContext, seconds: float | None
    ) -> None:
        """The certificate must be for the URL's host, whatever the address."""
        secure = url.scheme == "https"
        if not secure and url.scheme != "http":
            raise httpx.UnsupportedProtocol("an address starts with https:// or http://")
        try:
            async with asyncio.timeout(seconds):
                await asyncio.get_running_loop().create_connection(
                    lambda: self,
                    address,
                    url.port or (443 if secure else 80),
                    ssl=tls if secure else None,
                    server_hostname=url.raw_host.decode() if secure else None,
                )
        except TimeoutError as error:
            raise httpx.ConnectTimeout("") from error
        except (OSError, UnicodeError, OverflowError) as error:  # also a name or port that is none
            raise httpx.ConnectError(str(error)) from error
        if self.transport.is_closing():
            raise httpx.ConnectError("the server hung up at once")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self._reply:
            self._reply.feed(data)
        else:
            self.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._reply:
            self._reply.lost(exc)

    def is_stale(self) -> bool:
        return self.transport.is_closing() or monotonic() - self._idle_since > IDLE_SECONDS

    def is_usable(self) -> bool:
        """The socket itself is asked, as a hang-up may not have reached the event loop yet."""
        socket = None if self.is_stale() else self.transport.get_extra_info("socket")
        if socket is None or socket.fileno() < 0:
            return False
        events = select.poll()
        events.register(socket, select.POLLIN)
        return not events.poll(0)

    async def send(self, request: bytes, seconds: float | None) -> Reply:
        """It writes before it first waits. Once the reply is closed it is free, or closed."""
        self._reply = reply = Reply(self, seconds, has_no_body=request.startswith(b"HEAD "))
        try:
            self.transport.write(request)
            await reply.begun()
        except BaseException:
            self.transport.abort()
            raise
        return reply

    def done_with(self, reply: Reply, *, is_clean: bool) -> None:
        if reply is not self._reply:
            return
        self._reply, self._idle_since = None, monotonic()
        # A server may answer before it has the whole request.
        if not is_clean or self.transport.is_closing() or self.transport.get_write_buffer_size():
            self.transport.abort()
        else:
            self.transport.resume_reading()
            self._on_free(self)
