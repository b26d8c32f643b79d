"""The processes that faults strike, and a way to start and end them that leaves none behind."""

import asyncio
import os
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from gateway.standalone import free_port
from gateway.standalone.ports import LOOPBACK
from gateway.standalone.server import Program, Server


def module(arguments: Sequence[str], settings: Mapping[str, str], source: Path | None) -> Program:
    """With only these settings. Python takes the packages in `source` before the installed ones."""
    others = {k: v for k, v in os.environ.items() if not k.startswith("MARKTPOORT_")}
    env = others | dict(settings)
    return Program([sys.executable, "-m", *arguments], source or Path.cwd(), env=env)


class Gateway(Server):
    """One `marktpoort serve`."""

    name = "The gateway"
    stop_signal = signal.SIGTERM
    crash_signal = signal.SIGKILL

    def __init__(
        self,
        directory: Path,
        settings: Mapping[str, str],
        sabotage: str | None = None,
        source: Path | None = None,
    ) -> None:
        super().__init__(directory)
        self._port = free_port()
        self.url = f"http://{LOOPBACK}:{self._port}"
        arguments = (
            ["gateway.simulation.fault_run.sabotage", sabotage]
            if sabotage
            else ["gateway", "serve"]
        )
        self._program = module(arguments, {**settings, "MARKTPOORT_PORT": str(self._port)}, source)

    def _prepare(self, opened: ExitStack) -> Program:
        return self._program

    def _answers(self) -> bool:
        try:
            with closing(HTTPConnection(LOOPBACK, self._port, timeout=5)) as connection:
                connection.request("GET", "/healthz")
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False


@contextmanager
def frozen(*servers: Server) -> Iterator[None]:
    """SIGSTOP for every process of theirs, and SIGCONT afterwards."""
    stopped = []
    try:
        for server in servers:
            os.kill(pid := int(server.pid()), signal.SIGSTOP)  # first, so it starts no more
            stopped.append(pid)
            children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True).stdout
            for child in map(int, children.split()):
                with suppress(ProcessLookupError):
                    os.kill(child, signal.SIGSTOP)
                    stopped.append(child)
        yield
    finally:
        for pid in stopped:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


class Keeper:
    """Starts and ends servers off the event loop, which also serves the simulated parties."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(8)
        self._servers: set[Server] = set()
        self._work: list[Future[None]] = []

    async def start(self, *servers: Server) -> None:
        """They end with this keeper."""
        self._servers.update(servers)
        await self.revive(*servers)

    async def revive(self, *servers: Server) -> None:
        """They stay with the keeper that first started them: brokers serve many runs."""
        await self._do([server.start for server in servers])

    async def stop(self, *servers: Server) -> None:
        await self._do([server.stop for server in servers])

    async def kill(self, *servers: Server) -> None:
        await self._do([server.kill for server in servers])

    async def _do(self, steps: list[Callable[[], None]]) -> None:
        self._work += (begun := [self._threads.submit(step) for step in steps])
        await asyncio.gather(*map(asyncio.wrap_future, begun))

    def end_all(self) -> None:
        """A thread cannot be cancelled, so one that is starting a server has it killed."""
        while True:
            busy = wait(self._work, timeout=0.1).not_done
            for server in self._servers:
                server.kill()
            if not busy:
                return self._threads.shutdown()


@asynccontextmanager
async def keeping() -> AsyncIterator[Keeper]:
    keeper = Keeper()
    try:
        yield keeper
    finally:
        keeper.end_all()
