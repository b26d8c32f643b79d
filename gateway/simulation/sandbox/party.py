"""What a simulated party is, and the world that it lives in."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import ClassVar, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Request, Response

F = TypeVar("F", bound=Callable[..., object])

LOOPBACK = "127.0.0.1"


def control(method: F) -> F:
    """Also offer a party's method as `POST /control/<party>/<method>`, with JSON arguments."""
    method.__dict__["is_control"] = True
    return method


class World:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        """For certificates, folders and state that outlive a restart."""
        self.shift = timedelta(0)
        directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        self.http = self.listener("http")
        self.url = f"http://{LOOPBACK}:{self.http.getsockname()[1]}"

    def now(self) -> datetime:
        """Business time, as the gateway has it."""
        return datetime.now(UTC) + self.shift

    def listener(self, name: str) -> socket.socket:
        """A listening socket on loopback, on the port that it had last time if that is free."""
        remembered = self.directory / f"{name}.port"
        with suppress(OSError, ValueError):
            return socket.create_server((LOOPBACK, int(remembered.read_text())), backlog=1024)
        listener = socket.create_server((LOOPBACK, 0), backlog=1024)
        remembered.write_text(str(listener.getsockname()[1]))
        return listener


class Party:
    """A party that speaks plain HTTP adds its routes to `self.router`, served under `self.url`."""

    name: ClassVar[str]

    def __init__(self, world: World) -> None:
        self.world = world
        self.url = f"{world.url}/{self.name}"
        self.router = APIRouter(prefix=f"/{self.name}", dependencies=[Depends(self.misbehave)])
        self._failure: int | None = None
        self._delay_seconds = 0.0
        self._speaking = asyncio.Event()
        self._speaking.set()

    async def start(self, running: AsyncExitStack) -> None:
        """Open any sockets of its own, and leave their closing to `running`."""

    def env(self) -> dict[str, str]:
        """The settings that point the gateway at this party."""
        return {}

    def add_webhook(self, path: str, take: Callable[[Request], Awaitable[Response]]) -> None:
        """A bare route, at half the cost of FastAPI's own: benchmarks share their cores with it."""

        async def route(request: Request) -> Response:
            await self.misbehave()
            return await take(request)

        self.router.add_route(self.router.prefix + path, route, methods=["POST"])

    async def misbehave(self) -> None:
        """Runs before each of its routes."""
        if self._delay_seconds:
            await asyncio.sleep(self._delay_seconds)
        if self._failure:
            raise HTTPException(self._failure)

    async def after_acting(self) -> None:
        """For a party that has taken something, and is about to say so."""
        if not self._speaking.is_set():
            await self._speaking.wait()
            raise HTTPException(504)

    @control
    def fall_silent(self) -> None:
        """Act on each call, and keep it waiting. At `recover` it ends as a proxy's time-out."""
        self._speaking.clear()

    @control
    def fail(self, status: int = 503) -> None:
        self._failure = status

    @control
    def delay(self, seconds: float) -> None:
        self._delay_seconds = seconds

    @control
    def recover(self) -> None:
        self._failure, self._delay_seconds = None, 0
        self._speaking.set()
