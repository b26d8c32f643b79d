"""A gateway's way to a server, through a proxy on loopback that can fall silent."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, closing, contextmanager, suppress

from gateway.standalone.ports import LOOPBACK


class Link:
    """While it is cut nothing passes, not even a close. As in TCP, it all arrives afterwards."""

    def __init__(self, port: int, to: int) -> None:
        self.port, self._to = port, to
        self.whole = asyncio.Event()
        self.whole.set()
        self._carrying: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def serving(self) -> AsyncIterator["Link"]:
        with closing(await asyncio.start_server(self._accept, LOOPBACK, self.port, backlog=1024)):
            try:
                yield self
            finally:
                for task in self._carrying:
                    task.cancel()
                await asyncio.gather(*self._carrying, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._carrying.add(task := asyncio.create_task(self._carry(reader, writer)))
        task.add_done_callback(self._carrying.discard)

    async def _carry(self, asked: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        with closing(client), suppress(OSError):
            await self.whole.wait()
            answered, server = await asyncio.open_connection(LOOPBACK, self._to)
            with closing(server):
                await asyncio.gather(self._pass(asked, server), self._pass(answered, client))

    async def _pass(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(2**16):
                await self.whole.wait()
                writer.write(data)
                await writer.drain()
        await self.whole.wait()
        writer.close()


@contextmanager
def cut(links: Sequence[Link]) -> Iterator[None]:
    for link in links:
        link.whole.clear()
    try:
        yield
    finally:
        for link in links:
            link.whole.set()
