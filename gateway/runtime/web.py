"""The HTTP application: the features' routes, health, metrics and the API documents."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from socket import IPPROTO_TCP, TCP_NODELAY, socket
from typing import Annotated, Any
from urllib.parse import quote
from uuid import uuid4

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from opentelemetry.trace import SpanKind
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.http import current_trace
from contracts.catalogue import asyncapi
from contracts.phrases import Phrase
from gateway import __version__
from gateway.runtime import openapi, tracing
from gateway.runtime.bus import Bus
from gateway.runtime.host import Host
from gateway.runtime.logs import correlation
from gateway.runtime.loops import within
from gateway.runtime.metrics import exposition
from gateway.runtime.problems import (
    MEDIA_TYPE,
    ProblemDetails,
    answer_with_problems,
    problem_response,
)

MAX_JSON_BYTES = 8 * 1024 * 1024
MAX_UPLOAD_BYTES = 64 * 1024 * 1024
MAX_JSON_DEPTH = 32
MAX_PAGE_ITEMS = 1000
_ONLY_BRACKETS = bytes.maketrans(b"{}", b"[]"), bytes(set(range(256)) - set(b"[]{}"))
_READS = ("GET", "HEAD")
_REQUEST_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)


async def _host(request: Request) -> Host:
    host: Host = request.app.state.host
    return host


TheHost = Annotated[Host, Depends(_host)]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE_ITEMS)]
Offset = Annotated[int, Query(ge=0, le=10**9)]


async def _share(
    limit: Annotated[int | None, Query(ge=1, le=MAX_PAGE_ITEMS)] = None, offset: Offset = 0
) -> slice:
    return slice(offset, limit and offset + limit)


Share = Annotated[slice, Depends(_share)]
"""The page that is asked of a list which comes whole without a `limit`."""


def download(data: bytes, media_type: str, name: str) -> Response:
    """A file to save. A browser never shows it as a page, whatever it holds."""
    headers = {
        "content-disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
        "x-content-type-options": "nosniff",
    }
    return Response(data, headers=headers, media_type=media_type)


@dataclass(frozen=True)
class WebSetup:
    """A part for what a router cannot do, such as middleware. It runs after the routers."""

    apply: Callable[[FastAPI], None]


@dataclass(frozen=True)
class MetricsGuard:
    """A part that raises for a request that may not read the metrics."""

    check: Callable[[Request], Awaitable[None]]


def build_app(host: Host, bus: Bus, *, with_features: bool = True) -> FastAPI:
    """Without features it is what a process of another role serves: health and metrics."""
    as_problem = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    app = openapi.Api(
        title="Marktpoort",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        responses={"4XX": {"model": ProblemDetails, "content": as_problem}},
    )
    app.state.host = host
    answer_with_problems(app)
    app.include_router(_system_routes(host, bus))
    if with_features:
        for router in host.all(APIRouter):
            app.include_router(router)
        for setup in host.all(WebSetup):
            setup.apply(app)
    app.add_middleware(_Guard)
    return app


def _system_routes(host: Host, bus: Bus) -> APIRouter:
    router = APIRouter(tags=["system"])

    @router.get("/healthz")
    async def alive() -> dict[str, str]:
        return {"status": "ok"}

    @router.get("/readyz")
    async def ready() -> dict[str, str]:
        """Ready when the database answers. Intake goes on without Kafka, so that does not count."""
        try:
            await within(3, host.db.now())
        except Exception:
            raise HTTPException(503, Phrase("the database does not answer")) from None
        return {"status": "ok", "bus": host.settings.bus}

    @router.get("/metrics", response_class=Response)
    async def metrics(request: Request) -> Response:
        """On a port that a proxy may reach, it needs the key of an admin or operator."""
        for guard in host.all(MetricsGuard):
            await guard.check(request)
        return Response(await exposition(host, bus), media_type=CONTENT_TYPE_LATEST)

    @router.get("/asyncapi.json")
    async def topics() -> dict[str, Any]:
        return asyncapi(host.settings.topic_prefix, __version__)

    return router


def _too_deep(json: bytes) -> bool:
    """Without parsing it, in time that grows with its length alone."""
    unescaped = json.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = b"".join(unescaped.split(b'"')[::2]).translate(*_ONLY_BRACKETS)
    for _ in range(MAX_JSON_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets or b"[" * (MAX_JSON_DEPTH + 1) in brackets


class _Guard:
    """Gives each request its correlation id and trace, and refuses too large or deep a body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        given = headers.get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else uuid4().hex
        correlation.set(request_id)
        is_json, json = "json" in headers.get("content-type", "").lower(), bytearray()
        limit = MAX_JSON_BYTES if is_json else MAX_UPLOAD_BYTES
        too_large = HTTPException(
            413, Phrase("the body may hold {limit:,} bytes at most", limit=limit)
        )
        seen = 0

        async def receive_within_limit() -> Message:
            nonlocal seen
            message = await receive()
            seen += len(message.get("body", b""))
            if seen > limit:
                raise too_large
            if is_json and message["type"] == "http.request":
                json.extend(message.get("body", b""))
                if not message.get("more_body") and _too_deep(bytes(json)):
                    raise HTTPException(
                        400, Phrase("JSON may be nested {limit} deep at most", limit=MAX_JSON_DEPTH)
                    )
            return message

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["x-request-id"] = request_id
                _describe(step, scope, message["status"])
            await send(message)

        app = (
            problem_response(too_large, headers)
            if int(headers.get("content-length", 0)) > limit
            else self._app
        )
        parent, changes = tracing.valid(headers.get("traceparent")), scope["method"] not in _READS
        with tracing.step("HTTP", parent, request_id, SpanKind.SERVER, starts=changes) as step:
            current_trace.set(step.traceparent)
            return await app(scope, receive_within_limit, send_with_id)


def _describe(step: tracing.Step, scope: Scope, status: int) -> None:
    """By its route alone, as a path or query may hold a token or a name."""
    if step.span:
        step.span.set_attribute("http.response.status_code", status)
        if route := getattr(scope.get("route"), "path", None):
            step.span.update_name(f"{scope['method']} {route}")
            step.span.set_attributes({"http.request.method": scope["method"], "http.route": route})
    if status >= 500:
        step.fail(str(status))


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the command, which has more to stop than this server."""
        yield


@asynccontextmanager
async def serving(app: ASGIApp, *listeners: socket, **options: Any) -> AsyncIterator[None]:
    """Serve on listening sockets. Leaving waits for the requests in hand."""
    defaults: dict[str, Any] = {
        "log_config": None,
        "access_log": False,
        "timeout_graceful_shutdown": 10,
        "timeout_keep_alive": 75,  # longer than a proxy or client keeps a connection
    }
    for listener in listeners:
        listener.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)  # or a reply's body waits for an ACK
    server = _Server(uvicorn.Config(app, lifespan="off", ws="none", **defaults | options))
    task = asyncio.create_task(server.serve(list(listeners)))
    try:
        while not server.started and not task.done():
            await asyncio.sleep(0.005)
        yield
    finally:
        server.should_exit = True
        await task
