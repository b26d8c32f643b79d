"""Long work on the event loop gives way, so that a flood on one topic delays no other work."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from time import monotonic, thread_time
from typing import TypeVar

T = TypeVar("T")

_SECONDS = 0.002
"""Of CPU time."""


async def in_stretches(items: Iterable[T]) -> AsyncIterator[T]:
    since, look_at = thread_time(), monotonic() + _SECONDS
    for item in items:
        if monotonic() > look_at:  # the CPU's clock takes a system call
            if (left := _SECONDS - (thread_time() - since)) <= 0:
                await asyncio.sleep(0)
                since, left = thread_time(), _SECONDS
            look_at = monotonic() + left
        yield item
