"""Sign-in where a route's own rule would come too late, or depends on how the request came."""

from fastapi import HTTPException, Request
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from contracts.phrases import Phrase
from gateway.customers.access.principal import Allow, identified
from gateway.runtime.settings import RuntimeSettings

MAX_PUBLIC_BYTES = 64 * 1024
"""For a form that anybody may send, such as the sign-in."""
_STAFF = Allow(frozenset(["admin", "operator"]))
_SET_BY_PROXIES = ("forwarded", "x-forwarded-", "x-real-ip", "via")


class SignInBeforeBody:
    """FastAPI reads and parses a body before it asks a route's rule. A stranger's stays unread."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def receive_if_signed_in() -> Message:
            nonlocal size
            route = scope.get("route")
            if not isinstance(route, APIRoute):
                return await receive()
            if _needs_sign_in(route.dependant):
                await identified(Request(scope))
                return await receive()
            message = await receive()
            size += len(message.get("body", b""))
            # A route that declares no body reads its own, after a check of its own.
            if route.body_field and size > MAX_PUBLIC_BYTES:
                raise HTTPException(
                    413, Phrase("the body may hold {limit:,} bytes at most", limit=MAX_PUBLIC_BYTES)
                )
            return message

        await self._app(scope, receive_if_signed_in, send)


def _needs_sign_in(dependant: Dependant) -> bool:
    return isinstance(dependant.call, Allow) or any(map(_needs_sign_in, dependant.dependencies))


async def staff_if_public(settings: RuntimeSettings, request: Request) -> None:
    """What comes through a proxy may be anybody's, and not every proxy says that it forwards."""
    is_forwarded = any(name.startswith(_SET_BY_PROXIES) for name in request.headers)
    _, port = request.scope["server"]  # the socket's, which no header changes
    is_private = settings.metrics_port is not None and port == settings.metrics_port
    if is_forwarded or (settings.is_published and not is_private):
        await _STAFF(request, None)
